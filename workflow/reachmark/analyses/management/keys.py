"""Study keys for managers' questions, and for judging the receiver array."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Annotated

from pydantic import Field, NonNegativeFloat

from reachmark.analyses.diagnosis.keys import DiagnosisKeys
from reachmark.errors import suggest
from reachmark.study.base import Fault, Keys, Name, Probability, Section
from reachmark.study.data import COVARIATE_TABLES, DataKeys, Reduction
from reachmark.study.sources import Texts
from reachmark.study.timing import Step

NO_ACTION = "no action"
AS_RUN = "as run"


class Scenario(Section):
    """Actions taken together."""

    deterrent: dict[str, Probability] = {}
    """By dam: the share of upstream passages that it stops."""
    removal: dict[str, Probability] = {}
    """By state: the share of its animals that is removed in each step, on top of present deaths."""
    harvest: dict[str, Annotated[float, Field(ge=0, le=1000)]] = {}
    """By state: multiplies the rate of death by `harvest` that a `live_dead` fit estimates. 0 stops it."""


class Management(Section):
    """What follows from a fit if its rates hold in the future."""

    fits: list[Name] | None = None
    """Default: every fit, with a set of models as its average."""
    front: Texts = Field(default=[])
    """The state, or states, that animals should not reach."""
    horizon: Annotated[int, Field(ge=1, le=5000)] = 60
    """How many steps to look ahead."""
    start: dict[str, NonNegativeFloat] = {}
    """The numbers or shares of animals in each state at the start. Default: the releases."""
    scenarios: Annotated[dict[str, Scenario], Field(max_length=50)] = {}
    """By name: actions to compare with doing nothing more."""
    trial_deterrent: Annotated[float, Field(gt=0, le=1)] = 0.5
    """To rank the dams, each in turn stops this share of upstream passages."""

    def tables(self) -> list[str]:
        at_front = ["arrival", "arrival_time", "dams"] * bool(self.front)
        return ["stable", "projection", "residence", *at_front, *["scenarios"] * bool(self.scenarios)]

    def figures(self) -> list[str]:
        return ["outlook", *["front"] * bool(self.front or self.scenarios)]


class ArrayReview(Section):
    """How well the receivers hear the animals."""

    fits: list[Name] | None = None
    """Default: every fit, with a set of models as its average."""
    by: str | None = None
    """The column of the tags by which to split the tables. Default: `species`, if there is one."""
    target_detection: Annotated[float, Field(gt=0, lt=1)] = 0.8
    """The chance of hearing an animal within an occasion, for which to count the receivers needed."""


class DesignOption(Section):
    """A change to the study as it was run."""

    tags: Annotated[float, Field(gt=0, le=100)] = 1.0
    """Multiplies the animals released."""
    receivers: Annotated[float, Field(gt=0, le=100)] = 1.0
    """Multiplies the receivers in every state."""
    add_tags: dict[str, Annotated[int, Field(ge=0, le=100_000)]] = {}
    """By state: further animals, released when the others were."""
    add_receivers: dict[str, Annotated[float, Field(ge=0, le=1000)]] = {}
    """By state: further receivers."""


class ArrayDesign(Section):
    """Simulate other designs from a fit, and refit each by maximum likelihood."""

    fit: Name
    """Its estimates are taken as the truth."""
    options: Annotated[dict[str, DesignOption], Field(min_length=1, max_length=50)]
    """By name: the designs to compare with the study as it was run."""
    replicates: Annotated[int, Field(ge=40, le=10_000)] = 200
    """Simulated studies for each design."""
    jobs: Annotated[int, Field(ge=1, le=40)] = 2
    """Spread the replicates over this many jobs. The results are the same."""


class Sensitivity(Section):
    """Repeat a fit with other time steps and reduction rules."""

    fit: Name
    """The fit to repeat."""
    steps: Annotated[list[Step], Field(min_length=1)] = ["week", "month", "season"]
    """The lengths of occasion to try."""
    reductions: Annotated[list[Reduction], Field(min_length=1)] = ["last", "majority"]
    """The reduction rules to try."""


class ManagementKeys(DiagnosisKeys):
    """Top-level keys of the study."""

    management: Management | None = None
    """Projections, residence times, arrival at the front and scenarios."""
    array: ArrayReview | None = None
    """Tables and figures on the receiver array, after Stanton et al. (2024)."""
    array_design: ArrayDesign | None = None
    """How far more tags or receivers would narrow the intervals."""
    sensitivity: Sensitivity | None = None
    """How the conclusions change with the time step and the reduction rule."""

    def management_faults(self) -> Iterator[Fault]:
        either = list(dict.fromkeys([*self.compared_fits(), *self.plans()]))
        for key, section in (("management", self.management), ("array", self.array)):
            for index, name in enumerate((section and section.fits) or []):
                yield from _unknown((key, "fits", index), name, either, "fit")
        for key, single in (("array_design", self.array_design), ("sensitivity", self.sensitivity)):
            if single:
                yield from _unknown((key, "fit"), single.fit, self.plans(), "single fit")
        for key in ("array", "sensitivity"):
            if getattr(self, key) and not self.is_telemetry:
                yield (key,), "this needs `data.detections`, which a study of histories lacks. Remove it."
        if self.management:
            yield from _question_faults(self.management, self)
        if self.array_design:
            yield from _design_faults(self.array_design, self)
        if self.sensitivity:
            yield from _sensitivity_faults(self)


def dam_names(states: Iterable[str], named: list[str]) -> list[str]:
    """Those of `river.dams`, or else the states on either side."""
    return named or [f"{below} to {above}" for below, above in pairwise(states)]


def step_name(study: DataKeys) -> str:
    """What one step of a projection is called."""
    return study.time.step or ("month" if study.is_telemetry and not study.time.dates else "step")


def _unknown(keys: Keys, name: str, known: Iterable[str], kind: str) -> Iterator[Fault]:
    if name not in known:
        yield keys, f"no {kind} is named '{name}'. {suggest(name, known)}"


def _state_faults(named: list[tuple[Keys, str]], study: ManagementKeys) -> Iterator[Fault]:
    if named and not study.states:
        yield named[0][0], "this needs the key `states`. Add it."
        return
    for keys, name in named:
        yield from _unknown(keys, name, study.states or [], "state")


def _question_faults(spec: Management, study: ManagementKeys) -> Iterator[Fault]:
    if not study.fits:
        yield ("management",), "this needs a fit. Add one under `fits`."
    named: list[tuple[Keys, str]] = [(("management", "front"), state) for state in spec.front]
    named += [(("management", "start", state), state) for state in spec.start]
    dams = dam_names(study.states or [], study.river.dams)
    for name, scenario in spec.scenarios.items():
        keys = ("management", "scenarios", name)
        if name == NO_ACTION:
            yield keys, f"'{name}' is the name of the baseline. Rename the scenario."
        if not (scenario.deterrent or scenario.removal or scenario.harvest):
            yield keys, "this scenario does nothing. Give it a `deterrent`, `removal` or `harvest`."
        named += [
            ((*keys, key, state), state) for key in ("removal", "harvest") for state in getattr(scenario, key)
        ]
        for dam in scenario.deterrent:
            yield from _unknown((*keys, "deterrent", dam), dam, dams, "dam")
            if dams.count(dam) > 1:
                yield (*keys, "deterrent", dam), f"two dams are named '{dam}'. Rename one in `river.dams`."
    yield from _state_faults(named, study)
    if study.states and set(study.states) <= set(spec.front):
        yield ("management", "front"), "every state is at the front, so none can reach it. List fewer."
    if spec.start and not any(count for state, count in spec.start.items() if state not in spec.front):
        where = " outside the front" if spec.front else ""
        yield ("management", "start"), f"no animal starts{where}. Give some state a number above 0."


def _design_faults(spec: ArrayDesign, study: ManagementKeys) -> Iterator[Fault]:
    named: list[tuple[Keys, str]] = []
    for name, option in spec.options.items():
        keys = ("array_design", "options", name)
        if name == AS_RUN:
            yield keys, f"'{name}' is the name of the baseline. Rename the option."
        if (option.receivers != 1 or option.add_receivers) and not study.data.deployments:
            yield keys, "changing the receivers needs to know how many there were. Give `data.deployments`."
        for key in ("add_tags", "add_receivers"):
            named += [((*keys, key, state), state) for state in getattr(option, key)]
    yield from _state_faults(named, study)


def _sensitivity_faults(study: ManagementKeys) -> Iterator[Fault]:
    tied = [
        f"time.{key}" for key in ("dates", "labels", "intervals", "not_sampled") if getattr(study.time, key)
    ]
    tied += [f"data.{table}" for table in COVARIATE_TABLES if getattr(study.data, table)]
    if tied:
        yield ("sensitivity",), f"`{tied[0]}` belongs to one set of occasions. Remove it, or this key."
