"""Posterior predictive checks: do studies simulated from the fit look like the real one?"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import sparse

from reachmark.inference.checks.replicates import Events, affordable_replicates, follows_releases, replicate
from reachmark.inference.draws import Array, Draws
from reachmark.inference.findings import Finding
from reachmark.inference.fit import QUANTILES
from reachmark.limits import MISFIT

if TYPE_CHECKING:
    from reachmark.models.model import HiddenMarkov

REPLICATES = 100
NEVER = "never seen again"
CHECKS = {
    "transitions": "the transition table",
    "m-array": "the m-array",
    "delays": "the delays between sightings",
    "events": "the events by occasion",
    "visits": "the detections within a season",
    "occasions": "the occasions with a detection",
    "shares": "how often each animal is seen",
}
_DELAYS = (1, 2, 3, 4, 7, 13)  # where each class of delay starts
_SHARES = (0, 1, 2, 5, 10, 20, 30, 40, 50, 60, 70, 80, 90, 100)  # the classes' limits, in percent
_COLUMNS = ["check", "row", "column", "observed", "expected", "lower", "upper", "residual"]


@dataclass(frozen=True)
class _Check:
    """A table of counts, and the place in it of each event that it counts."""

    rows: Sequence[str]
    columns: Sequence[str]
    place: Callable[[Events], tuple[Array, Array, Array]]  # which events count, their rows, their columns


def _frequency_checks(model: HiddenMarkov) -> dict[str, _Check]:
    """How often each unit was detected, which shows differences that the model lacks."""
    _, occasions, visits = model.sequences.event.shape
    unit = model.layout.units.name

    def starts_occasion(e: Events) -> Array:
        return e.is_first | (np.diff(e.occasion, prepend=-1) != 0)

    def sizes(starts: Array, counted: Array) -> tuple[Array, Array, Array]:
        group = np.cumsum(starts) - 1
        return starts, 0 * group, np.bincount(group, counted).astype(int)[group] - 1

    def check(most: int, words: str, place: Callable) -> _Check:
        return _Check(["all"], [f"{unit}s detected on {n + 1} {words}" for n in range(most)], place)

    checks = {}
    if visits > 1:
        checks["visits"] = check(
            visits, "of a season's visits", lambda e: sizes(starts_occasion(e), e.event > 0)
        )
    if occasions > 1:
        checks["occasions"] = check(
            occasions, "of the occasions", lambda e: sizes(e.is_first, starts_occasion(e))
        )
    return checks


def _share_check() -> _Check:
    """Animals by the share of their occasions with a sighting, which shows how they differ."""

    def place(e: Events) -> tuple[Array, Array, Array]:
        percent = 100 * (np.bincount(e.unit)[e.unit] - 1) / e.occasions_left.clip(1)
        return e.is_first, 0 * e.event, np.searchsorted(_SHARES[1:-1], percent, "right")

    return _Check(["all"], [f"animals seen on {a} to {b}% of occasions" for a, b in pairwise(_SHARES)], place)


def _checks(model: HiddenMarkov) -> dict[str, _Check]:
    names, occasions = model.layout.events, [str(label) for label in model.layout.occasions]
    releases = follows_releases(model)
    by_occasion = _Check(
        ["all"],
        [f"{name} at {occasion}" for occasion in occasions for name in names],
        lambda e: (~(e.is_first & releases), 0 * e.event, e.occasion * len(names) + e.event),
    )
    if not releases:
        return {"events": by_occasion} | _frequency_checks(model)
    can_return = ~np.isin(names, model.layout.endings)

    def from_releases(rows: Sequence[str], columns: Sequence[str], row: Callable, column: Callable) -> _Check:
        return _Check(
            rows,
            [*columns, NEVER],
            lambda e: (
                (e.occasions_left > 0) & can_return[e.event],
                row(e),
                np.where(e.has_next, column(e), len(columns)),
            ),
        )

    def cohort(e: Events) -> Array:
        return e.occasion * len(names) + e.event

    def delay(e: Events) -> Array:
        return np.searchsorted(_DELAYS, np.roll(e.occasion, -1) - e.occasion, "right") - 1

    spans = [f"{a}" if b == a + 1 else f"{a} to {b - 1}" for a, b in pairwise(_DELAYS)]
    delays = [f"seen after {span}" for span in (*spans, f"{_DELAYS[-1]} or more")]
    cohorts = by_occasion.columns
    return {
        "transitions": from_releases(names, names, lambda e: e.event, lambda e: np.roll(e.event, -1)),
        "m-array": from_releases(cohorts, cohorts, cohort, lambda e: np.roll(cohort(e), -1)),
        "delays": from_releases(names, delays, lambda e: e.event, delay),
        "events": by_occasion,
    }


def _tally(check: _Check, events: Events) -> tuple[Array, Array]:
    """The cells that are not empty, numbered row by row, and their counts."""
    counts, row, column = check.place(events)
    cells, cell = np.unique((row * len(check.columns) + column)[counts], return_inverse=True)
    return cells, np.bincount(cell, events.weight[counts], len(cells))


def _compare(check: _Check, tallies: list[tuple[Array, Array]]) -> tuple[pd.DataFrame, float]:
    """The cells of the first study against the others, and the p-value of its Freeman-Tukey statistic."""
    study = np.repeat(np.arange(len(tallies)), [len(cells) for cells, _ in tallies])
    cells, cell = np.unique(np.concatenate([cells for cells, _ in tallies]), return_inverse=True)
    count = np.concatenate([counts for _, counts in tallies])
    row, column = np.divmod(cells, len(check.columns))
    counts = sparse.csc_array((count, (study, cell)), (len(tallies), len(cells)))
    # The real study adds to the expectation as each replicate does, or sparse cells would single it out.
    expected = counts.sum(axis=0) / len(tallies)
    totals = np.zeros((len(tallies), len(check.rows)))
    np.add.at(totals, (study, row[cell]), count)
    # Where rows are releases, each study is judged given its own numbers released.
    scale = totals / totals.mean(axis=0).clip(1e-300) if len(check.rows) > 1 else np.ones_like(totals)
    agreement = np.bincount(study, np.sqrt(count * expected[cell] * scale[study, row[cell]]), len(tallies))
    statistic = totals.sum(axis=1) + scale @ totals.mean(axis=0) - 2 * agreement

    observed = counts[[0]].toarray()[0]
    shown = np.flatnonzero((observed > 0) | (expected >= 0.5))
    simulated = counts[:, shown].toarray()[1:]
    lower, upper = np.quantile(simulated, QUANTILES, axis=0)
    roots = np.sqrt(simulated + 0.375)  # Anscombe's, whose spread hardly depends on the mean
    table = pd.DataFrame(
        {
            "row": np.array(check.rows)[row[shown]],
            "column": np.array(check.columns)[column[shown]],
            "observed": observed[shown],
            "expected": simulated.mean(axis=0),
            "lower": lower,
            "upper": upper,
            "residual": (np.sqrt(observed[shown] + 0.375) - roots.mean(axis=0)) / roots.std(axis=0).clip(0.4),
        }
    )
    return table, float(np.mean(statistic >= statistic[0] - 1e-9))


def cell_name(cell: pd.Series) -> str:
    return (
        str(cell["column"])
        if cell["check"] in ("events", "visits", "occasions", "shares")
        else f"{cell['row']} then {cell['column']}"
    )


def check_predictions(
    model: HiddenMarkov, draws: Draws, rng: np.random.Generator, by_share: bool = False
) -> Finding:
    """`by_share` adds the check of how animals differ, which needs long histories."""
    if not (count := affordable_replicates(model, REPLICATES)):
        note = "The study is too large to simulate, so it has no predictive checks."
        return Finding(pd.DataFrame(columns=_COLUMNS), {"predictive_p": {}}, [note])
    checks = _checks(model) | ({"shares": _share_check()} if by_share else {})
    tallies = {name: [_tally(check, Events.of(model.sequences))] for name, check in checks.items()}
    for events in replicate(model, draws.pooled(count)[1], rng):
        for name, check in checks.items():
            tallies[name].append(_tally(check, events))
    results = {name: _compare(check, tallies[name]) for name, check in checks.items()}
    table = pd.concat([cells.assign(check=name) for name, (cells, _) in results.items()], ignore_index=True)
    p_values = {name: p for name, (_, p) in results.items()}
    notes = []
    if failed := [name for name, p in p_values.items() if p < MISFIT]:
        worst = table.loc[table.loc[table["check"].isin(failed), "residual"].abs().idxmax()]
        tables = " or ".join(f"{CHECKS[name]} (p = {p_values[name]:.2f})" for name in failed)
        notes.append(
            f"Studies simulated from the fit do not reproduce {tables}. Furthest off is "
            f"'{cell_name(worst)}': {worst['observed']:g} observed, "
            f"{worst['lower']:.0f} to {worst['upper']:.0f} predicted. "
            "The model may lack a source of variation, and its intervals may be too narrow."
        )
    return Finding(table[_COLUMNS], {"predictive_p": p_values}, notes)


def check_at_maximum(model: HiddenMarkov, theta: Array, rng: np.random.Generator) -> Finding:
    """The same checks for an MLE. The fit is closer to its own data than to the replicates, so they err on
    the side of passing."""
    thetas = np.tile(theta, (1, REPLICATES, 1))
    return check_predictions(model, Draws(thetas[:, :, :0], thetas), rng)
