"""Which columns of a table hold the histories: one of whole histories, or one for each occasion."""

import re
from collections import Counter
from itertools import groupby

import numpy as np
import pandas as pd

from reachmark.data.readers.history_codes import is_code, is_gap, plain
from reachmark.data.readers.history_headings import between, in_time_order, is_trait, names_sightings, series
from reachmark.data.readers.history_rows import check_occasions, split_histories
from reachmark.data.readers.rows import name_key
from reachmark.data.readers.tables import Table
from reachmark.notes import Doubt
from reachmark.study.data import Data

_RELEASE = re.compile(r"release[ds]?|rel|mark(ed|ing)?|tagg(ed|ing)|(band|ring)(ed|ing)|initial|capture")
_SETTLE = "Set `occasion_columns`, or list it under `covariates`."


def joined_column(table: Table, free: list[str]) -> str | None:
    """Under any name or none, the column whose cells are whole histories."""
    if len(free) == 1 and not table.cells[free[0]].str.fullmatch(r"199\d|20[0-3]\d").all():
        return free[0]
    coded = [column for column in free if not is_trait(column) and _only_codes(table, column)]
    has_rival = len(coded) > (1 if table.header_line else 2)
    for column in free:
        if column in coded or not re.fullmatch(r"[\dA-Z., ]{3,}", table.cells[column].iloc[0]):
            continue
        cells = table.cells[column]
        if cells.str.fullmatch(r"\w+(, ?\w+){2,}").all() and cells.str.count(",").nunique() == 1:
            return column
        words = cells.str.fullmatch(r"[\dA-Z.]{3,}").all() and cells.str.len().nunique() == 1
        # A year, a weight or a tag's number can look like a history too.
        if not words or cells.str.fullmatch(r"\d+\.\d+").all():
            continue
        is_plain = cells.str.fullmatch(r"[01.]+|[A-Z0.]+").all() and cells.str.contains("0").any()
        if has_rival and is_plain and 1 < cells.nunique() < len(cells):
            return column
        if not has_rival and (is_plain or cells.str.match(r"0|[01]+$").any()):
            return column
    return None


def split_column(table: Table, column: str) -> np.ndarray:
    """A code an occasion. Commas part codes of any length; otherwise each is a character."""
    cells = table.cells[column]
    is_grouped_number = cells.str.fullmatch(r"\d{1,3}(,\d{3})*").all()  # as a spreadsheet shows thousands
    # Spaces may also just set blocks of occasions apart.
    is_spaced = cells.str.contains(" ").all() and cells.str.replace(r"\S", "x", regex=True).nunique() > 1
    if (cells.str.contains("[,;|]").any() and not is_grouped_number) or is_spaced:
        by = r"\s*[,;|]\s*" if cells.str.contains("[,;|]").any() else r"\s+"
        codes = cells.str.split(by, regex=True)
        usual = int(codes.str.len().mode().max())
        table.refuse(
            codes.str.len() != usual, column, f"does not have {usual} occasions as most do. Correct it."
        )
        check_occasions(table.file, usual, cells.index[0])
        return np.array(codes.tolist(), object)
    cells = cells.str.replace(r"[\s,]", "", regex=True)
    width = cells.str.len().max()
    # Up to 15 digits survive in a spreadsheet. One short history alone is more likely a slip.
    short = (cells.str.len() < width).sum()
    if width <= 15 and 1 < short < len(cells) - 1 and cells.str.fullmatch(r"[1-9]\d*|0").all():
        table.notes.append(f"{table.file.name}: histories lost their leading zeros; padded to {width}.")
        cells = cells.str.zfill(width)
    return split_histories(table.file, cells.index.tolist(), cells.tolist())


def _values(table: Table, *columns: str) -> set[str]:
    return {plain(cell) for column in columns for cell in table.cells[column].unique()}


def _only_codes(table: Table, column: str) -> bool:
    return all(map(is_code, table.cells[column].unique()))


def coded_series(table: Table, free: list[str], data: Data) -> list[list[str]]:
    """The series that could be occasions: not measurements, and with a code for not seen if any has one."""

    def holds_codes(columns: list[str]) -> bool:
        values = {v for v in _values(table, *columns) if not is_gap(v, data)} - {*data.codes, *data.uncertain}
        if any(re.fullmatch(r"-\d+|-?\d*[.,]\d+|\d+[-/:.]\d+.*", value) for value in values):
            return sum(map(is_code, values)) > len(values) / 3  # or else they are a few slips
        numbers = [int(value) for value in values if re.fullmatch(r"[0-9]{1,18}", value)]
        return not numbers or min(numbers) <= 2 or max(numbers) < 10

    fitting = [members for members in series(free) if holds_codes(members)]
    return [m for m in fitting if any(is_gap(v, data) for v in _values(table, *m))] or fitting


def occasion_columns(table: Table, free: list[str], data: Data) -> list[str]:
    if data.occasion_columns:
        return between(table, data.occasion_columns)
    named = coded_series(table, free, data)
    chosen = _by_name(table, named, free, data) if named else _by_contents(table, free, data)
    chosen = in_time_order(table, chosen)
    if len(chosen) > 2:
        _refuse_other_column(table, chosen, data)
    others = [column for column in free if column not in chosen]
    listed = f"{chosen[0]} to {chosen[-1]}" if named or len(chosen) > 20 else ", ".join(chosen)
    text = f"{table.file.name}: occasions are {listed}" + f"; covariates are {', '.join(others)}" * bool(
        others
    )
    if not named and chosen not in series(free) and not (data.covariates or data.groups):
        remedy = "A covariate among them would add false sightings. Confirm them with `occasion_columns`."
        table.notes.append(Doubt("reading", f"{text}. Only their contents say so. {remedy}"))
    elif others or not named:
        table.notes.append(f"{text}.")
    return chosen


