"""A migration's estimates, on its route and along the river."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from reachmark.inference.fit import Fit
from reachmark.inference.fit_marks import fit_title
from reachmark.inference.labels import index_columns
from reachmark.plotting.marks import dodge, draw_intervals
from reachmark.plotting.page import footnote
from reachmark.plotting.style import (
    BLUE,
    GREY,
    PAGE_WIDTH,
    colour,
    first_panels,
    house_style,
    keys_of,
    legend,
    marker,
    new_figure,
)
from reachmark.plotting.ticks import category_ticks
from reachmark.plotting.words import wrap
from reachmark.study.route import Route


def _label(symbol: str, rows: pd.DataFrame) -> str:
    if rows.empty:
        return ""
    if not len(known := rows[rows["status"] != "confounded"].dropna(subset="estimate")):
        return f"{symbol} ?"
    low, high, row = known["estimate"].min(), known["estimate"].max(), known.iloc[0]
    if high - low > 1e-9:
        return f"{symbol} {low:.2f} to {high:.2f}*"
    limits = "fixed" if row["status"] == "fixed" else f"{row['lower']:.2f}–{row['upper']:.2f}"
    return f"{symbol} {low:.2f} ({limits})"


def _columns(route: Route) -> dict[str, float]:
    """Each branch gets columns of its own, and a line where branches join stands between them."""
    x: dict[str, float] = {}
    used = 0

    def place(name: str) -> None:
        nonlocal used
        own = [line for line in route.after(name) if route.before(line)[0] == name]
        for line in own:
            place(line)
        x[name] = float(np.mean([x[line] for line in own])) if own else used
        used += not own

    for site in route.release_sites:
        place(site)
    for line in route.places:
        if len(before := route.before(line)) > 1 and len(route.steps[route.step[line]]) == 1:
            shift = float(np.mean([x[origin] for origin in before])) - x[line]
            x |= {other: x[other] + shift for other in (line, *route.beyond[line])}
    return x


@house_style()
def network_figure(name: str, fit: Fit, route: Route) -> Figure:
    table, x = fit.estimates.reindex(columns=[*fit.estimates.columns.union(["destination"])]), _columns(route)

    def rows(parameter: str, **where: str) -> pd.DataFrame:
        return table[(table["parameter"] == parameter) & (table[list(where)] == pd.Series(where)).all(axis=1)]

    across, has_forks = max(x.values()) - min(x.values()) + 1, len(route.reaches) > len(route.following)
    figure = new_figure(
        0.7 + (0.95 if has_forks else 0.62) * len(route.steps), min(2.2 + 1.6 * across, PAGE_WIDTH)
    )
    axes, size = figure.subplots(), 7 if across < 5 else 5.5
    written: dict[str, Any] = {"ha": "center", "va": "center", "size": size, "zorder": 3}
    clear = {"facecolor": "white", "edgecolor": "none", "pad": 1}
    for origin in route.places:
        y, is_fork = route.step[origin], len(route.after(origin)) > 1
        edge = BLUE if route.before(origin) else GREY
        text = "\n".join(filter(None, [wrap(origin, 24, 1), _label("p", rows("detection", state=origin))]))
        axes.text(
            x[origin], y, text, **written, bbox={"boxstyle": "round", "facecolor": "white", "edgecolor": edge}
        )
        for line in route.after(origin):
            end, bend = route.step[line], 0.47 if is_fork else 0.55
            way = [x[origin], x[origin], x[line], x[line]], [y, y + bend, y + bend, end]
            if not is_fork:
                way = way[0], [y, end - 0.35, end - 0.35, end]
            axes.plot(*way, color=GREY, linewidth=0.8)
            share = _label("ψ", rows("route", origin=origin, destination=line))
            if is_fork and len(route.before(line)) > 1:
                share = share.replace("ψ", f"ψ to {wrap(line, 10, 1)}")
                axes.text(
                    x[origin], y + 0.58 + 0.11 * route.after(origin).index(line), share, **written, bbox=clear
                )
            elif is_fork:
                axes.text(x[line], y + 0.64, share, **written, bbox=clear)
        products = [
            _label("S×p", rows("last_reach", origin=origin, state=line)) for line in route.after(origin)
        ]
        text = (
            products[0]
            if len(products) == 1 and products[0]
            else _label("S", rows("survival", origin=origin))
        )
        axes.text(x[origin], y + (0.32 if is_fork else 0.5), text, **written, bbox=clear)
    axes.set(xlim=(min(x.values()) - 0.6, max(x.values()) + 0.6), ylim=(len(route.steps) - 0.6, -0.4))
    axes.set_axis_off()
    figure.suptitle(fit_title("The route", name, fit))
    labels = " ".join(text.get_text() for text in axes.texts)
    remarks = ["Brackets hold 95% intervals.", *["? is not determined by the data."] * ("?" in labels)]
    footnote(figure, [*remarks, *["* The range over groups and covariates."] * ("*" in labels)])
    return figure


@house_style()
def reaches_figure(name: str, fit: Fit, route: Route) -> Figure:
    table = fit.estimates[fit.estimates["parameter"] == "cumulative_survival"]
    by = [column for column in index_columns(table) if column != "state"]
    groups, more = first_panels(list(table.groupby(by, sort=False)) if by else [((), table)], 8)
    has_km = route.lines.km.keys() >= set(route.places)
    x = route.lines.km if has_km else {place: float(k) for k, place in enumerate(route.places)}
    span = max(x.values()) - min(x.values())
    figure = new_figure(3.6)
    axes = figure.subplots()
    for k, (key, rows) in enumerate(groups):
        shift = dodge(k, len(groups)) * (span / 25 if has_km else 1)
        label = ", ".join(f"{column} {value}" for column, value in zip(by, key, strict=True))
        draw_intervals(
            axes,
            rows["state"].map(x) + shift,
            rows,
            color=colour(k),
            marker=marker(k),
            label=label,
            markersize=4,
        )
        known = rows[rows["status"] != "confounded"].set_index("state")["estimate"].to_dict()
        site = dict(zip(by, key, strict=True)).get("release")
        known[site if site in route.places else route.places[0]] = 1.0
        for reach in (reach for reach in route.reaches if set(reach) <= known.keys()):
            axes.plot(
                [x[end] + shift for end in reach],
                [known[end] for end in reach],
                color=colour(k),
                linewidth=0.6,
            )
    axes.set(ylim=(0, 1.03), ylabel="Share of released fish that get there")
    if has_km:
        ends = min(x.values()) - 0.03 * span, max(x.values()) + 0.03 * span
        axes.set(
            xlabel="River kilometre", xlim=ends if x[route.places[0]] < x[route.places[-1]] else ends[::-1]
        )
        named: dict[float, str] = {}
        for place in route.places:
            near = next((at for at in named if abs(at - x[place]) < span / 45), None)
            named |= {x[place]: wrap(place, 14, 1)} if near is None else {near: named[near].rstrip("…") + "…"}
        axes.secondary_xaxis("top").set_xticks(list(named), list(named.values()), rotation=90, size=7)
    else:
        category_ticks(axes, route.places)
    figure.suptitle(fit_title(f"Survival from release{more}", name, fit))
    if by:
        legend(figure, keys_of([axes]))
    return figure
