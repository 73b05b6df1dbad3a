"""The rates of a fit in continuous time, and where its animals probably were."""

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from reachmark.families.continuous.whereabouts import DEAD, TAKEN
from reachmark.inference.fit import Fit
from reachmark.inference.fit_marks import fit_title
from reachmark.inference.labels import describe, label_columns
from reachmark.plotting.look import look
from reachmark.plotting.page import footnote
from reachmark.plotting.style import BLUE, colour, house_style, legend, message_figure, new_figure
from reachmark.plotting.ticks import category_ticks

_MOST_RATES, _MOST_NAMED = 60, 60


@house_style()
def rates_figure(name: str, fit: Fit) -> Figure:
    table = fit.estimates
    rows = table[table["parameter"].str.endswith("_rate") & table["status"].isin(["estimated", "boundary"])]
    if rows.empty:
        return message_figure(f"The fit {look().label(name)} estimates no rate.")
    alike = ["parameter", "estimate", "upper"]
    others = rows.groupby(alike)["status"].transform("size") - 1
    rows = rows.drop_duplicates(alike)
    shown = rows.groupby("parameter", sort=False).head(_MOST_RATES // 2).head(_MOST_RATES)
    figure = new_figure(1.3 + 0.17 * len(shown))
    axes, y = figure.subplots(), np.arange(len(shown))
    limits = shown[["estimate", "lower", "upper"]].replace(np.inf, np.nan)
    least, most = limits[limits > 0].min(axis=None) / 2, limits.max(axis=None) * 2
    least = max(least, most * 1e-7)
    axes.hlines(y, shown["lower"].clip(least), shown["upper"].clip(upper=most), color=BLUE)
    axes.plot(shown["estimate"].where(shown["estimate"] > least), y, "o", color=BLUE, markersize=3.5)
    axes.set(xscale="log", xlim=(least, most), ylim=(len(y) - 0.5, -0.5), xlabel=f"Times a {look().unit}")
    names = [
        describe(row).replace("_", " ") + f" and {others[k]} more" * bool(others[k])
        for k, row in label_columns(shown).iterrows()
    ]
    axes.set_yticks(y, names, size=7)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")
    axes.grid(axis="x", color="0.9")
    figure.suptitle(fit_title("Rates with 95% intervals", name, fit))
    notes = ["A line without a point has an estimate of 0."] * bool((shown["estimate"] <= least).any())
    footnote(
        figure,
        [
            "The visit rate is for one receiver.",
            *notes,
            *[f"{len(rows) - len(shown)} more are in estimates.csv."] * (len(shown) < len(rows)),
        ],
    )
    return figure


@house_style()
def whereabouts_figure(name: str, fit: Fit) -> Figure:
    table = fit.tables["whereabouts"].astype(dict.fromkeys(("animal", "time", "state"), "str"))
    if table.empty:
        return message_figure("No animal is at large at the start of an occasion.")
    states = list(table["state"].unique())
    colours = {
        state: to_rgb({DEAD: "0.45", TAKEN: "black"}.get(state) or colour(k))
        for k, state in enumerate(states)
    }
    likeliest = table.loc[table.groupby(["animal", "time"], sort=False)["probability"].idxmax()]
    times = sorted(likeliest["time"].unique(), key=likeliest.groupby("time")["day"].first().get)
    first = likeliest.drop_duplicates("animal")
    animals = list(
        first.assign(state=first["state"].map(states.index)).sort_values(["state", "day"])["animal"]
    )
    image, sureness = np.ones((len(animals), len(times), 3)), likeliest["probability"].to_numpy()[:, None]
    cells = (
        likeliest[column].map({own: k for k, own in enumerate(names)})
        for column, names in (("animal", animals), ("time", times))
    )
    image[*cells] = 1 - sureness * (1 - np.array([colours[state] for state in likeliest["state"]]))
    figure = new_figure(min(1.8 + 0.09 * len(animals), 7.5))
    axes = figure.subplots()
    axes.imshow(image, aspect="auto", interpolation="nearest")
    category_ticks(axes, times, in_order=True)
    named = animals * (len(animals) <= _MOST_NAMED)
    axes.set_yticks(range(len(named)), named, size=5)
    axes.set_ylabel(f"{len(animals):,} animals")
    figure.suptitle(fit_title("Where each animal probably was", name, fit))
    legend(figure, {state: Patch(color=colours[state]) for state in states})
    return figure
