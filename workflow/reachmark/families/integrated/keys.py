"""The family of integrated population models."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field

from reachmark.families.family import APPARENT_SURVIVAL, Family
from reachmark.models.keys import FixedValue, Formulas
from reachmark.outputs import Output
from reachmark.study.base import Fault
from reachmark.study.fits import AnyFit

if TYPE_CHECKING:
    import pandas as pd
    from numpy.random import Generator

    from reachmark.inference.findings import Finding
    from reachmark.inference.fit import Fit
    from reachmark.models.model import Model


class IntegratedModel(Family):
    """A population in size classes, from catch and effort together with mark-recapture."""

    description = "integrated population model of catch, effort and mark-recapture"
    reads = "catches"
    analyses = ("totals",)
    outputs = (Output("fits/{fit}/catches.csv", "Catches", "Each catch beside those that the fit predicts."),)
    simulated_tables = ("simulated", "simulated_catches")
    family: Literal["integrated"]
    survival: Formulas = "~ state"
    """From one occasion to the next."""
    expected_survival: list[FixedValue] = []
    """Values from outside, such as Lorenzen's, whose logits are added to the formula of survival."""
    growth: Formulas = "~ state"
    """A survivor entering the next state."""
    detection: Formulas = "~ survey:state"
    """Capture in one pass. The variable `survey` names the table of `data.catches`."""
    initial: Formulas = "~ state"
    """The log of the abundance on the first occasion."""
    immigration: Formulas = "~ 1"
    """The log of the number of animals that arrive in an interval."""
    immigrants: list[str] = []
    """The states that receive immigrants."""
    recruitment: Formulas = "~ 1"
    """The log of the recruits, to the first state, for each unit of fecundity."""
    fecundity: dict[str, Annotated[float, Field(ge=0)]] = Field(min_length=1)
    """The relative fecundity of each state that spawns."""
    recruits_when: dict[str, str | list[str]] = {}
    """The occasions on which recruits appear, such as `{season: autumn}`. Default: all."""
    spawning_lag: Annotated[int, Field(ge=1)] = 1
    """The occasions from spawning until the recruits appear."""
    occasions_a_year: Annotated[int, Field(ge=1)] | None = None
    """For annual survival. Default: from `time.step`."""

    def fit_faults(self, fit: AnyFit) -> Iterator[Fault]:
        yield from super().fit_faults(fit)
        if fit.where or fit.for_each:
            yield (), "the catches cannot be split by `where` or `for_each`. Remove it."

    def build(self, data: Any, bayesian: bool = False) -> Model:
        from reachmark.families.integrated.model import build_integrated

        return build_integrated(data, self)

    def derive(self, model: Any, fit: Fit, rng: Generator, c_hat: float) -> dict[str, Finding]:
        from reachmark.families.integrated.totals import population_totals
        from reachmark.inference.totals import thetas_of

        return population_totals(model, *thetas_of(fit), rng)

    def simulated(self, model: Any, units: pd.Index) -> dict[str, pd.DataFrame]:
        catches = model.catches.assign(count=model.population.caught)
        return super().simulated(model, units) | {"simulated_catches": catches}

    def assumption(self) -> tuple[str, str]:
        return APPARENT_SURVIVAL
