"""Movement matrices as heat maps and as arcs (Figs. 2 to 5 of Labuzzetta et al.)."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Arc

from reachmark.analyses.comparison.movement import Movement
from reachmark.inference.draws import Array
from reachmark.plotting.heat_map import add_scale, draw_heat_map, heat_map_panels, probability
from reachmark.plotting.look import NOT_CONVERGED, look
from reachmark.plotting.page import footnote
from reachmark.plotting.style import (
    BLUE,
    GREY,
    PAGE_WIDTH,
    VERMILION,
    first_panels,
    house_style,
    legend,
    message_figure,
    page_width,
    panel_grid,
)
from reachmark.plotting.ticks import name_rows

NO_MOVEMENT = "The model has no movement between states."
_FAINTEST_ARC = 0.005


def credit_lines(credits: Sequence[str]) -> list[str]:
    """Each is `name: credit`, and the name becomes its label."""
    return [
        look().label(name) + colon + words for name, colon, words in (own.partition(":") for own in credits)
    ]


def _title(movement: Movement) -> str:
    name = f"{look().label(movement.source)}: {movement.stratum_name}".removesuffix(": ")
    return name + NOT_CONVERGED * (not movement.converged)


def _scale_name() -> str:
    return f"Probability per {look().interval}"


def _limit(row: pd.Series) -> str:
    """The far end of a boundary estimate's interval, rounded away from the estimate."""
    if row[["lower", "upper"]].isna().any():
        return "†"
    if row["upper"] - row["estimate"] > row["estimate"] - row["lower"]:
        scale = 1000 if row["upper"] < 0.01 else 100
        return "(≤1)" if row["upper"] > 0.99 else f"(<{math.ceil(row['upper'] * scale) / scale:g})"
    return "(≥0)" if row["lower"] < 0.01 else f"(>{math.floor(row['lower'] * 100) / 100:g})"


def _spread(movement: Movement, estimates: pd.DataFrame | None) -> Array:
    """(S, S) what stands below each estimate."""
    words = []
    for status, se, row in zip(movement.status.flat, movement.se.flat, movement.rows.flat, strict=True):
        if status == "boundary":
            words.append("†" if estimates is None else _limit(estimates.iloc[row]))
        elif status == "fixed":
            words.append("(fixed)")
        else:
            words.append("" if np.isnan(se) else f"({probability(se).replace('<0', '<')})")
    return np.where(movement.is_unknown, "", np.reshape(words, movement.matrix.shape))


def _key(spreads: list[Array], is_bayesian: bool) -> list[str]:
    words = {word for spread in spreads for word in spread.flat}
    key = [f"In brackets: the {'posterior SD' if is_bayesian else 'standard error'}."]
    if any(word[:3] in ("(<0", "(>0", "(≤1", "(≥0") for word in words):
        key[0] += " For an estimate of 0 or 1, which has none, they hold its 95% limit."
    return key + ["† On the boundary, where there is no standard error."] * ("†" in words)


@house_style()
def movement_figure(found: list[Movement], estimates: pd.DataFrame | None = None) -> Figure:
    """One fit's movement, with standard errors. Its `estimates` give the limits of those on the boundary."""
    if not found:
        return message_figure(NO_MOVEMENT)
    shown, more = first_panels(found)
    figure, panels = heat_map_panels(len(shown), len(shown[0].states))
    spreads = [_spread(movement, estimates) for movement in shown]
    key = _key(spreads, found[0].is_bayesian)
    for axes, movement, spread in zip(panels, shown, spreads, strict=True):
        draw_heat_map(
            axes, movement.states, np.where(movement.is_unknown, np.nan, movement.matrix), spread, key
        )
        axes.set_title(movement.stratum_name)
    add_scale(figure, panels, _scale_name())
    verdict = "" if found[0].converged else "\nnot converged: do not use these estimates"
    kind = "posterior means" if found[0].is_bayesian else "estimates"
    figure.suptitle(f"Movement, {look().label(found[0].source)}: {kind}{more}{verdict}")
    return figure


