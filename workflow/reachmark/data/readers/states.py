"""What a file calls a state, matched to the study's name for it."""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from reachmark.data.readers.rows import MISSING
from reachmark.data.readers.tables import Table
from reachmark.errors import suggest

OUTSIDE = ""  # a place that the study leaves out on purpose


def loosely(name: str) -> str:
    """A name without its case, spacing or way of composing accents."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def _find(written: str, names: Iterable[str]) -> str | None:
    alike = [name for name in names if loosely(name) == loosely(written)]
    return written if written in alike else alike[0] if len(alike) == 1 else None


def match_state(
    written: str, states: Sequence[str], codes: Mapping[str, str | None] | None = None
) -> str | None:
    """The state that `written` means, OUTSIDE, or None if it is unknown."""
    if codes and (code := _find(written, codes)) is not None:
        return _find(codes[code] or "", states) if codes[code] else OUTSIDE
    return _find(written, states)


def state_column(
    table: Table, column: str, states: Sequence[str], codes: Mapping[str, str | None]
) -> pd.Series:
    """A column as the study's states: NaN where empty, and an error where unknown."""
    cells = table.cells[column]
    meaning = {written: match_state(written, states, codes) for written in cells.unique()}
    for written, state in meaning.items():
        if state is None and written.lower() not in MISSING:
            remedy = "Otherwise map it under `data.codes`, to a state or to null."
            table.refuse(cells == written, column, f"is not a state. {suggest(written, states)} {remedy}")
    return cells.map(meaning).astype("str")
