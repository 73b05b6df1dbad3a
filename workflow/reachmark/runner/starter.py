"""`reachmark init`: a commented study, with a small simulated data set that runs."""

from pathlib import Path

from reachmark.data.simulator import simulate_study
from reachmark.errors import ReachmarkError
from reachmark.files import write_table, write_text
from reachmark.runner.loading import load_study
from reachmark.version import project_root

_TABLES = ("detections", "tags", "deployments")


def refuse_to_overwrite(paths: list[Path]) -> None:
    for path in paths:
        if path.exists():
            raise ReachmarkError(
                "this file exists, and `init` overwrites nothing. Name another folder.", path
            )


def write_starter(folder: Path) -> Path:
    """Returns the study file. Nothing that exists is overwritten."""
    source, study_file = project_root() / "resources" / "starter", folder / "study.yaml"
    tables = {name: folder / "data" / f"{name}.csv" for name in _TABLES}
    refuse_to_overwrite([study_file, *tables.values()])
    truth = load_study(source / "simulation.yaml")
    assert truth.simulation
    simulated = simulate_study(truth, truth.simulation)
    for name, path in tables.items():
        write_table(getattr(simulated, name), path)
    write_text((source / "study.yaml").read_text(encoding="utf-8"), study_file)
    return study_file
