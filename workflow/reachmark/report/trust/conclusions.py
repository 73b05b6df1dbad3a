"""Whether the conclusions hold across methods and choices, and what they mean."""

from collections.abc import Iterator

import pandas as pd

from reachmark.limits import LEAST_DIFFERENCE
from reachmark.report.run import Run
from reachmark.report.trust.verdicts import Check
from reachmark.words import counted, percent, series

_STATISTICS = ["fit", "estimate", "se", "lower", "upper", "converged", "note"]


def checks(run: Run) -> Iterator[Check]:
    for kind in (_agreement, _recovery, _choices, _meaning):
        yield from kind(run)


def _agreement(run: Run) -> Iterator[Check]:
    pairs = run.json("diagnosis/summary.json").get("diagnosis", {}).get("concordance", [])
    pairs, apart = [pair for pair in pairs if pair["converged"]], []
    for pair in pairs:
        mle, mcmc = pair["mle_fit"], pair["mcmc_fit"]
        subjects = [counted(pair["disagree"], "estimate")] * bool(pair["disagree"])
        if subjects := [*subjects, *_derived_differences(run, mle, mcmc)]:
            apart.append(f"“{mle}” against “{mcmc}” on {series(subjects)}")
    if apart:
        text = (
            f"Maximum likelihood and MCMC disagree: {'; '.join(apart)}. The data alone do not settle this, "
            "so the prior does. Report both, with their intervals."
        )
        yield Check("agreement", "care", text, "comparison")
    elif pairs:
        yield Check("agreement", "pass", "Maximum likelihood and MCMC agree.", "comparison")


def _derived_differences(run: Run, mle: str, mcmc: str) -> Iterator[str]:
    """Small differences between rare moves become large ones in what follows from them."""
    if len(stable := run.table("stable_distribution.csv")):
        for row in _furthest_apart(*(stable[stable["fit"] == fit] for fit in (mle, mcmc))):
            yield f"the stable share of {row['state']} ({_both(row)})"
    arrivals = [run.table(f"management/{fit}/arrival.csv") for fit in (mle, mcmc)]
    if all(map(len, arrivals)):
        for row in _furthest_apart(*(table[table["step"] == table["step"].iloc[-1]] for table in arrivals)):
            yield f"arrival at the front ({_both(row)})"


def _furthest_apart(one: pd.DataFrame, other: pd.DataFrame) -> list[pd.Series]:
    """By the rule for rates: one estimate lies outside the other's interval, by a difference that matters."""
    both = one.merge(other, on=list(one.columns.difference(_STATISTICS)), suffixes=("", "_other"))
    difference = (both["estimate"] - both["estimate_other"]).abs()
    outside = (both["estimate"] < both["lower_other"]) | (both["estimate"] > both["upper_other"])
    outside |= (both["estimate_other"] < both["lower"]) | (both["estimate_other"] > both["upper"])
    apart = difference[outside & (difference >= LEAST_DIFFERENCE)]
    return [both.loc[apart.idxmax()]] if len(apart) else []


def _both(row: pd.Series) -> str:
    return f"{percent(row['estimate'])} against {percent(row['estimate_other'])}"


def _recovery(run: Run) -> Iterator[Check]:
    table = run.table("comparison.csv")
    if "truth" not in table:
        return
    rows = table[(table["truth"] > 0) & (table["status"] != "fixed") & (table["converged"] == "True")]
    if len(rows := rows.dropna(subset=["lower", "upper"])):
        held = rows["truth"].between(rows["lower"], rows["upper"])
        text = (
            f"Of {len(rows)} intervals for rates that are truly above 0, {held.sum()} hold the value "
            f"that was simulated ({percent(held.mean())}, where 95% is the aim)."
        )
        yield Check("known truth", "note", text, "comparison")


def _choices(run: Run) -> Iterator[Check]:
    table = run.table("sensitivity/conclusions.csv")
    if table.empty:
        return
    rows = table[table["converged"] == "True"].dropna(subset=["lower", "upper"])
    limits = rows.groupby(["quantity", "group", "place"], sort=False).agg({"lower": "max", "upper": "min"})
    if apart := list(limits[limits["lower"] > limits["upper"]].index.unique("quantity")):
        text = (
            "With another time step or reduction rule, these change beyond their intervals: "
            f"{series(apart)}. Report the range across the choices."
        )
        yield Check("time step", "care", text, "sensitivity")
    elif rows.groupby(["step", "reduction"]).ngroups > 1:
        text = "Other time steps and reduction rules give intervals that overlap."
        yield Check("time step", "pass", text, "sensitivity")


def _meaning(run: Run) -> Iterator[Check]:
    if run.study.management:
        text = "The outlook leaves out births. It compares places and actions, and does not forecast numbers."
        yield Check("outlook", "note", text, "management")
    for name, text in filter(None, (run.plans[fit].model.assumption() for fit in run.fits)):
        yield Check(name, "note", text)
