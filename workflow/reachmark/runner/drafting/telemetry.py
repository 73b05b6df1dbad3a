"""A draft for detections. The files are tried with every station in one state, by the readers of a run."""

import re
import tempfile
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import ValidationError

from reachmark.data.readers import vendors
from reachmark.data.readers.kinds import Identified
from reachmark.data.readers.rows import name_key
from reachmark.data.readers.zones import heading_zone
from reachmark.data.telemetry.cleaning import clean
from reachmark.errors import ReachmarkError
from reachmark.runner.drafting.draft import Draft, inline
from reachmark.runner.drafting.folder import Folder, column_named, opened, values_of
from reachmark.runner.drafting.groups import find_grouping
from reachmark.runner.drafting.heard import Heard
from reachmark.runner.drafting.stations import ALL, draft_states
from reachmark.study.data import DataKeys
from reachmark.words import some

_KINDS = ("detections", "tags", "deployments", "stations")
_ANYWHERE = "Anywhere"
_STEPS = {"day": 45, "week": 280, "month": 3660, "season": 10**9}  # the most days of study for each
_WITH_OFFSET = re.compile(r"\d:\d\d[\d:.]*\s*(Z|UTC|GMT|[+-]\d\d(:?\d\d)?)$", re.IGNORECASE)
_SPECIES = re.compile(r"species|scientific.?name|common.?name", re.IGNORECASE)

Sorted = dict[str, list[Identified]]  # by kind


@dataclass(frozen=True)
class Trial:
    tables: Sorted
    date_orders: dict[str, str]  # by kind
    heard: Heard | None  # None if the files cannot be read together
    fault: str = ""


def draft_telemetry(folder: Folder, draft: Draft) -> None:
    trial = _best_trial(_sorted(folder), folder, draft)
    data = draft.content["data"] = {}
    for kind, tables in trial.tables.items():
        data[kind] = _source(kind, trial, folder)
        _explain(kind, tables, data[kind], draft)
    if "tags" not in data and not (trial.heard and len(trial.heard.releases)):
        draft.ask(
            ("data",),
            "no table of releases was found, so every code that was heard counts as an animal, test tags and "
            "other people's too. Add `tags`, with the columns tag, release_time and release_station.",
        )
    if "deployments" not in data:
        draft.ask(
            ("data",),
            "no table says when each station listened, so a gap in the array will look like absent animals. "
            "Add `deployments`, with the columns receiver, station, start and stop.",
        )
    _draft_time(trial.heard, draft)
    if trial.heard:
        _ask_of_species(trial.heard.covariates, draft)
        others = [table for table in folder.tables if table.kind is None]
        grouping = find_grouping(trial.heard.places, trial.tables, others)
        if grouping and grouping.route:
            del folder.unused[folder.name(grouping.route)]
        draft_states(trial.heard, grouping, draft)
    else:
        draft.content |= {"states": [ALL], "stations": {ALL: ["*"]}}
        draft.ask(
            ("states",), "the stations cannot be listed until the files can be read. `*` is all of them."
        )
    if len(draft.content["states"]) > 1:
        model = {"survival": "~ 1", "detection": "~ state", "movement": "~ origin:destination"}
    else:
        model = {"survival": "~ 1", "detection": "~ 1"}
        draft.say(("models",), 'With several states, use detection "~ state".')
    draft.suggest_model(model)


def _sorted(folder: Folder) -> Sorted:
    tables: Sorted = defaultdict(list)
    for table in folder.tables:
        if table.kind is None:
            plain = "the columns are not those of detections, tags, deployments or stations."
            if column_named(table, ("ch", "cap_hist", "history")) or table.file.path.suffix.lower() == ".inp":
                plain = "capture histories. To fit them, run `init --from` on a folder without detections."
            known = f"an export of {table.format}." if table.format != "plain" else plain
            folder.leave(table, folder.shortened(table.problem or known))
        else:
            tables[table.kind].append(table)
    fixes = [
        t for t in tables["detections"] if t.columns and not {"receiver", "station", "state"} & {*t.columns}
    ]
    if len(fixes) < len(tables["detections"]):
        for table in fixes:
            tables["detections"].remove(table)
            folder.leave(
                table, "fixes without a station. To use them, add them to the detections, and set `river_km`."
            )
    for kind, needed in (("tags", "releases"), ("deployments", "deployments")):
        if all(table.lends for table in tables[kind]):
            for table in tables.pop(kind):
                folder.leave(table, f"it can only complete a table of {needed}, and none was found.")
    return {kind: tables[kind] for kind in _KINDS if tables.get(kind)}


