"""Occasions and states in which no animal is seen, although some are at large."""

from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from reachmark.data.histories import NOT_SAMPLED, Histories
from reachmark.notes import Doubt

_FALSE_ALARMS = 0.005
_DOUBTFUL_END = 0.25  # a silent end is likelier than this only if few animals are left to be seen
_LONGEST_WAIT = 60  # occasions since a sighting; longer waits are pooled
_MOST_NAMED = 40


def silences(histories: Histories) -> list[Doubt]:
    """Name each silence. It calls for care if it is beyond chance, or ends the study."""
    histories = histories.without_part_occasions()
    events, labels = histories.events, histories.occasions.index
    count, occasion = len(labels), np.arange(len(labels))
    at_large = (occasion > histories.first[:, None]) & (events != NOT_SAMPLED)
    gone = np.where(histories.removed, histories.last_seen + 1, count)
    for end in (histories.expiry, histories.removal):
        gone = gone if end is None else np.minimum(gone, end)
    at_large &= (occasion < gone[:, None]) | (events > 0)
    listening = np.ones((count, len(histories.states)), bool)
    if histories.effort is not None:
        listening &= histories.effort > 0
    if histories.partial is not None:
        listening &= ~histories.partial

    exposed = at_large.any(axis=0) & listening.any(axis=1)
    silent = exposed & ~(at_large & (events > 0)).any(axis=0)
    # In a file of histories, a state's silence is often by design.
    by_state = histories.tagged is not None and len(histories.states) > 1
    if not (by_state or silent.any()):
        return []

    before = np.roll(np.maximum.accumulate(np.where(events > 0, occasion, 0), axis=1), 1, axis=1)
    row, t = np.nonzero(at_large & exposed)
    wait = np.minimum(t - before[row, t], _LONGEST_WAIT)
    was, now, weight = events[row, before[row, t]], events[row, t], histories.frequency[row]

    doubts = []
    spells = _spells(silent, exposed, _expected(t, wait, now > 0, weight, silent))
    for grave in (True, False):
        own = [
            (spell, expected)
            for spell, expected in spells
            if grave == _is_grave(expected, exposed.sum(), not exposed[spell[-1] + 1 :].any())
        ]
        if own:
            doubts.append(_occasions_doubt(own, histories, grave, exposed))
    if not by_state:
        return doubts

    unheard = []
    for s, state in enumerate(histories.states):
        here = (was == s + 1) & listening[t, s] & ~silent[t]
        watched = np.bincount(t[here], weight[here], count) > 0
        quiet = watched & (np.bincount(t, now == s + 1, count) == 0)
        expected = _expected(t[here], wait[here], now[here] == s + 1, weight[here], quiet)
        unheard += [
            f"{state} in {_span(spell, histories)} (about {total:,.0f} sightings expected)"
            for spell, total in _spells(quiet, watched, expected)
            if _is_grave(total, listening.sum(), False)
        ]
    if unheard:
        text = (
            f"No station of a state hears an animal, though some were last heard there: {_some(unheard)}. "
            "If they did not all leave, receivers failed or downloads are missing, and that passes for death "
            "or movement. Add the downloads, or give the true dates under `data.deployments`."
        )
        doubts.append(Doubt("silent stations", text))
    return doubts


def _expected(
    t: NDArray[np.int64],
    wait: NDArray[np.int64],
    seen: NDArray[np.bool_],
    weight: NDArray[np.float64],
    silent: NDArray[np.bool_],
) -> NDArray[np.float64]:
    """(T,) the sightings due on each occasion, at the other occasions' rates by time since the last one.

    The count errs low: each rate has an added miss, and one that no other occasion shows is 0.
    """
    usual = weight * ~silent[t]
    rate = np.bincount(wait, usual * seen, _LONGEST_WAIT + 1) / (
        np.bincount(wait, usual, _LONGEST_WAIT + 1) + 1
    )
    return np.bincount(t, weight * rate[wait], len(silent)).astype(float)


def _spells(
    silent: NDArray[np.bool_], exposed: NDArray[np.bool_], expected: NDArray[np.float64]
) -> list[tuple[list[int], float]]:
    """Each run of silent occasions, and the sightings due in it."""
    runs = [
        list(run) for quiet, run in groupby(np.flatnonzero(exposed).tolist(), lambda t: silent[t]) if quiet
    ]
    return [(run, float(expected[run].sum())) for run in runs]


def _is_grave(expected: float, tests: int, ends_study: bool) -> bool:
    return bool(np.exp(-expected) < (_DOUBTFUL_END if ends_study else _FALSE_ALARMS / tests))


def _span(spell: list[int], histories: Histories) -> str:
    labels = [str(label) for label in histories.occasions.index[spell]]
    return ", ".join(labels) if len(labels) <= 12 else f"{labels[0]} to {labels[-1]}"


def _some(items: list[str]) -> str:
    more = f"; and {len(items) - _MOST_NAMED:,} more" if len(items) > _MOST_NAMED else ""
    return "; ".join(items[:_MOST_NAMED]) + more


def _occasions_doubt(
    spells: list[tuple[list[int], float]], histories: Histories, grave: bool, exposed: NDArray[np.bool_]
) -> Doubt:
    each = [
        _span(spell, histories) + f" (about {expected:,.0f} sighting(s) expected)" * grave
        for spell, expected in spells
    ]
    text = f"Animals are at large but none is seen on these occasions: {_some(each)}. "
    if not grave:
        text += "That could be chance. If nobody looked, list them under `time.not_sampled`."
        return Doubt("silent occasions", text, "note")
    text += "They count as sampled, which lowers detection"
    if not exposed[spells[-1][0][-1] + 1 :].any():
        text += ", and silence at the end passes for death"
    text += ". If nobody looked, or data are missing, list them under `time.not_sampled`"
    text += ", or end the study earlier with `time.end`." if histories.tagged is not None else "."
    return Doubt("silent occasions", text)
