"""Answer managers' questions from a stored fit."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from reachmark.analyses.comparison.steps import releases_by_state
from reachmark.analyses.management.findings import caveats, findings
from reachmark.analyses.management.keys import Management, dam_names
from reachmark.analyses.management.questions import Questions
from reachmark.analyses.management.rates import future_rates
from reachmark.analyses.management.sample import Sample
from reachmark.data.histories import Histories
from reachmark.data.selection import select_animals
from reachmark.data.sightings import transition_counts
from reachmark.families.multistate.keys import MultistateModel
from reachmark.families.plans import FitPlan
from reachmark.files import RESULTS_FORMAT, StrPath, write_json, write_table
from reachmark.inference.fit import Fit

Outputs = Mapping[str, Any]  # a file for each table and for `findings`; several for each `figure_<name>`
_MOST_DRAWS, _FEWEST_DRAWS = 1000, 200
_MOST_NUMBERS = 10_000_000  # in one array of results


@dataclass(frozen=True)
class Fitted:
    """A fit with the animals that it used."""

    name: str
    plan: FitPlan
    fit: Fit
    histories: Histories

    @classmethod
    def load(cls, histories: StrPath, plan_json: str, summary: StrPath) -> "Fitted":
        plan, folder = FitPlan.model_validate_json(plan_json), Path(summary).parent
        return cls(
            folder.name, plan, Fit.load(folder), select_animals(Histories.load(histories), plan.fit.where)
        )

    @property
    def model(self) -> MultistateModel:
        return self.plan.multistate

    @property
    def title(self) -> str:
        return self.name if self.fit.summary["converged"] else f"{self.name} (not converged)"

    def sample(self, horizon: int = 1) -> Sample:
        """With fewer draws where long horizons or many states would take too much memory."""
        states = len(self.histories.states)
        kinds = len(self.histories.occasions) if "time" in self.fit.estimates else 12
        affordable = _MOST_NUMBERS // (states * max(horizon, kinds * states))
        return Sample.of(self.fit, max(min(affordable, _MOST_DRAWS), _FEWEST_DRAWS))

    def questions(self, spec: Management, dams: list[str], sample: Sample) -> Questions:
        states, released = self.histories.states, releases_by_state(self.histories)
        releases = np.array([released[state] for state in states])
        return Questions(spec, sample, states, dam_names(states, dams), releases)

    def write(self, tables: Mapping[str, pd.DataFrame], outputs: Outputs, simulated: bool = False) -> None:
        for name, table in tables.items():
            marked = table.assign(converged=self.fit.summary["converged"])
            write_table(marked, outputs[name], simulated or self.histories.simulated)

    def about(self) -> dict[str, object]:
        return {
            "fit": self.name,
            "converged": self.fit.summary["converged"],
            "simulated": self.histories.simulated,
        }


def write_findings(
    about: Mapping[str, object], found: Iterable[str], warnings: Iterable[str], path: StrPath
) -> None:
    content = {
        "format": RESULTS_FORMAT,
        **about,
        "findings": list(found),
        "caveats": list(dict.fromkeys(warnings)),
    }
    write_json(content, path)


def advise_managers(fitted: Fitted, spec_json: str, dams: list[str], step: str, outputs: Outputs) -> None:
    from reachmark.analyses.management.figures import management_figures
    from reachmark.plotting.style import save

    spec, model, histories = Management.model_validate_json(spec_json), fitted.model, fitted.histories
    questions = fitted.questions(spec, dams, fitted.sample(spec.horizon))
    with threadpool_limits(1):
        groups, notes = future_rates(questions.sample, histories, model)
        tables = questions.answer(groups)
    fitted.write(tables, outputs)
    for name, figure in management_figures(tables, spec, fitted.title, step).items():
        save(figure, outputs[f"figure_{name}"], histories.simulated)
    expiry_is_death = histories.expiry is not None and not (model.battery or model.censor_at_expiry)
    write_findings(
        fitted.about() | {"step": step, "horizon": spec.horizon, "front": spec.front},
        findings(tables, questions, step, transition_counts(histories)),
        [*caveats(fitted.fit, questions, groups, expiry_is_death), *notes],
        outputs["findings"],
    )
