"""A study's models and fits, and the plan of each single fit that follows from them."""

from collections.abc import Iterator
from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from reachmark.errors import suggest
from reachmark.families.family import Analysis, Family
from reachmark.families.multistate.keys import MultistateModel
from reachmark.families.registry import DEFAULT, FAMILIES
from reachmark.study.base import Fault, Name, Section
from reachmark.study.data import DataKeys
from reachmark.study.fits import AnyFit, Engine, McmcFit, MleFit, Seed
from reachmark.study.timing import Step

MODEL_KEYS = {key for family in FAMILIES.values() for key in family.model_fields}


def _family(model: Any) -> str:
    return str(model.get("family", DEFAULT) if isinstance(model, dict) else getattr(model, "family", DEFAULT))


def _keys_of_one_family(model: Any) -> Any:
    """Otherwise a key of another family would be called unknown, and offered as its own remedy."""
    if isinstance(model, dict) and (own := FAMILIES.get(_family(model))):
        for name, family in FAMILIES.items():
            for key in model:
                if key in family.model_fields and key not in own.model_fields:
                    raise ValueError(
                        f"`{key}` is a key of `family: {name}`. Remove it, or change the family."
                    )
    return model


if TYPE_CHECKING:
    ModelSpec = Family
else:
    _TAGGED = reduce(or_, (Annotated[family, Tag(name)] for name, family in FAMILIES.items()))
    ModelSpec = Annotated[_TAGGED, Discriminator(_family), BeforeValidator(_keys_of_one_family)]
FitSpec = Annotated[AnyFit, Field(discriminator="method")]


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
    def model_and_animals(self) -> str:
        """Equal for fits that differ only in their method."""
        return f"{sorted(self.fit.where.items())} {self.model.model_dump_json()}"

    @property
    def multistate(self) -> MultistateModel:
        """The model's live states, for the analyses that follow animals through them."""
        live = self.model.live_part()
        assert isinstance(live, MultistateModel)
        return live


class FitKeys(DataKeys):
    """The top-level keys that the fits depend on."""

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

    @model_validator(mode="before")
    @classmethod
    def _data_are_as_the_families_need(cls, keys: Any) -> Any:
        data, models = (keys.get(key) if isinstance(keys, dict) else None for key in ("data", "models"))
        if not (isinstance(data, dict) and isinstance(models, dict)):
            return keys
        families = [own for model in models.values() if (own := FAMILIES.get(_family(model)))]
        wanted = data.get("data_type") or next(filter(None, (own.data_type for own in families)), None)
        if data.get("histories") and wanted:
            data = data | {"data_type": wanted}
        if data.get("detections") and any(own.needs_visits for own in families):
            data = data | {"keep_visits": True}
        return keys | {"data": data}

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
                        model=model,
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

    def families(self) -> dict[str, Family]:
        """By fit. The members of a set differ only in their formulas, so the first stands for their
        average."""
        models = {name: plan.model for name, plan in self.plans().items()}
        return models | {name: models[members[0]] for name, members in self.model_sets().items()}

    def fits_that_can(self, analysis: Analysis) -> list[str]:
        """Among the compared fits."""
        families = self.families()
        return [name for name in self.compared_fits() if families[name].can(analysis)]

    def unknown_models(self) -> Iterator[Fault]:
        for name, fit in self.fits.items():
            if fit.model not in self.models:
                yield (
                    ("fits", name, "model"),
                    f"no model is named '{fit.model}'. {suggest(fit.model, self.models)}",
                )

    def fit_faults(self, reserved: set[str]) -> Iterator[Fault]:
        """`reserved` are names that no fit may have."""
        taken, plans = {name.lower() for name in reserved}, list(self._each_plan())  # some disks ignore case
        sets = {plan.model_set: plan.declared_as for plan in plans if plan.model_set}
        for name, declared_as in [*((plan.name, plan.declared_as) for plan in plans), *sets.items()]:
            if name.lower() in taken:
                yield ("fits", declared_as), f"the name '{name}' is used twice. Rename the fit."
            taken.add(name.lower())
        for name, model in self.models.items():
            yield from ((("models", name, *keys), text) for keys, text in model.data_faults(self))
        for name, fit in self.fits.items():
            yield from (
                (("fits", name, *keys), text) for keys, text in self.models[fit.model].fit_faults(fit)
            )
        if isinstance(self.c_hat, str) and not all(plan.model.can("rates") for plan in plans):
            yield ("c_hat",), "only multistate models can estimate it. Give a number."
