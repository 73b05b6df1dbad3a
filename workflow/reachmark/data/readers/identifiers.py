"""Tag codes and receiver names: the one place that decides when two spellings are one."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

from reachmark.data.readers.rows import MISSING, tidy
from reachmark.data.readers.streams import InputFile
from reachmark.notes import Doubt

FULL_TAG = "Set `data.code_space`, or write the code space in the table."

# Thelma Biotel's names for the code spaces that it shares with Innovasea.
_SYNONYMS = {"R64K": "A69-1303", "S256": "A69-1105", "R04K": "A69-1206", "R256": "A69-1008"}
_SPACE = r"(?:[A-Z]\d{2,3}-\d{4}|[A-Z]{1,2}(?:256|\d\d[KM])|OP[IS])"
_FREQUENCY = re.compile(r"[-_ ]?\d{2,3} ?kHz", re.IGNORECASE)
_NUMBERED = re.compile(r"(?:(.+)-)?0*([0-9]+)")
_LIST = r"[,;|]"
# ISO 11784: a country or maker in 10 bits, and a number in 38.
_PIT_HEX = re.compile(r"([0-3][0-9A-F]{2})[._]?([0-3][0-9A-F]{9})")
_PIT_DECIMAL = re.compile(r"([0-9]{3})[._-]?([0-9]{12})")


@dataclass(frozen=True)
class Mention:
    """Where a file first has a name."""

    name: str
    file: InputFile
    line: int


def identifier(cell: str) -> str:
    """A code as text, or "" if missing. Spreadsheets and pandas write 4450 as 4450.0."""
    name = re.sub(r"^([0-9]+)[.,]0+$", r"\1", tidy(cell))
    return "" if name.lower() in MISSING else name


def tag_code(cell: str, code_space: str | None = None) -> str:
    """A tag's code in full. Some sheets have the whole code where its code space belongs."""
    name = _FREQUENCY.sub("", identifier(cell))
    if not (code_space and name.isdecimal()):
        return name
    space = _FREQUENCY.sub("", identifier(code_space))
    space = re.sub(rf"(?i)^({_SPACE})-\d+$|-$", r"\1", space).removesuffix(
        f"-{name}" * (space.count("-") > 1)
    )
    return f"{space}-{name}" if space else name


def tag_codes(cell: str, code_spaces: str, default: str | None) -> list[str] | None:
    """The codes listed in a cell, with one code space for all or one each. None if those do not pair up."""
    names = [name for name in map(identifier, re.split(_LIST, identifier(cell))) if name]
    spaces = [space for space in map(identifier, re.split(_LIST, code_spaces)) if space] or [default or ""]
    whole = [parts[2] for space in spaces if is_full_code(space) and (parts := _NUMBERED.fullmatch(space))]
    if all(map(str.isdecimal, names)) and names and set(whole) - {name.lstrip("0") for name in names}:
        return None
    if 1 in (len(names), len(spaces)) or not names:
        return list(dict.fromkeys(tag_code(name, space) for name in names for space in spaces))
    if len(names) != len(spaces):
        return None if any(map(str.isdecimal, names)) else names
    return [tag_code(name, space) for name, space in zip(names, spaces, strict=True)]


def is_code_space(cell: str) -> bool:
    return re.fullmatch(rf"{_SPACE}(-\d+)?", _FREQUENCY.sub("", re.split(_LIST, cell)[0]).upper()) is not None


def is_full_code(cell: str) -> bool:
    """Whether this is a tag's or receiver's code as its maker writes it, and so not a database's key."""
    name = spelling(cell)
    return bool(re.fullmatch(rf"({_SPACE}|(VR|HR|TBR)\w+)-\d+", name) or _pit_number(name))


def mangled(name: str) -> bool:
    """Whether a spreadsheet has rounded a long code, as in 9.85121E+14."""
    return re.fullmatch(r"\d([.,]\d+)?[eE]\+\d\d", name) is not None


@lru_cache(1 << 16)
def rounded(tag: str) -> bool:
    """Also a PIT code rounded and then shown in full, 985121000000000, or cut short, 985.1210303."""
    return mangled(tag) or re.fullmatch(r"[1-9]\d\d[._]?\d{5}0{7}|9\d\d[.,]\d{3,11}", tag) is not None


def spelling(name: str) -> str:
    return "".join(name.upper().replace("–", "-").split())


def _pit_number(name: str) -> str | None:
    if parts := _PIT_HEX.fullmatch(name):
        if not name.isdecimal():
            return f"{int(parts[1], 16):03}{int(parts[2], 16):012}"
    elif parts := _PIT_DECIMAL.fullmatch(name):
        return parts[1] + parts[2]
    return None


@lru_cache(1 << 16)
def tag_key(name: str) -> str:
    """The same for all the ways to write a tag's whole code."""
    name = spelling(name)
    space, _, number = name.rpartition("-")
    return f"{_SYNONYMS[space]}-{number}" if space in _SYNONYMS else _pit_number(name) or name


