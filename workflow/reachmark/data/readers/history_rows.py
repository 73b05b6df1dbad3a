"""What every format of capture histories is first read into."""

import string
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from reachmark.data.readers.streams import InputFile
from reachmark.study.timing import MAX_OCCASIONS

LETTERS = string.digits[1:] + string.ascii_uppercase + string.ascii_lowercase


@dataclass(frozen=True)
class HistoryRows:
    """R rows of a file, with codes as they are written."""

    file: InputFile
    lines: list[int]
    codes: NDArray[np.object_]  # (R, T) text
    counts: NDArray[np.float64]  # (R, G) animals in each frequency column; negative if lost on capture
    groups: list[str]  # a label for each frequency column, or none if there is just one
    covariates: pd.DataFrame  # (R rows)
    names: list[str] | None = None
    labels: list[str] | None = None  # of the occasions
    legend: dict[str, list[str]] = field(default_factory=dict)  # what an .inp says of itself
    details: dict[str, Any] = field(default_factory=dict)  # see `mark_details`
    intervals: list[float] | None = None
    is_recaptures: bool = False  # the file says so, or its layout allows nothing else


def split_histories(file: InputFile, lines: list[int], histories: list[str]) -> NDArray[np.object_]:
    """Histories written as one word each, as a code an occasion."""
    lengths = pd.Series([len(history) for history in histories])
    usual = int(lengths.mode().max())
    check_occasions(file, usual, lines[0])
    for line, history in zip(lines, histories, strict=True):
        if "E+" in history.upper():
            message = f"a spreadsheet has turned a history into the number {history}, and lost digits."
            raise file.error(f"{message} Import the column as text, from the original file.", line)
        if len(history) != usual:
            message = f"the history '{history[:60]}' has {len(history)} occasions, and most have {usual}."
            raise file.error(f"{message} Correct it; a spreadsheet may have cut its leading zeros.", line)
    return np.array(histories).view("U1").reshape(len(histories), usual).astype(object)


def check_occasions(file: InputFile, count: int, line: int) -> None:
    if not 2 <= count <= MAX_OCCASIONS:
        message = f"histories need 2 to {MAX_OCCASIONS:,} occasions, and these have {count:,}."
        raise file.error(f"{message} Check that the file holds capture histories.", line)
