"""Study keys that name input files and say how they are written."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from reachmark.study.base import Section
from reachmark.study.timing import Zone

PUBLIC = "public:"
SIMULATED = "simulated:"
AND = " + "  # between the columns that make up one time


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | int) else value


def _as_heading(value: Any) -> Any:
    return "" if value is None else AND.join(map(str, value)) if isinstance(value, list) else value


def _known_encoding(name: str) -> str:
    try:
        "".encode(name)
    except (LookupError, UnicodeError):
        raise ValueError(f"'{name}' is not an encoding. Try utf-8, cp1252, cp1250 or mac-roman.") from None
    return name


Texts = Annotated[list[str], BeforeValidator(_as_list, json_schema_input_type=str | list[str])]
Heading = Annotated[str, BeforeValidator(_as_heading, json_schema_input_type=str | list[str] | None)]


class Dialect(Section):
    """What a file's contents cannot always tell."""

    zone: Zone | None = None
    """The zone of times that carry no offset: `America/Chicago` or `UTC-06:00`. Default: UTC."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """How to read a date such as 03/04/2015, where no other date in the file settles it."""
    repeated_hour: Literal["first", "second"] | None = None
    """Which is meant by a local time in the hour that the end of daylight saving repeats."""
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    """The code page of files that are not Unicode. Default: cp1252."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where a number such as 1,234 could be read two ways."""


class Source(Dialect):
    """One or more files. A path, or a list of paths, stands for `{files: ...}`."""

    files: Annotated[Texts, Field(min_length=1)]
    """Files, folders or globs, relative to the study file; or `public:<name>` for a public data set."""
    columns: dict[str, Heading] = Field(default={})
    """reachmark's name for a column, and the file's: `{time: Timestamp}`. In telemetry, a time may be a list
    such as `[Year, Month, Day]`, and `null` says that no column has the role."""
    sheet: str | None = None
    """The sheet of a workbook. Default: the one that holds the table."""
    where: dict[str, Texts] = Field(default={})
    """Use only the rows in which each of these columns has one of these values."""
    header: bool | None = None
    """Whether a table of histories starts with column names. Default: judged from its first row."""


def as_source(value: Any) -> Any:
    return {"files": value} if isinstance(value, str | list) else value


Files = Annotated[Source, BeforeValidator(as_source, json_schema_input_type=str | list[str] | Source)]
