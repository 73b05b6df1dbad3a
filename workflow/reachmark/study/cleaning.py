"""Study keys for the cleaning rules."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from reachmark.study.base import Section
from reachmark.study.sources import Texts

Positive = Annotated[float, Field(gt=0, le=1e6)]


class Isolated(Section):
    """Drop a ping with no other from its tag on the same receiver nearby in time."""

    minutes: Positive = 60
    """The longest lag to a neighbour. A common choice is 30 times the tag's mean delay."""


class HeardOnlyEarly(Section):
    """Drop an animal that was heard only soon after its release."""

    days: Positive = 30
    """How long after release."""


class Stationary(Section):
    """Drop an animal with two of: one unbroken event; stations close together; only its release state."""

    metres: Positive = 1000
    """Stations less than this far apart are close together."""
    gap_hours: Positive = 24
    """A longer silence breaks an event."""


class DeadTags(Section):
    """Cut a long run at one station from the end of a record, and keep the history before it."""

    days: Positive | None = None
    """The shortest run to cut. Default: 28, or more where animals sit that long and then move on."""
    metres: Positive = 500
    """Stations less than this far apart count as one."""
    alive: Texts = Field(default=[])
    """Animals known to be alive, whose runs are kept."""


def _switch(value: Any) -> Any:
    """`true` turns a rule on with its defaults."""
    word = str(value).lower()
    return {} if word in ("true", "yes", "on") else None if word in ("false", "no", "off") else value


def _switched(rule: type[Section]) -> BeforeValidator:
    return BeforeValidator(_switch, json_schema_input_type=bool | rule | None)


class Cleaning(Section):
    """Rules beyond those that always apply."""

    isolated: Annotated[Isolated | None, _switched(Isolated)] = None
    """The filter for false detections."""
    boundary: bool = False
    """Drop detections at stations marked `boundary`, such as locks, and leave those out of effort."""
    heard_only_early: Annotated[HeardOnlyEarly | None, _switched(HeardOnlyEarly)] = None
    """Drop animals that may have died of tagging."""
    stationary: Annotated[Stationary | None, _switched(Stationary)] = None
    """Drop animals whose tag seems to lie still."""
    dead_tags: Annotated[DeadTags | None, _switched(DeadTags)] = None
    """Drop the run at one station with which the record of a dead animal or a shed tag ends."""
    removals: Literal["censored", "death"] = "censored"
    """An animal with a `removal_time` was alive until then and leaves the study, or counts as a death."""
    unplaced: Literal["warn", "first_detection"] = "warn"
    """`first_detection` accepts that animals with no release state are left out if they are never heard."""
    boundary_stations: Texts = Field(default=[])
    """Stations to mark `boundary`, besides those marked in the tables. `*` stands for any text."""
    ignore_stations: Texts = Field(default=[])
    """Stations outside the study. `*` stands for any text."""
    whole_recovery_day: bool = True
    """A deployment that stops on a bare date, or at midnight, listens until that day ends."""
    overlaps: Literal["stop", "later"] = "stop"
    """When a receiver is in two states at once for over a day: stop, or believe the later deployment."""
    unreadable: Literal["stop", "drop"] = "stop"
    """When a detection lacks a readable time, tag or receiver: stop, or drop and count it."""
