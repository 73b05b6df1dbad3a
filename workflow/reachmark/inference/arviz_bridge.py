"""Our only contact with ArviZ, whose 0.x and 1.x generations differ."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp, ndtri

from reachmark.inference.draws import Array

_BATCH = 200_000  # draws handed to ArviZ at a time; more would fall out of the processor's cache
_POWER_STEP = 0.01


def import_arviz() -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # 0.x announces 1.x on import
        import arviz
    return arviz


def _is_old(arviz: Any) -> bool:
    return bool(arviz.__version__.startswith("0."))


@contextmanager
def _quiet_arviz() -> Iterator[Any]:
    """We word the warnings ourselves. And 0.x would spend longer compiling a variance than using it."""
    arviz = import_arviz()
    compiles = _is_old(arviz) and arviz.Numba.numba_flag
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        if compiles:
            arviz.Numba.disable_numba()
        try:
            yield arviz
        finally:
            if compiles:
                arviz.Numba.enable_numba()


def _normal_scores(ordered: Array, scores: Array) -> Array:
    """For sorted values (N,), each one's entry of scores (2N - 1,). Ties share their mean rank."""
    starts = np.flatnonzero(np.append(True, ordered[1:] != ordered[:-1]))
    lengths = np.diff(starts, append=len(ordered))
    return np.repeat(scores[2 * starts + lengths - 1], lengths)


def _split_forms(draws: Array, scores: Array) -> Array:
    """(chains, draws) -> (4, 2 chains, half): normal scores, folded and plain, and being in each tail."""
    half = draws.shape[1] // 2
    split = np.concatenate([draws[:, :half], draws[:, -half:]]).ravel()
    order = split.argsort()
    ordered, forms = split[order], np.empty((4, len(split)))
    forms[1, order] = _normal_scores(ordered, scores)
    folded = np.abs(ordered - ordered[len(split) // 2 - 1 : len(split) // 2 + 1].mean())
    merged = folded.argsort(kind="stable")  # two sorted runs, which this merges in one pass
    forms[0, order[merged]] = _normal_scores(folded[merged], scores)
    forms[2:] = split <= np.quantile(ordered if len(split) == draws.size else draws, [[0.05], [0.95]])
    return forms.reshape(4, -1, half)


def convergence(draws: Array) -> pd.DataFrame:
    """Rank-normalised R-hat and the bulk and tail ESS of draws (chains, draws, Q). NaN for a constant.

    ArviZ's own three calls sort each quantity five times. We sort it once, and ArviZ does the rest.
    """
    import xarray as xr

    def labelled(forms: Array) -> xr.Dataset:
        return xr.Dataset({"x": (("quantity", "form", "chain", "draw"), forms)})

    table = np.full((draws.shape[2], 3), np.nan)
    varying = np.flatnonzero(np.ptp(draws, axis=(0, 1)) > 0)
    count = draws.shape[0] * (draws.shape[1] // 2) * 2
    scores = ndtri((np.arange(2, 2 * count + 1) / 2 - 3 / 8) / (count + 1 / 4))
    step = max(_BATCH // count, 1)
    with _quiet_arviz() as arviz:
        for batch in (varying[k : k + step] for k in range(0, len(varying), step)):
            by_quantity = np.ascontiguousarray(draws[:, :, batch].transpose(2, 0, 1))
            forms = np.stack([_split_forms(one, scores) for one in by_quantity])
            rhat = arviz.rhat(labelled(forms[:, :2]), method="identity")["x"].to_numpy()
            ess = arviz.ess(labelled(forms[:, 1:]), method="identity")["x"].to_numpy()
            table[batch] = np.column_stack([np.fmax(*rhat.T), ess[:, 0], ess[:, 1:].min(axis=1)])
    return pd.DataFrame(table, columns=["rhat", "ess_bulk", "ess_tail"])


def _as_one_chain(**groups: Array) -> Any:
    """ArviZ's container for arrays (D, ...), each the variable `x` of its group."""
    import xarray as xr

    datasets = {
        name: xr.Dataset(
            {"x": (("chain", "draw", f"{name}_item")[: array.ndim + 1], array[None])},
            {"chain": [0], "draw": np.arange(len(array))},
        )
        for name, array in groups.items()
    }
    return container(datasets)


def _has_tail(log_weights: Array) -> Array:
    """Whether the largest of log_weights (D, ...) differ, which a Pareto fit needs."""
    size = int(min(len(log_weights) / 5, 3 * np.sqrt(len(log_weights))))
    largest = np.partition(log_weights, -max(size, 1), axis=0)[-max(size, 1) :]
    return (np.ptp(largest, axis=0) > 1e-10) & (size >= 5)


def leave_one_out(log_likelihood: Array) -> tuple[Array, Array]:
    """PSIS-LOO from nearly independent draws (D, H): each unit's log predictive density and Pareto k."""
    elpd = np.log(len(log_likelihood)) - logsumexp(-log_likelihood, axis=0)
    # A likelihood that no parameter touches is exact, and has no k.
    pareto_k = np.where(np.ptp(log_likelihood, axis=0) > 1e-10, np.inf, np.nan)
    if (smoothed := _has_tail(-log_likelihood)).any():
        with _quiet_arviz() as arviz:
            data = _as_one_chain(posterior=log_likelihood[:, 0], log_likelihood=log_likelihood[:, smoothed])
            result = arviz.loo(data, pointwise=True, reff=1.0, **({"scale": "log"} if _is_old(arviz) else {}))
        elpd[smoothed] = result.loo_i if _is_old(arviz) else result.elpd_i
        pareto_k[smoothed] = result.pareto_k
    return elpd, pareto_k


def power_sensitivity(values: Array, log_density: Array) -> Array:
    """(Q,) how fast the draws (D, Q) shift as the factor with this log density (D,) is raised to a power."""
    sensitivity, varies = np.full(values.shape[1], np.nan), np.ptp(values, axis=0) > 0
    if varies.any() and _has_tail(log_density) and _has_tail(-log_density):
        with _quiet_arviz() as arviz:
            data = _as_one_chain(posterior=values[:, varies], log_prior=log_density[:, None])
            if _is_old(arviz):
                result = arviz.psens(data, delta=_POWER_STEP)
            else:
                result = arviz.psense(data, alphas=(1 / (1 + _POWER_STEP), 1 + _POWER_STEP))
        sensitivity[varies] = result["x"]
    return sensitivity


def container(groups: dict[str, Any]) -> Any:
    """What the installed ArviZ takes, from xarray datasets by group."""
    import xarray as xr

    arviz = import_arviz()
    return arviz.InferenceData(**groups) if _is_old(arviz) else xr.DataTree.from_dict(groups)
