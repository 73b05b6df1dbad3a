"""The products that the data determine where they cannot determine the factors."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from reachmark.inference.estimability import Estimability, row_mass
from reachmark.inference.intervals import Z
from reachmark.inference.labels import describe, listing
from reachmark.models.model import Model
from reachmark.models.parameter import CORRELATION, RATE, Array

_CANCELS = 1e-3  # of the change in the factors
_MOST_TRIED = 20_000  # products, for each group of confounded estimates


@dataclass(frozen=True)
class Product:
    rows: Array  # (n,) of the estimates
    powers: Array  # (n,) survival is raised to the length of its interval

    def of(self, values: Array) -> Array:
        """values (..., Q) -> (...)"""
        return (values[..., self.rows] ** self.powers).prod(axis=-1)

    def name(self, labels: pd.DataFrame) -> str:
        return " times ".join(
            describe(labels.iloc[row]) + (f" to the power {power:.3g}" if power != 1 else "")
            for row, power in zip(self.rows, self.powers, strict=True)
        )


def _log_jacobian(model: Model, theta: Array, quality: Estimability) -> Array:
    """(Q, P) of the logarithms of the estimates."""
    share = model.values(theta, model.slots) / np.where(model.is_fixed, 1.0, row_mass(model))
    return quality.logit_jacobian * np.where(model.scales == RATE, 1.0, 1 - share)[:, None]


def determined_products(model: Model, theta: Array, quality: Estimability) -> list[Product]:
    """Those of two or three parameters that stay the same along every direction without information."""
    if not quality.confounded:
        return []
    drift, found = _log_jacobian(model, theta, quality) @ quality.flat, []
    lengths = np.unique(np.append(model.links.exponent, 1.0))
    for group in quality.confounded:
        for _, rows in zip(range(_MOST_TRIED), _candidates(model, group), strict=False):
            lead, rest = drift[rows[0]], drift[rows[1:]].sum(axis=0)
            power = lengths[np.abs(lengths + rest @ lead / (lead @ lead)).argmin()]
            if np.linalg.norm(power * lead + rest) < _CANCELS * np.linalg.norm(power * lead):
                found.append(Product(rows, np.append(power, np.ones(len(rows) - 1))))
    return found


def _candidates(model: Model, group: list[int]) -> Iterator[Array]:
    rows = pd.Series([row for row in group if model.scales[row] != CORRELATION], dtype=int)
    names = model.labels["parameter"].to_numpy()[rows]
    by_parameter = [own.tolist() for _, own in rows.groupby(names, sort=False)]
    for size in (2, 3):
        for parameters in combinations(by_parameter, size):
            yield from map(np.array, product(*parameters))


def wald_products(model: Model, theta: Array, quality: Estimability) -> list[dict[str, Any]]:
    """Each with its interval, on the logit scale; or on the log scale if a factor is a rate."""
    values, jacobian, found = model.values(theta), _log_jacobian(model, theta, quality), []
    for own in determined_products(model, theta, quality):
        value, gradient = float(own.of(values)), own.powers @ jacobian[own.rows]
        log_se = float(np.sqrt(max(gradient @ quality.covariance @ gradient, 0.0)))
        reach = np.array([-Z, Z]) * log_se
        is_rate = (model.scales[own.rows] == RATE).any()
        lower, upper = value * np.exp(reach) if is_rate else expit(logit(value) + reach / (1 - value))
        statistics = {"estimate": value, "se": value * log_se, "lower": float(lower), "upper": float(upper)}
        found.append({"product": own.name(model.labels), **statistics})
    return found


def product_notes(products: list[dict[str, Any]]) -> list[str]:
    each = [
        "{product} is {estimate:.3f} (95% interval {lower:.3f} to {upper:.3f})".format(**own)
        for own in products
    ]
    return [f"The data do determine a product: {listing(each)}."] if each else []
