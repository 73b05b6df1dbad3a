"""Maximum likelihood against MCMC, estimate by estimate."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from reachmark.inference.findings import Finding
from reachmark.inference.fit import Fit
from reachmark.inference.labels import describe, label_columns, listing
from reachmark.limits import LEAST_DIFFERENCE
from reachmark.words import counted

VERDICTS = ("agree", "boundary", "not estimable", "disagree")
_FITS = ["mle_fit", "mcmc_fit"]
_RESULTS = [
    *(f"{method}_{name}" for method in ("mle", "mcmc") for name in ("estimate", "lower", "upper")),
    *("difference", "verdict", "converged"),
]


def _side_by_side(mle: Fit, mcmc: Fit) -> pd.DataFrame:
    def columns(fit: Fit, prefix: str) -> pd.DataFrame:
        values = fit.estimates[["estimate", "lower", "upper", "status"]]
        return label_columns(fit.estimates).join(values.add_prefix(prefix))

    table = columns(mle, "mle_").merge(columns(mcmc, "mcmc_")).query("mle_status != 'fixed'")
    difference, on_boundary = (
        table["mcmc_estimate"] - table["mle_estimate"],
        table["mle_status"] == "boundary",
    )

    def outside(own: str, other: str) -> pd.Series:
        estimate = table[f"{own}_estimate"]
        return (estimate < table[f"{other}_lower"]) | (estimate > table[f"{other}_upper"])

    # No central credible interval holds 0 or 1, so that alone is no disagreement.
    apart = outside("mcmc", "mle") | (outside("mle", "mcmc") & ~on_boundary)
    cases = [difference.isna(), apart & (difference.abs() >= LEAST_DIFFERENCE), on_boundary]
    return table.drop(columns=["mle_status", "mcmc_status"]).assign(
        difference=difference,
        verdict=np.select(cases, ["not estimable", "disagree", "boundary"], "agree"),
        converged=mle.summary["converged"] and mcmc.summary["converged"],
    )


def estimate_names(table: pd.DataFrame) -> list[str]:
    """For rows of the concordance table."""
    return [describe(label) for _, label in table.drop(columns=[*_FITS, *_RESULTS]).iterrows()]


def compare_methods(fits: Mapping[str, Fit], pairs: Sequence[Sequence[str]]) -> Finding:
    """Each pair names an MLE and a Bayesian fit of the same model to the same data."""
    tables, numbers, notes = [], [], []
    for mle, mcmc in pairs:
        table = _side_by_side(fits[mle], fits[mcmc]).assign(mle_fit=mle, mcmc_fit=mcmc)
        tables.append(table)
        counts = {verdict.replace(" ", "_"): int((table["verdict"] == verdict).sum()) for verdict in VERDICTS}
        numbers.append(
            {"mle_fit": mle, "mcmc_fit": mcmc, **counts, "converged": bool(table["converged"].all())}
        )
        apart = table[table["verdict"] == "disagree"].sort_values("difference", key=abs, ascending=False)
        if len(apart):
            cases = [
                f"{name} is {row.mle_estimate:.2f} against {row.mcmc_estimate:.2f}"
                for name, row in zip(estimate_names(apart), apart.itertuples(), strict=True)
            ]
            advice = (
                "The data alone do not settle these: see how much the prior decides."
                if table["converged"].all()
                else "At least one of the two has not converged."
            )
            notes.append(
                f"The fits {mle} and {mcmc} disagree on {counted(len(apart), 'estimate')} of {len(table)}: "
                f"{listing(cases)}. {advice}"
            )
    table = (
        pd.concat(tables, ignore_index=True)
        if tables
        else pd.DataFrame(columns=[*_FITS, "parameter", *_RESULTS])
    )
    labels = table.columns.drop([*_FITS, *_RESULTS])
    return Finding(table[[*_FITS, *labels, *_RESULTS]], {"concordance": numbers}, notes)
