"""MARK's .inp files, read and written."""

import json
import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from reachmark.data.histories import Histories
from reachmark.data.readers.history_rows import LETTERS, HistoryRows, split_histories
from reachmark.data.readers.mark_commands import Commands
from reachmark.data.readers.mark_details import details_of, in_lines
from reachmark.data.readers.mark_types import check_pairs
from reachmark.data.readers.rows import Row
from reachmark.data.readers.streams import InputFile
from reachmark.data.readers.tables import as_table
from reachmark.errors import ReachmarkError
from reachmark.notes import Doubt, Notes
from reachmark.study.data import Data
from reachmark.study.sources import Source

_LEGEND, _DETAILS = "reachmark legend:", "reachmark details:"
_RECORD = re.compile(r"\s*[A-Za-z0-9.]{2,}([ \t]+[-+]?[\d.,]+([eE][-+]?\d+)?)+\s*(;.*)?")


def strip_comments(file: InputFile, text: str) -> tuple[str, dict[int, str]]:
    """The text without its `/* */` comments but with its lines in place, and each line's first comment."""
    first, *pieces = text.split("/*")
    kept, line, opened = [first], 1 + first.count("\n"), None
    comments: dict[int, str] = {}
    for piece in pieces:
        comment, closed, rest = piece.partition("*/")
        if opened is None:
            opened = line
            comments.setdefault(line, comment.strip())
        # A comment that runs over a record into the next comment has lost its end.
        if not closed and any(";" in row and _RECORD.fullmatch(row) for row in comment.split("\n")):
            break
        kept += [" " + "\n" * comment.count("\n"), rest]
        line += piece.count("\n")
        opened = None if closed else opened
    if opened is not None:
        raise file.error("a comment opens with /* and is not closed. Add */.", opened)
    return "".join(kept), comments


def looks_like_inp(text: str) -> bool:
    """Whether most lines are a history and numbers, under no header."""
    lines = [line for line in text[:200_000].split("\n") if line.strip()][:50]
    records = [bool(_RECORD.fullmatch(line)) for line in lines]
    if 2 * sum(records) <= len(lines):
        return False
    if any(";" in line for line in lines):
        return True
    words = [line.split()[0] for line in lines]
    # A table with a name in its first column and a digit an occasion is not one.
    return records[0] and all(re.fullmatch(r"[\d.]+|[A-Z0.]+", word) for word in words)


def read_inp(
    text: str, comments: dict[int, str], commands: Commands, file: InputFile, data: Data, notes: Notes
) -> HistoryRows:
    source = data.source("histories") or data.source("surveys") or Source(files=[str(file)])
    if data.frequency or data.occasion_columns or source.where or source.columns:
        raise file.error("an .inp has no named columns. Describe it with `groups` and `covariates` only.")
    records = _records(file, text, notes)
    lines = [line for line, _ in records]
    codes = split_histories(file, lines, [words[0] for _, words in records])
    source = Source(files=[str(file)], decimal=source.decimal)
    table = as_table(file, source, None, records, " ", notes)
    numbers = table.cells.iloc[:, 1:].rename(columns=lambda name: f"column {name}")
    table = type(table)(file, numbers, source, notes=notes)
    own = _stored(file, comments, _LEGEND, notes)
    legend = commands.legend or {key: list(map(str, v)) for key, v in own.items() if isinstance(v, list)}
    covariates = list(data.covariates) or legend.get("covariates", [])
    values = pd.DataFrame({column: table.numbers(column) for column in numbers}, index=numbers.index)
    try:
        groups = _groups(file, lines[0], values, data.groups or legend.get("groups", []), covariates, notes)
    except ReachmarkError:
        if data.histories and not data.data_type:  # naming the columns of another type of data is wasted
            check_pairs(file, codes, (codes != "0") & (codes != "."), np.ones(len(codes)))
        raise
    counts = values.iloc[:, : values.shape[1] - len(covariates)]
    for column in counts:
        table.refuse(counts[column].isna(), column, "is not a frequency. Write 0 for none.")
    roles = [f"frequency of {group}" for group in groups] or ["frequency"] * counts.shape[1]
    roles += [f"covariate {name}" for name in covariates]
    declared = [*counts] * bool(data.groups) + [*values][counts.shape[1] :] * bool(data.covariates)
    notes.columns_read(file, {"column 1": "history", **dict(zip(values, roles, strict=True))}, declared)
    names = [comments.get(line, "") for line in lines]
    named = all(names) and len(set(names)) == len(names) and not names[0].startswith(_LEGEND)
    labels = legend.get("occasions", [])
    if commands.line:
        _check_sizes(file, commands, codes.shape, notes)
    if labels and len(labels) != codes.shape[1]:
        message = f"its legend has {len(labels)} occasions, and its histories have {codes.shape[1]}."
        notes.append(Doubt("reading", f"{file.name}: {message} Their labels and intervals are left out."))
        legend = legend | {"occasions": [], "intervals": []}
    return HistoryRows(
        file,
        lines,
        codes,
        counts.to_numpy(float) if counts.shape[1] else np.ones((len(lines), 1)),
        groups,
        values.iloc[:, counts.shape[1] :].set_axis(covariates, axis="columns"),
        names if named else None,
        legend.get("occasions") or None,
        legend,
        _stored(file, comments, _DETAILS, notes) | ({"simulated": True} if own.get("simulated") else {}),
        _intervals(
            file,
            commands.intervals or legend.get("intervals", []),
            codes.shape[1] // 2 + 1 if data.has_deaths else codes.shape[1],
        ),
        is_recaptures=bool(own or commands.etype),
    )


