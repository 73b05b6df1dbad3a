"""The look that all figures share, and how they are saved."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from contextvars import ContextVar
from functools import partial, wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar
from weakref import WeakKeyDictionary

import matplotlib as mpl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from reachmark.errors import ReachmarkError
from reachmark.files import StrPath, atomic
from reachmark.plotting.look import look
from reachmark.plotting.page import TooLow, panel_width, settle
from reachmark.plotting.words import LINE, fill, names_within, text_width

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
NARROW = 4.7  # inches; a figure that is set narrower has smaller type
Item = TypeVar("Item")
Arguments = ParamSpec("Arguments")
_MM = 25.4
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
    "legend.columnspacing": 1.2,
    "legend.handlelength": 1.6,
    "legend.handletextpad": 0.5,
    "savefig.dpi": 300,
    "pdf.fonttype": 42,
    "text.parse_math": False,  # a `$` in a state's name stays a `$`
}
_NARROW_SETTINGS: dict[Any, Any] = {
    "font.size": 7.5,
    "axes.titlesize": 8,
    "figure.titlesize": 9,
    "figure.labelsize": 8,
}

# A figure's name is known only when it is saved. If it has a width of its own, it is then drawn again.
_own_width: ContextVar[float | None] = ContextVar("own_width", default=None)
_recipes: WeakKeyDictionary[Figure, Callable[[], Any]] = WeakKeyDictionary()


def page_width(natural: float = PAGE_WIDTH) -> float:
    """In inches: the width that the study sets, or else the figure's own."""
    millimetres = _own_width.get() or look().figures.width_mm
    return millimetres / _MM if millimetres else natural


class house_style(ExitStack):
    """Draw and save inside this block. It also decorates a function: `@house_style()`."""

    def __enter__(self) -> "house_style":
        self.enter_context(mpl.rc_context(_SETTINGS | (_NARROW_SETTINGS if page_width() < NARROW else {})))
        return self

    def __call__(self, draw: Callable[Arguments, Item]) -> Callable[Arguments, Item]:
        @wraps(draw)
        def styled(*arguments: Arguments.args, **named: Arguments.kwargs) -> Item:
            with house_style():
                drawn = draw(*arguments, **named)
            if isinstance(drawn, Figure):
                _recipes[drawn] = partial(styled, *arguments, **named)
            return drawn

        return styled


def colour(index: int) -> str:
    return PALETTE[index % len(PALETTE)]


def marker(index: int) -> str:
    return MARKERS[index % len(MARKERS)]


def first_panels(items: list[Item], most: int = 12) -> tuple[list[Item], str]:
    """As many items as a page can show, and words for the title if some are left out."""
    return items[:most], f" (first {most} of {len(items)})" if len(items) > most else ""


class _Page(Figure):
    def savefig(self, *arguments: Any, **options: Any) -> None:
        """The small print hangs below the panels, and must not be cut off."""
        options.setdefault("bbox_inches", "tight")
        super().savefig(*arguments, **options)


def new_figure(height: float, width: float = PAGE_WIDTH) -> Figure:
    return _Page(figsize=(page_width(width), height))


