"""Lay a figure out at its final size, so that no label runs into another or off the page."""

import re
import unicodedata
from collections.abc import Iterable, Iterator

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator
from matplotlib.transforms import Bbox, ScaledTranslation

from reachmark.plotting.words import family_with, fill, text_width

_EDGE = 0.04  # inches that text keeps from the edge of the page, and from its neighbour's room
_LEAST_PANEL = 0.5  # inches of height
_MOST_PASSES = 8
_FOOTNOTE = "footnote"
_WARNINGS = {
    r"not\sconverged": "Not converged: do not use these estimates.",
    r"\(first\s(\d+)\sof\s(\d+)\)": r"Only the first \1 of \2 are shown.",
}


class TooLow(Exception):
    """The height that was set cannot hold the figure, which needs `inches`."""

    def __init__(self, inches: float):
        self.inches = inches


class Fitted(Artist):
    """Labels that depend on the size of their panel. It draws nothing, and lives in the panel to be found."""

    def __init__(self, panel: Axes, least_height: float = 0.0, good_height: float = 0.0):
        super().__init__()
        self.panel = panel
        self.least_height = least_height  # inches, below which labels would collide
        self.good_height = good_height  # inches, given unless the study sets the height
        self.set_in_layout(False)
        panel.add_artist(self)

    def refit(self) -> bool:
        """Fit the panel as it is laid out. True if the layout must then be done again."""
        return False

    def remarks(self) -> list[str]:
        """What the small print must say of the labels as they ended up."""
        return []


def inches_of(axes: Axes) -> Bbox:
    return axes.get_window_extent().transformed(axes.figure.dpi_scale_trans.inverted())


def panel_width(axes: Axes) -> float:
    """The inches across that a panel has for itself and its labels, before any layout."""
    grid = axes.get_gridspec()
    return axes.figure.bbox.width / axes.figure.dpi / (grid.ncols if grid else 1)


def footnote(figure: Figure, remarks: Iterable[str]) -> None:
    """Small print below everything else. Each call adds to it."""
    size = min(7, mpl.rcParams["font.size"] - 1)
    text = next((own for own in figure.texts if own.get_gid() == _FOOTNOTE), None)
    said = text.get_text() if text else ""
    for remark in remarks:
        if (lines := fill(remark, figure.get_figwidth() - 2 * _EDGE, size)) not in said:
            said = f"{said}\n{lines}".lstrip("\n")
    if text:
        text.set_text(said)
    elif said:
        below = figure.transFigure + ScaledTranslation(_EDGE, -0.05, figure.dpi_scale_trans)
        figure.text(0, 0, said, va="top", size=size, color="#555555", transform=below, gid=_FOOTNOTE)


def _drop_title(figure: Figure) -> None:
    """Its warnings move to the small print."""
    if title := figure.get_suptitle():
        found = ((re.search(pattern, title), words) for pattern, words in _WARNINGS.items())
        footnote(figure, [match.expand(words) for match, words in found if match])
        figure.suptitle("", visible=False, in_layout=False)
        figure.set_figheight(figure.get_figheight() - 0.25)


def _choose_fonts(figure: Figure) -> None:
    """Letters that the usual font lacks come from any installed font that has them."""
    lacking: set[str] = set()
    for text in figure.findobj(Text):
        if not text.get_text().isascii():
            families = {letter: family_with(letter) for letter in f"a{text.get_text()}"}
            text.set_fontfamily([name for name in dict.fromkeys(families.values()) if name])
            lacking |= {letter for letter, name in families.items() if not name}
    if lacking:
        script = unicodedata.name(min(lacking), "unknown").split()[0]
        remedy = "Install one, such as Noto Sans, and delete the font list in Matplotlib's cache"
        footnote(figure, [f"Boxes stand for letters ({script}) that no installed font has. {remedy}."])


def _refill(text: Text, inches: float) -> bool:
    before = text.get_text()
    text.set_text(fill(before, max(inches, 0.5), float(text.get_fontsize())))
    return text.get_text().count("\n") != before.count("\n")


def _room(box: Bbox, others: list[Bbox], side: int, page: float) -> tuple[float, float]:
    """How far a panel's labels may reach across (side 0) or up (1): half way to its neighbours."""
    (low, high), (start, stop) = box.get_points()[:, side], box.get_points()[:, 1 - side]
    beside = [
        points[:, side]
        for points in (other.get_points() for other in others)
        if points[0, 1 - side] < stop and points[1, 1 - side] > start
    ]
    return (
        max([0, *((own[1] + low) / 2 for own in beside if own[1] <= low)]) + _EDGE,
        min([page, *((own[0] + high) / 2 for own in beside if own[0] >= high)]) - _EDGE,
    )


def _headings(axes: Axes) -> Iterator[Text]:
    """Its titles, which Matplotlib lists nowhere else."""
    return (own for own in axes.get_children() if isinstance(own, Text) and own not in axes.texts)


def _fit_labels(axes: Axes, box: Bbox, boxes: list[Bbox], figure: Figure) -> bool:
    """The layout gives titles and the labels of axes their depth, but takes no notice of their length."""
    left, right = _room(box, boxes, 0, figure.get_figwidth())
    centred = box.width + 2 * min(box.x0 - left, right - box.x1)
    changed = False
    for text in (*_headings(axes), axes.xaxis.label):
        changed |= _refill(text, right - box.x0 if text.get_horizontalalignment() == "left" else centred)
    bottom, top = _room(box, boxes, 1, figure.get_figheight())
    return _refill(axes.yaxis.label, box.height + 2 * min(box.y0 - bottom, top - box.y1, 0.25)) or changed


