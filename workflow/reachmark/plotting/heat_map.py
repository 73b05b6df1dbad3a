"""A matrix of probabilities as a heat map, with as much in each cell as fits there."""

from collections.abc import Sequence

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from reachmark.plotting.marks import UNKNOWN
from reachmark.plotting.page import Fitted, inches_of, panel_width
from reachmark.plotting.style import NARROW, PAGE_WIDTH, page_width, panel_grid
from reachmark.plotting.ticks import category_ticks, level_names, name_rows
from reachmark.plotting.words import LEAST_SIZE, LINE, text_width

_FILLED = 0.9  # the share of a cell that its label may take


def probability(value: float, digits: int = 3) -> str:
    """Rounding never makes a rare move impossible, or a likely one certain."""
    least = 10.0**-digits
    if value in (0, 1) or np.isnan(value):
        return "?" if np.isnan(value) else f"{value:.0f}"
    if not least / 2 <= value < 1 - least / 2:
        return f"<{least:.{digits}f}" if value < 0.5 else f">{1 - least:.{digits}f}"
    return f"{value:.{digits}f}"


def _brief(value: float) -> str:
    return (
        "" if value < 0.005 else f"{value:.2f}".removeprefix("0").replace("1.00", "1.0").replace("nan", "?")
    )


class _Cells(Fitted):
    def __init__(
        self, panel: Axes, matrix: NDArray, below: NDArray | None, key: Sequence[str], inches: float
    ):
        super().__init__(panel, good_height=inches)
        numbers = [probability(value) for value in matrix.flat]
        unknown = [UNKNOWN] * bool(np.isnan(matrix).any())
        lacking = ["The uncertainty of each estimate is in estimates.csv."] * (below is not None)
        # From the fullest to the barest, each with its small print.
        self._forms = [
            (numbers, [*unknown, *lacking]),
            ([_brief(value) for value in matrix.flat], ["Blank cells are below 0.005.", *unknown, *lacking]),
            ([""] * matrix.size, ["Grey cells are not determined by the data."] * bool(unknown)),
        ]
        if below is not None:
            both = [
                f"{number}\n{second}".rstrip() for number, second in zip(numbers, below.flat, strict=True)
            ]
            self._forms.insert(0, (both, [*key, *unknown]))
        self._states, self._remarks = len(matrix), list(key)
        self._texts = [
            panel.text(
                column,
                row,
                "",
                ha="center",
                va="center",
                color="white" if value > 0.6 else "black",
                in_layout=False,
            )
            for (row, column), value in np.ndenumerate(matrix)
        ]
        self._fill(inches, inches)

    def refit(self) -> bool:
        self._fill(*inches_of(self.panel).size)
        return False

    def remarks(self) -> list[str]:
        return self._remarks

    def _fill(self, width: float, height: float) -> None:
        for labels, remarks in self._forms:
            self._remarks = remarks
            widest = max(text_width(label, 1) for label in set(labels))
            tallest = (1 + max(label.count("\n") for label in labels)) * LINE / 72
            size = _FILLED / self._states / max(widest / width, tallest / height)
            if size >= LEAST_SIZE or not widest:
                break
        for text, label in zip(self._texts, labels, strict=True):
            text.set_text(label)
            text.set_fontsize(min(size, mpl.rcParams["font.size"]))


def draw_heat_map(
    axes: Axes, states: Sequence[str], matrix: NDArray, below: NDArray | None = None, key: Sequence[str] = ()
) -> None:
    """`below` (S, S) is a second line for each cell, and `key` the small print that explains it."""
    count, room = len(states), panel_width(axes)
    room -= 0.3 + 0.7 * (room > NARROW)  # the axis's label, and the colour bar
    names_take = min(max(text_width(state, 8.5) for state in states), 0.3 * room + 0.2)
    pitch = (room - names_take) / (count + 0.2)
    columns = rows = list(states)
    if not level_names(states, pitch) and (pitch < 0.22 or max(map(len, states)) > 16):
        columns = [str(k + 1) for k in range(count)]
        rows = [f"{state} ({k + 1})" for k, state in enumerate(states)]
    colours = mpl.colormaps["Blues"].with_extremes(bad="#d0d0d0")
    axes.imshow(matrix, cmap=colours, vmin=0, vmax=1, aspect="auto", interpolation="none")
    inches = room - name_rows(axes, rows, inches=0.3 * room + 0.25)
    category_ticks(axes, columns, in_order=columns != list(states))
    _Cells(axes, matrix, below, key, count * min(inches / count, 0.42))
    axes.set(xlim=(-0.5, count - 0.5), ylim=(count - 0.5, -0.5), xlabel="Destination", ylabel="Origin")
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)


def heat_map_columns(count: int, states: int) -> int:
    """As many as leave a cell room for two lines."""
    return max(min(count, 2 if count == 4 else 3, int((page_width() - 0.6) / (0.9 + 0.38 * states))), 1)


def heat_map_panels(count: int, states: int) -> tuple[Figure, list[Axes]]:
    columns = heat_map_columns(count, states)
    width = page_width(min(PAGE_WIDTH, columns * (2.0 + 0.6 * states) + 0.6))
    return panel_grid(count, columns, width, 0.9 + min(0.75 * (width / columns - 1.1), 0.5 * states + 0.4))


def add_scale(figure: Figure, panels: list[Axes], label: str) -> None:
    if figure.get_figwidth() < NARROW:
        figure.set_figheight(figure.get_figheight() + 0.5)
        figure.colorbar(
            panels[0].images[0],
            ax=panels,
            location="bottom",
            aspect=25,
            pad=0.1 / figure.get_figheight(),
            label=label,
        )
    else:
        shrink = min(0.9, 3 / figure.get_figheight())
        figure.colorbar(panels[0].images[0], ax=panels, shrink=shrink, pad=0.025, label=label)
