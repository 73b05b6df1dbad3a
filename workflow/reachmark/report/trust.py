"""Whether to trust the results: each check that the study ran, in a sentence."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Literal

from reachmark.report.run import Run
from reachmark.report.words import counted, opening, p_value, percent, series, the_fits

# The stages' own limits, repeated because importing those stages would load the compiled kernels.
LEVEL, SIGNED_LIMIT, MISFIT = 0.05, 1.96, 0.02
_LARGE_C_HAT = 3.0
_CLOSE_OPTIMUM = 3.84  # in -2 log L

Level = Literal["stop", "care", "good", "note"]


@dataclass(frozen=True)
class Check:
    level: Level
    text: str
    link: str | None = None


def checks(run: Run) -> list[Check]:
    """The gravest first."""
    if not run.fits:
        return []
    every = (_convergence, _tests_of_fit, _predictions, _rival_answers, _support, _agreement, _recovery)
    found = [check for kind in (*every, _choices, _meaning) for check in kind(run)]
    return sorted(found, key=lambda check: ["stop", "care", "good", "note"].index(check.level))


def verdict(run: Run, found: list[Check]) -> Check:
    if not run.fits:
        return Check("note", "No model was fitted, so this page describes the data alone.")
    if not any(map(run.converged, run.fits)):
        return Check("stop", "Do not use these estimates: no fit has converged.")
    if any(check.level == "stop" for check in found):
        return Check("stop", "Some of these results should not be used. See which below.")
    if doubts := sum(check.level == "care" for check in found):
        return Check("care", f"Use these results with care: the checks raise {counted(doubts, 'doubt')}.")
    return Check("good", "The results pass every check that was run.")


def _where(run: Run, test: Callable[[dict[str, Any]], object]) -> list[str]:
    """The converged fits whose summary, with its diagnosis, meets the test."""
    summaries = {fit: run.summaries[fit] for fit in run.fits if run.converged(fit)}
    return [fit for fit, summary in summaries.items() if test(summary | summary.get("diagnosis", {}))]


def _convergence(run: Run) -> Iterator[Check]:
    if failed := [fit for fit in run.fits if not run.converged(fit)]:
        their = "its" if len(failed) == 1 else "their"
        text = f"{opening(the_fits(failed))} did not converge. Do not use {their} estimates."
        yield Check("stop", text, f"fits-{failed[0]}")
    if passed := [fit for fit in run.fits if run.converged(fit)]:
        yield Check("good", f"{opening(the_fits(passed))} converged.", "fits")
    if members := [fit for fit in run.summaries if fit not in run.fits and not run.converged(fit)]:
        yield Check("care", f"Among the models averaged, {the_fits(members)} did not converge.", "models")


def _tests_of_fit(run: Run) -> Iterator[Check]:
    if not (tests := run.json("gof/summary.json").get("tests")):
        return
    overall = tests.pop("overall")
    failed = [
        n for n, test in tests.items() if test["p"] < LEVEL or abs(test.get("signed") or 0) > SIGNED_LIMIT
    ]
    if not overall["df"]:
        yield Check("care", "The data are too few to test the model's assumptions.", "gof")
    elif overall["p"] < LEVEL and all(run.plans[fit].model.family == "presence" for fit in run.fits):
        text = "The tests of fit show that animals differ or come and go, as the presence model expects."
        yield Check("note", text, "gof")
    elif overall["p"] < LEVEL:
        effect = (
            "That is a large departure: estimates may be biased, and intervals are too narrow."
            if overall["c_hat"] > _LARGE_C_HAT
            else "Intervals may be too narrow."
        )
        figures = f"{p_value(overall['p'])}, c-hat {overall['c_hat']:.2f}"
        text = f"The data fail the test that animals behave alike and without memory ({figures}). {effect}"
        yield Check("care", text, "gof")
    elif failed:
        yield Check("care", f"The data pass the overall test of fit, but fail {series(failed)}.", "gof")
    else:
        text = "The tests of fit find no sign that animals differ or have memory"
        yield Check("good", f"{text} ({p_value(overall['p'])}). Sparse data can hide both.", "gof")


def _predictions(run: Run) -> Iterator[Check]:
    def fails(summary: dict[str, Any]) -> bool:
        bootstrap = summary.get("bootstrap_gof_p")
        return any(
            p < MISFIT for p in (*summary.get("predictive_p", {}).values(), summary.get("catches_p", 1))
        ) or (bootstrap is not None and bootstrap < LEVEL)

    checked = _where(run, lambda s: s.get("predictive_p") or s.get("bootstrap_gof_p") is not None)
    if failed := _where(run, fails):
        text = f"Studies simulated from {the_fits(failed)} do not look like the data."
        yield Check("care", f"{text} The model lacks something.", f"fits-{failed[0]}")
    elif checked:
        yield Check("good", f"Studies simulated from {the_fits(checked)} look like the data.", "fits")


def _rival_answers(run: Run) -> Iterator[Check]:
    def has_rival(summary: dict[str, Any]) -> bool:
        scores = [optimum["neg2loglik"] for optimum in summary.get("optima", [])]
        return len(scores) > 1 and scores[1] - scores[0] < _CLOSE_OPTIMUM

    if split := [f for f in run.fits if len(run.summaries[f].get("diagnosis", {}).get("modes", [])) > 1]:
        text = f"The chains of {the_fits(split)} settled on different answers."
        yield Check("care", text, f"fits-{split[0]}")
    if close := _where(run, has_rival):
        text = f"For {the_fits(close)}, another set of estimates explains the data almost as well."
        yield Check("care", text, f"fits-{close[0]}")
    if skipping := _where(run, lambda summary: summary.get("skips")):
        text = (
            f"In {the_fits(skipping)}, animals pass over a reach more often than they enter it. Such moves "
            "may only be the model's way of explaining gaps in detection."
        )
        yield Check("care", text, "comparison")


def _support(run: Run) -> Iterator[Check]:
    """Estimates that the data do not settle."""

    def by_fit(count: Callable[[str], int]) -> str:
        counts = {fit: count(fit) for fit in run.fits if run.converged(fit)}
        return series([f"{counted(n, 'estimate')} of “{fit}”" for fit, n in counts.items() if n])

    def with_status(*statuses: str) -> str:
        return by_fit(lambda fit: int(run.estimates[fit]["status"].isin(statuses).sum()))

    def decided(fit: str) -> int:
        return run.summaries[fit].get("diagnosis", {}).get("decided_by", {}).get("prior", 0)

    if capped := _where(run, lambda summary: summary.get("cap_binds")):
        yield Check("care", f"The cap on abundance is too low for {the_fits(capped)}.", "fits")
    if which := by_fit(decided):
        yield Check("care", f"The prior, and not the data, decides {which}.", "fits")
    if which := with_status("confounded", "uninformed"):
        yield Check("care", f"The data do not determine {which}. These are left empty.", "fits")
    if which := with_status("boundary"):
        text = f"Maximum likelihood puts {which} at exactly 0 or 1. A 0 means not seen, and not impossible."
        yield Check("note", text, "fits")


def _agreement(run: Run) -> Iterator[Check]:
    pairs = run.json("diagnosis/summary.json").get("diagnosis", {}).get("concordance", [])
    pairs = [pair for pair in pairs if pair["converged"]]
    apart = [
        f"{counted(pair['disagree'], 'estimate')} (“{pair['mle_fit']}” against “{pair['mcmc_fit']}”)"
        for pair in pairs
        if pair["disagree"]
    ]
    if apart:
        yield Check("care", f"Maximum likelihood and MCMC disagree on {series(apart)}.", "comparison")
    elif pairs:
        yield Check("good", "Maximum likelihood and MCMC agree.", "comparison")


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
        yield Check("note", text, "comparison")


def _choices(run: Run) -> Iterator[Check]:
    table = run.table("sensitivity/conclusions.csv")
    if table.empty:
        return
    rows = table[table["converged"] == "True"].dropna(subset=["lower", "upper"])
    limits = rows.groupby(["quantity", "group", "place"], sort=False).agg({"lower": "max", "upper": "min"})
    if apart := list(limits[limits["lower"] > limits["upper"]].index.unique("quantity")):
        text = (
            f"With another time step or reduction rule, these change beyond their intervals: {series(apart)}."
        )
        yield Check("care", text, "sensitivity")
    elif rows.groupby(["step", "reduction"]).ngroups > 1:
        yield Check(
            "good", "Other time steps and reduction rules give intervals that overlap.", "sensitivity"
        )


def _meaning(run: Run) -> Iterator[Check]:
    if run.study.management:
        text = "The outlook leaves out births. It compares places and actions, and does not forecast numbers."
        yield Check("note", text, "management")
    if run.study.data.surveys:
        text = "The models assume that no site changes within a season, and that no detection is false."
        yield Check("note", text)
    elif any((table["parameter"] == "survival").any() for table in run.estimates.values()):
        text = "Survival is apparent: an animal that leaves for good, or loses its mark, counts as dead."
        expiry, models = run.histories.expiry, [run.plans[fit].model for fit in run.fits]
        expired = 0 if expiry is None else run.histories.frequency @ (expiry < len(run.histories.occasions))
        if expired and not all(
            getattr(m, "battery", None) or getattr(m, "censor_at_expiry", 0) for m in models
        ):
            text += (
                f" So does one whose tag expires, as {expired:,.0f} did, unless the model allows for that."
            )
        yield Check("note", text)
