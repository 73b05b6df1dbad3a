"""Which estimates the data inform, and which the prior decides."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from reachmark.inference.arviz_bridge import power_sensitivity
from reachmark.inference.density import Density
from reachmark.inference.draws import Array, Draws
from reachmark.inference.findings import Finding
from reachmark.inference.fit import summarise_draws
from reachmark.inference.labels import named
from reachmark.kernels.posterior import Prior
from reachmark.models.model import Model
from reachmark.words import counted

WEAK_OVERLAP = 0.35  # the rule of Garrett and Zeger (2000)
SENSITIVE = 0.05  # the rule of Kallioinen et al. (2024)
UNMOVED_OVERLAP = 0.8
# Most estimates of a sparse study pass the usual rule, so a sentence names only those far beyond it.
VERY_SENSITIVE = 0.2
DRAWS = 4000
_BIN_QUANTILES = ndtr(np.linspace(-3, 3, 13))


def overlap(first: Array, second: Array) -> Array:
    """(Q,) the area under both densities, from draws (D, Q) of each.

    The bins follow the quantiles of both, so the scale does not matter, nor does a spike at 0.
    """
    samples = [np.sort(np.ascontiguousarray(draws.T)) for draws in (first, second)]
    quantiles = [sample[:, (_BIN_QUANTILES * sample.shape[1]).astype(int)] for sample in samples]
    shared = np.empty(first.shape[1])
    for k, edges in enumerate(np.sort(np.hstack(quantiles))):
        below = [sample[k].searchsorted(edges, "right") / sample.shape[1] for sample in samples]
        shared[k] = np.diff(below, prepend=0, append=1).min(axis=0).sum()
    return shared


def _chosen_part(model: Model, prior: Prior) -> Prior:
    """The prior without the spread of random effects around their mean, which is part of the model."""
    is_effect = np.zeros(model.size, dtype=bool)
    for parameter in model.parameters:
        for effect in parameter.random_effects:
            is_effect[effect.columns] = True
    dropped = (prior.sd_parameter >= 0) | is_effect[prior.normal_column[prior.normal_start[:-1]]]
    return prior._replace(
        correlated=prior.correlated[:0],
        sd=np.where(dropped, np.inf, prior.sd),
        sd_parameter=np.where(dropped, -1, prior.sd_parameter),
    )


def find_influence(model: Model, prior: Prior, prior_values: Array, draws: Draws) -> Finding:
    """prior_values (D, Q) are the estimates as drawn from the prior."""
    values, thetas = draws.pooled(DRAWS)
    density = Density(model, _chosen_part(model, prior))
    log_prior = np.array([density.log_prior(theta) for theta in thetas])
    log_likelihood = np.array([model.log_likelihood(theta)[0] for theta in thetas])
    return weigh_influence(model.labels, prior_values, values, log_prior, log_likelihood)


def weigh_influence(
    labels: pd.DataFrame, prior_values: Array, values: Array, log_prior: Array, log_likelihood: Array
) -> Finding:
    """values (D, Q) are the posterior's draws, and both densities (D,) are at those."""
    on_prior, on_data = power_sensitivity(values, log_prior), power_sensitivity(values, log_likelihood)
    is_free = np.ptp(prior_values, axis=0) > 0
    shared = np.where(is_free, overlap(prior_values, values), np.nan)
    by_prior = (shared >= UNMOVED_OVERLAP) | ((on_prior >= SENSITIVE) & (on_data < SENSITIVE))
    by_both = (on_prior >= SENSITIVE) | (shared >= WEAK_OVERLAP)
    decided_by = np.select([~is_free, by_prior, by_both], ["fixed", "prior", "both"], "data")
    table = labels.assign(
        **summarise_draws(prior_values).drop(columns="se").add_prefix("prior_"),
        overlap=shared,
        prior_sensitivity=on_prior,
        likelihood_sensitivity=on_data,
        decided_by=decided_by,
    )
    counts = {name: int(np.sum(decided_by == name)) for name in ("data", "both", "prior")}
    numbers = {"decided_by": counts, "max_overlap": table["overlap"].max()}
    numbers["max_prior_sensitivity"] = table["prior_sensitivity"].max()

    def most_first(chosen: Array, measure: Array) -> str:
        order = np.argsort(-measure)
        return f"{counted(chosen.sum(), 'estimate')}: {named(labels.iloc[order[chosen[order]]])}."

    sentences = []
    if (decided := decided_by == "prior").any():
        sentences.append(f"The prior, and not the data, decides {most_first(decided, shared)}")
    if (swayed := (decided_by == "both") & (on_prior >= VERY_SENSITIVE)).any():
        sentences.append(f"A stronger or weaker prior would clearly shift {most_first(swayed, on_prior)}")
    return Finding(table, numbers, [" ".join(sentences)] if sentences else [])
