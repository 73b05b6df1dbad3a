"""Hidden states: where each animal probably was, and how many there were."""

import numpy as np
import pandas as pd

from reachmark.inference.fit import Fit
from reachmark.inference.intervals import interval_table
from reachmark.kernels import paths
from reachmark.models.model import HiddenMarkov

SAMPLED_PATHS = 10
_PARAMETER_DRAWS = 100


def decode(model: HiddenMarkov, fit: Fit, seed: int) -> dict[str, pd.DataFrame]:
    """The tables `hidden_states`, `paths` and `expected_counts`.

    An MLE decodes at its maximum, with intervals from its plausible values. A posterior is averaged over,
    but for the Viterbi path, which uses the posterior mean of the transition and emission probabilities.
    """
    assert fit.draws is not None
    sequences, layout = model.sequences, model.layout
    distinct, number = sequences.distinct()
    sampled = [model.arrays(theta) for theta in fit.draws.pooled(_PARAMETER_DRAWS)[1]]
    used = sampled if fit.draws.maximum_theta is None else [model.arrays(fit.draws.maximum_theta)]

    def count(fully_conditional: np.ndarray) -> np.ndarray:
        return np.tensordot(distinct.weight, np.nan_to_num(fully_conditional), 1)

    mean: dict[str, np.ndarray] = {}
    counts = []
    for arrays in used:
        estimates = paths.state_probabilities(distinct, *arrays)
        mean = {name: mean.get(name, 0.0) + value / len(used) for name, value in estimates.items()}
        counts.append(count(estimates["fully_conditional"]))
    if used is not sampled:
        counts = [
            count(paths.state_probabilities(distinct, *arrays)["fully_conditional"]) for arrays in sampled
        ]

    unit, occasion = np.nonzero(sequences.active)
    states = np.array(layout.hidden_states, dtype=object)
    where = pd.DataFrame({layout.units.name: layout.units[unit], "time": layout.occasions[occasion]})
    hidden = where.merge(pd.DataFrame({"state": states}), how="cross")
    hidden = hidden.assign(
        **{name: value[number[unit], occasion].ravel().round(6) for name, value in mean.items()}
    )

    central = (np.mean([arrays[k] for arrays in used], axis=0) for k in (0, 1))
    routes = {"viterbi": paths.viterbi(distinct, *central)[number]}
    rng = np.random.default_rng([seed, 6])
    for k in range(SAMPLED_PATHS):
        routes[f"sampled_{k + 1}"] = paths.sample_paths(sequences, *used[k * len(used) // SAMPLED_PATHS], rng)

    expected = pd.DataFrame({"time": layout.occasions}).merge(pd.DataFrame({"state": states}), how="cross")
    point = count(mean["fully_conditional"]).ravel()
    expected = expected.join(interval_table(np.reshape(counts, (len(counts), len(point))), point))
    return {
        "hidden_states": hidden,
        "paths": where.assign(**{name: states[route[unit, occasion]] for name, route in routes.items()}),
        "expected_counts": expected,
    }
