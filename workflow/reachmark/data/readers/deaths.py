"""Histories with observed deaths: MARK's pairs of a live and a dead digit, and its tables of counts."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from reachmark.data.histories import Histories
from reachmark.data.readers.history_files import is_certain_header
from reachmark.data.readers.history_rows import LETTERS, HistoryRows
from reachmark.data.readers.mark_types import KNOWN_FATE, LIVE_DEAD, SECTION, by_headings
from reachmark.data.readers.rows import MISSING, Row, name_key, tidy
from reachmark.data.readers.streams import InputFile
from reachmark.data.readers.tables import find_header
from reachmark.study.data import Data
from reachmark.study.timing import MAX_OCCASIONS

Counts = list[tuple[int, list[int]]]  # each row of a table of counts, with its line
_NONE = {"0", ".", *MISSING}
DEATH = "death"
MATRIX_LAYOUT = (
    "a triangle of counts is read only in MARK's layout: `recovery matrix group=1;`, a row of recoveries "
    "for each year of banding, and last the numbers banded. End each row with a semicolon."
)


def split_pairs(part: HistoryRows, data: Data) -> tuple[HistoryRows, NDArray[np.int64], NDArray[np.object_]]:
    """The live places with a closing occasion, and (R,) each death's interval and code. T stands for none."""
    length, file = part.codes.shape[1], part.file
    if length % 2:
        message = f"the histories have {length} places, but `{data.data_type}` needs a live and a dead one"
        raise file.error(
            f"{message} for each occasion. For live recaptures, leave out the family.", part.lines[0]
        )
    number, written = pd.factorize(part.codes.ravel())
    plain = np.array([code.strip().removesuffix(".0") for code in written], object)  # pandas writes 0 as 0.0
    live, dead = (plain[number].reshape(part.codes.shape)[:, k::2] for k in (0, 1))
    blank = [code for code in plain if code.lower() in _NONE or code in data.unseen]
    is_seen, is_dead = ~np.isin(live, blank), ~np.isin(dead, blank)
    occasion = np.arange(live.shape[1])
    death = np.where(is_dead.any(axis=1), is_dead.argmax(axis=1), len(occasion) + 1)

    def refuse(wrong: NDArray[np.bool_], fault: str) -> None:
        for row, t in np.argwhere(wrong)[:1]:
            who = (
                f"animal '{part.names[row]}'"
                if part.names
                else f"the animal of history {''.join(part.codes[row])}"
            )
            raise file.error(f"{who} {fault.format(died=death[row] + 1, then=t + 1)}", part.lines[row])

    later, remedy = (
        occasion > death[:, None],
        "Correct it. If these are live recaptures, leave out the family.",
    )
    refuse(is_seen & later, "dies after occasion {died}, but is seen on occasion {then}. " + remedy)
    refuse(is_dead & later, "dies after occasion {died}, and again after occasion {then}. " + remedy)
    refuse(
        is_dead & ~np.logical_or.accumulate(is_seen, axis=1),
        "dies after occasion {died}, before its release. " + remedy,
    )
    code = np.where(is_dead.any(axis=1), dead[np.arange(len(dead)), is_dead.argmax(axis=1)], "")
    if len(used := sorted(set(code) - {""})) > 1 or data.causes:
        for unknown in (own for own in used if own not in data.causes):
            message = f"the dead places hold {', '.join(used)}, and '{unknown}' has no cause. Name each under"
            remedy = (
                "`causes`, as in {1: harvest, 2: natural}. Resightings, as in Barker's model, are not "
                "supported."
            )
            raise file.error(f"{message} {remedy}", part.lines[int((code == unknown).argmax())])
    codes = np.column_stack(
        [np.where(np.isin(live, blank) & (live != "."), "0", live), np.full(len(live), ".")]
    )
    return replace(part, codes=codes, labels=None, legend=part.legend | {"occasions": []}), death, code


def with_deaths(
    histories: Histories, death: NDArray[np.int64], code: NDArray[np.object_], data: Data
) -> Histories:
    causes = tuple(dict.fromkeys(data.causes.values())) or (DEATH,)
    cause = pd.Index(causes).get_indexer(pd.Series(code).map(data.causes)).clip(0)
    alive = death >= len(histories.occasions)
    return replace(histories, death=death, cause=cause, causes=causes, removed=histories.removed & alive)


