"""Capture histories from a table with a row an encounter, or a row for each animal on each occasion."""

import re

import numpy as np
import pandas as pd

from reachmark.data.readers import mark_types
from reachmark.data.readers.history_codes import NO, YES, is_gap, plain
from reachmark.data.readers.history_headings import ANIMAL, month_number, numbers_in
from reachmark.data.readers.history_rows import HistoryRows, check_occasions
from reachmark.data.readers.rows import MISSING, name_key
from reachmark.data.readers.tables import Table
from reachmark.notes import Doubt, Notes
from reachmark.study.data import Data
from reachmark.study.timing import Time, span

_COUNTED = ("occasion", "occ", "session", "period", "visit", "survey", "trip", "sample", "event")
_OCCASION: tuple[str, ...] = (*_COUNTED, "year", "yr", "season", "month", "week", "day", "time", "date")
_OCCASION += tuple(
    f"{a} {b}" for a in ("capture", "encounter", "sampling", "survey") for b in ("occasion", "year", "date")
)
_SEEN: tuple[str, ...] = (
    "seen",
    "detected",
    "detection",
    "det",
    "captured",
    "caught",
    "capture",
    "observed",
    "obs",
    "y",
)
_SEEN += ("present", "presence", "encountered", "encounter", "sighted", "resighted", "value")
_STATE = ("state", "stratum", "strata")
_PERIODS = {"day": "D", "week": "W-SUN", "month": "M", "season": "Q-NOV", "year": "Y"}
_MOST_CELLS = 50_000_000


def is_long(table: Table, free: list[str]) -> bool:
    """Whether animals have several rows each, which a column of occasions tells apart."""
    animals, occasions = _named(table, "animal", ANIMAL, free), _named(table, "occasion", _OCCASION, free)
    return bool(occasions) and any(not table.cells[animal].is_unique or len(free) == 2 for animal in animals)


def _named(table: Table, role: str, names: tuple[str, ...], free: list[str]) -> list[str]:
    if role in table.source.columns:
        return [table.column(role)]
    declared = {table.column(other) for other in table.source.columns}
    return [column for column in table.candidates(*names) if column in free and column not in declared]


def _only(table: Table, role: str, found: list[str]) -> str:
    """The first of the columns, if they all sort the rows alike."""
    best = found[0] if found else table.column(role)
    for other in found[1:]:
        pairs = len(table.cells[[best, other]].drop_duplicates())
        if not pairs == table.cells[best].nunique() == table.cells[other].nunique():
            message = (
                f"the table has a row an encounter, and both '{best}' and '{other}' could be the {role}."
            )
            raise table.error(
                f"{message} Choose one, as with `columns: {{{role}: {best}}}`.", table.header_line
            )
    table.refuse(table.missing(best), best, "is missing. Fill it in, or remove the row.")
    return best


def read_long(
    table: Table, free: list[str], named: pd.DataFrame, data: Data, time: Time, notes: Notes
) -> tuple[HistoryRows, dict[str, str]]:
    """The histories and each column's role. `named` holds the covariates that the study names."""
    if "occasion" not in table.source.columns and (sign := table.find("receiver", "transmitter", "antenna")):
        message = f"no capture histories are recognised: with '{sign}', the rows look like detections."
        raise table.error(f"{message} Give them as `data.detections`.", table.header_line)
    animals = _named(table, "animal", ANIMAL, free)
    animal = _only(table, "animal", [c for c in animals if not table.cells[c].is_unique] or animals)
    occasions = _named(table, "occasion", _OCCASION, [column for column in free if column != animal])
    occasions = [c for c in occasions if table.cells[c].nunique() > 1] or occasions
    numbered = [c for c in occasions if name_key(c) in ("occasion", "occ")]
    occasion = _only(table, "occasion", numbered or occasions)
    free = [column for column in free if column not in (animal, *occasions, table.row_names)]
    row, names = pd.factorize(table.labels(animal))
    _refuse_twins(table, animal, names)
    place, labels, intervals = _occasions(table, occasion, time)
    check_occasions(table.file, len(labels), table.header_line or 1)
    if len(names) * len(labels) > _MOST_CELLS:
        raise table.error(
            f"{len(names):,} animals on {len(labels):,} occasions are too many. Pool occasions."
        )
    written, roles = _codes(table, free, data)
    roles |= {animal: "animal", occasion: "occasion"}
    codes = _spread(table, written, row, place, (len(names), len(labels)), animal, data)
    free = [column for column in free if column not in roles]
    if not data.data_type:
        _refuse_deaths(table, free)
    others = pd.DataFrame({column: table.covariate(column) for column in free}, table.cells.index)
    covariates, kept = _of_animals(table, named, others, row, place)
    notes.append(
        f"{table.file.name} has a row an encounter: '{animal}' is the animal and '{occasion}' the occasion."
    )
    lines = table.cells.index[np.unique(row, return_index=True)[1]].tolist()
    ones = np.ones((len(names), 1))
    rows = HistoryRows(
        table.file,
        lines,
        codes,
        ones,
        [],
        covariates,
        list(names),
        labels,
        intervals=intervals,
        is_recaptures=True,
    )
    return rows, roles | dict.fromkeys(kept, "covariate")


