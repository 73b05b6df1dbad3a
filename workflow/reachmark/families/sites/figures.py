"""The richness of a community."""

import pandas as pd
from matplotlib.figure import Figure

from reachmark.inference.fit import Fit
from reachmark.inference.fit_marks import fit_title
from reachmark.plotting.marks import draw_intervals
from reachmark.plotting.page import footnote
from reachmark.plotting.style import (
    BLUE,
    PAGE_WIDTH,
    first_panels,
    house_style,
    panel_grid,
)


@house_style()
def richness_figure(name: str, fit: Fit) -> Figure:
    table = fit.tables["richness"]
    order = table.groupby("site")["estimate"].mean().sort_values().index
    seasons, more = first_panels(list(table.groupby("time", sort=False)))
    figure, panels = panel_grid(len(seasons), min(len(seasons), 2), PAGE_WIDTH, 1.9, sharey=True)
    for axes, (time, rows) in zip(panels, seasons, strict=True):
        x = order.get_indexer(pd.Index(rows["site"])) + 1
        draw_intervals(axes, x, rows, color=BLUE, marker="o", markersize=1.8)
        axes.plot(x, rows["observed"], "x", color="black", markersize=2.5, markeredgewidth=0.6)
        axes.set_title(str(time))
    panels[0].set_ylim(0, None)
    figure.supxlabel("Sites, from the poorest to the richest")
    figure.supylabel("Species")
    figure.suptitle(fit_title(f"Species richness{more}", name, fit))
    footnote(figure, ["Dots and bars are estimates with 95% intervals. Crosses are the species detected."])
    return figure
