"""From a fit's plan and the prepared data to a model."""

from dataclasses import replace
from importlib import import_module

from reachmark.errors import ReachmarkError
from reachmark.histories import Histories
from reachmark.models.model import Model
from reachmark.models.multistate import build_multistate
from reachmark.models.selection import select_animals, select_sites
from reachmark.prepared import Prepared
from reachmark.study.models import MultistateModel
from reachmark.study.study import FitPlan
from reachmark.surveys import Surveys

# Each family's module and function. It is imported only by the jobs that use it.
_BUILDERS = {
    "occupancy": ("sites.occupancy", "build_occupancy"),
    "two_species": ("sites.occupancy", "build_occupancy"),
    "coexistence": ("sites.coexistence", "build_coexistence"),
    "community": ("sites.community", "build_community"),
    "n_occupancy": ("sites.n_occupancy", "build_n_occupancy"),
    "closed": ("closed", "build_closed"),
    "integrated": ("integrated", "build_integrated"),
}


def select_units(data: Prepared, plan: FitPlan) -> Prepared:
    if isinstance(data, Surveys) != (plan.model.reads == "surveys"):
        given = "surveys" if isinstance(data, Surveys) else "histories"
        raise ReachmarkError(f"a {plan.model.family} model does not fit {given}. Choose another `family`.")
    where = plan.fit.where
    return select_sites(data, where) if isinstance(data, Surveys) else select_animals(data, where)


def build_model(data: Prepared, plan: FitPlan) -> Model:
    """Of any family but presence, which has no transition matrices that its animals share."""
    chosen, spec = select_units(data, plan), plan.model
    if isinstance(spec, MultistateModel) and isinstance(chosen, Histories):
        return build_multistate(_as_pieces(chosen) if spec.pieces else chosen, spec, plan.fit.method != "mle")
    module, function = _BUILDERS[spec.family]
    return getattr(import_module(f"reachmark.models.{module}"), function)(chosen, spec)


def _as_pieces(histories: Histories) -> Histories:
    """A row that ends in a recapture says nothing of what followed, just as after a loss on capture."""
    captures = (histories.events > 0).sum(axis=1)
    if (whole := captures > 2).any():
        raise ReachmarkError(
            f"`pieces` allows a release and one recapture a row, but '{histories.animals.index[whole][0]}' "
            f"has {captures[whole][0]} captures. Remove the key."
        )
    return replace(histories, removed=histories.removed | (captures == 2))
