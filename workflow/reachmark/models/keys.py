"""The study keys that the models of all families share."""

import itertools
import math
from collections.abc import Iterator
from typing import Annotated, Self

from pydantic import (
    AfterValidator,
    ConfigDict,
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    model_validator,
)

from reachmark.study.base import Probability, Section

MAX_MODELS_IN_SET = 256
Formulas = str | Annotated[list[str], Field(min_length=1)]


def _no_more_than_tried(trial: tuple[int, int]) -> tuple[int, int]:
    if trial[0] > trial[1]:
        raise ValueError(f"{trial[0]} successes are more than {trial[1]} tries. Write [successes, tries].")
    return trial


Trial = Annotated[tuple[NonNegativeInt, PositiveInt], AfterValidator(_no_more_than_tried)]


class FixedValue(Section):
    """A probability that is not estimated. Every other key names a variable and the values it applies to."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, str | list[str]]

    value: Probability
    """The probability."""

    @property
    def selectors(self) -> dict[str, list[str]]:
        return {name: [v] if isinstance(v, str) else v for name, v in self.__pydantic_extra__.items()}


class ModelSection(Section):
    """What the models of all families share."""

    fixed: dict[str, Probability | list[FixedValue]] = {}
    """By parameter: one value for all of it, or a list of values and where each applies."""
    random_sd_limit: PositiveFloat = 5.0
    """A random effect's standard deviation is uniform from 0 to this."""

    def fixed_values(self, parameter: str) -> list[FixedValue]:
        given = self.fixed.get(parameter, [])
        return given if isinstance(given, list) else [FixedValue.model_validate({"value": given})]

    def formula_keys(self) -> list[str]:
        """The keys that hold a formula, or a list of formulas to choose from."""
        fields = type(self).model_fields
        return [key for key in fields if fields[key].annotation == Formulas]

    def formulas(self) -> list[str]:
        return [str(text) for key in self.formula_keys() if (text := getattr(self, key))]

    def alternatives(self) -> dict[str, list[str]]:
        return {
            key: getattr(self, key) for key in self.formula_keys() if isinstance(getattr(self, key), list)
        }

    def expand(self) -> Iterator[Self]:
        """Each combination of the listed formulas, as a model of its own."""
        choices = self.alternatives()
        for formulas in itertools.product(*choices.values()):
            yield self.model_copy(update=dict(zip(choices, formulas, strict=True)))

    @model_validator(mode="after")
    def _set_is_bounded(self) -> Self:
        size = math.prod(map(len, self.alternatives().values()))
        if size > MAX_MODELS_IN_SET:
            raise ValueError(f"the lists make {size} models; the limit is {MAX_MODELS_IN_SET}. Shorten them.")
        return self
