"""The sampler's coordinates leave the posterior as it is."""

from dataclasses import replace

import numpy as np
import pytest

from reachmark.inference.density import Density
from reachmark.inference.laplace import maximum
from reachmark.kernels import posterior as kernels
from reachmark.kernels.decorrelation import correlate
from reachmark.kernels.jit import kernel
from reachmark.models.priors import build_prior
from studies import finite_differences, histories, model_of, simulate

mixed_log_density = kernel(kernels.mixed_log_density)


def shaped(added_up=(), **formulas):
    data = histories(simulate(400, 6, 0.8, 0.6), weight=np.arange(400.0) % 7)
    model = replace(model_of(data, "mcmc", **formulas), added_up=added_up)
    density = Density(model, build_prior(model, {}))
    density.fit_to_curvature(1)

    def log_density(u):
        gradient = np.empty(len(u))
        return mixed_log_density(density.packed.address, np.array(u), gradient), gradient

    def to_z(u):
        correlate(density.packed.arrays.regressions, z := np.array(u))
        return z

    return density, log_density, to_z


@pytest.mark.parametrize("added_up", [(), ("survival",)])
def test_the_density_is_the_posterior_times_the_jacobian(added_up):
    density, log_density, to_z = shaped(added_up, survival="~ weight + (1 | time)")
    assert density.pull.any() == bool(added_up)
    assert density.information.max() > 1 and len(density.packed.arrays.regressions.weight)

    def to_theta(u):
        return density.to_theta(to_z(u)[None])[0][0]

    left = []
    for u in np.random.default_rng(1).normal(size=(3, density.model.size)):
        value, gradient = log_density(u)
        assert gradient == pytest.approx(
            finite_differences(lambda x: log_density(x)[0], u), rel=1e-5, abs=1e-6
        )
        jacobian = np.linalg.slogdet(finite_differences(to_theta, u))[1]
        left.append(value - density.log_posterior(to_theta(u))[0] - jacobian)
        kernels.unmix(density.packed.address, back := density.to_z(to_theta(u)))
        assert back == pytest.approx(u, abs=1e-4)
    assert np.ptp(left) < 1e-6  # the linear change's own Jacobian is a constant


def test_a_nearly_normal_posterior_becomes_nearly_standard():
    density, log_density, _ = shaped(survival="~ weight + Time", detection="~ weight")
    u = maximum(log_density, np.zeros((1, density.model.size)))
    assert -finite_differences(lambda x: log_density(x)[1], u) == pytest.approx(np.eye(len(u)), abs=0.05)
