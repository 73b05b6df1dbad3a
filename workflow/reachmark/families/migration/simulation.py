"""Raw detections of fish that pass along a route, one at a time. It shares no code with the model."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from reachmark.families.migration.keys import RouteSimulation
from reachmark.files import StrPath, write_table
from reachmark.study.data import DataKeys
from reachmark.study.route import Route
from reachmark.study.timing import span

_SPREAD = 0.4  # of the logarithm of a travel time
_RELEASE_DAYS, _PINGS = 30, 3


def _at(value: float | Mapping[str, float], place: str) -> float:
    return value if isinstance(value, int | float) else value[place]


def simulate_route(route: Route, truth: RouteSimulation) -> dict[str, pd.DataFrame]:
    """The tables `detections`, `tags`, `deployments`, `tag_life` and `truth`."""
    rng, start = np.random.default_rng(truth.seed), pd.Timestamp(span(truth.start)[0])
    weights = {
        place: np.array([truth.shares.get(line, 1.0) for line in route.after(place)])
        for place in route.places
    }
    shares = {place: own / own.sum() for place, own in weights.items() if len(own)}

    def lives(count: int) -> np.ndarray:
        life = truth.tag_life
        return (
            life.threshold + life.scale * rng.weibull(life.shape, count) if life else np.full(count, np.inf)
        )

    tags: list[tuple[str, float, str]] = []
    pings = []
    for site, count in truth.releases.items():
        for released, life in zip(rng.uniform(0, _RELEASE_DAYS, count), lives(count), strict=True):
            tag, place, day = f"A69-1601-{len(tags) + 1}", site, released
            tags.append((tag, released, site))
            while route.after(place) and rng.random() < _at(truth.survival, place):
                place = route.after(place)[rng.choice(len(shares[place]), p=shares[place])]
                is_paired = any(place == second for _, second in route.lines.pairs)
                day += 0.01 if is_paired else _at(truth.travel_days, place) * rng.lognormal(0, _SPREAD)
                if day - released < life and rng.random() < _at(truth.detection, place):
                    pings += [(day + k / 1440, tag, f"{place} receiver") for k in range(_PINGS)]

    def dated(table: pd.DataFrame, column: str) -> pd.DataFrame:
        return table.assign(**{column: start + pd.to_timedelta(table[column], unit="D").dt.round("s")})

    lines = [place for place in route.places if route.before(place)]
    end = start + pd.Timedelta(days=max([day for day, *_ in pings], default=0) + 365)
    true: list[tuple[object, ...]] = [
        ("survival", origin, None, None, _at(truth.survival, origin)) for origin in shares
    ]
    true += [("detection", None, None, line, _at(truth.detection, line)) for line in lines]
    true += [
        ("route", origin, line, None, share)
        for origin, own in shares.items()
        for line, share in zip(route.after(origin), own, strict=True)
        if len(own) > 1
    ]
    return {
        "detections": dated(pd.DataFrame(pings, columns=["time", "tag", "receiver"]), "time"),
        "tags": dated(pd.DataFrame(tags, columns=["tag", "release_time", "release_state"]), "release_time"),
        "deployments": pd.DataFrame(
            {
                "receiver": [f"{line} receiver" for line in lines],
                "state": lines,
                "start": start,
                "stop": end.floor("D"),
            }
        ),
        "tag_life": pd.DataFrame({"days": lives(truth.tag_life.tested if truth.tag_life else 0).round(2)}),
        "truth": pd.DataFrame(
            true, columns=["parameter", "origin", "destination", "state", "estimate"]
        ).assign(species="all"),
    }


def write_route_simulation(keys_json: str, simulation_json: str, outputs: Mapping[str, StrPath]) -> None:
    route, truth = (
        DataKeys.model_validate_json(keys_json).network,
        RouteSimulation.model_validate_json(simulation_json),
    )
    assert route
    survival = {place: _at(truth.survival, place) for place in route.following if route.after(place)}
    truth = truth.model_copy(update={"survival": survival | {one: 1.0 for one, _ in route.lines.pairs}})
    for name, table in simulate_route(route, truth).items():
        write_table(table, outputs[name], simulated=True)
