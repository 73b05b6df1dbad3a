"""Movement matrices as heat maps and as arcs (Figs. 2 to 5 of Labuzzetta et al.)."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Arc

from reachmark.analysis.movement import Movement
from reachmark.figures.style import (
    BLUE,
    GREY,
    PAGE_WIDTH,
    VERMILION,
    first_panels,
    footnote,
    house_style,
    message_figure,
    panel_grid,
    short_names,
    wrap,
)
from reachmark.inference.draws import Array

NO_MOVEMENT = "The model has no movement between states."
_FAINTEST_ARC = 0.005
_MOST_ANNOTATED = 10  # states; with more, a cell is too small for its standard error


def _probability(value: float, digits: int) -> str:
    least = 10.0**-digits
    return "0" if value == 0 else f"<{least:.{digits}f}" if value < least / 2 else f"{value:.{digits}f}"


def draw_heat_map(
    axes: Axes, states: Sequence[str], matrix: Array, inches: float, below: Array | None = None
) -> None:
    """`inches` is about the width of the panel, and `below` (S, S) a second line of text for each cell."""
    cell = 72 * inches / len(states)
    size, digits = min(8.5, cell / 4.6), 3
    if size < 5.5:
        size, digits, below = min(7.0, cell / 3.0), 2, None
    axes.imshow(matrix, cmap="Blues", vmin=0, vmax=1)
    for (row, column), value in np.ndenumerate(matrix):
        text = "?" if np.isnan(value) else _probability(value, digits)
        if digits == 2:
            text = "" if value < 0.005 else text.removeprefix("0")
        if below is not None and below[row, column]:
            text += f"\n{below[row, column]}"
        axes.text(
            column, row, text, ha="center", va="center", size=size, color="white" if value > 0.55 else "black"
        )
    size, lines = min(8.5, cell / 1.7), 1 if cell < 26 else 2 if cell < 40 else 3
    room = int(cell / 5)  # letters across a column
    level = short_names(states, max(room, 2), 3)
    if all(len(line) <= room and "…" not in line for name in level for line in name.split("\n")):
        axes.set_xticks(range(len(states)), level, size=size)
    else:
        slanted = short_names(states, 24, 1) if cell < 34 else short_names(states, 16, 2)
        axes.set_xticks(
            range(len(states)), slanted, size=size, rotation=45, ha="right", rotation_mode="anchor"
        )
    axes.set_yticks(range(len(states)), short_names(states, 24 if lines == 1 else 14, lines), size=size)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)


def heat_map_panels(count: int, states: int) -> tuple[Figure, list[Axes], float]:
    """A figure for `count` heat maps, and about how wide each is in inches."""
    columns = 1 if count == 1 or states > _MOST_ANNOTATED else 2 if count <= 4 or states > 4 else 3
    inches = min(PAGE_WIDTH / columns - (1.3 if columns == 1 else 0.95), 1.2 + 0.6 * states)
    figure, panels = panel_grid(count, columns, columns * (inches + 1.0) + 0.6, inches + 0.95)
    return figure, panels, inches


def label_heat_maps(figure: Figure, panels: list[Axes], title: str) -> Figure:
    figure.colorbar(
        panels[0].images[0], ax=panels, shrink=min(0.75, 3 / figure.get_figheight()), label="Probability"
    )
    figure.suptitle(title)
    figure.supxlabel("Destination")
    figure.supylabel("Origin")
    return figure


@house_style()
def movement_figure(found: list[Movement]) -> Figure:
    """One fit's movement, with standard errors."""
    if not found:
        return message_figure(NO_MOVEMENT)
    shown, more = first_panels(found)
    figure, panels, inches = heat_map_panels(len(shown), len(shown[0].states))
    for axes, movement in zip(panels, shown, strict=True):
        words = {
            "boundary": "(boundary)",
            "fixed": "(fixed)",
            "confounded": "(unknown)",
            "uninformed": "(unknown)",
        }
        spread = [
            words.get(s) or f"({_probability(se, 3)})"
            for s, se in zip(movement.status.flat, movement.se.flat, strict=True)
        ]
        matrix = np.where(movement.is_unknown, np.nan, movement.matrix)
        draw_heat_map(axes, movement.states, matrix, inches, np.reshape(spread, matrix.shape))
        axes.set_title(wrap(movement.stratum_name, 40))
    with_spread = 72 * inches / len(shown[0].states) / 4.6 >= 5.5
    spread_name = "posterior mean (SD)" if found[0].is_bayesian else "estimate (SE)"
    verdict = "" if found[0].converged else "\nnot converged: do not use these estimates"
    title = f"Movement, {found[0].source}{f': {spread_name}' if with_spread else ''}{more}{verdict}"
    return label_heat_maps(figure, panels, title)


