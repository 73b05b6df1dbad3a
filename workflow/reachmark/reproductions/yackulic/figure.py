"""The estimates of a simulation study around their truth, as in Fig. 5 of Yackulic et al."""

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from reachmark.plotting.page import footnote
from reachmark.plotting.style import (
    PAGE_WIDTH,
    VERMILION,
    colour,
    house_style,
    legend,
    panel_grid,
)
from reachmark.plotting.ticks import category_ticks


@house_style()
def trials_figure(trials: pd.DataFrame, title: str) -> Figure:
    quantities = list(trials.groupby("quantity", sort=False))
    scenarios, methods = (pd.Index(trials[name].unique()) for name in ("scenario", "method"))
    figure, panels = panel_grid(len(quantities), len(quantities), min(PAGE_WIDTH, 4.5 * len(quantities)), 3.0)
    for axes, (quantity, rows) in zip(panels, quantities, strict=True):
        for k, method in enumerate(methods):
            axes.boxplot(
                [
                    rows["estimate"][(rows["method"] == method) & (rows["scenario"] == name)]
                    for name in scenarios
                ],
                positions=[x + 0.34 * (k - (len(methods) - 1) / 2) for x in range(len(scenarios))],
                widths=0.28,
                whis=(0.5, 99.5),
                showfliers=False,
                patch_artist=True,
                boxprops={"facecolor": colour(k)},
                medianprops={"color": "black"},
            )
        axes.axhline(rows["truth"].iloc[0], color=VERMILION, linestyle=":")
        category_ticks(axes, list(scenarios))
        axes.set_ylabel(str(quantity).capitalize())
    keys: dict[str, Artist] = {method: Patch(color=colour(k)) for k, method in enumerate(methods)}
    legend(figure, keys | {"truth": Line2D([], [], color=VERMILION, linestyle=":")})
    figure.suptitle(title)
    footnote(figure, ["Boxes hold half of the estimates, and whiskers 99%."])
    return figure
