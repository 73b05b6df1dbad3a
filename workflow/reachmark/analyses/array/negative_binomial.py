"""A negative binomial model with a mean for each cell and a random intercept, by Laplace's approximation."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

Array = NDArray[np.float64]

THETA_RANGE = (1e-4, 1e7)  # at the upper end the counts are as good as Poisson
NO_GAIN = 1e-4  # a parameter that adds less to the log-likelihood belongs on its boundary


@dataclass(frozen=True)
class NegativeBinomialFit:
    log_means: Array  # (cells,)
    covariance: Array  # of `log_means`, allowing for the uncertainty of the variance and theta
    variance: float  # of the random intercept
    theta: float
    neg2loglik: float
    converged: bool


@dataclass(frozen=True)
class _Likelihood:
    """Parameters: the log mean of each cell, the intercept's standard deviation, and log theta."""

    counts: Array
    cell: NDArray[np.intp]
    group: NDArray[np.intp]

    def by_group(self, values: Array) -> Array:
        return np.bincount(self.group, values).astype(float, copy=False)

    def terms(self, log_mean: Array, theta: float) -> tuple[Array, Array, Array]:
        """mean / (mean + theta), and each count's score and curvature in its log mean."""
        share = special.expit(log_mean - np.log(theta))
        size = self.counts + theta
        return share, self.counts - size * share, size * share * (1 - share)

    def modes(self, fixed: Array, sd: float, theta: float) -> Array:
        """The standardised intercepts that best fit each group: Newton's method, kept inside a bracket."""
        modes = np.zeros(self.group.max() + 1)
        low, high = np.full_like(modes, -np.inf), np.full_like(modes, np.inf)
        for _ in range(200):
            _, score, curvature = self.terms(fixed + sd * modes[self.group], theta)
            slope = sd * self.by_group(score) - modes
            step = slope / (1 + sd**2 * self.by_group(curvature))
            if np.abs(step).max() < 1e-10:
                return modes + step
            low, high = np.where(slope > 0, modes, low), np.where(slope < 0, modes, high)
            proposal = modes + np.clip(step, -2, 2)
            outside = (np.abs(step) >= 1e-10) & ((proposal <= low) | (proposal >= high))
            proposal[outside] = (low[outside] + high[outside]) / 2
            modes = proposal
        return modes

    def __call__(self, parameters: Array) -> tuple[float, Array]:
        """Minus the log-likelihood, and its exact gradient."""
        y, sd, log_theta = self.counts, parameters[-2], parameters[-1]
        theta, fixed = np.exp(log_theta), parameters[self.cell]
        modes = self.modes(fixed, sd, theta)
        log_mean = fixed + sd * modes[self.group]
        share, score, curvature = self.terms(log_mean, theta)
        information = self.by_group(curvature)
        precision = 1 + sd**2 * information
        log_rest = -np.logaddexp(0, log_mean - log_theta)  # log(1 - share)
        log_counts = (
            -special.betaln(theta, y + 1)
            - np.log(y + theta)
            + (y + theta) * log_rest
            + y * (log_mean - log_theta)
        )
        value = log_counts.sum() - (modes @ modes + np.log(precision).sum()) / 2

        # The log determinant moves with each log mean, both directly and by shifting the mode.
        half_variance = (sd**2 / precision / 2)[self.group]
        direct = -half_variance * curvature * (1 - 2 * share)
        by_mode = sd * self.by_group(direct) / precision
        shift = sd * by_mode[self.group]
        by_log_mean = score + direct - shift * curvature
        by_sd = by_log_mean @ modes[self.group] + by_mode @ self.by_group(score)
        by_sd -= sd * (information / precision).sum()
        by_log_theta = (
            theta * (special.digamma(y + theta) - special.digamma(theta) + log_rest)
            - score
            - half_variance * theta * share * (1 - share)
            - direct
            + shift * (curvature - theta * share)
        ).sum()
        return -float(value), -np.append(np.bincount(self.cell, by_log_mean), [by_sd, by_log_theta])


def fit_negative_binomial(
    counts: Array, cell: NDArray[np.intp], group: NDArray[np.intp]
) -> NegativeBinomialFit:
    """Cells and groups are numbered from 0 without gaps, and every cell has a count above zero."""
    likelihood = _Likelihood(counts, cell, group)
    log_means = np.log(np.bincount(cell, counts) / np.bincount(cell))
    least, most = np.log(THETA_RANGE)

    def fit(sd: float, poisson: bool) -> optimize.OptimizeResult:
        result = optimize.minimize(
            likelihood,
            np.append(log_means, [sd, most if poisson else 0]),
            jac=True,
            method="L-BFGS-B",
            # The likelihood is even in sd, so a bound at zero would only be a place to get stuck.
            bounds=[(-50, 50)] * len(log_means)
            + [(-20, 20) if sd else (0, 0), (most if poisson else least, most)],
            options={"ftol": 1e-14, "gtol": 1e-7, "maxiter": 2000, "maxcor": 30},
        )
        result.free = np.flatnonzero([True] * len(log_means) + [sd > 0, not poisson])
        return result

    # Fit the boundaries as models of their own, simplest first, so that a zero variance is exactly zero.
    starts = (0.0, 0.3, 1.5) if group.max() > 0 else (0.0,)
    fits = [fit(sd, poisson) for sd in starts for poisson in (True, False)]
    lowest = min(result.fun for result in fits)
    best = next(result for result in fits if result.fun <= lowest + NO_GAIN)

    steps = 1e-4 * np.eye(len(best.x))[best.free]
    hessian = np.array([likelihood(best.x + step)[1] - likelihood(best.x - step)[1] for step in steps]) / 2e-4
    hessian = (hessian[:, best.free] + hessian[:, best.free].T) / 2
    cells = len(log_means)
    if np.linalg.eigvalsh(hessian).min() > 0:
        covariance = np.linalg.inv(hessian)
    else:
        covariance = np.full_like(hessian, np.nan)
    gradient = likelihood(best.x)[1][best.free]
    return NegativeBinomialFit(
        log_means=best.x[:cells],
        covariance=covariance[:cells, :cells],
        variance=float(best.x[-2] ** 2),
        theta=float(np.exp(best.x[-1])) if best.x[-1] < most else np.inf,
        neg2loglik=2 * float(best.fun),
        converged=bool(gradient @ covariance @ gradient < 1e-4),  # within 0.01 standard errors
    )
