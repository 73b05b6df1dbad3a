"""Simulated histories that break a first-order model in known ways."""

import numpy as np
import pandas as pd

from reachmark.data.histories import Histories

# Six pools in a row, slow movement and uneven detection: most tables are sparse.
RIVER = {
    "animals": 525,
    "occasions": 42,
    "states": 6,
    "survival": 0.96,
    "detection": [0.2, 0.2, 0.3, 0.6, 0.5, 0.7],
    "stay": 0.9,
    "adjacent": True,
}


def as_histories(events, states=1, frequency=None, removed=None, **fields):
    """`events` is an array, or a list of strings in which a dot is an occasion not sampled."""
    if isinstance(events, list):
        events = [[-1 if code == "." else int(code) for code in history] for history in events]
    events = np.array(events, dtype=np.int16)
    animals, occasions = events.shape
    return Histories(
        states=tuple("ABCDEFGH"[:states]),
        occasions=pd.DataFrame(index=[str(t + 1) for t in range(occasions)]),
        events=events,
        animals=pd.DataFrame(index=[str(i) for i in range(animals)]),
        frequency=np.ones(animals) if frequency is None else np.array(frequency, dtype=float),
        removed=np.zeros(animals, bool) if removed is None else np.array(removed, dtype=bool),
        **fields,
    )


def simulate(
    seed,
    animals=1000,
    occasions=7,
    states=1,
    survival=0.8,
    detection=0.5,
    stay=0.6,
    adjacent=False,
    transients=0.0,
    trap_effect=0.0,
    memory=0.0,
    losses=0.0,
    tag_life=None,
):
    """Histories from a first-order model, or with the named departures from it."""
    random = np.random.default_rng(seed)
    rows = np.arange(animals)
    release = random.integers(occasions - 1, size=animals)
    state = before = random.integers(states, size=animals)
    transient = random.random(animals) < transients
    expiry = np.full(animals, occasions)
    if tag_life:
        expiry = np.minimum(release + random.integers(*tag_life, size=animals), occasions)
    events = np.zeros((animals, occasions), np.int16)
    alive, seen, removed = np.zeros((3, animals), bool)
    for t in range(occasions):
        alive = alive & ~transient & ~removed & (random.random(animals) < survival)
        step = (
            random.choice([-1, 1], animals) if adjacent else random.integers(1, max(states, 2), size=animals)
        )
        moved = np.clip(state + step, 0, states - 1) if adjacent else (state + step) % states
        moved = np.where(random.random(animals) < stay, state, moved)
        before, state = state, np.where(random.random(animals) < memory, before, moved)
        chance = np.broadcast_to(detection, states)[state] + trap_effect * seen
        seen = alive & (t < expiry) & (random.random(animals) < chance)
        removed = removed | (seen & (random.random(animals) < losses))
        alive, seen = alive | (release == t), seen | (release == t)
        events[rows[seen], t] = state[seen] + 1
    return as_histories(events, states, removed=removed, expiry=expiry if tag_life else None)