def _refuse_twins(table: Table, column: str, names: pd.Index) -> None:
    folded = names.str.casefold().str.replace(r"^0+(?=\d)", "", regex=True)
    if (again := folded.duplicated()).any():
        one, other = names[folded == folded[again][0]][:2]
        fault = f"is also written '{one}'. Write it one way, or rename one."
        table.refuse(table.labels(column) == other, column, fault)


def _occasions(table: Table, column: str, time: Time) -> tuple[np.ndarray, list[str], list[float] | None]:
    """Each row's occasion, their labels in order, and the intervals if they are unequal."""
    written = table.labels(column)
    distinct = list(written.unique())
    if time.labels and set(distinct) <= set(time.labels):
        return pd.Index(time.labels).get_indexer(pd.Index(written)), time.labels, None
    if written.str.fullmatch(r"[0-9]{1,5}").all():
        numbers, place = np.unique(written.astype(int), return_inverse=True)
        gaps = np.diff(numbers)
        return place, list(map(str, numbers)), (gaps / (np.gcd.reduce(gaps) or 1)).tolist()
    if written.str.contains(r"\d[-/. ]\w+[-/. ,]+\d|^\d{8}$|^\d{4}-(?:0[1-9]|1[0-2])$").all():
        return _dated(table, column, time)
    shapes = {re.sub(r"\d+", "0", label) for label in distinct}
    if (len(shapes) == 1 and not re.search(r"0.0", min(shapes))) or written.str.match(r"\d{4}\D\d+$").all():
        labels = sorted(distinct, key=numbers_in)
    elif all(map(month_number, distinct)) and distinct == sorted(
        distinct, key=lambda m: month_number(m) or 0
    ):
        labels = distinct
    else:
        message = f"the order of the occasions in '{column}' ({', '.join(distinct[:6])}) is not known."
        raise table.error(f"{message} List them in order under `time.labels`, or number them.")
    return pd.Index(labels).get_indexer(pd.Index(written)), labels, None


def _dated(table: Table, column: str, time: Time) -> tuple[np.ndarray, list[str], list[float] | None]:
    from reachmark.data.readers.times import table_times

    cells = table.cells[column]
    is_monthly = cells.str.fullmatch(r"\d{4}-\d\d").all()
    days = pd.to_datetime(cells, format="%Y-%m") if is_monthly else table_times(table, column).dt.normalize()
    outside = "is before the study's first occasion. Remove the row, or correct `time`."
    if time.end:
        table.refuse(
            days >= span(time.end)[1], column, "is after `time.end`. Remove the row, or correct that."
        )
    if time.dates:
        place = pd.DatetimeIndex([span(date)[0] for date in time.dates]).searchsorted(days, "right") - 1
        table.refuse(pd.Series(place < 0), column, outside)
        return np.asarray(place), time.dates, None
    if step := time.step or ("month" if is_monthly else None):
        every = pd.period_range(
            span(time.start)[0] if time.start else days.min(), days.max(), freq=_PERIODS[step]
        )
        place = every.get_indexer(pd.PeriodIndex(days, freq=every.freq))
        table.refuse(pd.Series(place < 0), column, outside)
        if time.step:
            return place, list(map(str, every)), None
        months, place = np.unique(place, return_inverse=True)
        return place, list(map(str, every[months])), np.diff(months).astype(float).tolist()
    dates, place = np.unique(days.to_numpy("datetime64[D]"), return_inverse=True)
    gaps = np.diff(dates).astype(float)
    unit = float(np.median(gaps)) if len(gaps) else 1.0
    text = (
        f"{table.file.name}: each of the {len(dates)} dates is an occasion, and survival is for {unit:g} "
        "day(s). `time.step` or `time.dates` can pool them."
    )
    table.notes.append(Doubt("reading", text) if len(gaps) and gaps.max() > 10 * gaps.min() else text)
    return place, list(map(str, dates)), (gaps / unit).tolist()


