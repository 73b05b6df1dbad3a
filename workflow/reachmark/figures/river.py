"""A schematic of the river and of the data from each reach (after Fig. 1 of Labuzzetta et al.)."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from reachmark.figures.style import BLUE, GREY, SKY, house_style, short_names, wrap
from reachmark.histories import Histories
from reachmark.study.river import River


@house_style()
def river_figure(histories: Histories, river: River, is_river: bool) -> Figure:
    """Upstream is at the top. States that are not reaches of a river are drawn without the water between."""
    count = len(histories.states)
    lengths = np.array(river.lengths_km or np.ones(count))
    # Each reach needs room for its label, so lengths are to scale only above a minimum.
    heights = np.maximum(lengths / lengths.max() * (0.95 if river.lengths_km else 0.0), 0.46)
    edges = np.append(0, heights.cumsum())
    figure = Figure(figsize=(6.2, edges[-1] + 1.2))
    axes = figure.subplots()

    def bank(y: Any) -> Any:
        return 0.12 * np.sin(2.4 * np.asarray(y)) + 0.04 * np.sin(6.1 * np.asarray(y) + 1)

    released_in = histories.events[np.arange(len(histories.events)), histories.first]
    for k, state in enumerate(short_names(histories.states, 48, 1)):
        y = np.linspace(edges[k], edges[k + 1], 40)
        middle, half_width = y.mean(), 0.1 - 0.045 * y / edges[-1]
        if is_river:
            axes.fill_betweenx(
                y, bank(y) - half_width, bank(y) + half_width, color=(BLUE, SKY)[k % 2], linewidth=0
            )
        else:
            axes.plot(0.1, middle, "o", markersize=16, color=(BLUE, SKY)[k % 2])
        released = histories.frequency[released_in == k + 1].sum()
        again = histories.frequency @ (histories.events == k + 1).sum(axis=1) - released
        facts = [f"{lengths[k]:g} km"] * bool(river.lengths_km) + [
            f"{released:,.0f} released",
            f"{again:,.0f} resighting{'s' * (round(again) != 1)}",
        ]
        if histories.effort is not None:
            facts.append(f"{histories.effort[:, k].mean():.1f} receivers")
        axes.text(0.42, middle + 0.01, state, va="bottom", weight="bold")
        axes.text(0.42, middle - 0.02, ", ".join(facts), va="top", size=7.5, color=GREY)
    for y, dam in zip(edges[1:-1], short_names(river.dams, 28, 2), strict=False):
        axes.plot(
            bank(y) + np.array([-0.15, 0.15]), [y, y], color="black", linewidth=3.5, solid_capstyle="butt"
        )
        axes.text(-0.38, y, dam, ha="right", va="center", size=8)
    if is_river:
        axes.text(
            bank(0),
            -0.08,
            wrap(f"↓ {river.downstream_end or 'downstream'}", 50),
            ha="center",
            va="top",
            style="italic",
        )
        top = wrap(f"↑ {river.upstream_end or 'upstream'}", 50)
        axes.text(bank(edges[-1]), edges[-1] + 0.08, top, ha="center", va="bottom", style="italic")
    axes.set(xlim=(-2.0 if river.dams else -0.8, 3.6), ylim=(-0.4, edges[-1] + 0.4))
    axes.set_axis_off()
    span = f"{histories.occasions.index[0]} to {histories.occasions.index[-1]}"
    axes.set_title(f"{histories.frequency.sum():,.0f} animals, occasions {span} (schematic)")
    return figure
