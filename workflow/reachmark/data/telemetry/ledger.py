"""The files of kept and dropped detections, between which every row of the input is found."""

from collections.abc import Sequence
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from reachmark.data.readers.detections import Site
from reachmark.data.readers.times import DAY, NEVER, NO_TIME
from reachmark.data.telemetry.drop_rules import REASONS, Verdict
from reachmark.data.telemetry.sorting import BATCH_ROWS, Columns

LINE_BITS = 40  # `row` holds a file's number above these bits, and the line in them

_NAME = pa.dictionary(pa.int32(), pa.string())
_ORIGIN = {"tag": _NAME, "file": _NAME, "line": pa.int64()}
_KEPT = pa.schema(
    {
        "animal": _NAME,
        "time": pa.timestamp("us"),
        "state": _NAME,
        "station": _NAME,
        "receiver": _NAME,
        "count": pa.int32(),
        **_ORIGIN,
    }
)
_DROPPED = pa.schema({"reason": _NAME, "time": pa.timestamp("us"), "receiver": _NAME, **_ORIGIN})


class _Names:
    """Turns numbers into a column of text, without making a string a row."""

    def __init__(self, names: Sequence[str] | pd.Series):
        codes, distinct = pd.factorize(pd.Series(names, dtype="str").fillna(""))
        self._codes, self._distinct = codes.astype(np.int32), pa.array(distinct.tolist(), pa.string())

    def __getitem__(self, numbers: NDArray[np.integer]) -> pa.Array:
        return pa.DictionaryArray.from_arrays(self._codes[numbers], self._distinct, safe=False)


def _writer(path: Path, schema: pa.Schema) -> pq.ParquetWriter:
    numbers = ("time", "line")
    return pq.ParquetWriter(
        path,
        schema,
        use_dictionary=[name for name in schema.names if name not in numbers],
        column_encoding=dict.fromkeys(numbers, "DELTA_BINARY_PACKED"),
        write_statistics=False,
        store_schema=False,  # so that names are read back as plain text
    )


class Ledger:
    def __init__(
        self,
        folder: Path,
        files: list[str],
        tags: list[str],
        sites: list[Site],
        animals: list[str],
        places: pd.DataFrame,
    ):
        self.kept_file, self.dropped_file = folder / "detections.parquet", folder / "dropped.parquet"
        self.counts = np.zeros(len(REASONS), np.int64)
        self._files, self._tags, self._animals, self._reasons = map(_Names, (files, tags, animals, REASONS))
        self._receivers = _Names([site.name for site in sites])
        self._place = {name: _Names(places[name]) for name in ("state", "station", "receiver")}
        self._by_station = bool((places["receiver"] == "").all())

    @property
    def tally(self) -> dict[str, int]:
        return dict(zip(REASONS, self.counts.tolist(), strict=True))

    def __enter__(self) -> Self:
        self._kept, self._dropped = _writer(self.kept_file, _KEPT), _writer(self.dropped_file, _DROPPED)
        return self

    def __exit__(self, *_: object) -> None:
        self._kept.close()
        self._dropped.close()

    def _origin(self, rows: Columns, chosen: NDArray[np.int64]) -> list[pa.Array]:
        row = rows["row"][chosen]
        return [
            self._tags[rows["pair"][chosen] >> 32],
            self._files[row >> LINE_BITS],
            row & (2**LINE_BITS - 1),
        ]

    def drop(self, rows: Columns, reason: NDArray[np.int8]) -> None:
        """Record the rows whose reason is not 0."""
        if len(chosen := np.flatnonzero(reason)):
            self.counts += np.bincount(reason[chosen], minlength=len(REASONS))
            time = pa.array(rows["time"][chosen], pa.timestamp("us"), mask=rows["time"][chosen] == NO_TIME)
            columns = [self._reasons[reason[chosen]], time, self._receivers[rows["site"][chosen]]]
            self._dropped.write_batch(pa.record_batch([*columns, *self._origin(rows, chosen)], _DROPPED))

    def enter(self, rows: Columns, verdict: Verdict) -> None:
        self.drop(rows, verdict.reason)
        chosen = np.flatnonzero(verdict.reason == 0)
        self.counts[0] += len(chosen)
        time, count = verdict.time[chosen], np.ones(len(chosen), np.int32)
        if "count" in rows:
            stay, time, count = _spread(time, verdict.until[chosen], rows["count"][chosen])
            chosen = chosen[stay]
        place = verdict.place[chosen]
        columns = [
            self._animals[verdict.animal[chosen]],
            time.view("datetime64[us]"),
            self._place["state"][place],
            self._place["station"][place],
            self._receivers[rows["site"][chosen]] if self._by_station else self._place["receiver"][place],
            count,
        ]
        self._kept.write_batch(pa.record_batch([*columns, *self._origin(rows, chosen)], _KEPT))

    def drop_animals(self, reasons: dict[str, str], since: dict[str, int]) -> None:
        """Move these animals' detections from kept to dropped: all of them, or those `since` a time."""
        self._kept.close()
        earlier = self.kept_file.rename(self.kept_file.with_name("with-all-animals.parquet"))
        self._kept = _writer(self.kept_file, _KEPT)
        codes = {animal: REASONS.index(reason) for animal, reason in reasons.items()}
        previous = None
        names = [field.name for field in _KEPT if field.type == _NAME]
        with pq.ParquetFile(earlier, read_dictionary=names) as file:
            for batch in file.iter_batches(BATCH_ROWS):
                animal = batch["animal"]
                listed, number = animal.dictionary.to_pylist(), animal.indices.to_numpy()
                reason = np.array([codes.get(name, 0) for name in listed], np.int8)[number]
                start = np.array([since.get(name, -NEVER) for name in listed], np.int64)[number]
                reason[batch["time"].to_numpy().view(np.int64) < start] = 0
                self._kept.write_batch(batch.filter(reason == 0))
                # The rows that a residency event was spread over count once.
                source, line = batch["file"].indices.to_numpy(), batch["line"].to_numpy()
                starts = (batch["file"][0].as_py(), line[0]) != previous
                previous = (batch["file"][-1].as_py(), line[-1])
                leaving = (reason > 0) & np.append(
                    starts, (line[1:] != line[:-1]) | (source[1:] != source[:-1])
                )
                moved = batch.filter(leaving).select(_DROPPED.names[1:]).columns
                self._dropped.write_batch(pa.record_batch([self._reasons[reason[leaving]], *moved], _DROPPED))
                self.counts += np.bincount(reason[leaving], minlength=len(REASONS))
                self.counts[0] -= leaving.sum()


def _spread(
    arrival: NDArray[np.int64], departure: NDArray[np.int64], count: NDArray[np.int32]
) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.int32]]:
    """Each stay as evenly spaced rows from arrival to departure, at most a day apart if it has the pings."""
    points = np.minimum(count, -((arrival - departure) // DAY) + 1)
    stay = np.repeat(np.arange(len(points)), points)
    turn = np.arange(len(stay)) - (np.cumsum(points) - points)[stay]
    time = arrival[stay] + (departure - arrival)[stay] * (turn / np.maximum(points - 1, 1)[stay])
    share = count[stay] // points[stay] + (turn < count[stay] % points[stay])
    return stay, np.round(time).astype(np.int64), share.astype(np.int32)
