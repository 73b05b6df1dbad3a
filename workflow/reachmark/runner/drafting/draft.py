"""A study file with comments. Whatever a user's files hold stays text in it."""

import re
import textwrap
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import yaml

DECIDE = "DECIDE"
Keys = tuple[str, ...]  # an item of a list is its own key
_ORDER = (
    "name",
    "time",
    "data",
    "cleaning",
    "models",
    "fits",
    "ordered_states",
    "states",
    "river_km",
    "stations",
)
_WIDTH = 110


def _printable(text: str) -> str:
    """A line break of any kind would end a comment."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


def inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{inline(key)}: {inline(own)}" for key, own in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(inline, value))}]"
    if not isinstance(value, str):
        return str(value).lower()
    if re.fullmatch(r"[A-Za-z./][\w./-]*", value, re.ASCII) and yaml.safe_load(value) == value:
        return value
    return yaml.safe_dump(value, default_style='"', allow_unicode=True, width=1 << 30).rstrip("\n")


class Draft:
    def __init__(self) -> None:
        self.content: dict[str, Any] = {}
        self.beside: dict[Keys, str] = {}
        self.questions: list[str] = []
        self._above: dict[Keys, list[str]] = defaultdict(list)

    def say(self, keys: Keys, text: str) -> None:
        self._above[keys].append(_printable(text))

    def ask(self, keys: Keys, text: str) -> None:
        self.questions.append(_printable(text))
        self.say(keys, f"{DECIDE}: {text}")

    def suggest_model(self, model: dict[str, Any]) -> None:
        self.content |= {"models": {"basic": model}, "fits": {"mle": {"model": "basic", "method": "mle"}}}
        self.say(("fits",), "For a Bayesian fit beside it, add `bayesian: {model: basic, method: mcmc}`.")

    def text(self) -> str:
        lines = [
            f"# Drafted by `reachmark init --from`. Settle each {DECIDE}, look over the rest, and then:",
            "#     reachmark check study.yaml",
            "#     reachmark run study.yaml",
        ]
        for key in sorted(self.content, key=_ORDER.index):
            lines += ["", *self._lines((key,), self.content[key])]
        return "\n".join(lines) + "\n"

    def _lines(self, keys: Keys, value: Any) -> Iterator[str]:
        indent = "  " * (len(keys) - 1)
        for comment in self._above[keys]:
            first, *rest = textwrap.wrap(comment, _WIDTH - 10, break_long_words=False, break_on_hyphens=False)
            yield from [f"{indent}# {first}", *(f"{indent}#   {line}" for line in rest)]
        start = f"{indent}{inline(keys[-1])}:"
        if isinstance(value, dict) and value:
            yield start + self._remark(keys)
            for key, own in value.items():
                yield from self._lines((*keys, key), own)
        elif isinstance(value, list) and (
            len(start + inline(value)) > _WIDTH or any((*keys, item) in self.beside for item in value)
        ):
            yield start + self._remark(keys)
            yield from (f"{indent}  - {inline(item)}{self._remark((*keys, item))}" for item in value)
        else:
            yield f"{start} {inline(value)}{self._remark(keys)}"

    def _remark(self, keys: Keys) -> str:
        return f"  # {_printable(self.beside[keys])}" if self.beside.get(keys) else ""
