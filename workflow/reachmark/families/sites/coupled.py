"""The model of sites that `kernels/coupled.py` scores."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array
from scipy.special import comb, expit, gammaln, pdtrc, xlogy

from reachmark.errors import ReachmarkError
from reachmark.families.sites.kernels.coupled import Coupled, coupled_function
from reachmark.families.sites.keys import NeighbourFamily
from reachmark.families.sites.setting import Setting, SurveyedSites
from reachmark.kernels.lanes import LANES, padded
from reachmark.kernels.likelihood import Program
from reachmark.kernels.packing import Extension
from reachmark.kernels.paths import draw_index
from reachmark.kernels.simulation import observe_paths
from reachmark.kernels.tables import Table
from reachmark.kernels.visits import only_observed
from reachmark.models.model import Kernel
from reachmark.models.parameter import Array
from reachmark.models.predictors import Predictors, with_predictors
from reachmark.models.table_builder import matrix_table

MAX_MATRIX_ENTRIES = 100_000_000  # over all sites and seasons, which decoding holds at once


@dataclass(frozen=True, kw_only=True)
class CoupledModel(SurveyedSites):
    """Every site has its own matrix in every season. The first season's leads from an empty site."""

    parts: Array  # (T, H, R, 3) slots, as in `Coupled`
    follows: Array  # (R,) the number of one of the `amounts`
    counts_animals: bool = False
    neighbours: csr_array | None  # (H, H) with rows that sum to 1, or None for the whole study area
    given_covariate: Array | None = None  # (T, K, H) in place of the forward conditional one

    @cached_property
    def kernel(self) -> Kernel:
        return "coupled"

    @cached_property
    def amount(self) -> Array:
        """(K, S)"""
        return np.array(list(self.amounts.values()), dtype=float)[: self.follows.max() + 1]

    @cached_property
    def _observed(self) -> tuple[Array, Table]:
        return only_observed(self.sequences.emission, self.vectors)

    def program(self, kernel: Kernel | None = None) -> Program:
        return self._program(self.sequences.select(np.zeros(0, dtype=int)), self._observed[1])

    def extension(self) -> Extension:
        (seasons, sites, rates), width, kinds = self.parts.shape[:3], padded(self.states), len(self.amount)
        filtered, given, lists = np.zeros((seasons + 1, sites, width)), self.given_covariate, self.neighbours
        filtered[0, :, 0] = 1.0
        arrays = Coupled(
            counts_animals=np.array([self.counts_animals]),
            parts=self.parts.reshape(seasons, sites, -1).swapaxes(1, 2),
            follows=self.follows,
            amount=np.pad(self.amount, ((0, 0), (0, width - self.states))),
            neighbour_start=np.zeros(sites + 1) if lists is None else lists.indptr,
            neighbour=np.zeros(0) if lists is None else lists.indices,
            is_given=np.array([given is not None]),
            emission=self._observed[0],
            covariate=np.zeros((seasons, kinds, sites)) if given is None else given,
            rate=np.zeros((seasons, rates, sites)),
            predicted=np.zeros((seasons, sites, width)),
            filtered=filtered,
            inverse_scale=np.zeros((seasons, sites)),
            adjoint=np.zeros((sites + 1, width)),
            own=np.zeros((kinds, sites)),
            covariate_adjoint=np.zeros((kinds, sites)),
            rate_adjoint=np.zeros((rates, sites)),
            poisson=np.full((3, width), -1.0),
            before_visit=np.zeros((self.sequences.event.shape[2], LANES)),
            scratch=np.zeros(width),
            by_site=np.zeros(sites),
            product=np.zeros(sites),
        )
        return Extension(coupled_function, arrays)

    def log_likelihood_by_history(self, theta: Array) -> Array:
        """(H,) each site's, given its neighbours' earlier records."""
        return np.array(self.workspace(theta).by_site)

    def covariate(self, probability: Array) -> Array:
        """(K, H) the neighbours' mean amounts, from one season's state probabilities (H, S)."""
        own = probability @ self.amount.T
        return (
            np.broadcast_to(own.mean(axis=0), own.shape) if self.neighbours is None else self.neighbours @ own
        ).T

    def _matrices(self, rate: Array) -> Array:
        """rate (n, R) -> (n, S, S)."""
        state = np.arange(self.states)
        if self.counts_animals:
            lives, mean, gained = rate[:, :1], rate[:, 1:], state - state[:, None]
            thinning = (
                comb(state[:, None], state)
                * (lives**state)[:, None]
                * ((1 - lives) ** state)[:, np.abs(gained)]
            )
            gains = np.exp(xlogy(state, mean) - mean - gammaln(state + 1))[:, np.abs(gained)] * (gained >= 0)
            gains[:, :-1, -1], gains[:, -1, -1] = pdtrc(state[-2::-1], mean), 1.0
            return thinning @ gains
        chance = rate.reshape(len(rate), -1, self.states, 1)
        changed = (state[:, None] ^ state) >> np.arange(chance.shape[1])[:, None, None] & 1
        return np.where(changed, chance, 1 - chance).prod(axis=1)

    def _vectors(self) -> Array:
        """All of them, at the theta last evaluated."""
        table, vectors = self.vectors, np.zeros((len(self.vectors.value), self.states))
        vectors[table.row, table.column] = self.packed.arrays.links.probability[table.factors].prod(axis=1)
        return vectors

    def arrays(self, theta: Array) -> tuple[Array, Array]:
        """With the rates that the observed neighbours imply."""
        rate = self.workspace(theta).rate.swapaxes(1, 2)
        matrices = self._matrices(rate.reshape(-1, rate.shape[2]))
        return matrices, np.vstack([self._vectors(), matrices[: rate.shape[1], 0]])

    def simulate(self, theta: Array, rng: np.random.Generator) -> Self:
        """Here the rates follow the neighbours' true states."""
        self.log_likelihood(theta)
        parts, (seasons, sites, rates, _) = self.packed.arrays.links.probability[self.parts], self.parts.shape
        is_mean = self.counts_animals & (np.arange(rates) == 1)
        path, site = np.zeros((sites, seasons + 1), dtype=int), np.arange(sites)
        for t, own in enumerate(parts):
            covariate = self.covariate(np.eye(self.states)[path[:, t]])[self.follows].T
            predictor = (own[..., 0] + own[..., 1] + own[..., 2] * covariate).clip(max=50)
            rate = np.where(is_mean, np.exp(predictor), expit(predictor))
            path[:, t + 1] = draw_index(self._matrices(rate)[site, path[:, t]], rng)
        events = len(self.layout.events)
        return replace(
            self, sequences=observe_paths(self.sequences, path[:, 1:].copy(), self._vectors(), events, rng)
        )


