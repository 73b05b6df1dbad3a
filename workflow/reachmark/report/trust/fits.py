"""Whether each fit found its answer, and whether the data settle it."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from reachmark.notes import doubts_among, notes_from_json
from reachmark.report.run import Run
from reachmark.report.trust.verdicts import Check
from reachmark.words import counted, opening, series, the_fits

_CLOSE_OPTIMUM = 3.84  # in -2 log L


def checks(run: Run) -> Iterator[Check]:
    yield from _convergence(run)
    for fit in filter(run.converged, run.fits):
        member = next(iter(run.summaries[fit].get("averaged", [fit])))
        for doubt in doubts_among(notes_from_json(run.summaries.get(member, run.summaries[fit]))):
            yield Check(doubt.check, doubt.verdict, str(doubt), "fits")
    yield from _other_answers(run)
    yield from _support(run)


def _where(run: Run, test: Callable[[dict[str, Any]], object]) -> list[str]:
    """The converged fits whose summary, with its diagnosis, meets the test."""
    summaries = {fit: run.summaries[fit] for fit in run.fits if run.converged(fit)}
    return [fit for fit, summary in summaries.items() if test(summary | summary.get("diagnosis", {}))]


def _convergence(run: Run) -> Iterator[Check]:
    if failed := [fit for fit in run.fits if not run.converged(fit)]:
        text = (
            f"{opening(the_fits(failed))} did not converge. Do not use {'their' if failed[1:] else 'its'} "
            "estimates. Simplify the model, or give it priors, more `draws` or more `starts`."
        )
        yield Check("convergence", "stop", text, f"fits-{failed[0]}", tuple(failed))
    if passed := [fit for fit in run.fits if run.converged(fit)]:
        yield Check("convergence", "pass", f"{opening(the_fits(passed))} converged.", "fits")
    if members := [fit for fit in run.summaries if fit not in run.fits and not run.converged(fit)]:
        text = (
            f"Among the models averaged, {the_fits(members)} did not converge. Take out the formulas at "
            "fault."
        )
        yield Check("convergence", "care", text, "models")


def _other_answers(run: Run) -> Iterator[Check]:
    def close_optimum(summary: dict[str, Any]) -> dict[str, Any] | None:
        best, *others = summary.get("optima") or [{}]
        close = (o for o in others if o["neg2loglik"] - best["neg2loglik"] < _CLOSE_OPTIMUM)
        return next((optimum for optimum in close if optimum.get("differences", True)), None)

    if split := [f for f in run.fits if len(run.summaries[f].get("diagnosis", {}).get("modes", [])) > 1]:
        text = f"The chains of {the_fits(split)} settled on different answers. Use priors to rule one out."
        yield Check("modes", "care", text, f"fits-{split[0]}")
    if close := _where(run, close_optimum):
        differences = (close_optimum(run.summaries[close[0]]) or {}).get("differences", [])
        text = (
            f"For {the_fits(close)}, another set of estimates explains the data almost as "
            f"well{''.join(f': {difference}' for difference in differences[:1])}. Simplify the model, or "
            "report both."
        )
        yield Check("optima", "care", text, f"fits-{close[0]}")
    if skipping := _where(run, lambda summary: summary.get("skips")):
        text = (
            f"In {the_fits(skipping)}, animals pass over a reach more often than they enter it. If they "
            "swim through it within an occasion, shorten `time.step`. Otherwise such moves are only the "
            "model's way of explaining gaps in detection: try `moves: adjacent`."
        )
        yield Check("skipped reaches", "care", text, "comparison")


def _support(run: Run) -> Iterator[Check]:
    """Estimates that the data do not settle."""

    def by_fit(count: Callable[[str], int]) -> str:
        counts = {fit: count(fit) for fit in run.fits if run.converged(fit)}
        return series([f"{counted(n, 'estimate')} of “{fit}”" for fit, n in counts.items() if n])

    def with_status(*statuses: str) -> str:
        return by_fit(
            lambda fit: unexpected(fit, run.estimates[fit][run.estimates[fit]["status"].isin(statuses)])
        )

    def unexpected(fit: str, rows: pd.DataFrame) -> int:
        return len(rows) - int(np.sum(run.plans[fit].model.confounded_by_design(rows, run.data)))

    def decided(fit: str) -> int:
        table = run.table(f"fits/{fit}/influence.csv")
        return unexpected(fit, table[table["decided_by"] == "prior"]) if "decided_by" in table else 0

    if capped := _where(run, lambda summary: summary.get("cap_binds")):
        text = f"The cap on abundance is too low for {the_fits(capped)}, which biases it down. Raise `cap`."
        yield Check("cap", "care", text, "fits")
    if which := by_fit(decided):
        text = f"The prior, and not the data, decides {which}. Say so, or simplify the model."
        yield Check("priors", "care", text, "fits")
    if which := with_status("confounded", "uninformed"):
        text = (
            f"The data do not determine {which}. Maximum likelihood leaves these empty, and in MCMC the "
            "prior settles them. Quote only their product, where one is given, or simplify the model."
        )
        yield Check("estimability", "care", text, "fits")
    if which := with_status("boundary"):
        text = f"Maximum likelihood puts {which} at exactly 0 or 1. A 0 means not seen, and not impossible."
        yield Check("boundary", "note", text, "fits")
