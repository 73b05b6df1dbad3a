"""Doubts about the animals and the sightings that do not reach the histories."""

import numpy as np
import pandas as pd

from reachmark.data.histories import Histories
from reachmark.notes import Doubt
from reachmark.words import some


def late_releases(late: pd.Series, last_heard: pd.Timestamp, last_occasion: str) -> list[str]:
    """`late` has the release time of each animal released after the last occasion."""
    if late.empty:
        return []
    text = (
        f"Nothing is heard after {last_heard:%Y-%m-%d}, so the study ends with {last_occasion}. "
        f"{len(late):,} animal(s) released later, up to {late.max():%Y-%m-%d}, are left out: "
        f"{some(late.index)}. If receivers listened for longer, add the missing downloads, or set `time.end`."
    )
    return [Doubt("animals left out", text, "note")]


def few_heard(histories: Histories) -> list[str]:
    """An export for some of the tags looks like the death at release of all the others."""
    tagged, heard = histories.tagged or 0, histories.heard or 0
    if tagged < 20 or heard >= 0.2 * tagged or not heard:
        return []
    sightings = (histories.events > 0).sum(axis=1) - 1
    hopeless = heard < 10 and heard < 0.05 * tagged
    # Where detection is just low, those that are heard are seldom heard again.
    if not hopeless and sightings.sum() < 2 * heard:
        return []
    text = (
        f"Only {heard:,} of the {tagged:,} tagged animals are ever heard. The detections may be an export "
        "for a few of the tags, or the tags' codes may not match. The other animals then pass for dead, and "
        "no estimate holds. Export the detections of all tags, or choose the animals that the export covers "
        "with `where` under `data.tags`."
    )
    return [Doubt("animals left out", text, "stop" if hopeless else "care")]


def erased_states(days: pd.DataFrame, histories: Histories) -> list[str]:
    """An occasion keeps one state, so a state that animals pass through quickly drops out."""
    each = []
    for s, state in enumerate(histories.states):
        heard = np.unique(days["animal"][days["state"] == s])
        lost = int((histories.events[heard] != s + 1).all(axis=1).sum())
        if lost > len(heard) / 2 and (lost > 2 or lost == len(heard) > 1):
            each.append(
                f"{state} heard {len(heard):,} animals, but is in the histories of {len(heard) - lost:,}"
            )
    if not each:
        return []
    text = (
        "The reduction to one state an occasion removes most of the animals heard in a state: "
        f"{'; '.join(each)}. Animals pass through within an occasion, so detection there and moves into it "
        "come out too low. Shorten `time.step`, or merge the state with a neighbour."
    )
    return [Doubt("reduction", text)]
