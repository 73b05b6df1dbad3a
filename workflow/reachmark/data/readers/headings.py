"""Headings as they were before R, pandas or a spreadsheet rewrote them."""

import re
from collections.abc import Iterable

# What is left of a byte-order mark that was read as text.
MARK_RESIDUE = re.compile(r"^(ï\.\.|ï»¿|X\.U\.FEFF\.|X\.\.\.(?=[^\W\d]))")
_NO_NAME = re.compile(
    r"|column 1|X(\.\d)?|X1|\.\.\.1|Unnamed(: |\.\.)0(\.\d)?|row[._ ]?names?", re.IGNORECASE
)


def restored(heading: str) -> str:
    """`X2019` as `2019`, `X2012.03` as `2012-03`, and `Time..UTC.` as `Time (UTC)`.

    R turns both signs of an offset into a point, so `Time..UTC.04.00.` becomes `Time (UTC 04 00)`.
    """
    name = re.sub(r"[ T]00:00(:00)?$", "", MARK_RESIDUE.sub("", heading))
    if re.fullmatch(r"[Xx]?\d{4}([._]\d\d){1,2}|X\d\d?\.\d\d?\.\d\d(\d\d)?", name):
        return re.sub(r"[._]", "-", name.lstrip("Xx"))
    if re.fullmatch(r"[Xx](19|20)\d\d", name):
        return name[1:]
    if bracketed := re.fullmatch(r"(\w+(?:\.\w+)*)\.\.(\w[\w.]*)\.", name):
        return f"{bracketed[1]} ({bracketed[2]})".replace(".", " ")
    return name


def twins(heading: str, header: Iterable[str]) -> list[str]:
    """The columns that had the same name, until R or pandas numbered them: `time.1`, or `time...7`."""
    stem = re.escape(re.sub(r"\.\.\.\d+$", "", heading))
    return [name for name in header if name != heading and re.fullmatch(rf"{stem}(\.[1-9]|\.\.\.\d+)", name)]


def is_unnamed(heading: str) -> bool:
    """Whether this is what R or pandas calls a first column that had no heading."""
    return bool(_NO_NAME.fullmatch(heading))
