"""Study keys that describe a multistate model."""

import itertools
import math
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import ConfigDict, Field, PositiveFloat, model_validator

from reachmark.errors import suggest
from reachmark.study.base import Name, Probability, Section

MAX_MODELS_IN_SET = 256
Formulas = str | Annotated[list[str], Field(min_length=1)]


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

    description: ClassVar[str] = ""  # in a sentence of methods
    reads: ClassVar[str] = "histories"  # the key of `data` that the family needs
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

    def runs_on_stan(self) -> bool:
        return False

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


class Step(Section):
    """One step of a transition, which changes one attribute of the state."""

    changes: str
    """A name under `attributes`, or `state`."""
    formula: str = "~ origin:destination"
    """The log-odds of each change against none."""
    moves: Literal["any", "adjacent"] = "any"
    """`adjacent` forbids moves that skip a value."""
    forbidden: list[tuple[str, str]] = []
    """Pairs of origin and destination that cannot happen."""
    on_arrival: bool = False
    """Only animals that the step before has just changed take this one. They start it in its first value."""


class Effort(Section):
    """Detection as a function of the receivers listening in a state."""

    link: Literal["logistic", "per_receiver"] = "logistic"
    """logistic(intercept + beta[state] * receivers), or 1 - (1 - q[state])^receivers."""
    intercept: float = -5.0
    """The logit of detection with no receivers."""
    mean_prior: tuple[float, PositiveFloat] = (0.0, 1.0)
    """Mean and standard deviation of the normal prior on the mean of beta."""


class MultistateModel(ModelSection):
    """Survival, detection and movement of marked animals. With one state it is the CJS model."""

    family: Literal["multistate"] = "multistate"
    survival: Formulas = "~ 1"
    """A formula for a unit of time, or a list of formulas to compare."""
    detection: Formulas = "~ 1"
    """A formula, or a list of formulas to compare."""
    movement: Formulas = "~ origin:destination"
    """The log-odds of each move against staying."""
    moves: Literal["any", "adjacent"] = "any"
    """`adjacent` forbids moves that skip a state."""
    forbidden: list[tuple[str, str]] = []
    """Pairs of origin and destination that cannot happen."""
    unobservable: list[str] = []
    """States in which detection is 0."""
    uncertain: dict[str, list[str]] = {}
    """For a recorded code, the states that it may mean. An uncertain code left out may mean any."""
    assignment: Formulas = "~ state:event"
    """With uncertain codes: the log-odds of each code against the state's own."""
    initial: Formulas = "~ state"
    """With uncertain codes: the log-odds of each state at first capture against the first."""
    mixture: Annotated[int, Field(ge=1, le=6)] = 1
    """Hidden classes of animals, for the variable `mixture`."""
    attributes: dict[Name, list[str]] = {}
    """For each attribute, its value in each state, in the order of `states`."""
    steps: dict[Name, Step] = {}
    """What happens after survival, in order. Steps take the place of `movement`."""
    retention: Formulas | None = None
    """A formula for keeping the tag through the release itself: once, before the first interval."""
    pieces: bool = False
    """Each row runs only from a release to the next capture, and that capture starts a row of its own."""
    availability: Name | None = None
    """For abundance: the step whose chance of staying is the share of animals that can be caught at all."""
    battery: Formulas | None = None
    """A formula for the tag lasting another occasion. Tags need an `expiry_time`."""
    censor_at_expiry: bool = False
    """End each history with the last occasion that its tag lasts in full, in place of a `battery`."""
    removal: Formulas = "~ 1"
    """With a `removal_time` in the tags: a formula for a live animal's being removed on an occasion."""
    effort: Effort | None = None
    """Takes the place of `detection`."""

    def formula_keys(self) -> list[str]:
        return [
            "survival",
            "detection",
            "movement",
            "assignment",
            "initial",
            "battery",
            "retention",
            "removal",
        ]

    def runs_on_stan(self) -> bool:
        return True

    def data_modelled(self) -> tuple[bool, ...]:
        """Likelihoods can be compared only where these agree."""
        return bool(self.battery), self.censor_at_expiry, bool(self.uncertain), self.pieces

    def transition_steps(self) -> dict[str, Step]:
        move = Step(changes="state", formula=str(self.movement), moves=self.moves, forbidden=self.forbidden)
        return self.steps or {"movement": move}

    @model_validator(mode="after")
    def _no_key_is_ignored(self) -> Self:
        def changed(key: str) -> bool:
            default: Any = type(self).model_fields[key].default
            return bool(getattr(self, key) != default)

        rivals = [("effort", "detection"), ("battery", "censor_at_expiry")]
        rivals += [("steps", key) for key in ("movement", "moves", "forbidden")]
        for key, rival in rivals:
            if changed(key) and changed(rival):
                raise ValueError(f"`{key}` takes the place of `{rival}`. Keep one of them.")
        if taken := set(self.steps) & {*self.formula_keys(), "mixture"} - {"movement", "removal"}:
            raise ValueError(
                f"a step cannot be named '{taken.pop()}', which is another parameter. Rename it."
            )
        follows = [step.on_arrival for step in self.steps.values()]
        if any(own and before for own, before in zip(follows, [True, *follows], strict=False)):
            raise ValueError("a step with `on_arrival` must come after one without. Change their order.")
        if self.availability and self.availability not in self.steps:
            raise ValueError(f"`availability` names no step. {suggest(self.availability, self.steps)}")
        return self
