"""A new data set, simulated from a fit."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from reachmark.analyses.diagnosis.replicates import with_given_events
from reachmark.data.prepared import load_prepared
from reachmark.families.build import build_hidden_markov
from reachmark.families.integrated.model import IntegratedPopulation
from reachmark.families.sites.setting import SitesModel
from reachmark.files import StrPath, write_table
from reachmark.inference.fit import Fit
from reachmark.models.model import HiddenMarkov
from reachmark.runner.study import FitPlan


def write_simulated(
    data_file: StrPath, plan_json: str, summary: StrPath, outputs: Mapping[str, StrPath]
) -> None:
    """At the maximum, or at the posterior mean of theta."""
    plan, draws = FitPlan.model_validate_json(plan_json), Fit.load(Path(summary).parent).draws
    assert draws is not None
    theta = draws.theta.mean(axis=(0, 1)) if draws.maximum_theta is None else draws.maximum_theta
    model = build_hidden_markov(load_prepared(data_file), plan)
    new = with_given_events(model, theta, np.random.default_rng([plan.fit.seed or 0, 8]))
    table = (
        new.as_surveys().long_form() if isinstance(new, SitesModel) else _histories(new, model.layout.units)
    )
    write_table(table, outputs["table"], simulated=True)
    if isinstance(new, IntegratedPopulation):
        write_table(new.catches.assign(count=new.population.caught), outputs["catches"], simulated=True)


def _histories(model: HiddenMarkov, animals: pd.Index) -> pd.DataFrame:
    """As `histories.csv`. Each animal is named after the row of the data whose release it repeats."""
    words = np.array(["", *model.layout.events[1:]], dtype=object)
    table = pd.DataFrame(words[model.sequences.event[:, :, 0]], columns=list(model.layout.occasions))
    names = pd.Series(animals[model.layout.units])
    table.insert(0, "animal", names + "." + (names.groupby(names).cumcount() + 1).astype(str))
    return table
