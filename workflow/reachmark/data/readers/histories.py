"""Files of capture histories, in whichever format, to `Histories`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from reachmark.data.histories import Histories
from reachmark.data.readers import atlas, mark, mark_types
from reachmark.data.readers.deaths import (
    MATRIX_LAYOUT,
    read_counts_table,
    read_summary,
    split_pairs,
    with_deaths,
    with_paired_columns,
)
from reachmark.data.readers.history_codes import is_gap, meaning_of_codes
from reachmark.data.readers.history_files import Contents, open_histories
from reachmark.data.readers.history_headings import year_or_date
from reachmark.data.readers.history_rows import HistoryRows
from reachmark.data.readers.history_tables import read_history_table
from reachmark.data.readers.mark_commands import split_commands
from reachmark.data.readers.mark_details import with_details
from reachmark.data.readers.rows import HEAD_ROWS
from reachmark.data.readers.streams import InputFile, as_input, unpack
from reachmark.data.telemetry.occasions import history_occasions
from reachmark.errors import ReachmarkError
from reachmark.files import StrPath
from reachmark.notes import Doubt, Notes
from reachmark.study.data import Data
from reachmark.study.faults import validated
from reachmark.study.route import Route
from reachmark.study.timing import Time

_OF_THE_FILE = ("columns", "sheet", "where", "header")


def read_histories(
    path: StrPath | pd.DataFrame,
    groups: Sequence[str] = (),
    covariates: Sequence[str] | Mapping[str, str] = (),
    states: Sequence[str] | None = None,
    **keys: Any,
) -> Histories:
    """Read a MARK .inp, a HEADED file, a table or a DataFrame. What was assumed is in the result's `notes`.

    For an .inp, `groups` label the frequency columns and make the covariate `group`; for a table they name
    columns. `keys` are any others of a study's `data` or `data.histories`, such as `codes` or `sheet`, and
    the `intervals` between occasions.
    """
    named = dict(covariates) if isinstance(covariates, Mapping) else list(covariates)
    file = as_input(path)
    source = {"files": str(file)} | {key: keys.pop(key) for key in _OF_THE_FILE if key in keys}
    intervals = keys.pop("intervals", None)
    time = validated(Time, {} if intervals is None else {"intervals": np.atleast_1d(intervals).tolist()})
    content = {"histories": source, "groups": list(groups), "covariates": named, **keys}
    data = validated(Data, content)
    histories = read_and_count([file], data, states, time)[0]
    return (
        on_occasions(histories, history_occasions(time, histories.occasions)) if time.intervals else histories
    )


def read_and_count(
    paths: Iterable[StrPath | InputFile],
    data: Data,
    states: Sequence[str] | None,
    time: Time | None = None,
    route: Route | None = None,
) -> tuple[Histories, dict[str, int]]:
    """The histories of all the files together, and the number of rows kept and dropped by reason."""
    notes, time = Notes(), time or Time()
    source = data.source("histories")
    assert source is not None
    opened = [open_histories(file, source, data, notes) for file in unpack(paths)]
    if len(opened) == 1 and not opened[0].is_inp and atlas.is_atlas(opened[0].rows(HEAD_ROWS)[0]):
        histories, tally = atlas.read_atlas(opened[0].file, opened[0].rows()[0], source, route, notes)
        return replace(histories, notes=tuple(notes), reading=tuple(notes.reading)), tally
    parts = [_read_rows(contents, data, time, notes) for contents in opened]
    if data.has_deaths:
        parts, deaths, death_codes = map(list, zip(*(split_pairs(part, data) for part in parts), strict=True))
        data = data.model_copy(update={"unseen": ["0"]})
    first = parts[0]
    for part in parts[1:]:
        if (part.codes.shape[1], part.labels, part.intervals) != (
            first.codes.shape[1],
            first.labels,
            first.intervals,
        ):
            raise part.file.error(f"its occasions differ from those of {first.file}. Make them the same.")
    written = np.vstack([part.codes for part in parts])
    index, distinct = pd.factorize(written.ravel())
    rows, counts, animals = _by_group(parts)
    try:
        states, uncertain, meaning = meaning_of_codes(parts, data, states, notes)
    except ReachmarkError:  # codes that make no sense as states may be those of the live and the dead
        if not (data.data_type or first.is_recaptures):
            marked = np.array([not is_gap(code, data) for code in distinct])[index].reshape(written.shape)
            mark_types.check_pairs(first.file, written[rows], marked[rows], counts)
        raise
    events = np.array([meaning[code] for code in distinct], np.int16)[index].reshape(written.shape)
    seen = (events > 0).any(axis=1)
    counted = np.isin(np.arange(len(events)), rows)
    tally = {
        "kept": int((seen & counted).sum()),
        "never seen": int((~seen).sum()),
        "frequency of 0": int((seen & ~counted).sum()),
    }
    if not tally["kept"]:
        raise first.file.error("no animal is ever seen. Check the file, and the key `unseen`.")
    if tally["never seen"]:
        notes.append(f"{tally['never seen']:,} rows without any sighting are left out.")
    if not data.data_type:
        if not first.is_recaptures:
            notes += mark_types.check_pairs(first.file, written[rows], events[rows] > 0, counts)
        notes += mark_types.dead_states(states)
    occasions = _occasions(first, time, notes)
    histories = Histories(
        states=states,
        occasions=occasions,
        events=events[rows],
        animals=animals,
        frequency=np.abs(counts),
        removed=counts < 0,
        uncertain=uncertain,
        simulated=any(part.details.get("simulated") for part in parts),
        notes=tuple(notes),
        reading=tuple(notes.reading),
    )
    if data.has_deaths:
        histories = with_deaths(
            histories, np.concatenate(deaths)[rows], np.concatenate(death_codes)[rows], data
        )
    details = dict(first.details)
    if data.occasion_covariates or time.dates or time.start:
        details.pop("occasions", None)
    if len(parts) > 1 and any(part.details.keys() - {"simulated"} for part in parts):
        details = {"lacks": "details of its own animals and occasions"}
    return with_details(histories.select(seen[rows]), details, first.legend), tally


def on_occasions(histories: Histories, occasions: pd.DataFrame) -> Histories:
    """With the occasions as the study describes them, and what only the file says of them."""
    own, by_state = histories.occasions, histories.state_covariates
    more = own.drop(columns=list(occasions), errors="ignore").set_axis(occasions.index)
    if by_state is not None:
        by_state = by_state.assign(time=by_state["time"].map(pd.Series(occasions.index, own.index)))
    return replace(histories, occasions=occasions.join(more), state_covariates=by_state)


def _read_rows(contents: Contents, data: Data, time: Time, notes: Notes) -> HistoryRows:
    file = contents.file
    if kind := mark_types.summary_type(file, contents.text, data.data_type):
        notes.append(f"{file.name} is read as MARK's summary of {kind}.")
        return read_summary(file, contents.text, kind, data)
    if not contents.is_inp:
        rows, separator = contents.rows()
        if not (data.data_type or data.occasion_columns):
            mark_types.refuse_layouts(file, rows)
        if data.has_deaths and rows:
            if counted := read_counts_table(file, rows, data):
                return counted
            if any(
                mark_types.is_triangle([cells[k:] for _, cells in rows[n:]]) for k in (0, 1) for n in (0, 1)
            ):
                raise file.error(MATRIX_LAYOUT)
            data = with_paired_columns(file, rows, data)
        return read_history_table(file, rows, separator, data, time, notes)
    text, commands = split_commands(file, contents.text)
    if data.has_deaths:
        mark_types.refuse_etype(file, commands.etype, commands.intervals, commands.line, data.data_type)
        if mark_types.is_triangle(
            [line.replace(";", " ").split() for line in text.split("\n") if line.strip()]
        ):
            raise file.error(MATRIX_LAYOUT)
    if not data.data_type:
        mark_types.refuse_etype(file, commands.etype, commands.intervals, commands.line)
        lines = enumerate(text.split("\n", HEAD_ROWS)[:HEAD_ROWS], 1)
        mark_types.refuse_layouts(
            file, ((n, words) for n, line in lines if (words := line.replace(";", " ").split()))
        )
    return mark.read_inp(text, contents.comments, commands, file, data, notes)


def _occasions(part: HistoryRows, time: Time, notes: list[str]) -> pd.DataFrame:
    """Their labels, and the file's intervals unless the study has its own."""
    labels = part.labels or [str(number + 1) for number in range(part.codes.shape[1])]
    occasions = pd.DataFrame(index=pd.Index(labels, name="time"))
    if time.intervals or time.dates:
        return occasions
    if part.intervals and set(part.intervals) != {1}:
        if 0 in part.intervals:
            raise part.file.error("some time intervals are 0. Give others, with `time.intervals`.")
        notes.append(
            f"{part.file.name}: the intervals are {_listed(part.intervals)}. "
            "`time.intervals` can give others."
        )
        return occasions.assign(interval=[*part.intervals, np.nan])
    dated = [year_or_date(label) or "" for label in labels]
    if all(dated) and not (part.is_recaptures or time.start):
        gaps = np.diff(pd.to_datetime(dated, format="ISO8601", errors="coerce")) / np.timedelta64(1, "D")
        if gaps.min() > 0 and gaps.max() > 1.25 * gaps.min():
            text = (
                f"{part.file.name}: by their headings the occasions are unevenly spaced, but the intervals "
                "count as equal, so survival mixes long and short ones. Set `time.dates`, or "
                f"`time.intervals: [{_listed(np.round(gaps / gaps.min(), 1))}]`."
            )
            notes.append(Doubt("reading", text))
    return occasions


