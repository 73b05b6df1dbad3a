"""A telemetry study with known parameters, as the three raw tables that a biologist would have.

It shares no code with the models, so that recovering its truth tests them.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import expit

from reachmark.errors import ReachmarkError
from reachmark.study.data import DataKeys
from reachmark.study.simulation import Population, Simulation

_SEASON_OF_MONTH = np.repeat(["winter", "spring", "summer", "autumn", "winter"], [2, 3, 3, 3, 1])
_SERVICE_DAY = 15  # receivers are pulled for a few hours on this day of April and October
_DAY = pd.Timedelta(days=1)


@dataclass(frozen=True)
class SimulatedStudy:
    detections: pd.DataFrame
    tags: pd.DataFrame
    deployments: pd.DataFrame
    truth: pd.DataFrame  # `species`, `parameter`, index columns and `estimate`
    histories: pd.DataFrame  # what cleaning and reduction should give: the state, or "", by animal and month


def simulate_study(study: DataKeys, spec: Simulation) -> SimulatedStudy:
    states = np.array(study.states, dtype=object)
    months = pd.period_range(study.time.start, study.time.end, freq="M")
    release_months = months.strftime("%Y-%m").get_indexer(spec.release_months)
    if (release_months < 0).any():
        outside = spec.release_months[release_months.argmin()]
        raise ReachmarkError(
            f"simulation.release_months: '{outside}' is outside the study. Give months like {months[0]}."
        )
    by_year = [np.atleast_1d(counts) for counts in spec.receivers]
    receivers = np.array(
        [[n[min(month.year - months[0].year, len(n) - 1)] for n in by_year] for month in months]
    )

    # The fish have a stream of their own, so that more pings do not change their histories.
    fish_rng, rng, failure_rng = np.random.default_rng(spec.seed).spawn(3)
    lives = [_live(truth, release_months, months, receivers, fish_rng) for truth in spec.populations.values()]
    first, pool, seen, expiry = (np.concatenate(part) for part in zip(*lives, strict=True))
    number = np.arange(len(first))
    starts = months.to_timestamp()
    tags = pd.DataFrame(
        {
            "animal": [f"simulated-{k + 1:0{len(str(len(first)))}d}" for k in number],
            "tag": [f"A69-1601-{20000 + k}" for k in number],
            "release_time": starts[first] + _minutes(rng.integers(8 * 60, 16 * 60, len(first))) + 2 * _DAY,
            "release_state": states[pool[number, first]],
            # Expiring late on a month's last day leaves the tag working for the whole of that month.
            "expiry_time": pd.PeriodIndex([months[0] + int(k) for k in expiry]).to_timestamp() - _minutes(60),
            "species": np.repeat(list(spec.populations), [len(life[0]) for life in lives]),
        }
    )
    deployments = _deployments(states, months, receivers)
    is_release = np.arange(len(months)) == first[:, None]
    heard = seen if spec.heard_in_release_month else seen & ~is_release
    pings = _pings(tags, pool, heard, months, receivers, spec.pings, rng)
    detections = _with_dirt(_on_receivers(pings, deployments), tags, deployments, rng)
    histories = pd.DataFrame(
        np.where(seen | is_release, states[pool], ""), tags["animal"], months.strftime("%Y-%m")
    )
    if spec.tagging_deaths or spec.shed_tags:
        failed, their_pings = _failures(spec, tags, deployments, failure_rng)
        tags = pd.concat([tags, failed], ignore_index=True)
        detections = pd.concat([detections, their_pings]).sort_values(["receiver", "time"], kind="stable")
    truth = _truth(spec, list(states), months, receivers)
    return SimulatedStudy(detections, tags, deployments.drop(columns=["pool", "site"]), truth, histories)


def _minutes(count: object) -> pd.TimedeltaIndex:
    return pd.to_timedelta(count, unit="min")


def _movement(truth: Population) -> NDArray:
    return np.array(truth.movement) / np.sum(truth.movement, axis=1, keepdims=True)


def _detection(truth: Population, months: pd.PeriodIndex, receivers: NDArray) -> NDArray:
    """(T, S)"""
    if truth.detection:
        chance = np.array([truth.detection[season] for season in _SEASON_OF_MONTH[months.month - 1]])
    else:
        chance = expit(-5 + np.array(truth.effort) * receivers)
    return chance * (receivers > 0)


def _live(
    truth: Population,
    release_months: NDArray,
    months: pd.PeriodIndex,
    receivers: NDArray,
    rng: np.random.Generator,
) -> tuple[NDArray, NDArray, NDArray, NDArray]:
    """Each fish's release month (N,), pool (N, T), whether heard (N, T), and first month expired (N,)."""
    home = np.repeat(np.arange(len(truth.releases)), truth.releases)
    fish, occasion = len(home), np.arange(len(months))
    first = rng.choice(release_months, fish)
    gone = first + rng.geometric(max(1 - truth.survival, 1e-4), fish)
    if truth.battery is None:
        # Apparent survival covers death and expiry: for some fish, the tag running out is what ended it.
        expiry = np.where(rng.random(fish) < 0.15, gone, np.maximum(gone, first + 48))
    else:
        expiry = first + rng.geometric(max(1 - truth.battery, 1e-3), fish)
    pool = np.tile(home[:, None], len(months))
    thresholds = _movement(truth).cumsum(axis=1)[:, :-1]
    for t in occasion[1:]:
        moved_to = (rng.random((fish, 1)) > thresholds[pool[:, t - 1]]).sum(axis=1)
        pool[:, t] = np.where(t > first, moved_to, home)
    audible = (occasion >= first[:, None]) & (occasion < np.minimum(gone, expiry)[:, None])
    return (
        first,
        pool,
        audible & (rng.random(pool.shape) < _detection(truth, months, receivers)[occasion, pool]),
        expiry,
    )


