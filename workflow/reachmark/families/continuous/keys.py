"""Study keys for the model in continuous time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field

from reachmark.errors import ReachmarkError
from reachmark.families.family import Family
from reachmark.families.multistate.keys import MultistateModel
from reachmark.models.keys import Formulas
from reachmark.outputs import Output
from reachmark.study.base import Fault
from reachmark.study.data import DataKeys
from reachmark.study.timing import Date

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure
    from numpy.random import Generator

    from reachmark.inference.findings import Finding
    from reachmark.inference.fit import Fit
    from reachmark.models.model import HiddenMarkov, Model

_NEEDS_DETECTIONS = "a continuous model fits visits to receivers, so it needs a study with `data.detections`."


class ContinuousModel(Family):
    """Rates of death and movement from visits to receivers, at their own times. A formula gives the logarithm
    of a rate for one `time.step`."""

    description = "continuous-time Markov model of visits to receivers (after Choquet et al. 2017)"
    default_priors = (
        "default priors (logistic on the logarithm of each free rate, weakly informative on coefficients)"
    )
    needs_visits = True
    analyses = ("rates", "management")
    subjects = {"survival": "Apparent survival"}
    outputs = (
        Output(
            "figures/rates-{fit}",
            "Rates in continuous time",
            "How often an animal dies, moves, or starts and ends a visit, in one step of time.",
            "fits",
        ),
        Output(
            "figures/whereabouts-{fit}",
            "Where each animal probably was",
            "A row an animal. Colour gives its likeliest state, and fades as that becomes less certain.",
            "fits",
        ),
        Output(
            "fits/{fit}/whereabouts.csv",
            "Where each animal probably was",
            "At the start of each occasion and of each of the model's `dates`: its chance of being in each "
            "state, or dead, given its whole record. `day` counts from the study's first.",
        ),
        Output(
            "fits/{fit}/spread.csv",
            "Do animals differ?",
            "For each rate of death or movement: its variance from how the animals differ, over the model's "
            "own.",
            "fits",
            is_detail=True,
        ),
    )

    family: Literal["continuous"]
    survival: Formulas = "~ 1"
    """For `mortality_rate`, so a positive coefficient lowers survival."""
    movement: Formulas = "~ origin:destination"
    """For `movement_rate`."""
    moves: Literal["any", "adjacent"] = "adjacent"
    """`any` lets an animal go straight from every state to every other."""
    forbidden: list[tuple[str, str]] = []
    """Pairs of origin and destination that cannot happen."""
    detection: Formulas = "~ state"
    """For `visit_rate`, at which an animal in the near phase starts a visit, for each receiver listening."""
    departure: Formulas = "~ 1"
    """For `departure_rate`, at which a visit ends."""
    phases: Annotated[int, Field(ge=1, le=4)] = 2
    """Of an unheard animal, from near a receiver to far. With 1, visits come at random."""
    straying: Formulas = "~ 1"
    """For `straying_rate`, into a `phase` from the nearer one. It is used with each phase apart."""
    returning: Formulas = "~ 1"
    """For `returning_rate`, the way back."""
    removal: Formulas = "~ 1"
    """With a `removal_time` in the tags: for `removal_rate`."""
    recovery: Formulas = "~ 1"
    """With known deaths: the log-odds that a death becomes known."""
    dates: list[Date] = []
    """Further dates for `whereabouts.csv`."""

    def parameter_of(self, key: str) -> str:
        renamed = {"survival": "mortality_rate", "detection": "visit_rate", "recovery": "recovery"}
        return renamed.get(key, f"{key}_rate")

    def moves_by_rates(self) -> bool:
        return True

    def tables(self, method: str) -> list[str]:
        return [*super().tables(method), *["predictive"] * (method == "mle")]

    def data_faults(self, study: DataKeys) -> Iterator[Fault]:
        yield from super().data_faults(study)
        if not study.is_telemetry:
            yield (
                ("family",),
                f"{_NEEDS_DETECTIONS} For histories, set `movement_as: rates` in a multistate model.",
            )

    def refuse(self, data: Any) -> None:
        if data.followed is None:
            raise ReachmarkError(
                f"{_NEEDS_DETECTIONS} Put the model in that study, or set `data.keep_visits`."
            )

    def live_part(self) -> MultistateModel:
        return MultistateModel(
            movement_as="rates", **self.model_dump(include={"survival", "movement", "moves", "forbidden"})
        )

    def build(self, data: Any, bayesian: bool = False) -> Model:
        from reachmark.families.continuous.model import build_continuous
        from reachmark.families.continuous.whereabouts import times_of

        times_of(data, self.dates)  # a wrong date is refused before the fit
        return build_continuous(data, self, bayesian)

    def derive(self, model: Any, fit: Fit, rng: Generator, c_hat: float) -> dict[str, Finding]:
        from reachmark.families.continuous.derived import derive

        return derive(model, fit, self, rng, c_hat)

    def hidden_markov(self, model: Any) -> HiddenMarkov:
        raise ReachmarkError(
            "a continuous model has no occasions to decode or simulate. See its `whereabouts.csv`."
        )

    def findings(self, estimates: pd.DataFrame, data: Any) -> Iterator[str]:
        from reachmark.families.continuous.derived import findings

        return findings(estimates)

    def draw(self, figure: str, name: str, fit: Fit, data: Any, truth: pd.DataFrame | None) -> Figure:
        from reachmark.families.continuous.figures import rates_figure, whereabouts_figure

        return {"rates": rates_figure, "whereabouts": whereabouts_figure}[figure](name, fit)

    def details(self, summary: Mapping[str, Any]) -> Iterator[str]:
        yield "Detections in one state that were at most a day apart made one visit."
        if self.phases > 1:
            yield f"A silent animal was in one of {self.phases} phases, and could be heard in the nearest."
