"""Study keys for the truth behind a simulated study."""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeInt, model_validator

from reachmark.study.base import Fault, Name, Probability, Section
from reachmark.study.data import DataKeys
from reachmark.study.fits import Seed

Season = Literal["winter", "spring", "summer", "autumn"]


class Population(Section):
    """Lists hold a value for each state. Rates are for a month."""

    releases: list[Annotated[int, Field(ge=0, le=100_000)]]
    """Animals released in each state."""
    survival: Probability
    """The same in every state."""
    battery: Probability | None = None
    """The chance that a tag lasts. Without it, expiry is one of the causes within `survival`."""
    movement: list[list[Probability]]
    """Origins in rows. Each row is scaled to sum to 1."""
    detection: dict[Season, list[Probability]] | None = None
    """By season, a value for each state."""
    effort: list[float] | None = None
    """In place of `detection`: beta in logistic(-5 + beta * receivers)."""

    @model_validator(mode="after")
    def _one_detection(self) -> Self:
        if (self.effort is None) == (self.detection is None) or len(self.detection or "four") != 4:
            raise ValueError("give either `effort`, or `detection` for all four seasons.")
        if not all(map(any, self.movement)):
            raise ValueError("a row of `movement` is all 0. Give it a value above 0.")
        return self


class Simulation(Section):
    seed: Seed = 1
    """Of the simulation alone."""
    populations: Annotated[dict[Name, Population], Field(min_length=1)]
    """Each is a value of the tags' column `species`."""
    receivers: list[NonNegativeInt | Annotated[list[NonNegativeInt], Field(min_length=1)]]
    """In each state: one number, or one for each calendar year, the last serving for the rest."""
    release_months: Annotated[list[str], Field(min_length=1)]
    """Each animal is released in one of these, such as `2012-03`."""
    pings: Annotated[float, Field(ge=1, le=100_000)] = 150
    """The mean number in a month in which an animal is detected."""
    tagging_deaths: Annotated[int, Field(ge=0, le=10_000)] = 0
    """Further animals, heard for a few days and never again, for `cleaning.heard_only_early` to find."""
    shed_tags: Annotated[int, Field(ge=0, le=10_000)] = 0
    """Further tags, which lie by one receiver for weeks, for `cleaning.stationary` to find."""
    heard_in_release_month: bool = True
    """If so, `cleaning.heard_only_early` also removes sound animals that happen not to be heard again."""

    def faults(self, study: DataKeys) -> Iterator[Fault]:
        if not (study.states and study.time.start and study.time.end and study.time.step in (None, "month")):
            yield ("simulation",), "this needs `states`, and a monthly `time` with `start` and `end`."
            return
        lists: list[tuple[tuple[str, ...], list]] = [(("receivers",), self.receivers)]
        for name, truth in self.populations.items():
            by_state: list[tuple[str, list]] = [("releases", truth.releases), ("movement", truth.movement)]
            by_state += [("movement", row) for row in truth.movement]
            by_state += [("detection", row) for row in (truth.detection or {}).values()]
            by_state += [] if truth.effort is None else [("effort", truth.effort)]
            lists += [(("populations", name, key), values) for key, values in by_state]
        for keys, values in lists:
            if len(values) != len(study.states):
                yield ("simulation", *keys), f"found {len(values)} values. Give one for each state."
