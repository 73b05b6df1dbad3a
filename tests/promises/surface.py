"""What users can rely on, as lines of text that can be compared with the lists of the first release.

Nothing here imports an internal module by name, so that the package can be rearranged under it.
"""

import csv
import dataclasses
import inspect
import json
import pkgutil
import re
import subprocess
import sys
import tomllib
from enum import Enum
from pathlib import Path

import typer

import reachmark

LISTS = Path(__file__).parent / "released"
STUDIES = Path(__file__).parents[1] / "fixtures" / "format1_studies"
CHECKOUT = Path(__file__).parents[2]
LOWER_LIMITS = ("minimum", "exclusiveMinimum", "minItems", "minLength", "minProperties")
UPPER_LIMITS = ("maximum", "exclusiveMaximum", "maxItems", "maxLength", "maxProperties")


def promised(name):
    return set((LISTS / f"{name}.txt").read_text(encoding="utf-8").splitlines())


def assert_kept(promises, today):
    assert promises, "nothing was compared"
    lost = sorted(promises - today)
    assert not lost, "The first release promised these:\n" + "\n".join(lost)


def stored(study):
    return STUDIES / study / "stored"


def _values(schema, node, path):
    """Each kind of value that a study may hold, with its path. Sections are told apart by family or
    method."""
    if "$ref" in node:
        yield from _values(schema, schema["$defs"][node["$ref"].rpartition("/")[2]], path)
        return
    keys = node.get("properties", {})
    path += "".join(f"({keys[key]['const']})" for key in ("family", "method") if "const" in keys.get(key, {}))
    yield path, node
    inner = [(path, member) for member in node.get("anyOf", []) + node.get("oneOf", [])]
    inner += [(f"{path}.{key}", value) for key, value in keys.items()]
    inner += [(f"{path}[]", item) for item in (node.get("items"), *node.get("prefixItems", []))]
    named = node.get("additionalProperties"), *node.get("patternProperties", {}).values()
    for place, value in inner + [(f"{path}.*", value) for value in named]:
        if isinstance(value, dict):
            yield from _values(schema, value, place)


def study_keys(schema):
    lines = set()
    for path, node in _values(schema, schema, "study"):
        if "enum" in node or "const" in node:
            lines |= {f"{path} allows {json.dumps(one)}" for one in node.get("enum", [node.get("const")])}
        elif "type" in node:
            lines.add(f"{path} takes {node['type']}")
        # A section's default is that of its keys, which have their own lines.
        if node.get("default") is not None and not isinstance(node["default"], dict):
            lines.add(f"{path} defaults to {json.dumps(node['default'])}")
    return lines


def study_demands(schema):
    """What a study must meet. These may be dropped or eased, but old keys must gain none."""
    lines = set()
    for path, node in _values(schema, schema, "study"):
        lines |= {f"{path} requires {key}" for key in node.get("required", [])}
        lines |= {f"{path} {limit} {node[limit]:g}" for limit in LOWER_LIMITS + UPPER_LIMITS if limit in node}
    return lines


def stricter_demands(schema):
    known = {line.split()[0] for line in promised("study_keys")}
    before = [line.split() for line in promised("study_demands")]

    def was_demanded(path, kind, value):
        old = [line[2] for line in before if line[:2] == [path, kind]]
        if kind == "requires":
            return value in old
        sign = 1 if kind in LOWER_LIMITS else -1
        return any(sign * float(value) <= sign * float(limit) for limit in old)

    today = [line.split() for line in sorted(study_demands(schema))]
    return [" ".join(line) for line in today if line[0] in known and not was_demanded(*line)]


def _choices(option):
    return [choice.value for choice in type(option.default)] if isinstance(option.default, Enum) else []


