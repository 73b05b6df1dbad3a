"""The family of closed populations."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Literal

from reachmark.families.family import Family
from reachmark.models.keys import Formulas
from reachmark.study.base import Fault
from reachmark.study.data import DataKeys

if TYPE_CHECKING:
    from numpy.random import Generator

    from reachmark.inference.findings import Finding
    from reachmark.inference.fit import Fit
    from reachmark.models.model import Model


class ClosedModel(Family):
    """A population without births, deaths or moves, for its abundance."""

    description = "closed-population model, conditional on capture,"
    analyses = ("totals",)
    family: Literal["closed"]
    detection: Formulas = "~ 1"
    """Being caught on an occasion. The variable `marked` is 1 for an animal that was caught before."""

    def data_faults(self, study: DataKeys) -> Iterator[Fault]:
        yield from super().data_faults(study)
        if study.is_telemetry:
            yield (
                ("family",),
                "receivers hear only tagged animals, so telemetry cannot give abundance. Remove it.",
            )

    def build(self, data: Any, bayesian: bool = False) -> Model:
        from reachmark.families.closed.model import build_closed

        return build_closed(data, self)

    def derive(self, model: Any, fit: Fit, rng: Generator, c_hat: float) -> dict[str, Finding]:
        from reachmark.families.closed.totals import closed_totals
        from reachmark.inference.totals import thetas_of

        return {"totals": closed_totals(model, *thetas_of(fit), rng, c_hat)}
