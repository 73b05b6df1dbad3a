"""A study file as text values, with the line of each key."""

import codecs
from pathlib import Path
from typing import Any

import yaml

from reachmark.errors import ReachmarkError
from reachmark.files import StrPath
from reachmark.study.base import Keys

_MAX_VALUES = 200_000  # aliases can make a small file expand without end


def line_of(path: StrPath, *keys: str | int) -> int | None:
    """The line of a key, or of the nearest key above it."""
    return nearest_line(keys, read_yaml(Path(path))[1])


def nearest_line(keys: Keys, lines: dict[Keys, int]) -> int | None:
    return next((lines[keys[:n]] for n in range(len(keys), 0, -1) if keys[:n] in lines), None)


def _read_text(path: Path) -> str:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise ReachmarkError(
            f"cannot read the study file ({error.strerror}). Check the path.", path
        ) from None
    try:
        return raw.decode("utf-16" if raw[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig")
    except UnicodeDecodeError as error:
        message = f"byte {raw[error.start]:#x} is not UTF-8. Save the study file as UTF-8."
        raise ReachmarkError(message, path, raw.count(b"\n", 0, error.start) + 1) from None


def read_yaml(path: Path) -> tuple[dict[str, Any], dict[Keys, int]]:
    """Scalars stay text for pydantic to convert, as YAML would turn a state `NO` or `010` into a number."""
    lines: dict[Keys, int] = {}

    def convert(node: yaml.Node, keys: Keys) -> Any:
        lines.setdefault(keys, node.start_mark.line + 1)
        if len(lines) > _MAX_VALUES or len(keys) > 30:
            raise ReachmarkError("too many or too deeply nested values. Check the YAML aliases.", path)
        if isinstance(node, yaml.SequenceNode):
            return [convert(item, (*keys, i)) for i, item in enumerate(node.value)]
        if isinstance(node, yaml.ScalarNode):
            return None if node.tag.endswith(":null") else node.value
        inherited: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, value in node.value:
            name, line = str(key.value), key.start_mark.line + 1
            if key.tag.endswith(":merge") and isinstance(value, yaml.MappingNode):
                inherited |= convert(value, keys)
            elif name in own:
                raise ReachmarkError(f"the key '{name}' appears twice. Keep one.", path, line)
            else:
                lines[(*keys, name)] = line
                own[name] = convert(value, (*keys, name))
        return inherited | own

    try:
        root = yaml.compose(_read_text(path), yaml.SafeLoader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        message = f"not valid YAML ({problem}). Indent with spaces, and put formulas in quotes."
        raise ReachmarkError(message, path, mark.line + 1 if mark else None) from None
    if not isinstance(root, yaml.MappingNode):
        raise ReachmarkError("a study file is a list of `key: value`. `reachmark init` writes one.", path, 1)
    return convert(root, ()), lines
