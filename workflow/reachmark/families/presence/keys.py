"""Study keys for the presence model of Ford et al., in which each animal has probabilities of its own."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field, PositiveFloat

from reachmark.families.family import Family
from reachmark.models.keys import Formulas
from reachmark.outputs import Output
from reachmark.study.base import Fault, Probability, Section
from reachmark.study.data import DataKeys
from reachmark.study.fits import AnyFit, Seed
from reachmark.study.priors import Normal
from reachmark.study.sources import SIMULATED, Texts
from reachmark.study.timing import MAX_OCCASIONS

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure
    from numpy.random import Generator

    from reachmark.inference.draws import Draws
    from reachmark.inference.findings import Finding
    from reachmark.inference.fit import Fit
    from reachmark.models.model import HiddenMarkov

Shapes = tuple[PositiveFloat, PositiveFloat]
SIMULATED_HISTORIES = "presence.csv"


class PresenceModel(Family):
    """Animals are Here or Away, and are seen only when Here. Each draws its probabilities from Betas."""

    description = "hidden Markov model of presence, with Beta-distributed probabilities for each animal,"
    methods = ("gibbs", "mcmc")
    has_own_sampler = True
    analyses = ("rates", "tests of fit")
    expects_misfit = True
    subjects = {
        "survival": "Apparent survival",
        "detection": "Averaged over the animals, the chance of seeing one that is here",
        "stay_here": "The average chance that one stays here until the next occasion",
        "stay_away": "The average chance that one which is away stays away",
    }
    outputs = (
        Output("fits/{fit}/animals.csv", "Each animal", "Each animal's own probabilities."),
        Output(
            "fits/{fit}/empirical_bayes.csv", "Empirical Bayes", "The estimates that the sampler starts from."
        ),
        Output(
            "figures/animals-{fit}",
            "How the animals differ",
            "The spread of the animals' own probabilities, and each animal's estimate beside that of "
            "empirical Bayes.",
            "fits",
        ),
        Output(
            "figures/hyperparameters-{fit}",
            "The distributions among animals",
            "Traces and posterior densities of the parameters that describe how probabilities vary among "
            "animals.",
            "fits",
            is_detail=True,
        ),
    )
    family: Literal["presence"]
    here: Texts = []
    """The states that count as Here. Default: all of them."""
    detection: Formulas = "~ 1"
    """Fixed effects, added to each animal's own logit. So too for `stay_here` and `stay_away`."""
    stay_here: Formulas = "~ 1"
    """Fixed effects on staying Here."""
    stay_away: Formulas = "~ 1"
    """Fixed effects on staying Away."""
    survival: Formulas | None = None
    """A formula adds the state Dead. Animals do not differ in survival."""
    mean_prior: Normal = (0.0, 3.2)
    """Mean and standard deviation of the normal prior on the mean of each logit."""
    precision_prior: Shapes = (0.1, 0.1)
    """Shape and rate of the gamma prior on 1 / variance of each logit."""
    survival_prior: Normal = (0.0, 5.0)
    """The normal prior on the mean logit of survival."""
    coefficient_sd: PositiveFloat = 2.5
    """Of the normal prior on each fixed effect, with covariates scaled."""

    def formula_keys(self) -> list[str]:
        return ["detection", "stay_here", "stay_away", "survival"]

    def data_modelled(self) -> tuple[str, ...]:
        return ("presence", *sorted(self.here))

    def tables(self, method: str) -> list[str]:
        return [*super().tables(method), "pseudo_r2"]

    def data_faults(self, study: DataKeys) -> Iterator[Fault]:
        yield from super().data_faults(study)
        if self.fixed:
            yield ("fixed",), "`fixed` does not apply to a presence model. Remove it."

    def fit_faults(self, fit: AnyFit) -> Iterator[Fault]:
        yield from super().fit_faults(fit)
        given = {"jobs": fit.jobs > 1} | {
            key: getattr(fit, key, None) for key in ("priors", "initial_values")
        }
        for key in filter(given.get, given):
            remedy = "Set the model's `mean_prior` instead." if key == "priors" else "Remove it."
            yield (key,), f"`{key}` does not apply to a presence model. {remedy}"

    def build(self, data: Any, bayesian: bool = False) -> Any:
        from reachmark.families.presence.model import build_presence

        return build_presence(data, self)

    def check(self, model: Any, fit: Any) -> None:
        from reachmark.families.presence.engines import check_presence

        check_presence(model, fit)

    def fit(self, model: Any, fit: Any, cores: int, parts: list[Any] | None, c_hat: float) -> Fit:
        from reachmark.families.presence.engines import fit_presence

        return fit_presence(model, fit, cores)

    def hidden_markov(self, model: Any) -> HiddenMarkov:
        from reachmark.families.presence.matrices import PresenceMatrices

        return PresenceMatrices.of(model)

    def posterior_checks(self, model: Any, draws: Draws, rng: Generator) -> dict[str, Finding]:
        from reachmark.families.presence.diagnosis import diagnose_presence

        return diagnose_presence(model, draws, rng)

    def draw(self, figure: str, name: str, fit: Fit, data: Any, truth: pd.DataFrame | None) -> Figure:
        from reachmark.families.presence.figures import animal_figure, hyperparameter_figure

        return (animal_figure if figure == "animals" else hyperparameter_figure)(name, fit, truth)

    def assumption(self) -> tuple[str, str] | None:
        return super().assumption() if self.survival else None


class PresenceSimulation(Section):
    """Histories from the presence model. Every animal is Here, and seen, on the first occasion."""

    seed: Seed = 1
    """Of the simulation alone."""
    animals: Annotated[int, Field(ge=2, le=5000)]
    """All are seen on the first occasion."""
    occasions: Annotated[int, Field(ge=3, le=MAX_OCCASIONS)]
    """The length of each history."""
    detection: Shapes
    """The a and b of its Beta distribution. So too for `stay_here` and `stay_away`."""
    stay_here: Shapes
    """The a and b of its Beta."""
    stay_away: Shapes
    """The a and b of its Beta."""
    survival: Probability = 1.0
    """For each interval."""
    stay_here_effects: list[Annotated[float, Field(ge=-20, le=20)]] = []
    """Added to the logit of `stay_here` in equal blocks of occasions, such as years, once centred on 0."""


class PresenceKeys(DataKeys):
    """Top-level keys of the study."""

    presence_simulation: PresenceSimulation | None = None
    """The truth behind the histories `simulated:presence.csv`."""

    def presence_faults(self) -> Iterator[Fault]:
        wanted = SIMULATED + SIMULATED_HISTORIES
        if bool(self.presence_simulation) != bool(
            self.data.histories and wanted in self.data.histories.files
        ):
            yield ("presence_simulation",), f"this key and `histories: {wanted}` go together. Give both."
        elif self.presence_simulation and len(self.states or []) != 1:
            yield ("states",), "`presence_simulation` needs one state, such as `states: [Here]`."
