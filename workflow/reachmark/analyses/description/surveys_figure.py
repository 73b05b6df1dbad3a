"""What was detected where."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from reachmark.data.surveys import Surveys
from reachmark.plotting.page import footnote
from reachmark.plotting.style import (
    PAGE_WIDTH,
    house_style,
    panel_grid,
)
from reachmark.plotting.ticks import category_ticks


@house_style()
def survey_figure(surveys: Surveys) -> Figure:
    """Where and when each species was detected; for a community, how many were."""
    found, made = surveys.detected == 1, np.where(surveys.made.any(axis=2), surveys.made.sum(axis=2), np.nan)
    if is_community := len(found) > 3:
        maps = {f"{len(found)} species": found.any(axis=3).sum(axis=0) + 0 * made}
    else:
        maps = dict(zip(surveys.species.index, found.sum(axis=3) / made, strict=True))
    order = np.argsort(np.nan_to_num(list(maps.values())).sum(axis=(0, 2)), kind="stable")
    figure, panels = panel_grid(len(maps), len(maps), PAGE_WIDTH, 4.0, sharey=True)
    colours = colormaps["viridis"].with_extremes(bad="#e4e4e4")
    for axes, title, values in zip(panels, maps, maps.values(), strict=True):
        limits: dict[str, Any] = {"vmin": 0, "vmax": None if is_community else 1}
        image = axes.imshow(
            values[order], colours, aspect="auto", origin="lower", interpolation="nearest", **limits
        )
        category_ticks(axes, list(surveys.occasions.index), in_order=True)
        axes.set(title=title if len(found) > 1 else "", xlim=(-0.5, values.shape[1] - 0.5), yticks=[])
    panels[0].set_ylabel(f"{len(order):,} sites, in order of their detections")
    figure.colorbar(
        image, ax=panels, label="Species detected" if is_community else "Share of visits with a detection"
    )
    figure.suptitle("The surveys")
    footnote(figure, ["Grey is not surveyed."])
    return figure