def _thin_numbers(axes: Axes) -> None:
    """Matplotlib counts on numbers of a few digits, and a narrow panel has no room for longer ones."""
    low, high = sorted(axes.get_xlim())
    ticks = np.array([tick for tick in axes.get_xticks() if low <= tick <= high])
    if len(ticks) < 2:
        return
    size = mpl.rcParams["font.size"]
    widths = np.array(
        [text_width(n, size) for n in axes.xaxis.get_major_formatter().format_ticks(list(ticks))]
    )
    x = axes.get_xaxis_transform().transform(np.c_[ticks, 0 * ticks])[:, 0] / axes.figure.dpi
    for stride in range(1, len(ticks) + 1):
        if (np.abs(np.diff(x[::stride])) >= (widths[::stride][1:] + widths[::stride][:-1]) / 2 + _EDGE).all():
            break
    if stride > 1:
        axes.xaxis.set_major_locator(FixedLocator(list(ticks[::stride])))


def _fitted(axes: Axes) -> list[Fitted]:
    return [own for own in axes.artists if isinstance(own, Fitted)]


def _shortfall(panels: list[Axes], is_set: bool) -> float:
    """The inches by which the figure must grow, for each panel to be as tall as it needs."""
    heights = {
        axes: axes.get_position(original=True).height * axes.figure.bbox.height / axes.figure.dpi
        for axes in panels
    }
    rows = {round(inches_of(axes).y1, 1): height for axes, height in heights.items()}
    most = 0.0
    for axes, height in heights.items():
        wishes = (max(own.least_height, 0 if is_set else own.good_height) for own in _fitted(axes))
        if (lack := max([_LEAST_PANEL, *wishes]) - height) > 0:
            most = max(most, (lack + 0.02) * sum(rows.values()) / height)
    return most


def _margins(figure: Figure) -> tuple[float, float]:
    """The inches below the figure for its small print, and above it for a stamp."""
    whole = Bbox.union(
        [figure.bbox, *(text.get_window_extent() for text in figure.texts if text.get_visible())]
    )
    return -whole.y0 / figure.dpi + _EDGE, (whole.y1 - figure.bbox.y1) / figure.dpi + _EDGE


def _lay_out(figure: Figure, is_set: bool) -> None:
    """Until the labels fit the panels, and the panels are as tall as their labels need."""
    engine = figure.get_layout_engine()
    panels = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
    if not engine or not panels:
        return
    for _ in range(_MOST_PASSES):
        engine.execute(figure)
        if changed := bool(lack := _shortfall(panels, is_set)):
            figure.set_figheight(figure.get_figheight() + lack)
        boxes = [inches_of(axes) for axes in panels]
        for axes, box in zip(panels, boxes, strict=True):
            changed |= any([_fit_labels(axes, box, boxes, figure), *(own.refit() for own in _fitted(axes))])
        if not changed:
            break
    else:
        engine.execute(figure)
    for axes in panels:
        footnote(figure, [remark for own in _fitted(axes) for remark in own.remarks()])
        if not isinstance(axes.xaxis.get_major_locator(), FixedLocator):
            _thin_numbers(axes)


def settle(figure: Figure, width: float | None, height: float | None, titles: bool) -> Bbox:
    """Lay the figure out once for all formats, and return the bounds of its page, in inches."""
    figure.set_dpi(mpl.rcParams["savefig.dpi"])
    FigureCanvasAgg(figure)
    figure.set_figwidth(width or figure.get_figwidth())
    if not titles:
        _drop_title(figure)
    _choose_fonts(figure)
    for text in figure.texts:
        if not text.get_gid():
            _refill(
                text, figure.get_figheight() - 0.3 if text.get_rotation() else figure.get_figwidth() - 0.1
            )
    _lay_out(figure, is_set=False)
    if height:
        _squeeze(figure, height)
    with mpl.rc_context({"figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)
    # A legend would otherwise follow the edge of the saved page, and land on the footnote.
    for legend in figure.legends:
        legend.set_bbox_to_anchor(
            legend.get_bbox_to_anchor().transformed(figure.transFigure.inverted()), figure.transFigure
        )
    below, above = _margins(figure)
    return Bbox.from_extents(0, -below, figure.get_figwidth(), figure.get_figheight() + above)


def _squeeze(figure: Figure, height: float) -> None:
    """Bring a figure that is laid out to a page of this height."""
    for _ in range(_MOST_PASSES):
        if abs(excess := figure.get_figheight() + sum(_margins(figure)) - height) < 1e-6:
            return
        # Panels with no height at all cannot be laid out, so each pass takes only part of theirs.
        rows = {round(box.y1, 1): box.height for box in map(inches_of, figure.axes)}
        figure.set_figheight(aim := figure.get_figheight() - min(excess, 0.8 * sum(rows.values()) or excess))
        _lay_out(figure, is_set=True)
        if figure.get_figheight() > aim + 1e-6:
            break
    raise TooLow(figure.get_figheight() + sum(_margins(figure)))
