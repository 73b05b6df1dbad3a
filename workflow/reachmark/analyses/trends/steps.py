"""The table and figure of the study's `trends`."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from reachmark.analyses.comparison.steps import load_fits
from reachmark.analyses.trends.figure import trend_figure
from reachmark.analyses.trends.keys import Trends
from reachmark.analyses.trends.rates import abundance_trend, rate_trend
from reachmark.data.histories import Histories
from reachmark.errors import ReachmarkError
from reachmark.files import StrPath, read_table, write_table
from reachmark.plotting.style import save
from reachmark.study.yaml_file import line_of


def draw_trends(
    histories_file: StrPath,
    summaries: Sequence[StrPath],
    abundances: Sequence[StrPath],
    trends_json: str,
    study_file: StrPath,
    path: StrPath,
    figure: Sequence[StrPath],
) -> None:
    histories, trends = Histories.load(histories_file), Trends.model_validate_json(trends_json)
    fits, counts = load_fits(summaries), {Path(file).parent.name: read_table(file) for file in abundances}
    tables = []
    for title, trend in trends.panels.items():
        for name in counts if trend.parameter == "abundance" else fits:
            try:
                if trend.parameter == "abundance":
                    rows = abundance_trend(counts[name], trend, histories.occasions)
                else:
                    rows = rate_trend(fits[name], trend, histories.occasions)
            except ReachmarkError as error:
                line = line_of(study_file, "trends", "panels", title)
                raise ReachmarkError(
                    f"trends.panels.{title}: in '{name}', {error}", study_file, line
                ) from None
            about = {"panel": title, "fit": name}
            tables.append(
                rows.assign(**about)[[*about, *rows]].assign(converged=fits[name].summary["converged"])
            )
    table = pd.concat(tables, ignore_index=True)
    write_table(table, path, histories.simulated)
    save(trend_figure(table, trends.fit, trends.panels, histories.occasions), figure, histories.simulated)
