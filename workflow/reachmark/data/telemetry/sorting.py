"""Detections in order of tag, receiver and time. DuckDB sorts them, on disk if they outgrow memory."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from reachmark.errors import ReachmarkError

Columns = dict[str, NDArray[Any]]

BATCH_ROWS = 500_000


class _Stream:
    """Shows DuckDB a plain Arrow stream, which it reads without buffering ahead."""

    def __init__(self, reader: pa.RecordBatchReader):
        self._reader = reader
        self.__arrow_c_schema__ = reader.schema.__arrow_c_schema__

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._reader.__arrow_c_stream__(requested_schema)


def sorted_runs(
    pings: pa.RecordBatchReader, scratch: Path, threads: int, memory_mb: int
) -> Iterator[Columns]:
    """Batches sorted by `pair`, `time` and `row`. The rows of one pair are never in two batches."""
    settings: dict[str, Any] = {
        "threads": threads,
        "memory_limit": f"{memory_mb}MB",
        "temp_directory": str(scratch / "sort"),
        "autoinstall_known_extensions": False,
        "autoload_known_extensions": False,
    }
    held: list[pa.RecordBatch] = []
    try:
        with duckdb.connect(config=settings) as database:
            database.execute("SET enable_progress_bar = false")
            database.register("pings", _Stream(pings))
            result = database.sql('SELECT * FROM pings ORDER BY pair, time, "row"')
            for batch in (getattr(result, "to_arrow_reader", None) or result.fetch_arrow_reader)(BATCH_ROWS):
                pair = batch["pair"].to_numpy()
                if cut := int(np.searchsorted(pair, pair[-1])):
                    yield _columns([*held, batch[:cut]])
                    held = []
                held.append(batch[cut:])
    except (duckdb.OutOfMemoryException, duckdb.IOException) as error:
        cause = str(error).splitlines()[0]
        raise ReachmarkError(
            f"sorting the detections failed ({cause}). Free some disk or memory.", scratch
        ) from None
    if held:
        yield _columns(held)


def _columns(batches: list[pa.RecordBatch]) -> Columns:
    return {
        name: np.concatenate([batch[name].to_numpy() for batch in batches])
        for name in batches[0].schema.names
    }
