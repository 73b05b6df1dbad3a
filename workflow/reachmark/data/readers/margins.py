"""Rows at the top and the foot of a table that are not data: units, and sums."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from reachmark.data.readers.rows import HEAD_ROWS, MISSING, Row, tidy
from reachmark.data.readers.streams import InputFile

_UNIT = re.compile(
    r"""[(\[].+[)\]] | (utc|gmt)([+-][\d:]+)? | local([ _]time)? | [a-z]{1,2}[sd]t | iso[ -]?8601
    | (decimal[ _])?deg(rees?)?([ _.]?\w+)? | dd | °.* | celsius | % | percent | ppt | psu | db | k?hz | v
    | [kcmµ]?[mgl][23²³]?([ /.]\w+-?\d?)* | (kilo|centi|milli)?(met(er|re)|gram)s?
    | rkm | ha | ft | in | lbs? | cfs
    | (ms|s|sec|second|min|minute|h|hr|hour|d|day|week|month|yr|year)s?([ ]since[ ].+)?
    | [ymdhs]{1,4}([-/.: T][ymdhs]{1,4})+z? | yyyy | counts? | units?:? | unitless | text | string""",
    re.IGNORECASE | re.VERBOSE,
)
_VALUE = re.compile(r"[-+−]?[.,]?\d")  # how a number, a date and a time begin
SUMMARY = re.compile(
    r"((grand|sub|col(umn)?)[ -]?)?(totals?|sums?|means?|averages?)([ :=].*)?", re.IGNORECASE
)


def units_row(
    header: Sequence[str], rows: Sequence[Row], file: InputFile, notes: list[str]
) -> dict[str, str]:
    """Each column's unit, if the first of the rows under the header holds units. The caller drops it.

    The table must bear this out: some unit stands over numbers or dates, and no cell could be data.
    """
    if len(rows) < 2:
        return {}
    line, cells = rows[0]
    units, borne_out = {}, False
    for index, (name, unit) in enumerate(zip(header, map(tidy, cells), strict=False)):
        if unit.lower() in MISSING or unit == "1":  # ERDDAP's unit for a pure number
            continue
        below = [tidy(row[index]) for _, row in rows[1:HEAD_ROWS] if index < len(row)]
        below = [cell for cell in below if cell.lower() not in MISSING and cell not in (name, unit)]
        over_values = bool(below) and all(map(_VALUE.match, below))
        known = bool(_UNIT.fullmatch(unit))
        if not (known or (over_values and not _VALUE.match(unit))):
            return {}
        borne_out |= known and over_values
        units[name] = unit
    if not borne_out:
        return {}
    notes.append(
        f"{file.name}, line {line}: a row of units ({', '.join(units.values())[:60]}) is passed over."
    )
    return units


def without_sums(cells: pd.DataFrame, file: InputFile, notes: list[str]) -> pd.DataFrame:
    """The table without the rows of sums or means at its foot."""
    foot = 0
    while foot < len(cells) - 1 and _label(cells.iloc[-1 - foot]):
        foot += 1
    if not foot and len(cells) > 3 and _is_bare_sum(cells):
        foot = 1
    data = cells.iloc[: len(cells) - foot]
    for line, row in cells.iloc[len(data) :].iterrows():
        if (label := _label(row)) and not _adds_up(row, data):
            message = f"'{label}' looks like a row of sums, but the rows above do not add up to it."
            raise file.error(
                f"{message} Check that none is lost, and remove or rename the row.", int(str(line))
            )
        notes.append(f"{file.name}, line {line}: a row of sums is passed over.")
    return data


def _numbers(cells: pd.Series) -> pd.Series:
    return pd.to_numeric(cells.str.replace(",", "."), errors="coerce").dropna()


def _label(row: pd.Series) -> str | None:
    """The one word of a row that has only numbers after it, if it is such as `Total`."""
    first, *others = [cell for cell in row if cell.lower() not in MISSING] or [""]
    return first if SUMMARY.fullmatch(first) and all(map(_VALUE.match, others)) else None


def _adds_up(row: pd.Series, data: pd.DataFrame) -> bool:
    stated = _numbers(row)
    for column, value in stated.items():
        above, written = _numbers(data[column]), data[column]
        counts = len(data), written.nunique(), (~written.str.lower().isin([*MISSING, "0"])).sum()
        places = len(re.sub(r"^[^.,]*.?", "", row[column]))
        if np.isclose([above.sum(), above.mean(), *counts], value, atol=0.51 * 10.0**-places).any():
            return True
    return stated.empty


def _is_bare_sum(cells: pd.DataFrame) -> bool:
    """Whether each cell of the last row is empty or its column's sum, and chance cannot account for that."""
    last = cells.iloc[-1]
    stated = _numbers(last)
    if len(stated) < 2 or len(stated) < (~last.str.lower().isin(MISSING)).sum():
        return False
    largest, exceeded = 0.0, 0
    for column, value in stated.items():
        above = _numbers(cells[column].iloc[:-1])
        if above.empty or not np.isclose(above.sum(), value) or cells[column].str.match(r"0\d").any():
            return False
        largest, exceeded = max(largest, above.max()), exceeded + (value > above.max())
    return bool(exceeded > 1 and stated.max() > largest)
