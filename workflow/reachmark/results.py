"""Stored results, opened for a notebook."""

import logging
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from reachmark.data.histories import Histories
from reachmark.data.prepared import KINDS, Prepared, load_prepared
from reachmark.data.surveys import Surveys
from reachmark.errors import ReachmarkError, suggest
from reachmark.files import StrPath, read_table, with_types
from reachmark.inference.fit import Fit
from reachmark.version import code_version, made_by_other_code

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

# These hold names, even where the names look like numbers.
_NAME_COLUMNS = {
    *("fit", "set", "group", "time", "state", "origin", "destination", "viterbi"),
    *("animal", "tag", "receiver", "station", "site", "species", "survey"),
}


class Results:
    """The folder `results/<name>/` of one study."""

    def __init__(self, folder: StrPath):
        self.folder = Path(folder)
        if not (self.folder / "prepared").is_dir():
            raise ReachmarkError("this is not a study's results. Name the folder `results/<name>`.", folder)

    @cached_property
    def histories(self) -> Histories:
        return Histories.load(self.folder / "prepared" / "histories.parquet")

    @cached_property
    def surveys(self) -> Surveys:
        return Surveys.load(self.folder / "prepared" / "surveys.parquet")

    @cached_property
    def fits(self) -> dict[str, Fit]:
        return {
            path.parent.name: open_fit(path.parent)
            for path in sorted(self.folder.glob("fits/*/summary.json"))
        }

    @property
    def figures(self) -> dict[str, Path]:
        return {path.stem: path for path in sorted(self.folder.glob("figures/*.png"))}

    def table(self, name: str) -> pd.DataFrame:
        """A CSV by its path in the folder, without the ending: `comparison`, `tables/transitions`."""
        known = [
            path.relative_to(self.folder).with_suffix("").as_posix() for path in self.folder.rglob("*.csv")
        ]
        if name not in known:
            raise ReachmarkError(f"there is no table '{name}'. {suggest(name, known)}", self.folder)
        table = read_table(self.folder / f"{name}.csv", numbers=())
        if name != "histories":
            table = with_types(table, [column for column in table if _holds_values(table[column])])
        of_sites = (self.folder / "prepared" / "surveys.parquet").exists()
        table.attrs["simulated"] = (self.surveys if of_sites else self.histories).simulated
        return table


def _holds_values(column: pd.Series) -> bool:
    """Numbers or flags. We write no number with a leading zero, so `007` is the user's own label."""
    given = column.dropna()
    is_number = pd.to_numeric(given, errors="coerce").notna() & ~given.str.match(r"[+-]?0\d")
    return column.name not in _NAME_COLUMNS and bool(is_number.all() or column.isin(["True", "False"]).all())


def open_results(folder: StrPath) -> Results:
    return Results(folder)


def _model_of(summary: dict[str, Any], data: Prepared | Path) -> Any:
    from reachmark.families.fitting import build_model
    from reachmark.families.plans import FitPlan

    fit = {"model": "stored", "method": summary["method"], "where": summary["where"]}
    plan = FitPlan.model_validate({"name": "", "declared_as": "", "model": summary["model"], "fit": fit})
    return build_model(load_prepared(data) if isinstance(data, Path) else data, plan)


def open_fit(folder: StrPath, data: Prepared | None = None) -> Fit:
    """Predictions need the `data`, which a fit within a study's results finds for itself."""
    fit = Fit.load(folder)
    beside = (Path(folder).absolute().parent.parent / "prepared" / f"{kind.name}.parquet" for kind in KINDS)
    if "model" in fit.summary and (source := data or next(filter(Path.exists, beside), None)):
        fit.build = partial(_model_of, fit.summary, source)
    if (version := fit.summary["version"]) != code_version():
        log.warning("%s was %s. Run the study again to renew it.", folder, made_by_other_code(version))
    return fit


def plot(fit: Fit, parameter: str) -> "Figure":
    """A heat map for `movement`, and estimates with their intervals for any other parameter."""
    from reachmark.analyses.comparison.estimates_figure import parameter_figure
    from reachmark.analyses.comparison.movement import movements
    from reachmark.analyses.comparison.movement_figure import movement_figure
    from reachmark.analyses.comparison.tables import comparison_table
    from reachmark.analyses.totals.effects_figure import effects_figure
    from reachmark.analyses.totals.figures import totals_figure
    from reachmark.plotting.style import laid_out

    known, name = fit.estimates["parameter"].unique(), fit.summary["method"]
    if parameter == "totals" and "totals" in fit.tables:
        figure = totals_figure({name: fit})
    elif parameter not in known:
        raise ReachmarkError(f"the fit has no parameter '{parameter}'. {suggest(parameter, known)}")
    elif parameter != "movement" and (
        "totals" in fit.tables or fit.summary.get("true_survival") or "cumulative_survival" in known
    ):
        figure = effects_figure(
            name, replace(fit, estimates=fit.estimates[fit.estimates["parameter"] == parameter])
        )
    elif parameter == "movement":
        figure = movement_figure(movements(name, fit.estimates, fit), fit.estimates)
    else:
        figure = parameter_figure(comparison_table({name: fit}, {}, None), parameter)
    if fit.summary["simulated"]:
        figure.suptitle(f"{figure.get_suptitle()}\n(simulated data)", size=10.5, parse_math=False)
    return laid_out(figure)
