"""Which format a file of histories has, and whether a table starts with a header."""

import re
from dataclasses import dataclass

from reachmark.data.readers import mark
from reachmark.data.readers.history_codes import is_code
from reachmark.data.readers.history_headings import FREQUENCY, HISTORY, is_role
from reachmark.data.readers.mark_commands import is_command_file
from reachmark.data.readers.rows import MISSING, Row, binary_rows, find_separator, name_key, split_rows, tidy
from reachmark.data.readers.streams import InputFile, read_text
from reachmark.study.data import Data
from reachmark.study.sources import Source

_HISTORY_KEYS = frozenset(map(name_key, HISTORY))


@dataclass(frozen=True)
class Contents:
    """A file's text without its comments, and for a workbook or Parquet its rows too."""

    file: InputFile
    text: str
    comments: dict[int, str]
    is_inp: bool
    binary: list[Row] | None = None

    def rows(self, most_lines: int | None = None) -> tuple[list[Row], str]:
        """As a table's rows, without the semicolons that MARK wants at their ends; and the separator."""
        if self.binary is not None:
            return [(line, [cell.rstrip("; ") for cell in cells]) for line, cells in self.binary], ""
        text = "\n".join(self.text.split("\n", most_lines)[:most_lines]) if most_lines else self.text
        ended = re.compile(r'[ \t]*;("?)[ \t]*$', re.MULTILINE)
        if ";" in text[:20_000] and ";" not in ended.sub("", text[:20_000]).rpartition("\n")[0]:
            text = ended.sub(r"\1", text)
        separator = find_separator(text)
        if separator == "\t" and _is_headed(text):
            separator = " "  # such files mix tabs and spaces
        return list(split_rows(self.file, text, separator)), separator


def open_histories(file: InputFile, source: Source, data: Data, notes: list[str]) -> Contents:
    binary = None
    if file.kind == "text":
        whole = read_text(file, source.encoding, notes)
    else:
        binary = binary_rows(file, source.sheet, None)
        filled = {line: " ".join(cells).replace("\n", " ") for line, cells in binary}
        whole = "\n".join(filled.get(line + 1, "") for line in range(max(filled, default=0)))
        if not re.search(r";\s*$", whole, re.MULTILINE):
            return Contents(file, whole, {}, False, binary)
    # In a comma-separated table, `/*` can only be part of a name.
    is_csv = re.match(r'"?animal"?,', whole) is not None
    text, comments = (whole, {}) if is_csv else mark.strip_comments(file, whole)
    return Contents(file, text, comments, _is_inp(file, text, data), binary)


def _is_headed(text: str) -> bool:
    return bool(re.search(r"^\s*H:", text[:200_000], re.MULTILINE | re.IGNORECASE))


def _is_inp(file: InputFile, text: str, data: Data) -> bool:
    """A history and numbers in each row, with no header to name them. The file's name only breaks a tie."""
    if is_command_file(text):
        return True
    if _is_headed(text) or not (mark.looks_like_inp(text) or re.search(r"\.inp(\.gz)?$", file.name.lower())):
        return False
    rows = [words for line in text[:20_000].split("\n") if (words := line.partition(";")[0].split())]
    worded = [any(w.lower() not in MISSING and not re.search(r"\d", w) for w in row[1:]) for row in rows[1:]]
    if 2 * sum(worded) > len(worded) > 1:
        return False
    first = {name_key(word) for word in re.split(r"[\s,]+", " ".join(rows[0]))} if rows else set()
    names_columns = first & _HISTORY_KEYS and (first & set(FREQUENCY) or len(rows[0]) == 1)
    return not (names_columns and first >= set(map(name_key, (*data.groups, *data.covariates))))


def is_certain_header(cells: list[str]) -> bool:
    return any(tidy(cell).upper().startswith("H:") or name_key(cell) in ("ch", "animal") for cell in cells)


def starts_with_header(file: InputFile, rows: list[Row]) -> bool:
    """A header is not a plausible row: its cells are not like those below it."""
    cells = [tidy(cell) for cell in rows[0][1]]
    first = [cell for cell in cells if cell]
    if is_certain_header(first) or _HISTORY_KEYS & set(map(name_key, first)):
        return True
    below = {tidy(cell) for cell in {cell for _, row in rows[1:5000] for cell in row}}
    unlike = [cell for cell in first if cell not in below]
    numbers = [int(cell) for cell in first if re.fullmatch(r"[0-9]{1,5}", cell)]
    counts_up = len(numbers) > 1 and numbers[0] < 2 and numbers == list(range(numbers[0], numbers[-1] + 1))
    if any(map(is_role, unlike)) and (counts_up or 2 * len(unlike) > len(first)):
        return True
    if counts_up and len(numbers) > 2:
        if str(numbers[-1]) in below:
            message = "this row could be a header or a history. Set `header` to true or false."
            raise file.error(message, rows[0][0])
        return True
    over_codes = [
        cell
        for index, cell in enumerate(cells)
        if len(rows) > 1 and all(is_code(tidy(row[index])) for _, row in rows[1:20] if index < len(row))
    ]
    if 2 * sum(cell in unlike and not is_code(cell) for cell in over_codes) > len(over_codes) > 1:
        return True
    for cell, under in zip(rows[0][1], rows[1][1] if len(rows) > 1 else [], strict=False):
        if len(cell) == len(under) > 1 and (cell + under).isdecimal():
            return False
    if any(re.fullmatch(r"[\d.]{5,}|[A-Z0.]*0[A-Z0.]*", cell) for cell in first):
        return any(len(cell) > 1 and re.fullmatch(r"\d\d?\.\d\d?\.\d{2,4}", cell) for cell in first)
    new = [cell for cell in unlike if len(cell) > 1 or cell.isalpha()]
    return 2 * len(new) > len(first) > 1 and not all(cell.isdigit() and len(cell) != 4 for cell in new)


def without_last_blank(rows: list[Row]) -> list[Row]:
    """Drop the empty column that a separator at each line's end makes."""
    while all(len(cells) > 1 and not cells[-1].strip() for _, cells in rows):
        rows = [(line, cells[:-1]) for line, cells in rows]
    return rows