def _codes(table: Table, free: list[str], data: Data) -> tuple[pd.Series, dict[str, str]]:
    """Each row's code, as it would stand in a history."""
    states = _named(table, "state", _STATE, free)[:1]
    flags = _named(table, "seen", _SEEN, [column for column in free if column not in states])
    # A count of captures is 0 on an occasion without any.
    flags = flags or [
        c for c in table.candidates("count", "n", "freq") if c in free and (table.cells[c] == "0").any()
    ]
    if len(flags) > 1:
        message = f"both '{flags[0]}' and '{flags[1]}' could say whether the animal was seen."
        raise table.error(
            f"{message} Choose one, as with `columns: {{seen: {flags[0]}}}`.", table.header_line
        )
    roles = dict.fromkeys(states, "state") | dict.fromkeys(flags, "seen")
    if not flags:
        _refuse_full_grid(table, free, states)
    codes = table.cells[states[0]] if states else pd.Series("1", table.cells.index)
    lacks_state = codes.map({code: is_gap(code, data) for code in codes.unique()}).astype(bool)
    if not flags:
        return codes, roles
    words = table.cells[flags[0]].map(plain).str.lower()
    unseen, unknown = words.isin(NO | set(data.unseen)), words.isin(MISSING)
    if not (states or (unseen | unknown | words.isin(YES)).all()):
        is_count = words[~unseen & ~unknown].str.isdigit().all()
        if not is_count or data.codes:
            return table.cells[flags[0]], roles
        if "seen" not in table.source.columns and name_key(flags[0]) not in ("count", "n", "freq"):
            keys = f"`columns: {{state: {flags[0]}}}` or `columns: {{seen: {flags[0]}}}`"
            fault = f"could be a state or a number of captures. Say which, with {keys}."
            table.refuse(~(unseen | unknown | words.isin(YES)), flags[0], fault)
    if states:
        fault = "is missing for an animal that was seen. Give it a code, and list that under `uncertain`."
        table.refuse(lacks_state & ~unseen & ~unknown, states[0], fault)
    blank = data.unseen[0] if data.unseen else "0"
    return codes.mask(unseen, blank).mask(unknown & ~unseen, "." if unseen.any() else blank), roles


def _refuse_full_grid(table: Table, free: list[str], states: list[str]) -> None:
    """Under a heading that is not known, 1 and 0 would otherwise all pass for sightings."""
    if states or "seen" in table.source.columns:
        return
    animal = table.cells[_named(table, "animal", ANIMAL, list(table.cells))[0]]
    for column in free:
        words = table.cells[column].map(plain).str.lower()
        varies = (words.groupby(animal).nunique() > 1).any()
        is_flag = words.isin(YES | NO | MISSING).all() and words.isin(YES).any() and words.isin(NO).any()
        is_full = animal.value_counts().nunique() == 1
        if (
            varies
            and (is_full or is_flag)
            and (is_flag or words.isin({"0"}).any())
            and not is_recapture(column)
        ):
            raise table.error(
                f"the table has a row an encounter, and '{column}' could say whether the animal was seen. "
                f"Set `columns: {{seen: {column}}}` or `columns: {{state: {column}}}`, or list it under "
                "`covariates`.",
                table.header_line,
            )


