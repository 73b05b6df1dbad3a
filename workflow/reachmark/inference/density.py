"""A model's posterior, with the change of coordinates that makes it easy to sample."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtri

from reachmark.hmm import posterior as kernels
from reachmark.hmm.packing import Packed
from reachmark.hmm.posterior import KNOT_SPACING, Posterior, Prior
from reachmark.models.model import Model
from reachmark.models.parameter import Array

_REACH = 4.0  # the spline follows the quantiles out to this many standard deviations, then runs straight
_KNOTS = np.arange(-_REACH - 2 * KNOT_SPACING, _REACH + 2.5 * KNOT_SPACING, KNOT_SPACING)
_NEGLIGIBLE_DROP = 17.0  # in log density


class Density:
    """See `hmm/posterior.py`. Until `fit_spline` is called, z is theta."""

    def __init__(self, model: Model, prior: Prior):
        self.model, self.prior = model, prior
        identity, zeros = np.tile(_KNOTS, (model.size, 1)), np.zeros(model.size)
        self.packed = Packed(
            Posterior(model.packed.arrays, prior, identity, zeros, zeros, zeros, np.zeros(1))
        )
        self.spline = self.packed.arrays.spline
        self.log_posterior(zeros)
        self.to_theta(zeros[None])

    def log_posterior(self, theta: Array) -> tuple[float, Array]:
        gradient = np.empty(len(theta))
        return kernels.log_posterior(self.packed.address, np.array(theta), gradient), gradient

    def log_prior(self, theta: Array) -> float:
        return kernels.log_prior(self.packed.address, np.array(theta), np.zeros(len(theta)))

    def sampler_log_density(self, z: Array) -> tuple[float, Array]:
        gradient = np.empty(len(z))
        return kernels.sampler_log_density(self.packed.address, np.array(z), gradient), gradient

    def to_theta(self, z: Array) -> tuple[Array, Array]:
        """z (D, P) -> theta (D, P) and the log Jacobian (D,)."""
        theta, log_jacobian = np.empty(z.shape), np.empty(len(z))
        kernels.apply_spline(self.spline, np.array(z, order="C"), theta, log_jacobian)
        return theta, log_jacobian

    def to_z(self, theta: Array) -> Array:
        """The inverse of `to_theta` for one point (P,), by bisection."""
        low, high = np.full(len(theta), -1e6), np.full(len(theta), 1e6)
        for _ in range(60):
            middle = (low + high) / 2
            above = self.to_theta(middle[None])[0][0] > theta
            low, high = np.where(above, low, middle), np.where(above, middle, high)
        return low

    def mode(self, starts: Array) -> Array:
        def objective(theta: Array) -> tuple[float, Array]:
            value, gradient = self.log_posterior(theta)
            return (-value, -gradient) if np.isfinite(value) else (1e100, np.zeros(len(theta)))

        found = [
            minimize(objective, start, jac=True, method="L-BFGS-B", options={"ftol": 1e-8})
            for start in starts
        ]
        return min(found, key=lambda result: result.fun).x

    def fit_spline(self, seed: int) -> None:
        """Make each probability's z standard normal along the line through the posterior's mode."""
        free = [k for p in self.model.parameters for row in p.free_rows for k in range(row.start, row.stop)]
        if not free:
            return
        # A centred hierarchy has no mode, as its density grows without limit when the spread shrinks.
        has_mode = not (self.prior.sd_parameter >= 0).any()
        starts = np.random.default_rng([seed, 3]).uniform(-1, 1, (3, self.model.size))
        mode = self.mode(starts) if has_mode else self._mode_at_fixed_spread(starts)
        for k in free:
            self.spline[k] = self._quantiles(mode, k)

    def _mode_at_fixed_spread(self, starts: Array) -> Array:
        return Density(self.model, self.prior._replace(sd_parameter=self.prior.sd_parameter * 0 - 1)).mode(
            starts
        )

    def _quantiles(self, mode: Array, k: int) -> Array:
        """Coordinate k at each knot's quantile, with the others held at the mode."""
        peak, point = self.log_posterior(mode)[0], mode.copy()
        walked = [(mode[k], 0.0)]
        for side in (-1.0, 1.0):
            point[k], step, drop = mode[k], 0.01, 0.0
            while drop < _NEGLIGIBLE_DROP and abs(point[k]) < 600:
                point[k] += side * step
                previous, drop = drop, peak - self.log_posterior(point)[0]
                walked.append((point[k], min(drop, 100.0) if np.isfinite(drop) else 100.0))
                # Keep each step near a third of a standard deviation.
                step *= float(
                    np.clip(0.33 * np.sqrt(0.2 + 2 * max(drop, 0)) / (abs(drop - previous) + 1e-9), 0.5, 1.5)
                )
        coarse, drops = np.array(sorted(walked)).T
        grid = np.interp(np.arange(8 * len(coarse) - 7) / 8, np.arange(len(coarse)), coarse)
        height = np.exp(drops.min() - np.interp(grid, coarse, drops))
        cumulative = np.cumsum((height[1:] + height[:-1]) * np.diff(grid))
        z = ndtri((cumulative / cumulative[-1]).clip(1e-300, 1 - 1e-15))
        inner = np.interp(_KNOTS[2:-2], z, grid[1:])
        rise = np.maximum(np.diff(inner), 1e-6)
        return inner[0] + np.cumsum([-2 * rise[0], rise[0], rise[0], *rise, rise[-1], rise[-1]])