def _best_trial(tables: Sorted, folder: Folder, draft: Draft) -> Trial:
    """A summary of detections repeats the exports beside it, so only one of the two is used."""
    summaries = [table for table in tables["detections"] if {"count", "departure"} & {*table.columns}]
    exports = [table for table in tables["detections"] if table not in summaries]
    trials = [_mended(tables | {"detections": own}) for own in (exports, summaries) if own]
    best, *others = sorted(trials, key=lambda trial: -len(trial.heard.stations if trial.heard else ()))
    for other in others:
        keys = inline(_source("detections", other, folder))
        draft.ask(
            ("data", "detections"),
            f"the folder has both detections and a summary of them. In use: {_outcome(best, folder)}. Not in "
            f"use: {_outcome(other, folder)}. For those, write `detections: {keys}`. If the two cover "
            "different times, list the files of both.",
        )
    if "deployments" in tables and "deployments" not in best.tables:
        text = f"this cannot be read as deployments, so it only describes the stations: {best.fault}"
        draft.say(("data", "stations"), folder.shortened(text))
    return best


def _outcome(trial: Trial, folder: Folder) -> str:
    names = some(map(folder.name, trial.tables["detections"]), 1)
    if trial.heard is None:
        return f"{names}, which cannot be read ({folder.shortened(trial.fault.splitlines()[0])})"
    return f"{names}, with {trial.heard.count} animals at {len(trial.heard.stations)} stations"


def _source(kind: str, trial: Trial, folder: Folder) -> dict[str, Any]:
    tables = trial.tables[kind]
    order = {"date_order": trial.date_orders[kind]} if kind in trial.date_orders else {}
    return folder.source_of(tables) | _guesses(tables) | order


def _with_date_orders(tables: Sorted) -> Trial:
    """Where one file's dates could be read two ways, the other files of its table may allow only one."""
    trial = _try(tables, {})
    for kind, own in tables.items():
        if len(own) > 1 and "`date_order`" in _faults_in(own, trial):
            both = [_try(tables, trial.date_orders | {kind: order}) for order in ("dmy", "mdy")]
            if len(sound := [again for again in both if not _faults_in(own, again)]) == 1:
                trial = sound[0]
    return trial


def _faults_in(tables: list[Identified], trial: Trial) -> str:
    places = tuple(str(table.file) for table in tables)
    return "\n".join(line for line in trial.fault.splitlines() if line.startswith(places))


def _mended(tables: Sorted) -> Trial:
    """A list of sites may have dates that are not those of listening."""
    trial = _with_date_orders(tables)
    listed = tables.get("deployments", [])
    fault = _faults_in(listed, trial)
    if fault and "stations" not in tables and all("receiver" not in table.columns for table in listed):
        roles = vendors.roles_of("stations")
        stations = [
            replace(table, kind="stations", columns={r: c for r, c in table.columns.items() if r in roles})
            for table in listed
        ]
        again = _with_date_orders(
            {k: t for k, t in tables.items() if k != "deployments"} | {"stations": stations}
        )
        if again.heard:
            return replace(again, fault=fault.splitlines()[0])
    return trial


def _try(tables: Sorted, date_orders: dict[str, str]) -> Trial:
    inputs = {kind: list(dict.fromkeys(table.file.path for table in own)) for kind, own in tables.items()}
    data: dict[str, Any] = {}
    for kind, own in tables.items():
        data[kind] = _guesses(own) | {"files": list(map(str, inputs[kind]))}
        data[kind] |= {"sheet": own[0].sheet if len(own) == 1 else None, "date_order": date_orders.get(kind)}
        # The files' own states are not yet those of a study.
        unread = {role: None for table in own for role in table.columns if role in ("state", "release_state")}
        if not all({"receiver", "station"} & {*table.columns} for table in own):
            unread.pop("state", None)
        data[kind]["columns"] = data[kind].get("columns", {}) | unread
    named = sorted({name for table in tables["detections"] for name in _own_states(table)})
    content = {"states": [_ANYWHERE, *named], "data": data, "stations": {} if named else {_ANYWHERE: ["*"]}}
    try:
        keys = DataKeys.model_validate(content)
        with tempfile.TemporaryDirectory(prefix="reachmark-init-") as scratch:
            return Trial(tables, date_orders, Heard.of(clean(keys, inputs, Path(scratch))))
    except (ReachmarkError, ValidationError) as error:
        return Trial(tables, date_orders, None, str(error))


