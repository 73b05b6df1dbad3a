"""The look that all figures share, and how they are saved."""

import textwrap
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from reachmark.files import StrPath, atomic

# Okabe and Ito's palette, which readers with colour-vision deficiency can tell apart.
BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, YELLOW = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
    "#F0E442",
)
GREY = "#666666"
PALETTE = (BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION, GREY, YELLOW)
MARKERS = "osD^vP<X>"
PAGE_WIDTH = 7.2  # inches: two columns of a journal

_SETTINGS: dict[Any, Any] = {
    "font.size": 8.5,
    "axes.titlesize": 9.5,
    "figure.titlesize": 10.5,
    "figure.labelsize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": mpl.cycler(color=PALETTE),
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    "savefig.dpi": 300,
    "pdf.fonttype": 42,
    "text.parse_math": False,  # a `$` in a state's name stays a `$`
}


@contextmanager
def house_style() -> Iterator[None]:
    """Draw and save inside this block. It also decorates a function: `@house_style()`."""
    with mpl.rc_context(_SETTINGS):
        yield


def colour(index: int) -> str:
    return PALETTE[index % len(PALETTE)]


def marker(index: int) -> str:
    return MARKERS[index % len(MARKERS)]


def wrap(name: object, width: int = 14) -> str:
    """A long name on at most three lines."""
    return textwrap.fill(str(name), width, max_lines=3, placeholder="…")


def message_figure(text: str) -> Figure:
    """Stands in for a figure that the results cannot give, and says why."""
    figure = Figure(figsize=(PAGE_WIDTH, 1.0))
    figure.text(0.5, 0.5, textwrap.fill(text, 100), ha="center", va="center", color=GREY)
    return figure


@house_style()
def save(figure: Figure, paths: Iterable[StrPath], simulated: bool) -> None:
    """Write the figure to each path, in the format of its ending."""
    if simulated:
        figure.text(1, 1, "simulated data", ha="right", va="bottom", color=VERMILION, weight="bold")
    for path in paths:
        # Without a date, the same figure is the same file.
        metadata = {"CreationDate": None} if Path(path).suffix == ".pdf" else None
        with atomic(path) as scratch:
            figure.savefig(scratch, bbox_inches="tight", metadata=metadata)
