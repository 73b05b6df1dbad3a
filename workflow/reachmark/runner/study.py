"""The whole study file."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, cast

from pydantic import BeforeValidator, Discriminator, Field, Tag

from reachmark.analyses.comparison.keys import PublishedMatrix
from reachmark.analyses.diagnosis.keys import DiagnosisKeys
from reachmark.analyses.management.keys import ManagementKeys
from reachmark.analyses.trends.keys import Trends
from reachmark.errors import suggest
from reachmark.families.integrated.keys import ClosedModel, IntegratedModel
from reachmark.families.multistate.keys import MultistateModel
from reachmark.families.presence.keys import PresenceKeys, PresenceModel
from reachmark.families.sites.keys import (
    CoexistenceModel,
    CommunityModel,
    NOccupancyModel,
    OccupancyModel,
    TwoSpeciesModel,
)
from reachmark.runner.study_faults import family_faults
from reachmark.study.base import Name, Section
from reachmark.study.data import DataKeys, Fault
from reachmark.study.figures import Figures
from reachmark.study.fits import Engine, GibbsFit, McmcFit, MleFit, Seed
from reachmark.study.river import River
from reachmark.study.simulation import Simulation
from reachmark.study.timing import Step

_FAMILIES: dict[str, type[Section]] = {
    "multistate": MultistateModel,
    "presence": PresenceModel,
    "occupancy": OccupancyModel,
    "two_species": TwoSpeciesModel,
    "coexistence": CoexistenceModel,
    "community": CommunityModel,
    "n_occupancy": NOccupancyModel,
    "closed": ClosedModel,
    "integrated": IntegratedModel,
}
MODEL_KEYS = {key for family in _FAMILIES.values() for key in family.model_fields}


def _family(model: Any) -> str:
    return str(
        model.get("family", "multistate")
        if isinstance(model, dict)
        else getattr(model, "family", "multistate")
    )


def _keys_of_one_family(model: Any) -> Any:
    """Otherwise a key of another family would be called unknown, and offered as its own remedy."""
    if isinstance(model, dict) and (own := _FAMILIES.get(_family(model))):
        for name, family in _FAMILIES.items():
            for key in model:
                if key in family.model_fields and key not in own.model_fields:
                    raise ValueError(
                        f"`{key}` is a key of `family: {name}`. Remove it, or change the family."
                    )
    return model


ModelSpec = Annotated[
    Annotated[MultistateModel, Tag("multistate")]
    | Annotated[PresenceModel, Tag("presence")]
    | Annotated[OccupancyModel, Tag("occupancy")]
    | Annotated[TwoSpeciesModel, Tag("two_species")]
    | Annotated[CoexistenceModel, Tag("coexistence")]
    | Annotated[CommunityModel, Tag("community")]
    | Annotated[NOccupancyModel, Tag("n_occupancy")]
    | Annotated[ClosedModel, Tag("closed")]
    | Annotated[IntegratedModel, Tag("integrated")],
    Discriminator(_family),
    BeforeValidator(_keys_of_one_family),
]
FitSpec = Annotated[MleFit | McmcFit | GibbsFit, Field(discriminator="method")]


class FitPlan(Section):
    """One model and one way to fit it: all that a fit depends on, besides the data."""

    name: str
    declared_as: str  # its key under `fits`
    model: ModelSpec
    fit: FitSpec
    model_set: str | None = None
    c_hat: float = 1.0  # for an MLE. One that the study estimates is filled in when it is known
    time_unit: Step | None = None  # that survival refers to, if the study names it

    @property
    def follows_animals(self) -> bool:
        """Whether it is about the survival and moves of marked animals. The others estimate totals."""
        return self.model.family in ("multistate", "presence")

    @property
    def model_and_animals(self) -> str:
        """Equal for fits that differ only in their method."""
        return f"{sorted(self.fit.where.items())} {self.model.model_dump_json()}"

    @property
    def multistate(self) -> MultistateModel:
        """The model, for analyses that `family_faults` allows only for this family."""
        assert isinstance(self.model, MultistateModel)
        return self.model


class Study(DataKeys, DiagnosisKeys, ManagementKeys, PresenceKeys):
    """A reachmark study."""

    name: Name
    """Results go to `results/<name>/`."""
    models: dict[Name, ModelSpec] = {}
    """Models by name."""
    fits: dict[Name, FitSpec] = {}
    """With none, the workflow stops at the histories."""
    seed: Seed = 1
    """For every fit that has none of its own."""
    engine: Engine = "nutpie"
    """The sampler for MCMC fits. Models that have no Stan program use nutpie."""
    c_hat: Annotated[float, Field(ge=1)] | Literal["gof", "bootstrap"] = 1.0
    """Overdispersion, for QAICc and the intervals of every MLE: a number, or from the tests of fit, or the
    largest model's bootstrap."""
    gof_by: str | None = None
    """The group within which goodness of fit is tested. Default: `group`, if the animals have one."""
    decode: list[Name] = []
    """The fits for which to estimate each animal's hidden states."""
    abundance: list[Name] = []
    """The fits for which to estimate abundance. Unmarked animals must be caught as marked ones are."""
    simulate_from: list[Name] = []
    """The fits from which to simulate a new data set, at their estimates."""
    trends: Trends | None = None
    """A figure of rates and abundance through time."""
    published: dict[Name, PublishedMatrix] = {}
    """Movement matrices from other work, to compare with."""
    river: River = River()
    """For the schematic, and for naming dams."""
    figures: Figures = Figures()
    """The labels, size and titles of figures."""
    simulation: Simulation | None = None
    """The truth behind the `simulated:` tables."""

    def _each_plan(self) -> Iterator[FitPlan]:
        for declared_as, fit in self.fits.items():
            settled: dict[str, object] = {"seed": self.seed if fit.seed is None else fit.seed, "for_each": {}}
            if isinstance(fit, McmcFit):
                settled["engine"] = fit.engine or (
                    self.engine if self.models[fit.model].runs_on_stan() else "nutpie"
                )
            settled["jobs"] = min(fit.jobs, fit.starts if isinstance(fit, MleFit) else fit.chains)
            subsets = {
                f"{declared_as}-{value}": fit.where | {group: value}
                for group, values in fit.for_each.items()
                for value in values
            }
            is_set = bool(self.models[fit.model].alternatives())
            for name, where in (subsets or {declared_as: fit.where}).items():
                for number, model in enumerate(self.models[fit.model].expand(), start=1):
                    yield FitPlan(
                        name=f"{name}-{number}" if is_set else name,
                        declared_as=declared_as,
                        model=cast(ModelSpec, model),
                        fit=fit.model_copy(update=settled | {"where": where}),
                        model_set=name if is_set else None,
                        c_hat=self.c_hat if fit.method == "mle" and isinstance(self.c_hat, float) else 1.0,
                        time_unit=self.time.interval_unit
                        or (None if self.time.intervals else self.time.step),
                    )

    def plans(self) -> dict[str, FitPlan]:
        """Every fit to run, with lists of formulas and `for_each` expanded."""
        return {plan.name: plan for plan in self._each_plan()}

    def model_sets(self) -> dict[str, list[str]]:
        """The members of each set of maximum likelihood fits, whose estimates are averaged."""
        sets: dict[str, list[str]] = {}
        for plan in self._each_plan():
            if plan.model_set and plan.fit.method == "mle":
                sets.setdefault(plan.model_set, []).append(plan.name)
        return sets

    def rival_fits(self) -> dict[str, list[str]]:
        """The MLE fits whose likelihoods can be compared: each set, and others of the same data."""
        others: dict[str, list[str]] = {}
        for plan in self._each_plan():
            if plan.fit.method == "mle" and not plan.model_set:
                others.setdefault(
                    f"{sorted(plan.fit.where.items())} {plan.model.data_modelled()}", []
                ).append(plan.name)
        return self.model_sets() | {names[0]: names for names in others.values()}

    def compared_fits(self) -> list[str]:
        """The fits that are shown side by side. A set's average stands for its members."""
        sets = self.model_sets()
        return list(
            dict.fromkeys(str(p.model_set) if p.model_set in sets else p.name for p in self._each_plan())
        )

    def fits_with_rivals(self) -> list[str]:
        """The compared fits whose models take a further term for transients and the like."""
        plans, sets = self.plans(), self.model_sets()
        models = {name: plans[sets.get(name, [name])[0]].model for name in self.compared_fits()}
        return [name for name, model in models.items() if isinstance(model, MultistateModel)]

    def cross_reference_faults(self) -> Iterator[Fault]:
        yield from self.data_faults()
        if self.simulation:
            yield from self.simulation.faults(self)
        yield from self.river.faults(self.states)
        unknown = {name: fit.model for name, fit in self.fits.items() if fit.model not in self.models}
        for name, model in unknown.items():
            yield ("fits", name, "model"), f"no model is named '{model}'. {suggest(model, self.models)}"
        if unknown:
            return
        # Some file systems ignore case, and "truth" labels a simulation's own values.
        taken = {name.lower() for name in self.published} | ({"truth"} if self.simulation else set())
        plans = list(self._each_plan())
        sets = {plan.model_set: plan.declared_as for plan in plans if plan.model_set}
        for name, declared_as in [*((plan.name, plan.declared_as) for plan in plans), *sets.items()]:
            if name.lower() in taken:
                yield ("fits", declared_as), f"the name '{name}' is used twice. Rename the fit."
            taken.add(name.lower())
        yield from self.diagnosis_faults()
        yield from self.management_faults()
        yield from self.presence_faults()
        yield from family_faults(self)
        yield from self.figures.faults(self)
        if self.trends:
            yield from self.trends.faults(self)
        names = [plan.name for plan in plans]
        for key in ("decode", "abundance", "simulate_from"):
            for index, name in enumerate(getattr(self, key)):
                if name not in names:
                    yield (key, index), f"no single fit is named '{name}'. {suggest(name, names)}"
        if self.abundance and self.is_telemetry:
            yield (
                ("abundance",),
                "receivers hear only tagged animals, so telemetry cannot give it. Remove it.",
            )
