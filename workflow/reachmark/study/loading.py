"""Read a study file, and report every fault in it with its line."""

import codecs
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, cast

import yaml
from pydantic import ValidationError
from pydantic_core import ErrorDetails

from reachmark.errors import ReachmarkError, suggest
from reachmark.files import StrPath
from reachmark.runner.study import Study

Keys = tuple[str | int, ...]
_MAX_VALUES = 200_000  # aliases can make a small file expand without end


def load_study(path: StrPath, overrides: Mapping[str, Any] | None = None) -> Study:
    """The study in `path`, with `overrides` replacing its top-level keys."""
    content, lines = _read_yaml(Path(path))
    content |= overrides or {}
    try:
        study = Study.model_validate(content)
    except ValidationError as error:
        faults = describe_faults(error.errors(), content)
    else:
        faults = list(study.cross_reference_faults())
        if not faults:
            return study
    messages = [
        str(ReachmarkError(f"{'.'.join(map(str, keys))}: {text}" if keys else text, path, _line(keys, lines)))
        for keys, text in faults
    ]
    raise ReachmarkError("\n".join(dict.fromkeys(messages)))


def line_of(path: StrPath, *keys: str | int) -> int | None:
    """The line of a key, or of the nearest key above it."""
    return _line(keys, _read_yaml(Path(path))[1])


def _line(keys: Keys, lines: dict[Keys, int]) -> int | None:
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


def _read_yaml(path: Path) -> tuple[dict[str, Any], dict[Keys, int]]:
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


def describe_faults(errors: list[ErrorDetails], content: dict[str, Any]) -> list[tuple[Keys, str]]:
    """One fault a place. Of the complaints that a union's members make, the deepest is the useful one."""
    faults: dict[Keys, str] = {}
    for error in sorted(errors, key=lambda error: error["type"].endswith("_type")):
        keys = _user_keys(error, content)
        faults.setdefault(keys, _describe(error, keys))
    return [
        (keys, text)
        for keys, text in faults.items()
        if not any(other != keys and other[: len(keys)] == keys for other in faults)
    ]


def validated(content: dict[str, Any], skipped: int) -> Study:
    """A study from a caller's keywords. Faults name their keys without the first `skipped` levels."""
    try:
        return Study.model_validate({"name": "python", **content})
    except ValidationError as error:
        faults = describe_faults(error.errors(), content)
        lines = (f"{'.'.join(map(str, keys[skipped:]))}: {text}".removeprefix(": ") for keys, text in faults)
        raise ReachmarkError("\n".join(lines)) from None


def _user_keys(error: ErrorDetails, content: Any) -> Keys:
    """The error's place without the names that pydantic gives to a union's members."""
    keys = []
    for key in error["loc"]:
        if (isinstance(content, dict) and key in content) or (
            isinstance(content, list) and isinstance(key, int) and key < len(content)
        ):
            keys.append(key)
            content = cast(Any, content)[key]
    return (*keys, error["loc"][-1]) if error["type"] == "missing" else tuple(keys)


def _describe(error: ErrorDetails, keys: Keys) -> str:
    kind, value, context = error["type"], error["input"], error.get("ctx", {})
    if kind == "extra_forbidden":
        return f"unknown key. {suggest(str(keys[-1]), _valid_keys(keys[:-1]))}"
    if kind == "missing":
        return "this key is required. Add it."
    if kind in ("literal_error", "union_tag_invalid"):
        expected = context.get("expected") or context["expected_tags"]
        value = context.get("tag", value)
        return f"'{value}' is not known. {suggest(str(value), expected.split(chr(39))[1::2])}"
    if kind == "union_tag_not_found":
        return f"the key {context['discriminator']} is required. Add it."
    if kind == "string_pattern_mismatch":
        return f"'{value}' becomes a folder's name. Use only letters, digits, '_', '-' and '.'."
    if kind == "value_error":
        return str(context["error"])
    shown = "nothing" if value is None else repr(value)[:80]
    return f"found {shown}. {error['msg']}."


def _valid_keys(keys: Keys) -> list[str]:
    schema = Study.model_json_schema()

    def alternatives(node: Any) -> Iterator[dict[str, Any]]:
        if not isinstance(node, dict):
            return
        if "$ref" in node:
            yield from alternatives(schema["$defs"][node["$ref"].rsplit("/", 1)[1]])
        for member in node.get("anyOf", []) + node.get("oneOf", []):
            yield from alternatives(member)
        yield node

    nodes = list(alternatives(schema))
    for key in keys:
        children = [
            child
            for node in nodes
            for child in (
                node.get("properties", {}).get(key),
                node.get("items") if isinstance(key, int) else node.get("additionalProperties"),
                *node.get("patternProperties", {}).values(),
            )
        ]
        nodes = [node for child in children for node in alternatives(child)]
    return [name for node in nodes for name in node.get("properties", {})]
