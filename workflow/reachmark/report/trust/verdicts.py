"""A check's verdict, and the one that follows from them all."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

from reachmark.report.run import Run
from reachmark.words import counted, series

Verdict = Literal["stop", "care", "untested", "pass", "note"]
ORDER: tuple[Verdict, ...] = ("stop", "care", "untested", "pass", "note")


@dataclass(frozen=True)
class Check:
    """A doubt gives the cause, the size of the error where that is known, and the remedy."""

    name: str
    verdict: Verdict
    reason: str
    link: str | None = None  # the part of the page that has more
    fits: tuple[str, ...] = ()  # those that a `stop` bars; all, if none is named
    tests_model: bool = False  # whether it sets the model's assumptions against the data


@dataclass(frozen=True)
class Trust:
    overall: Check
    checks: list[Check]  # the gravest first
    barred: set[str]  # the fits from which nothing may be quoted

    def table(self) -> pd.DataFrame:
        # Curly quotes alone would give the file a byte-order mark, which trips many scripts.
        plain = str.maketrans("“”", "''")
        rows = [
            (check.name, check.verdict, check.reason.translate(plain))
            for check in (self.overall, *self.checks)
        ]
        return pd.DataFrame(rows, columns=["check", "verdict", "reason"])


def overall(run: Run, found: list[Check], barred: set[str]) -> Check:
    def named(verdict: Verdict) -> list[str]:
        return list(dict.fromkeys(check.name for check in found if check.verdict == verdict))

    verdict: Verdict
    unfitted = "No model was fitted, so this page describes the data alone."
    if not run.fits:
        verdict = "stop" if named("stop") else "care" if named("care") else "untested"
        reason = unfitted + f" The data raise doubts: {series(named(verdict))}." * (verdict != "untested")
    elif not any(map(run.converged, run.fits)) and named("stop") == ["convergence"]:
        verdict, reason = "stop", "Do not use these estimates: no fit has converged."
    elif barred >= set(run.fits):
        verdict, reason = "stop", f"These results cannot be used. {found[0].reason}"
    elif barred:
        verdict, reason = "stop", "Some of these results should not be used. See which below."
    elif doubts := named("care"):
        verdict = "care"
        reason = f"Use these results with care: the checks raise {counted(len(doubts), 'doubt')} "
        reason += f"({series(doubts, 8)})."
    elif not any(check.tests_model and check.verdict == "pass" for check in found):
        verdict, reason = "untested", "No check failed, but the model's assumptions could not be tested."
    elif untested := named("untested"):
        verdict = "pass"
        reason = f"The results pass the checks that these data allow. Untested: {series(untested, 8)}."
    else:
        verdict, reason = "pass", "The results pass every check that was run."
    return Check("overall", verdict, reason)
