"""From a fit's plan and the prepared data to a model."""

from dataclasses import replace
from importlib import import_module
from typing import TYPE_CHECKING, cast

from reachmark.data.histories import Histories
from reachmark.data.prepared import Prepared
from reachmark.data.selection import select_animals, select_sites
from reachmark.data.surveys import Surveys
from reachmark.errors import ReachmarkError
from reachmark.families.multistate.keys import MultistateModel
from reachmark.families.multistate.model import build_multistate
from reachmark.families.presence.keys import PresenceModel
from reachmark.models.model import HiddenMarkov, Model
from reachmark.runner.study import FitPlan

if TYPE_CHECKING:
    from reachmark.families.presence.model import Presence

# Each family's module and function. It is imported only by the jobs that use it.
_BUILDERS = {
    "occupancy": ("sites.occupancy", "build_occupancy"),
    "two_species": ("sites.occupancy", "build_occupancy"),
    "coexistence": ("sites.coexistence", "build_coexistence"),
    "community": ("sites.community", "build_community"),
    "n_occupancy": ("sites.n_occupancy", "build_n_occupancy"),
    "closed": ("closed.model", "build_closed"),
    "integrated": ("integrated.model", "build_integrated"),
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
    return getattr(import_module(f"reachmark.families.{module}"), function)(chosen, spec)


def build_family(data: Prepared, plan: FitPlan) -> "Model | Presence":
    """The plan's model as it is fitted, of whichever family."""
    if not isinstance(plan.model, PresenceModel):
        return build_model(data, plan)
    from reachmark.families.presence.model import build_presence

    return build_presence(cast(Histories, select_units(data, plan)), plan.model)


def build_hidden_markov(data: Prepared, plan: FitPlan) -> HiddenMarkov:
    """The plan's model as it is decoded and simulated, of whichever family."""
    if isinstance(model := build_family(data, plan), Model):
        return model
    from reachmark.families.presence.matrices import PresenceMatrices

    return PresenceMatrices.of(model)


def _as_pieces(histories: Histories) -> Histories:
    """A row that ends in a recapture says nothing of what followed, just as after a loss on capture."""
    captures = (histories.events > 0).sum(axis=1)
    if (whole := captures > 2).any():
        raise ReachmarkError(
            f"`pieces` allows a release and one recapture a row, but '{histories.animals.index[whole][0]}' "
            f"has {captures[whole][0]} captures. Remove the key."
        )
    return replace(histories, removed=histories.removed | (captures == 2))
