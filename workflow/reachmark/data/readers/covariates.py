"""Tables of covariates by occasion, and by state and occasion."""

import re
from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from reachmark.data.readers.history_headings import year_or_date
from reachmark.data.readers.rows import name_key
from reachmark.data.readers.states import OUTSIDE, loosely, state_column
from reachmark.data.readers.streams import unpack
from reachmark.data.readers.tables import Table, read_plain_table, read_with_header
from reachmark.errors import suggest
from reachmark.files import StrPath
from reachmark.notes import Notes
from reachmark.study.sources import Source

_TIME = ("time", "occasion", "date", "month", "year", "week", "day")
_RESERVED = ("time", "state", "start", "stop", "interval")


def read_covariates(
    paths: Iterable[StrPath],
    source: Source,
    occasions: pd.DataFrame,
    notes: list[str],
    states: Sequence[str] | None = None,
    codes: Mapping[str, str | None] | None = None,
) -> pd.DataFrame:
    """A row for every occasion, or with `states` for every occasion and state; NaN where a table has none."""
    keys = ["time", "state"] if states else ["time"]
    full = pd.MultiIndex.from_product([occasions.index, states], names=keys) if states else occasions.index
    headings = {name_key(name) for name in (source.columns.get("time", "time"), *_TIME)}
    merged = pd.DataFrame(index=full)
    for file in unpack(paths):
        table = read_with_header(file, source, lambda cells: bool(headings & set(map(name_key, cells))))
        time = (None if "time" in source.columns else table.find(*_TIME)) or table.column("time")
        places = {time: _occasion_of(table, time, occasions)}
        if states:
            column = table.column("state")
            places[column] = state_column(table, column, states, codes or {}).replace(OUTSIDE, None)
        values = _by_place(table, places, averaged=places[time].name == "dated").rename_axis(keys)
        if (merged.reindex(columns=values.columns).notna() & values.reindex(full).notna()).any(axis=None):
            raise table.error("an earlier file gives the same covariate for the same occasion. Keep one.")
        merged = merged.combine_first(values.reindex(full)).reindex(full)
        notes += table.notes
        if isinstance(notes, Notes):
            roles = dict.fromkeys(table.cells) | dict.fromkeys(values, "covariate")
            notes.columns_read(file, roles | dict(zip(places, keys, strict=True)), source.columns.values())
    for name in merged.columns[merged.isna().any()]:
        notes.append(
            f"The covariate {name} is missing for {merged[name].isna().sum()} of {len(merged)} rows."
        )
    return merged.rename_axis(keys)


def _label_key(label: str) -> str:
    return re.sub(r"(?<!\d)0+(?=\d)", "", loosely(label))


def _occasion_of(table: Table, column: str, occasions: pd.DataFrame) -> pd.Series:
    """Each row's occasion, by its label or else by its date; NaN outside the study."""
    cells = table.cells[column]
    labels = cells.map(_label_key).map({_label_key(label): label for label in occasions.index}).astype("str")
    # Headings such as X2019 or year_2019 name the year 2019.
    plainer = {year_or_date(label): label for label in occasions.index}
    by_plainer = table.labels(column).map(plainer).astype("str")
    if labels.isna().all() and by_plainer.notna().any() and len(plainer) == len(occasions):
        return by_plainer
    by_date = "stop" in occasions and (labels.isna().all() or occasions.index.str.match(r"\d+-\d+-\d+").all())
    if labels.notna().all() or not by_date:
        # Other years and months, written like the labels, are simply outside the study.
        alike = cells.str.replace(r"\d+", "0", regex=True).isin(
            occasions.index.str.replace(r"\d+", "0", regex=True)
        )
        wrong = labels.isna() & ~(alike & labels.notna().any())
        if wrong.any():
            table.refuse(
                wrong, column, f"is not an occasion. {suggest(cells[wrong].iloc[0], occasions.index)}"
            )
        return labels
    from reachmark.data.readers.times import table_times

    times = table_times(table, column)
    table.refuse(times.isna(), column, "is not a date or an occasion's label. Fill it in.")
    index = pd.IntervalIndex.from_arrays(occasions["start"], occasions["stop"], closed="left")
    found = index.get_indexer(times.astype(occasions["start"].dtype))
    if (found < 0).all():
        table.refuse(times.notna(), column, "is outside the study, like every other row. Check the dates.")
    return pd.Series(occasions.index[found], cells.index, name="dated").where(found >= 0)


def _by_place(table: Table, places: dict[str, pd.Series], averaged: bool) -> pd.DataFrame:
    """One row a place. Dated rows within an occasion, such as daily river stage, are averaged."""
    names = [column for column in table.cells if column not in (*places, table.row_names)]
    if clash := [name for name in names if name in _RESERVED]:
        raise table.error(f"a covariate cannot be called '{clash[0]}'. Rename it.", table.header_line)
    if not names or table.cells.empty:
        raise table.error("there are no covariates in the table. Add a column for each.", table.header_line)
    time = next(iter(places))
    written = pd.DataFrame(places).assign(**({time: table.cells[time]} if averaged else {}))
    inside = pd.DataFrame(places).notna().all(axis="columns")
    table.refuse(written.duplicated() & inside, time, "has an earlier row. Keep one.")
    values = pd.DataFrame({name: table.covariate(name) for name in names})
    grouped = values.groupby([place.rename(None) for place in places.values()], sort=False)
    if grouped.size().max() > 1:
        table.notes.append(f"{table.file.name}: rows within an occasion are averaged (of text, the first).")
    return grouped.agg({name: "mean" if values[name].dtype.kind == "f" else "first" for name in names})


def read_conditions(
    paths: Iterable[StrPath], source: Source, places: Sequence[str], notes: Notes
) -> pd.DataFrame:
    """Covariates by date: `time` in days from 1970 as written, and `state`, which is "" for every place."""
    from reachmark.data.passages.timing import as_days
    from reachmark.data.readers.times import table_times

    parts = []
    for file in unpack(paths):
        table = read_plain_table(file, source)
        time = (None if "time" in source.columns else table.find("time", "date", "datetime")) or table.column(
            "time"
        )
        state = table.column("state") if "state" in source.columns else table.find("state", "line")
        own = pd.DataFrame({"time": as_days(table_times(table, time)), "state": ""}, table.cells.index)
        table.refuse(own["time"].isna(), time, "is missing. Fill it in, or remove the row.")
        if state:
            own["state"] = state_column(table, state, places, {}).fillna("")
        table.refuse(own.duplicated(), time, "has an earlier row. Keep one.")
        names = [name for name in table.cells if name not in (time, state, table.row_names)]
        parts.append(own.assign(**{name: table.covariate(name) for name in names}))
        roles = dict.fromkeys(names, "covariate") | {time: "time"} | ({state: "state"} if state else {})
        notes.columns_read(file, roles, source.columns.values())
        notes += table.notes
    return pd.concat(parts).sort_values("time", kind="stable", ignore_index=True)
