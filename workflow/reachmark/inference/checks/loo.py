"""Leave-one-out cross-validation by animal, from Pareto-smoothed importance sampling."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from reachmark.inference.arviz_bridge import leave_one_out
from reachmark.inference.draws import Array, Draws
from reachmark.inference.findings import Finding
from reachmark.inference.fit import Fit
from reachmark.inference.labels import listing
from reachmark.models.model import Model
from reachmark.words import counted

_DRAWS, _FEWEST_DRAWS, _MOST_VALUES = 1000, 200, 20_000_000
# Differences under 4 are small, and their standard errors unreliable.
_LEAST_DIFFERENCE = 4.0
_COLUMNS = ["fit", "against", "elpd", "se", "p_loo", "difference", "difference_se", "unreliable", "converged"]


def total(by_unit: Array, frequency: Array) -> tuple[float, float]:
    """The sum over all units and its standard error, where each row stands for `frequency` of them."""
    units, summed = frequency.sum(), float(frequency @ by_unit)
    variance = frequency @ (by_unit - summed / units) ** 2 / (units - 1) if units > 1 else np.nan
    return summed, float(np.sqrt(units * variance))


def cross_validate(model: Model, draws: Draws) -> Finding:
    """One animal is left out at a time, however many share its history."""
    frequency, history = model.sequences.weight, model.sequences.distinct()[1]
    first = np.unique(history, return_index=True)[1]
    thetas = draws.pooled(int(np.clip(_MOST_VALUES / len(first), _FEWEST_DRAWS, _DRAWS)))[1]
    log_likelihood = np.array([model.log_likelihood_by_history(theta)[first] for theta in thetas])
    return loo_finding(model.layout.units, frequency, log_likelihood, log_likelihood, history)


def loo_finding(units: pd.Index, frequency: Array, held_out: Array, within: Array, history: Array) -> Finding:
    """`held_out` and `within` (D, n) are the log-likelihoods of the distinct histories, for leaving each out
    and for keeping it in. They differ only where they are estimated. `history` (H,) is each unit's column."""
    elpd, pareto_k = (by_history[history] for by_history in leave_one_out(held_out))
    fitted = (logsumexp(within, axis=0) - np.log(len(within)))[history]
    limit, unit = min(1 - 1 / np.log10(len(held_out)), 0.7), str(units.name or "unit")
    table = pd.DataFrame(
        {unit: units.astype(str), "frequency": frequency, "elpd": elpd, "pareto_k": pareto_k}
    )
    summed, se = total(elpd, frequency)
    unreliable = float(frequency[pareto_k > limit].sum())
    numbers = {
        "elpd": summed,
        "se": se,
        "p_loo": float(frequency @ (fitted - elpd)),
        "pareto_k_limit": limit,
        "unreliable": unreliable,
    }
    worst = table[pareto_k > limit].sort_values("pareto_k", ascending=False)[unit]
    note = (
        f"Cross-validation is unreliable for {counted(unreliable, unit)} with a Pareto k over {limit:.2f} "
        f"({listing(list(worst))}). Some estimate leans heavily on such a history, so check it."
    )
    return Finding(table, {"loo": numbers}, [note] if len(worst) else [])


def compare_by_loo(fits: Mapping[str, Fit], rivals: Sequence[Sequence[str]]) -> Finding:
    """Each fit against the best converged one among its rivals, which are fits to the same data."""
    rows, notes = [], []
    for names in rivals:
        scores = {n: fits[n].summary["diagnosis"]["loo"] for n in names if "loo" in fits[n].tables}
        ranked = sorted(scores, key=lambda n: (not fits[n].summary["converged"], -scores[n]["elpd"]))
        worse = []
        for name in ranked:
            own, best = fits[name].tables["loo"], fits[ranked[0]].tables["loo"]
            difference, se = total((own["elpd"] - best["elpd"]).to_numpy(), own["frequency"].to_numpy())
            converged = fits[name].summary["converged"]
            paired = {"against": ranked[0], "difference": difference, "difference_se": se}
            rows.append({"fit": name, **scores[name], **paired, "converged": converged})
            if converged and -difference > max(2 * se, _LEAST_DIFFERENCE):
                doubt = scores[name]["unreliable"] or scores[ranked[0]]["unreliable"]
                worse.append(
                    f"{name} (by {-difference:.1f}, SE {se:.1f}{', with high Pareto k' * bool(doubt)})"
                )
        if worse:
            notes.append(f"In cross-validation, {ranked[0]} predicts better than {', '.join(worse)}.")
    table = pd.DataFrame(rows, columns=_COLUMNS)
    return Finding(table, {"loo": table.to_dict("records")}, notes)
