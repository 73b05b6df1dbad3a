"""The one error that users are meant to see."""

import difflib
from collections.abc import Iterable
from os import PathLike


class ReachmarkError(Exception):
    """A fault that the user can mend. The message gives the place, the value and the remedy."""

    def __init__(self, message: str, file: str | PathLike[str] | None = None, line: int | None = None):
        place = "" if file is None else f"{file}: " if line is None else f"{file}, line {line}: "
        super().__init__(place + message)


def suggest(name: str, valid: Iterable[str]) -> str:
    """A sentence that offers the nearest valid name, or else lists the valid ones."""
    by_lower_case = {str(option).lower(): str(option) for option in valid if str(option)}
    if nearest := difflib.get_close_matches(name.lower(), by_lower_case, n=1):
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    options = list(by_lower_case.values())
    if not options:
        return "None is defined."
    return f"Choose from: {', '.join(options[:20])}{', ...' if len(options) > 20 else ''}."
