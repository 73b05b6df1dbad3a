"""What a study knows and an .inp has no column for. histories.inp holds it in a comment, as JSON."""

import json
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from reachmark.data.histories import Histories
from reachmark.notes import Doubt

# The fields of `Histories`, with their types and what a reader calls them.
_BY_ANIMAL = {
    "expiry": "the tags' expiry",
    "tag_lasts": "the tags' expiry",
    "removal": "removals between sightings",
    "dead_from": "",
}
_BY_OCCASION_AND_STATE = {
    "effort": (float, "when receivers were listening"),
    "partial": (bool, "occasions that were covered only in part"),
}
_TIMES = ("start", "stop")


def details_of(
    histories: Histories, names: list[str], written: list[str]
) -> tuple[dict[str, Any], list[str]]:
    """The details, and a phrase for each that bears on a fit. `written` are the covariates with a column."""
    details: dict[str, Any] = {}
    phrases = []
    for name, phrase in (_BY_ANIMAL | {k: v[1] for k, v in _BY_OCCASION_AND_STATE.items()}).items():
        if (values := getattr(histories, name, None)) is not None:
            details[name] = values.tolist()
            applies = (values < len(histories.occasions)).any() if name in _BY_ANIMAL else values.any()
            phrases += [phrase] * bool(phrase and applies)
    tables = {
        "animals": histories.animals.drop(columns=written),
        "occasions": histories.occasions.drop(columns="interval", errors="ignore"),
        "state_covariates": histories.state_covariates,
    }
    for name, table in tables.items():
        if table is not None and len(table.columns):
            details[name] = {str(column): _as_list(table[column]) for column in table}
            if covariates := [
                c for c in details[name] if name == "animals" or c not in (*_TIMES, "time", "state")
            ]:
                phrases.append(f"the covariates {', '.join(covariates)}")
    if details.keys() & {"animals", *_BY_ANIMAL}:
        details["names"] = names
    if histories.catches is not None:
        details["lacks"] = "the catches"
    return details, list(dict.fromkeys(phrases))


def _as_list(column: pd.Series) -> list[Any]:
    values = column if column.dtype.kind in "fiub" else column.astype("str")
    return values.astype(object).where(column.notna(), None).tolist()


def in_lines(details: dict[str, Any]) -> str:
    """JSON in short lines, since MARK limits their length."""
    lines = [""]
    for piece in json.JSONEncoder().iterencode(details):
        if len(lines[-1]) > 100:
            lines.append("")
        lines[-1] += piece
    return "\n".join(lines)


def with_details(histories: Histories, details: dict[str, Any], legend: dict[str, list[str]]) -> Histories:
    """Details that no longer fit, because the file was edited or is read otherwise, are left out aloud."""
    lacking = [str(details["lacks"])] if "lacks" in details else []
    for restore, what in (
        (_of_animals, "the animals' expiry, removals and text covariates"),
        (_of_occasions, "the occasions' dates and covariates"),
        (_of_states, "the receivers and covariates of each state"),
    ):
        try:
            histories = replace(histories, **restore(histories, details, legend))
        except (ValueError, TypeError, KeyError, AttributeError, OverflowError):
            lacking.append(what)
    text = (
        f"The study that wrote this .inp also had {'; '.join(lacking)}, which cannot be taken from it. A "
        "model that uses them will differ from the study's. Fit it in the study."
    )
    return replace(histories, notes=(*histories.notes, *[Doubt("reading", text)] * bool(lacking)))


def _table(columns: dict[str, list[Any]], index: pd.Index | None = None) -> pd.DataFrame:
    table = pd.DataFrame(columns, index)
    return table.astype({name: "str" for name in table if table[name].dtype == object})


def _of_animals(histories: Histories, details: dict[str, Any], _: object) -> dict[str, Any]:
    if "names" not in details:
        return {}
    names, own = pd.Index(details["names"]), histories.animals.index
    if not names.is_unique:
        raise ValueError
    ends = {n: pd.Series(details[n], names).loc[own].to_numpy(np.int64) for n in _BY_ANIMAL if n in details}
    more = _table(details.get("animals", {}), names).loc[own]
    return {
        "animals": histories.animals.join(more[more.columns.difference(histories.animals.columns)]),
        **ends,
    }


def _of_occasions(histories: Histories, details: dict[str, Any], _: object) -> dict[str, Any]:
    more = _table(details.get("occasions", {}), histories.occasions.index)
    more = more.astype({name: "datetime64[us]" for name in _TIMES if name in more})
    return {"occasions": more.join(histories.occasions)}


def _of_states(histories: Histories, details: dict[str, Any], legend: dict[str, list[str]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, (kind, _) in _BY_OCCASION_AND_STATE.items():
        if name in details:
            table = pd.DataFrame(details[name], histories.occasions.index, legend["states"])
            found[name] = table[list(histories.states)].to_numpy(kind)
    if "state_covariates" in details:
        found["state_covariates"] = table = _table(details["state_covariates"])
        if set(table["state"]) != set(histories.states) or set(table["time"]) != set(
            histories.occasions.index
        ):
            raise ValueError
    return found