def panel_grid(
    count: int, columns: int, width: float, row_height: float, **shared: Any
) -> tuple[Figure, list[Axes]]:
    """On a page narrower than `width`, panels shrink by up to a third, and then take more rows."""
    natural = width / columns
    columns = max(min(columns, int(page_width(width) / (0.65 * natural))), 1)
    scale = min(max(page_width(width) / columns / natural, 0.75), 1.2)
    rows = -(-count // columns)
    figure = new_figure(rows * row_height * scale + 0.5, width)
    panels = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for unused in panels[count:]:
        unused.remove()
    return figure, panels[:count]


def keys_of(panels: Iterable[Axes]) -> dict[str, Artist]:
    """What is labelled in the panels. Matplotlib's own list drops a name that starts with `_`."""
    marks: Any = (mark for axes in panels for mark in (*axes.collections, *axes.lines, *axes.patches))
    bars = (bar for axes in panels for bar in axes.containers)
    labelled: dict[str, Any] = {str(own.get_label() or ""): own for own in (*marks, *bars)}
    unnamed = ("_child", "_container", "_nolegend_")
    return {label: own for label, own in labelled.items() if label and not label.startswith(unnamed)}


def legend_columns(labels: Sequence[str], inches: float, size: float, most: int) -> int:
    """The most that fit, and of those that take as few rows, the fewest."""
    widths = [text_width(label, size) + 3.3 * size / 72 for label in labels]
    for rows in range(-(-len(labels) // most), len(labels)):
        columns = -(-len(labels) // rows)
        short, long = divmod(len(labels), columns)
        starts = [k * short + min(k, long) for k in range(columns + 1)]
        if sum(max(widths[starts[k] : starts[k + 1]]) for k in range(columns)) <= inches:
            return columns
    return 1


def legend(figure: Figure, keys: Mapping[str, Artist], most: int = 5, title: str | None = None) -> None:
    """Below the panels, in as many columns as fit. The figure grows to hold it."""
    size, inches = mpl.rcParams["font.size"], figure.get_figwidth() - 0.1
    labels = names_within(list(keys), inches / (1 + (len(keys) > 8 and inches > NARROW)) - 0.5, size, 3)
    columns = legend_columns(labels, inches, size, most)
    figure.legend(keys.values(), labels, loc="outside lower center", ncols=columns, title=title)
    lines = sum(label.count("\n") + 1.3 for label in labels) / columns
    figure.set_figheight(figure.get_figheight() + max(lines - 1.3, 0) * LINE * size / 72)


def panel_legend(axes: Axes, size: float = 6.5) -> float:
    """Above one panel, whose series are its own. Returns its height in points."""
    keys, inches = keys_of([axes]), panel_width(axes) - 0.5
    labels = names_within(list(keys), inches - 0.3, size, 1)
    columns = legend_columns(labels, inches + 0.3, size, 4)
    tight: dict[str, Any] = {"handletextpad": 0, "borderpad": 0, "borderaxespad": 0.2, "columnspacing": 0.3}
    axes.legend(
        keys.values(),
        labels,
        fontsize=size,
        ncols=columns,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        **tight,
    )
    return -(-len(labels) // columns) * 1.6 * size


@house_style()
def message_figure(text: str) -> Figure:
    """Stands in for a figure that the results cannot give, and says why."""
    lines = fill(text, page_width() - 0.4, mpl.rcParams["font.size"])
    figure = new_figure(0.85 + 0.15 * lines.count("\n"))
    figure.set_gid(_STAND_IN)
    figure.set_label(text)
    figure.text(0.5, 0.5, lines, ha="center", va="center", color=GREY)
    return figure


@house_style()
def laid_out(figure: Figure) -> Figure:
    """For a figure that is handed to the user, and not saved."""
    dots = figure.get_dpi()
    settle(figure, None, None, titles=True)
    figure.set_dpi(dots)
    return figure


def save(figure: Figure, paths: Iterable[StrPath], simulated: bool, draft: bool = False) -> None:
    """Write the figure to each path, in the format of its ending. A draft is quicker, but coarser."""
    files = [Path(path) for path in paths]
    size = look().size(files[0].stem)
    with ExitStack() as stack:
        stack.callback(_own_width.reset, _own_width.set(size.width_mm))
        stack.enter_context(house_style())
        if size.width_mm != look().figures.width_mm and figure in _recipes:
            figure = _recipes[figure]()
        if draft and not size.width_mm:  # a study that sets a width means to print
            mpl.rcParams.update({"savefig.dpi": 150, "pdf.fonttype": 3})  # undone on leaving the house style
        if simulated:
            figure.text(1, 1, "simulated data ", ha="right", va="bottom", color=VERMILION, weight="bold")
        try:
            width, height = (mm and mm / _MM for mm in (size.width_mm, size.height_mm))
            bounds = settle(figure, width, height, look().figures.titles)
        except TooLow as low:
            raise ReachmarkError(
                f"figures.sizes: the labels of '{files[0].stem}' do not fit in {size.height_mm:g} mm. "
                f"Raise `height_mm` to {low.inches * _MM + 1:.0f} or more, or leave it out."
            ) from None
        options: dict[str, dict[str, Any]] = {
            ".pdf": {"metadata": {"CreationDate": None}},  # without a date, the same figure is the same file
            ".png": {
                "metadata": {"Warning": figure.get_label()}
                if figure.get_gid() == _STAND_IN
                else {},  # for the report
                "pil_kwargs": {"compress_level": 3},
            },
        }
        # Saving puts the default layout back, which would then lay the next format out again.
        mpl.rcParams["figure.constrained_layout.use"] = False
        for file in files:
            with atomic(file) as scratch:
                figure.savefig(scratch, bbox_inches=bounds, **options.get(file.suffix, {}))
