"""Simulated raw telemetry of a fished river. It shares no code with reachmark."""

import numpy as np
import pandas as pd

POOLS = ["Lower", "Upper"]
NATURAL, FISHING = np.array([0.03, 0.03]), np.array([0.08, 0.02])  # instantaneous, a month
MOVES, DETECTION, REPORTED = np.array([0.1, 0.15]), 0.7, 0.6


def write_study(folder, rng, fish=400, months=18, all_month=False):
    """Fish are released as a month begins, and move as it ends. Returns the study's keys.

    Receivers hear a fish as a month begins, or with `all_month` at any time in it, until it dies."""
    starts, tags, pings = pd.date_range("2022-01-01", periods=months + 1, freq="MS"), [], []
    for k in range(fish):
        tag, pool, first, caught = f"A69-1601-{k + 1}", rng.integers(2), rng.choice([0, 3, 6]), None
        tags.append([tag, starts[first], POOLS[pool]])
        for month in range(first, months):
            is_heard, rate = rng.random() < DETECTION, NATURAL[pool] + FISHING[pool]
            lasts, heard_at = rng.exponential(1 / rate), 0.0
            if all_month:
                heard_at = rng.exponential(-1 / np.log(1 - DETECTION))
                is_heard = heard_at < min(lasts, 1)
            if is_heard:
                time = starts[month] + pd.Timedelta(days=27 * heard_at, minutes=1)
                pings.append((tag, f"{POOLS[pool]} receiver", time.round("s")))
            if lasts < 1:
                if rng.random() < FISHING[pool] / rate * REPORTED:
                    caught = (starts[month] + pd.Timedelta(days=0.1 + 27 * lasts)).round("s")
                break
            pool = 1 - pool if rng.random() < MOVES[pool] else pool
        tags[-1].append(caught)
    tables = {
        "tags": pd.DataFrame(tags, columns=["tag", "release_time", "release_state", "removal_time"]),
        "detections": pd.DataFrame(pings, columns=["tag", "receiver", "time"]),
        "deployments": pd.DataFrame(
            {
                "receiver": [f"{pool} receiver" for pool in POOLS],
                "state": POOLS,
                "start": starts[0],
                "stop": starts[-1] - pd.Timedelta(days=1),
            }
        ),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return {"states": POOLS, "time": {"step": "month"}, "data": {name: f"{name}.csv" for name in tables}}
