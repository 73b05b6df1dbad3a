"""Cut histories into the counts that the tests compare, one occasion at a time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from reachmark.data.histories import NOT_SAMPLED, Histories

Table = NDArray[np.float64]

# Where tags expire, an occasion's tests look ahead for as long as this share of its releases can be seen.
SHARE_FOLLOWED = 0.75


@dataclass(frozen=True)
class Releases:
    """The marked animals of one occasion. S counts the states ever seen, and L the later occasions."""

    occasion: str
    states: tuple[str, ...]
    occasions_left: int
    # (S, 1 + S, L, S): state now, state last seen (0 if newly marked), delay and state of the next sighting
    seen_again: Table
    never_seen_again: Table  # (S, 1 + S)
    missed: Table  # (S, L, S): not seen now, by state last seen, delay and state of the next sighting


def unsampled_occasions(histories: Histories) -> NDArray[np.bool_]:
    """(T,) the occasions on which nobody could be seen."""
    return (histories.events == NOT_SAMPLED).any(axis=0) & ~(histories.events > 0).any(axis=0)


def out_of_reach(histories: Histories) -> NDArray[np.bool_]:
    """(H, T) where a released animal could not be seen although others could."""
    occasion = np.arange(histories.events.shape[1])
    hidden = histories.events == NOT_SAMPLED
    for silent_from in (histories.expiry, histories.tag_lasts):
        if silent_from is not None:
            hidden |= occasion >= silent_from[:, None]
    return hidden & (occasion > histories.first[:, None]) & ~unsampled_occasions(histories)


def releases(histories: Histories) -> Iterator[Releases]:
    """Yield every sampled occasion but the first and the last."""
    sampled = np.flatnonzero(~unsampled_occasions(histories))
    events, end = histories.events[:, sampled], len(sampled)

    # Sightings in order of animal. Dropping the uncertain ones only lowers detection, so the null holds.
    animal, occasion = np.nonzero((events > 0) & (events <= len(histories.states)))
    if not len(animal):
        return
    codes, state = np.unique(events[animal, occasion], return_inverse=True)
    names, n = tuple(histories.states[code - 1] for code in codes), len(codes)
    has_next = np.append(animal[1:] == animal[:-1], False)
    previous = np.where(np.roll(has_next, 1), np.roll(state, 1) + 1, 0)
    next_occasion, next_state = np.where(has_next, np.roll(occasion, -1), end), np.roll(state, -1)
    weight = histories.frequency[animal]
    lost = histories.removed[animal] & (sampled[occasion] == histories.last_seen[animal])

    # (H, T) the first occasion from this one on at which the animal cannot be seen.
    stops = np.where(out_of_reach(histories)[:, sampled], np.arange(end, dtype=np.int32), end)
    reach = np.minimum.accumulate(stops[:, ::-1], axis=1)[:, ::-1]

    by_occasion = np.flatnonzero(~lost)[np.argsort(occasion[~lost], kind="stable")]
    starts = np.searchsorted(occasion[by_occasion], np.arange(end + 1))
    gaps = np.flatnonzero(has_next & (next_occasion > occasion + 1))
    gap_start, gap_stop = occasion[gaps], next_occasion[gaps]

    def count(rows: NDArray[np.intp], shape: tuple[int, ...], *indices: NDArray[np.intp]) -> Table:
        table = np.zeros(shape)
        np.add.at(table, tuple(indices), weight[rows])
        return table

    for now in range(1, end - 1):
        seen = by_occasion[starts[now] : starts[now + 1]]
        missed = gaps[(gap_start < now) & (now < gap_stop)]
        # Old tags run out first, which would pass for a difference in survival. So compare only
        # animals that can all be seen up to one horizon, and ignore what happens after it.
        horizon = _horizon(reach[animal[seen], now + 1], weight[seen], now, end)
        seen, missed = (rows[reach[animal[rows], now + 1] >= horizon] for rows in (seen, missed))
        again, never = seen[next_occasion[seen] < horizon], seen[next_occasion[seen] >= horizon]
        missed = missed[next_occasion[missed] < horizon]
        delay, missed_delay = next_occasion[again] - now - 1, next_occasion[missed] - now - 1
        # One empty delay stands for all that follow the longest: pooling treats them alike.
        delays = min(horizon - now - 1, max(delay.max(initial=0), missed_delay.max(initial=0)) + 2)
        yield Releases(
            occasion=str(histories.occasions.index[sampled[now]]),
            states=names,
            occasions_left=end - now - 1,
            seen_again=count(
                again, (n, n + 1, delays, n), state[again], previous[again], delay, next_state[again]
            ),
            never_seen_again=count(never, (n, n + 1), state[never], previous[never]),
            missed=count(missed, (n, delays, n), state[missed], missed_delay, next_state[missed]),
        )


def _horizon(reach: NDArray[np.int32], weight: Table, now: int, end: int) -> int:
    followed = reach > now + 1
    if not followed.any():
        return end
    share = 1 - SHARE_FOLLOWED
    return int(np.quantile(reach[followed], share, weights=weight[followed], method="inverted_cdf"))
