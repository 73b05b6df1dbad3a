"""Study keys for the figure of rates and abundance through time."""

from collections.abc import Collection, Iterator
from typing import Annotated

from pydantic import Field

from reachmark.errors import suggest
from reachmark.study.base import Fault, Name, Section


class Trend(Section):
    parameter: str
    """A parameter of the model, or `abundance`."""
    where: dict[str, str] = {}
    """Values of the parameter's index columns, or of the occasion's, that leave one estimate an occasion."""
    per: str | None = None
    """For survival: multiply it over the intervals that share this variable, such as `year`."""


class Trends(Section):
    fit: Name
    """The fit shown as points."""
    against: Name | None = None
    """A fit to show as a band behind the first, such as one with constant rates."""
    panels: Annotated[dict[str, Trend], Field(min_length=1, max_length=8)]
    """By title."""

    def fits(self) -> list[str]:
        return [self.fit, self.against] if self.against else [self.fit]

    def faults(self, plans: Collection[str], with_abundance: list[str]) -> Iterator[Fault]:
        for key, name in zip(("fit", "against"), self.fits(), strict=False):
            if name not in plans:
                yield ("trends", key), f"no single fit is named '{name}'. {suggest(name, plans)}"
        for title, trend in self.panels.items():
            if trend.parameter == "abundance" and self.fit not in with_abundance:
                yield (
                    ("trends", "panels", title),
                    f"this needs '{self.fit}' listed under `abundance`. Add it.",
                )
            if trend.per and trend.parameter != "survival":
                yield ("trends", "panels", title, "per"), "only survival can be multiplied. Remove it."
