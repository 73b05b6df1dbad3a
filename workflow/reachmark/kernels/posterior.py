"""The log posterior, in the coordinates that the sampler moves in.

A log-odds with few events behind it has a long tail on one side and a wall on the other, which NUTS
explores slowly. So the sampler moves in z, and each parameter is a monotone cubic spline of its own z,
chosen to make z nearly normal. The Jacobian is included, so the posterior is the same for any spline.
A random effect is then divided by sqrt(1 + information * sd^2), its precision's root given its spread. That
leaves it non-centred where the data say little, and centres it where they say much.
A last, linear, change from u to z takes out most of the correlation between the parameters.
"""

import math
from typing import NamedTuple

from reachmark.kernels.decorrelation import Regressions, correlate, decorrelate, mix, pull_back_regressions
from reachmark.kernels.jit import helper, kernel
from reachmark.kernels.likelihood import Program, log_likelihood
from reachmark.kernels.links import logistic
from reachmark.kernels.packing import Floats, Floats2, Indices, Indices2, Integers, unpacker

KNOT_SPACING = 0.5


class Prior(NamedTuple):
    """The log density, up to a constant, of theta (P,)."""

    # theta[start:stop] are the log-odds of a row of normalised gamma variables against its reference.
    # Equal rates make that a Dirichlet, and a row of two a Beta.
    row_start: Indices  # (G,)
    row_stop: Indices  # (G,)
    shape: Floats  # (P,)
    rate: Floats  # (P,) relative to the reference's
    total_shape: Floats  # (G,) the reference's included
    # Each of M linear combinations of theta, in compressed sparse rows, is normal.
    normal_start: Indices  # (M + 1,)
    normal_column: Indices
    normal_value: Floats
    mean: Floats  # (M,)
    sd: Floats  # (M,)
    sd_parameter: Integers  # (M,) or -1; else the standard deviation is `sd * logistic(theta[this])`
    # The first two of each row are standard normal, with the correlation `2 * logistic(theta[third]) - 1`.
    correlated: Indices2  # (C, 3)


class Posterior(NamedTuple):
    program: Program  # first, so that this tuple's address is also the program's
    prior: Prior
    spline: Floats2  # (P, K) rising B-spline coefficients, centred on z = 0; the three at each end in line
    information: Floats  # (P,) that the data hold on each random effect, or 0
    # An effect's spline may give its sum with an intercept: `pull * theta[intercept]` is then taken off.
    intercept: Indices  # (P,)
    pull: Floats  # (P,)
    # From u to z, by either a sparse change or a dense one: z = u @ mixing, padded with zeros to W columns.
    regressions: Regressions
    mixing: Floats2  # (P, W), or with no rows
    mixing_transposed: Floats2  # (P, W)
    # Workspace
    mixed: Floats2  # (2, W) z, and the gradient in u
    theta: Floats  # (P,)
    slope: Floats  # (P,) d theta / d z
    bend: Floats  # (P,) d slope / d z
    shrinkage: Floats  # (P,) theta over the spline's value
    draws_made: Floats  # (1,) counted by the sampler's callback, to show progress


unpack_posterior = unpacker(Posterior)


@helper
def _add_log_prior(prior: Prior, theta: Floats, gradient: Floats, odds: Floats) -> float:
    value = 0.0
    for row in range(prior.row_start.size):
        start, stop, largest = prior.row_start[row], prior.row_stop[row], 0.0
        for k in range(start, stop):
            largest = max(largest, theta[k])
        row_sum = 1.0 if largest == 0.0 else math.exp(-largest)
        for k in range(start, stop):
            odds[k] = prior.rate[k] * (1.0 if theta[k] == largest else math.exp(theta[k] - largest))
            row_sum += odds[k]
            value += prior.shape[k] * theta[k]
        value -= prior.total_shape[row] * (largest + math.log(row_sum))
        for k in range(start, stop):
            gradient[k] += prior.shape[k] - prior.total_shape[row] * odds[k] / row_sum
    for m in range(prior.mean.size):
        deviation, sd, estimated = -prior.mean[m], prior.sd[m], prior.sd_parameter[m]
        for k in range(prior.normal_start[m], prior.normal_start[m + 1]):
            deviation += prior.normal_value[k] * theta[prior.normal_column[k]]
        if estimated >= 0:
            fraction = logistic(theta[estimated])
            sd *= fraction
            value -= math.log(sd)
            gradient[estimated] += ((deviation / sd) ** 2 - 1.0) * (1.0 - fraction)
        value -= 0.5 * (deviation / sd) ** 2
        for k in range(prior.normal_start[m], prior.normal_start[m + 1]):
            gradient[prior.normal_column[k]] -= prior.normal_value[k] * deviation / (sd * sd)
    for pair in range(prior.correlated.shape[0]):
        i, j, k = prior.correlated[pair, 0], prior.correlated[pair, 1], prior.correlated[pair, 2]
        x, y, rho = theta[i], theta[j], math.tanh(0.5 * theta[k])
        left, residual = 1.0 - rho * rho, y - rho * x
        # The second's standard normal density, added above, gives way to its density given the first.
        value += 0.5 * (y * y - residual * residual / left - math.log(left))
        gradient[i] += rho * residual / left
        gradient[j] += y - residual / left
        gradient[k] += 0.5 * (rho + residual * x - rho * residual * residual / left)
    return value


