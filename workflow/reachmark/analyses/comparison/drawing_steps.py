"""Draw figures from stored results, without refitting."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from reachmark.analyses.comparison.estimates_figure import parameter_figure, stable_figure
from reachmark.analyses.comparison.movement import movements
from reachmark.analyses.comparison.movement_figure import arc_figure, chain_figure, movement_figure
from reachmark.analyses.comparison.steps import all_movements, load_fits
from reachmark.analyses.description.river_figure import river_figure, states_figure
from reachmark.data.histories import Histories
from reachmark.files import StrPath, read_table
from reachmark.inference.fit import Fit
from reachmark.plotting.style import save
from reachmark.study.river import River

Figures = Mapping[str, Sequence[StrPath]]  # each figure's files


def draw_movement(summary: StrPath, outputs: Figures) -> None:
    folder = Path(summary).parent
    fit = Fit.load(folder)
    found, simulated = movements(folder.name, fit.estimates, fit), fit.summary["simulated"]
    save(movement_figure(found, fit.estimates), outputs["movement"], simulated)
    if "chains" in outputs and fit.draws:
        figure = chain_figure(found, fit.draws.statistics.get("lp"), fit.estimates["rhat"].to_numpy())
        save(figure, outputs["chains"], simulated)


def draw_comparison(
    inputs: Mapping[str, StrPath],
    summaries: Sequence[StrPath],
    river: str,
    is_river: bool,
    credits: list[str],
    outputs: Figures,
) -> None:
    histories = Histories.load(inputs["histories"])
    comparison = read_table(inputs["comparison"], ("estimate", "se", "lower", "upper", "truth"))
    occasions = list(histories.occasions.index)
    figures = {name: parameter_figure(comparison, name, occasions) for name in ("survival", "detection")}
    if "arcs" in outputs:
        figures["river"] = (
            river_figure(histories, River.model_validate_json(river))
            if is_river
            else states_figure(histories)
        )
        figures["arcs"] = arc_figure(all_movements(load_fits(summaries), comparison), credits, is_river)
        figures["stable_distribution"] = stable_figure(read_table(inputs["stable"]), credits)
    for name, figure in figures.items():
        save(figure, outputs[name], histories.simulated)