def assemble_coupled(
    setting: Setting,
    spec: NeighbourFamily,
    states: tuple[str, ...],
    events: tuple[str, ...],
    emission: Array,
    predictors: list[Predictors],
    rates: Array,
    **own: Any,
) -> CoupledModel:
    """rates (H, T, R, 2) are rows among all the predictors: a like one to start from, and the rate's own."""
    sites, seasons = rates.shape[:2]
    if sites * seasons * len(states) ** 2 > MAX_MATRIX_ENTRIES:
        raise ReachmarkError(f"{len(states)} states are too many for so many sites and seasons. Lower `cap`.")
    links, parts = with_predictors(setting.formulas.links.links(), predictors, rates.swapaxes(0, 1))
    is_coupled = any(own.slope.nnz for own in predictors)
    model = setting.assemble(
        CoupledModel,
        states,
        events,
        emission,
        None,
        matrix_table(np.zeros((0, len(states), len(states), 1), dtype=int))[0],
        np.arange(sites * seasons).reshape(seasons, sites).T[:, 1:],
        parts=parts,
        neighbours=_neighbours(setting, spec) if is_coupled else None,
        **own,
    )
    return replace(model, links=links).checked()


def _neighbours(setting: Setting, spec: NeighbourFamily) -> csr_array | None:
    pairs, sites = setting.surveys.neighbours, setting.surveys.sites.index
    if pairs is None and spec.neighbourhood == "listed":
        raise ReachmarkError("`neighbourhood: listed` needs a table of neighbours. Add one.")
    if pairs is None or spec.neighbourhood == "study_area":
        return None
    count = np.bincount(pairs[:, 0], minlength=len(sites))
    if not count.all():
        raise ReachmarkError(
            f"site '{sites[count.argmin()]}' has no neighbour. List one, or use `neighbourhood: study_area`."
        )
    return csr_array((1 / count[pairs[:, 0]], tuple(pairs.T)), shape=(len(sites), len(sites)))