@helper
def _evaluate_spline(spline: Floats2, k: int, z: float) -> tuple[float, float, float]:
    """Parameter k at z, with its first two derivatives. It runs straight beyond the last knots."""
    segments = spline.shape[1] - 3
    position = z / KNOT_SPACING + 0.5 * segments
    inside = min(position, segments) if position > 0.0 else 0.0
    i = min(int(inside), segments - 1)
    u = inside - i
    a, b, c, d = spline[k, i], spline[k, i + 1], spline[k, i + 2], spline[k, i + 3]
    linear, square, cube = 0.5 * (c - a), 0.5 * (a + c) - b, (d - a) * (1.0 / 6.0) + 0.5 * (b - c)
    slope = linear + u * (2.0 * square + 3.0 * u * cube)
    value = b + square * (1.0 / 3.0) + u * (linear + u * (square + u * cube)) + (position - inside) * slope
    bend = 2.0 * square + 6.0 * u * cube if position == inside else 0.0
    return value, slope / KNOT_SPACING, bend / KNOT_SPACING**2


@kernel
def log_prior(posterior: int, theta: Floats, gradient: Floats) -> float:
    """The log prior at theta (P,). Its gradient is added to gradient (P,)."""
    p = unpack_posterior(posterior)
    return _add_log_prior(p.prior, theta, gradient, p.program.links.effect)


@kernel
def log_posterior(posterior: int, theta: Floats, gradient: Floats) -> float:
    """The log posterior at theta (P,) of the packed `Posterior` at this address. Fills gradient (P,)."""
    return log_likelihood(posterior, theta, gradient) + log_prior(posterior, theta, gradient)


@kernel
def sampler_log_density(posterior: int, z: Floats, gradient: Floats) -> float:
    """The log posterior of z (P,). Fills gradient (P,)."""
    p = unpack_posterior(posterior)
    log_jacobian, jacobian = 0.0, 1.0
    for k in range(z.size):
        p.theta[k], p.slope[k], p.bend[k] = _evaluate_spline(p.spline, k, z[k])
        jacobian *= p.slope[k]
        if not 1e-200 < jacobian < 1e200:
            log_jacobian, jacobian = log_jacobian + math.log(jacobian), 1.0
    links, scale, fraction = p.program.links, -1, 0.0
    for k in range(z.size):
        if p.information[k] > 0.0:
            if links.scale[k] != scale:
                scale, fraction = links.scale[k], logistic(p.theta[links.scale[k]])
            p.shrinkage[k] = 1.0 / math.sqrt(1.0 + p.information[k] * (links.limit[k] * fraction) ** 2)
            p.theta[k] = (p.theta[k] - p.pull[k] * p.theta[p.intercept[k]]) * p.shrinkage[k]
            jacobian *= p.shrinkage[k]
            if jacobian < 1e-200:
                log_jacobian, jacobian = log_jacobian + math.log(jacobian), 1.0
    value, scale = log_posterior(posterior, p.theta, gradient), -1
    for k in range(z.size):
        if p.information[k] > 0.0:
            if links.scale[k] != scale:
                scale, fraction = links.scale[k], logistic(p.theta[links.scale[k]])
            centred = 1.0 - p.shrinkage[k] ** 2
            gradient[scale] -= centred * (1.0 - fraction) * (gradient[k] * p.theta[k] + 1.0)
            gradient[k] *= p.shrinkage[k]
            gradient[p.intercept[k]] -= p.pull[k] * gradient[k]
    for k in range(z.size):
        gradient[k] = gradient[k] * p.slope[k] + p.bend[k] / p.slope[k]
    return value + log_jacobian + math.log(jacobian)


@helper
def mixed_log_density(posterior: int, u: Floats, gradient: Floats) -> float:
    """`sampler_log_density` at the z that u (P,) stands for, with the gradient (P,) in u."""
    p = unpack_posterior(posterior)
    mix(u, p.mixing, p.mixed, 0)
    correlate(p.regressions, p.mixed[0])
    value = sampler_log_density(posterior, p.mixed[0][: u.size], gradient)
    pull_back_regressions(p.regressions, gradient)
    mix(gradient, p.mixing_transposed, p.mixed, 1)
    for k in range(u.size):
        gradient[k] = p.mixed[1, k]
    return value


@kernel
def unmix(posterior: int, u: Floats) -> None:
    """Turn z (P,) into the u that stands for it, in place. `mixing` is upper triangular."""
    p = unpack_posterior(posterior)
    decorrelate(p.regressions, u)
    mixing = p.mixing
    for j in range(mixing.shape[0]):
        for k in range(j):
            u[j] -= u[k] * mixing[k, j]
        u[j] /= mixing[j, j]


@kernel
def apply_spline(spline: Floats2, z: Floats2, theta: Floats2, log_jacobian: Floats) -> None:
    """z (D, P) -> theta (D, P) and log_jacobian (D,)."""
    for draw in range(z.shape[0]):
        log_jacobian[draw] = 0.0
        for k in range(z.shape[1]):
            theta[draw, k], slope, _ = _evaluate_spline(spline, k, z[draw, k])
            log_jacobian[draw] += math.log(slope)
