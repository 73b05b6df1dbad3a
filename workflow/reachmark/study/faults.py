"""What is wrong with some keys, in the user's terms."""

from collections.abc import Iterator
from typing import Any, TypeVar, cast

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from reachmark.errors import ReachmarkError, suggest
from reachmark.study.base import Keys, Section

S = TypeVar("S", bound=Section)


def describe_faults(
    section: type[Section], errors: list[ErrorDetails], content: dict[str, Any]
) -> list[tuple[Keys, str]]:
    """One fault a place. Of the complaints that a union's members make, the deepest is the useful one."""
    faults: dict[Keys, str] = {}
    for error in sorted(errors, key=lambda error: error["type"].endswith("_type")):
        keys = _user_keys(error, content)
        faults.setdefault(keys, _describe(section, error, keys))
    return [
        (keys, text)
        for keys, text in faults.items()
        if not any(other != keys and other[: len(keys)] == keys for other in faults)
    ]


def validated(section: type[S], content: dict[str, Any], skipped: int = 0) -> S:
    """A section from a caller's keywords. Faults name their keys without the first `skipped` levels."""
    try:
        return section.model_validate(content)
    except ValidationError as error:
        faults = describe_faults(section, error.errors(), content)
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


def _describe(section: type[Section], error: ErrorDetails, keys: Keys) -> str:
    kind, value, context = error["type"], error["input"], error.get("ctx", {})
    if kind == "extra_forbidden":
        return f"unknown key. {suggest(str(keys[-1]), _valid_keys(section, keys[:-1]))}"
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


def _valid_keys(section: type[Section], keys: Keys) -> list[str]:
    schema = section.model_json_schema()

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
