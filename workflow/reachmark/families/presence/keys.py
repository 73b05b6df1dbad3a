"""Study keys for the presence model of Ford et al., in which each animal has probabilities of its own."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal, cast

from pydantic import Field, PositiveFloat

from reachmark.families.multistate.keys import Formulas, ModelSection
from reachmark.study.base import Fault, Probability, Section
from reachmark.study.fits import FitSection, McmcFit, Seed
from reachmark.study.priors import Normal
from reachmark.study.sources import SIMULATED, Texts
from reachmark.study.timing import MAX_OCCASIONS

if TYPE_CHECKING:
    from reachmark.runner.study import Study

Shapes = tuple[PositiveFloat, PositiveFloat]
SIMULATED_HISTORIES = "presence.csv"


class PresenceModel(ModelSection):
    """Animals are Here or Away, and are seen only when Here. Each draws its probabilities from Betas."""

    description: ClassVar[str] = (
        "hidden Markov model of presence, with Beta-distributed probabilities for each animal,"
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


class PresenceKeys(Section):
    """Top-level keys of the study."""

    presence_simulation: PresenceSimulation | None = None
    """The truth behind the histories `simulated:presence.csv`."""

    def presence_faults(self) -> Iterator[Fault]:
        study = cast("Study", self)
        wanted = SIMULATED + SIMULATED_HISTORIES
        if bool(self.presence_simulation) != bool(
            study.data.histories and wanted in study.data.histories.files
        ):
            yield ("presence_simulation",), f"this key and `histories: {wanted}` go together. Give both."
        elif self.presence_simulation and len(study.states or []) != 1:
            yield ("states",), "`presence_simulation` needs one state, such as `states: [Here]`."
        for name, fit in study.fits.items():
            model = study.models[fit.model]
            is_presence = isinstance(model, PresenceModel)
            if fit.method == ("mle" if is_presence else "gibbs"):
                remedy = f"Use `{'gibbs' if is_presence else 'mle'}` or `mcmc`."
                yield ("fits", name, "method"), f"this does not fit a {model.family} model. {remedy}"
            for key in unused_keys(model, fit) if is_presence else ():
                place = ("models", fit.model, key) if key == "fixed" else ("fits", name, key)
                remedy = "Set the model's `mean_prior` instead." if key == "priors" else "Remove it."
                yield place, f"this does not apply to a presence model. {remedy}"


def unused_keys(model: ModelSection, fit: FitSection) -> list[str]:
    """The keys given that a presence model would ignore."""
    given = {"fixed": bool(model.fixed), "jobs": fit.jobs > 1}
    if isinstance(fit, McmcFit):
        given |= {"priors": bool(fit.priors), "initial_values": bool(fit.initial_values)}
        given["engine"] = fit.engine == "stan"
    return [key for key in given if given[key]]
