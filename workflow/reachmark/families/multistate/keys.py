"""Study keys that describe a multistate model."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, PositiveFloat, SerializerFunctionWrapHandler, model_serializer, model_validator

from reachmark.errors import suggest
from reachmark.families.family import Analysis, Family
from reachmark.models.keys import Formulas
from reachmark.study.base import Name, Section
from reachmark.words import counted, series

if TYPE_CHECKING:
    from reachmark.models.model import Model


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


class MultistateModel(Family):
    """Survival, detection and movement of marked animals. With one state it is the CJS model."""

    analyses = (
        "rates",
        "tests of fit",
        "rivals",
        "abundance",
        "management",
        "array",
        "array_design",
        "sensitivity",
        "trends",
    )
    subjects = {
        "survival": "Apparent survival",
        "detection": "The chance of detecting a live animal on an occasion",
    }
    family: Literal["multistate"] = "multistate"
    survival: Formulas = "~ 1"
    """A formula for a unit of time, or a list of formulas to compare."""
    detection: Formulas = "~ 1"
    """A formula, or a list of formulas to compare."""
    movement: Formulas = "~ origin:destination"
    """The log-odds of each move against staying, or the logarithm of its rate."""
    movement_as: Literal["probabilities", "rates"] = "probabilities"
    """With `rates`, animals move at any time, and so may cross several states in an interval."""
    moves: Literal["any", "adjacent"] = "any"
    """`adjacent` forbids moves that skip a state. It is the default for `rates`."""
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

    def moves_by_rates(self) -> bool:
        return self.movement_as == "rates"

    def runs_on_stan(self) -> bool:
        return not self.moves_by_rates()

    def data_modelled(self) -> tuple[bool, ...]:
        """Likelihoods can be compared only where these agree."""
        return bool(self.battery), self.censor_at_expiry, bool(self.uncertain), self.pieces

    def can(self, analysis: Analysis) -> bool:
        return super().can(analysis) and not (self.pieces and analysis == "tests of fit")

    def build(self, data: Any, bayesian: bool = False) -> Model:
        from reachmark.families.multistate.model import build_multistate

        return build_multistate(data, self, bayesian)

    def kind(self, data: Any) -> str:
        if len(data.states) == 1:
            return "Cormack–Jolly–Seber model"
        return "multievent model" if data.uncertain else "multistate (Arnason–Schwarz) model"

    def details(self, summary: Mapping[str, Any]) -> Iterator[str]:
        if features := list(self._features()):
            yield f"In this model {series(features, 10)}."

    def _features(self) -> Iterator[str]:
        if self.effort:
            link = self.effort.link.replace("_", "-")
            yield f"detection depended on the number of receivers through the {link} link"
        if self.battery:
            yield "expiry of the tag was a state apart from death"
        if self.censor_at_expiry:
            yield "histories were censored when the tag expired"
        if self.moves_by_rates():
            yield "movement over an interval was the matrix exponential of instantaneous rates"
        if self.moves == "adjacent":
            yield "animals could move only to an adjacent state"
        if self.forbidden:
            yield f"{counted(len(self.forbidden), 'move')} could not happen"
        if self.unobservable:
            yield f"animals in {series(self.unobservable)} could not be detected"
        if self.mixture > 1:
            yield f"animals fell into {self.mixture} hidden classes"
        if self.fixed:
            yield f"values of {series(list(self.fixed))} were fixed"

    def transition_steps(self) -> dict[str, Step]:
        move = Step(changes="state", formula=str(self.movement), moves=self.moves, forbidden=self.forbidden)
        return self.steps or {"movement": move}

    @model_validator(mode="before")
    @classmethod
    def _rates_join_neighbours(cls, keys: Any) -> Any:
        is_rates = isinstance(keys, dict) and keys.get("movement_as") == "rates"
        return {"moves": "adjacent"} | keys if is_rates else keys

    @model_serializer(mode="wrap")
    def _with_moves(self, dump: SerializerFunctionWrapHandler) -> Any:
        """`any` must survive a dump that leaves out the defaults."""
        keys = dump(self)
        return keys | {"moves": self.moves} if keys.get("movement_as") == "rates" else keys

    @model_validator(mode="after")
    def _no_key_is_ignored(self) -> Self:
        def changed(key: str) -> bool:
            default: Any = type(self).model_fields[key].default
            return bool(getattr(self, key) != default)

        rivals = [("effort", "detection"), ("battery", "censor_at_expiry")]
        rivals += [("steps", key) for key in ("movement", "movement_as", "moves", "forbidden")]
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
