"""Study keys for the families in which deaths are observed."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, Literal

from reachmark.errors import ReachmarkError
from reachmark.families.family import Family
from reachmark.families.multistate.keys import MultistateModel
from reachmark.models.keys import Formulas, Trial
from reachmark.outputs import Output

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure
    from numpy.random import Generator

    from reachmark.inference.findings import Finding
    from reachmark.inference.fit import Fit
    from reachmark.models.model import Model

_REPORTS = (
    Output(
        "figures/reports-{fit}",
        "Deaths reported and expected",
        "By interval, and by the intervals since release. A model that fits has its line among the points.",
        "fits",
    ),
    Output("fits/{fit}/reports.csv", "Deaths reported and expected", "The counts in that figure."),
)


class DeathsModel(Family):
    """What the three families share."""

    needs_resightings = False

    survival: Formulas = "~ 1"
    """A formula for a unit of time, or a list of formulas to compare."""
    cause_of_death: Formulas | None = None
    """With several causes: the log-odds of each against the first. Default: by `state`, if survival is."""
    cause_column: str = "removal_cause"
    """In telemetry: the column of the tags with the cause of each removal. Without it, all are `harvest`."""

    def formula_keys(self) -> list[str]:
        return [*super().formula_keys(), "cause_of_death"]

    def tables(self, method: str) -> list[str]:
        return [*super().tables(method), *["predictive"] * (method == "mle")]

    def refuse(self, data: Any) -> None:
        if data.route or (data.death is None and data.tagged is None):
            raise ReachmarkError(
                f"these histories were read without deaths. Read them with `data_type` {self.family}."
            )
        if data.death is None:
            raise ReachmarkError(
                "no death is known. Give the tags a `removal_time`, or set `cleaning: {dead_tags: true}`."
            )

    def derive(self, model: Any, fit: Fit, rng: Generator, c_hat: float) -> dict[str, Finding]:
        from reachmark.families.deaths.derived import derive

        return derive(model, fit, [output.name for output in self.outputs], rng, c_hat)

    def findings(self, estimates: pd.DataFrame, data: Any) -> Iterator[str]:
        from reachmark.families.deaths.derived import findings

        return findings(estimates)

    def draw(self, figure: str, name: str, fit: Fit, data: Any, truth: pd.DataFrame | None) -> Figure:
        from reachmark.families.deaths.figures import curve_figure, reports_figure

        return {"survival_curve": curve_figure, "reports": reports_figure}[figure](name, fit)


class KnownFateModel(DeathsModel):
    """Every animal that is followed through an interval is known to have lived or died in it."""

    description = "known-fate model with staggered entry"
    data_type = "known_fate"
    subjects = {"survival": "Survival"}
    outputs = (
        Output(
            "figures/survival_curve-{fit}",
            "The survival curve",
            "The model's chance of living from the start, with its 95% interval, beside Kaplan and Meier's.",
            "fits",
        ),
        Output(
            "fits/{fit}/survival_curve.csv",
            "The survival curve",
            "To the end of each interval: the model's, for the animals then at risk, and Kaplan and Meier's.",
            "fits",
            is_detail=True,
        ),
    )

    family: Literal["known_fate"]

    def build(self, data: Any, bayesian: bool = False) -> Model:
        from reachmark.families.deaths.model import build_known_fate

        return build_known_fate(data, self)

    def assumption(self) -> tuple[str, str]:
        return "censoring", "Animals that were lost or not followed are taken to die as often as the others."


class ReportedModel(DeathsModel):
    """What the families share in which a death may go unreported."""

    outputs = _REPORTS

    recovery: Formulas | None = None
    """The chance that a death is found and reported. Default: by `cause`."""
    trials: dict[str, Trial] = {}
    """By cause: `[reported, planted]` of test tags, or a prior of that weight. For an exact chance, use
    `fixed`."""

    def formula_keys(self) -> list[str]:
        return [*super().formula_keys(), "recovery"]

    def data_modelled(self) -> tuple[object, ...]:
        return self.family, sorted(self.trials.items())

    def assumption(self) -> tuple[str, str]:
        return (
            "reporting",
            "Tags are taken to stay on, and a death to be reported in the interval in which it happens.",
        )


class RecoveryModel(ReportedModel):
    """Animals are released once, and some are reported when they die."""

    data_type = "recovery"
    subjects = {"survival": "Survival", "recovery": "The chance of recovery"}

    family: Literal["recovery"]
    form: Literal["brownie", "seber"] = "brownie"
    """`recovery` is Brownie's f, that a live animal dies and is reported; or Seber's r, that a death is."""

    def build(self, data: Any, bayesian: bool = False) -> Model:
        from reachmark.families.deaths.model import build_recovery

        return build_recovery(data, self)

    def kind(self, data: Any) -> str:
        return f"dead-recovery model in {self.form.capitalize()}'s form"


class LiveDeadModel(ReportedModel):
    """Live sightings and reported deaths together. They part death from leaving for good."""

    data_type = "live_dead"
    analyses = ("moves", "management")
    subjects = {
        "survival": "Survival",
        "fidelity": "The chance that a survivor stays in the study area",
        "detection": "The chance of detecting a live animal on an occasion",
        "recovery": "The chance that a death is reported",
    }

    family: Literal["live_dead"]
    detection: Formulas = "~ 1"
    """A formula, or a list of formulas to compare."""
    fidelity: Formulas = "~ 1"
    """That a survivor stays where it can be seen alive. Those that leave can still be reported dead."""
    movement: Formulas = "~ origin:destination"
    """The log-odds of each move against staying."""
    moves: Literal["any", "adjacent"] = "any"
    """`adjacent` forbids moves that skip a state."""
    forbidden: list[tuple[str, str]] = []
    """Pairs of origin and destination that cannot happen."""

    def live_part(self) -> MultistateModel:
        keys = self.model_dump(
            include={"survival", "detection", "movement", "moves", "forbidden", "random_sd_limit"}
        )
        fixed = {name: value for name, value in self.fixed.items() if name in keys}
        return MultistateModel(**keys, fixed=fixed, censor_at_expiry=True)

    def build(self, data: Any, bayesian: bool = False) -> Model:
        from reachmark.families.deaths.model import build_live_dead

        return build_live_dead(data, self)

    def kind(self, data: Any) -> str:
        return f"{'multistate ' * (len(data.states) > 1)}live–dead model (Burnham 1993)"

    def details(self, summary: Mapping[str, Any]) -> Iterator[str]:
        if "cause_of_death" in summary.get("formulas", ()):
            yield "The causes of death were competing risks, each with its own chance of being reported."
