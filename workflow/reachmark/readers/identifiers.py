"""Tag codes and receiver names, matched across the ways in which files write them."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from reachmark.readers.rows import MISSING, tidy
from reachmark.readers.streams import InputFile

_NUMBERED = re.compile(r"(?:(.+)-)?0*([0-9]+)")


@dataclass(frozen=True)
class Mention:
    """Where a file of detections first has a name."""

    name: str
    file: InputFile
    line: int


def identifier(cell: str, code_space: str | None = None) -> str:
    """A code as text, or "" if missing. Spreadsheets and pandas write 4450 as 4450.0."""
    name = re.sub(r"^([0-9]+)[.,]0+$", r"\1", tidy(cell))
    if name.lower() in MISSING:
        return ""
    space = identifier(code_space or "")
    return f"{space}-{name}" if space and name.isdecimal() else name


def mangled(name: str) -> bool:
    """Whether a spreadsheet has rounded a long code, as in 9.85121E+14."""
    return re.fullmatch(r"\d([.,]\d+)?[eE]\+\d\d", name) is not None


def spelling(name: str) -> str:
    return "".join(name.upper().replace("–", "-").split())


def match_identifiers(
    heard: Sequence[Mention], known: Sequence[str], remedy: str, notes: list[str]
) -> list[str]:
    """The `spelling` of the known name that each mention means, or else its own.

    A number may lack its leading zeros, or its code space or model, on one side. It then matches only if that
    can mean just one thing, and if the same file does not also write the name in full.
    """
    exact = set(map(spelling, known))
    by_number = defaultdict(list)
    for name in sorted(exact):
        if parts := _NUMBERED.fullmatch(name):
            by_number[parts[2]].append((parts[1], name))
    in_file = {(mention.file, spelling(mention.name)) for mention in heard}
    prefixes: dict[str, Mention] = {}
    matched, loose = [], {}
    for mention in heard:
        name = spelling(mention.name)
        parts = None if name in exact else _NUMBERED.fullmatch(name)
        options = [
            option
            for prefix, option in (by_number[parts[2]] if parts else [])
            if parts
            and (prefix == parts[1] or not (prefix and parts[1]))
            and (mention.file, option) not in in_file
        ]
        if len(options) > 1:
            raise mention.file.error(
                f"'{mention.name}' could be {' or '.join(options)}. {remedy}", mention.line
            )
        if options and parts and parts[1]:
            earlier = prefixes.setdefault(options[0], mention)
            if not spelling(earlier.name).startswith(f"{parts[1]}-"):
                message = f"'{options[0]}' could be '{mention.name}' or '{earlier.name}'. {remedy}"
                raise mention.file.error(message, mention.line)
        if options:
            loose[mention.name] = options[0]
        matched.append(options[0] if options else name)
    if loose:
        written, meant = next(iter(loose.items()))
        notes.append(
            f"{len(loose):,} name(s) in the detections are matched by number, as {written} to {meant}."
        )
    return matched
