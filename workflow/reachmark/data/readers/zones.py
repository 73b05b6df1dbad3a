"""What a heading or a cell says of the zone of its times."""

import re
from dataclasses import dataclass
from datetime import tzinfo
from functools import cache

from reachmark.study.timing import time_zone

_REGIONS = {
    "eastern": "America/New_York",  # as GLATOS writes them
    "central": "America/Chicago",
    "mountain": "America/Denver",
    "pacific": "America/Los_Angeles",
}
_OFFSETS = {"ast": "-4", "adt": "-3", "est": "-5", "edt": "-4", "cst": "-6", "cdt": "-5", "mst": "-7"}
_OFFSETS |= {"mdt": "-6", "pst": "-8", "pdt": "-7", "akst": "-9", "akdt": "-8", "hst": "-10", "bst": "+1"}
_OFFSETS |= {"cet": "+1", "cest": "+2", "eet": "+2", "eest": "+3", "awst": "+8", "acst": "+09:30"}
_OFFSETS |= {"acdt": "+10:30", "aest": "+10", "aedt": "+11", "nzst": "+12", "nzdt": "+13"}
_NAMES = _REGIONS | _OFFSETS

_WORDS = "|".join(_NAMES)
_UTC = r"(?i)(?:(?<![a-z])(?:utc|gmt)(?![a-z])|utc$)(?:\s*([+-]\s*[\d:]+)|[._]+(\d[\d._]*))?"
_SUFFIX = rf"(?:[\W_]+(?i:utc|gmt|local|{_WORDS})|(?<=[a-z])(?:UTC|GMT|Local|{_WORDS.upper()})|utc)[\W\d_]*$"
_PATTERN = r"(?i)[ymdhst\W_]+|iso.*|unix|days?|seconds|24 ?h\w*"  # as in (yyyy-mm-dd)


@dataclass(frozen=True)
class HeadingZone:
    name: str | None = None  # for `named_zone`
    is_abbreviation: bool = False  # which people also write for a region's time all year
    unclear: str | None = None  # a remark that may be about the zone
    lacks_sign: bool = False


def named_zone(name: str) -> tzinfo:
    return time_zone(_NAMES.get(name.lower(), name))


def without_zone(heading: str) -> str:
    return re.sub(_SUFFIX, "", heading)


@cache
def heading_zone(heading: str) -> HeadingZone:
    heading = heading.replace("−", "-")
    if utc := re.search(_UTC, heading):
        if utc[2] and utc[2].strip("0._"):  # R writes both (UTC-04:00) and (UTC+04:00) as ..UTC.04.00.
            return HeadingZone(lacks_sign=True)
        return HeadingZone((utc[1] or "UTC").replace(" ", ""))
    remarks = [remark.strip() for remark in re.findall(r"[(\[]([^)\]]+)", heading)]
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower())
    for word in [*re.findall(r"[a-z]+", " ".join(remarks).lower()), *words[1:][-1:]]:
        if word in _NAMES and not any("/" in remark for remark in remarks):
            return HeadingZone(word.upper(), is_abbreviation=True)
    for remark in remarks:
        if not re.fullmatch(_PATTERN, remark):
            try:
                time_zone(remark)
            except ValueError:
                return HeadingZone(unclear=remark)
            return HeadingZone(remark)
    return HeadingZone(unclear="local" if "local" in words or words[:1] == ["glatos"] else None)
