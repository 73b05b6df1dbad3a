"""Study keys for the look of figures."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

from pydantic import Field, StringConstraints

from reachmark.errors import suggest
from reachmark.study.base import Fault, Section

if TYPE_CHECKING:
    from reachmark.runner.study import Study

Words = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=80)]
Width = Annotated[float, Field(ge=75, le=400)]


class Size(Section):
    """The size of one figure."""

    width_mm: Width | None = None
    """Default: that of all figures."""
    height_mm: Annotated[float, Field(ge=30, le=600)] | None = None
    """Default: as tall as its panels need."""


class Figures(Section):
    """How every figure is drawn."""

    labels: dict[str, Words] = {}
    """What to call each fit, published matrix or `truth`. Default: its name."""
    titles: bool = True
    """With `false`, figures have no title. Panels keep their headings, and warnings go to the small print."""
    width_mm: Width | None = None
    """The width of every figure. Default: what suits each, up to about 190."""
    sizes: dict[str, Size] = {}
    """By a figure's file name, such as `survival` or `movement-mle`; `movement` is that of every fit."""
    time_unit: Words | None = None
    """What to call the time that survival refers to, such as `quarter`. Default: it follows from `time`."""

    def all_labels(self, study: "Study") -> dict[str, str]:
        """The members of a set, and the fits of a `for_each`, take their labels from the whole."""
        labels = dict(self.labels)
        for plan in study.plans().values():
            for whole, part in (
                (plan.declared_as, plan.model_set),
                (plan.model_set or plan.declared_as, plan.name),
            ):
                if part and whole in labels:
                    labels.setdefault(part, f"{labels[whole]}, {part.removeprefix(f'{whole}-')}")
        return labels

    def faults(self, study: "Study") -> Iterator[Fault]:
        shown = [
            *study.compared_fits(),
            *study.plans(),
            *study.published,
            *["truth"] * bool(study.simulation),
        ]
        known, labels = list(dict.fromkeys([*study.fits, *shown])), self.all_labels(study)
        for name, label in self.labels.items():
            place = ("figures", "labels", name)
            if name not in known:
                yield place, f"no fit is named '{name}'. {suggest(name, known)}"
            elif same := [other for other in shown if other != name and labels.get(other, other) == label]:
                yield place, f"'{label}' would also stand for '{same[0]}'. Give each fit a label of its own."
