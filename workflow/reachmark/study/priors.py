"""Study keys for priors and initial values."""

from typing import Annotated, Generic, Self, TypeVar

from pydantic import Field, PositiveFloat, model_validator

from reachmark.study.base import Probability, Section

Number = TypeVar("Number")


class ByDistance(Section, Generic[Number]):
    by_distance: Annotated[list[Number], Field(min_length=1)]
    """For staying, for moving one state, two, and so on. The last value serves for all further moves."""


# One number, a number for each distance, or a matrix with origins in rows.
PositiveByMove = PositiveFloat | ByDistance[PositiveFloat] | list[list[PositiveFloat]]
InitialValue = Probability | ByDistance[Probability] | list[list[Probability]]
Normal = tuple[float, PositiveFloat]


class Gamma(Section):
    shape: PositiveByMove
    """One number, `by_distance`, or a matrix with origins in rows."""
    rate: PositiveByMove = 1.0
    """The same forms. Equal rates make a Dirichlet."""


class PriorSpec(Section):
    """The prior of one parameter: on its probabilities, or on its coefficients."""

    beta: tuple[PositiveFloat, PositiveFloat] | None = None
    """The a and b of a Beta on each probability."""
    gamma: Gamma | None = None
    """Each row of probabilities is a set of gamma variables divided by their sum."""
    dirichlet: PositiveByMove | None = None
    """For each row: one number, `by_distance`, or a matrix with origins in rows."""
    normal: Normal | None = None
    """Mean and standard deviation of every coefficient, on the logit scale, or the log scale of a rate."""
    coefficients: dict[str, Normal] = {}
    """The same for single coefficients, by their names in `coefficients.csv`."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        kinds = [self.beta, self.gamma, self.dirichlet, self.normal or self.coefficients]
        if sum(map(bool, kinds)) != 1:
            raise ValueError("give exactly one of beta, gamma, dirichlet, or normal (and coefficients).")
        return self
