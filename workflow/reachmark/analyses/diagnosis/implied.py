"""What a model's priors imply for its probabilities and for the long run."""

import numpy as np
import pandas as pd

from reachmark.analyses.comparison.movement import movements
from reachmark.analyses.comparison.stable import long_run_matrix
from reachmark.inference.checks.prior_predictive import compare_with_prior
from reachmark.inference.checks.replicates import follows_releases
from reachmark.inference.draws import Array
from reachmark.inference.findings import Finding
from reachmark.models.model import Model
from reachmark.models.parameter import PROBABILITY


def _probabilities(model: Model, values: Array, ordered: bool) -> dict[str, Array]:
    """The draws of each kind of probability, pooled over its states, seasons and the like."""
    kind = model.labels["parameter"].astype(object)
    if "destination" in model.labels and follows_releases(model):
        moves = model.labels.dropna(subset=["origin", "destination"])
        moves = moves[(moves["origin"] == moves["destination"]).groupby(moves["parameter"]).transform("any")]
        position = pd.Index(model.levels["destination"]).get_indexer
        distance = np.abs(position(moves["origin"]) - position(moves["destination"]))
        words = np.array(["stay", "next reach", "further"] if ordered else ["stay", "each other state"])
        kind[moves.index] += ": " + words[distance.clip(max=len(words) - 1)].astype(object)
    shown = ~model.is_fixed & ~model.labels["parameter"].str.endswith("_sd") & (model.scales == PROBABILITY)
    return {name: values[:1000, shown & (kind == name)].ravel() for name in kind[shown].unique()}


def _long_run(model: Model, values: Array) -> dict[str, Array]:
    """From an even start, and for the first stratum of movement."""
    for movement in movements("", model.labels.assign(estimate=values[0]))[:1]:
        shares = long_run_matrix(values[:400, movement.rows]).mean(axis=1)
        return dict(zip(movement.states, shares.T, strict=True))
    return {}


def predict_from_prior(
    model: Model, thetas: Array, values: Array, ordered: bool, rng: np.random.Generator
) -> Finding:
    """thetas (D, P) are draws from the prior, and values (D, Q) their estimates."""
    implied = {
        "probability": _probabilities(model, values, ordered),
        "stable distribution": _long_run(model, values),
    }
    return compare_with_prior(model, thetas, implied, rng)
