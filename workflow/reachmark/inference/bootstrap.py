"""The parametric bootstrap of an MLE: simulate the study from the estimates, and fit it again."""

import numpy as np

from reachmark.inference.optimiser import Optimiser, Optimum
from reachmark.models.model import Model
from reachmark.models.parameter import Array


def bootstrap(optimiser: Optimiser, best: Optimum, replicates: int, seed: int) -> tuple[Array, Array]:
    """Each replicate's theta (replicates, P) and deviance (replicates,)."""
    model = optimiser.model
    theta, deviances = np.empty((replicates, model.size)), np.empty(replicates)
    for k in range(replicates):
        simulated = model.simulate(best.theta, np.random.default_rng([seed, 2, k]))
        refit = optimiser.for_model(simulated).run(best.theta, tolerance=1e-11)
        theta[k], deviances[k] = refit.theta, deviance(simulated, refit.neg2loglik, within_covariates=True)
    return theta, deviances


def deviance(model: Model, neg2loglik: float, within_covariates: bool = False) -> float:
    """Against the saturated model, in which each history has its observed share of its group's release.

    That is the same for every model of the data. A ratio of deviances needs a saturated model that holds the
    fitted one, so `within_covariates` also parts the animals that its covariates tell apart.
    """
    if model.cohorts is None:
        return np.nan
    sequences, rows = model.sequences, len(model.cohorts)
    design = [model.cohorts, sequences.last]
    if within_covariates:
        design += [sequences.initial, sequences.transition, sequences.context]
    cohort = np.column_stack([part.reshape(rows, -1) for part in design])
    history = np.column_stack([cohort, sequences.event.reshape(rows, -1)])
    # Hashing is ten times quicker than sorting rows, and two in 2^64 collide.
    salt = np.random.default_rng(0).integers(1, 2**63, size=(history.shape[1],)) | 1

    def entropy(table: Array) -> float:
        counts = np.bincount(
            np.unique(np.dot(table, salt[: table.shape[1]]), return_inverse=True)[1], sequences.weight
        )
        return float(counts @ np.log(counts))

    return neg2loglik + 2 * (entropy(history) - entropy(cohort))
