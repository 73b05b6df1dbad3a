"""Study keys for the models of a whole population. docs/populations.md explains them."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from reachmark.families.multistate.keys import FixedValue, Formulas, ModelSection


class ClosedModel(ModelSection):
    """A population without births, deaths or moves, for its abundance."""

    description: ClassVar[str] = "closed-population model, conditional on capture,"
    family: Literal["closed"]
    detection: Formulas = "~ 1"
    """Being caught on an occasion. The variable `marked` is 1 for an animal that was caught before."""

    def data_modelled(self) -> tuple[object, ...]:
        return ("closed",)


class IntegratedModel(ModelSection):
    """A population in size classes, from catch and effort together with mark-recapture."""

    description: ClassVar[str] = "integrated population model of catch, effort and mark-recapture"
    reads: ClassVar[str] = "catches"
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

    def data_modelled(self) -> tuple[object, ...]:
        return ("integrated",)