def with_paired_columns(file: InputFile, rows: list[Row], data: Data) -> Data:
    """A table whose columns are L1, D1, L2, D2 has them all for occasions, and neither set for covariates."""
    line, written = rows[find_header(file, rows, is_certain_header)]
    header = list(map(tidy, written))
    if data.occasion_columns or by_headings(header) != LIVE_DEAD:
        return data
    numbered = [
        (k, re.sub(r"\d+$", "", name_key(cell))) for k, cell in enumerate(header) if re.search(r"\d$", cell)
    ]
    paired = [(k, stem) for k, stem in numbered if re.fullmatch("l|live|alive|d|dead|died|death", stem)]
    is_live = [stem in ("l", "live", "alive") for _, stem in paired]
    if (
        not paired
        or is_live != [True, False] * (len(paired) // 2)
        or paired[-1][0] - paired[0][0] >= len(paired)
    ):
        raise file.error(
            "the live and dead columns must alternate, as in L1, D1, L2, D2. Reorder them.", line
        )
    return data.model_copy(update={"occasion_columns": [header[paired[0][0]], header[paired[-1][0]]]})


def read_summary(file: InputFile, text: str, kind: str, data: Data) -> HistoryRows:
    """A recovery matrix, or the numbers at risk and dying, with a section for each group."""
    starts = [found.start() for found in SECTION.finditer(text)]
    sections = [
        _counts(file, text, start, stop) for start, stop in zip(starts, [*starts[1:], len(text)], strict=True)
    ]
    return from_counts(file, sections, kind, data)


def _counts(file: InputFile, text: str, start: int, stop: int) -> Counts:
    heading, _, body = text[start:stop].partition(";")
    line, rows = text.count("\n", 0, start + len(heading)) + 1, []
    for record in body.split(";") if ";" in body else body.splitlines(keepends=True):
        at = line + record[: len(record) - len(record.lstrip())].count("\n")
        line += record.count("\n")
        if words := record.split():
            rows.append((at, _whole(file, at, words)))
    if not rows:
        raise file.error("this section has no counts. Add them, or remove it.", line)
    return rows


def _whole(file: InputFile, line: int, words: list[str]) -> list[int]:
    for word in (word for word in words if not re.fullmatch(r"[0-9]{1,9}", word)):
        raise file.error(f"'{word[:40]}' is not a count. Correct it.", line)
    return list(map(int, words))


def read_counts_table(file: InputFile, rows: list[Row], data: Data) -> HistoryRows | None:
    """The numbers at risk and dying, as a table with a row for each interval. None for any other table."""
    keys = [name_key(cell) for cell in rows[0][1]]
    if by_headings(rows[0][1]) != KNOWN_FATE:
        return None
    risk, dying = (
        next(k for k, key in enumerate(keys) if re.search(word, key)) for word in ("atrisk", "dea|died")
    )
    for k, key in enumerate(keys):
        if (
            key in ("group", "sex", "site", "year")
            and len({cells[k] for _, cells in rows[1:]}) < len(rows) - 1
        ):
            message = (
                f"the rows are one series of intervals, but '{rows[0][1][k]}' repeats. Write each series as"
            )
            raise file.error(f"{message} a section of MARK's, under `known fate group=1;`.", rows[0][0])
    counts = [
        (line, _whole(file, line, [cells[risk].strip(), cells[dying].strip()])) for line, cells in rows[1:]
    ]
    return from_counts(file, [counts], KNOWN_FATE, data)


def from_counts(file: InputFile, sections: list[Counts], kind: str, data: Data) -> HistoryRows:
    if data.covariates or (data.groups and len(data.groups) != len(sections)):
        raise file.error(
            f"the file has {len(sections)} group(s) and no covariates. Correct `groups` or `covariates`."
        )
    fates = _known_fates if kind == KNOWN_FATE else _recoveries
    lengths = {len(rows) if kind == KNOWN_FATE else len(rows[0][1]) for rows in sections}
    if len(lengths) > 1 or max(lengths) > MAX_OCCASIONS // 10:
        raise file.error(
            f"the groups need one number of occasions, up to {MAX_OCCASIONS // 10}. Correct them."
        )
    every = [(group, *own) for group, rows in enumerate(sections) for own in fates(file, rows) if own[-1]]
    if not every:
        raise file.error("every count is 0. Check that it is the right file.")
    codes = np.full((len(every), 2 * lengths.pop()), "0", object)
    counts = np.zeros((len(every), len(sections)))
    for row, (group, _, release, death, count) in enumerate(every):
        codes[row, [2 * release, 2 * release if death is None else 2 * death + 1]], counts[row, group] = (
            "1",
            count,
        )
    groups = data.groups or [str(k + 1) for k in range(len(sections))] * (len(sections) > 1)
    return HistoryRows(
        file, [own[1] for own in every], codes, counts, groups, pd.DataFrame(index=range(len(every)))
    )


def _known_fates(file: InputFile, rows: Counts) -> Iterator[tuple[int, int, int | None, int]]:
    """Line, occasion of release, interval of death and count. Each interval at risk is a history of its
    own."""
    for t, (line, numbers) in enumerate(rows):
        if len(numbers) != 2 or numbers[1] > numbers[0]:
            message = f"'{' '.join(map(str, numbers))}' is not the number at risk, then the number that died."
            raise file.error(f"{message} Correct it.", line)
        yield from ((line, t, t, numbers[1]), (line, t, None, numbers[0] - numbers[1]))


def _recoveries(file: InputFile, rows: Counts) -> Iterator[tuple[int, int, int | None, int]]:
    *cohorts, (last_line, banded) = rows
    if len(banded) != len(cohorts):
        message = f"the last row has {len(banded)} numbers banded, for {len(cohorts)} rows of recoveries."
        raise file.error(f"{message} End the matrix with one number for each row.", last_line)
    years = len(cohorts[0][1])
    for t, ((line, recovered), released) in enumerate(zip(cohorts, banded, strict=True)):
        if len(recovered) == years and not any(recovered[:t]):
            recovered = recovered[t:]
        if len(recovered) != years - t:
            message = f"the row of year {t + 1} has {len(recovered)} recoveries, and needs {years - t}."
            raise file.error(f"{message} Start it in its own year.", line)
        if sum(recovered) > released:
            raise file.error(f"{sum(recovered)} are recovered, of {released} banded. Correct one.", line)
        yield from ((line, t, t + delay, count) for delay, count in enumerate(recovered))
        yield line, t, None, released - sum(recovered)


def format_pairs(histories: Histories) -> str:
    """An .inp of live and dead digits, with a frequency column for each `group` and the numeric
    covariates."""
    assert histories.death is not None and histories.cause is not None
    animals, live = histories.animals, np.array(list("0" + LETTERS + "."))[histories.events[:, :-1]]
    is_death = np.arange(live.shape[1]) == histories.death[:, None]
    dead = np.where(is_death, np.array(list(LETTERS))[histories.cause, None], "0")
    membership, groups = pd.factorize(
        animals.get("group", pd.Series("", animals.index)), use_na_sentinel=False
    )
    counts = (
        np.eye(len(groups))[membership] * (np.where(histories.removed, -1, 1) * histories.frequency)[:, None]
    )
    covariates = animals.drop(columns="group", errors="ignore").select_dtypes("number").dropna(axis="columns")
    named = {
        "States": histories.states,
        "Causes": histories.causes,
        "Groups": groups,
        "Covariates": covariates,
    }
    said = "Simulated data. " * histories.simulated + " ".join(
        f"{title}: {', '.join(map(str, names))}." for title, names in named.items() if any(names)
    )
    lines = [f"/* {re.sub(r'[*;]', ' ', said)} */"]
    for words, numbers in zip(
        np.dstack([live, dead]), np.hstack([counts + 0.0, covariates]).tolist(), strict=True
    ):
        lines.append(f"{''.join(words.ravel())} {' '.join(f'{number:.15g}' for number in numbers)};")
    return "\n".join(lines) + "\n"
