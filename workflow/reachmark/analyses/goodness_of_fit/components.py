"""The tables that make up each test."""

from collections.abc import Iterator

import numpy as np

from reachmark.analyses.goodness_of_fit.independence import independence
from reachmark.analyses.goodness_of_fit.mixtures import mixture
from reachmark.analyses.goodness_of_fit.null import Outcome
from reachmark.analyses.goodness_of_fit.pooling import pool_delays
from reachmark.analyses.goodness_of_fit.releases import Releases, Table

SINGLE_STATE_TESTS = ("3.SR", "3.Sm", "2.CT", "2.CL")
MULTISTATE_TESTS = ("3G.SR", "3G.Sm", "WBWA", "M.ITEC", "M.LTEC")

Component = tuple[str, str | None, Outcome]  # test, state, outcome


def single_state_components(now: Releases) -> Iterator[Component]:
    again = now.seen_again[0, :, :, 0]  # new or old, by delay
    yield "3.SR", None, _transience(now.seen_again[0], now.never_seen_again[0])
    yield "3.Sm", None, independence(again, pool_delays)
    missed_or_seen = np.vstack([now.missed[0, :, 0], again.sum(axis=0)])
    if now.occasions_left >= 2:
        yield "2.CT", None, independence(_next_or_later(missed_or_seen), signed=True)
    if now.occasions_left >= 3:
        yield "2.CL", None, independence(missed_or_seen[:, 1:], pool_delays)


def multistate_components(now: Releases) -> Iterator[Component]:
    for state, again, never in zip(now.states, now.seen_again, now.never_seen_again, strict=True):
        yield "3G.SR", state, _transience(again, never)
        yield "3G.Sm", state, _remainder(again, never)
        yield "WBWA", state, independence(again[1:].sum(axis=1))
    # A missed animal was in some state, so its future is a mixture of the futures of those seen in each.
    missed, seen = now.missed, now.seen_again.sum(axis=1)
    if now.occasions_left >= 2:
        yield "M.ITEC", None, mixture(_next_or_later(missed), _next_or_later(seen))
    if now.occasions_left >= 3:
        yield "M.LTEC", None, mixture(missed[:, 1:], seen[:, 1:])


def _next_or_later(table: Table) -> Table:
    """Reduce the delays on the second axis to two."""
    return np.stack([table[:, 0], table[:, 1:].sum(axis=1)], axis=1)


def _transience(again: Table, never: Table) -> Outcome:
    """Marked before or newly marked, against seen again or not."""
    table = np.array([[again[1:].sum(), never[1:].sum()], [again[0].sum(), never[0]]])
    return independence(table, signed=True)


def _remainder(again: Table, never: Table) -> Outcome:
    """What 3G.SR and WBWA leave of the table of an animal's past against its future."""
    new, old = again[0], again[1:]
    tables = [
        np.vstack([new.ravel(), old.sum(axis=0).ravel()]),  # new or old, against when and where next
        np.column_stack([old.sum(axis=(1, 2)), never[1:]]),  # where before, against seen again or not
        *old.transpose(2, 0, 1),  # for each next state: where before, against when next
    ]
    parts = [outcome for outcome in map(independence, tables) if outcome.df]
    if not parts:
        return Outcome()
    method = "Fisher" if any(part.method == "Fisher" for part in parts) else "chi-square"
    statistic, df = sum(part.statistic for part in parts), sum(part.df for part in parts)
    return Outcome(statistic, df, method, nulls=tuple(null for part in parts for null in part.nulls))