def _check_sizes(file: InputFile, commands: Commands, shape: tuple[int, ...], notes: list[str]) -> None:
    occasions = commands.sizes.get("occasions", shape[1])
    if shape[1] not in (occasions, 2 * occasions):
        message = f"it says occasions={occasions}, but the histories have {shape[1]}."
        raise file.error(f"{message} Correct one of them.", commands.line)
    kind = f" (etype={commands.etype})" if commands.etype else ""
    notes.append(
        f"{file.name} is a MARK command file{kind}. Its histories, groups, strata, covariates and intervals "
        "are read, and its model is ignored."
    )


def _intervals(file: InputFile, written: list[Any], occasions: int) -> list[float] | None:
    """None if all are 1. For some types of data MARK lists one after the last occasion too."""
    intervals = pd.to_numeric(pd.Series(written[: occasions - 1]), errors="coerce")
    if (intervals == 1).all():
        return None
    if len(written) not in (occasions - 1, occasions) or not intervals.between(0, np.inf, "left").all():
        message = f"its time intervals ({' '.join(map(str, written))[:60]}) do not fit {occasions} occasions."
        raise file.error(f"{message} Correct them.")
    return intervals.astype(float).tolist()


def _records(file: InputFile, text: str, notes: list[str]) -> list[Row]:
    """A record ends at a semicolon or, since those get left out, at a line's end if that makes sense."""
    pieces = [
        (line, piece.split(), closed)
        for line, content in enumerate(text.split("\n"), 1)
        for piece, closed in re.findall(r"([^;]*)(;?)", content)
        if piece.strip() or closed
    ]
    while pieces and not _RECORD.fullmatch(" ".join(pieces[0][1])) and len(pieces[0][1]) > 1:
        line, words, closed = pieces[0]
        if closed or re.search(r"\d", words[0]):
            break
        notes.append(f"{file.name}, line {line}: '{' '.join(words)[:60]}' is taken for a title.")
        del pieces[0]
    by_line = [(line, words) for line, words, _ in pieces if words]
    if not by_line:
        raise file.error("the file holds no histories. Check that it is the right one.")
    by_semicolon: list[Row] = []
    starting = True
    for line, words, closed in pieces:
        if starting and words:
            by_semicolon.append((line, []))
        if words:
            by_semicolon[-1][1].extend(words)
        starting = bool(closed)

    def shapes(records: list[Row]) -> Counter[tuple[int, int]]:
        return Counter((len(words[0]), len(words)) for _, words in records)

    wrapped = len(shapes(by_line)) > 1 and len(by_semicolon) > 1 and len(shapes(by_semicolon)) == 1
    records = by_semicolon if wrapped else by_line
    width = shapes(records).most_common(1)[0][0][1]
    for line, words in records:
        if len(words) != width:
            message = f"'{' '.join(words)[:60]}' has {len(words) - 1} numbers after its history"
            raise file.error(f"{message}, and most rows have {width - 1}. Correct the row.", line)
    return records


