"""Every file of detections read once into a scratch file of numbers."""

import logging
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from reachmark.data.readers.batches import ahead
from reachmark.data.readers.detections import PINGS, DetectionReader
from reachmark.data.readers.problems import Problems
from reachmark.data.readers.streams import InputFile
from reachmark.data.telemetry.ledger import LINE_BITS
from reachmark.data.telemetry.sorting import SAMPLED, Columns, sorted_runs
from reachmark.system import say

_PROGRESS_SECONDS = 10


class Progress:
    """A line every few seconds, which suits a terminal and a cluster's log alike."""

    def __init__(self, doing: str, total: int | None = None):
        self._doing, self._of = doing, f" of {total:,}" if total else ""
        self._shown, self.rows = time.monotonic(), 0

    def advance(self, rows: int) -> None:
        self.rows += rows
        if time.monotonic() - self._shown > _PROGRESS_SECONDS:
            self._shown = time.monotonic()
            message = f"{self._doing} {self.rows:,}{self._of} detections"
            logging.getLogger(__name__).info(message)
            say(f"reachmark: {message}")


class Staged:
    """Names can be matched only once all of them are known, so the rows wait here."""

    def __init__(self, reader: DetectionReader, files: list[InputFile], scratch: Path, problems: Problems):
        self._path, self._has_faults = scratch / "pings.arrow", []
        self._sample = [np.zeros((2, 0), np.int32)]  # of tags and sites
        progress = Progress("read")
        options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
        with pa.ipc.new_file(str(self._path), PINGS, options=options) as writer:
            for number, file in enumerate(files):
                with problems.caught():
                    for batch in reader.read(file, alone=len(files) == 1):
                        row = batch["line"].to_numpy() + (number << LINE_BITS)
                        writer.write_batch(
                            batch.set_column(PINGS.names.index("line"), PINGS.field("line"), pa.array(row))
                        )
                        sound = batch["fault"].to_numpy() == 0
                        self._has_faults.append(not sound.all())
                        sampled = np.flatnonzero(sound)[::SAMPLED]
                        self._sample.append(np.array([batch[n].to_numpy()[sampled] for n in ("tag", "site")]))
                        progress.advance(len(batch))
        with problems.caught():
            reader.finish()
        self.rows = progress.rows
        self._extra = ["duration", "count"] if reader.has_stays else []

    def _batches(
        self, tag: NDArray[np.int64], receiver: NDArray[np.int64], faulty: bool
    ) -> Iterator[Columns]:
        with pa.OSFile(str(self._path)) as source:
            file = pa.ipc.open_file(source)
            for index, has_faults in enumerate(self._has_faults):
                if faulty and not has_faults:
                    continue
                batch = file.get_batch(index)
                if has_faults:
                    batch = batch.filter((batch["fault"].to_numpy() > 0) == faulty)
                rows = {name: batch[name].to_numpy() for name in PINGS.names}
                yield rows | {"pair": tag[rows["tag"]] << 32 | receiver[rows["site"]], "row": rows["line"]}

    def faulty(self, tag: NDArray[np.int64], receiver: NDArray[np.int64]) -> Iterator[Columns]:
        """The rows that the readers set aside. `tag` and `receiver` number the readers' tags and sites."""
        return self._batches(tag, receiver, faulty=True)

    def sound(self, tag: NDArray[np.int64], receiver: NDArray[np.int64]) -> Iterator[Columns]:
        """The others, sorted."""
        names, (tags, sites) = ["pair", "time", "row", "site", *self._extra], np.hstack(self._sample)
        batches = (
            {name: rows[name] for name in names} for rows in self._batches(tag, receiver, faulty=False)
        )
        return sorted_runs(ahead(batches), tag[tags] << 32 | receiver[sites], self._path.parent)
