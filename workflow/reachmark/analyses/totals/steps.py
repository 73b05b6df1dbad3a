"""Draw the fits of the models of sites and of populations."""

from collections.abc import Mapping, Sequence

from reachmark.analyses.comparison.steps import load_fits
from reachmark.analyses.totals.effects_figure import effects_figure
from reachmark.analyses.totals.figures import richness_figure, survey_figure, totals_figure
from reachmark.data.surveys import Surveys
from reachmark.files import StrPath
from reachmark.plotting.style import save


def draw_surveys(prepared: StrPath, figure: Sequence[StrPath]) -> None:
    surveys = Surveys.load(prepared)
    save(survey_figure(surveys), figure, surveys.simulated)


def draw_totals(summaries: Sequence[StrPath], outputs: Mapping[str, Sequence[StrPath]]) -> None:
    """`outputs` has `totals`, and `estimates-<fit>` and `richness-<fit>` for some of the fits."""
    fits = load_fits(summaries, draws=False)
    simulated = next(iter(fits.values())).summary["simulated"]
    for key, paths in outputs.items():
        kind, _, name = key.partition("-")
        if name:
            save(
                {"estimates": effects_figure, "richness": richness_figure}[kind](name, fits[name]),
                paths,
                simulated,
            )
    # An average has no totals of its own, so the best of its members stands for it.
    shown = [
        next(iter(fit.summary.get("averaged", [name])))
        for name, fit in fits.items()
        if f"estimates-{name}" in outputs
    ]
    save(totals_figure({name: fits[name] for name in shown}), outputs["totals"], simulated)