def _groups(
    file: InputFile,
    line: int,
    values: pd.DataFrame,
    groups: list[str],
    covariates: list[str],
    notes: list[str],
) -> list[str]:
    """Labels for the frequency columns. Groups and covariates look alike, so they are seldom guessed."""
    total = values.shape[1]
    count = total - len(covariates)
    if len(set(groups)) < len(groups) or len(set(covariates)) < len(covariates):
        raise file.error("two groups or covariates have the same name. Give each its own.")
    if (groups and len(groups) != count) or (covariates and count < 1):
        named = f"{len(groups) or 1} group(s) and {len(covariates)} covariate(s) are named"
        message = f"{total} numbers follow each history, but {named}."
        raise file.error(f"{message} Give one name a column, with `groups` and `covariates`.", line)
    if groups or count <= 1:
        return groups
    if not covariates and not ((values != 0).sum(axis="columns") == 1).all():
        raise file.error(
            f"{total} numbers follow each history, and groups cannot be told from covariates. "
            "Name the frequency columns with `groups` (--groups a,b), and any others with `covariates`.",
            line,
        )
    reason = "" if covariates else ", since each row counts animals in just one"
    notes.append(
        f"{file.name}: {count} columns are read as groups 1 to {count}{reason}. `groups` names them."
    )
    return [str(number + 1) for number in range(count)]


def _stored(file: InputFile, comments: dict[int, str], title: str, notes: list[str]) -> dict[str, Any]:
    """What `format_inp` put in the comment with this title."""
    text = next((comment for comment in comments.values() if comment.startswith(title)), title + "{}")
    try:
        return dict(json.loads(text[len(title) :]))
    except (ValueError, TypeError, RecursionError):
        message = f"the comment '{title}' is damaged, so a fit may differ from the study's. Copy it again."
        notes.append(Doubt("reading", f"{file.name}: {message}"))
        return {}


def _comment(text: str) -> str:
    return "/* " + text.replace(";", "\\u003b").replace("*", "\\u002a") + " */"


def format_inp(histories: Histories) -> str:
    """An .inp with a frequency column for each `group`, and the numeric covariates that no animal lacks.

    Comments hold the rest for reachmark, and tell a user of MARK what that program will not see.
    """
    if len(histories.codes) > len(LETTERS):
        return f"/* An .inp has one character a state, too few for {len(histories.codes)} states. */\n"
    animals = histories.animals
    grouped = "group" in animals and animals["group"].notna().all() and animals["group"].dtype.kind == "O"
    membership, groups = pd.factorize(animals["group"]) if grouped else (np.zeros(len(animals), int), [])
    counts = np.zeros((len(animals), max(len(groups), 1)))
    counts[np.arange(len(animals)), membership] = np.where(histories.removed, -1, 1) * histories.frequency
    covariates = animals.select_dtypes("number").dropna(axis="columns")
    names = [re.sub(r"[*;\s]+", " ", str(name)).strip() for name in animals.index]
    details, unseen_by_mark = details_of(histories, names, [*covariates, *["group"] * bool(grouped)])
    legend: dict[str, Any] = {
        "states": histories.states,
        "uncertain": histories.uncertain,
        "groups": list(groups),
        "covariates": list(covariates),
        "occasions": list(histories.occasions.index),
    }
    remarks = [f"{'Simulated data. ' if histories.simulated else ''}States are coded 1-9, A-Z, a-z in order."]
    if "interval" in histories.occasions:
        legend["intervals"] = histories.occasions["interval"].iloc[:-1].tolist()
        lengths = " ".join(f"{interval:.10g}" for interval in legend["intervals"])
        remarks.append(f"Warning: in MARK or RMark, set the time intervals to {lengths}.")
    if unseen_by_mark:
        remarks.append(f"Warning: only reachmark reads, from a comment below, {', '.join(unseen_by_mark)}.")
    if "lacks" in details:
        remarks.append(f"Warning: this file lacks {details['lacks']}.")
    if histories.simulated:
        legend["simulated"] = True
    remarks.insert(1, f"{_LEGEND} {json.dumps(legend)}")
    lines = [*map(_comment, remarks), *([_comment(f"{_DETAILS} {in_lines(details)}")] if details else [])]
    words = np.array(list("0" + LETTERS + "."))[histories.events]  # NOT_SAMPLED indexes from the end
    numbers = np.hstack([counts, covariates.to_numpy(float)]).tolist()
    for name, word, row in zip(names, words, numbers, strict=True):
        lines.append(f"/* {name} */ {''.join(word)} {' '.join(f'{number:.15g}' for number in row)};")
    return "\n".join(lines) + "\n"