def _by_name(table: Table, named: list[list[str]], free: list[str], data: Data) -> list[str]:
    usual = [members for members in named if names_sightings(members)]
    plainest = [m for m in usual or named if all(_only_codes(table, column) for column in m)]
    chosen, *rivals = plainest or usual or named
    # A covariate of animal and occasion has a column for each occasion, or each interval.
    rivals += [
        members
        for members in named
        if members is not chosen
        and len(chosen) - len(members) not in (0, 1)
        and _values(table, *members) <= _values(table, *chosen)
    ]
    if rivals:
        both = " or ".join(f"{members[0]} to {members[-1]}" for members in (chosen, rivals[0]))
        example = f"`occasion_columns: [{chosen[0]}, {chosen[-1]}]`"
        raise table.error(
            f"the occasions could be {both}, or both. Say which, as with {example}.", table.header_line
        )
    columns, serial = list(table.cells), {column for members in series(free) for column in members}
    start, end = columns.index(chosen[0]), columns.index(chosen[-1])
    alphabet = _values(table, *chosen)
    for index in range(max(start - 1, 0), min(end + 2, len(columns))):
        column = columns[index]
        if column not in free or column in serial or is_trait(column):
            continue
        is_alike = _only_codes(table, column) and (_values(table, column) <= alphabet | {"0", "1"})
        needed = _rows_seen_only_in(table, column, chosen, data) if is_alike and index < start else 0
        if needed and _RELEASE.fullmatch(name_key(column)):
            table.notes.append(f"{table.file.name}: '{column}' is read as the first occasion. {_SETTLE}")
            chosen = [column, *chosen]
        elif needed > 2 or (_only_codes(table, column) and (re.search(r"\d", column) or start < index < end)):
            raise table.error(f"'{column}' could be an occasion or a covariate. {_SETTLE}", table.header_line)
    return chosen


def _rows_seen_only_in(table: Table, column: str, occasions: list[str], data: Data) -> int:
    """How many rows have no sighting, if this column gives one to them all."""
    gaps = [cell for c in (column, *occasions) for cell in table.cells[c].unique() if is_gap(cell, data)]
    empty = table.cells[occasions].isin(gaps).all(axis="columns")
    return 0 if table.cells[column][empty].isin(gaps).any() else int(empty.sum())


def _by_contents(table: Table, free: list[str], data: Data) -> list[str]:
    """Occasions stand side by side and draw on the same few codes, as covariates and prose do not."""
    values = {column: _values(table, column) for column in free if not is_trait(column)}
    if sum(_only_codes(table, column) for column in values) > 1:
        values = {column: own for column, own in values.items() if _only_codes(table, column)}
    everywhere = Counter(value for own in values.values() for value in own)

    def shares(column: str) -> bool:
        own = values.get(column, set())
        gaps = {value for value in own if is_gap(value, data)}
        shared = {value for value in own - gaps if everywhere[value] > 1}
        return bool(own) and (own == gaps or 2 * len(shared) > len(own - gaps) or bool(gaps - {""}))

    runs = [list(run) for fits, run in groupby(table.cells, shares) if fits]
    runs = sorted((run for run in runs if len(run) > 1), key=len, reverse=True)
    best = runs[0] if runs else []
    # Two covariates of 0 and 1 would leave many animals without a sighting.
    is_chance = len(best) == 2 and (sightings(table.cells[best].to_numpy(object), data) == 0).mean() > 0.2
    if is_chance or not any(is_gap(value, data) for column in best for value in values[column]):
        message = f"no capture histories are recognised in the columns {', '.join(free)[:200]}."
        remedy = (
            "With a column an occasion, set `occasion_columns`. With a row an encounter, name the columns: "
            "`columns: {animal: ..., occasion: ...}`."
        )
        raise table.error(f"{message} {remedy}", table.header_line)
    if len(runs) > 1:
        both = " or ".join(f"{run[0]} to {run[-1]}" for run in runs[:2])
        raise table.error(f"the occasions could be {both}. Set `occasion_columns`.", table.header_line)
    return runs[0]


def _refuse_other_column(table: Table, occasions: list[str], data: Data) -> None:
    """Counts or a covariate at either end of the row would pass for one more occasion."""
    is_series = table.header_line is not None and len(series(occasions[1:])) == 1
    for column in (*occasions[-2:], occasions[0]):
        if is_series and not re.fullmatch(r"[VX]\d{1,3}", column):
            continue
        values = _values(table, column)
        new = values - _values(table, *(other for other in occasions if other != column))
        never_unseen = not any(is_gap(value, data) for value in values)
        is_odd = len(new) > 2 or (new and never_unseen)
        if column == occasions[0]:  # all may be released at once, and in a state that they then leave
            is_odd = len(new) > 3 and len(new) > len(values) / 2
        if is_odd or (never_unseen and column == occasions[-1] and len(table.cells) >= 10):
            raise table.error(
                f"column {column} ({', '.join(sorted(values)[:5])}) does not look like an occasion. "
                "Name it under `frequency` or `covariates`, or set `occasion_columns`."
            )


def sightings(codes: np.ndarray, data: Data) -> np.ndarray:
    """(R,) how often each row is seen."""
    index, distinct = pd.factorize(codes.ravel())
    return np.array([not is_gap(code, data) for code in distinct])[index].reshape(codes.shape).sum(axis=1)
