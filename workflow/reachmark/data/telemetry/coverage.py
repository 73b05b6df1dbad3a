"""The occasions that receivers, the study's end or a tag's battery cover only in part.

How much is lost depends on when animals are heard: a day without receivers costs nothing if they are heard
every day, or never on that day. So coverage is the share of the study's other sightings that would still
have been made. It never depends on whether a given animal was heard.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from reachmark.data.histories import Histories
from reachmark.data.telemetry.listening import effort
from reachmark.notes import Doubt, Gravity
from reachmark.study.timing import Time
from reachmark.words import some

# The coverage from which an occasion counts as whole. Silence at the end of a history passes for death,
# while a dip in mid-study is mostly made good by later sightings.
WHOLE_AT_END = 0.95
WHOLE_BETWEEN = 0.75

_SLICES = 60  # of an occasion
_MOST_SIGHTINGS = 5000  # enough to measure a share
# How unlikely it must be that the detections stop so early by chance, without and with dated deployments.
_EARLY_END = (0.2, 0.01)


def part_occasions(
    days: pd.DataFrame,
    deployments: pd.DataFrame,
    states: Sequence[str],
    edges: NDArray[np.datetime64],
    whole_edges: NDArray[np.datetime64],
) -> NDArray[np.float64]:
    """(T, S) the coverage of the part occasions, and NaN for those that are whole or have no receivers.

    `days` are the daily detections after the occasion of release. `whole_edges` are what the `edges` would
    be if the study's limits cut no occasion short.
    """
    edge = whole_edges.astype("datetime64[us]").astype(np.int64)
    count = len(edge) - 1
    limits = edge[:-1, None] + np.diff(edge)[:, None] * np.arange(_SLICES) // _SLICES
    level = _listening(deployments, states, np.append(limits, edge[-1]).view("datetime64[us]"), edges)
    coverage = np.full((count, len(states)), np.nan)
    if days.empty:
        return coverage
    heard, occasion, state = _slices_heard(days, edge)
    listened = level.mean(axis=1)
    listened[0] = 0  # nothing is detected on the first occasion
    usual = np.array([np.median(own[own > 0]) if own.any() else 0 for own in listened.T])
    short = (listened > 0) & (listened < WHOLE_AT_END * usual)

    # Nothing but the detections tells when the last download was made, in all states or in one.
    final, doubt = occasion == count - 1, _EARLY_END[bool(len(deployments))]
    for s in range(len(states)) if final.any() and not final.all() else ():
        for own, unlikely in ((final, doubt), (final & (state == s), _EARLY_END[1] / len(states))):
            if own.any():
                reached = np.arange(_SLICES) <= np.flatnonzero(heard[own].any(axis=0))[-1] + 1
                share = heard[~final][:, reached].any(axis=1).mean()
                if share < WHOLE_AT_END and share ** own.sum() < unlikely:
                    level[-1, ~reached, s], short[-1, s] = 0, listened[-1, s] > 0

    whole = heard[~short[occasion, state]]
    whole = whole[:: len(whole) // _MOST_SIGHTINGS + 1]
    if not len(whole):
        return coverage
    last = count - 1 - np.argmax(listened[::-1] > 0, axis=0)
    for t, s in np.argwhere(short):
        share = (whole * level[t, :, s]).max(axis=1).mean()
        if share < (WHOLE_AT_END if t == last[s] else WHOLE_BETWEEN):
            coverage[t, s] = share
    return coverage


def _listening(
    deployments: pd.DataFrame,
    states: Sequence[str],
    limits: NDArray[np.datetime64],
    edges: NDArray[np.datetime64],
) -> NDArray[np.float64]:
    """(T, slices, S) the share of each state's array that listens.

    An array that is small throughout an occasion is a matter of effort, and receivers beyond the state's
    usual number are a bonus, so neither makes a part occasion.
    """
    inside = (np.diff(limits.clip(edges[0], edges[-1])) / np.diff(limits)).reshape(-1, _SLICES, 1)
    if not len(deployments):
        return np.tile(inside, len(states))
    sampled = effort(deployments, states, edges) > 0
    receivers = effort(deployments, states, limits).reshape(-1, _SLICES, len(states)) * sampled[:, None]
    most = (receivers * (inside > 0)).max(axis=1)
    usual = [np.median(own[own > 0]) if own.any() else 1 for own in most.T]
    return inside * np.minimum(receivers / np.minimum(most, usual).clip(1)[:, None], 1)


def _slices_heard(
    days: pd.DataFrame, edge: NDArray[np.int64]
) -> tuple[NDArray[np.bool_], NDArray[np.int64], NDArray[np.int64]]:
    """For N sightings (an animal, a state, an occasion): (N, slices) when, the occasion and the state."""
    grouped = days.groupby(["occasion", "state", "animal"])
    sighting, t = grouped.ngroup().to_numpy(), days["occasion"].to_numpy()
    heard = np.zeros((grouped.ngroups, _SLICES), bool)
    for end in ("first", "last"):
        since = days[end].to_numpy("datetime64[us]").astype(np.int64) - edge[t]
        heard[sighting, (since * _SLICES // np.diff(edge)[t]).clip(0, _SLICES - 1)] = True
    first = np.unique(sighting, return_index=True)[1]
    return heard, t[first], days["state"].to_numpy()[first]


def occasions_lasted(expiry: NDArray[np.datetime64], edges: NDArray[np.datetime64]) -> NDArray[np.int64]:
    """(H,) the first occasion that each tag does not last in full, or T."""
    nearly_over = edges[:-1] + np.diff(edges) * WHOLE_AT_END
    return np.searchsorted(nearly_over, expiry, "right")  # NaT sorts last


def with_part_occasions(histories: Histories, coverage: NDArray[np.float64], time: Time) -> Histories:
    """Mark the part occasions for the models, and say so."""
    if not (partial := ~np.isnan(coverage)).any():
        return histories
    each, states = [], histories.states
    for t in np.flatnonzero(partial.any(axis=1)):
        shares = {states[s]: f"{coverage[t, s]:.0%}" for s in np.flatnonzero(partial[t])}
        alike = len(shares) == len(states) and len(set(shares.values())) == 1
        where = shares[states[0]] if alike else ", ".join(f"{s} {share}" for s, share in shares.items())
        each.append(f"{histories.occasions.index[t]} ({where})")
    text = (
        "The receivers or the detections cover these occasions only in part, and would give this share of "
        f"a whole one's sightings: {some(each, 40)}. "
    )
    marked = replace(histories, partial=partial)
    sightings = (histories.events > 0).sum() - len(histories.events)
    lost = (marked.without_part_occasions().events != histories.events).sum()
    gravity: Gravity = "note"
    if time.part_occasions == "whole":
        marked = histories
        text += "The study counts them as whole. Unless detection allows for them, survival is too low."
    elif lost > sightings / 2:
        marked, gravity = histories, "care"
        text += (
            "They hold most of the sightings, so they count as whole, and their silence can pass for death "
            "or movement. Shorten `time.step`, or put `receivers` or `time` in the formula for detection."
        )
    else:
        text += (
            "Their silence would pass for death or movement, so the models take them as not sampled, and "
            f"do without {lost:,} of {sightings:,} sightings. `time: {{part_occasions: whole}}` keeps them."
        )
    return replace(marked, notes=(*histories.notes, Doubt("part occasions", text, gravity)))