def _deployments(states: NDArray, months: pd.PeriodIndex, receivers: NDArray) -> pd.DataFrame:
    """Stations along a straight river. At each service, every receiver goes back at another station."""
    sites = [(pool, site) for pool in range(len(states)) for site in range(receivers[:, pool].max())]
    starts, rows = months.to_timestamp(), []
    services = [start + (_SERVICE_DAY - 1) * _DAY for start in starts if start.month in (4, 10)]
    for place, (pool, site) in enumerate(sites):
        edges = np.flatnonzero(np.diff(np.concatenate([[0], receivers[:, pool] > site, [0]])))
        for begin, end in edges.reshape(-1, 2):
            opened, closed = starts[begin], (months[end - 1] + 1).to_timestamp() - pd.Timedelta(seconds=1)
            pulled = [day for day in services if opened < day < closed]
            spans = zip(
                [opened, *(d + _minutes(14 * 60) for d in pulled)],
                [*(d + _minutes(9 * 60) for d in pulled), closed],
                strict=True,
            )
            for start, stop in spans:
                serial = (place + 7 * sum(day <= start for day in services)) % len(sites)
                position = 39.0 + 0.4 * (pool + (site + 0.5) / receivers[:, pool].max())
                station = f"{states[pool]} {site + 1}"
                rows.append(
                    (
                        f"VR2W-{110000 + serial}",
                        station,
                        states[pool],
                        start,
                        stop,
                        round(position, 4),
                        -90.0,
                        pool,
                        site,
                    )
                )
    columns = ["receiver", "station", "state", "start", "stop", "latitude", "longitude", "pool", "site"]
    return pd.DataFrame(rows, columns=columns)


