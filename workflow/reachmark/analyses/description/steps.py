"""Draw the data as they are."""

from collections.abc import Mapping, Sequence

import pandas as pd

from reachmark.analyses.description.detections_figure import detections_figure
from reachmark.analyses.description.passage_figures import progress_figure, travel_figure
from reachmark.analyses.description.surveys_figure import survey_figure
from reachmark.data.histories import Histories
from reachmark.data.surveys import Surveys
from reachmark.files import StrPath
from reachmark.plotting.style import save


def draw_surveys(prepared: StrPath, figure: Sequence[StrPath]) -> None:
    surveys = Surveys.load(prepared)
    save(survey_figure(surveys), figure, surveys.simulated)


def plot_detections(
    detections: StrPath,
    animals: StrPath,
    states: Sequence[str],
    zone: str,
    simulated: bool,
    outputs: Sequence[StrPath],
) -> None:
    from reachmark.data.telemetry.reduction import daily_detections

    save(
        detections_figure(daily_detections(detections, zone), pd.read_parquet(animals), states),
        outputs,
        simulated,
    )


def draw_passages(prepared: StrPath, outputs: Mapping[str, Sequence[StrPath]]) -> None:
    histories = Histories.load(prepared)
    for name, draw in (("travel_times", travel_figure), ("progress", progress_figure)):
        save(draw(histories), outputs[name], histories.simulated)
