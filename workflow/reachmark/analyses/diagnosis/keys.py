"""Study keys for diagnosis."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from reachmark.errors import suggest
from reachmark.families.plans import FitKeys, FitPlan
from reachmark.study.base import Fault, Name
from reachmark.study.fits import McmcFit
from reachmark.study.river import River

Strengths = Annotated[list[Annotated[float, Field(ge=0, le=10)]], Field(min_length=2, max_length=30)]


class DiagnosisKeys(FitKeys):
    """Top-level keys of the study."""

    ladders: dict[Name, Strengths] = {}
    """For an MCMC fit, the strengths at which to fit its priors again: 0 is flat, and 1 is as given."""
    ordered_states: bool | None = None
    """Whether the states are reaches in a line. Default: yes for telemetry, or with a `river`."""
    river: River = River()
    """For the schematic, and for naming dams."""

    @property
    def states_are_ordered(self) -> bool:
        """Telemetry lists its states from downstream to upstream. Histories list them only to name them."""
        is_river = (self.is_telemetry and not self.route) or self.river != River()
        return is_river if self.ordered_states is None else self.ordered_states

    def loo_rivals(self) -> list[list[str]]:
        """The Bayesian fits, grouped by the data that they model."""
        groups: dict[str, list[str]] = {}
        for name, plan in self.plans().items():
            if plan.fit.method != "mle":
                data = f"{_animals(plan)} {plan.model.data_modelled()}"
                groups.setdefault(data, []).append(name)
        return list(groups.values())

    def method_pairs(self) -> list[tuple[str, str]]:
        """Each MLE with each MCMC fit of the same model to the same animals."""
        plans = self.plans().values()
        return [
            (mle.name, mcmc.name)
            for mle in plans
            if mle.fit.method == "mle"
            for mcmc in plans
            if isinstance(mcmc.fit, McmcFit) and mle.model == mcmc.model and _animals(mle) == _animals(mcmc)
        ]

    def diagnosis_faults(self) -> Iterator[Fault]:
        plans = self.plans()
        for name, strengths in self.ladders.items():
            place = ("ladders", name)
            if name not in plans:
                yield place, f"no single fit is named '{name}'. {suggest(name, plans)}"
            elif not isinstance(fit := plans[name].fit, McmcFit):
                yield place, f"'{name}' has `method: {fit.method}`. Name a fit with `method: mcmc`."
            elif not fit.priors:
                yield place, f"'{name}' has no `priors` to strengthen or weaken. Give it some."
            elif repeated := [strength for strength in strengths if strengths.count(strength) > 1]:
                yield place, f"the strength {repeated[0]:g} is repeated. List each once."


def _animals(plan: FitPlan) -> list[tuple[str, list[str]]]:
    """The fit's `where`, however it was spelt."""
    return sorted((key, [v] if isinstance(v, str) else sorted(v)) for key, v in plan.fit.where.items())
