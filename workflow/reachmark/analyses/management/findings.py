"""The answers to managers' questions in plain sentences, and what a reader must know to weigh them."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from reachmark.analyses.management.questions import START, Questions
from reachmark.analyses.management.rates import EVERYONE, Rates
from reachmark.analyses.management.sample import POINT
from reachmark.inference.draws import Array
from reachmark.inference.fit import Fit

SIMULATED = "The data are simulated, so nothing here describes a real river."
NO_BIRTHS = (
    "Births and density dependence are left out: these results follow the animals present at the start, at "
    "the rates of the tagged ones, and are not forecasts of abundance."
)


def percent(value: float) -> str:
    if 0 < abs(value) < 1e-5:
        return "under 0.001%" if value > 0 else "0%"
    return f"{100 * value:.0f}%" if abs(value) >= 0.0995 else f"{100 * value:.2g}%"


def number(value: float) -> str:
    return "infinity" if np.isinf(value) else f"{value:,.0f}" if abs(value) >= 9.95 else f"{value:.1f}"


def with_interval(row: pd.Series, unit: str | None = None) -> str:
    """`12% (95% interval 8% to 17%)`, or with a unit, `3.1 months (95% interval 2.2 to 4.0)`."""
    show = percent if unit is None else number
    text = show(row["estimate"]) + (f" {unit}" if unit else "")
    if np.isnan(row["lower"]):
        return text
    return f"{text} (95% interval {show(row['lower'])} to {show(row['upper'])})"


def known(table: pd.DataFrame, **values: object) -> pd.DataFrame:
    """The rows that have these values and an estimate."""
    keep = table["estimate"].notna()
    for column, value in values.items():
        keep &= table[column] == value
    return table[keep]


def largest(rows: pd.DataFrame) -> pd.Series:
    return rows.iloc[int(rows["estimate"].to_numpy().argmax())]


def _times_seen(seen: Array | None, origins: Array, verb: str) -> str:
    """A sentence on the moves from the `origins` (S,) to the other states, on which a finding rests."""
    if seen is None:
        return ""
    count = seen[: len(origins), : len(origins)][origins][:, ~origins].sum()
    times = "once" if count == 1 else f"{count:,.0f} times"
    return f" Tagged animals were seen to {verb} {times}." if count else f" No animal was seen to {verb}."


def findings(
    tables: Mapping[str, pd.DataFrame], questions: Questions, step: str, seen: Array | None = None
) -> list[str]:
    """`seen` counts the moves of all groups together, as `transition_counts` does."""
    sentences = []
    for group in tables["stable"]["group"].unique():
        own = {name: table[table["group"] == group] for name, table in tables.items()}
        said = [*_whereabouts(own, questions, step, seen)]
        said += _at_the_front(own, questions, step, seen) if "arrival" in own else []
        said += _scenarios(own["scenarios"], questions, step) if "scenarios" in own else []
        sentences += [text if group == EVERYONE else f"For {group}: {text}" for text in said]
    return sentences


def _whereabouts(
    tables: Mapping[str, pd.DataFrame], questions: Questions, step: str, seen: Array | None
) -> Iterator[str]:
    states = np.array(questions.states)
    if len(shares := known(tables["stable"], phase=EVERYONE)) > 1:
        most = largest(shares)
        yield (
            f"Movement alone would gather most animals in {most['state']}: {with_interval(most)} of them."
            + _times_seen(seen, states != most["state"], "enter it")
            + _times_seen(seen, states == most["state"], "leave it")
        )
        if len(phases := known(tables["stable"], state=most["state"]).iloc[1:]):
            low, high = (phases.sort_values("estimate").iloc[k] for k in (0, -1))
            yield (
                f"That share swings from {percent(low['estimate'])} ({low['phase']}) "
                f"to {percent(high['estimate'])} ({high['phase']})."
            )
    horizon = questions.spec.horizon
    last = known(tables["projection"], quantity="share of starting animals", step=horizon)
    if len(last) == len(questions.states):
        yield f"After {horizon} {step}s, {percent(last['estimate'].sum())} of the starting animals are left."
    if len(stays := known(tables["residence"], quantity="stay")) > 1:
        longest = largest(stays)
        yield (
            f"A stay, until the animal leaves or dies, is longest in {longest['state']}: "
            f"{with_interval(longest, f'{step}s')}."
            + _times_seen(seen, states == longest["state"], "leave it")
        )


def _at_the_front(
    tables: Mapping[str, pd.DataFrame], questions: Questions, step: str, seen: Array | None
) -> Iterator[str]:
    spec, front = questions.spec, " or ".join(questions.spec.front)
    for _, row in known(tables["arrival"], origin=START, step=spec.horizon).iterrows():
        within = f"within {spec.horizon} {step}s"
        yield (
            f"Of the animals that start elsewhere, {with_interval(row)} reach {front} {within}."
            + _times_seen(seen, ~questions.front, "arrive there")
        )
    times = known(tables["arrival_time"], origin=START, quantity="steps, of those that arrive")
    for _, row in times.iterrows():
        yield f"Those that ever reach it take {with_interval(row, f'{step}s')} on average."
    best = known(tables["dams"], rank=1)
    if len(best) and (row := best.iloc[0])["estimate"] > 1e-9:
        share = row["share_of_draws_first"]
        below = np.arange(len(questions.states)) <= list(questions.dam_names).index(row["dam"])
        yield (
            f"A deterrent that stops {percent(spec.trial_deterrent)} of upstream passages does most at "
            f"{' or '.join(best['dam'])}, where it prevents {with_interval(row)} of those arrivals."
            + ("" if np.isnan(share) else f" It ranks first in {percent(share)} of the draws.")
            + _times_seen(seen, below, f"pass {row['dam']} upstream")
        )


def _scenarios(table: pd.DataFrame, questions: Questions, step: str) -> Iterator[str]:
    spec = questions.spec
    quantity, words = (
        ("reaches the front", "arrivals at the front within")
        if spec.front
        else ("alive at the horizon", "the animals alive after")
    )
    for _, row in known(table, quantity=quantity, measure="reduction").iterrows():
        verb = "cuts"
        if row["estimate"] < 0:
            verb, row[["estimate", "lower", "upper"]] = (
                "raises",
                -row[["estimate", "upper", "lower"]].to_numpy(),
            )
        change = f"{verb} {words} {spec.horizon} {step}s by {with_interval(row)}"
        yield f"The scenario '{row['scenario']}' {change}."


def fit_caveats(fit: Fit) -> list[str]:
    """What bears on anything derived from this fit."""
    said = [SIMULATED] * fit.summary["simulated"]
    if not fit.summary["converged"]:
        said.append("The fit has not converged. Do not use these results.")
    if not fit.is_bayesian and not (fit.draws and fit.draws.for_intervals()[0].size):
        said.append("There are no intervals, as the fit has no draws. Fit it again.")
    if fit.estimates["status"].isin(["confounded", "uninformed"]).any():
        fate = "rest on the prior" if fit.is_bayesian else "are left empty"
        said.append(f"Results that depend on rates which the data do not determine {fate}.")
    return said


def caveats(fit: Fit, questions: Questions, groups: Sequence[Rates], expiry_is_death: bool) -> list[str]:
    spec, front = questions.spec, questions.front
    said = [*fit_caveats(fit), NO_BIRTHS]
    said.append(
        "Survival is apparent: animals that leave the study area count as dead"
        + (", and so do those whose tags expire" if expiry_is_death else "")
        + ". Real animals last longer, and so have more time to move."
    )
    if not spec.start:
        said.append("The animals start where the tagged ones were released. Set `start` to where they live.")
    if fit.is_bayesian:
        said.append("The chance of a move that was seldom or never seen comes largely from its prior.")
    elif ((fit.estimates["status"] == "boundary") & (fit.estimates["parameter"] == "movement")).any():
        said.append(
            "A move that was never seen is estimated at 0, so the estimates leave its route out. The "
            "intervals allow for it, up to the move's own upper limit. Forbid a move that cannot happen."
        )
    if front.any() or any(scenario.deterrent for scenario in spec.scenarios.values()):
        said.append(
            "An animal that a deterrent stops ends the step just below that dam and may try again. "
            "Downstream passage is unchanged, and the share stopped is taken as known."
        )
    if front.any():
        below, beyond = np.cumsum(front) == 0, np.cumsum(front[::-1])[::-1] == 0
        if any(rates.chain.movement[POINT][:, below][:, :, beyond].any() for rates in groups):
            said.append(
                "Some moves pass the front within one step, and do not count as reaching it. To count them, "
                "list the states beyond it under `front`."
            )
    return said
