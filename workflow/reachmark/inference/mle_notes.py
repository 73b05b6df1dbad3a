"""What a reader should know about a maximum likelihood fit, in plain sentences."""

from typing import Any

import pandas as pd

from reachmark.inference.confounding import product_notes
from reachmark.inference.labels import listing, named


def mle_notes(summary: dict[str, Any], estimates: pd.DataFrame) -> list[str]:
    notes = []
    if summary["covariance"] != "inverse Hessian":
        notes.append(
            "The search did not end at a maximum, so the standard errors come from the nearest positive "
            "definite matrix and may be too small. Add starts or simplify the model."
        )
    elif not summary["converged"]:
        notes.append("The search stopped while the likelihood was still rising. Simplify the model.")
    best, *others = summary["optima"]
    if others:
        rival = others[0]
        gap = rival["neg2loglik"] - best["neg2loglik"]
        notes.append(
            f"The starts ended at {len(others) + 1} different optima; {best['starts']} of "
            f"{summary['starts']} found the best. The next is {gap:.2f} worse in -2 log L"
            + (", so the data barely choose between them" if gap < 3.84 else "")
            + (f": {listing(rival['differences'])}." if rival["differences"] else ".")
        )
        if best["starts"] == 1:
            notes.append("Only one start found the best optimum, so a better one may exist. Raise `starts`.")
    if summary["c_hat"] > 1:
        notes.append(
            f"The standard errors and all intervals allow for overdispersion: variances are multiplied by "
            f"c-hat, {summary['c_hat']:.3g}."
        )
    for group in summary["confounded"]:
        notes.append(f"The data fix only a combination of these, so none is shown: {listing(group)}.")
    notes += product_notes(summary["products"])
    by_status = dict(list(estimates.groupby("status")))
    if "uninformed" in by_status:
        notes.append(f"No data inform these, so they are not shown: {named(by_status['uninformed'])}.")
    if "boundary" in by_status:
        notes.append(
            "Estimated on the boundary, with no standard error but a profile likelihood interval: "
            f"{named(by_status['boundary'])}. An estimate of 0 means not seen, and not impossible."
        )
    probabilities = estimates[~estimates["parameter"].isin(summary.get("rates", []))]
    if len(vague := probabilities[probabilities["upper"] - probabilities["lower"] > 0.8]):
        notes.append(f"The data say little about these, whose intervals span most of 0 to 1: {named(vague)}.")
    return notes
