"""Draw the fits whose rates have no figures of their own."""

from collections.abc import Mapping, Sequence

from reachmark.analyses.comparison.steps import load_fits
from reachmark.analyses.totals.effects_figure import effects_figure
from reachmark.analyses.totals.figures import totals_figure
from reachmark.files import StrPath
from reachmark.plotting.style import save


def draw_totals(
    summaries: Sequence[StrPath], totals_of: list[str], outputs: Mapping[str, Sequence[StrPath]]
) -> None:
    """`outputs` has `estimates-<fit>` for some of the fits, and `totals` if any has them."""
    fits = load_fits(summaries, draws=False)
    simulated = next(iter(fits.values())).summary["simulated"]
    for name, fit in fits.items():
        if f"estimates-{name}" in outputs:
            save(effects_figure(name, fit), outputs[f"estimates-{name}"], simulated)
    # An average has no totals of its own, so the best of its members stands for it.
    if shown := [next(iter(fits[name].summary.get("averaged", [name]))) for name in totals_of]:
        save(totals_figure({name: fits[name] for name in shown}), outputs["totals"], simulated)
