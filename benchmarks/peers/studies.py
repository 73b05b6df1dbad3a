"""The three studies, each as our model and as the arrays that the peers read."""

import subprocess
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from reachmark.data.histories import NOT_SAMPLED, UNSEEN, Histories
from reachmark.data.readers.histories import read_histories
from reachmark.data.readers.public import fetch, public_file
from reachmark.families.fitting import build_model
from reachmark.families.multistate.keys import MultistateModel
from reachmark.families.plans import FitPlan
from reachmark.models.model import Model
from reachmark.models.parameter import Array
from reachmark.runner.launcher import snakemake_command
from reachmark.runner.loading import load_study
from reachmark.study.fits import McmcFit
from reachmark.version import project_root

STUDIES = ["illinois", "geese", "trout"]
# Both have uniform priors on every probability.
_PUBLIC = {
    "geese": ("geese/geese.inp", MultistateModel(survival="~ state")),
    "trout": (
        "yackulic2020/rainbow_trout/RBT_Capture_History.txt",
        MultistateModel(survival="~ time", detection="~ time"),
    ),
}


@dataclass(frozen=True)
class Case:
    name: str
    histories: Histories
    plan: FitPlan

    @property
    def title(self) -> str:
        return self.name + " (simulated)" * self.histories.simulated

    @cached_property
    def model(self) -> Model:
        return build_model(self.histories, self.plan)

    @cached_property
    def point(self) -> Array:
        """The theta at which each peer's likelihood must equal ours."""
        return np.random.default_rng(1).normal(0, 1, self.model.size)

    def probabilities(self, theta: Array) -> dict[str, Array]:
        """By the peers' names. Our estimates list the same probabilities in this order."""
        values, parameter = self.model.values(theta), self.model.labels["parameter"].to_numpy()
        states = len(self.histories.states)
        psi = values[parameter == "movement"].reshape(states, states) if states > 1 else np.ones((1, 1))
        return {"phi": values[parameter == "survival"], "p": values[parameter == "detection"], "psi": psi}

    def in_our_order(self, draws: pd.DataFrame) -> Array:
        """(D, Q) from columns named as Stan names them: `phi.1`, `psi.1.2`."""
        names = [
            ".".join([name, *(str(k + 1) for k in index)])
            for name, values in self.probabilities(self.point).items()
            for index in np.ndindex(values.shape)
        ]
        return draws[names[: len(self.model.slots)]].to_numpy()

    @cached_property
    def data(self) -> dict[str, Any]:
        """Distinct histories, counting from 1. `forward.stan` explains the names."""
        histories, priors = self.histories, self.plan.fit.priors
        states, occasions = len(histories.states), histories.events.shape[1]
        assert not histories.removed.any() and not (histories.events == NOT_SAMPLED).any()
        events, number = np.unique(histories.events, axis=0, return_inverse=True)
        phi_index, p_index = self._index("survival", slice(-1)), self._index("detection", slice(1, None))
        shapes = priors["movement"].gamma.shape.by_distance if "movement" in priors else [1.0]
        distance = np.abs(np.subtract.outer(range(states), range(states)))
        return {
            "H": len(events),
            "T": occasions,
            "S": states,
            "y": np.where(events == UNSEEN, states + 1, events),
            "first": (events != UNSEEN).argmax(axis=1) + 1,
            "weight": np.bincount(number, histories.frequency),
            "n_phi": phi_index.max(),
            "n_p": p_index.max(),
            "phi_index": phi_index,
            "p_index": p_index,
            "phi_prior": priors["survival"].beta if "survival" in priors else (1, 1),
            "p_prior": priors["detection"].beta if "detection" in priors else (1, 1),
            "psi_prior": np.array(shapes)[distance.clip(max=len(shapes) - 1)],
        }

    def _index(self, parameter: str, occasions: slice) -> Array:
        """(T - 1, S) which of a parameter's estimates applies on each occasion in each state."""
        table = self.histories.occasions.iloc[occasions]
        cells = pd.DataFrame({"time": table.index.astype(str)})
        if "start" in table:
            cells["season"] = np.array(["winter", "spring", "summer", "autumn"])[
                table["start"].dt.month % 12 // 3
            ]
        cells = cells.merge(pd.DataFrame({"state": self.histories.states}), how="cross")
        labels = self.model.labels.query("parameter == @parameter").dropna(axis=1)
        numbered = labels.assign(number=range(1, len(labels) + 1))
        return cells.assign(parameter=parameter).merge(numbered)["number"].to_numpy().reshape(len(table), -1)


def load_case(name: str, public_data: Path | None, folder: Path) -> Case:
    if name == "illinois":
        study_file, target = (
            project_root() / "config" / "config.yaml",
            "results/illinois/prepared/histories.parquet",
        )
        command = snakemake_command(study_file, 1, Path("results"), None, [target, "--quiet", "all"])
        subprocess.run(command, cwd=folder, check=True)
        return Case(name, Histories.load(folder / target), load_study(study_file).plans()["informative"])
    file, model = _PUBLIC[name]
    if not (folder / file).exists():
        fetch(public_file(file), public_data, folder / file)
    plan = FitPlan(name=name, declared_as=name, model=model, fit=McmcFit(model=name, method="mcmc", seed=1))
    return Case(name, read_histories(folder / file), plan)