def match_identifiers(
    heard: Sequence[Mention],
    known: Sequence[str],
    remedy: str,
    notes: list[str],
    key: Callable[[str], str] = spelling,
    where: str = "the detections",
) -> list[str]:
    """The `key` of the known name that each mention means, or else its own.

    A number may lack its leading zeros, or its code space or model, on one side. It then matches only if that
    can mean just one thing, and if the same file does not also write the name in full.
    """
    exact = {key(name): name for name in reversed(known)}
    spelled = set(map(spelling, known))
    by_number = defaultdict(list)
    for name in sorted(exact):
        if parts := _NUMBERED.fullmatch(name):
            by_number[parts[2]].append((parts[1], name))
    in_file = {(mention.file, key(mention.name)) for mention in heard}
    prefixes: dict[str, Mention] = {}
    matched, loose, synonyms = [], {}, {}
    for mention in heard:
        name = key(mention.name)
        parts = None if name in exact else _NUMBERED.fullmatch(name)
        options = [
            option
            for prefix, option in (by_number[parts[2]] if parts else [])
            if parts
            and (prefix == parts[1] or not (prefix and parts[1]))
            and (mention.file, option) not in in_file
        ]
        if len(options) > 1:
            could = " or ".join(exact[option] for option in options)
            raise mention.file.error(f"'{mention.name}' could be {could}. {remedy}", mention.line)
        if options and parts and parts[1]:
            earlier = prefixes.setdefault(options[0], mention)
            if not key(earlier.name).startswith(f"{parts[1]}-"):
                message = f"'{exact[options[0]]}' could be '{mention.name}' or '{earlier.name}'. {remedy}"
                raise mention.file.error(message, mention.line)
        if options:
            loose[mention.name] = exact[options[0]]
        elif name in exact and spelling(mention.name) not in spelled:
            synonyms[mention.name] = exact[name]
        matched.append(options[0] if options else name)
    for pairs, how in ((loose, "by number"), (synonyms, "across notations")):
        if pairs:
            written, meant = next(iter(pairs.items()))
            notes.append(f"{len(pairs):,} name(s) in {where} are matched {how}, as {written} to {meant}.")
    return matched


def near_misses(heard: Sequence[Mention], meant: Sequence[str], known: Iterable[str]) -> list[str]:
    """A listed tag that is never heard, while its number is heard in another code space, may be misspelt."""
    listed, found = {tag_key(name): name for name in known}, set(meant)
    silent = {
        parts[2]: name
        for key, name in listed.items()
        if key not in found and (parts := _NUMBERED.fullmatch(key)) and parts[1]
    }
    pairs = {
        silent[parts[2]]: mention.name
        for mention, key in zip(heard, meant, strict=True)
        if key not in listed and (parts := _NUMBERED.fullmatch(key)) and parts[2] in silent
    }
    if not pairs:
        return []
    ours, theirs = next(iter(pairs.items()))
    examples = ", ".join(f"{b} (listed as {a})" for a, b in list(pairs.items())[:5])
    text = (
        f"{len(pairs):,} listed tag(s) are never heard, but their numbers are heard in another code space "
        f"and dropped: {examples}. If these are the same tags, "
        f"correct the table or list both codes, as `{ours}|{theirs}`."
    )
    return [Doubt("reading", text)]


def lost_digits(tags: Sequence[Mention]) -> list[str]:
    """One PIT code in a thousand ends in 000. If most do, a spreadsheet has rounded them."""
    codes = {tag.name: tag for tag in tags if _PIT_DECIMAL.fullmatch(tag.name)}
    blunt = [tag for name, tag in codes.items() if name.endswith("000")]
    if len(blunt) < 2 or 2 * len(blunt) <= len(codes):
        return []
    text = (
        f"{blunt[0].file.name}, line {blunt[0].line}: {len(blunt):,} of {len(codes):,} PIT codes end in "
        f"000, as {blunt[0].name}. A spreadsheet has probably rounded them, so that animals share a code. "
        "Use the original file."
    )
    return [Doubt("reading", text)]


def match_stations(names: Iterable[str], known: Iterable[str]) -> dict[str, str]:
    """`16` is `receiver_16` or `St. 016`, if no other station on either side has that number."""

    def by_number(stations: Iterable[str]) -> dict[str, str]:
        found = defaultdict(list)
        for station in set(stations):
            if parts := re.fullmatch(r"(?:\D*[^\d-]|\D+-)?0*([0-9]+)", station):
                found[parts[1]].append(station)
        return {number: stations[0] for number, stations in found.items() if len(stations) == 1}

    theirs = by_number(known)
    pairs = ((name, theirs.get(number, name)) for number, name in by_number(names).items())
    return {name: other for name, other in pairs if name != other and (name.isdecimal() or other.isdecimal())}
