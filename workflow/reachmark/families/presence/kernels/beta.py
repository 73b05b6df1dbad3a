"""The Beta distribution, seen on the logit scale."""

import math

from reachmark.kernels.jit import helper, kernel


@kernel
def polygammas(x: float) -> tuple[float, float, float]:
    """The first three derivatives of log Gamma. SciPy's cannot be called from a cached kernel."""
    first = second = third = 0.0
    while x < 12.0:
        r = 1.0 / x
        first, second, third, x = first - r, second + r * r, third - 2.0 * r**3, x + 1.0
    r = 1.0 / x
    s = r * r
    first += math.log(x) - 0.5 * r - s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s / 132))))
    second += r + 0.5 * s + r * s * (1 / 6 - s * (1 / 30 - s * (1 / 42 - s * (1 / 30 - s * 5 / 66))))
    third -= s + r * s + s * s * (0.5 - s * (1 / 6 - s * (1 / 6 - s * (0.3 - s * 5 / 6))))
    return first, second, third


@kernel
def shapes(mean: float, sd: float) -> tuple[float, float]:
    """The (a, b) whose logit has this mean, digamma(a) - digamma(b), and standard deviation.

    Newton's method in logarithms, from digamma(a) ~ log(a - 1/2) and trigamma(a) ~ 1 / (a - 1/2).
    """
    variance = sd * sd
    a, b = 0.5 + (1.0 + math.exp(mean)) / variance, 0.5 + (1.0 + math.exp(-mean)) / variance
    for _ in range(100):
        (a1, a2, a3), (b1, b2, b3) = polygammas(a), polygammas(b)
        off_mean, off_variance = a1 - b1 - mean, (a2 + b2) * math.log((a2 + b2) / variance)
        determinant = a2 * b3 + b2 * a3
        step_a = (b3 * off_mean + b2 * off_variance) / (determinant * a)
        step_b = (a2 * off_variance - a3 * off_mean) / (determinant * b)
        longest = max(abs(step_a), abs(step_b))
        a, b = a * math.exp(-step_a / max(longest, 1.0)), b * math.exp(-step_b / max(longest, 1.0))
        if not longest > 1e-7:  # the error left is the square of this
            break
    return a, b


@helper
def log_beta(a: float, b: float) -> float:
    return math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)


@helper
def log_shares(logit: float) -> tuple[float, float]:
    """log(p) and log(1 - p)."""
    rest = math.log1p(math.exp(-abs(logit)))
    return min(logit, 0.0) - rest, min(-logit, 0.0) - rest
