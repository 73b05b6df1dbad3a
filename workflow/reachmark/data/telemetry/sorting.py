"""Detections in order of tag, receiver and time, however many there are.

They are dealt into ranges of tags and receivers on disk, and each range is then sorted in memory.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Columns = dict[str, NDArray[Any]]

BATCH_ROWS = 500_000
SAMPLED = 997  # one row in so many shows where to cut


def sorted_runs(batches: Iterable[Columns], sample: NDArray[np.int64], scratch: Path) -> Iterator[Columns]:
    """Batches sorted by `pair`, then `time`, then as they came. The rows of one pair are never in two.

    `sample` holds the pair of every SAMPLED-th row.
    """
    step = max(BATCH_ROWS // SAMPLED, 1)
    cuts, path, types = np.unique(np.sort(sample)[step::step]), scratch / "ranges", {}
    places: list[list[NDArray[np.int64]]] = []  # by batch and column, where each range starts in the file
    with path.open("w+b") as file:
        for rows in batches:
            types = {name: column.dtype for name, column in rows.items()}
            part = np.searchsorted(cuts, rows["pair"], "right").astype(np.min_scalar_type(len(cuts)))
            order, sizes = np.argsort(part, kind="stable"), np.bincount(part, minlength=len(cuts) + 1)
            places.append([])
            for column in rows.values():
                places[-1].append(file.tell() + column.itemsize * np.append(0, sizes.cumsum()))
                file.write(column[order].data)
        for number in range(len(cuts) + 1):
            rows = {}
            for k, (name, kind) in enumerate(types.items()):
                rows[name] = _gathered(file, [own[k][number : number + 2] for own in places]).view(kind)
            if types and len(rows["pair"]):
                order = np.lexsort((rows["time"], rows["pair"]))
                yield {name: column[order] for name, column in rows.items()}
    path.unlink()


def _gathered(file: Any, spans: list[NDArray[np.int64]]) -> NDArray[np.uint8]:
    """The bytes from each start to its stop."""
    whole, filled = np.empty(sum(stop - start for start, stop in spans), np.uint8), 0
    for start, stop in spans:
        file.seek(start)
        filled += file.readinto(whole[filled : filled + stop - start].data)
    return whole