@house_style()
def chain_figure(found: list[Movement], log_density: Array | None, rhat: Array) -> Figure:
    """Each chain's mean movement, in the stratum where they differ most. rhat (Q,) is by estimate."""
    if not found:
        return message_figure(NO_MOVEMENT)
    movement = max(found, key=lambda m: np.nan_to_num(rhat[m.rows]).max())
    assert movement.draws is not None
    means = movement.draws.mean(axis=1)
    shown, more = first_panels(list(means))
    figure, panels = heat_map_panels(len(shown), len(movement.states))
    for chain, axes in enumerate(panels):
        draw_heat_map(axes, movement.states, np.where(movement.is_unknown, np.nan, means[chain]))
        density = "" if log_density is None else f", mean log density {log_density[chain].mean():.1f}"
        axes.set_title(f"Chain {chain + 1}{density}", size="medium")
    add_scale(figure, panels, _scale_name())
    figure.suptitle(f"Movement by chain, {_title(movement)}{more}")
    spread = f"Chain means differ by at most {np.ptp(means, axis=0).max():.3f}"
    footnote(
        figure, [f"{spread}. The largest R-hat is {np.nan_to_num(rhat[movement.rows], nan=1).max():.3f}."]
    )
    return figure


def _arc_width(probability: float) -> float:
    return 0.4 + 11 * probability**0.75


def _draw_arcs(axes: Axes, movement: Movement) -> None:
    size = len(movement.states)
    for (origin, destination), value in np.ndenumerate(movement.matrix):
        if origin != destination and value >= _FAINTEST_ARC and not movement.is_unknown[origin, destination]:
            span, rises = abs(destination - origin), destination > origin
            angles = {"theta1": 90, "theta2": 270} if rises else {"theta1": -90, "theta2": 90}
            ink: dict[str, Any] = {"color": BLUE if rises else VERMILION, "linewidth": _arc_width(value)}
            middle, width = (0, (origin + destination) / 2), 2 * math.sqrt(span / (size - 1))
            axes.add_artist(Arc(middle, width, span, alpha=0.85, in_layout=False, **angles, **ink))
    axes.scatter(np.zeros(size), range(size), s=30, color="white", edgecolor="black", zorder=3)
    axes.set(xlim=(-1.2, 1.2), ylim=(-0.4, size - 0.6), xticks=[])
    axes.tick_params(length=0)
    axes.grid(axis="y", color="#eeeeee")
    axes.set_axisbelow(True)
    axes.spines[:].set_visible(False)


@house_style()
def arc_figure(found: list[Movement], credits: Sequence[str] = (), is_river: bool = True) -> Figure:
    """The sources side by side: moves to a later state on the left of each, and the others on the right."""
    if not found:
        return message_figure(NO_MOVEMENT)
    shown, more = first_panels(found)
    count, most = len(shown[0].states), max(min(int((page_width() - 0.9) / 0.95), 5), 1)
    columns = math.ceil(len(shown) / math.ceil(len(shown) / most))
    width = page_width(min(PAGE_WIDTH, 2 + 2.2 * columns))
    figure, panels = panel_grid(len(shown), columns, width, min(1.3 + min(0.45 * count, 5), 0.7 * width))
    for k, (axes, movement) in enumerate(zip(panels, shown, strict=True)):
        if k % columns == 0 or movement.states != shown[k - 1].states:
            name_rows(axes, movement.states, inches=min(0.3 * width, 1.8))
        else:
            axes.set_yticks(range(len(movement.states)), [""] * len(movement.states))
        _draw_arcs(axes, movement)
        axes.set_title(_title(movement), size="medium")
    ways = ("Upstream", "Downstream") if is_river else ("To a state listed above", "To a state listed below")
    keys: dict[str, Artist] = {
        name: Line2D([], [], color=shade, linewidth=3)
        for shade, name in zip((BLUE, VERMILION), ways, strict=True)
    }
    for p in (0.01, 0.1, 0.3):
        keys[f"{p}"] = Line2D([], [], color=GREY, linewidth=_arc_width(p), solid_capstyle="butt")
    legend(figure, keys)
    figure.suptitle(f"Moves between states{more}")
    remarks = [
        f"Widths show the chance of a move per {look().interval}. Moves below {_FAINTEST_ARC} are left out."
    ]
    if any(movement.is_unknown.any() for movement in shown):
        remarks.append("So are moves that the data do not determine.")
    footnote(figure, [" ".join(remarks), *credit_lines(credits)])
    return figure
