"""The contract with nutpie's internals. If this fails after an upgrade, the bridge needs mending."""

import threading

import numpy as np
import pytest

from reachmark.inference import nutpie_bridge
from reachmark.inference.density import Density
from reachmark.models.priors import build_prior
from studies import histories, model_of


@pytest.fixture
def density():
    nutpie_bridge.prepare()
    model = model_of(histories(["AA0", "A0A", "A00"], frequency=10))
    return Density(model, build_prior(model, {}))


def test_nutpie_samples_our_function_and_returns_its_draws(density):
    z, statistics = nutpie_bridge.sample_chain(
        density.packed.address, np.zeros(2), 100, 50, 1, 0.8, threading.Event()
    )
    assert z.shape == (50, 2) and {len(values) for values in statistics.values()} == {50}
    assert statistics["lp"] == pytest.approx([density.sampler_log_density(point)[0] for point in z])
    assert density.packed.arrays.draws_made[0] == 150
    assert statistics["diverging"].dtype == bool


def test_a_chain_can_be_stopped(density):
    stop = threading.Event()
    stop.set()
    with pytest.raises(KeyboardInterrupt):
        nutpie_bridge.sample_chain(density.packed.address, np.zeros(2), 100, 10**6, 1, 0.8, stop)
    assert density.packed.arrays.draws_made[0] < 10**6