def _listed(numbers: Iterable[float]) -> str:
    return ", ".join(f"{number:.4g}" for number in numbers)


def _by_group(parts: list[HistoryRows]) -> tuple[NDArray[np.int64], NDArray[np.float64], pd.DataFrame]:
    """A history for each frequency that is not 0: its row among all the files', its count and its animal."""
    rows, counts, frames, offset = [], [], [], 0
    for part in parts:
        row, column = np.nonzero(part.counts)
        frame = part.covariates.iloc[row].copy()
        names = [part.names[r] if part.names else str(offset + r + 1) for r in row]
        if part.groups:
            frame.insert(0, "group", pd.array([part.groups[c] for c in column], dtype="str"), True)
            if not frame.columns.is_unique:
                raise part.file.error("the frequency columns already make `group`. Rename that covariate.")
            if len(set(row)) < len(row):
                names = [f"{name}-{part.groups[c]}" for name, c in zip(names, column, strict=True)]
        frames.append(frame.set_axis(pd.Index(names, dtype="str")))
        rows.append(row + offset)
        counts.append(part.counts[row, column])
        offset += len(part.lines)
    animals = pd.concat(frames).rename_axis("animal")
    if not animals.index.is_unique:
        name = animals.index[animals.index.duplicated()][0]
        raise parts[-1].file.error(f"the animal '{name}' is in more than one file. Keep it in one.")
    mixed = [column for column in animals if animals[column].dtype == object]
    return np.concatenate(rows), np.concatenate(counts), animals.astype(dict.fromkeys(mixed, "str"))
