"""What the R package calls: `python -m reachmark.r_bridge REQUEST.json ANSWER.json`.

R holds only folders, laid out like a study's results, so nothing lives between two calls.
"""

import sys
from pathlib import Path
from typing import Any

import pandas as pd

from reachmark import results as stored
from reachmark.data.histories import Histories
from reachmark.data.readers.histories import read_histories as read_file
from reachmark.data.readers.streams import InputFile
from reachmark.data.reading import describe_reading, reading_table
from reachmark.errors import ReachmarkError
from reachmark.files import read_json, write_json


def _stored_histories(folder: str) -> Path:
    return Path(folder, "prepared", "histories.parquet")


def read_histories(file: str, folder: str, keys: dict[str, Any]) -> dict[str, Any]:
    histories = read_file(file, **keys)
    histories.save(_stored_histories(folder))
    return {
        "animals": histories.frequency.sum(),
        "states": histories.states,
        "occasions": list(histories.occasions.index),
        "covariates": list(histories.animals),
        "reading": [text for _, text in describe_reading(reading_table(histories.reading))],
        "notes": histories.notes,
    }


def fit(data: str, folder: str, method: str, keys: dict[str, Any]) -> dict[str, Any]:
    from reachmark.runner.steps.fit_command import fit_and_assess

    found, trust = fit_and_assess(Histories.load(_stored_histories(data)), method, **keys)
    found.save(folder)
    return describe_fit(folder) | {"trust": trust.table()}


def describe_fit(folder: str) -> dict[str, Any]:
    found = stored.open_fit(folder)
    return {"summary": found.summary, "estimates": found.estimates, "coefficients": found.coefficients}


def covariance(folder: str) -> dict[str, Any]:
    return {"matrix": stored.open_fit(folder).covariance().reset_index(drop=True)}


def predict(folder: str, parameter: str, new: str | None) -> dict[str, Any]:
    table = (InputFile(Path(new)).frames or {})[""] if new else None
    return {"table": stored.open_fit(folder).predict(parameter, table)}


def plot(folder: str, parameter: str, file: str) -> dict[str, Any]:
    stored.plot(stored.open_fit(folder), parameter).savefig(file)
    return {}


def gof(data: str, groups: list[str], bootstrap: int, seed: int) -> dict[str, Any]:
    from reachmark.runner.steps.gof_command import assess_histories

    _, table, notes = assess_histories(Histories.load(_stored_histories(data)), groups, bootstrap, seed)
    return {"tests": table, "notes": notes}


def name_of_study(study: str) -> dict[str, Any]:
    from reachmark.runner.loading import load_study

    return {"name": load_study(study).name}


def open_results(folder: str) -> dict[str, Any]:
    results = stored.open_results(folder)
    names = [
        path.stem for path in [*results.folder.glob("*.csv")] if path.stem not in ("histories", "surveys")
    ]
    return {
        "fits": {name: describe_fit(str(results.folder / "fits" / name)) for name in results.fits},
        "tables": {name: results.table(name) for name in sorted(names)},
    }


def _for_r(value: Any) -> Any:
    """A table goes column by column, with its numbers marked, since R would guess the type of an empty
    one."""
    if isinstance(value, pd.DataFrame):
        columns = {
            str(name): own.astype(object).where(own.notna(), None).tolist() for name, own in value.items()
        }
        return {".columns": columns, ".numbers": list(value.select_dtypes("number"))}
    return {key: _for_r(item) for key, item in value.items()} if isinstance(value, dict) else value


_CALLS: dict[str, Any] = {
    call.__name__: call
    for call in (read_histories, fit, covariance, predict, plot, gof, name_of_study, open_results)
}

if __name__ == "__main__":
    request = read_json(sys.argv[1])
    try:
        answer = _for_r(_CALLS[request.pop("call")](**request))
    except (ReachmarkError, OSError) as error:
        answer = {"error": str(error)}
    write_json(answer, sys.argv[2])
