"""A model's posterior, with the change of coordinates that makes it easy to sample."""

import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import expit, ndtr, ndtri

from reachmark.inference.laplace import (
    MOST_PARAMETERS,
    NO_REGRESSIONS,
    LogDensity,
    approximate,
    following_spreads,
    maximum,
    regressions,
)
from reachmark.kernels import posterior as kernels
from reachmark.kernels.decorrelation import Regressions
from reachmark.kernels.lanes import padded
from reachmark.kernels.packing import Packed
from reachmark.kernels.posterior import KNOT_SPACING, Posterior, Prior
from reachmark.models.model import Model
from reachmark.models.parameter import Array

_REACH = 4.0  # the spline follows the quantiles out to this many standard deviations, then runs straight
_KNOTS = np.arange(-_REACH - 2 * KNOT_SPACING, _REACH + 2.5 * KNOT_SPACING, KNOT_SPACING)
_COUNT_INFORMATION = 9.0  # centres a count's effect unless its spread is under about a third
_NEGLIGIBLE_DROP = 17.0  # in log density


class Density:
    """See `kernels/posterior.py`. Until `fit_spline` is called, z is theta."""

    def __init__(self, model: Model, prior: Prior):
        self.model, self.prior = model, prior
        self._free = [k for p in model.parameters for row in p.free_rows for k in range(row.start, row.stop)]
        self.information, self.pull = np.zeros((2, model.size))
        self.intercept = np.zeros(model.size, dtype=np.uint32)
        self._pack(np.tile(_KNOTS, (model.size, 1)), np.zeros((0, model.size)))
        # Compiling is not a fit's time.
        zeros = np.zeros(model.size)
        self.log_posterior(zeros), self.sampler_log_density(zeros), self.to_theta(zeros[None])
        kernels.unmix(self.packed.address, zeros)

    def _pack(self, spline: Array, mixing: Array, sparse_change: Regressions = NO_REGRESSIONS) -> None:
        size = self.model.size
        both = (mixing, mixing.T if len(mixing) else mixing)
        matrices = [np.pad(matrix, ((0, 0), (0, padded(size) - size))) for matrix in both]
        workspace = np.zeros((2, padded(size))), *[np.zeros(size)] * 4, np.zeros(1)
        shape: Any = spline, self.information, self.intercept, self.pull, sparse_change, *matrices
        self.packed = Packed(Posterior(self.model.packed.arrays, self.prior, *shape, *workspace))
        own = self.packed.arrays
        self.spline, self.information, self.intercept, self.pull = (
            own.spline,
            own.information,
            own.intercept,
            own.pull,
        )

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
        bent, log_jacobian = self._bend(z)
        log_factor = self._log_centring(bent)
        return (bent - self._absorbed(bent)) * np.exp(-log_factor), log_jacobian - log_factor.sum(axis=1)

    def _log_centring(self, theta: Array) -> Array:
        return 0.5 * np.log1p(self.information * self._spread(theta) ** 2)

    def _absorbed(self, theta: Array) -> Array:
        return self.pull * theta[..., self.intercept]

    def _spread(self, theta: Array) -> Array:
        """(..., P) the standard deviation of each random effect."""
        return self.model.links.limit * expit(theta[..., self.model.links.scale])

    def _bend(self, z: Array) -> tuple[Array, Array]:
        theta, log_jacobian = np.empty(z.shape), np.empty(len(z))
        kernels.apply_spline(self.spline, np.array(z, order="C"), theta, log_jacobian)
        return theta, log_jacobian

    def to_z(self, theta: Array) -> Array:
        """The inverse of `to_theta`, for (P,) or (D, P): read off a fine grid, then corrected."""
        grid = np.concatenate([[-1e6], np.linspace(_KNOTS[0], _KNOTS[-1], 1000), [1e6]])
        table = self._bend(np.repeat(grid[:, None], self.model.size, axis=1))[0].T

        def read_off(points: Array) -> Array:
            return np.array([np.interp(x, own, grid) for x, own in zip(points.T, table, strict=True)]).T

        z = read_off(np.atleast_2d(theta * np.exp(self._log_centring(theta)) + self._absorbed(theta)))
        return (2 * z - read_off(self._bend(z)[0])).reshape(theta.shape)

    def _steady(self) -> LogDensity:
        """A centred hierarchy has no mode, as its density grows without limit when the spread shrinks."""
        fixed = self.prior._replace(sd_parameter=np.full(len(self.prior.sd), -1))
        return Density(self.model, fixed).log_posterior

    def fit_spline(self, seed: int, mode: Array | None = None) -> None:
        """Make each probability's z standard normal along the line through the posterior's mode."""
        if self._free and mode is None:
            starts = np.random.default_rng([seed, 3]).uniform(-1, 1, (3, self.model.size))
            mode = maximum(self._steady(), np.array(list(map(self.model.possible, starts))))
        for k in self._free:
            self.spline[k] = _spline_through(_quantiles(self.log_posterior, np.asarray(mode), k))

    def fit_to_curvature(self, seed: int) -> None:
        """Fit the spline, and also centre the random effects and take out the correlations at the mode."""
        if self.model.size > MOST_PARAMETERS:
            return self.fit_spline(seed)
        normal = approximate(self.model, self._steady(), np.random.default_rng([seed, 3]))
        self.fit_spline(seed, normal.mode)
        self.information[:] = normal.information
        self._follow_counts(normal.mode)
        z = self.to_z(normal.mode)
        slope = np.diff(self._bend(np.array([z - 0.5, z + 0.5]))[0], axis=0)[0]
        shrinkage = np.exp(-self._log_centring(normal.mode))
        pulled = sparse.csr_array((self.pull * shrinkage, (np.arange(len(z)), self.intercept)), (len(z),) * 2)
        jacobian = sparse.diags_array(slope * shrinkage) - pulled
        precision = jacobian.T @ normal.precision @ jacobian
        precision = following_spreads(precision, normal, self.sampler_log_density, z)
        self._pack(self.spline, np.zeros((0, len(z))), regressions(precision, normal.is_held))
        return None

    def _follow_counts(self, mode: Array) -> None:
        """Counts that add up to a known total lie on a ridge, which bends sharply in their logarithms. So
        each effect's z stands for the log of its count where that is small, and for the root where large."""
        for parameter in self.model.parameters:
            effects = [effect for effect in parameter.random_effects if effect.name.startswith("1 |")]
            if parameter.name not in self.model.added_up or len(effects) != 1:
                continue
            for level in np.flatnonzero(np.ptp(parameter.design, axis=0) < 1e-12)[:1]:
                own, intercept = effects[0].columns, parameter.columns.start + level
                self.information[own], self.intercept[own] = _COUNT_INFORMATION, intercept
                unit, above = math.sqrt(_COUNT_INFORMATION), np.linspace(-30, 12, 4000)
                self.pull[own] = pull = unit * parameter.design[0, level]
                # The knots reach from far below the typical count to a hundred times it.
                curve = np.interp(4 * _KNOTS[2:-2] + 8, above + 2 * np.exp(above / 2), above)
                self.spline[own] = _spline_through(unit * curve + pull * mode[intercept])

    def learn_from(self, pilot: Array) -> None:
        """Bend the spline to the marginals of a pilot run's z (D, P), and take out its correlations."""
        from scipy.interpolate import make_interp_spline

        theta = self.to_theta(pilot)[0]
        # A short run knows the middle of each marginal; the tails continue the first spline's shape.
        anchors = np.arange(-2.0, 2.5)
        curve = make_interp_spline(anchors, np.quantile(pilot, ndtr(anchors), axis=0), k=1)
        for k, quantiles in zip(self._free, self._bend(curve(_KNOTS[2:-2]))[0].T[self._free], strict=True):
            self.spline[k] = _spline_through(quantiles)
        z = self.to_z(theta)
        # For a normal, the draws' covariance is the inverse of the gradients'. Their geometric mean
        # cancels most of the noise in both, as in nutpie's own adaptation.
        gradients = np.array([self.sampler_log_density(point)[1] for point in z])
        spread, steepness = (np.atleast_2d(np.cov(x.T)) + 1e-10 * np.eye(z.shape[1]) for x in (z, gradients))
        root = _power(steepness, 0.5)
        inverse_root = np.linalg.inv(root)
        covariance = inverse_root @ _power(root @ spread @ root, 0.5) @ inverse_root
        self._pack(self.spline, np.linalg.cholesky((covariance + covariance.T) / 2).T)


