"""Fixes from mobile tracking: where a tagged animal was found, and when."""

from collections.abc import Iterable

import pandas as pd

from reachmark.data.passages.timing import as_days
from reachmark.data.readers.identifiers import Mention, identifier, match_identifiers, tag_key
from reachmark.data.readers.states import OUTSIDE, state_column
from reachmark.data.readers.streams import unpack
from reachmark.data.readers.tables import Table, read_plain_table
from reachmark.data.readers.times import table_times
from reachmark.data.telemetry.places import states_by_km
from reachmark.files import StrPath
from reachmark.notes import Doubt, Notes
from reachmark.study.data import DataKeys
from reachmark.words import some

_HEADINGS = {
    "animal": ("animal", "animal_id", "tag", "tag_id", "transmitter", "transmitter_id"),
    "time": ("datetime", "date", "time"),
    "state": ("state",),
    "river_km": ("river_km", "rkm"),
}
_REMEDY = "Name each animal as the table of tags does."


def read_fixes(paths: Iterable[StrPath], keys: DataKeys, animals: pd.Index, notes: Notes) -> pd.DataFrame:
    """`animal`, `state` and `day`, from 1970 as written. Another study's fish has no `animal`, but still
    shows that somebody searched."""
    source, parts = keys.data.source("fixes"), []
    assert source is not None
    for file in unpack(paths):
        table = read_plain_table(file, source)
        found = {
            role: table.column(role) if role in source.columns else table.find(*names)
            for role, names in _HEADINGS.items()
        }
        columns = {role: found[role] or table.column(role) for role in ("animal", "time")}
        place = "river_km" if keys.river_km and found["river_km"] and not found["state"] else "state"
        columns[place] = found[place] or table.column(place)
        for column in columns.values():
            table.refuse(table.missing(column), column, "is missing. Fill it in, or remove the row.")
        state = (
            state_column(table, columns[place], keys.states or [], keys.data.codes)
            if place == "state"
            else _by_river_km(table, columns[place], keys)
        )
        day = as_days(table_times(table, columns["time"])) // 1
        own = pd.DataFrame(
            {"animal": _animals(table, columns["animal"], animals, notes), "state": state, "day": day}
        )
        parts.append(own[own["state"] != OUTSIDE])
        notes.columns_read(
            file,
            dict.fromkeys(table.cells, "") | {name: role for role, name in columns.items()},
            source.columns.values(),
        )
        notes += table.notes
    return pd.concat(parts, ignore_index=True)


def _by_river_km(table: Table, column: str, keys: DataKeys) -> pd.Series:
    state = states_by_km(table.numbers(column).to_frame("river_km"), keys)
    if state.isna().all():
        table.refuse(state.isna(), column, "lies in no reach under `river_km`. Correct one of the two.")
    if outside := state.isna().sum():
        table.notes.append(
            f"{table.file.name}: {outside:,} fix(es) beyond the reaches of `river_km` are left out."
        )
    return state.fillna(OUTSIDE)


def _animals(table: Table, column: str, animals: pd.Index, notes: Notes) -> pd.Series:
    written = table.cells[column].map(identifier)
    mentions = [Mention(name, table.file, int(line)) for line, name in written.drop_duplicates().items()]
    meant = match_identifiers(mentions, list(animals), _REMEDY, notes, tag_key, table.file.name)
    known = {tag_key(name): name for name in animals}
    animal = written.map(
        {mention.name: known.get(key) for mention, key in zip(mentions, meant, strict=True)}
    ).astype("str")
    if animal.isna().all():
        table.refuse(
            animal.isna(), column, f"is not an animal of the study, such as '{animals[0]}'. {_REMEDY}"
        )
    if (strangers := animal.isna()).any():
        text = (
            f"{table.file.name}: {strangers.sum():,} of {len(animal):,} fixes are of no animal of the study "
            f"({some(written[strangers].drop_duplicates())}), and show only that somebody searched. {_REMEDY}"
        )
        notes.append(Doubt("reading", text) if strangers.mean() > 0.1 else text)
    return animal
