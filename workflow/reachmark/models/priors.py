"""Priors and initial values from the study file, in terms of a model's theta."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from reachmark.errors import ReachmarkError, suggest
from reachmark.kernels.posterior import Prior
from reachmark.models.model import Model
from reachmark.models.parameter import Array, Parameter
from reachmark.study.priors import ByDistance, InitialValue, PriorSpec

# On coefficients of centred and scaled covariates. It leaves probabilities from 0.01 to 0.99 plausible.
DEFAULT_COEFFICIENT_SD = 2.5
DEFAULT_RATE_SD = 5.0  # of their logarithms, which leaves thousands of animals plausible


def _check_names(given: Mapping[str, Any], model: Model, key: str) -> None:
    known = [parameter.name for parameter in model.parameters]
    for name in given:
        if name not in known:
            raise ReachmarkError(f"`{key}` names '{name}', which the model lacks. {suggest(name, known)}")


def _by_move(value: Any, parameter: Parameter) -> Array:
    """A number, numbers by distance or a matrix, as (K, K) with origins in rows."""
    size = parameter.options
    if isinstance(value, ByDistance):
        distance = np.abs(np.subtract.outer(np.arange(size), np.arange(size)))
        return np.array(value.by_distance)[np.minimum(distance, len(value.by_distance) - 1)]
    if isinstance(value, list) and {len(value), *map(len, value)} != {size}:
        raise ReachmarkError(f"a matrix for {parameter.name} needs {size} rows of {size} values. Correct it.")
    return np.broadcast_to(np.array(value, dtype=float), (size, size))


def _gamma_matrices(spec: PriorSpec | None, parameter: Parameter) -> tuple[Array, Array]:
    ones = _by_move(1.0, parameter)
    if spec is None:
        return ones, ones
    if spec.gamma:
        return _by_move(spec.gamma.shape, parameter), _by_move(spec.gamma.rate, parameter)
    if spec.dirichlet:
        return _by_move(spec.dirichlet, parameter), ones
    assert spec.beta
    if parameter.options != 2:
        raise ReachmarkError(
            f"{parameter.name} is a choice among {parameter.options}. Use `dirichlet` or `gamma`."
        )
    return np.where(np.eye(2), spec.beta[1], spec.beta[0]), ones  # the reference is "no", or staying


class _PriorBuilder:
    def __init__(self, size: int):
        self.size = size
        self.shape, self.rate = np.zeros(size), np.ones(size)
        self.rows: list[tuple[int, int, float]] = []
        self.combinations = [sparse.csr_array((0, size))]
        self.normals: list[tuple[float, float, int]] = []

    def gammas(self, start: int, shapes: Array, rates: Array) -> None:
        """The reference's shape and rate come first."""
        stop = start + len(shapes) - 1
        self.shape[start:stop], self.rate[start:stop] = shapes[1:], rates[1:] / rates[0]
        self.rows.append((start, stop, shapes.sum()))

    def normal(self, columns: Array, weights: Array, mean: float, sd: float, sd_parameter: int = -1) -> None:
        used = np.abs(weights) > 1e-12 * np.abs(weights).max()
        self.combinations.append(
            sparse.csr_array((weights[used], columns[used], [0, used.sum()]), (1, self.size))
        )
        self.normals.append((mean, sd, sd_parameter))

    def prior(self, correlated: Array) -> Prior:
        rows, normals = np.reshape(self.rows, (-1, 3)).T, np.reshape(self.normals, (-1, 3)).T
        matrix = sparse.vstack(self.combinations, format="csr")
        combinations = matrix.indptr, matrix.indices, matrix.data
        start, stop, sd_parameter = rows[0].astype(int), rows[1].astype(int), normals[2].astype(int)
        return Prior(
            start,
            stop,
            self.shape,
            self.rate,
            rows[2],
            *combinations,
            normals[0],
            normals[1],
            sd_parameter,
            correlated,
        )


def build_prior(model: Model, specs: Mapping[str, PriorSpec]) -> Prior:
    _check_names(specs, model, "priors")
    builder, one = _PriorBuilder(model.size), np.ones(1)
    for parameter in model.parameters:
        spec, beta = specs.get(parameter.name), model.default_betas.get(parameter.name)
        if any(effect.mean_parameter is not None for effect in parameter.random_effects):
            if spec:
                raise ReachmarkError(
                    f"the prior of {parameter.name} is set under the model's `effort`. Remove it."
                )
        elif parameter.free_rows and not (spec and (spec.normal or spec.coefficients or parameter.is_rate)):
            shape, rate = _gamma_matrices(spec or (PriorSpec(beta=beta) if beta else None), parameter)
            for row in parameter.free_rows:
                builder.gammas(row.start, shape[row.origin, row.options], rate[row.origin, row.options])
        else:
            _add_coefficient_priors(builder, parameter, spec, np.log(beta[0] / beta[1]) if beta else 0.0)
        for effect in parameter.random_effects:
            builder.gammas(effect.sd_parameter, np.ones(2), np.ones(2))
            if effect.mean_parameter is not None:
                builder.normal(np.array([effect.mean_parameter]), one, *effect.mean_prior)
            for k in range(effect.columns.start, effect.columns.stop):
                if effect.mean_parameter is None:
                    builder.normal(np.array([k]), one, 0.0, 1.0)
                else:
                    around = np.array([k, effect.mean_parameter]), np.array([1.0, -1.0])
                    builder.normal(*around, 0.0, effect.sd_limit, effect.sd_parameter)
    for correlation in np.unique(model.correlated[:, 2]):
        builder.gammas(correlation, np.ones(2), np.ones(2))
    return builder.prior(model.correlated)


