"""Dynamic N-occupancy (Rossman et al. 2016): a site's state is its number of animals, up to a cap."""

import numpy as np

from reachmark.data.surveys import Surveys
from reachmark.families.sites.coupled import CoupledModel, assemble_coupled
from reachmark.families.sites.keys import DENSITY, NOccupancyModel
from reachmark.families.sites.occupancy import MISSED_OR_NOT
from reachmark.families.sites.setting import Setting
from reachmark.models.design_data import Feedback

_DENSITY = Feedback(DENSITY, (1.0, 0.0, 2.0))  # animals at a site


def build_n_occupancy(surveys: Surveys, spec: NOccupancyModel) -> CoupledModel:
    setting, animals = Setting(surveys, spec, 1), np.arange(spec.cap + 1)
    formulas, sites = setting.formulas, setting.units
    parts = [formulas.predicted("initial", setting.at_start(), None, True, is_rate=True)[1]]
    for name in ("survival", "gains"):
        parts.append(formulas.predicted(name, setting.between_seasons(), _DENSITY, True, name == "gains")[1])
    # The first season's animals are gains to an empty site, at which survival makes no difference.
    place = np.zeros((sites, setting.seasons, 2), dtype=int)
    place[:, 0] = np.arange(sites)[:, None]
    place[:, 1:] = sites + np.arange(2 * sites * setting.intervals).reshape(2, sites, -1).transpose(1, 2, 0)
    # Royle and Nichols: a visit misses the species only if it misses every animal.
    emission = formulas.repeated("detection", setting.on_visits(), animals).swapaxes(1, 2)[..., None]
    return assemble_coupled(
        setting,
        spec,
        tuple(map(str, animals)),
        MISSED_OR_NOT,
        emission,
        parts,
        np.stack([place, place], axis=-1),
        follows=np.zeros(2, dtype=int),
        counts_animals=True,
        amounts={"animals at a site": animals, "share of sites occupied": animals > 0},
    )
