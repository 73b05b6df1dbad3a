"""Text whose columns are told by their position, as in the exports of PIT readers."""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Self

from reachmark.data.readers.streams import InputFile

_RULE = re.compile(r"\s*[-=]{2,}( +[-=]{2,})+\s*")
_PASSED_OVER = re.compile(r"[-=\s]*|# .*|\(\d+ rows?( affected)?\)\s*")


class FixedWidths(str):
    """Stands for the separator, and counts as a blank wherever only the separator matters."""

    cuts: list[int]  # where each column but the first begins
    header_line: int

    def __new__(cls, cuts: list[int], header_line: int) -> Self:
        widths = super().__new__(cls, " ")
        widths.cuts, widths.header_line = cuts, header_line
        return widths

    def split_lines(self, file: InputFile, lines: list[str], first: int) -> Iterator[tuple[int, list[str]]]:
        spans = list(pairwise([0, *self.cuts, None]))
        for number, line in enumerate(lines, first):
            if _PASSED_OVER.fullmatch(line):
                continue
            if number < self.header_line:
                yield number, [line]
            elif not any(line[cut - 1 : cut].strip() and line[cut : cut + 1].strip() for cut in self.cuts):
                yield number, [line[start:stop].strip() for start, stop in spans]
            elif len(cells := re.split(r"\s{2,}", line.strip())) == len(spans):
                yield number, cells
            else:
                message = f"the file has fixed-width columns, and '{line.strip()[:60]}' does not fit them."
                raise file.error(f"{message} Align or remove the line, or export the file as CSV.", number)


def under_a_rule(lines: list[str]) -> FixedWidths | None:
    """The widths that a rule of dashes under the header shows."""
    for index, line in enumerate(lines[1:], 1):
        if _RULE.fullmatch(line) and re.search(r"[^\W\d]", lines[index - 1]):
            return FixedWidths([run.start() for run in re.finditer(r"[-=]+", line)][1:], index)
    return None


def by_alignment(lines: list[str]) -> FixedWidths | None:
    """The widths of aligned columns that splitting at blanks would get wrong: a cell is empty or has one."""
    filled = [(n, line) for n, line in enumerate(lines, 1) if not _PASSED_OVER.fullmatch(line)]
    start = next((i for i, (_, line) in enumerate(filled) if re.search(r"\S  +\S", line)), len(filled))
    table = [line for _, line in filled[start:]]
    if len({len(line.split()) for line in table}) < 2 or any(re.search('[\t":;]', n) for n in table[:1]):
        return None
    if not all(re.search(r"[^\W\d]", name) for name in re.split(r"  +", table[0].strip())):
        return None
    cuts = []
    for gap in re.finditer(r"(?<=\S)  +(?=\S)", table[0]):
        blank = [at for at in range(*gap.span()) if not any(line[at : at + 1].strip() for line in table)]
        if not blank:
            return None
        cuts.append(blank[-1] + 1)
    indent = len(table[0]) - len(table[0].lstrip())
    # R prints row names under no heading.
    for at in reversed(range(1, indent)):
        if all(line[:at].strip() and line[at] == " " for line in table[1:] if len(line) > at):
            return FixedWidths([at + 1, *cuts], filled[start][0])
    return FixedWidths(cuts, filled[start][0])
