"""Capture histories: what readers and telemetry produce, and what models consume."""

from __future__ import annotations

import json
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from reachmark.files import RESULTS_FORMAT, StrPath, atomic, check_format, stored
from reachmark.notes import ColumnRole, notes_from_json, notes_to_json
from reachmark.study.route import Route

UNSEEN = 0
NOT_SAMPLED = -1
REMOVAL, FOUND_DEAD, DEAD_TAG = TELEMETRY_CAUSES = ("removal", "found dead", "dead tag")

_ENDS = ("expiry", "tag_lasts", "removal", "dead_from", "death", "cause", "exposed")
_TABLES = (
    "state_covariates",
    "catches",
    "conditions",
    "tag_life",
    "visits",
    "followed",
    "listening",
    "fixes",
)


def death_names(causes: tuple[str, ...]) -> tuple[str, ...]:
    return ("reported dead",) if len(causes) == 1 else tuple(f"reported dead ({cause})" for cause in causes)


@dataclass(frozen=True)
class Histories:
    """H histories over T occasions and S states. Every history has at least one sighting."""

    states: tuple[str, ...]  # downstream to upstream
    # (T rows) indexed by label. `start` and `stop` (naive, in the study's zone) where dates are known,
    # `interval` (time to the next occasion) where unequal; other columns are covariates.
    occasions: pd.DataFrame
    events: NDArray[np.int16]  # (H, T): UNSEEN, NOT_SAMPLED, or k for `codes[k - 1]`
    animals: pd.DataFrame  # (H rows) indexed by name; columns are groups and covariates, NaN if missing
    frequency: NDArray[np.float64]  # (H,) animals with this history, above 0
    removed: NDArray[np.bool_]  # (H,) not released after its last sighting (a loss on capture)
    uncertain: tuple[str, ...] = ()  # events that do not name one state
    expiry: NDArray[np.int64] | None = None  # (H,) first occasion that starts with the tag expired, or T
    effort: NDArray[np.float64] | None = None  # (T, S) mean receivers a day
    # Columns `time` (an occasion's label), `state`, and one a covariate.
    state_covariates: pd.DataFrame | None = None
    # For an integrated model: `survey`, and the columns of `readers.catches.read_catches`.
    catches: pd.DataFrame | None = None
    simulated: bool = False
    notes: tuple[str, ...] = ()  # what was assumed in reading and cleaning, as sentences for the user
    reading: tuple[ColumnRole, ...] = ()  # stored apart, as reading.csv
    # From telemetry alone. Each (H,) is an occasion, or T for none.
    partial: NDArray[np.bool_] | None = None  # (T, S) covered only in part, so models take it as not sampled
    tag_lasts: NDArray[np.int64] | None = None  # (H,) first occasion that the tag does not last in full
    removal: NDArray[np.int64] | None = None  # (H,) in which the animal is taken out alive, and censored
    dead_from: NDArray[np.int64] | None = None  # (H,) from which it is heard only as a dead tag would be
    tagged: int | None = None  # animals in the table of tags, with or without a history
    heard: int | None = None  # histories of animals that have a detection
    # An observed death lies in the interval after the occasion `death` (H,), which is T for none.
    death: NDArray[np.int64] | None = None
    cause: NDArray[np.int64] | None = None  # (H,) of `causes`
    causes: tuple[str, ...] = ()
    exposed: NDArray[np.int64] | None = None  # (H,) the percentage of its first occasion at large
    # On a route the states are its places, and the occasions its steps.
    route: Route | None = None
    # Each (H, S), or NaN. Times are in days from 1970, in the study's zone: `arrival`; the `expected`
    # arrival, from earlier sightings alone; the tag's `activation`. `receivers` listened at the expected
    # arrival, and `counted` is 0 where the fish could have met an outage, or its tag's expiry.
    by_place: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    conditions: pd.DataFrame | None = None  # `time` in those days, `state` ("" for all), and covariates
    tag_life: pd.DataFrame | None = None  # `days` and `censored` of each test tag
    visits: pd.DataFrame | None = None  # `animal`, `state`, `first`, `last`; on a route, `rows` and `outcome`
    # For models in continuous time, in those days too.
    followed: pd.DataFrame | None = None  # `animal`, `release`, `horizon`, `end` and `ending`
    listening: pd.DataFrame | None = None  # the mean receivers, with a row a day and a column a state
    fixes: pd.DataFrame | None = None  # `animal`, `state` and `day`

    @property
    def codes(self) -> tuple[str, ...]:
        return self.states + self.uncertain

    @property
    def has_death_codes(self) -> bool:
        """Whether they were read with a place for death after each occasion. A last occasion closes those."""
        return self.death is not None and self.tagged is None

    @property
    def labels(self) -> pd.Index:
        """Those of the user's occasions, without the one that only closes the last interval."""
        return self.occasions.index[: len(self.occasions) - self.has_death_codes]

    @property
    def first(self) -> NDArray[np.int64]:
        """(H,) the occasion of release."""
        return np.argmax(self.events > 0, axis=1)

    @property
    def last_seen(self) -> NDArray[np.int64]:
        """(H,) the occasion of the last sighting."""
        return self.events.shape[1] - 1 - np.argmax(self.events[:, ::-1] > 0, axis=1)

    def select(self, rows: NDArray[np.bool_] | NDArray[np.int64]) -> Histories:
        return replace(
            self,
            events=self.events[rows],
            animals=self.animals.iloc[rows],
            frequency=self.frequency[rows],
            removed=self.removed[rows],
            by_place={name: values[rows] for name, values in self.by_place.items()},
            **{name: ends[rows] for name, ends in self._ends().items()},
        )

    def _ends(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _ENDS if getattr(self, name) is not None}

    def without_sightings(self, ignored: NDArray[np.bool_]) -> Histories:
        """Unseen wherever `ignored` (H, T) holds, but for the release."""
        later = np.arange(self.events.shape[1]) > self.first[:, None]
        return replace(
            self, events=np.where(ignored & later & (self.events > 0), np.int16(UNSEEN), self.events)
        )

    def without_part_occasions(self) -> Histories:
        """The sightings that models use."""
        if self.partial is None:
            return self
        by_event = np.pad(self.partial, ((0, 0), (1, len(self.uncertain))))
        return self.without_sightings(by_event[np.arange(len(by_event)), np.maximum(self.events, 0)])

    def without_dead_tags(self) -> Histories:
        """With the runs cut that `cleaning.dead_tags` would cut."""
        if self.dead_from is None:
            return self
        cut = self.without_sightings(np.arange(self.events.shape[1]) >= self.dead_from[:, None])
        return replace(cut, dead_from=None)

    def save(self, path: StrPath) -> None:
        """Write everything to one Parquet file: a row a history, and the rest as metadata."""
        import pyarrow as pa
        import pyarrow.parquet as pq

        columns = {
            "animal": pa.array(self.animals.index.astype(str)),
            "events": pa.FixedSizeListArray.from_arrays(self.events.ravel(), self.events.shape[1]),
            "frequency": pa.array(self.frequency),
            "removed": pa.array(self.removed),
            **{name: pa.array(ends) for name, ends in self._ends().items()},
            **{f"covariate:{name}": pa.Array.from_pandas(self.animals[name]) for name in self.animals},
        }
        for name, values in self.by_place.items():
            columns[f"by place:{name}"] = pa.FixedSizeListArray.from_arrays(values.ravel(), values.shape[1])
        shared = {
            "format": RESULTS_FORMAT,
            "states": self.states,
            "uncertain": self.uncertain,
            "simulated": self.simulated,
            **notes_to_json(self.notes),
            "effort": None if self.effort is None else self.effort.tolist(),
            "partial": None if self.partial is None else self.partial.tolist(),
            "tagged": self.tagged,
            "heard": self.heard,
            "causes": self.causes,
            "route": self.route and self.route.model_dump(),
        }
        metadata: dict[str, str | bytes] = {"reachmark": json.dumps(shared)}
        metadata["occasions"] = self.occasions.rename_axis("time").reset_index().to_parquet().hex()
        for name in _TABLES:
            if (frame := getattr(self, name)) is not None:
                metadata[name] = frame.to_parquet().hex()
        with atomic(path) as scratch:
            pq.write_table(pa.table(columns, metadata=metadata), scratch, write_page_checksum=True)

    @classmethod
    def load(cls, path: StrPath) -> Histories:
        import io

        import pyarrow.parquet as pq

        with stored(path) as file:
            table = pq.read_table(file, page_checksum_verification=True)
            metadata = {key.decode(): value.decode() for key, value in table.schema.metadata.items()}
            shared = json.loads(metadata.pop("reachmark"))
            check_format(shared["format"], path)
            frames = {name: pd.read_parquet(io.BytesIO(bytes.fromhex(v))) for name, v in metadata.items()}
            grids = {
                name: table[name].combine_chunks().flatten().to_numpy().reshape(len(table), -1)
                for name in table.column_names
                if name == "events" or name.startswith("by place:")
            }
            tables: dict[str, Any] = {name: frames.get(name) for name in _TABLES}
            rows = table.drop_columns(list(grids)).to_pandas().set_index("animal")
            covariates = [name for name in rows if name.startswith("covariate:")]
            return cls(
                states=tuple(shared["states"]),
                occasions=frames["occasions"].set_index("time"),
                events=grids.pop("events").astype(np.int16),
                animals=rows[covariates].rename(columns=lambda name: name.removeprefix("covariate:")),
                frequency=rows["frequency"].to_numpy(float, copy=True),
                removed=rows["removed"].to_numpy(bool, copy=True),
                uncertain=tuple(shared["uncertain"]),
                effort=None if shared["effort"] is None else np.array(shared["effort"], dtype=float),
                route=Route(**shared["route"]) if shared.get("route") else None,
                by_place={name.removeprefix("by place:"): grid for name, grid in grids.items()},
                **tables,
                simulated=shared["simulated"],
                notes=tuple(notes_from_json(shared)),
                partial=None if shared.get("partial") is None else np.array(shared["partial"], dtype=bool),
                tagged=shared.get("tagged"),
                heard=shared.get("heard"),
                causes=tuple(shared.get("causes", ())),
                **{name: rows[name].to_numpy(np.int64, copy=True) for name in _ENDS if name in rows},
            )