def _add_coefficient_priors(
    builder: _PriorBuilder, parameter: Parameter, spec: PriorSpec | None, centre: float
) -> None:
    """The default priors put every logit around `centre`."""
    names, columns = parameter.coefficient_names, np.arange(builder.size)[parameter.columns]
    means = np.zeros(len(names))
    if centre and names:
        means = np.linalg.lstsq(parameter.design, np.full(len(parameter.design), centre))[0]
    if spec and names and not (spec.normal or spec.coefficients):
        raise ReachmarkError(
            f"{parameter.name} is no probability. Use `normal: [mean, sd]` for its logarithm."
            if parameter.is_rate
            else f"with the formula '{parameter.formula}' the probabilities of {parameter.name} share "
            "coefficients, so they cannot have priors of their own. Use `normal: [mean, sd]`."
        )
    for name in spec.coefficients if spec else ():
        if name not in names:
            raise ReachmarkError(f"{parameter.name} has no coefficient '{name}'. {suggest(name, names)}")
    for k, name in enumerate(names):
        if given := spec and (spec.coefficients.get(name) or spec.normal):
            builder.normal(columns, parameter.to_coefficients[k], *given)
        elif parameter.free_rows:
            builder.normal(
                columns,
                parameter.to_coefficients[k],
                parameter.to_coefficients[k] @ means,
                DEFAULT_COEFFICIENT_SD,
            )
        else:
            builder.normal(
                columns[k : k + 1],
                np.ones(1),
                means[k],
                DEFAULT_RATE_SD if parameter.is_rate else DEFAULT_COEFFICIENT_SD,
            )


def draw_from_prior(prior: Prior, count: int, rng: np.random.Generator) -> Array:
    """(count, P) independent draws of theta."""
    theta = np.zeros((count, len(prior.shape)))
    is_normal = np.ones(len(prior.shape), dtype=bool)
    for start, stop, total in zip(prior.row_start, prior.row_stop, prior.total_shape, strict=True):
        shapes = np.append(total - prior.shape[start:stop].sum(), prior.shape[start:stop])
        # A gamma variable with a small shape underflows, so its logarithm is drawn instead.
        size = (count, len(shapes))
        log_gamma = np.log(rng.gamma(shapes + 1, size=size)) - rng.exponential(size=size) / shapes
        theta[:, start:stop] = log_gamma[:, 1:] - np.log(prior.rate[start:stop]) - log_gamma[:, :1]
        is_normal[start:stop] = False
    if is_normal.any():
        fraction = np.where(
            prior.sd_parameter < 0, 1.0, 1 / (1 + np.exp(-theta[:, prior.sd_parameter].clip(-700)))
        )
        combinations = rng.normal(prior.mean, prior.sd * fraction)
        parts = prior.normal_value, prior.normal_column, prior.normal_start
        matrix = sparse.csr_array(parts, (len(prior.mean), len(is_normal))).toarray()[:, is_normal]
        theta[:, is_normal] = np.linalg.solve(matrix, combinations.T).T
    first, second, correlation = prior.correlated.T
    rho = np.tanh(theta[:, correlation] / 2)
    theta[:, second] = rho * theta[:, first] + np.sqrt(1 - rho**2) * theta[:, second]
    return theta


def with_initial_values(model: Model, theta: Array, values: Mapping[str, InitialValue]) -> Array:
    """theta, changed to come as near to these probabilities as the formulas allow."""
    _check_names(values, model, "initial_values")
    theta = theta.copy()
    for parameter in (parameter for parameter in model.parameters if parameter.name in values):
        if parameter.is_rate:
            raise ReachmarkError(
                f"{parameter.name} is no probability, so it takes no `initial_values`. Remove it."
            )
        value = values[parameter.name]
        wanted = _by_move(value, parameter).copy()
        if isinstance(value, float):  # the probability of "yes", or of each move
            np.fill_diagonal(wanted, 1 - value * (parameter.options - 1))
        log_wanted = np.log(wanted.clip(1e-6))
        origin = parameter.cell_origin
        logits = log_wanted[origin, parameter.cell_option] - log_wanted[origin, parameter.cell_reference]
        theta[parameter.columns] = np.linalg.lstsq(parameter.design, logits - parameter.offset)[0]
    return theta
