"""Dates in their many spellings, and whether day or month comes first."""

import re
from datetime import date

ORDERS = {"dmy": "day first", "mdy": "month first"}

_MONTH_NAMES = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTHS = {name: number for number, name in enumerate(_MONTH_NAMES, 1)}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+", re.IGNORECASE)
_NUMERIC = re.compile(r"(\d\d?) ?([-/. ]) ?(\d\d?) ?\2 ?(\d{4}|\d\d)", re.ASCII)


def needs_order(text: str) -> bool:
    return _NUMERIC.fullmatch(text) is not None


def may_start_with_year(text: str) -> bool:
    """14-04-18 is as likely the 18th as the 14th."""
    return re.fullmatch(r"\d\d-\d\d-\d\d", text) is not None


def order_shown(text: str) -> str | None:
    """The only order in which this date can be read, if there is just one."""
    if not needs_order(text) or may_start_with_year(text):
        return None
    possible = [order for order in ORDERS if parse_date(text, order)]
    return possible[0] if len(possible) == 1 else None


def parse_date(text: str, order: str | None) -> date | None:
    text = _WEEKDAY.sub("", text)
    parts = re.findall(r"[0-9]+|[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text.lower()))
    if re.fullmatch(r"[0-9]{8}", text):
        parts = [text[:4], text[4:6], text[6:]]
    if len(parts) != 3:
        return None
    words = [part for part in parts if not part.isdecimal()]
    if words:
        numbers = [part for part in parts if part.isdecimal()]
        if len(words) > 1 or words[0][:3] not in _MONTHS:
            return None
        day, year = numbers[::-1] if len(numbers[0]) == 4 or order == "ymd" else numbers
        month = str(_MONTHS[words[0][:3]])
    elif re.fullmatch(r"[0-9]{8}|[0-9]{4}([-/. ]) ?[0-9]{1,2}\1 ?[0-9]{1,2}", text):
        year, month, day = parts
    elif order and needs_order(text):
        year, month, day = (parts[order.index(letter)] for letter in "ymd")
    else:
        return None
    try:
        number = int(year) + (0 if len(year) != 2 else 2000 if int(year) < 69 else 1900)
        return date(number, int(month), int(day)) if 1900 <= number < 2200 else None
    except (ValueError, OverflowError):
        return None
