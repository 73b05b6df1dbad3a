"""The pseudo-R2 of colonisation and extinction, among sites and among seasons (Yackulic et al. 2020).

The logits are the realised ones: with the neighbours, and the other species, at their forward conditional
probabilities. They are averaged over the seasons for the share among sites, and the other way about.
"""

import numpy as np
import pandas as pd

from reachmark.families.sites.coupled import CoupledModel
from reachmark.families.sites.occupancy import presence
from reachmark.families.sites.setting import SurveyedSites
from reachmark.inference.draws import Array
from reachmark.inference.pseudo_r2 import COLUMNS, explained, split_effects
from reachmark.kernels import paths

_AVERAGED_OVER = {"site": 1, "time": 0}  # the axis of (H, T)


def site_pseudo_r2(model: SurveyedSites, thetas: Array) -> pd.DataFrame:
    """A row for each `(1 | site)` and `(1 | time)` in those parameters."""
    groups = {p.name: {effect.groups for effect in p.random_effects} for p in model.parameters}
    wanted = [(c, among) for c in model.changes for among in _AVERAGED_OVER if (among,) in groups[c.name]]
    species, sites, seasons, _ = model.surveys.detected.shape
    parts: list[list[Array]] = [[] for _ in wanted]
    for theta in thetas if wanted else ():
        forward = paths.forward_conditional(model.sequences, *model.arrays(theta))[:, :-1]
        present, effects = forward @ presence(species).T, np.array(split_effects(model, theta)).T
        for (change, among), own in zip(wanted, parts, strict=True):
            # (random and fixed, H, T - 1, the other species)
            logits, slope = (
                (design[:, : model.size] @ effects).T.reshape(2, sites, seasons - 1, species)
                for design in (change.logits.design, change.logits.slope)
            )
            if isinstance(model, CoupledModel):
                logits = logits + slope * model.workspace(theta).covariate[1:, change.species].T[:, :, None]
            other = present[:, :, species - 1 - change.species] * (species - 1)
            own.append(
                (logits[..., 0] * (1 - other) + logits[..., -1] * other).mean(axis=1 + _AVERAGED_OVER[among])
            )
    rows = [
        {"parameter": change.name, "among": among} | explained(*np.swapaxes(own, 0, 1))
        for (change, among), own in zip(wanted, parts, strict=True)
    ]
    return pd.DataFrame(rows, columns=["parameter", "among", *COLUMNS])
