"""The survival curve, and the deaths reported beside those expected."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from reachmark.inference.fit import Fit
from reachmark.inference.fit_marks import fit_title
from reachmark.plotting.look import look
from reachmark.plotting.style import (
    BLUE,
    PAGE_WIDTH,
    colour,
    house_style,
    keys_of,
    legend,
    marker,
    panel_grid,
)
from reachmark.plotting.ticks import category_ticks


@house_style()
def curve_figure(name: str, fit: Fit) -> Figure:
    table = fit.tables["survival_curve"]
    by = list(table.columns[: table.columns.get_loc("time")])
    groups = list(table.groupby(by, sort=False)) if by else [((), table)]
    figure, panels = panel_grid(len(groups), min(len(groups), 3), PAGE_WIDTH if by else 4.8, 2.6, sharey=True)
    for axes, (key, rows) in zip(panels, groups, strict=True):
        x = np.append(rows["start"].iloc[0], rows["end"])
        y = {column: np.append(1.0, rows[column]) for column in rows.loc[:, "estimate":"kaplan_meier_upper"]}
        axes.fill_between(x, y["lower"], y["upper"], color=BLUE, alpha=0.2, linewidth=0)
        axes.plot(x, y["estimate"], color=BLUE)
        for column, style in (
            ("kaplan_meier", "-"),
            ("kaplan_meier_lower", ":"),
            ("kaplan_meier_upper", ":"),
        ):
            axes.step(x, y[column], style, where="post", color="black", linewidth=0.8)
        axes.set(ylim=(0, 1.03), title=", ".join(f"{c} {value}" for c, value in zip(by, key, strict=True)))
        axes.set_xlabel(
            f"Time from the first occasion ({look().unit}s)".replace("unit of times", "units of time")
        )
    panels[0].set_ylabel("Share still alive")
    figure.suptitle(fit_title("Survival", name, fit))
    keys = {"model": Line2D([], [], color=BLUE), "its 95% interval": Patch(color=BLUE, alpha=0.2)}
    keys["Kaplan–Meier"] = Line2D([], [], color="black", linewidth=0.8)
    legend(figure, keys | {"its 95% limits": Line2D([], [], color="black", linewidth=0.8, linestyle=":")})
    return figure


@house_style()
def reports_figure(name: str, fit: Fit) -> Figure:
    table = fit.tables["reports"]
    figure, panels = panel_grid(2, 2, PAGE_WIDTH, 2.6)
    for axes, (by, rows) in zip(panels, table.groupby("by", sort=False), strict=True):
        times = list(rows["time"].unique())
        for k, (cause, own) in enumerate(rows.groupby("cause", sort=False)):
            if own[["observed", "expected"]].any(axis=None):
                x, named = list(map(times.index, own["time"])), f", {cause}" * (rows["cause"].nunique() > 1)
                axes.plot(
                    x,
                    own["observed"],
                    marker(k),
                    color=colour(k),
                    markersize=3,
                    label=f"reported{named}",
                    clip_on=False,
                )
                axes.plot(x, own["expected"], color=colour(k), linewidth=1, label=f"expected{named}")
        category_ticks(axes, times, in_order=True)
        axes.set(
            ylim=(0, None), xlabel="Start of the interval" if by == "interval" else "Intervals since release"
        )
    panels[0].set_ylabel("Deaths")
    figure.suptitle(fit_title("Deaths reported and expected", name, fit))
    legend(figure, keys_of(panels))
    return figure
