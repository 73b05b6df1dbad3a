"""What the figures of fits share: their names, and the names of their estimates."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from reachmark.inference.fit import Fit
from reachmark.inference.labels import label_columns, rounded
from reachmark.plotting.look import NOT_CONVERGED, look
from reachmark.plotting.words import wrap


def fit_name(name: str, fit: Fit) -> str:
    return look().label(name) + NOT_CONVERGED * (not fit.summary["converged"])


def fit_title(subject: str, name: str, fit: Fit) -> str:
    return f"{subject}, {fit_name(name, fit)}"


def _self_explaining(variable: str, label: str) -> str:
    """A bare number needs its variable's name, unless it is a year or a state."""
    is_number = label.lstrip("-").replace(".", "", 1).isdigit()
    is_plain = (
        not is_number
        or variable in ("year", "origin", "destination")
        or (len(label) == 4 and variable == "time")
    )
    return wrap(label, 15, 1) if is_plain else f"{wrap(variable, 10, 1)} {rounded(label)}"


def short_names(estimates: pd.DataFrame) -> list[str]:
    """`detection: Alton, winter`, for an axis."""
    names = []
    for label in label_columns(estimates).to_dict("records"):
        parts = {key: value for key, value in label.items() if isinstance(value, str)}
        parameter = parts.pop("parameter")
        parts = {key: _self_explaining(key, value) for key, value in parts.items()}
        move = [f"{parts.pop('origin')} to {parts.pop('destination')}"] if "destination" in parts else []
        names.append(f"{parameter}: {', '.join([*move, *parts.values()])}".removesuffix(": "))
    return names


def root_scale(axes: Axes, largest: float, which: str = "xy") -> None:
    """Square-root axes from 0, on which both small and large values can be read."""
    largest = max(largest, 1e-9) * 1.08
    decade = 10 ** np.floor(np.log10(largest))
    top = decade * max(step for step in (1, 2, 5) if step * decade <= largest)
    ticks = [0, top / 10, top / 2, top]
    for name in which:
        getattr(axes, f"set_{name}scale")("function", functions=(_signed_root, lambda v: v * np.abs(v)))
        axis = getattr(axes, f"{name}axis")
        axis.set_ticks(ticks)
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.set(**{f"{name}lim": (-largest / 2000, largest)})


def _signed_root(value: np.ndarray) -> np.ndarray:
    return np.sign(value) * np.sqrt(np.abs(value))
