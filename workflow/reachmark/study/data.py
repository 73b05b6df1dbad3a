"""Study keys that say where the data are and how they become histories."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError, model_validator

from reachmark.errors import suggest
from reachmark.study.base import Fault, Name, Section
from reachmark.study.cleaning import Cleaning
from reachmark.study.histories import HISTORY_KEYS, HistoryKeys
from reachmark.study.route import Lines, Route
from reachmark.study.sources import SIMULATED, Dialect, Files, Source, Texts
from reachmark.study.surveys import CatchSource, SiteFiles, SurveyFiles
from reachmark.study.timing import MAX_OCCASIONS, Time, span

Reduction = Literal["last", "majority"]

MAX_STATES = 200

TELEMETRY_TABLES = ("detections", "tags", "deployments", "stations")
# These are read once the detections have been cleaned.
COVARIATE_TABLES = ("occasion_covariates", "state_covariates", "conditions", "tag_life", "fixes")
SURVEY_TABLES = ("surveys", "sites", "neighbours")
CATCHES = "catches_"  # before a survey's name, it names that table
POPULATION_KEYS = ("catches", "occasions_before")


class Data(HistoryKeys):
    """The input: `detections` with the tables that describe them, or `histories`, or `surveys`."""

    detections: Files | None = None
    """Detections or residency events, in any mix of the known formats."""
    tags: Files | None = None
    """Which animal carried which tag, and when and where it was released."""
    deployments: Files | None = None
    """Where each receiver was, and when."""
    stations: Files | None = None
    """A row a station: its state and, optionally, position and `boundary`."""
    histories: Files | None = None
    """Capture histories: MARK .inp, E-SURGE HEADED or a table."""
    surveys: SurveyFiles | None = None
    """Detections of species on repeated visits to sites."""
    sites: SiteFiles | None = None
    """Covariates of the surveys' sites."""
    neighbours: Files | None = None
    """A table with `site` and `neighbour`. Each pair counts both ways."""
    catches: dict[Name, CatchSource] = Field(default={})
    """Beside `histories`: the catch and effort of each survey, for an integrated model."""
    occasions_before: Annotated[int, Field(ge=0, le=MAX_OCCASIONS)] = 0
    """The occasions of catches before the first of the histories. `time` describes these too."""
    occasion_covariates: Files | None = None
    """A table with `time` and a column a covariate."""
    state_covariates: Files | None = None
    """A table with `time`, `state` and a column a covariate."""
    conditions: Files | None = None
    """For a migration or a continuous model: `time`, perhaps `state`, and a column a covariate, such as
    flow."""
    fixes: Files | None = None
    """For a continuous model: the `animal`, `time`, and `state` or `river_km` of each fix from mobile
    tracking."""
    keep_visits: bool = False
    """Store the visits to receivers beside the histories. A continuous model sets it."""
    tag_life: Files | None = None
    """With a `route`: the `days` that each test tag lasted, and `censored` for one that was still running."""
    codes: dict[str, str | None] = Field(default={})
    """What the files call a state, and its name in `states`. For stations, `null` leaves them out."""
    code_space: str | None = None
    """The code space of tags that are given as a bare number, such as `A69-1601`."""

    def source(self, table: str) -> Source | None:
        """A table's files, with this section's dialect wherever they have none of their own."""
        is_catch = table.startswith(CATCHES)
        source: Source | None = (
            self.catches[table.removeprefix(CATCHES)] if is_catch else getattr(self, table)
        )
        if source is None:
            return None
        # The zone stays apart: a format that is always in UTC overrules this section's, but not the table's.
        unset = (key for key in Dialect.model_fields if key != "zone" and getattr(source, key) is None)
        shared = {key: getattr(self, key) for key in unset}
        return source.model_copy(update=shared)

    def sources(self) -> dict[str, Source]:
        tables = [*TELEMETRY_TABLES, "histories", *SURVEY_TABLES, *COVARIATE_TABLES]
        tables += [CATCHES + name for name in self.catches]
        return {table: source for table in tables if (source := self.source(table))}