def commands():
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    app, lines = pkgutil.resolve_name(project["scripts"]["reachmark"]), set()
    for name, command in typer.main.get_command(app).commands.items():
        arguments = [one for one in command.params if one.param_type_name == "argument"]
        lines.add(f"{name} needs {sum(one.required for one in command.params)} values")
        lines |= {f"{name} takes argument {place + 1}" for place in range(len(arguments))}
        for option in (one for one in command.params if one not in arguments):
            facts = ["is a switch" if option.is_flag else "takes a value"]
            facts += [f"allows {choice}" for choice in _choices(option)]
            facts += [f"defaults to '{option.default}'"] * (option.default not in (None, ""))
            facts += [f"reads {option.envvar}"] * bool(option.envvar)
            lines |= {f"{name} {flag} {fact}" for flag in option.opts for fact in facts}
    return lines


def signature(name, function):
    parameters = inspect.signature(function).parameters.values()
    needed = [one.name for one in parameters if one.default is one.empty and "VAR" not in one.kind.name]
    lines = {f"{name} needs ({', '.join(needed)})"}
    for place, one in enumerate(parameters, 1):
        if one.kind is one.VAR_KEYWORD:
            lines.add(f"{name} takes further keys")
        elif one.kind is one.POSITIONAL_OR_KEYWORD:
            lines.add(f"{name} takes {one.name} as argument {place}")
        if one.default is not one.empty:
            lines.add(f"{name} defaults {one.name} to {one.default!r}")
    return lines


def python_api():
    lines = {f"reachmark.{name}" for name in reachmark.__all__}
    for name in reachmark.__all__:
        lines |= signature(f"reachmark.{name}", getattr(reachmark, name))
    results = reachmark.open_results(stored("closed"))
    returned = {
        "results": results,
        "fit": reachmark.open_fit(stored("closed") / "fits" / "closed-mle"),
        "histories": reachmark.read_histories(STUDIES / "closed" / "captures.inp"),
        "surveys": reachmark.read_surveys(STUDIES / "sites" / "visits.csv"),
    }
    for kind, value in returned.items():
        fields = {one.name for one in dataclasses.fields(value)} if dataclasses.is_dataclass(value) else set()
        for name in (name for name in {*dir(value), *fields} if not name.startswith("_")):
            lines.add(f"{kind}.{name}")
            if inspect.isfunction(method := getattr(type(value), name, None)) or inspect.ismethod(method):
                lines |= signature(f"{kind}.{name}", getattr(value, name))
    return lines


def run(study, folder, *options):
    """What `reachmark run` prints for a stored study."""
    command = [sys.executable, "-m", "reachmark", "run", str(STUDIES / study / "study.yaml"), "--cores", "1"]
    done = subprocess.run([*command, "--", *options], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    return done.stdout


def rules(study, folder):
    return {f"{study} {name}" for name in run(study, folder, "--list-rules").split()}


def planned_files(study, folder):
    """Every file that a whole run would write, figures and report included."""
    plan = run(study, folder, "--summary")
    return {f"{study} {name}" for name in re.findall(rf"^results/{study}/(\S+)", plan, re.MULTILINE)}


def _json_keys(value, path=""):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{path}{key}"
            yield from _json_keys(inner, f"{path}{key}.")
    elif isinstance(value, list):
        for inner in value:
            yield from _json_keys(inner, path)


def contents(study, folder):
    """The columns of each table, and the keys of each JSON file."""
    lines = set()
    for path in [*folder.rglob("*.csv"), *folder.rglob("*.json")]:
        name = path.relative_to(folder).as_posix()
        if not name.startswith("."):
            with path.open(encoding="utf-8", newline="") as file:
                held = next(csv.reader(file), []) if path.suffix == ".csv" else _json_keys(json.load(file))
                lines |= {f"{study} {name} {item}" for item in held}
    return lines


def promised_contents(study, within=""):
    return {line for line in promised("contents") if line.startswith(f"{study} {within}")}


def undeclared(results):
    """The files that no job's receipt lists among its outputs."""
    receipts = (json.loads(path.read_text()) for path in results.glob(".run/receipts/*.json"))
    declared = {name for receipt in receipts for name in receipt["outputs"]}
    written = {path.relative_to(results).as_posix() for path in results.rglob("*") if path.is_file()}
    return {name for name in written - declared if not name.startswith((".run/", "logs/"))}