def is_recapture(heading: str) -> bool:
    """A field sheet's flag for an animal that was already marked: seen either way."""
    return bool(re.fullmatch(r"(is)?(recap(tured?)?|retrap|new|marked)", name_key(heading)))


def _spread(
    table: Table,
    written: pd.Series,
    row: np.ndarray,
    place: np.ndarray,
    shape: tuple[int, int],
    animal: str,
    data: Data,
) -> np.ndarray:
    gap = written.map({code: is_gap(code, data) for code in written.unique()}).to_numpy(bool)
    cell = pd.Series(row * shape[1] + place, written.index)
    clash = written[~gap].groupby(cell[~gap]).transform("nunique") > 1
    fault = "has two states on one occasion. Keep one of the rows."
    table.refuse(clash.reindex(written.index, fill_value=False), animal, fault)
    if repeats := int(cell.duplicated().sum()):
        table.notes.append(
            f"{table.file.name}: {repeats:,} rows repeat an animal's occasion, and count once."
        )
    zeros = written[gap & ~written.str.lower().isin(MISSING)]
    codes = np.full(shape, zeros.iloc[0] if len(zeros) else data.unseen[0] if data.unseen else "0", object)
    listed = np.zeros(shape, bool)
    if not len(zeros) and gap.any():
        text = (
            f"{gap.sum():,} rows without a state count as not seen. For sightings, use an `uncertain` code."
        )
        table.notes.append(f"{table.file.name}: {text}")
        written = written.mask(gap & (written != "."), codes[0, 0])
    for rows in (gap, ~gap):  # a sighting outweighs a miss
        codes[row[rows], place[rows]], listed[row[rows], place[rows]] = written[rows], True
    if len(zeros) and (absent := int((np.maximum.accumulate(listed, axis=1) & ~listed).sum())):
        text = (
            f"{table.file.name} has rows for misses, yet animals lack a row on {absent:,} occasion(s). "
            "Those count as not seen. If nobody looked, add rows with NA; otherwise add rows with 0."
        )
        table.notes.append(Doubt("reading", text))
    return codes


def _refuse_deaths(table: Table, columns: list[str]) -> None:
    for column in columns:
        cells = table.cells[column]
        is_flag = bool(mark_types.DEATH.fullmatch(name_key(column)))
        words = [
            c
            for c in cells.unique()
            if mark_types.DEATH.fullmatch(name_key(c)) or (is_flag and c.lower() in YES)
        ]
        if words:
            line = cells.index[cells == words[0]][0]
            raise mark_types.no_model(table.file, mark_types.LIVE_DEAD, f"'{column}' is '{words[0]}'", line)


def _of_animals(
    table: Table, named: pd.DataFrame, others: pd.DataFrame, row: np.ndarray, place: np.ndarray
) -> tuple[pd.DataFrame, list[str]]:
    """The covariates of each animal, and the columns of `others` that gave one."""
    order, parts, kept, varying = np.argsort(place, kind="stable"), {}, [], []
    is_full = len(set(zip(row, place, strict=True))) == (row.max() + 1) * (place.max() + 1) == len(row)
    for name, values in (*named.items(), *others.items()):
        by_animal = values.iloc[order].groupby(row[order])
        changes = by_animal.nunique().max() > 1
        if changes and name in named:
            table.notes.append(f"{table.file.name}: '{name}' changes, and each animal's first value is used.")
        if name in named or not changes:
            parts[str(name)] = by_animal.first()
        elif is_full and values.notna().all():
            parts |= {
                f"{name}_{t + 1}": values[place == t].set_axis(row[place == t]) for t in np.unique(place)
            }
        else:
            varying.append(str(name))
        kept += [str(name)] * (name in others and name not in varying)
    if varying:
        table.notes.append(
            f"{table.file.name}: {', '.join(varying)} change(s) between an animal's rows, and so cannot be "
            "covariates. Listed under `covariates`, one gives its first value; `columns: {state: ...}` makes "
            "it the state."
        )
    return pd.DataFrame(parts, range(row.max() + 1)), kept
