"""Study keys for the look of figures."""

from typing import Annotated

from pydantic import Field, StringConstraints

from reachmark.study.base import Section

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
