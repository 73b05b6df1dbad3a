"""Repeat the simulation studies of Ford et al."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from reachmark.families.plans import FitPlan
from reachmark.families.presence import figures
from reachmark.files import StrPath, write_table
from reachmark.inference.fit import Fit
from reachmark.plotting.style import save
from reachmark.reproductions.ford.designs import DESIGNS, FIRST, LONGER_HISTORIES, MORE_ANIMALS


def fit_ford_study(design: str, seed: int, summary: StrPath, cores: int) -> None:
    from reachmark.families.fitting import fit_plan
    from reachmark.families.presence.simulation import simulate_presence

    histories, truth = simulate_presence(DESIGNS[design].model_copy(update={"seed": seed}))
    chains = {"model": "presence", "method": "gibbs", "seed": seed}
    plan = {"name": design, "declared_as": design, "model": {"family": "presence"}, "fit": chains}
    fit = fit_plan(histories, FitPlan.model_validate(plan), cores)
    fit.tables["truth"] = truth
    fit.save(Path(summary).parent)


def draw_ford_studies(summaries: Sequence[StrPath], outputs: Mapping[str, Any]) -> None:
    fits = {Path(summary).parent.name: Fit.load(Path(summary).parent) for summary in summaries}
    truths = {name: fit.tables["truth"] for name, fit in fits.items()}

    def worded(items: Mapping[str, Any], names: Mapping[str, Any]) -> dict[str, Any]:
        return {name.replace("-", " "): items[name] for name in names}

    drawn = {
        "hyperparameters": figures.hyperparameter_figure(FIRST, fits[FIRST], truths[FIRST]),
        "animals": figures.animal_figure(FIRST, fits[FIRST], truths[FIRST]),
        "more_animals": figures.more_animals_figure(
            worded(fits, MORE_ANIMALS), truths[next(iter(MORE_ANIMALS))]
        ),
        "longer_histories": figures.longer_histories_figure(
            worded(fits, LONGER_HISTORIES), worded(truths, LONGER_HISTORIES)
        ),
    }
    for name, figure in drawn.items():
        save(figure, outputs[name], simulated=True)
    write_table(_shapes({name: fits[name] for name in MORE_ANIMALS}), outputs["table"], simulated=True)
    write_table(
        pd.DataFrame([_verdict(name, fit) for name, fit in fits.items()]), outputs["fits"], simulated=True
    )


def _shapes(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """Table 1: the posterior mean and standard deviation of each a and b."""
    tables = [
        fit.estimates[["parameter", "estimate", "se", "lower", "upper"]]
        .merge(fit.tables["truth"][["parameter", "truth"]])
        .assign(converged=fit.summary["converged"])
        for fit in fits.values()
    ]
    table = pd.concat(tables, keys=[DESIGNS[name].animals for name in fits], names=["animals"]).reset_index(0)
    return table[table["parameter"].str.endswith(("_a", "_b"))]


def _verdict(name: str, fit: Fit) -> dict[str, Any]:
    """How the chains did, and how well the animals' own probabilities came back."""
    animals = fit.tables["animals"].merge(fit.tables["truth"])
    correlations = {
        f"r_{p}": own["estimate"].corr(own["truth"]) for p, own in animals.groupby("parameter", sort=False)
    }
    return {
        "study": name,
        **{key: fit.summary[key] for key in ("seconds", "cores", "min_ess_bulk", "max_rhat")},
        "acceptance": pd.Series(fit.summary["acceptance"]).mean(),
        **correlations,
        "intervals_holding_truth": animals["truth"].between(animals["lower"], animals["upper"]).mean(),
        "converged": fit.summary["converged"],
    }
