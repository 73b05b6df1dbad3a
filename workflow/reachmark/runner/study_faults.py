"""Which data, engines and analyses go with which family of models."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from reachmark.errors import suggest
from reachmark.study.base import Fault

if TYPE_CHECKING:
    from reachmark.runner.study import Study


def family_faults(study: "Study") -> Iterator[Fault]:
    for name, model in study.models.items():
        place = ("models", name, "family")
        if study.data.surveys and model.reads != "surveys":
            yield (
                place,
                f"a {model.family} model does not fit `surveys`. Set one that does, like `occupancy`.",
            )
        elif model.reads != "histories" and not getattr(study.data, model.reads):
            is_misplaced = model.reads == "surveys" and study.data.histories
            remedy = (
                "Write `surveys` in place of `histories`; it reads an .inp too."
                if is_misplaced
                else "Add it."
            )
            yield place, f"this family needs `data.{model.reads}`. {remedy}"
        elif model.family == "closed" and study.is_telemetry:
            yield place, "receivers hear only tagged animals, so telemetry cannot give abundance. Remove it."
        if getattr(model, "neighbourhood", None) == "listed" and not study.data.neighbours:
            yield ("models", name, "neighbourhood"), "`listed` needs `data.neighbours`. Add it."
    for name, fit in study.fits.items():
        model = study.models[fit.model]
        if getattr(fit, "engine", None) == "stan" and not model.runs_on_stan() and model.family != "presence":
            yield ("fits", name, "engine"), "this model has no Stan program. Use `nutpie`."
        if model.family == "integrated" and (fit.where or fit.for_each):
            yield ("fits", name), "the catches cannot be split by `where` or `for_each`. Remove it."
    if study.c_hat in ("gof", "bootstrap") and not all(p.follows_animals for p in study.plans().values()):
        yield ("c_hat",), "only multistate models can estimate it. Give a number."
    if study.data.surveys:
        for key in ("published", "gof_by", "river", "ordered_states"):
            if getattr(study, key) != type(study).model_fields[key].default:
                yield (key,), "this does not apply to `surveys`. Remove it."
    yield from _analysis_faults(study)


def _analysis_faults(study: "Study") -> Iterator[Fault]:
    asked: dict[str, list[str]] = {"abundance": study.abundance}
    for key, section in (("management", study.management), ("array", study.array)):
        asked[key] = (
            [] if section is None else study.compared_fits() if section.fits is None else section.fits
        )
    for key, single in (("array_design", study.array_design), ("sensitivity", study.sensitivity)):
        asked[key] = [single.fit] if single else []
    asked["trends"] = study.trends.fits() if study.trends else []
    family = {name: plan.model.family for name, plan in study.plans().items()}
    family |= {name: family[members[0]] for name, members in study.model_sets().items()}
    multistate = [name for name in family if family[name] == "multistate"]
    for key, names in asked.items():
        for name in names:
            if name in family and name not in multistate:
                yield (key,), f"'{name}' is not a multistate fit, which this needs. {suggest('', multistate)}"