def _pings(
    tags: pd.DataFrame,
    pool: NDArray,
    seen: NDArray,
    months: pd.PeriodIndex,
    receivers: NDArray,
    mean_pings: float,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """Bursts of pings in each month in which a fish is heard. Some months open with a day in another pool."""
    fish, month = np.nonzero(seen)
    bursts = 2 + rng.poisson(3, len(fish))
    event = np.repeat(np.arange(len(fish)), bursts)
    rank = np.arange(len(event)) - np.repeat(bursts.cumsum() - bursts, bursts)
    days = np.delete(np.arange(4, 27), _SERVICE_DAY - 1 - 4)
    day = rng.permuted(np.tile(days, (len(fish), 1)), axis=1)[event, rank % len(days)]
    where = pool[fish, month][event]

    # A fish that moved is often heard first in its old pool, and a few make a foray next door.
    earlier = pool[fish, np.maximum(month - 1, 0)]
    foray = (pool[fish, month] + rng.choice([-1, 1], len(fish))).clip(0, receivers.shape[1] - 1)
    earlier = np.where((earlier == pool[fish, month]) & (rng.random(len(fish)) < 0.06), foray, earlier)
    visit = np.flatnonzero(
        (earlier != pool[fish, month]) & (rng.random(len(fish)) < 0.6) & (receivers[month, earlier] > 0)
    )
    event, day, where = (
        np.append(event, visit),
        np.append(day, np.full(len(visit), 3)),
        np.append(where, earlier[visit]),
    )

    site = rng.integers(receivers[month[event], where])
    length = np.minimum(1 + rng.geometric(min(5 / mean_pings, 1.0), len(event)), 20_000)
    burst = np.repeat(np.arange(len(event)), length)
    delay = np.cumsum(rng.integers(30, 91, len(burst)) * min(1.0, 400 / length.max())).astype(
        int
    ) + np.arange(len(burst))
    seconds = (
        delay
        - np.repeat(delay[length.cumsum() - length], length)
        + rng.integers(0, 6 * 3600, len(event))[burst]
    )
    time = months.to_timestamp()[month[event]][burst] + pd.to_timedelta(
        day[burst] * 86400 + seconds, unit="s"
    )
    return pd.DataFrame(
        {
            "time": time,
            "tag": tags["tag"].to_numpy()[fish[event]][burst],
            "pool": where[burst],
            "site": site[burst],
        }
    )


def _on_receivers(pings: pd.DataFrame, deployments: pd.DataFrame) -> pd.DataFrame:
    ordered = deployments.sort_values("start").astype({"start": pings["time"].dtype})
    joined = pd.merge_asof(
        pings.sort_values("time"), ordered, left_on="time", right_on="start", by=["pool", "site"]
    )
    return joined[["time", "tag", "receiver"]]


def _with_dirt(
    real: pd.DataFrame, tags: pd.DataFrame, deployments: pd.DataFrame, rng: np.random.Generator
) -> pd.DataFrame:
    """Add the rows that cleaning must drop, and order the whole as offloads are: by receiver, then time."""

    def some(table: pd.DataFrame, share: float) -> pd.DataFrame:
        return table.iloc[rng.integers(len(table), size=int(share * len(real)) if len(table) else 0)]

    def near(times: pd.Series, tag: object, earliest: int, latest: int) -> pd.DataFrame:
        """Pings from `earliest` to `latest` minutes after these times, on any receiver."""
        shift = pd.to_timedelta(rng.integers(60 * earliest, 60 * latest, len(times)), unit="s")
        receiver = rng.choice(deployments["receiver"].unique(), len(times))
        return pd.DataFrame({"time": times.to_numpy() + shift, "tag": tag, "receiver": receiver})

    others = some(real, 0.05)
    foreign = near(others["time"], [f"A69-9001-{k}" for k in rng.integers(1000, 1060, len(others))], 1, 600)
    tested = some(tags, 0.004)
    before_release = near(tested["release_time"], tested["tag"].to_numpy(), -1440, -10)
    fading = some(tags[tags["expiry_time"] < deployments["stop"].max() - 30 * _DAY], 0.006)
    after_expiry = near(fading["expiry_time"], fading["tag"].to_numpy(), 2880, 20 * 1440)
    # A receiver on the boat between deployments still hears the fish below.
    pulled = some(deployments[deployments["stop"].dt.day == _SERVICE_DAY], 0.02)
    on_boat = near(pulled["stop"], rng.choice(tags["tag"], len(pulled)), 5, 280).assign(
        receiver=pulled["receiver"].to_numpy()
    )
    rows = pd.concat([real, some(real, 0.02), foreign, before_release, after_expiry, on_boat])
    return rows.sort_values(["receiver", "time"], kind="stable", ignore_index=True)


def _failures(
    spec: Simulation, tags: pd.DataFrame, deployments: pd.DataFrame, rng: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tags and pings of animals that are released like others, and then lie by one receiver."""
    beside = tags.merge(deployments, left_on="release_state", right_on="state").query(
        "start <= release_time < stop"
    )
    if beside.empty:
        raise ReachmarkError("simulation: no animal is released near a receiver, so no tag can lie by one.")
    days = np.repeat([5, 75], [spec.tagging_deaths, spec.shed_tags])
    failed = beside.iloc[rng.integers(len(beside), size=len(days))].assign(
        animal=[f"simulated-failure-{k + 1}" for k in range(len(days))],
        tag=[f"A69-1602-{20000 + k}" for k in range(len(days))],
    )
    failed["expiry_time"] = failed["release_time"] + 1000 * _DAY
    pings = failed.iloc[np.repeat(np.arange(len(days)), 4 * days)]
    hours = 6 * np.concatenate([np.arange(1, 4 * count + 1) for count in days])
    pings = pings[["tag", "pool", "site"]].assign(time=pings["release_time"].array + _minutes(60 * hours))
    return failed[tags.columns], _on_receivers(pings, deployments)


def _truth(spec: Simulation, states: list[str], months: pd.PeriodIndex, receivers: NDArray) -> pd.DataFrame:
    rows = []
    for species, truth in spec.populations.items():
        own: list[dict[str, object]] = [{"parameter": "survival", "estimate": truth.survival}]
        if truth.battery is not None:
            own.append({"parameter": "battery", "estimate": truth.battery})
        for k, state in enumerate(states):
            by_season = {season: values[k] for season, values in (truth.detection or {}).items()}
            by_month = dict(
                zip(months.strftime("%Y-%m"), _detection(truth, months, receivers)[:, k], strict=True)
            )
            column, values = ("season", by_season) if by_season else ("time", by_month)
            own += [
                {"parameter": "detection", "state": state, column: key, "estimate": v}
                for key, v in values.items()
            ]
        for (origin, destination), value in np.ndenumerate(_movement(truth)):
            own.append(
                {
                    "parameter": "movement",
                    "origin": states[origin],
                    "destination": states[destination],
                    "estimate": value,
                }
            )
        rows += [{"species": species, **row} for row in own]
    table = pd.DataFrame(rows)
    return table[[*table.columns.drop("estimate"), "estimate"]]