class DataKeys(Section):
    """The top-level keys that the histories depend on."""

    states: Annotated[list[str], Field(min_length=1, max_length=MAX_STATES)] | None = None
    """The states, downstream to upstream. Default for histories: the file's codes."""
    time: Time = Field(default_factory=Time)
    """How time is cut into occasions."""
    route: dict[str, Texts] = Field(default={})
    """In place of `states` and `time`: each place, and the lines that can come next. The first is a release
    site."""
    lines: Lines = Field(default_factory=Lines)
    """More about the lines of the `route`."""
    data: Data
    """The input files."""
    stations: dict[str, Texts] = Field(default={})
    """Each state's stations (or receivers), where no table says or to overrule it. `*` is any text."""
    river_km: dict[str, tuple[float, float]] = Field(default={})
    """Each state's river kilometres, `[from, to]`. Stations and releases go by their column `river_km`."""
    cleaning: Cleaning = Field(default_factory=Cleaning)
    """Which detections and animals to drop."""
    reduction: Reduction = "last"
    """Which state stands for an occasion in which an animal was heard in several."""
    simulated: bool = False
    """Mark every table and figure as made from simulated data."""

    @model_validator(mode="before")
    @classmethod
    def _places_are_states(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and keys.get("route") and not keys.get("states"):
            with suppress(ValidationError):  # the key's own error is clearer
                return keys | {"states": Route(following=keys["route"]).named}
        return keys

    @property
    def network(self) -> Route | None:
        return Route(following=self.route, lines=self.lines) if self.route else None

    @property
    def is_telemetry(self) -> bool:
        return self.data.detections is not None

    @property
    def is_simulated(self) -> bool:
        paths = (path for source in self.data.sources().values() for path in source.files)
        return self.simulated or any(path.startswith(SIMULATED) for path in paths)

    def cleaning_keys(self) -> str:
        """As JSON for `DataKeys`, only the keys that reading and cleaning detections depend on."""
        keys = self.model_copy(update={"time": self.time.period()})
        data = set(Data.model_fields) - {*COVARIATE_TABLES, "keep_visits"}
        used: dict = {"states": True, "time": True, "data": data, "stations": True, "cleaning": True}
        used |= {"river_km": True, "route": True, "lines": {"other_stations"}}
        return keys.model_dump_json(include=used, exclude_defaults=True)

    def history_keys(self) -> str:
        """As JSON for `DataKeys`, only the keys that the histories depend on."""
        keys = self.model_copy(update={"simulated": self.is_simulated})
        return keys.model_dump_json(include=set(DataKeys.model_fields), exclude_defaults=True)

    def data_faults(self) -> Iterator[Fault]:
        """Keys that are valid alone but disagree with each other."""
        if sum(map(bool, (self.data.detections, self.data.histories, self.data.surveys))) != 1:
            yield ("data",), "give either `detections` or `histories` or `surveys`."
            return
        if self.data.fixes and not (self.data.keep_visits and self.is_telemetry):
            yield (
                ("data", "fixes"),
                "only a model of `family: continuous` uses these. Add one, or remove them.",
            )
        yield from self._route_faults()
        yield from self._state_faults()
        yield from self._time_faults()
        yield from self._telemetry_faults() if self.is_telemetry else self._history_faults()
        yield from self._survey_faults()

    def _route_faults(self) -> Iterator[Fault]:
        if not (route := self.network):
            if self.lines != Lines():
                yield ("lines",), "this describes the lines of a `route`. Add one."
            if self.data.conditions and not self.data.keep_visits:
                text = "this needs a `route` or a continuous model. For occasions, use `occasion_covariates`."
                yield ("data", "conditions"), text
            return
        yield from route.faults()
        limits = {"zone", "start", "end"} if self.is_telemetry else {"zone"}
        given = self.time.model_dump(exclude_defaults=True, exclude=limits)
        unused: list[tuple[str, ...]] = [("time", key) for key in given]
        unused += [("states",)] * (self.states != route.named) + [("reduction",)] * (self.reduction != "last")
        for_occasions = (
            "keep_visits",
            "occasion_covariates",
            "state_covariates",
            "surveys",
            *POPULATION_KEYS,
        )
        unused += [("data", key) for key in for_occasions if getattr(self.data, key)]
        for keys in unused:
            yield keys, "with a `route`, its lines are the states and the occasions. Remove this."

    def _state_faults(self) -> Iterator[Fault]:
        if self.states is None:
            return
        for index, state in enumerate(self.states):
            if not state.strip() or state in self.states[:index]:
                yield ("states", index), f"'{state}' is empty or repeated. Name each state once."
        named: list[tuple[tuple[str, ...], str | None]] = [(("stations", s), s) for s in self.stations]
        named += [(("river_km", state), state) for state in self.river_km]
        named += [(("data", "codes", code), state) for code, state in self.data.codes.items()]
        for keys, name in named:
            if name is not None and name not in self.states:
                yield keys, f"'{name}' is not one of the states. {suggest(name, self.states)}"
        reaches = sorted((sorted(ends), state) for state, ends in self.river_km.items())
        for (below, other), (above, state) in pairwise(reaches):
            if above[0] < below[1]:
                yield ("river_km", state), f"this overlaps {other}. Give each kilometre one state."

    def _time_faults(self) -> Iterator[Fault]:
        time = self.time
        if time.dates and (time.step or time.start):
            yield ("time", "dates"), "dates replace `step` and `start`. Keep one or the other."
        if time.interval_unit and not (time.intervals or time.dates):
            yield ("time", "interval_unit"), "this applies only to `intervals` or `dates`."
        start = time.dates[-1] if time.dates else time.start
        if start and time.end and span(time.end)[1] <= span(start)[0]:
            yield ("time", "end"), f"{time.end} comes before {start}. Correct one of them."

    def _telemetry_faults(self) -> Iterator[Fault]:
        if self.states is None:
            yield ("states",), "telemetry needs the states, listed downstream to upstream. Add them."
        if self.time.dates and not self.time.end:
            yield ("time", "dates"), "add `end`, the last day of the last occasion."
        for key in (*HISTORY_KEYS, *POPULATION_KEYS):
            if getattr(self.data, key):
                yield ("data", key), "this applies only to `histories`. Remove it."

    def _history_faults(self) -> Iterator[Fault]:
        misplaced: list[tuple[str, ...]] = [
            ("data", key) for key in (*TELEMETRY_TABLES, "code_space") if getattr(self.data, key)
        ]
        misplaced += [(key,) for key in ("stations", "river_km", "cleaning") if key in self.model_fields_set]
        for keys in misplaced:
            yield keys, "this applies only to `detections`. Remove it."
        for code, state in self.data.codes.items():
            if state is None:
                yield ("data", "codes", code), "name a state, or list this code under `unseen`."
        if self.time.start and not self.time.step:
            yield ("time", "start"), "add `step`, the time from one occasion to the next."

    def _survey_faults(self) -> Iterator[Fault]:
        data = self.data
        if data.catches and sum(source.marking for source in data.catches.values()) != 1:
            yield ("data", "catches"), "exactly one survey marked the animals. Give it `marking: true`."
        if not data.surveys:
            for key in SURVEY_TABLES:
                if getattr(data, key):
                    yield ("data", key), "this applies only to `surveys`. Remove it."
            return
        given: list[tuple[str, ...]] = [("states",)] * bool(self.states)
        of_animals = (*HISTORY_KEYS, *POPULATION_KEYS, "codes", "state_covariates")
        of_inp = ("groups", "covariates")
        given += [("data", key) for key in of_animals if getattr(data, key) and key not in of_inp]
        given += [("time", k) for k in ("intervals", "interval_unit", "not_sampled") if getattr(self.time, k)]
        for keys in given:
            yield keys, "this does not apply to `surveys`. Remove it."
