"""Simulated raw telemetry of fish that walk at random along a river. It shares no code with reachmark.

It is no Markov chain over pools: a fish has a position, and a receiver hears it within its range."""

import numpy as np
import pandas as pd

POOL_KM, RANGE_KM = 20.0, 0.3
MORTALITY, MONTH_HOURS = 0.05, 730.5  # deaths a month


def walk(rng, fish, hours, pools, step_km, passage):
    """(hours, fish) km. A step is normal, and crosses into the next pool only with the chance `passage`."""
    km = np.empty((hours, fish))
    km[0] = rng.uniform(0, pools * POOL_KM, fish)
    steps, passes = rng.normal(0, step_km, km.shape), rng.random(km.shape) < passage
    for hour in range(1, hours):
        here, there = km[hour - 1], km[hour - 1] + steps[hour]
        is_open = passes[hour] & (there > 0) & (there < pools * POOL_KM)
        km[hour] = np.where(is_open | (here // POOL_KM == there // POOL_KM), there, here)
    return km


def write_study(folder, rng, step_km, fish=300, months=24, pools="ABCD", passage=1.0, scattered=False):
    """Each pool has two receivers, at its quarters or `scattered`.

    Returns the study's keys, and (pools, pools) the share of survivors that a month took from pool to
    pool."""
    start, states = pd.Timestamp("2022-01-01"), np.array(list(pools))
    hours = (start + pd.DateOffset(months=months) - start) // pd.Timedelta(hours=1)
    state = np.arange(len(pools)).repeat(2)
    within = rng.uniform(0.05, 0.95, len(state)) if scattered else np.tile([0.25, 0.75], len(pools))
    stations, names = np.sort(POOL_KM * (state + within)), np.array([f"R{k + 1}" for k in range(len(state))])
    tags, pings, moved = [], [], np.zeros((len(pools),) * 2)
    for k, path in enumerate(walk(rng, fish, hours, len(pools), step_km, passage).T):
        tag, first = f"A69-1601-{k + 1}", int(rng.integers(0, hours // 4))
        km = path[first : first + 1 + int(rng.exponential(MONTH_HOURS / MORTALITY))]
        pool, nearest = (km // POOL_KM).astype(int), np.searchsorted((stations[1:] + stations[:-1]) / 2, km)
        heard = np.flatnonzero(np.abs(km - stations[nearest]) < RANGE_KM)
        time = start + pd.to_timedelta(first + heard, unit="h")
        pings.append(pd.DataFrame({"tag": tag, "receiver": names[nearest[heard]], "time": time}))
        tags.append((tag, start + pd.Timedelta(hours=first), states[pool[0]]))
        monthly = pool[np.arange(0, len(km), MONTH_HOURS).astype(int)]
        np.add.at(moved, (monthly[:-1], monthly[1:]), 1)
    stop = start + pd.Timedelta(hours=hours - 1)
    tables = {
        "tags": pd.DataFrame(tags, columns=["tag", "release_time", "release_state"]),
        "detections": pd.concat(pings),
        "deployments": pd.DataFrame(
            {"receiver": names, "state": states[state], "start": start, "stop": stop}
        ),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    data = {name: f"{name}.csv" for name in tables}
    keys = {"states": list(pools), "time": {"step": "month"}, "simulated": True, "data": data}
    return keys, moved / moved.sum(axis=1, keepdims=True)
