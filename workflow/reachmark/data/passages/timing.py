"""When fish reach each line: as it was observed, and as it could be foreseen."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from reachmark.data.histories import Histories
from reachmark.study.route import Route

Days = NDArray[np.float64]
_EPOCH = pd.Timestamp(0)


def as_days(times: pd.Series, zone: str | None = None) -> Days:
    """Times in UTC as days from 1970 in the zone; NaN for NaT."""
    from reachmark.study.timing import time_zone

    times = pd.to_datetime(times)
    if zone:
        times = times.dt.tz_localize("UTC").dt.tz_convert(time_zone(zone)).dt.tz_localize(None)
    return ((times - _EPOCH) / pd.Timedelta(days=1)).to_numpy(float, na_value=np.nan)


def as_dates(days: Days) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(pd.to_datetime(days, unit="D")).round("s")


def travel_days(arrival: Days, origin: int, line: int) -> Days:
    """Of the fish heard at both, and in that order. arrival is (H, S)."""
    days = arrival[:, line] - arrival[:, origin]
    return days[days >= 0]


def foresee(arrival: Days, route: Route, line: int, quantile: float = 0.5, slower: float = 1.0) -> Days:
    """(H,) when each fish would reach a line: its last sighting before it, plus the usual time from there.

    The fish's own arrival is not used. Only those that lived have one, so a covariate or an outage that went
    by it would foretell survival.
    """
    places, expected = route.places, np.full(len(arrival), np.nan)
    for origin in range(line):
        if places[line] not in route.beyond[places[origin]]:
            continue
        # Where no fish was heard at both, the furthest line on the way stands in.
        on_the_way = [
            k for k in range(line, origin, -1) if k == line or places[line] in route.beyond[places[k]]
        ]
        days = next((own for k in on_the_way if len(own := travel_days(arrival, origin, k))), np.zeros(1))
        expected = np.where(
            np.isnan(arrival[:, origin]), expected, arrival[:, origin] + slower * np.quantile(days, quantile)
        )
    return expected


def travel_table(histories: Histories) -> pd.DataFrame:
    """From first detection to first detection, for the fish heard at both ends of a reach."""
    from scipy.special import bdtr

    assert histories.route
    route, rows = histories.route, []
    for origin, line, days in each_reach(histories):
        days = np.sort(days)
        quartiles = np.quantile(days, [0.25, 0.5, 0.75]) if len(days) else np.full(3, np.nan)
        # Order statistics give a median's interval whatever the distribution, from six fish up.
        rank = int(bdtr(np.arange(len(days) + 1), len(days), 0.5).searchsorted(0.025))
        limits = (days[rank - 1], days[-rank]) if rank else (np.nan, np.nan)
        speed = route.distance(origin, line) / quartiles[1] if quartiles[1] > 0 else np.nan
        rows.append((origin, line, len(days), quartiles[1], *limits, quartiles[0], quartiles[2], speed))
    columns = ["fish", "median_days", "lower", "upper", "first_quartile", "third_quartile", "km_a_day"]
    return pd.DataFrame(rows, columns=["origin", "destination", *columns])


def each_reach(histories: Histories) -> Iterator[tuple[str, str, Days]]:
    assert histories.route
    arrival = histories.by_place.get("arrival", np.zeros((0, len(histories.states))))
    for origin, line in histories.route.reaches:
        if (origin, line) not in histories.route.lines.pairs:
            yield origin, line, travel_days(arrival, *map(histories.states.index, (origin, line)))


def arrival_table(histories: Histories) -> pd.DataFrame:
    """The fish heard at each line, and the dates by which shares of them had arrived."""
    shares = {"first": 0, "tenth": 0.1, "half": 0.5, "nine_tenths": 0.9, "last": 1}
    rows = []
    for s, place in enumerate(histories.states):
        here = histories.events == s + 1
        released = here[np.arange(len(here)), histories.first]
        heard = here.any(axis=1) & ~released
        row = {
            "state": place,
            "released": histories.frequency @ released,
            "heard": histories.frequency @ heard,
        }
        if "arrival" in histories.by_place and (chosen := heard if heard.any() else released).any():
            days = np.nanquantile(histories.by_place["arrival"][chosen, s], list(shares.values()))
            row |= dict(zip(shares, as_dates(days).strftime("%Y-%m-%d"), strict=True))
        rows.append(row)
    return pd.DataFrame(rows)
