"""Maximise one model's likelihood from one start: L-BFGS on the exact gradient."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import Bounds, minimize
from scipy.special import expit

from reachmark.kernels.lanes import padded
from reachmark.kernels.packing import Packed
from reachmark.kernels.quasi_newton import MEMORY, POINT, ROWS, Descent, descend
from reachmark.kernels.search import Search, search_objective
from reachmark.models.model import Model
from reachmark.models.parameter import Array

_BOX_MARGIN = 1e-9
_OFF_BOUNDARY = 1e-3
_MOST_ITERATIONS = 5000
_BETWEEN_SIGNALS = 100  # iterations, as compiled code cannot be interrupted


@dataclass(frozen=True)
class Optimum:
    theta: Array
    neg2loglik: float
    x: Array  # in the optimiser's coordinates


def curvature(gradient: Callable[[Array], Array], x: Array, step: float = 1e-5) -> Array:
    """The Hessian (P, P), by central differences of an exact gradient."""
    rows = [(gradient(x + shift) - gradient(x - shift)) / (2 * step) for shift in np.eye(len(x)) * step]
    hessian = np.reshape(rows, (len(x), len(x)))
    return (hessian + hessian.T) / 2


class Optimiser:
    """See `kernels/search.py` for the coordinates. `in_box` searches probabilities in place of angles."""

    def __init__(
        self, model: Model, in_box: bool = False, unit: Array | None = None, basis: Array | None = None
    ):
        """The search moves along the columns of basis (P, P), if there is one."""
        self.model, self.in_box, self.basis = model, in_box, basis
        self.rows = [(row.start, row.stop) for parameter in model.parameters for row in parameter.free_rows]
        self.is_fraction = np.zeros(model.size, dtype=bool)
        for start, stop in self.rows:
            self.is_fraction[start:stop] = True
        self.unit = np.ones(model.size) if unit is None else unit
        start_of, stop_of = np.reshape(self.rows, (-1, 2)).T
        zeros = np.zeros(model.size)
        self._search = Packed(
            Search(
                row_start=start_of,
                row_stop=stop_of,
                by_angle=np.array([not in_box]),
                unit=self.unit,
                slot=np.zeros(1),
                spring=np.zeros(2),
                theta=zeros,
                taken=zeros,
                left=zeros,
                slope=zeros,
                log_likelihood=np.zeros(1),
            )
        )
        self._addresses = model.packed.address, self._search.address

    def load_kernels(self) -> None:
        """So that a fit's time does not include compiling them."""
        if self.model.size:
            descend(*self._addresses, self._descent.address, self.model.size, 0.0, 0)
        self.objective(np.zeros(self.model.size))

    def objective(self, x: Array) -> tuple[float, Array]:
        gradient = np.empty(len(x))
        value = search_objective(*self._addresses, x, gradient)
        # The line search backs away from a large value, but stops at an infinite one.
        return (value, gradient) if value < np.inf else (1e100, np.zeros(len(x)))

    def coordinates(self, theta: Array, margin: float = _OFF_BOUNDARY) -> Array:
        """The x for theta, moved `margin` off any boundary, where the gradient in angles is 0."""
        x = np.array(theta, dtype=float)
        for start, stop in self.rows:
            log_rest = np.logaddexp.accumulate(np.append(0.0, theta[start + 1 : stop][::-1]))[::-1]
            x[start:stop] = expit(theta[start:stop] - log_rest).clip(margin, 1 - margin)
        if not self.in_box:
            x[self.is_fraction] = np.arcsin(np.sqrt(x[self.is_fraction]))
        return x / self.unit

    def at(self, x: Array) -> Optimum:
        self.objective(x)
        state = self._search.arrays
        neg2loglik = -2 * state.log_likelihood[0]
        return Optimum(state.theta.copy(), float(neg2loglik) if neg2loglik < np.inf else np.inf, x)

    def run(self, theta: Array, margin: float = _OFF_BOUNDARY, tolerance: float = 1e-13) -> Optimum:
        x = self.coordinates(theta, margin)
        if not len(x):
            return self.at(x)
        search = self._search_box if self.in_box else self._search_freely
        if self.basis is None:
            return self.at(search(x, tolerance))
        return self.at(self.basis @ search(np.linalg.solve(self.basis, x), tolerance))

    @cached_property
    def _descent(self) -> Packed[Descent]:
        size, width = self.model.size, padded(self.model.size)
        bases = [np.zeros((0, size))] * 2 if self.basis is None else [self.basis.T, self.basis]
        padding, memory = ((0, 0), (0, width - size)), np.zeros(MEMORY)
        along, back = (np.pad(basis, padding) for basis in bases)
        return Packed(Descent(along, back, np.zeros((ROWS, width)), np.zeros(1), memory, memory))

    def _search_freely(self, start: Array, tolerance: float) -> Array:
        state = self._descent.arrays
        state.vectors[:], state.remembered[:] = 0.0, 0
        state.vectors[POINT, : len(start)] = start
        for _ in range(_MOST_ITERATIONS // _BETWEEN_SIGNALS):
            if descend(*self._addresses, self._descent.address, len(start), tolerance, _BETWEEN_SIGNALS):
                break
        return state.vectors[POINT, : len(start)].copy()

    def _search_box(self, start: Array, tolerance: float) -> Array:
        def along_basis(y: Array) -> tuple[float, Array]:
            if self.basis is None:
                return self.objective(y)
            value, gradient = self.objective(self.basis @ y)
            return value, gradient @ self.basis

        lower = np.where(self.is_fraction, _BOX_MARGIN, -np.inf)
        bounds = Bounds(lower / self.unit, (1 - lower) / self.unit)
        options = {
            "ftol": tolerance,
            "gtol": 1e-5,
            "maxiter": _MOST_ITERATIONS,
            "maxfun": 20_000,
            "maxls": 50,
        }
        return minimize(along_basis, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x

    def for_model(self, model: Model) -> "Optimiser":
        """The same search, for the same model with other data."""
        return Optimiser(model, self.in_box, self.unit, self.basis)

    def scaled_at(self, theta: Array) -> "Optimiser":
        """An optimiser whose units are about a standard error near theta, which saves most iterations."""
        plain = Optimiser(self.model, self.in_box)
        x = plain.coordinates(theta, margin=0.01)
        hessian = curvature(lambda point: plain.objective(point)[1], x)
        unit = 1 / np.sqrt(np.maximum(np.abs(np.diag(hessian)), 4.0))
        # A formula's coefficients are often correlated too. Fractions stay apart, as they may have bounds.
        block = np.ix_(~self.is_fraction, ~self.is_fraction)
        if len(hessian[block]) < 2 or not np.isfinite(hessian).all():
            return Optimiser(self.model, self.in_box, unit)
        values, vectors = np.linalg.eigh(hessian[block])
        basis = np.eye(len(x))
        basis[block] = vectors / np.sqrt(np.maximum(np.abs(values), 1.0)) / unit[~self.is_fraction, None]
        return Optimiser(self.model, self.in_box, unit, basis)

    def polish(self, optimum: Optimum) -> tuple[Optimum, float]:
        """Newton's method, since judging the rank needs more digits than L-BFGS gives.

        Also returns the fall in -2 log L that one more step promises.
        """
        promised = 0.0
        for _ in range(30):
            gradient = self.objective(optimum.x)[1]
            values, vectors = np.linalg.eigh(curvature(lambda x: self.objective(x)[1], optimum.x, 1e-4))
            step = -vectors @ (vectors.T @ gradient / np.maximum(np.abs(values), 1e-7))
            promised = float(-step @ gradient)
            trials = (self.at(optimum.x + step / 4**k) for k in range(6))
            better = next((trial for trial in trials if trial.neg2loglik <= optimum.neg2loglik + 1e-10), None)
            if better is None:
                break
            # Towards a coefficient of infinity, Newton's steps are one logit each.
            for stretch in (2, 4, 8):
                if not (further := self.at(optimum.x + stretch * step)).neg2loglik < better.neg2loglik:
                    break
                better = further
            optimum = better
            if promised < 1e-10:
                break
        return optimum, promised

    def pull(self, slot: int, stiffness: float, target: float) -> None:
        """Tie arcsin(sqrt(probability)) of a slot to a target by a spring. A stiffness of 0 releases it."""
        self._search.arrays.slot[0] = slot
        self._search.arrays.spring[:] = stiffness, target
