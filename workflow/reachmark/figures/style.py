"""The look that all figures share, and how they are saved."""

import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.transforms import Bbox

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
Item = TypeVar("Item")
_STAND_IN = "stand-in"

_SETTINGS: dict[Any, Any] = {
    "font.size": 8.5,
    "axes.titlesize": 9.5,
    "figure.titlesize": 10.5,
    "figure.labelsize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=PALETTE),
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


def wrap(name: object, width: int = 14, lines: int = 3) -> str:
    """A long name on a few lines, cut short if need be."""
    longest_word = max(map(len, str(name).split()), default=0)
    wrapped = textwrap.wrap(str(name), max(width, min(longest_word, width + 4)))
    if len(wrapped) > lines:
        rest = re.sub(r"(?<=\w-) ", "", " ".join(wrapped[lines - 1 :]))
        # Names often differ only at their ends, so the middle goes.
        short = rest if len(rest) <= width else f"{rest[: width // 2]}…{rest[-(width // 2 - 1) :]}"
        wrapped = [*wrapped[: lines - 1], short]
    return "\n".join(wrapped)


def short_names(names: Sequence[str], width: int, lines: int) -> list[str]:
    """Names that are shown together, wrapped so that they can still be told apart."""
    shown = [wrap(name, width, lines) for name in names]
    if len(names) < 2 or not any("…" in name for name in shown):
        return shown
    # The words that all share at either end go first, but for one to give the sense.
    words = [name.split() for name in names]
    head, tail = (
        max(next((k for k, column in enumerate(zip(*own, strict=False)) if len(set(column)) > 1), 0) - 1, 0)
        for own in (words, [own[::-1] for own in words])
    )
    cores = ["…" * bool(head) + " ".join(own[head : len(own) - tail]) + "…" * bool(tail) for own in words]
    shown = [wrap(core, width, lines) for core in cores]
    if len(set(shown)) < len(set(names)):
        return [wrap(f"{k + 1}. {core}", width, lines) for k, core in enumerate(cores)]
    return shown


def footnote(figure: Figure, remarks: Iterable[str]) -> None:
    """Small print below everything else."""
    text = "\n".join(wrap(remark, int(19 * figure.get_figwidth()), 4) for remark in remarks)
    figure.text(0, -0.16 / figure.get_figheight(), text, va="top", size=7, color=GREY)


def first_panels(items: list[Item], most: int = 12) -> tuple[list[Item], str]:
    """As many items as a page can show, and words for the title if some are left out."""
    return items[:most], f" (first {most} of {len(items)})" if len(items) > most else ""


def panel_grid(
    count: int, columns: int, width: float, row_height: float, **shared: Any
) -> tuple[Figure, list[Axes]]:
    rows = -(-count // columns)
    figure = Figure(figsize=(width, rows * row_height + 0.5))
    panels = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for unused in panels[count:]:
        unused.remove()
    return figure, panels[:count]


def category_ticks(axes: Axes, names: Sequence[str], inches: float) -> None:
    """Names along an x axis `inches` wide: level if they fit, else slanted, and thinned if very many."""
    room = int(13 * inches / len(names))  # letters for each
    stride = -(-len(names) // max(int(inches / 0.19), 1))
    if all(len(word) <= room for name in names for word in name.split()) and max(map(len, names)) <= 2 * room:
        axes.set_xticks(range(len(names)), short_names(names, max(room, 2), 3))
    else:
        labels = short_names(names, 24, 1)[::stride]
        axes.set_xticks(range(0, len(names), stride), labels, rotation=45, ha="right", rotation_mode="anchor")
    axes.set_xlim(-0.6, len(names) - 0.4)


def message_figure(text: str) -> Figure:
    """Stands in for a figure that the results cannot give, and says why."""
    figure = Figure(figsize=(PAGE_WIDTH, 1.0))
    figure.set_gid(_STAND_IN)
    figure.set_label(text)
    figure.text(0.5, 0.5, textwrap.fill(text, 100), ha="center", va="center", color=GREY)
    return figure


def _settle(figure: Figure) -> Bbox:
    """Lay the figure out once for all formats, and return the bounds of all that it holds."""
    figure.set_dpi(mpl.rcParams["savefig.dpi"])
    FigureCanvasAgg(figure)
    if figure.axes and (engine := figure.get_layout_engine()):
        engine.execute(figure)
    with mpl.rc_context({"figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)
    # A legend would otherwise follow the edge of the saved page, and land on the footnote.
    for legend in figure.legends:
        legend.set_bbox_to_anchor(
            legend.get_bbox_to_anchor().transformed(figure.transFigure.inverted()), figure.transFigure
        )
    return figure.get_tightbbox().padded(0.1)


@house_style()
def save(figure: Figure, paths: Iterable[StrPath], simulated: bool, draft: bool = False) -> None:
    """Write the figure to each path, in the format of its ending. A draft is quicker, but coarser."""
    if draft:
        mpl.rcParams.update({"savefig.dpi": 150, "pdf.fonttype": 3})  # undone on leaving the house style
    if simulated:
        figure.text(1, 1, "simulated data", ha="right", va="bottom", color=VERMILION, weight="bold")
    metadata: dict[str, dict[str, Any]] = {
        ".pdf": {"CreationDate": None},  # without a date, the same figure is the same file
        ".png": {"Warning": figure.get_label()} if figure.get_gid() == _STAND_IN else {},  # for the report
    }
    bounds = _settle(figure)
    for path in paths:
        with atomic(path) as scratch:
            figure.savefig(scratch, bbox_inches=bounds, metadata=metadata.get(Path(path).suffix))
