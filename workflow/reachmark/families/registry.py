"""Every family of models. A new one needs its folder, and a line here."""

import os
from pkgutil import resolve_name
from typing import get_args

from reachmark.families.closed.keys import ClosedModel
from reachmark.families.continuous.keys import ContinuousModel
from reachmark.families.deaths import keys as deaths
from reachmark.families.family import Family
from reachmark.families.integrated.keys import IntegratedModel
from reachmark.families.migration.keys import MigrationModel
from reachmark.families.multistate.keys import MultistateModel
from reachmark.families.presence.keys import PresenceModel
from reachmark.families.sites import keys as sites

_OURS: tuple[type[Family], ...] = (
    MultistateModel,
    PresenceModel,
    sites.OccupancyModel,
    sites.TwoSpeciesModel,
    sites.CoexistenceModel,
    sites.CommunityModel,
    sites.NOccupancyModel,
    ClosedModel,
    IntegratedModel,
    MigrationModel,
    deaths.KnownFateModel,
    deaths.RecoveryModel,
    deaths.LiveDeadModel,
    ContinuousModel,
)
# To try a family before it has a folder here: REACHMARK_FAMILIES=module:Class. Jobs inherit the variable.
_ON_TRIAL = map(resolve_name, os.environ.get("REACHMARK_FAMILIES", "").split())

FAMILIES: dict[str, type[Family]] = {
    get_args(family.model_fields["family"].annotation)[0]: family for family in (*_OURS, *_ON_TRIAL)
}
DEFAULT = next(iter(FAMILIES))
