"""The study file's JSON schema, for editors, and the manual's lists of keys and outputs.

Renew them with `python -m reachmark.runner.schema`.
"""

import ast
import inspect
import json
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from reachmark.files import write_text
from reachmark.report.catalogue import CATALOGUE
from reachmark.runner.study import Study
from reachmark.version import project_root

_INTRODUCTION = """# The study file

A study is one YAML file. Unknown keys are errors, and paths are relative to the file. This page lists every
key, and is generated from the code.
"""
_OUTPUTS = """# Outputs

Everything goes to `results/<name>/`. Start with `report.html`, which is one file that can be mailed. This
page is generated from the code.

Intervals are 95%. Tables from simulated data end in a column `data` that says so. Text that a spreadsheet
would run as a formula starts with an apostrophe. Each figure is a PNG and a PDF. A set of models has a folder
for each member, such as `fits/mle-1/`, and one for their average. Files that the study no longer asks for
stay in the folder, and the report ignores them.

For Snakemake's own report, add `-- --report report.zip` to `reachmark run`.
"""
_TYPE_NAMES = {"string": "text", "integer": "whole number", "number": "number", "boolean": "true or false"}

Node = dict[str, Any]


def _docstrings(section: type) -> dict[str, str]:
    """Of the fields that this class itself declares."""
    if not section.__module__.startswith("reachmark.") or "[" in section.__name__:
        return {}
    (definition,) = ast.parse(inspect.getsource(section)).body
    found = {}
    for statements in pairwise(getattr(definition, "body", ())):
        match statements:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                found[name] = inspect.cleandoc(text)
            case ast.AnnAssign(target=ast.Name(id=name)), _:
                found[name] = ""
    return found


class _Described(GenerateJsonSchema):
    """pydantic can read the fields' docstrings itself, but would do so at the start of every command."""

    def model_schema(self, schema: Any) -> Node:
        node = super().model_schema(schema)
        texts: dict[str, str] = {}
        for section in reversed(schema["cls"].__mro__):
            texts |= _docstrings(section)
        for name, field in schema["cls"].model_fields.items():
            if texts.get(name):
                node["properties"][field.alias or name].setdefault("description", texts[name])
        return node


def schema_text() -> str:
    return json.dumps(Study.model_json_schema(schema_generator=_Described), indent=1) + "\n"


def _sections_in(node: Any, path: str) -> Iterator[tuple[str, str]]:
    """The sections that a key's value may be, each with its path."""
    if not isinstance(node, dict):
        return
    if "$ref" in node:
        yield node["$ref"].rsplit("/", 1)[1], path
    for member in node.get("anyOf", []) + node.get("oneOf", []):
        yield from _sections_in(member, path)
    yield from _sections_in(node.get("items"), f"{path}[]")
    for value in (node.get("additionalProperties"), *node.get("patternProperties", {}).values()):
        yield from _sections_in(value, f"{path}.<name>")


def _kind(node: Node) -> str:
    if "$ref" in node:
        return "keys"
    if members := node.get("anyOf", []) + node.get("oneOf", []):
        return " or ".join(dict.fromkeys(_kind(member) for member in members if member.get("type") != "null"))
    if "const" in node or "enum" in node:
        return ", ".join(f"`{value}`" for value in node.get("enum", [node.get("const")]))
    return _TYPE_NAMES.get(node.get("type", ""), "list" if node.get("type") == "array" else "mapping")


def _row(key: str, node: Node, required: bool) -> str:
    default = node.get("default")
    is_shown = default not in (None, [], "") and not isinstance(default, dict)
    shown = "required" if required else f"`{json.dumps(default)}`" if is_shown else ""
    meaning = " ".join(node.get("description", "").split())
    return (
        "| "
        + " | ".join(cell.replace("|", "\\|") for cell in (f"`{key}`", _kind(node), shown, meaning))
        + " |"
    )


def reference_text() -> str:
    schema = json.loads(schema_text())
    sections: dict[str, Node] = {"": schema, **schema["$defs"]}
    paths: dict[str, list[str]] = {}

    def visit(name: str, path: str) -> None:
        is_new = name not in paths
        paths.setdefault(name, []).append(path)
        for key, node in sections[name].get("properties", {}).items() if is_new else ():
            for inner, inner_path in _sections_in(node, f"{path}.{key}".lstrip(".")):
                visit(inner, inner_path)

    visit("", "")
    parts = [_INTRODUCTION]
    for name, (first, *others) in paths.items():
        section = sections[name]
        fixed = [
            f"`{key}: {node['const']}`" for key, node in section["properties"].items() if "const" in node
        ]
        title = " with ".join([f"`{first}`", *fixed]) if name else "Top level"
        about = " ".join(section.get("description", "").split()) if name else ""
        also = (
            f" The same keys serve {', '.join(f'`{path}`' for path in dict.fromkeys(others))}."
            if others
            else ""
        )
        rows = [
            _row(key, node, key in section.get("required", [])) for key, node in section["properties"].items()
        ]
        table = "\n".join(["| Key | Value | Default | Meaning |", "|---|---|---|---|", *rows])
        parts.append("\n\n".join(filter(None, [f"## {title}", (about + also).strip(), table])) + "\n")
    return "\n".join(parts)


def outputs_text() -> str:
    folders: dict[str, list[str]] = {}
    for path, output in sorted(CATALOGUE.items(), key=lambda item: ("/" in item[0], item[0])):
        folder, _, name = path.replace("{", "<").replace("}", ">").rpartition("/")
        folders.setdefault(folder, []).append(
            f"| `{name}` | {output.title}. {output.caption} |".replace("?.", "?")
        )
    parts = [
        "\n".join(
            [f"## `{folder}/`" if folder else "## At the top", "", "| File | Holds |", "|---|---|", *rows, ""]
        )
        for folder, rows in folders.items()
    ]
    return "\n".join([_OUTPUTS, *parts])


GENERATED = {
    "config/study.schema.json": schema_text,
    "docs/study-file.md": reference_text,
    "docs/outputs.md": outputs_text,
}

if __name__ == "__main__":
    for file, text in GENERATED.items():
        write_text(text(), project_root() / file)
