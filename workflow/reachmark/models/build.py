"""From a fit's plan and the prepared data to a model."""

from dataclasses import replace

from reachmark.errors import ReachmarkError
from reachmark.histories import Histories
from reachmark.models.model import Model
from reachmark.models.multistate import build_multistate
from reachmark.models.selection import select_animals
from reachmark.study.study import FitPlan


def build_model(histories: Histories, plan: FitPlan) -> Model:
    """Of the multistate family. The presence model has no transition matrices that all animals share."""
    chosen, spec = select_animals(histories, plan.fit.where), plan.multistate
    return build_multistate(_as_pieces(chosen) if spec.pieces else chosen, spec, plan.fit.method != "mle")


def _as_pieces(histories: Histories) -> Histories:
    """A row that ends in a recapture says nothing of what followed, just as after a loss on capture."""
    captures = (histories.events > 0).sum(axis=1)
    if (whole := captures > 2).any():
        raise ReachmarkError(
            f"`pieces` allows a release and one recapture a row, but '{histories.animals.index[whole][0]}' "
            f"has {captures[whole][0]} captures. Remove the key."
        )
    return replace(histories, removed=histories.removed | (captures == 2))