def _power(symmetric: Array, exponent: float) -> Array:
    values, vectors = np.linalg.eigh(symmetric)
    return vectors * values.clip(1e-14 * values.max()) ** exponent @ vectors.T


def _quantiles(log_density: LogDensity, mode: Array, k: int) -> Array:
    """Coordinate k at each inner knot's quantile, with the others held at the mode."""
    from scipy.interpolate import PchipInterpolator

    peak, walked, direction = log_density(mode)[0], [(0.0, 0.0)], np.eye(1, len(mode), k)[0]
    for side in (-1.0, 1.0):
        distance, step, drop = 0.0, 0.02, 0.0
        while drop < _NEGLIGIBLE_DROP and abs(distance) < 600:
            distance += side * step
            previous, drop = drop, peak - log_density(mode + distance * direction)[0]
            drop = drop if drop < 100.0 else 100.0
            walked.append((distance, drop))
            # Keep each step near half a standard deviation.
            wanted = 0.5 * math.sqrt(0.2 + 2 * max(drop, 0.0))
            step *= min(max(wanted / (abs(drop - previous) + 1e-9), 0.5), 1.7)
    coarse, drops = np.array(sorted(walked)).T
    grid = np.interp(np.arange(8 * len(coarse) - 7) / 8, np.arange(len(coarse)), coarse)
    height = np.exp(drops.min() - PchipInterpolator(coarse, drops)(grid))
    cumulative = np.cumsum((height[1:] + height[:-1]) * np.diff(grid))
    z = ndtri((cumulative / cumulative[-1]).clip(1e-300, 1 - 1e-15))
    return mode[k] + np.interp(_KNOTS[2:-2], z, grid[1:])


def _spline_through(quantiles: Array) -> Array:
    rise = np.maximum(np.diff(quantiles), 1e-6)
    return quantiles[0] + np.cumsum([-2 * rise[0], rise[0], rise[0], *rise, rise[-1], rise[-1]])
