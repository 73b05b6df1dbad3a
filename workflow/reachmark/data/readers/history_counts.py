"""Which column of a table says how many animals share a history. A name alone does not settle it."""

import numpy as np
import pandas as pd

from reachmark.data.readers.history_headings import FREQUENCY
from reachmark.data.readers.history_occasions import sightings
from reachmark.data.readers.rows import name_key
from reachmark.data.readers.tables import Table
from reachmark.errors import ReachmarkError
from reachmark.notes import Doubt
from reachmark.study.data import Data

_LESS_USUAL = ("number", "num", "nb", "animals", "individuals", "n animals", "n fish", "n individuals")


def counts_in(table: Table, columns: list[str]) -> np.ndarray:
    counts = [table.numbers(column) for column in columns]
    for column, values in zip(columns, counts, strict=True):
        table.refuse(values.isna(), column, "is not a frequency. Write 0 for none.")
    return np.column_stack(counts) if counts else np.ones((len(table.cells), 1))


def frequency_column(
    table: Table, free: list[str], codes: np.ndarray, animal: str | None, data: Data
) -> str | None:
    numeric = [column for column in free if table.cells[column].str.match(r"[-+−]?[.,]?\d").mean() >= 0.5]
    if not numeric:
        return None
    if table.header_line is None:
        return _without_header(table, numeric)
    is_named = animal is not None and animal != table.row_names and not table.counts_rows(animal)
    labels = table.cells[[column for column in free if column not in numeric]].to_numpy(object)
    is_pooled = len(set(map(tuple, np.hstack([codes, labels])))) == len(codes)
    names = (*FREQUENCY, *(_LESS_USUAL if is_pooled and not is_named else ()))
    found = [
        column
        for column in table.candidates(*names)
        if column in numeric and _is_count(table, column, is_named, is_pooled, sightings(codes, data))
    ]
    if len(found) > 1:
        message = f"both '{found[0]}' and '{found[1]}' could be the number of animals, and they differ."
        raise table.error(f"{message} Choose one, as with `frequency: {found[0]}`.", table.header_line)
    if not found and is_pooled and not is_named and len(codes) >= max(7, 2.0 ** min(codes.shape[1] - 1, 60)):
        for column in numeric:
            if table.cells[column].str.fullmatch(r"\d+").all():
                text = (
                    f"{table.file.name}: no history occurs twice, so '{column}' may count animals. It is "
                    "read as a covariate, and each row as one animal. Name it under `frequency` or "
                    "`covariates`."
                )
                table.notes.append(Doubt("reading", text))
    return found[0] if found else None


def _is_count(table: Table, column: str, is_named: bool, is_pooled: bool, seen: np.ndarray) -> bool:
    values = table.numbers(column).abs().dropna()
    if values.isin([0, 1]).all():
        return True
    is_whole = (values % 1 == 0).all()
    # Transmitters share a narrow band, as counts of histories never do.
    is_band = values.nunique() > 2 and 27 <= values.max() / 1.25 < values.min()
    is_total = len(values) == len(seen) > 2 and (values == seen).all()
    is_plain = name_key(column) in ("freq", "frequency", "effectif")
    if is_named and (is_band or is_total or not is_whole):
        why = (
            "it counts the sightings"
            if is_total
            else f"each row is one animal, and it holds {values.iloc[0]:g}"
        )
        table.notes.append(
            f"{table.file.name}: '{column}' is read as a covariate and not as a number of animals, since "
            f"{why}. `frequency: {column}` changes that."
        )
        return False
    if is_band or is_total or (is_named and not (is_pooled and is_plain)) or not (is_whole or is_plain):
        other = "a radio frequency" if is_band else "the number of sightings" if is_total else "a covariate"
        raise _undecided(table, column, values, other)
    if not is_plain and len(values) > 3 and table.counts_rows(column):
        return False
    if not is_whole:
        table.notes.append(f"{table.file.name}: '{column}' is read as numbers of animals, though not whole.")
    return True


def _undecided(table: Table, column: str, values: pd.Series, other: str) -> ReachmarkError:
    line = int(values.idxmax())
    return table.error(
        f"{column} '{table.cells[column][line]}' could be a number of animals or {other}. Set "
        f"`frequency: {column}` if it counts animals, and otherwise list it under `covariates`.",
        line,
    )


def _without_header(table: Table, numeric: list[str]) -> str:
    if len(numeric) > 1:
        message = f"there is no header, and columns {', '.join(numeric)} could be frequencies or covariates."
        raise table.error(f"{message} Name them by number, with `frequency` and `covariates`.")
    values = table.numbers(column := numeric[0]).abs()
    others = table.cells.drop(columns=column)
    if (values > 1).all() and len(values) > 2 and others.duplicated().any():
        raise _undecided(table, column, values, "a covariate")
    table.notes.append(f"{table.file.name} has no header. Column {column} is read as the frequency.")
    return column
