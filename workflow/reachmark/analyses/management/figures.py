"""Figures for managers, drawn from the tables of one fit."""

from collections.abc import Mapping, Sequence

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from reachmark.analyses.management.keys import Management
from reachmark.analyses.management.questions import START
from reachmark.plotting.look import look
from reachmark.plotting.management_marks import Panel, bands, by_group, dots, finish, height_for
from reachmark.plotting.style import (
    PAGE_WIDTH,
    first_panels,
    house_style,
    message_figure,
    panel_grid,
)
from reachmark.plotting.ticks import category_ticks, share_limits

_NO_BIRTHS = "Births and density dependence are left out."


def management_figures(
    tables: Mapping[str, pd.DataFrame], spec: Management, fit: str, step: str
) -> dict[str, Figure]:
    """`fit` is its name, which says so if the fit has not converged."""
    fit = look().label(fit)
    every = pd.concat([table.assign(table=name) for name, table in tables.items()])
    states = list(dict.fromkeys([*tables["stable"]["state"], START]))
    ahead, within = f"{step.capitalize()}s ahead", f"within {spec.horizon} {step}s"
    is_periodic = (tables["stable"]["phase"] != "all").any()
    settled = "Long-run share, from movement alone"
    outlook = [
        _cycle(states, settled) if is_periodic else _dots("state", settled, table="stable"),
        _dots("state", f"Mean length of a stay, {step}s", is_time=True, quantity="stay"),
        _curves("state", states, ahead, "Share of starting animals", quantity="share of starting animals"),
        _curves("state", states, ahead, "Share of survivors", quantity="share of survivors"),
    ]
    height = max(2.3, height_for(len(states) - 1))
    figures = {
        "outlook": by_group(
            every, f"{fit}: where animals go, with 95% intervals", outlook, height, [_NO_BIRTHS]
        )
    }

    actions, title = [], f"{fit}: what the scenarios would do"
    quantity, cut = "alive at the horizon", f"Cut in the animals alive after {spec.horizon} {step}s"
    if spec.front:
        title = f"{fit}: reaching {' or '.join(spec.front)}"
        quantity, cut = "reaches the front", f"Arrivals {within} prevented"
        taken = f"Mean {step}s taken by those that ever arrive"
        actions += [
            _curves("origin", states, ahead, "Chance of having arrived, by origin", table="arrival"),
            _dots("origin", taken, is_time=True, quantity="steps, of those that arrive"),
            _dots("dam", f"{cut} by stopping {spec.trial_deterrent:.0%} at one dam", table="dams"),
        ]
    if spec.scenarios:
        actions.append(_dots("scenario", f"{cut} by a scenario", quantity=quantity, measure="reduction"))
    if actions:
        height = max(height + 0.2, height_for(len(spec.scenarios)))
        figures["front"] = by_group(every, f"{title}, with 95% intervals", actions, height, [_NO_BIRTHS])
    return figures


def _with(rows: pd.DataFrame, values: Mapping[str, str]) -> pd.DataFrame:
    return rows[(rows[list(values)] == list(values.values())).all(axis=1)]


def _dots(y: str, label: str, is_time: bool = False, **values: str) -> Panel:
    """A panel of the rows that have these values."""

    def draw(axes: Axes, rows: pd.DataFrame) -> None:
        dots(axes, _with(rows, values), y, log=is_time)
        axes.set_xlabel(label)
        if not is_time:
            axes.xaxis.set_major_formatter(lambda share, _: f"{100 * share:.6g}%")
            axes.locator_params(axis="x", nbins=4)

    return draw


def _curves(series: str, order: Sequence[str], xlabel: str, ylabel: str, **values: str) -> Panel:
    def draw(axes: Axes, rows: pd.DataFrame) -> None:
        bands(axes, _with(rows, values), "step", series, order)
        axes.set(xlabel=xlabel, ylabel=ylabel)

    return draw


def _cycle(states: Sequence[str], label: str) -> Panel:
    def draw(axes: Axes, rows: pd.DataFrame) -> None:
        rows = rows[rows["table"] == "stable"]
        rows = rows[rows["phase"] != "all"] if (rows["phase"] != "all").any() else rows
        position, phases = pd.factorize(rows["phase"])
        bands(axes, rows.assign(x=position), "x", "state", states)
        category_ticks(axes, list(phases))
        axes.set_ylabel(label)

    return draw


@house_style()
def sensitivity_figure(table: pd.DataFrame, fit: str, step: str) -> Figure:
    table = table.dropna(subset="estimate")
    if table.empty:
        return message_figure("No time step or reduction rule gave a fit. See findings.json.")
    variant = table["step"] + ", " + table["reduction"]
    table = table.assign(variant=variant.where(table["converged"], variant + " (not converged)"))
    shown, more = first_panels(list(table.groupby(["group", "quantity"], sort=False)), most=15)
    height = height_for(table.groupby("quantity")["place"].nunique().max(), variant.nunique())
    figure, panels = panel_grid(len(shown), 2, PAGE_WIDTH, height)
    units = {"survival": f" over a {step}", "stay": f", {step}s"}
    for axes, ((group, quantity), rows) in zip(panels, shown, strict=True):
        # Every panel has every variant, so that each keeps its colour.
        every = pd.MultiIndex.from_product(
            [table["variant"].unique(), rows["place"].unique()], names=["variant", "place"]
        )
        dots(
            axes,
            rows.set_index(["variant", "place"]).reindex(every).reset_index(),
            "place",
            "variant",
            quantity == "stay",
        )
        if quantity == "survival":
            axes.autoscale(axis="x")
        axes.set(
            xlabel=quantity.capitalize() + units.get(quantity, ""),
            title="" if group == "all" else group,
        )
    for quantity in table["quantity"].unique():
        share_limits([axes for axes, ((_, own), _) in zip(panels, shown, strict=True) if own == quantity])
    figure.suptitle(f"{look().label(fit)}: other time steps and reduction rules, with 95% intervals{more}")
    return finish(figure, panels, 3, [_NO_BIRTHS])
