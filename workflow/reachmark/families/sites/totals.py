"""Occupancy, richness and abundance at the sites."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from reachmark.families.sites.community import Community
from reachmark.families.sites.coupled import CoupledModel
from reachmark.families.sites.setting import SurveyedSites
from reachmark.families.sites.variance import site_pseudo_r2
from reachmark.inference.draws import Array
from reachmark.inference.findings import Finding
from reachmark.inference.intervals import with_room
from reachmark.inference.totals import totals_table
from reachmark.kernels import paths

CAP_BINDS = 0.02  # the chance of being at the cap, at the likeliest site and season, that earns a warning
_PATH_DRAWS = 400


def site_totals(
    model: SurveyedSites, thetas: Array, best: Array | None, rng: np.random.Generator
) -> dict[str, Finding]:
    """Each draw is of the states themselves. Summing their probabilities would leave out their variance."""
    thetas = thetas[:: -(-len(thetas) // _PATH_DRAWS)]
    species, sites, seasons, _ = model.surveys.detected.shape
    amounts, times = np.array(list(model.amounts.values()), dtype=float), model.surveys.occasions.index
    totals, richness = [], []
    for path in _paths(model, thetas, rng):
        path = path[:, -seasons:]
        totals.append(amounts[:, path].mean(axis=1))
        if isinstance(model, Community):
            richness.append(path.reshape(species, sites, seasons).sum(axis=0))
    central = model.arrays(thetas.mean(axis=0) if best is None else best)
    chance = paths.state_probabilities(model.sequences, *central)["fully_conditional"][:, -seasons:]
    table = totals_table(
        model.amounts, times, np.array(totals), None if best is None else amounts @ chance.mean(axis=0).T
    )
    possible = np.where(chance > 0, amounts[:, None, None], np.nan)  # (quantities, units, T, states)
    least, most = (extreme(possible, axis=3) for extreme in (np.nanmin, np.nanmax))
    table = with_room(table, 1 / len(chance), least.mean(axis=1).ravel(), most.mean(axis=1).ravel())
    found = {"totals": Finding(table.assign(observed=_naive(model, amounts).ravel()), {})}
    if richness:
        expected = None if best is None else chance[:, :, 1].reshape(species, sites, seasons).sum(axis=0)
        by_site = totals_table(model.surveys.sites.index, times, np.array(richness), expected)
        ends = (chance[:, :, 0] == 0, chance[:, :, 1] > 0)
        by_site = with_room(by_site, 1, *(end.reshape(species, -1).sum(axis=0) for end in ends))
        seen = np.where(
            model.surveys.made.any(axis=2), (model.surveys.detected == 1).any(axis=3).sum(axis=0), np.nan
        )
        found["richness"] = Finding(
            by_site.rename(columns={"quantity": "site"}).assign(observed=seen.ravel()), {}
        )
    if isinstance(model, CoupledModel) and model.counts_animals:
        found["totals"] = _with_cap_checked(model, found["totals"].table, chance[:, :, -1])
    if len(explained := site_pseudo_r2(model, thetas)):
        found["pseudo_r2"] = Finding(explained, {})
    return found


def _paths(model: SurveyedSites, thetas: Array, rng: np.random.Generator) -> Iterator[Array]:
    """_PATH_DRAWS paths (units, T), shared out among the thetas."""
    for theta in thetas:
        matrices, vectors = model.arrays(theta)
        filtered = paths.forward_conditional(model.sequences, matrices, vectors)
        for _ in range(max(_PATH_DRAWS // len(thetas), 1)):
            yield paths.sample_backwards(model.sequences, matrices, filtered, rng)


def _naive(model: SurveyedSites, amounts: Array) -> Array:
    """(quantities, T) among the units surveyed, as if nothing were ever missed."""
    seasons = len(model.surveys.occasions)
    surveyed = (model.sequences.context[:, -seasons:] >= 0).any(axis=2)
    least = np.bitwise_or.reduce(model.sequences.event[:, -seasons:], axis=2)
    with np.errstate(invalid="ignore"):
        return (amounts[:, least] * surveyed).sum(axis=1) / surveyed.sum(axis=0)


def _with_cap_checked(model: CoupledModel, table: pd.DataFrame, at_cap: Array) -> Finding:
    site, season = np.unravel_index(at_cap.argmax(), at_cap.shape)
    note = (
        f"The cap of {model.states - 1} animals binds: site '{model.layout.units[site]}' has a chance of "
        f"{at_cap.max():.0%} of being at it in '{model.layout.occasions[season]}', so the estimates may be "
        "biased. Raise `cap` until they stop changing."
    )
    binds = bool(at_cap.max() > CAP_BINDS)
    return Finding(table, {"chance_at_cap": float(at_cap.max()), "cap_binds": binds}, [note] * binds)
