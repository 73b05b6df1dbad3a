"""What a trial reading of the telemetry found: the places, and the animals heard at each."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import pandas as pd

from reachmark.data.readers.states import loosely
from reachmark.data.readers.times import NEVER
from reachmark.data.telemetry.cleaning import Cleaned

POSITION = ["latitude", "longitude"]
_KNOWN = [*POSITION, "river_km"]


@dataclass(frozen=True)
class Heard:
    # By station or release site: position, river_km, array, whether it `listens`, its `animals` (the set of
    # those heard) and the number `released`.
    places: pd.DataFrame
    moves: pd.DataFrame  # origin, destination and count
    visits: pd.DataFrame  # station, animal, and its first and last time there
    releases: pd.DataFrame  # of the animals whose release is known
    covariates: pd.DataFrame

    @property
    def stations(self) -> pd.Index:
        return self.places.index[self.places["animals"].map(bool)]

    @property
    def count(self) -> int:
        return self.visits["animal"].nunique()

    @classmethod
    def of(cls, cleaned: Cleaned) -> Self:
        (visits, moves), intake = _visits_and_moves(cleaned.detections), cleaned.intake
        releases = intake.animals[intake.animals["release"] > -NEVER]
        sites = releases[releases["station"] != ""]
        # Readers take `Lock 1` and `lock_1` for one station, so a study must name it once.
        spelling = {loosely(name): name for name in [*sites["station"], *intake.places["station"]]}

        def spelt(names: pd.Series) -> pd.Series:
            return names.map(loosely).map(spelling)

        places = intake.places.groupby(spelt(intake.places["station"]), sort=False)[
            [*_KNOWN, "array"]
        ].first()
        animals = visits.groupby(spelt(visits["station"]))["animal"].agg(set)
        if intake.tables.periods is None:  # the rest heard only other people's tags
            places = places[places.index.isin(animals.index)]
        own = sites.groupby(spelt(sites["station"]), sort=False)[_KNOWN].first()
        if (listed := intake.tables.stations) is not None:
            own = own.fillna(listed.reindex(own.index.map(loosely)).set_axis(own.index)[_KNOWN])
        own = own.drop(places.index, errors="ignore")
        places = pd.concat([places.assign(listens=True), own.assign(listens=False, array="")])
        places["animals"] = [animals.get(name, set()) for name in places.index]
        places["released"] = spelt(sites["station"]).value_counts().reindex(places.index, fill_value=0)
        moves = moves.assign(origin=spelt(moves["origin"]), destination=spelt(moves["destination"]))
        visits = visits.assign(station=spelt(visits["station"]))
        return cls(places, moves, visits, releases, intake.tables.covariates)


def _visits_and_moves(detections: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    import duckdb

    with duckdb.connect(config={"temp_directory": str(detections.parent / "spill")}) as database:
        database.execute("SET enable_progress_bar = false")
        database.read_parquet(str(detections)).create_view("kept")
        visits = "SELECT station, animal, min(time) AS first, max(time) AS last FROM kept GROUP BY ALL"
        moves = """
            SELECT origin, station AS destination, count(*) AS count FROM (
                SELECT station, lag(station) OVER (PARTITION BY animal ORDER BY time, station) AS origin
                FROM kept
            ) WHERE origin != station GROUP BY ALL ORDER BY ALL"""
        return database.sql(visits).df(), database.sql(moves).df()
