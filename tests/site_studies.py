"""Small surveys, and plain reference computations for the models of sites."""

import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from reachmark.data.surveys import Surveys
from studies import finite_differences

RECOVERY_ERRORS = Path(__file__).parent / "fixtures" / "recovery_errors.json"


def surveys(detected, neighbours=None, sites=None, site_seasons=None, visits=None):
    """detected is (H, T, V), or (K, H, T, V). The others are arrays by name."""
    detected = np.array(detected, dtype=np.int8, ndmin=4)
    species, count, seasons, _ = detected.shape

    def flat(columns, size):
        return pd.DataFrame({name: np.ravel(values) for name, values in (columns or {}).items()}, range(size))

    return Surveys(
        detected,
        pd.DataFrame(index=pd.Index([f"sp{k}" for k in range(species)], name="species")),
        pd.DataFrame(sites, pd.Index([f"s{k}" for k in range(count)], name="site")),
        pd.DataFrame(index=pd.Index([str(t + 1) for t in range(seasons)], name="time")),
        flat(site_seasons, count * seasons),
        flat(visits, detected[0].size),
        None if neighbours is None else np.argwhere(neighbours),
    )


def random_records(rng, *shape):
    """Some visits are missed, and so is one whole season at one site."""
    detected = (rng.random(shape) < 0.35).astype(int)
    missed = rng.random(shape[-3:]) < 0.2
    missed[0, 1 % shape[-2]] = True
    return np.where(missed, -1, detected)


def coefficients(model, theta):
    """By parameter, the formula's coefficients in their order."""
    labels, combinations = model.coefficients()
    return {name: (combinations @ theta)[rows.index] for name, rows in labels.groupby("parameter")}


def sum_over_paths(initial, transition, evidence):
    """initial (S,), transition (T - 1, S, S), evidence (T, S) -> each path's joint probability, (S,) * T."""
    joint = np.zeros((len(initial),) * len(evidence))
    for path in itertools.product(range(len(initial)), repeat=len(evidence)):
        joint[path] = initial[path[0]] * np.prod([evidence[t, s] for t, s in enumerate(path)])
        joint[path] *= np.prod([transition[t][path[t], path[t + 1]] for t in range(len(path) - 1)])
    return joint


def coupled_by_enumeration(initial, transition_of, evidence):
    """By site. `transition_of(site, t, forward)` sees every site's forward conditional (H, S)."""
    sites, seasons, _ = evidence.shape
    matrices = [[] for _ in range(sites)]
    for t in range(seasons):
        joints = [sum_over_paths(initial, matrices[h], evidence[h, : t + 1]) for h in range(sites)]
        forward = np.array([joint.sum(axis=tuple(range(t))) / joint.sum() for joint in joints])
        for h in range(sites if t < seasons - 1 else 0):
            matrices[h].append(transition_of(h, t, forward))
    return np.log([joint.sum() for joint in joints])


def assert_matches(model, theta, by_unit):
    value, gradient = model.log_likelihood(theta)
    assert value == pytest.approx(np.sum(by_unit), rel=1e-11)
    assert model.log_likelihood_by_history(theta) == pytest.approx(by_unit, rel=1e-10, abs=1e-12)
    slopes = finite_differences(lambda point: model.log_likelihood(point)[0], theta)
    assert gradient == pytest.approx(slopes, rel=1e-5, abs=1e-6)


def assert_recovers(table, truth, case):
    """The estimates are near the truth, and their standard errors are as large as their errors really are.

    One data set cannot show the second, so `benchmarks/recovery_errors.py` measures each case's errors over
    40 others. That is good to about 11%, and a standard error varies as much again between data sets.
    """
    real = np.array(json.loads(RECOVERY_ERRORS.read_text())[case])
    assert len(table) == len(truth) == len(real)
    # A miss by 3.5 standard errors has a chance of 1 in 2,000.
    assert (np.abs(table["estimate"] - truth) < 3.5 * table["se"]).all(), f"far from the truth:\n{table}"
    excess = np.log(table["se"].to_numpy() / real)
    is_calibrated = np.abs(excess).max() < np.log(2) and abs(excess.mean()) < np.log(1.5)
    assert is_calibrated, f"the standard errors are {np.exp(excess).round(2)} times the real errors"


def appendix_a(v):
    """McClintock et al.'s arrays, in their order AB, A, B, U. The emission's columns are none, A, B, both."""
    initial = np.array([v["psi_AB"], v["psi_A"], v["psi_B"], 0])
    initial[3] = 1 - initial.sum()
    gamma = np.array(
        [
            [0, v["epsilon_B"], v["epsilon_A"], v["epsilon_AB"]],
            [v["eta_B"], 0, v["omega_A"], v["nu_A"]],
            [v["eta_A"], v["omega_B"], 0, v["nu_B"]],
            [v["gamma_AB"], v["gamma_A"], v["gamma_B"], 0],
        ]
    )
    emission = np.array(
        [[0, v["r_Ab"], v["r_aB"], v["r_AB"]], [0, v["p_A"], 0, 0], [0, 0, v["p_B"], 0], [0] * 4]
    )
    emission[:, 0] = 1 - emission.sum(axis=1)
    return initial, gamma + np.diag(1 - gamma.sum(axis=1)), emission