@house_style()
def chain_figure(found: list[Movement], log_density: Array | None, rhat: Array) -> Figure:
    """Each chain's mean movement, in the stratum where they differ most. rhat (Q,) is by estimate."""
    if not found:
        return message_figure(NO_MOVEMENT)
    movement = max(found, key=lambda m: np.nan_to_num(rhat[m.rows]).max())
    assert movement.draws is not None
    means = movement.draws.mean(axis=1)
    shown, more = first_panels(list(means))
    figure, panels, inches = heat_map_panels(len(shown), len(movement.states))
    for chain, axes in enumerate(panels):
        draw_heat_map(axes, movement.states, means[chain], inches)
        density = "" if log_density is None else f", mean log density {log_density[chain].mean():.1f}"
        axes.set_title(f"Chain {chain + 1}{density}", size=8.5)
    spread = f"Chain means differ by at most {np.ptp(means, axis=0).max():.3f}"
    worst = f"largest R-hat {np.nan_to_num(rhat[movement.rows], nan=1).max():.3f}"
    return label_heat_maps(figure, panels, f"Movement by chain, {movement.title}{more}\n{spread}; {worst}")


def _arc_width(probability: float) -> float:
    return 0.4 + 11 * probability**0.75


@house_style()
def arc_figure(found: list[Movement], credits: Sequence[str] = (), is_river: bool = True) -> Figure:
    """The sources side by side: upstream moves on the left of each, downstream moves on the right."""
    if not found:
        return message_figure(NO_MOVEMENT)
    shown, more = first_panels(found)
    count = len(shown[0].states)
    columns = math.ceil(len(shown) / math.ceil(len(shown) / 5))
    figure, panels = panel_grid(
        len(shown), columns, min(PAGE_WIDTH, 2 + 2.2 * columns), 1.7 + min(0.45 * count, 5)
    )
    for k, (axes, movement) in enumerate(zip(panels, shown, strict=True)):
        size = len(movement.states)
        for (origin, destination), value in np.ndenumerate(movement.matrix):
            if (
                origin != destination
                and value >= _FAINTEST_ARC
                and not movement.is_unknown[origin, destination]
            ):
                span, upstream = abs(destination - origin), destination > origin
                angles = {"theta1": 90, "theta2": 270} if upstream else {"theta1": -90, "theta2": 90}
                look: dict[str, Any] = {
                    "color": BLUE if upstream else VERMILION,
                    "linewidth": _arc_width(value),
                    "alpha": 0.85,
                }
                axes.add_patch(
                    Arc(
                        (0, (origin + destination) / 2),
                        2 * math.sqrt(span / (size - 1)),
                        span,
                        **angles,
                        **look,
                    )
                )
        axes.scatter(np.zeros(size), range(size), s=30, color="white", edgecolor="black", zorder=3)
        named = k % columns == 0 or movement.states != shown[k - 1].states
        names = short_names(movement.states, *((18, 3) if size <= 10 else (26, 1)))
        axes.set_yticks(range(size), names if named else [""] * size)
        axes.set(xlim=(-1.12, 1.12), ylim=(-0.3, size - 0.7), xticks=[])
        axes.set_title(wrap(movement.title, 75 // columns), size=8.5)
        axes.tick_params(length=0)
        axes.grid(axis="y", color="#eeeeee")
        axes.set_axisbelow(True)
        axes.spines[:].set_visible(False)
    up, down = ("Upstream", "Downstream") if is_river else ("Up the page", "Down the page")
    keys = [Line2D([], [], color=c, linewidth=3, label=name) for c, name in ((BLUE, up), (VERMILION, down))]
    keys += [
        Line2D([], [], color=GREY, linewidth=_arc_width(p), solid_capstyle="butt", label=f"{p}")
        for p in (0.01, 0.1, 0.3)
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=5)
    figure.suptitle(f"Moves with a probability of at least {_FAINTEST_ARC}{more}")
    footnote(figure, credits)
    return figure
