"""Whether a column's values bear out the role that its name suggests."""

import re
from collections.abc import Callable, Sequence
from itertools import islice

from reachmark.data.readers import dates
from reachmark.data.readers.identifiers import is_code_space
from reachmark.data.readers.rows import MISSING
from reachmark.data.readers.times import TIME

YES = frozenset({"1", "1.0", "true", "t", "yes", "y", "x"})
NO = frozenset({"0", "0.0", "false", "f", "no", "n"})

_LOOKED_AT = 40  # distinct values


def filled(values: Sequence[str]) -> list[str]:
    """The first few distinct values that are not missing."""
    return list(
        islice((value for value in dict.fromkeys(values) if value.lower() not in MISSING), _LOOKED_AT)
    )


def has_date(value: str) -> bool:
    parts = re.match(TIME, re.sub(r"^(\d{8})T?\d{6}.*", r"\1", value.strip("'\"= ")))
    day = parts["date"] if parts else ""
    return bool(
        re.fullmatch(r"(\d{5}|\d{10}|\d{13})([.,]\d+)?|9999-.*|.*/9999", day)
        or any(dates.parse_date(day, order) for order in ("dmy", "mdy", "ymd"))
    )


def has_clock(value: str) -> bool:
    return re.search(r"\d[:h]\d\d|^\d{10}|^(0|\d{5})[.,]\d", value) is not None


def is_time(value: str) -> bool:
    return has_clock(value) or has_date(value)


def _number(low: float, high: float, whole: bool = False) -> Callable[[str], bool]:
    def fits(value: str) -> bool:
        try:
            number = float(value.replace(",", ".").replace("−", "-"))
        except ValueError:
            return False
        return low <= number <= high and (not whole or number.is_integer())

    return fits


def _is_month(value: str) -> bool:
    return dates.parse_date(f"2000-{value.removesuffix('.0')}-01", None) is not None


def _is_count(value: str) -> bool:
    return _number(0, 2**31, whole=True)(re.sub(r"[,. ](\d{3})\b", r"\1", value))


# By the last word of the role: what its values are, and the test of one.
_TESTS: dict[str, tuple[str, Callable[[str], bool]]] = {
    "date": ("dates", has_date),
    "year": ("years", lambda value: _number(1900, 2200, True)(value) or _number(0, 99, True)(value)),
    "month": ("months", _is_month),
    "day": ("days of a month", _number(1, 31, whole=True)),
    "hour": ("hours", _number(0, 24, whole=True)),
    "minute": ("minutes", _number(0, 59, whole=True)),
    "second": ("seconds", _number(0, 61)),
    "count": ("counts", _is_count),
    "latitude": ("degrees", _number(-90, 90)),
    "longitude": ("degrees", _number(-360, 360)),
    "km": ("kilometres", _number(-1e5, 1e5)),
    "space": ("code spaces", is_code_space),
    "tag": ("tag codes", lambda value: value[0] != "-" and bool(re.search(r"\d", value))),
}


def expected(role: str, is_a_time: bool) -> tuple[str, Callable[[str], bool]]:
    """What a column in this role holds, and the test of one value."""
    other = ("times", is_time) if is_a_time else ("names", lambda _: True)
    return _TESTS.get(role.rpartition("_")[2], other)


def are_flags(values: Sequence[str]) -> bool:
    """Answers such as y and n, or 1 and 0, rather than codes or times."""
    words = {value.lower() for value in values}
    return bool(words) and words <= YES | NO


def count_the_rows(values: Sequence[str]) -> bool:
    """1, 2, 3 and so on."""
    numbers = [int(value) for value in values if value.isdecimal() and len(value) < 12]
    return len(numbers) == len(values) > 4 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))


def group_alike(one: Sequence[str], other: Sequence[str]) -> bool:
    """Whether two columns are different names for the same things."""
    return len(set(one)) == len(set(other)) == len(set(zip(one, other, strict=True)))


def same_numbers(one: Sequence[str], other: Sequence[str]) -> bool:
    """Whether two columns are one time in two spellings, as far as their digits show."""

    def numbers(value: str) -> list[int]:
        return sorted(number for digits in re.findall(r"[0-9]{1,18}", value) if (number := int(digits) % 100))

    return all(numbers(a) == numbers(b) for a, b in zip(one, other, strict=True))
