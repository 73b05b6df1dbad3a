"""One run's results. Only declared files are read, since the folder may hold those of earlier runs."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from reachmark.analyses.keys import AnalysisKeys
from reachmark.data.histories import Histories
from reachmark.data.prepared import Prepared
from reachmark.data.selection import select_animals
from reachmark.data.surveys import Surveys
from reachmark.families.plans import FitPlan
from reachmark.files import StrPath, check_format, read_json, read_table

ESTIMATE_NUMBERS = ("estimate", "se", "lower", "upper", "truth")
_RIVAL_NUMBERS = ("gain", "p", "effect", "survival_before", "survival_after", "share_before", "share_after")
_CLEARLY_WORSE = 2.0  # in QAICc, or in standard errors of a difference in cross-validation


class Run:
    def __init__(self, study: AnalysisKeys, folder: StrPath, files: Iterable[StrPath]):
        self.study, self.folder = study, Path(folder)
        self.files = list(dict.fromkeys(Path(file).relative_to(folder).as_posix() for file in files))
        self._declared = set(self.files)
        # A fit's summary vouches for its further tables, which vary too much for a rule to list.
        for name, summary in self.summaries.items():
            self.files += [f"fits/{name}/{table}.csv" for table in summary.get("tables", ())]
        self.files, self._declared = list(dict.fromkeys(self.files)), set(self.files)

    def json(self, path: str) -> dict[str, Any]:
        """Empty if the study does not make this file."""
        if path not in self._declared:
            return {}
        content = read_json(self.folder / path)
        if not isinstance(content, dict):
            return {}
        check_format(content.get("format", 0), self.folder / path)
        return content

    def table(self, path: str, numbers: tuple[str, ...] = ESTIMATE_NUMBERS) -> pd.DataFrame:
        """Empty if the study does not make this file. Columns outside `numbers` are text."""
        return read_table(self.folder / path, numbers) if path in self._declared else pd.DataFrame()

    @cached_property
    def histories(self) -> Histories:
        return Histories.load(self.folder / "prepared" / "histories.parquet")

    @cached_property
    def data(self) -> Prepared:
        return (
            Surveys.load(self.folder / "prepared" / "surveys.parquet")
            if self.study.data.surveys
            else self.histories
        )

    @cached_property
    def plans(self) -> dict[str, FitPlan]:
        """By fit. The average of a set has the plan of its first member."""
        plans = self.study.plans()
        return plans | {name: plans[members[0]] for name, members in self.study.model_sets().items()}

    @cached_property
    def summaries(self) -> dict[str, dict[str, Any]]:
        """By fit, with the members of sets and their averages."""
        return {name: found for name in self.plans if (found := self.json(f"fits/{name}/summary.json"))}

    @cached_property
    def fits(self) -> list[str]:
        """Those that get a part of the page. A set's average stands for its members."""
        asked = [*self.study.compared_fits(), *self.study.decode, *self.study.abundance]
        return [name for name in dict.fromkeys(asked) if name in self.summaries]

    @cached_property
    def estimates(self) -> dict[str, pd.DataFrame]:
        return {name: self.table(f"fits/{name}/estimates.csv") for name in self.fits}

    def converged(self, fit: str) -> bool:
        return bool(self.summaries[fit]["converged"])

    def animals_of(self, fit: str) -> str:
        """`species silver`, or "" for a fit to all the animals."""
        where = sorted(self.plans[fit].fit.where.items())
        return ", ".join(f"{key} {v if isinstance(v, str) else ' or '.join(v)}" for key, v in where)

    def leaders(self, among: list[str]) -> list[str]:
        """For each set of animals and family: the study's first converged fit that no rival clearly beats."""
        converged, groups = [fit for fit in among if self.converged(fit)], dict[tuple[str, str], list[str]]()
        for fit in converged:
            groups.setdefault((self.animals_of(fit), self.plans[fit].model.family), []).append(fit)
        beaten = set()
        if len(table := self.table("model_table.csv", ("qaicc",))):
            table = table[table["fit"].isin(converged)]
            behind = table["qaicc"] - table.groupby("set")["qaicc"].transform("min")
            beaten |= set(table["fit"][behind > _CLEARLY_WORSE])
        if len(table := self.table("loo.csv", ("difference", "difference_se"))):
            beaten |= set(table["fit"][-table["difference"] > _CLEARLY_WORSE * table["difference_se"]])
        return [min(fits, key=lambda fit: fit in beaten) for fits in groups.values()]

    @cached_property
    def leading(self) -> list[str]:
        """The fits that the opening quotes, and so those whose assumptions the verdict is about."""
        return self.leaders(self.fits)

    @cached_property
    def same_model_as_leading(self) -> list[str]:
        leading = {self.plans[fit].model_and_animals for fit in self.leading}
        return [fit for fit in self.fits if self.plans[fit].model_and_animals in leading]

    def histories_of(self, fit: str) -> Histories:
        return select_animals(self.histories, self.plans[fit].fit.where)

    def rivals(self, fit: str) -> pd.DataFrame:
        table = self.table("rivals.csv", _RIVAL_NUMBERS)
        if table.empty:
            return pd.DataFrame(columns=["rival", "outcome", *_RIVAL_NUMBERS])
        return table[table["fit"] == fit]


class RunInMemory(Run):
    """Results that were never written, by the paths that they would have."""

    def __init__(self, study: AnalysisKeys, histories: Histories, results: Mapping[str, Any]):
        self.study, self.histories, self.files, self._results = study, histories, list(results), results

    def json(self, path: str) -> dict[str, Any]:
        return self._results.get(path, {})

    def table(self, path: str, numbers: tuple[str, ...] = ESTIMATE_NUMBERS) -> pd.DataFrame:
        return self._results.get(path, pd.DataFrame())
