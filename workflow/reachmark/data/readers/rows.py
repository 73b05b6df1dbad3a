"""Text, workbooks and Parquet as rows of text cells, each with its line number."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime, timedelta
from itertools import islice
from typing import Any

from reachmark.data.readers.fixed_width import FixedWidths, by_alignment, under_a_rule
from reachmark.data.readers.headings import MARK_RESIDUE
from reachmark.data.readers.streams import MAX_LINE_BYTES, InputFile
from reachmark.errors import suggest
from reachmark.files import from_spreadsheet_text

Row = tuple[int, list[str]]

MISSING = frozenset({"", "na", "n/a", "nan", "null", "none", "nat", "#n/a", "<na>", "-", "."})
HEAD_ROWS = 200  # a header is looked for among these
# Full-width digits and letters, and line breaks within a cell.
_PLAIN_FORMS = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | dict.fromkeys(b"\t\n\r", ord(" "))

csv.field_size_limit(MAX_LINE_BYTES)


def name_key(name: str) -> str:
    """A name without its case, spacing, punctuation and way of composing accents."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", MARK_RESIDUE.sub("", name)).casefold())


def tidy(cell: str) -> str:
    """A cell without its padding, or the marks that make a spreadsheet keep it as text."""
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFC", cell).translate(_PLAIN_FORMS)
    cell = cell.strip()
    if cell[:1] in ("=", "'"):
        kept = re.fullmatch(r"""="(.*)"|'(\d+)""", cell)
        return (kept[1] or kept[2] or "") if kept else from_spreadsheet_text(cell)
    return cell


def find_separator(text: str) -> str:
    """The separator that splits the most of the first lines alike. A space stands for any run of blanks."""
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        return declared[1]
    head = text[:200_000].split("\n")[:HEAD_ROWS]
    if widths := under_a_rule(head):
        return widths
    lines = [line for line in head if line.strip() and line[0] != "#"]
    unquoted = [re.sub(r'"[^"]*"', "x", line) for line in lines]

    def fit(separator: str) -> tuple[int, bool, int]:
        counts = Counter(line.count(separator) for line in unquoted if separator in line)
        # Commas also serve as decimal marks, so they lose a tie.
        return counts.total(), separator != ",", max(counts.values(), default=0)

    best = max("\t;,|", key=fit)
    if 2 * fit(best)[0] >= len(lines) or not any(" " in line for line in unquoted):
        return best
    return by_alignment(head) or " "


def split_rows(file: InputFile, text: str, separator: str, first_line: int = 1) -> Iterator[Row]:
    """The rows that hold anything. Cells are not yet tidied."""
    lines = text.split("\n")
    if isinstance(separator, FixedWidths):
        yield from separator.split_lines(file, lines, first_line)
        return
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    options: dict[str, Any] = {"delimiter": separator, "skipinitialspace": True}
    reader = csv.reader((line + "\n" for line in lines), **options)
    start = 0
    try:
        for cells in reader:
            if reader.line_num > start + 1:  # an unclosed quote would swallow rows without a word
                list(
                    csv.reader(
                        (line + "\n" for line in lines[start : reader.line_num]), strict=True, **options
                    )
                )
            if "".join(cells).strip() and not _is_remark(cells):
                yield first_line + start, cells
            start = reader.line_num
    except csv.Error:
        message = f"a quote is opened and not closed in '{lines[start][:80]}'. Close or remove it."
        raise file.error(message, first_line + start) from None


def _is_remark(cells: list[str]) -> bool:
    if cells[0][:1] == "#":  # but `#12` may be an animal's name
        return not any(cells[1:]) or (cells[0][1:2] == " " and len(cells[0]) > 12)
    if cells[0][:3] in ("---", "==="):
        return not "".join(cells).strip("-=+ ")
    return cells[0][:4].lower() == "sep=" and not any(cells[1:])


def binary_rows(
    file: InputFile, sheet: str | None, is_header: Callable[[list[str]], bool] | None
) -> list[Row]:
    """All the rows of a Parquet file, or of the sheet of a workbook that holds the table."""
    if file.kind != "parquet":
        return _sheet_rows(file, sheet, is_header)
    import pyarrow as pa
    import pyarrow.parquet as pq

    with file.open() as stream:
        content = io.BytesIO(stream.read())
    try:
        table = pq.read_table(content)
    except (pa.ArrowException, OSError) as error:
        raise file.error(f"the Parquet file is damaged ({error}). Export it again.") from None
    columns = [column.to_pylist() for column in table.columns]
    return _as_rows([table.column_names, *zip(*columns, strict=True)])


def read_sheets(file: InputFile, sheet: str | None = None) -> dict[str, list[Row]]:
    """The rows of each sheet of a workbook, or of just that one."""
    if file.frames is not None:
        names = [name for name in file.frames if sheet is None or name.lower() == sheet.lower()]
        if not names:
            raise file.error(f"there is no data frame '{sheet}'. {suggest(str(sheet), file.frames)}")
        return {name: _frame_rows(file.frames[name]) for name in names}
    from python_calamine import CalamineError, CalamineWorkbook

    with file.open() as stream:
        content = io.BytesIO(stream.read())
    try:
        book = CalamineWorkbook.from_filelike(content)
        names = [name for name in book.sheet_names if sheet is None or name_key(name) == name_key(sheet)]
        if not names:
            raise file.error(f"there is no sheet '{sheet}'. {suggest(str(sheet), book.sheet_names)}")
        return {n: _as_rows(book.get_sheet_by_name(n).to_python(skip_empty_area=False)) for n in names}
    except CalamineError as error:
        raise file.error(f"the workbook cannot be read ({error}). Save it again, or as CSV.") from None


def _sheet_rows(
    file: InputFile, sheet: str | None, is_header: Callable[[list[str]], bool] | None
) -> list[Row]:
    if sheet is None and len(file.frames or ()) > 1:
        raise file.error(f"it holds the data frames {', '.join(file.frames or ())}. Choose one with `sheet`.")
    sheets = read_sheets(file, sheet)
    filled = [name for name, rows in sheets.items() if rows]
    fitting = [n for n in filled if is_header and any(is_header(c) for _, c in islice(sheets[n], HEAD_ROWS))]
    choices = fitting or [name for name in filled if len(sheets[name]) > 1] or filled
    if len(choices) > 1:
        raise file.error(f"the table could be on any of the sheets {', '.join(choices)}. Set `sheet`.")
    return sheets[choices[0]] if choices else []


def _frame_rows(frame: Any) -> list[Row]:
    """Names of rows come first, as `write.csv` has them. Row numbers are left out."""
    if frame.index.name or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(names=frame.index.name or "", allow_duplicates=True)
    cells = frame.astype(object).where(frame.notna(), None)
    return _as_rows([list(frame.columns), *cells.itertuples(index=False, name=None)])


def _as_rows(values: Iterable[Iterable[Any]]) -> list[Row]:
    rows = ((line, [_as_text(value) for value in row]) for line, row in enumerate(values, 1))
    return [(line, cells) for line, cells in rows if "".join(cells).strip()]


def _as_text(value: Any) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else "" if value != value else repr(value)
    if isinstance(value, datetime) and value.microsecond >= 999_000:  # a serial number's rounding
        value = value.replace(microsecond=0) + timedelta(seconds=1)
    return "" if value is None else str(value)
