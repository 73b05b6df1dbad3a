"""From a fit's plan and the prepared data to a model."""

from reachmark.histories import Histories
from reachmark.models.model import Model
from reachmark.models.multistate import build_multistate
from reachmark.models.selection import select_animals
from reachmark.study.study import FitPlan


def build_model(histories: Histories, plan: FitPlan) -> Model:
    chosen = select_animals(histories, plan.fit.where)
    return build_multistate(chosen, plan.model, bayesian=plan.fit.method != "mle")
