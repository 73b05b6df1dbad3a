"""Files of capture histories, in whichever format, to `Histories`."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from reachmark.errors import ReachmarkError, suggest
from reachmark.files import StrPath
from reachmark.histories import NOT_SAMPLED, UNSEEN, Histories
from reachmark.notes import Notes
from reachmark.readers import mark
from reachmark.readers.history_rows import HistoryRows
from reachmark.readers.history_tables import read_history_table
from reachmark.readers.rows import MISSING, binary_rows, find_separator, split_rows
from reachmark.readers.states import match_state
from reachmark.readers.streams import InputFile, read_text, unpack
from reachmark.study.data import MAX_STATES, Data


def read_histories(
    path: StrPath,
    groups: Sequence[str] = (),
    covariates: Sequence[str] | Mapping[str, str] = (),
    states: Sequence[str] | None = None,
    **keys: Any,
) -> Histories:
    """Read a MARK .inp, a HEADED file or a table. What was assumed is in the result's `notes`.

    For an .inp, `groups` label the frequency columns and make the covariate `group`; for a table they name
    columns. `keys` are any others of a study's `data` section, such as `codes`, `uncertain` or `frequency`.
    """
    named = dict(covariates) if isinstance(covariates, Mapping) else list(covariates)
    data = Data.model_validate({"histories": str(path), "groups": list(groups), "covariates": named, **keys})
    return read_and_count([path], data, states)[0]


def read_and_count(
    paths: Iterable[StrPath], data: Data, states: Sequence[str] | None
) -> tuple[Histories, dict[str, int]]:
    """The histories of all the files together, and the number of rows kept and dropped by reason."""
    notes = Notes()
    parts = [_read_rows(file, data, notes) for file in unpack(paths)]
    first = parts[0]
    for part in parts[1:]:
        if part.codes.shape[1] != first.codes.shape[1] or part.labels != first.labels:
            raise part.file.error(f"its occasions differ from those of {first.file}. Make them the same.")
    states, uncertain, meaning = _meaning(parts, data, states, notes)
    written = np.vstack([part.codes for part in parts])
    index, distinct = pd.factorize(written.ravel())
    events = np.array([meaning[code] for code in distinct], np.int16)[index].reshape(written.shape)
    rows, counts, animals = _by_group(parts)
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
    labels = first.labels or [str(number + 1) for number in range(events.shape[1])]
    histories = Histories(
        states=states,
        occasions=pd.DataFrame(index=pd.Index(labels, name="time")),
        events=events[rows],
        animals=animals,
        frequency=np.abs(counts),
        removed=counts < 0,
        uncertain=uncertain,
        notes=tuple(notes),
        reading=tuple(notes.reading),
    )
    return histories.select(seen[rows]), tally


def _read_rows(file: InputFile, data: Data, notes: list[str]) -> HistoryRows:
    source = data.source("histories")
    assert source is not None
    if file.kind != "text":
        return read_history_table(file, binary_rows(file, source.sheet, None), "", data, notes)
    whole = read_text(file, source.encoding, notes)
    # In a comma-separated table, `/*` can only be part of a name.
    is_csv = re.match(r'"?animal"?,', whole) is not None
    text, comments = (whole, {}) if is_csv else mark.strip_comments(file, whole)
    headed = re.search(r"^\s*H:", text[:200_000], re.MULTILINE | re.IGNORECASE)
    if not headed and (mark.looks_like_inp(text) or re.search(r"\.inp(\.gz)?$", file.name.lower())):
        if data.frequency or data.occasion_columns or source.where or source.columns:
            raise file.error("an .inp has no named columns. Describe it with `groups` and `covariates` only.")
        return mark.read_inp(text, comments, file, data, notes)
    separator = find_separator(text)
    if headed and separator == "\t":
        separator = " "  # such files mix tabs and spaces
    return read_history_table(file, list(split_rows(file, text, separator)), separator, data, notes)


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


def _meaning(
    parts: list[HistoryRows], data: Data, states: Sequence[str] | None, notes: list[str]
) -> tuple[tuple[str, ...], tuple[str, ...], dict[str, int]]:
    """The states, the uncertain events, and the event that each written code stands for."""
    written = {code for part in parts for code in pd.unique(part.codes.ravel())}
    # pandas and spreadsheets write 1 as 1.0 or 1E+00.
    plain = {code: re.sub(r"^(\d+)([.,]0+)?([eE]\+00)?$", r"\1", code) for code in written}
    uncertain = (
        data.uncertain if isinstance(data.uncertain, dict) else {code: code for code in data.uncertain}
    )
    renamed = {code: state for code, state in data.codes.items() if state}
    legend = parts[0].legend
    if legend.get("states") and not (renamed or uncertain):
        names = dict(zip(mark.LETTERS, legend["states"] + legend.get("uncertain", []), strict=False))
        renamed = {code: name for code, name in names.items() if name in legend["states"]}
        uncertain = {code: name for code, name in names.items() if code not in renamed}
    declared = {*(states or ()), *renamed, *uncertain}
    meaning = _blanks(parts, plain, data.unseen, declared, notes)
    seen = sorted({plain[code] for code in written - set(meaning)} - set(uncertain), key=_natural)
    if states is None:
        states = list(dict.fromkeys(renamed.values())) or _own_states(parts, seen)
    elif not renamed and not any(match_state(code, states) for code in seen):
        renamed = {str(number + 1): state for number, state in enumerate(states)}
        notes.append(f"Codes follow the order of `states`: {', '.join(map(' is '.join, renamed.items()))}.")
    events = [*states, *dict.fromkeys(uncertain.values())]
    if len(set(events)) < len(events):
        raise ReachmarkError("an uncertain code has the name of a state. Write `uncertain: {code: name}`.")
    for code in sorted(written - set(meaning)):
        name = uncertain.get(plain[code]) or match_state(plain[code], states, renamed)
        if name is None:
            hint = suggest(code, renamed or states)
            remedy = "Otherwise list it under `codes`, `uncertain` or `unseen`."
            raise _at_code(parts, code, f"the code '{code}' is not a state. {hint} {remedy}")
        meaning[code] = events.index(name) + 1
    return tuple(states), tuple(events[len(states) :]), meaning


def _blanks(
    parts: list[HistoryRows], plain: dict[str, str], unseen: list[str], declared: set[str], notes: list[str]
) -> dict[str, int]:
    """The codes that are not sightings."""
    meaning = {code: UNSEEN for code in plain if plain[code] in (unseen or {"0"} - declared)}
    gaps = sorted(code for code in plain if code.lower() in MISSING and code not in {*declared, *meaning})
    for code in gaps:
        # Where 0 says "not seen", an empty cell or NA says something else.
        meaning[code] = (
            NOT_SAMPLED if code == "." or any(plain[c] in (unseen or ["0"]) for c in meaning) else UNSEEN
        )
        if meaning[code] == NOT_SAMPLED and code != ".":
            notes.append(
                f"'{code}' in a history is read as not sampled. If it is not seen, add it to `unseen`."
            )
    if not meaning and sum(part.codes.size for part in parts) > 200:
        raise parts[0].file.error("no animal is ever missed. Give the code for that with `unseen`.")
    return meaning


def _own_states(parts: list[HistoryRows], seen: list[str]) -> list[str]:
    """The file's codes as states, unless they look like slips."""
    if len(seen) > MAX_STATES:
        message = f"there are {len(seen):,} different codes, over the limit of {MAX_STATES} states."
        raise parts[0].file.error(f"{message} Check that the file holds capture histories.")
    digits = [code for code in seen if code.isdigit()]
    folded = [code.casefold() for code in seen]
    for index, code in enumerate(seen):
        # MARK goes on from 9 to A.
        among_digits = digits and not code.isdigit() and (len(digits) < 9 or len(code) > 1)
        no_code = re.fullmatch(r"\W*|-\d+|\d*[.,]\d+|\d{4,}", code)
        if among_digits or no_code or folded[index] in folded[:index]:
            message = f"the code '{code}' is unlike the others ({', '.join(seen[:10])})."
            raise _at_code(parts, code, f"{message} Correct it, or list the codes under `states`.")
    return seen


def _at_code(parts: list[HistoryRows], code: str, message: str) -> ReachmarkError:
    for part in parts:
        if len(rows := np.flatnonzero((part.codes == code).any(axis=1))):
            return part.file.error(message, part.lines[rows[0]])
    return parts[0].file.error(message)


def _natural(code: str) -> list[tuple[int, int | str]]:
    """Sorts 2 before 10."""
    return [(0, int(part)) if part.isdecimal() else (1, part) for part in re.findall(r"\d+|\D+", code)]
