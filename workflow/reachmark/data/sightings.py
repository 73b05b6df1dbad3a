"""Plain counts of what histories hold, against which estimates are weighed."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from reachmark.data.histories import NOT_SAMPLED, Histories
from reachmark.notes import Doubt
from reachmark.words import counted

# With fewer resightings from a state, its movement rests mostly on the model and the priors.
SPARSE_BELOW = 10
_FEW_ANIMALS = 20
_HOPELESS_ANIMALS, _HOPELESS_RESIGHTINGS = 5, 10
_HOPELESS_SHARE, _ENOUGH_AT_ANY_SHARE = 0.05, 30


def transition_counts(histories: Histories) -> NDArray[np.float64]:
    """(K, K) from each sighting's code to the next one's, however many occasions lie between."""
    row, occasion = np.nonzero(histories.events > 0)
    code = histories.events[row, occasion] - 1
    same = row[1:] == row[:-1]
    counts = np.zeros((len(histories.codes),) * 2)
    np.add.at(counts, (code[:-1][same], code[1:][same]), histories.frequency[row[1:][same]])
    return counts


def occasion_table(histories: Histories) -> pd.DataFrame:
    """For each occasion, the animals released, those released before that could be seen, and those seen."""
    occasion, weight = np.arange(len(histories.occasions)), histories.frequency
    earlier = occasion > histories.first[:, None]
    seen = earlier & (histories.events > 0)
    out = earlier & (histories.events != NOT_SAMPLED)
    out &= ~histories.removed[:, None] | (occasion <= histories.last_seen[:, None])
    if histories.expiry is not None:
        out &= occasion < histories.expiry[:, None]
    return pd.DataFrame(
        {
            "time": histories.occasions.index,
            "released": np.bincount(histories.first, weight, len(occasion)),
            "released_earlier": weight @ (out | seen),
            "seen_again": weight @ seen,
        }
    ).head(len(histories.labels))


def sparse_states(histories: Histories) -> dict[str, float]:
    """The states that few animals were seen again from, with how many times they were."""
    resighted = transition_counts(histories).sum(axis=1)
    return {state: n for state, n in zip(histories.states, resighted, strict=False) if n < SPARSE_BELOW}


def hardly_any_seen_again(histories: Histories) -> bool:
    again, total = histories.frequency @ (histories.last_seen > histories.first), histories.frequency.sum()
    return bool(total >= _FEW_ANIMALS and again < min(_HOPELESS_SHARE * total, _ENOUGH_AT_ANY_SHARE))


def too_few_resightings(histories: Histories, is_telemetry: bool) -> Doubt | None:
    later = (histories.events > 0).sum(axis=1) - 1
    total, again = histories.frequency.sum(), histories.frequency @ (later > 0)
    verb = "heard" if is_telemetry else "seen"
    hardly_any = hardly_any_seen_again(histories)
    if hardly_any or again < _HOPELESS_ANIMALS or histories.frequency @ later < _HOPELESS_RESIGHTINGS:
        cause = (
            f"Only {counted(again, 'animal')} of the {total:,.0f} {'was' if again == 1 else 'were'} {verb} "
            "again."
        )
        if again == total:
            cause = f"The study has only {counted(total, 'animal')}."
        if again < total / 2:
            cause = f"{total - again:,.0f} of {total:,.0f} animals were never {verb} again."
        remedy = "The study needs more animals, or more occasions."
        if hardly_any:
            remedy = (
                "Does the export cover all the tags, and the whole study?"
                if is_telemetry
                else "Does the file hold all the resightings?"
            )
        text = (
            f"{cause} That is too few to tell death from being missed, so no estimate can be used. {remedy}"
        )
        return Doubt("resightings", text, "stop")
    if again < _FEW_ANIMALS:
        return Doubt(
            "resightings",
            f"Only {again:,.0f} animals were {verb} again, so one animal can sway an "
            "estimate and the intervals are rough. Keep the model simple, and quote intervals with every "
            "estimate.",
        )
    return None
