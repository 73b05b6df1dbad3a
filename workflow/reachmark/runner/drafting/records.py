"""A draft for capture histories, or for surveys of sites."""

import re
from collections import defaultdict
from contextlib import suppress
from typing import Any

from reachmark.data.histories import Histories
from reachmark.data.readers.contents import NO, YES
from reachmark.data.readers.histories import read_and_count
from reachmark.data.readers.kinds import Identified
from reachmark.data.readers.survey_columns import DETECTED, NAMES
from reachmark.data.reading import describe_reading, reading_table
from reachmark.errors import ReachmarkError
from reachmark.runner.drafting.draft import Draft
from reachmark.runner.drafting.folder import Folder, column_named, opened, values_of
from reachmark.study.data import Data
from reachmark.words import some

_OF_ANIMALS = ("animal", "animal_id", "individual", "tag", "tag_id", "ring", "band", "ch", "fish")


def draft_records(folder: Folder, draft: Draft) -> None:
    """Several files are seldom parts of one study, so the largest is drafted and the others are named."""
    found, faults = [], {}
    for table in sorted(folder.tables, key=lambda table: -table.file.path.stat().st_size):
        try:
            surveys = _survey_keys(table)
            if surveys is None:
                as_histories(table)
            found.append((table, surveys))
        except ReachmarkError as error:
            faults[folder.name(table)] = table, folder.shortened(str(error).splitlines()[0])
    # A file that is plainly MARK's is drafted even if it needs a key, which the check then names.
    found = found or [
        (table, None) for table, _ in faults.values() if table.file.path.suffix.lower() == ".inp"
    ]
    if not found:
        reasons = [*(why for _, why in faults.values()), *(f"{n}: {why}" for n, why in folder.unused.items())]
        message = "no detections, capture histories or surveys were found here. See docs/formats.md."
        raise ReachmarkError("\n".join([message, *reasons[:10]]), folder.source)
    (table, surveys), *others = found
    source = folder.source_of([table])
    if surveys is None:
        _draft_histories(table, source, draft)
    else:
        _draft_surveys(table, source | surveys, draft)
        for other, _ in list(faults.values()):
            if _describes_sites(other) and "sites" not in draft.content["data"]:
                draft.content["data"]["sites"] = folder.source_of([other])
                del faults[folder.name(other)]
    for other, why in faults.values():
        if other is not table:
            folder.leave(other, f"not read as histories or surveys ({why})")
    if others:
        names = some(folder.name(other) for other, _ in others)
        draft.ask(
            ("data",), f"the largest file is used, and not {names}. Put another in its place, or beside it."
        )


def as_histories(table: Identified) -> Histories:
    data = Data.model_validate({"histories": {"files": str(table.file.path), "sheet": table.sheet}})
    return read_and_count([table.file.path], data, None)[0]


def _draft_histories(table: Identified, source: dict[str, Any], draft: Draft) -> None:
    draft.content |= {"time": {}, "data": {"histories": source}}
    model = {"survival": ["~ 1", "~ time"], "detection": ["~ 1", "~ time"]}
    with suppress(ReachmarkError):
        histories = as_histories(table)
        for _, text in describe_reading(reading_table(histories.reading)):
            draft.say(("data", "histories"), f"Read as: {text}.")
        for note in histories.notes:
            draft.say(("data", "histories"), note)
        if counts := [
            own.column for own in histories.reading if own.role == "frequency" and own.column in table.names
        ]:
            draft.content["data"] |= {"frequency": counts[0]} if len(counts) == 1 else {}
        if len(histories.states) > 1:
            draft.content["states"] = list(histories.states)
            draft.ask(
                ("states",),
                "each code is taken for a state. List any that means not seen under `data.unseen`, and any "
                "that means an unknown state under `data.uncertain`.",
            )
            model = {"survival": ["~ 1", "~ state"], "detection": ["~ 1", "~ state"]}
    draft.ask(
        ("time",), "the occasions are taken as evenly spaced. If not, write `time: {intervals: [1, 2, 1]}`."
    )
    draft.suggest_model(model)


def _is_yes_or_no(table: Identified, columns: list[str]) -> bool:
    head = opened(table).head()
    cells = {cell.lower() for column in columns for cell in head[column]} - {"", "na", "-", ".", "nan"}
    return bool(cells) and cells <= YES | NO


def _survey_keys(table: Identified) -> dict[str, Any] | None:
    """None unless the rows are sites or visits to them. A bare `id` could as well be an animal's."""
    runs: dict[str, list[str]] = defaultdict(list)
    for column in table.names:
        if numbered := re.fullmatch(r"(\D+?)[._ ]?\d[\d._]*", column):
            runs[numbered[1]].append(column)
    runs = {stem: columns for stem, columns in runs.items() if len(columns) > 1}
    site = column_named(table, tuple(name for name in NAMES["site"] if name != "id"))
    if column_named(table, _OF_ANIMALS):
        return None
    if site and (detected := column_named(table, DETECTED)) and _is_yes_or_no(table, [detected]):
        roles = {role: name for role in NAMES if (name := column_named(table, NAMES[role])) and name != role}
        return {"detected": detected, **({"columns": roles} if roles else {})}
    stems = sorted(
        (s for s in runs if _is_yes_or_no(table, runs[s])), key=lambda s: s.lower() not in DETECTED
    )
    is_by_site = site and values_of(table, [site]).size > len(values_of(table, table.names)) / 50
    if not stems or not (is_by_site or stems[0].lower() in ("det", "detected")):
        return None
    own = runs[stems[0]]
    # As in det991, det992, det993, det001: the last digit starts again with each season.
    visits = next((k for k in range(2, len(own)) if own[k][-1] == own[0][-1]), len(own))
    is_cycle = visits < 10 and not len(own) % visits
    visits = visits if is_cycle else len(own)
    ranges = {
        "detected" if columns is own else stem: [columns[0], columns[-1]]
        for stem, columns in runs.items()
        if len(columns) in (len(own), len(own) // visits)
    }
    return {"visits": visits, "ranges": ranges}


def _describes_sites(table: Identified) -> bool:
    site = column_named(table, NAMES["site"])
    return bool(site and len(values_of(table, [site])) == len(values_of(table, table.names)))


def _draft_surveys(table: Identified, source: dict[str, Any], draft: Draft) -> None:
    draft.content["data"] = {"surveys": source}
    if "visits" in source:
        draft.ask(
            ("data", "surveys", "visits"),
            f"the rows of {table.file.name} are taken for sites, with {source['visits']} visits a season. If "
            "they are animals, replace `surveys` by `histories` with only its `files`, and remove `family`.",
        )
    draft.suggest_model({"family": "occupancy", "detection": "~ 1"})
