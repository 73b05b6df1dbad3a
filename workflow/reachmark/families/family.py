"""What a family of models is: its study keys, and what it can do with them.

A subclass is the family, and an instance is one model in a study file. A study must load quickly, so each
method imports what it needs.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from reachmark.errors import ReachmarkError
from reachmark.models.keys import ModelSection
from reachmark.outputs import Output
from reachmark.study.base import Fault
from reachmark.study.data import DataKeys
from reachmark.study.fits import AnyFit

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure
    from numpy.random import Generator

    from reachmark.inference.draws import Draws
    from reachmark.inference.findings import Finding
    from reachmark.inference.fit import Fit
    from reachmark.models.model import HiddenMarkov

Analysis = Literal[
    "rates",  # survival, detection and moves of marked animals, drawn beside those of other fits
    "moves",  # a heat map of movement, for a family without "rates"
    "totals",  # a table `totals`, such as of occupancy or abundance, drawn likewise
    "tests of fit",  # U-CARE's, and the c-hat that follows from them
    "rivals",
    "abundance",
    "management",
    "array",
    "array_design",
    "sensitivity",
    "trends",
]
APPARENT_SURVIVAL = (
    "apparent survival",
    "Survival is apparent: an animal that leaves for good, or loses its mark, counts as dead.",
)


class Family(ModelSection):
    """What the models of all families share."""

    family: str
    description: ClassVar[str] = ""  # in a sentence of methods
    default_priors: ClassVar[str] = (
        "default priors (uniform on free probabilities, weakly informative on coefficients)"
    )
    reads: ClassVar[str] = "histories"  # the key of `data` that it needs
    data_type: ClassVar[str | None] = None  # of its histories, where the study gives none
    methods: ClassVar[tuple[str, ...]] = ("mle", "mcmc")
    has_own_sampler: ClassVar[bool] = False  # with its own priors and threads
    analyses: ClassVar[tuple[Analysis, ...]] = ()
    needs_resightings: ClassVar[bool] = True  # to tell death from being missed
    needs_visits: ClassVar[bool] = False  # to receivers, beside the histories
    expects_misfit: ClassVar[bool] = False  # its animals differ in the ways that the tests of fit look for
    subjects: ClassVar[Mapping[str, str]] = {}  # by parameter, how the report's opening names it
    outputs: ClassVar[tuple[Output, ...]] = ()  # the tables that each of its fits gains, and its figures
    simulated_tables: ClassVar[tuple[str, ...]] = ("simulated",)

    def can(self, analysis: Analysis) -> bool:
        return analysis in self.analyses

    def live_part(self) -> Family:
        """The model of survival, detection and movement within this one."""
        return self

    def parameter_of(self, key: str) -> str:
        """The parameter whose formula is under this key."""
        return "movement_rate" if key == "movement" and self.moves_by_rates() else key

    def moves_by_rates(self) -> bool:
        """If so, its `movement` is for a unit of time, and not for an interval."""
        return False

    def runs_on_stan(self) -> bool:
        return False

    def data_modelled(self) -> tuple[object, ...]:
        """Likelihoods can be compared only where these agree."""
        return (self.family,)

    def tables(self, method: str) -> list[str]:
        """Those that a fit writes beside its estimates and its diagnosis."""
        names = [output.name for output in self.outputs if not output.is_figure]
        names += ["totals"] * self.can("totals") + ["annual_survival"] * ("survival" in self.formula_keys())
        return names + ["pseudo_r2"] * (method != "mle" and any("|" in text for text in self.formulas()))

    def data_faults(self, study: DataKeys) -> Iterator[Fault]:
        """Places are within the model's own keys."""
        data = study.data
        if study.route:
            yield ("family",), f"a {self.family} model does not follow a `route`. Set `family: migration`."
        if data.surveys and self.reads != "surveys":
            remedy = "Set one that does, like `occupancy`."
            yield ("family",), f"a {self.family} model does not fit `surveys`. {remedy}"
        elif self.reads != "histories" and not getattr(data, self.reads):
            is_misplaced = self.reads == "surveys" and data.histories
            remedy = "Write `surveys` in place of `histories`; it reads an .inp too."
            yield (
                ("family",),
                f"this family needs `data.{self.reads}`. {remedy if is_misplaced else 'Add it.'}",
            )

    def fit_faults(self, fit: AnyFit) -> Iterator[Fault]:
        """Places are within the fit's own keys."""
        if fit.method not in self.methods:
            remedy = " or ".join(f"`{method}`" for method in self.methods)
            yield ("method",), f"`{fit.method}` does not fit a {self.family} model. Use {remedy}."
        if getattr(fit, "engine", None) == "stan" and not self.runs_on_stan():
            yield ("engine",), "this model has no Stan program. Use `engine: nutpie`."

    def refuse(self, data: Any) -> None:
        """Raise if the data, once read, are of a type that this family would mistake."""
        if getattr(data, "route", None):
            raise ReachmarkError(
                "these are passages along a route. Set `family: migration` (--family migration)."
            )
        if getattr(data, "has_death_codes", False):
            raise ReachmarkError(
                f"a {self.family} model ignores the deaths in these histories. Set `family: live_dead`."
            )

    def build(self, data: Any, bayesian: bool = False) -> Any:
        """A `Model` of the chosen animals or sites. Any other object needs the next four methods too."""
        raise NotImplementedError

    def check(self, model: Any, fit: AnyFit) -> None:
        """Raise whatever `fit` would, without fitting."""
        from reachmark.inference.engines import check_model

        check_model(model, fit)

    def fit(self, model: Any, fit: AnyFit, cores: int, parts: list[Any] | None, c_hat: float) -> Fit:
        from reachmark.inference.engines import fit_model

        return fit_model(model, fit, cores, parts, c_hat)

    def hidden_markov(self, model: Any) -> HiddenMarkov:
        """The model as it is decoded and simulated."""
        return model

    def posterior_checks(self, model: Any, draws: Draws, rng: Generator) -> dict[str, Finding] | None:
        """By table. None leaves them to the diagnosis of a `Model`."""
        return None

    def derive(self, model: Any, fit: Fit, rng: Generator, c_hat: float) -> dict[str, Finding]:
        """What follows from the estimates, by table. It may add rows to them: see `inference/derived.py`."""
        return {}

    def findings(self, estimates: pd.DataFrame, data: Any) -> Iterator[str]:
        """Sentences for the report's opening, after those on the `subjects`."""
        yield from ()

    def confounded_by_design(self, labels: pd.DataFrame, data: Any) -> Any:
        """(Q,) the estimates that no such study can determine, and that so raise no doubt."""
        return False

    def simulated(self, model: Any, units: pd.Index) -> dict[str, pd.DataFrame]:
        """The `simulated_tables` of a simulated model, whose units are rows of the data's `units`."""
        from reachmark.models.model import history_table

        return {"simulated": history_table(model, units)}

    def draw(self, figure: str, name: str, fit: Fit, data: Any, truth: pd.DataFrame | None) -> Figure:
        """One of the figures among `outputs`, for the fit of this name."""
        raise NotImplementedError

    def kind(self, data: Any) -> str:
        """What the methods call this model of these data."""
        return self.description

    def details(self, summary: Mapping[str, Any]) -> Iterator[str]:
        """Further sentences for the methods."""
        yield from ()

    def assumption(self) -> tuple[str, str] | None:
        """The name and the words of a note on what the estimates mean."""
        return APPARENT_SURVIVAL if "survival" in self.subjects else None
