"""Whether the animals behave as the model says: rivals, tests of fit, and simulated studies."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from reachmark import limits
from reachmark.analyses.rivals.candidates import RIVALS
from reachmark.data.histories import Histories
from reachmark.report.run import Run
from reachmark.report.trust.verdicts import Check, Verdict
from reachmark.words import opening, p_value, percent, series, the_fits

# Below this share of its degrees of freedom, the null's mean shows that most tables hold nothing to compare.
_DENSE = 0.75


def checks(run: Run, barred: set[str]) -> Iterator[Check]:
    """Where the data can bear no estimate, they can choose no model either."""
    for fit in [fit for fit in run.leading if fit not in barred]:
        yield from _rivals(run, fit)
        yield from _expired_tags(run, fit)
    yield from _tests_of_fit(run)
    yield from _simulated_studies(run)


def _about(run: Run, fit: str) -> str:
    return f"For {the_fits([fit])}: " * (len(run.leading) > 1)


def _the_model(run: Run, fit: str) -> str:
    return "the model" + f" “{run.plans[fit].fit.model}”" * (len(run.study.models) > 1)


def _shifts(row: pd.Series) -> str:
    later = " after the first interval" * (row["rival"] == "transients")
    subjects = {"survival": f"survival{later}", "share": f"the stable share of {row['state']}"}
    pairs = {key: (row[f"{key}_before"], row[f"{key}_after"]) for key in subjects}
    moved = [
        f"{subjects[key]} from {percent(before)} to {percent(after)}"
        for key, (before, after) in pairs.items()
        if abs(after - before) >= (0.005 if key == "share" else 0.0005)
    ]
    if not moved and any(pd.notna(after) for _, after in pairs.values()):
        return " It hardly moves the main estimates."
    return f" It moves {', and '.join(moved)}." * bool(moved)


def _rivals(run: Run, fit: str) -> Iterator[Check]:
    table = run.rivals(fit)
    table = table[table["rival"].isin(RIVALS)].sort_values("p", kind="stable")
    winners = list(table["rival"][table["outcome"] == "wins"])
    for _, row in table.iterrows():
        rival = RIVALS[row["rival"]]
        verdict: Verdict = "untested"
        if row["outcome"] == "wins":
            verdict = "care"
            sign = f"{rival.signs[row['effect'] > 0]}. A model with that"
            if is_second := rival.name != winners[0] and "memory" not in (rival.name, winners[0]):
                sign = f"A model with {rival.subject} also"
            text = f"{sign} fits better ({p_value(row['p'])}).{_shifts(row)} "
            text += f"To adopt it, give {_the_model(run, fit)} {row['keys']}."
            text += f" One fault can look like another, so allow for {winners[0]} first." * is_second
        elif row["outcome"] == "loses":
            verdict = "pass"
            text = (
                f"A model with {rival.subject} fits no better ({p_value(row['p'])}), and the data rule out "
            )
            text += "a large effect."
        elif row["outcome"] == "allowed":
            verdict, text = "note", f"The model allows for {rival.subject}."
        elif row["outcome"] == "open":
            text = f"The data neither show {rival.subject} ({p_value(row['p'])}) nor rule out a large effect."
        else:
            text = f"No model with {rival.subject} was tried: {row['why']}."
        yield Check(rival.name, verdict, _about(run, fit) + text, "gof", tests_model=True)


def _expired_tags(run: Run, fit: str) -> Iterator[Check]:
    """A doubt only where counting expiry as death moves survival by more than its interval allows."""
    table = run.estimates[fit]
    survival = table[(table["parameter"] == "survival") & (table["status"] != "fixed")]
    for _, row in run.rivals(fit).query("rival == 'expired tags'").dropna(subset="survival_after").iterrows():
        histories = run.histories_of(fit)
        count = histories.frequency @ (np.asarray(histories.expiry) < len(histories.occasions))
        margin = (survival["upper"] - survival["estimate"]).mean() / np.sqrt(len(survival))
        text = (
            f"{count:,.0f} tags expire during the study, and the model counts each as a death. Without that, "
            f"survival is {percent(row['survival_after'])} in place of {percent(row['survival_before'])}. "
            f"Give {_the_model(run, fit)} {row['keys']}."
        )
        matters = row["survival_after"] - row["survival_before"] > margin
        yield Check("expired tags", "care" if matters else "note", _about(run, fit) + text, f"fits-{fit}")


def _tests_of_fit(run: Run) -> Iterator[Check]:
    if not (tests := dict(run.json("gof/summary.json").get("tests", {}))):
        return
    overall = tests["overall"]
    allowed = [set(run.rivals(fit).query("outcome == 'allowed'")["rival"]) for fit in run.leading]
    for name in set.intersection(*allowed) if allowed else ():
        for test in (*RIVALS[name].tests_of_fit, "overall"):
            tests.pop(test, None)
    failed = [name for name, test in tests.items() if _least_p(test) < limits.TEST_OF_FIT]

    def check(verdict: Verdict, text: str) -> Check:
        return Check("tests of fit", verdict, text, "gof", tests_model=True)

    if failed and all(run.plans[fit].model.expects_misfit for fit in run.fits):
        yield check("note", "The tests of fit show that animals differ or come and go, as the model expects.")
    elif failed:
        yield check(*_failure(run, failed, overall))
    elif not tests or not any(test["df"] for test in tests.values()):
        yield check("untested", "The tests of fit have nothing to compare in these data, or for this model.")
    elif overall.get("power", 0) < 0.5 or overall["expected"] < _DENSE * overall["df"]:
        yield check(
            "untested", "The tests of fit find nothing, but the data are too sparse for them to tell."
        )
    else:
        p = f" ({p_value(overall['p_simulated'])})" * ("overall" in tests)
        yield check("pass", f"The tests of fit find no sign that animals differ or have memory{p}.")


def _least_p(test: dict[str, Any]) -> float:
    return min(test.get("p_simulated", test["p"]), test.get("p_signed") or 1.0)


def _failure(run: Run, failed: list[str], overall: dict[str, Any]) -> tuple[Verdict, str]:
    parts = [name for name in failed if name != "overall"]
    causes = [rival.subject for rival in RIVALS.values() if set(rival.tests_of_fit) & set(parts)]
    text = f"The data fail {series(parts) if parts else 'the overall test of fit'}"
    text += f", which suggests {' or '.join(causes)}." if causes else "."
    if "overall" not in failed:
        return "care", f"{text} Adopt the rival model that wins, or add the group or covariate behind it."
    c_hat = overall["statistic"] / max(overall.get("expected", overall["df"]), 1e-9)
    if c_hat > limits.LARGE_C_HAT:
        return "care", (
            f"{text} The misfit is {c_hat:.1f} times what chance gives. That is a large departure: estimates "
            "may be biased, and intervals are too narrow. Adopt the rival model that wins, or add covariates."
        )
    if run.study.c_hat != 1:
        return "note", f"{text} Intervals by maximum likelihood are widened by `c_hat` for that."
    return "care", (
        f"{text} Intervals may need to be {np.sqrt(c_hat) - 1:.0%} wider. Adopt the rival model that wins, "
        f"or else set `c_hat: {c_hat:.2f}`."
    )


def _simulated_studies(run: Run) -> Iterator[Check]:
    failed, passed, blind = list[str](), list[str](), list[str]()
    for fit in filter(run.converged, run.fits):
        summary = run.summaries[fit] | run.summaries[fit].get("diagnosis", {})
        predictive, bootstrap = list(summary.get("predictive_p", {}).values()), summary.get("bootstrap_gof_p")
        if min([*predictive, summary.get("catches_p", 1)]) < limits.MISFIT or (
            bootstrap is not None and bootstrap < limits.BOOTSTRAP
        ):
            failed.append(fit)
        elif predictive or bootstrap is not None:
            can_fail = predictive or (summary["bootstrap"] * limits.BOOTSTRAP >= 1 and _has_repeats(run, fit))
            (passed if can_fail else blind).append(fit)

    def check(verdict: Verdict, text: str, fits: list[str]) -> Check:
        return Check("simulated studies", verdict, opening(text), f"fits-{fits[0]}", tests_model=True)

    if failed:
        text = (
            f"studies simulated from {the_fits(failed)} do not look like the data, so the model lacks "
            "something and its intervals may be too narrow. Mend the other doubts first, then let rates "
            "vary with time, or between groups."
        )
        yield check("care" if set(failed) & set(run.same_model_as_leading) else "note", text, failed)
    elif passed:
        yield check("pass", f"studies simulated from {the_fits(passed)} look like the data.", passed)
    elif blind:
        text = f"the bootstrap of {the_fits(blind)} cannot test the fit: it has too few replicates, or too "
        yield check("untested", text + "few animals share a history.", blind)


def _has_repeats(run: Run, fit: str) -> bool:
    """The deviance compares the counts of whole histories, which says little where most are 0 or 1."""
    if not isinstance(run.data, Histories):
        return False
    histories = run.histories_of(fit)
    again = (histories.events > 0).sum(axis=1) > 1
    _, kind = np.unique(histories.events[again], axis=0, return_inverse=True)
    counts = np.bincount(kind.ravel(), histories.frequency[again])
    return bool(counts[counts >= 5].sum() > counts.sum() / 2)
