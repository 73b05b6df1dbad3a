"""The steps from raw detections to histories, and the figure of them."""

import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pandas as pd

from reachmark.data.histories import Histories
from reachmark.data.steps.prepare import Inputs, complete, write_histories
from reachmark.data.telemetry.reduction import reduce_detections as reduce_to_occasions
from reachmark.data.telemetry.reduction import small_tables
from reachmark.files import StrPath, atomic, read_json, write_json
from reachmark.notes import ColumnRole, Notes, notes_from_json, notes_to_json
from reachmark.study.data import DataKeys


def clean_detections(keys_json: str, inputs: Inputs, outputs: Mapping[str, StrPath]) -> None:
    from reachmark.data.telemetry.cleaning import clean

    with _scratch(Path(outputs["detections"]).parent) as scratch:
        cleaned = clean(DataKeys.model_validate_json(keys_json), inputs, scratch)
        for name, table in (("animals", cleaned.animals), ("deployments", cleaned.deployments)):
            with atomic(outputs[name]) as file:
                table.to_parquet(file, index=False)
        account = {"rows": cleaned.tally, "would_remove": cleaned.would_remove, "reading": cleaned.reading}
        write_json(account | notes_to_json(cleaned.notes), outputs["account"])
        cleaned.dropped.replace(outputs["dropped"])
        cleaned.detections.replace(outputs["detections"])


@contextmanager
def _scratch(folder: Path) -> Iterator[Path]:
    """Beside the results, since a node's /tmp may be small. One name, so a killed run's litter is cleared."""
    scratch = folder / ".scratch"
    shutil.rmtree(scratch, ignore_errors=True)
    scratch.mkdir(parents=True)
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def reduce_detections(
    keys_json: str, account_file: StrPath, inputs: Inputs, outputs: Mapping[str, StrPath]
) -> None:
    keys, account = DataKeys.model_validate_json(keys_json), read_json(account_file)
    folder = Path(account_file).parent
    histories, tally = histories_of(
        folder / "detections.parquet", *small_tables(folder), keys, account["rows"]
    )
    notes = Notes(notes_from_json(account), (ColumnRole(*row) for row in account.get("reading", ())))
    write_histories(with_notes(histories, notes, keys, inputs), tally, outputs)


def histories_of(
    detections: Path, animals: pd.DataFrame, deployments: pd.DataFrame, keys: DataKeys, tally: dict[str, int]
) -> tuple[Histories, dict[str, int]]:
    """Over occasions, or along the route. The `tally` of cleaning gains the rows that are no passage."""
    if not (route := keys.network):
        return reduce_to_occasions(
            detections,
            animals,
            deployments,
            keys.states or [],
            keys.time,
            keys.reduction,
            keys.data.keep_visits,
        ), tally
    from reachmark.data.passages.from_detections import passages_from_detections
    from reachmark.data.passages.visits import PASSAGE

    histories = passages_from_detections(detections, animals, deployments, route, keys.time.zone)
    assert histories.visits is not None
    rows = histories.visits.groupby("outcome")["rows"].sum().drop(PASSAGE, errors="ignore")
    dropped = {str(outcome): int(count) for outcome, count in rows.items()}
    return histories, tally | {"kept": tally["kept"] - sum(dropped.values())} | dropped


def with_notes(histories: Histories, notes: Notes, keys: DataKeys, inputs: Inputs) -> Histories:
    """Reduced histories with the study's covariates, and all that was assumed on the way."""
    said = [*notes, *histories.notes]
    if histories.effort is not None and (silent := (histories.effort[1:] == 0).sum(axis=0)).any():
        where = ", ".join(
            f"{state} {count}" for state, count in zip(histories.states, silent, strict=True) if count
        )
        said.append(f"Occasions with no receiver listening, on which detection is 0: {where}.")
    return complete(replace(histories, notes=tuple(said), reading=tuple(notes.reading)), keys, inputs)
