"""Figures of the presence model, after those of Ford et al."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.stats import beta

from reachmark.inference.draws import Array, thinned
from reachmark.inference.fit import Fit
from reachmark.inference.fit_marks import fit_name, fit_title
from reachmark.plotting.style import (
    BLUE,
    GREY,
    ORANGE,
    colour,
    house_style,
    keys_of,
    legend,
    new_figure,
)

TITLES = {"detection": "Detection", "stay_here": "Staying Here", "stay_away": "Staying Away"}
_TRUTH: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 0.9, "label": "truth"}


def _draws(fit: Fit, parameter: str) -> Array:
    """(chains, draws)"""
    assert fit.draws is not None
    return fit.draws.values[:, :, int((fit.estimates["parameter"] == parameter).argmax())]


def _true(truth: pd.DataFrame | None, parameter: str) -> pd.Series:
    """By animal, or the population's one value; empty without a truth."""
    if truth is None:
        return pd.Series(dtype=float)
    return truth[truth["parameter"] == parameter].set_index("animal")["truth"]


def _density(axes: Axes, draws: Array, **ink: Any) -> None:
    heights, edges = np.histogram(draws, 30, tuple(np.quantile(draws, [0.001, 0.995])), density=True)
    axes.stairs(heights, edges, **ink)
    axes.set_yticks([])
    axes.spines["left"].set_visible(False)


def _bayes_name(fit: Fit) -> str:
    return "empirical Bayes" + " (not converged)" * (not fit.summary["empirical_bayes_converged"])


@house_style()
def hyperparameter_figure(name: str, fit: Fit, truth: pd.DataFrame | None) -> Figure:
    """Traces and densities of each a and b (Figs. 1 and 2), and of the logit's mean and spread (Fig. 7)."""
    figure = new_figure(8.2)
    panels = figure.subplots(6, 3, width_ratios=[2, 1, 1])
    maximum = fit.tables["empirical_bayes"].set_index("parameter")["empirical_bayes"]
    pairs = [(p, *pair) for p in TITLES for pair in (("a", "mean"), ("b", "sd"))]
    for (trace, *densities), (parameter, shape, moment) in zip(panels, pairs, strict=True):
        draws = _draws(fit, f"{parameter}_{shape}")
        position = thinned(np.arange(draws.shape[1])[None], 400)[0]
        for chain, own in enumerate(draws):
            trace.plot(position + 1, own[position], color=colour(chain), linewidth=0.4, alpha=0.8)
        trace.set_title(f"{TITLES[parameter]}: {shape}, by chain", loc="left", size="medium")
        for value in _true(truth, f"{parameter}_{shape}"):
            trace.axhline(value, **_TRUTH)
        titles = shape, {"mean": "mean of the logit", "sd": "SD of the logit"}[moment]
        for axes, ending, title in zip(densities, (shape, moment), titles, strict=True):
            _density(
                axes,
                _draws(fit, key := f"{parameter}_{ending}"),
                fill=True,
                color="#bbbbbb",
                label="posterior",
            )
            axes.axvline(maximum[key], color=ORANGE, label=_bayes_name(fit))
            for value in _true(truth, key):
                axes.axvline(value, **_TRUTH)
            axes.set_title(title, size="medium")
    panels[-1, 0].set_xlabel("Draw after warm-up")
    legend(figure, keys_of(figure.axes))
    figure.suptitle(fit_title("How the animals' probabilities are distributed", name, fit))
    return figure


def _against(axes: Axes, x: Array, rows: pd.DataFrame, label: str) -> None:
    axes.axline((0.5, 0.5), slope=1, color=GREY, linewidth=0.6)
    axes.vlines(x, rows["lower"], rows["upper"], color=BLUE, linewidth=0.5, alpha=0.35)
    axes.plot(x, rows["estimate"], "o", color=BLUE, markersize=2.2)
    low = min(x.min(), rows["lower"].min()) - 0.02
    axes.set(xlabel=label, xlim=(low, 1.01), ylim=(low, 1.01), aspect=1)


