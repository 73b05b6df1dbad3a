"""From draws of the presence model to its tables."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import betaincinv, expit, log_expit, logit, ndtri

from reachmark.families.presence.engines.laplace import Laplace
from reachmark.families.presence.kernels.beta import shapes
from reachmark.families.presence.kernels.density import FIRST_EFFECT
from reachmark.families.presence.kernels.gaps import INDIVIDUAL, STAY_AWAY, STAY_HERE
from reachmark.families.presence.model import PARAMETERS, Presence
from reachmark.inference.draws import Array, Draws
from reachmark.inference.fit import QUANTILES, Fit, summarise_draws
from reachmark.inference.mcmc import bayesian_fit
from reachmark.inference.pseudo_r2 import COLUMNS, explained

_NODES = 16  # of the rule that averages a shifted probability over the animals
_MOST_DRAWS = 1000


def _population(model: Presence, shared: Array) -> Iterator[tuple[pd.DataFrame, Array]]:
    """shared (D, S) -> the labels and values (D, n) of each estimate."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    effects = model.by_parameter(shared[:, FIRST_EFFECT:])
    hyperparameters: dict[str, Array] = {}
    for k, (name, part) in enumerate(zip(PARAMETERS, model.parts, strict=True)):
        shift = part.shift(effects[k])
        if k < INDIVIDUAL:
            mean, sd = shared[:, k], model.priors.sd_limit * expit(shared[:, INDIVIDUAL + k])
            a, b = np.array([shapes(*pair) for pair in zip(mean, sd, strict=True)]).T
            hyperparameters |= {f"{name}_a": a, f"{name}_b": b, f"{name}_mean": mean, f"{name}_sd": sd}
            values = (a / (a + b))[:, None]
            if part.has_effects:
                own = logit(betaincinv(a, b, (nodes[:, None] + 1) / 2))
                values = sum(w / 2 * expit(x[:, None] + shift) for w, x in zip(weights, own, strict=True))
        elif part.names:
            values = expit(shift)
        else:
            continue
        yield part.labels.assign(parameter=name), values[:, part.shown_row]
    yield pd.DataFrame({"parameter": list(hyperparameters)}), np.column_stack(list(hyperparameters.values()))


def population(model: Presence, shared: Array) -> tuple[pd.DataFrame, Array]:
    """The labels (Q rows), and the estimates (..., Q) for shared (..., S)."""
    labels, values = zip(*_population(model, shared.reshape(-1, model.shared_size)), strict=True)
    table = pd.concat(labels, ignore_index=True)
    ordered = table[["parameter", *table.columns.drop("parameter")]]
    return ordered, np.hstack(values).reshape(*shared.shape[:-1], -1)


def presence_fit(model: Presence, laplace: Laplace, theta: Array, statistics: dict[str, Array]) -> Fit:
    """theta (chains, draws, P). The verdict on convergence covers every animal's probabilities too."""
    shared, logits = model.split(theta)
    labels, values = population(model, shared)
    fit = bayesian_fit(labels, False, Draws(values, theta, {}, statistics), hidden=theta[:, :, FIRST_EFFECT:])
    effects = model.by_parameter(shared[:, :, FIRST_EFFECT:])
    terms = [(name, term) for name, part in zip(PARAMETERS, model.parts, strict=True) for term in part.names]
    coefficients = [own @ part.to_coefficients.T for own, part in zip(effects, model.parts, strict=True)]
    fit.coefficients = pd.DataFrame(terms, columns=["parameter", "term"]).join(
        summarise_draws(np.concatenate(coefficients, axis=2))
    )
    beside = fit.estimates[[*labels, "estimate", "lower", "upper"]]
    tables = {
        "animals": _animals(model, laplace, logits),
        "empirical_bayes": beside.assign(empirical_bayes=population(model, laplace.shared)[1]),
        "pseudo_r2": _pseudo_r2(model, fit),
    }
    fit.tables = {name: table.assign(converged=fit.summary["converged"]) for name, table in tables.items()}
    return fit


def time_here(logits: Array) -> Array:
    """logits (..., 3) -> (...) the long-run share of time Here: returning over returning plus leaving."""
    return expit(log_expit(-logits[..., STAY_AWAY]) - log_expit(-logits[..., STAY_HERE]))


def _animals(model: Presence, laplace: Laplace, logits: Array) -> pd.DataFrame:
    """Each animal's probabilities in average conditions, and the long-run share of time that it is Here."""

    def with_time_here(x: Array) -> Array:
        return np.concatenate([expit(x), time_here(x)[..., None]], axis=-1).reshape(*x.shape[:-2], -1)

    names = pd.MultiIndex.from_product([model.animals, [*PARAMETERS[:INDIVIDUAL], "time_here"]])
    table = names.to_frame(index=False, name=["animal", "parameter"]).join(
        summarise_draws(with_time_here(logits))
    )
    table["empirical_bayes"] = with_time_here(laplace.logits)
    se = np.sqrt(np.diagonal(laplace.logit_covariance, axis1=1, axis2=2))
    for name, quantile in zip(("empirical_bayes_lower", "empirical_bayes_upper"), QUANTILES, strict=True):
        limit = expit(laplace.logits + ndtri(quantile) * se)
        table[name] = np.column_stack([limit, np.full(len(limit), np.nan)]).ravel()
    return table


def _pseudo_r2(model: Presence, fit: Fit) -> pd.DataFrame:
    """Over each animal's distinct probabilities."""
    assert fit.draws is not None
    shared, logits = model.split(fit.draws.pooled(_MOST_DRAWS)[1])
    gaps, rows = model.gaps, []
    shift = shared[:, FIRST_EFFECT:] @ gaps.design.T + gaps.offset
    animal, parameter = np.divmod(np.repeat(np.arange(len(gaps.cell_start) - 1), np.diff(gaps.cell_start)), 4)
    for k, name in enumerate(PARAMETERS[:INDIVIDUAL]):
        own = parameter == k
        rows.append({"parameter": name, **explained(logits[:, animal[own], k], shift[:, gaps.cell_row[own]])})
    return pd.DataFrame(rows, columns=["parameter", *COLUMNS])
