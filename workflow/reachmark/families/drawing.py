"""Draw the figures that a family declares for each of its fits."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from reachmark.data.prepared import load_prepared
from reachmark.families.fitting import select_units
from reachmark.families.plans import FitPlan
from reachmark.files import StrPath, read_table
from reachmark.inference.fit import Fit
from reachmark.plotting.style import save


def draw_family(
    data_file: StrPath,
    plan_json: str,
    summary: StrPath,
    truth_file: StrPath | None,
    outputs: Mapping[str, Sequence[StrPath]],
) -> None:
    plan, folder = FitPlan.model_validate_json(plan_json), Path(summary).parent
    fit, data = Fit.load(folder), select_units(load_prepared(data_file), plan)
    truth = read_table(truth_file, ("truth",)) if truth_file else None
    for figure, paths in outputs.items():
        save(plan.model.draw(figure, folder.name, fit, data, truth), paths, fit.summary["simulated"])