def _own_states(table: Identified) -> set[str]:
    """Of detections that name no place but their state."""
    if "state" not in table.columns or {"receiver", "station"} & {*table.columns}:
        return set()
    return set(values_of(table, [table.columns["state"]]).iloc[:, 0].dropna())


def _guesses(tables: list[Identified]) -> dict[str, Any]:
    """The keys that write out what was guessed. They hold for every file, so the files must agree."""
    first, source = tables[0], dict[str, Any]()
    columns = {
        role: column
        for role, column in first.columns.items()
        if column in first.guessed or (first.format == "plain" and name_key(column) != name_key(role))
        if all(table.columns.get(role) == column for table in tables)
    }
    if columns:
        source["columns"] = columns
    cautions = {vendors.formats(str(table.kind))[table.format].caution for table in tables}
    if len(cautions) == 1 and (usual := re.search(r"UTC[+-][\d:]+", cautions.pop() or "")):
        source["zone"] = usual[0]
    return source


def _explain(kind: str, tables: list[Identified], source: dict[str, Any], draft: Draft) -> None:
    keys, known = ("data", kind), [table.format for table in tables if table.format != "plain"]
    draft.beside[keys] = f"recognised as {some(known)}" if known else ""
    draft.beside[*keys, "date_order"] = "the only order that fits every file"
    for role, column in source.get("columns", {}).items():
        draft.beside[*keys, "columns", role] = "a guess" * (column in tables[0].guessed)
    guesses = [
        f"'{column}' as {role} in {table.file.name}"
        for table in tables
        for role, column in table.columns.items()
        if column in table.guessed and role not in source.get("columns", {})
    ]
    if guesses:
        draft.say(keys, f"Guessed, but no key can say so, since the files differ: {some(guesses)}.")
    if kind != "detections" and len(whole := [table.file.name for table in tables if not table.lends]) > 1:
        draft.ask(keys, f"{some(whole)} are read together as {kind}. Remove any that is an older copy.")
    if "zone" in source:
        caution = vendors.formats(kind)[tables[0].format].caution
        draft.ask((*keys, "zone"), f"{caution}. Change the zone of the {kind} if yours are not.")
    elif columns := [column for table in tables for column in _times_without_zone(table)]:
        draft.ask(
            keys,
            f"the times of the {kind} ({some(columns)}) name no zone, and are read as UTC. If they are "
            "local, add `zone: America/Chicago`, or the like, beside their `files`.",
        )


def _times_without_zone(table: Identified) -> list[str]:
    spec = vendors.formats(str(table.kind))[table.format]
    timed = [column for role, column in table.columns.items() if vendors.time_of(role)]
    if spec.zone or "zone" in table.columns or not timed:
        return []
    head = opened(table).head()
    return [
        column
        for column in timed
        if not (column in spec.in_utc or heading_zone(column).name)
        if any(":" in cell and not _WITH_OFFSET.search(cell) for cell in head[column])
    ]


def _draft_time(heard: Heard | None, draft: Draft) -> None:
    days = _STEPS["month"]
    if heard:
        first, last = heard.visits["first"].min(), heard.visits["last"].max()
        days = (last - first).days
        draft.say(
            ("time",),
            f"The animals are heard from {first:%Y-%m-%d} to {last:%Y-%m-%d}. `start` and `end` narrow that, "
            "and `zone` cuts occasions in local time.",
        )
    draft.content["time"] = {"step": next(step for step, most in _STEPS.items() if days <= most)}
    draft.beside["time", "step"] = "a guess; day, week, month, season or year"


def _ask_of_species(covariates: pd.DataFrame, draft: Draft) -> None:
    for column in filter(_SPECIES.search, covariates):
        if len(counts := covariates[column].value_counts()) > 1:
            draft.ask(
                ("data", "tags"),
                f"several species are pooled: {some(f'{name} ({n})' for name, n in counts.items())}. Use "
                f"{column} in a formula, or give the fit `where: {inline({column: str(counts.idxmax())})}`.",
            )
            return