def _recovery(axes: Axes, fit: Fit, truth: pd.DataFrame, parameter: str) -> None:
    rows = fit.tables["animals"].query("parameter == @parameter")
    true = _true(truth, parameter)[rows["animal"]].to_numpy()
    _against(axes, true, rows, "Truth")
    axes.text(0.04, 0.93, f"r = {np.corrcoef(true, rows['estimate'])[0, 1]:.2f}", transform=axes.transAxes)


@house_style()
def animal_figure(name: str, fit: Fit, truth: pd.DataFrame | None) -> Figure:
    """The animals' spread (Fig. 8), each beside empirical Bayes (Fig. 9), and against the truth (Fig. 3)."""
    lines = 2 + (truth is not None)
    figure = new_figure(0.9 + 2.3 * lines)
    panels, edges = figure.subplots(lines, 3), np.linspace(0, 1, 41)
    for column, (parameter, title) in zip(panels.T, TITLES.items(), strict=True):
        rows = fit.tables["animals"].query("parameter == @parameter")
        a, b = (thinned(_draws(fit, f"{parameter}_{shape}"), 100).reshape(-1, 1) for shape in "ab")
        column[0].hist(
            rows["estimate"], edges, density=True, color="#bbbbbb", label="animals' posterior means"
        )
        column[0].stairs(
            np.diff(beta.cdf(edges, a, b).mean(axis=0)) * 40, edges, color=BLUE, label="a new animal"
        )
        column[0].set(title=title, xlabel="Probability", xlim=(0, 1))
        _against(column[1], rows["empirical_bayes"].to_numpy(), rows, _bayes_name(fit).replace("e", "E", 1))
        if truth is not None:
            _recovery(column[2], fit, truth, parameter)
    for axes, label in zip(panels[:, 0], ["Density", *["Posterior mean, 95% interval"] * 2], strict=False):
        axes.set_ylabel(label)
    legend(figure, keys_of(figure.axes))
    figure.suptitle(fit_title("Each animal's probabilities", name, fit))
    return figure


@house_style()
def more_animals_figure(fits: Mapping[str, Fit], truth: pd.DataFrame) -> Figure:
    """Fig. 4."""
    figure = new_figure(4.2)
    for column, (parameter, title) in zip(figure.subplots(2, 3).T, TITLES.items(), strict=True):
        for axes, shape in zip(column, "ab", strict=True):
            for k, (name, fit) in enumerate(fits.items()):
                _density(
                    axes, _draws(fit, f"{parameter}_{shape}"), color=colour(k), label=fit_name(name, fit)
                )
            axes.axvline(value := _true(truth, f"{parameter}_{shape}").item(), **_TRUTH)
            axes.set(xlabel=f"{title}: {shape}", xlim=(0, 3 * value))
    legend(figure, keys_of(figure.axes))
    figure.suptitle("The posterior of each a and b narrows with more animals")
    return figure


@house_style()
def longer_histories_figure(fits: Mapping[str, Fit], truths: Mapping[str, pd.DataFrame]) -> Figure:
    """Fig. 5."""
    figure = new_figure(0.6 + 2.3 * len(fits))
    panels = figure.subplots(len(fits), 3, squeeze=False)
    for line, (name, fit) in zip(panels, fits.items(), strict=True):
        for axes, parameter in zip(line, TITLES, strict=True):
            _recovery(axes, fit, truths[name], parameter)
        line[0].set_ylabel(f"{fit_name(name, fit)}\nPosterior mean, 95% interval")
    for column, title in zip(panels.T, TITLES.values(), strict=True):
        column[0].set_title(title)
        for axes in column:
            axes.set(xlim=(low := min(own.get_xlim()[0] for own in column), 1.01), ylim=(low, 1.01))
    figure.suptitle("Each animal's estimates near the truth as its history grows")
    return figure
