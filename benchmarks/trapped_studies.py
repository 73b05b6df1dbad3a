"""Simulated raw telemetry, sound or with one trap, for `verdicts.py`. It shares no code with reachmark."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

DAY = np.timedelta64(1, "D")
STATIONS = 3  # in each pool


@dataclass(frozen=True)
class Design:
    releases: list[int]  # in each pool
    months: int
    release_months: list[int]
    survival: float
    detection: list[float]
    movement: list[list[float]]


def _in_a_line(down: list[float], up: list[float]) -> list[list[float]]:
    matrix = np.diag(up, 1) + np.diag(down, -1)
    return (matrix + np.diag(1 - matrix.sum(axis=1))).tolist()


DESIGNS = {
    # The rates of `reachmark init`.
    "starter": Design(
        [40, 30, 20],
        18,
        [0, 2, 6],
        0.92,
        [0.5, 0.7, 0.8],
        [[0.85, 0.13, 0.02], [0.15, 0.75, 0.10], [0.03, 0.17, 0.80]],
    ),
    # The size of the default study. Its own rare moves would be a trap, so here every dam is passed.
    "default": Design(
        [72, 54, 111, 151, 103, 34],
        42,
        [1, 2, 6, 7, 13, 14, 18, 19, 25, 26, 31],
        0.90,
        [0.3, 0.35, 0.3, 0.8, 0.5, 0.4],
        _in_a_line([0.15, 0.06, 0.10, 0.06, 0.12], [0.10, 0.08, 0.06, 0.06, 0.05]),
    ),
}

# Each trap, and the checks of trust.csv that name it.
TRAPS = {
    "sound": (),
    "transients": ("transients",),
    "unequal detection": ("unequal detection",),
    "trap response": ("trap response",),
    "memory": ("memory",),
    "part last month": ("part occasions",),
    "part month of expiry": ("part occasions",),
    "expiry ignored": ("expired tags",),
    "late release": ("silent occasions",),
    "lost downloads": ("silent occasions",),
    "dead receivers": ("silent stations", "silent occasions"),
    "dead tags": ("dead tags",),
    "harvest": ("removals",),
    "never heard": ("animals left out",),
    "passing through": ("reduction",),
    "rare move": ("unseen moves",),
    "partial export": ("resightings",),
}


@dataclass(frozen=True)
class Truth:
    study: dict[str, Any]
    survival: float
    front: str
    front_share: float


def _stable(moves: np.ndarray, back: float) -> np.ndarray:
    """Of the chain on (last pool, pool), in which a fish that has just moved goes `back` with that chance."""
    pools = len(moves)
    chain = np.zeros((pools,) * 4)
    for before, now in np.ndindex(pools, pools):
        share = back * (before != now)
        chain[before, now, now] = (1 - share) * moves[now] + share * np.eye(pools)[before]
    limit = np.linalg.matrix_power(chain.reshape(pools**2, -1), 100_000)[0]
    return limit.reshape(pools, pools).sum(axis=0)


def write_study(design: Design, trap: str, rng: np.random.Generator, folder: Path) -> Truth:
    """Fish die and move between months, and are heard on a few days of a month, if at all."""
    moves, releases, months = np.array(design.movement), list(design.releases), design.months
    pools, back = len(moves), 0.7 * (trap == "memory")
    if trap == "rare move":
        moves[:-1, -1] = 0.0
        moves[-2, -1], moves[-1] = 0.004, 0.96 * np.eye(pools)[-1] + 0.04 * np.eye(pools)[-2]
    if trap == "passing through":  # nobody stays in the second pool
        moves[[0, 2], [2, 0]] += moves[[0, 2], 1]
        moves[:, 1], releases[0], releases[1] = 0.0, releases[0] + releases[1], 0
    moves /= moves.sum(axis=1, keepdims=True)
    starts = (np.datetime64("2020-03") + np.arange(months + 13)).astype("datetime64[s]")
    pool = np.repeat(np.arange(pools), releases)
    fish, home, before = len(pool), pool.copy(), pool.copy()
    first = rng.choice(design.release_months, fish)
    released = starts[first] + 2 * DAY
    gone = first + rng.geometric(1 - design.survival, fish)
    if trap == "transients":
        gone = np.where(rng.random(fish) < 0.4, first + 1, gone)
    caught = first + rng.geometric(0.04, fish)
    is_caught = (trap == "harvest") & (caught < np.minimum(gone, months))
    removal = starts[caught.clip(max=months)] + rng.integers(28 * 24, size=fish) * np.timedelta64(1, "h")
    life = {"part month of expiry": 190, "expiry ignored": 240}.get(trap, 3000) * DAY
    ease = rng.choice([-1.5, 1.5], fish) * (trap == "unequal detection")
    lies_by_receiver = (trap == "dead tags") & (rng.random(fish) < 0.2)

    rows, heard = [], np.ones(fish, bool)
    for month in range(months):
        alive = (month >= first) & (month < gone)
        going = (rng.random((fish, 1)) > moves.cumsum(axis=1)[pool, :-1]).sum(axis=1)
        going = np.where((before != pool) & (rng.random(fish) < back), before, going)
        moving = alive & (month > first)
        before, pool = np.where(moving, pool, before), np.where(moving, going, pool)
        response = np.where(heard, 1.0, -1.0) * (trap == "trap response")
        heard = alive & (rng.random(fish) < expit(logit(design.detection)[pool] + ease + response))
        who = np.repeat(np.flatnonzero(heard), 1 + rng.poisson(0.7, heard.sum()))
        heard |= month <= first  # a release counts as a sighting
        length = (starts[month + 1] - starts[month]) / np.timedelta64(1, "s")
        seconds = rng.integers(3600, length - 3600, len(who))
        rows.append((who, starts[month] + seconds, pool[who], rng.integers(STATIONS, size=len(who))))
        if trap == "passing through":
            who = np.flatnonzero(moving & ((before == 0) != (pool == 0)))
            rows.append((who, np.full(len(who), starts[month] + 600), 1 + 0 * who, 0 * who))
        for dead in np.flatnonzero(lies_by_receiver & (month >= gone)):
            days = np.arange(starts[month], starts[month + 1], DAY) + 43_200
            rows.append(
                (np.full(len(days), dead), days, *np.outer([pool[dead], dead % STATIONS], [1] * len(days)))
            )
    who, time, where, station = map(np.concatenate, zip(*rows, strict=True))

    end = starts[months - 1] + 3 * DAY if trap == "part last month" else starts[months]
    keep = (time > released[who]) & (time < np.minimum(released[who] + life, end))
    keep &= ~is_caught[who] | (time < removal[who])
    if trap == "lost downloads":
        keep &= (time < starts[months // 2]) | (time >= starts[months // 2 + 3])
    if trap == "dead receivers":
        keep &= (where != pools - 1) | (time < starts[months // 3])
    if trap == "partial export":
        keep &= np.isin(who, rng.choice(np.unique(who[keep]), 3, replace=False))
    who, time, where, station = (column[keep] for column in (who, time, where, station))
    # A harvested tag is heard again a month later, from a boat at the lowest station.
    boat = np.flatnonzero(is_caught & (removal + 30 * DAY < end))
    who, time = np.append(who, boat), np.append(time, removal[boat] + 30 * DAY)
    receiver = np.append(where * STATIONS + station, 0 * boat)

    names = np.array([f"Pool {k + 1}" for k in range(pools)])
    tags = pd.DataFrame(
        {
            "animal": [f"simulated-{k + 1}" for k in range(fish)],
            "tag": [f"A69-1601-{k + 1000}" for k in range(fish)],
            "release_time": released,
            "release_state": names[home],
            "expiry_time": released + life,
        }
    )
    bursts = pd.DataFrame({"time": time, "tag": tags["tag"].to_numpy()[who], "receiver": 110_000 + receiver})
    detections = pd.concat([bursts, bursts.assign(time=time + np.timedelta64(90, "s"))]).sort_values("time")
    if trap == "harvest":
        tags["removal_time"] = np.where(is_caught, removal, np.datetime64("NaT"))
    if trap == "never heard":
        tags = tags.drop(columns="release_state")
    if trap == "late release":
        late = ["simulated-late", "A69-1601-999", starts[months + 6], names[0], starts[months + 6] + life]
        tags.loc[fish] = late
    sites = np.arange(pools * STATIONS)
    deployments = pd.DataFrame({"receiver": 110_000 + sites, "station": [f"S{k + 1}" for k in sites]})
    deployments = deployments.assign(state=names[sites // STATIONS], start=starts[0], stop=end - 1)
    tables = {"detections": detections, "tags": tags, "deployments": deployments}
    if trap == "late release":
        del tables["deployments"]
        tables["stations"] = deployments[["station", "state"]]
        tables["detections"] = detections.assign(station="S" + (detections["receiver"] - 109_999).astype(str))
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    study = {
        "name": "simulated",
        "simulated": True,
        "states": names.tolist(),
        "data": {name: f"{name}.csv" for name in tables},
        "models": {"basic": {"detection": "~ state", "censor_at_expiry": trap == "part month of expiry"}},
    }
    return Truth(study, design.survival, names[-1], _stable(moves, back)[-1])
