"""Dynamic occupancy of a community, whose species share strength through random effects."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from reachmark.data.surveys import Surveys
from reachmark.errors import ReachmarkError
from reachmark.families.sites.keys import CommunityModel
from reachmark.families.sites.occupancy import MISSED_OR_NOT, UNOCCUPIED_OR_NOT, emission_factors
from reachmark.families.sites.setting import Setting, SurveyedSites
from reachmark.models.link_builder import LinkBuilder
from reachmark.models.table_builder import matrix_table


@dataclass(frozen=True, kw_only=True)
class Community(SurveyedSites):
    """Its totals count species."""


def build_community(surveys: Surveys, spec: CommunityModel) -> Community:
    setting = Setting(surveys, spec, None, spec.starts_before)
    formulas, was = setting.formulas, pd.DataFrame({"occupied": [0.0, 1.0]})
    initial = formulas.binary("initial", setting.at_start())
    presence = formulas.binary("presence", setting.between_seasons().each(was))
    detection = formulas.binary("detection", setting.on_visits())
    if spec.correlated:
        _correlate_species(formulas.links)
    return setting.assemble(
        Community,
        UNOCCUPIED_OR_NOT,
        MISSED_OR_NOT,
        emission_factors(detection[:, None, None, :]),
        initial[:, :, None],
        *matrix_table(presence.reshape(setting.units, setting.intervals, 2, 2, 1)),
        amounts={"species at a site": np.array([0, len(setting.names)])},
    ).checked()


def _correlate_species(links: LinkBuilder) -> None:
    effects = [
        effect
        for parameter in links.parameters[1:]
        for effect in parameter.random_effects
        if effect.name == "1 | species"
    ]
    if len(effects) != 2 or len({effect.columns.stop - effect.columns.start for effect in effects}) > 1:
        raise ReachmarkError(
            "`correlated` needs `(1 | species)` in presence and detection, for every species. Add it."
        )
    links.correlate(*effects)
