"""Forward conditional occupancy as the autologistic covariate, against the iterated fully conditional one."""

from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri

from reachmark.data.surveys import Surveys
from reachmark.families.sites.coupled import CoupledModel
from reachmark.families.sites.keys import OccupancyModel
from reachmark.families.sites.occupancy import build_occupancy
from reachmark.inference.optimiser import Optimiser, curvature
from reachmark.kernels import paths
from reachmark.models.parameter import Array
from reachmark.reproductions.yackulic import COLUMNS

SITES, SEASONS, VISITS, REACH = 100, 6, 2, 2  # a site's neighbours are those within REACH along a line
INITIAL, INTERCEPT, SLOPE, EXTINCTION, DETECTION = 0.5, -1.0, 2.0, 0.5, 0.5
_TRUTH = {
    "initial occupancy": INITIAL,
    "colonisation intercept": INTERCEPT,
    "colonisation slope": SLOPE,
    "extinction": EXTINCTION,
    "detection": DETECTION,
}
_IS_PROBABILITY = np.array([True, False, False, True, True])
_SETTLED, _MOST_ROUNDS = 1e-3, 100


def _are_neighbours() -> Array:
    apart = np.abs(np.subtract.outer(np.arange(SITES), np.arange(SITES)))
    return (apart > 0) & (apart <= REACH)


def simulate_line(is_clustered: bool, rng: np.random.Generator) -> Array:
    """(H, T, V) detections. It shares no code with the model."""
    occupied = np.arange(SITES) >= SITES // 2 if is_clustered else rng.random(SITES) < INITIAL
    near, seasons = _are_neighbours(), []
    for _ in range(SEASONS):
        seasons.append(occupied[:, None] & (rng.random((SITES, VISITS)) < DETECTION))
        colonisation = expit(INTERCEPT + SLOPE * (near @ occupied.astype(float)) / near.sum(axis=1))
        occupied = rng.random(SITES) < np.where(occupied, 1 - EXTINCTION, colonisation)
    return np.stack(seasons, axis=1).astype(np.int8)


def _model() -> CoupledModel:
    sizes = 1, SITES, SEASONS, SITES * SEASONS, SITES * SEASONS * VISITS
    species, sites, seasons, by_season, by_visit = (
        pd.DataFrame(index=list(map(str, range(n)))) for n in sizes
    )
    detected = np.ones((1, SITES, SEASONS, VISITS), dtype=np.int8)
    surveys = Surveys(detected, species, sites, seasons, by_season, by_visit, np.argwhere(_are_neighbours()))
    return cast(
        CoupledModel,
        build_occupancy(surveys, OccupancyModel(family="occupancy", colonisation="~ neighbours")),
    )


def iterate_fully_conditional(model: CoupledModel, theta: Array) -> tuple[CoupledModel, Array]:
    """Hall et al. (2018): take the fully conditional occupancy as data, and refit until it settles."""
    given = replace(model, given_covariate=np.array(model.workspace(theta).covariate))
    optimiser, covariate = Optimiser(given), given.workspace(theta).covariate
    for _ in range(_MOST_ROUNDS):
        smoothed = paths.state_probabilities(given.sequences, *given.arrays(theta))["fully_conditional"]
        covariate[1:] = [given.covariate(season) for season in smoothed.swapaxes(0, 1)[:-1]]
        theta, previous = optimiser.run(theta, tolerance=1e-11).theta, theta
        if np.abs(theta - previous).max() < _SETTLED:
            break
    return given, theta


def _judged(model: CoupledModel, theta: Array) -> pd.DataFrame:
    """Wald intervals on the logit scale. One that cannot be computed counts as a miss."""
    combinations, truth = model.coefficients()[1], np.array(list(_TRUTH.values()))
    covariance = np.linalg.pinv(curvature(lambda point: -model.log_likelihood(point)[1], theta))
    estimate = combinations @ theta
    with np.errstate(invalid="ignore"):
        se = np.sqrt(np.diag(combinations @ covariance @ combinations.T))
        distance = np.abs(estimate - np.where(_IS_PROBABILITY, logit(truth), truth)) / se
    table = pd.DataFrame({"quantity": list(_TRUTH), "truth": truth})
    table["estimate"] = np.where(_IS_PROBABILITY, expit(estimate), estimate)
    return table.assign(within_50=distance < ndtri(0.75), within_95=distance < ndtri(0.975))


def autologistic_trials(scenario: str, count: int, seed: int) -> pd.DataFrame:
    """The first season's occupancy is `random` or `clustered`."""
    template, tables = _model(), []
    for trial in range(count):
        rng = np.random.default_rng([seed, scenario == "clustered", trial])
        event = simulate_line(scenario == "clustered", rng)
        model = replace(template, sequences=replace(template.sequences, event=event))
        theta = Optimiser(model).run(np.zeros(model.size), tolerance=1e-11).theta
        fits = {
            "forward conditional": (model, theta),
            "fully conditional": iterate_fully_conditional(model, theta),
        }
        tables += [_judged(*fit).assign(method=method) for method, fit in fits.items()]
    return pd.concat(tables, ignore_index=True).assign(scenario=f"{scenario} start")[COLUMNS]
