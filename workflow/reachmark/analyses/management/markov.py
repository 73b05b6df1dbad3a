"""Markov chains whose rates repeat in a cycle. Everything has a first axis of D versions of the rates."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from reachmark.analyses.comparison.stable import long_run_matrix
from reachmark.errors import ReachmarkError
from reachmark.inference.draws import Array

# Sums over all time run to 2^36 cycles. Further, the rounding of a row that sums to 1 would show.
_DOUBLINGS = 36
_STILL_THERE = 1e-6


@dataclass(frozen=True)
class Chain:
    """In each step an animal survives where it is, and then moves. There are K kinds of step."""

    survival: Array  # (D, K, S)
    movement: Array  # (D, K, S, S) origins in rows
    cycle: Array  # (C,) the kind of each step in turn; then it repeats
    harvest: Array | None = None  # (D, K, S) the instantaneous rate of harvest within `survival`, if known

    @property
    def transition(self) -> Array:
        """(D, K, S, S) rows sum to survival."""
        return self.survival[..., None] * self.movement

    def kinds(self, steps: int) -> Array:
        return np.resize(self.cycle, steps)

    def without_deaths(self) -> Chain:
        return replace(self, survival=np.ones_like(self.survival))

    def with_removal(self, shares: Array) -> Chain:
        """shares (S,) of the animals in each state are removed in every step."""
        return replace(self, survival=self.survival * (1 - shares))

    def with_harvest(self, factors: Array) -> Chain:
        """factors (S,) multiply the rate of harvest, and leave the other rates of death as they are."""
        if (factors == 1).all():
            return self
        if self.harvest is None:
            raise ReachmarkError(
                "a scenario changes the `harvest`, but this fit has no such cause of death. List only "
                "`live_dead` fits with one under `management.fits`, or use `removal`."
            )
        return replace(self, survival=self.survival * np.exp((1 - factors) * self.harvest))

    def with_deterrents(self, stopped: Mapping[int, float]) -> Chain:
        """Dam d lies between states d and d + 1. An animal that it stops ends the step just below it.

        A long move meets the dams in order, so each acts on the animals that passed those below.
        """
        movement = self.movement.copy()
        for dam in sorted(stopped):
            crossing = movement[..., : dam + 1, dam + 1 :]
            movement[..., : dam + 1, dam] += stopped[dam] * crossing.sum(axis=-1)
            crossing *= 1 - stopped[dam]
        return replace(self, movement=movement)


def _walk(start: Array, matrices: Array, kinds: Array) -> Array:
    """start (S,) or (D, S) -> (D, steps + 1, S)"""
    path = np.empty((len(matrices), len(kinds) + 1, matrices.shape[-1]))
    path[:, 0] = start
    for step, kind in enumerate(kinds):
        path[:, step + 1] = np.einsum("di,dij->dj", path[:, step], matrices[:, kind])
    return path


def _over_a_cycle(matrices: Array, cycle: Array) -> tuple[Array, Array]:
    """(D, S, S) each: the product over one cycle, and the steps begun in each state during it."""
    product = np.tile(np.eye(matrices.shape[-1]), (len(matrices), 1, 1))
    visits = np.zeros_like(product)
    for kind in cycle:
        visits += product
        product = product @ matrices[:, kind]
    return product, visits


def _geometric_sum(matrix: Array) -> tuple[Array, Array]:
    """I + A + A^2 + ..., and the last power. Unlike an inverse, it serves where some animals never leave."""
    total, power = np.broadcast_to(np.eye(matrix.shape[-1]), matrix.shape), matrix
    for _ in range(_DOUBLINGS):
        total, power = total + power @ total, power @ power
        if power.max() < 1e-30:
            break
    return total, power


def ratio(numerator: Array, denominator: Array) -> Array:
    """NaN for 0 / 0 and infinity for other numbers over 0, without a warning."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return numerator / denominator


def project(chain: Chain, start: Array, steps: int) -> Array:
    """(D, steps + 1, S) the share of the starting animals that is alive in each state."""
    return _walk(start, chain.transition, chain.kinds(steps))


def periodic_stable(chain: Chain, start: Array) -> Array:
    """(D, C, S) the long-run shares at the start of each step of the cycle, from movement alone."""
    settled = start @ long_run_matrix(_over_a_cycle(chain.movement, chain.cycle)[0])
    return _walk(settled, chain.movement, chain.cycle[:-1])


def stay_length(chain: Chain) -> Array:
    """(D, S) the mean steps from entering a state to leaving it or dying, for entry at any time."""
    stays = np.einsum("dkss->dks", chain.transition)[:, chain.cycle]
    lasted = np.cumprod(stays, axis=1)
    length = ratio(1 + lasted[:, :-1].sum(axis=1), (1 - lasted[:, -1]).clip(0))
    total = np.zeros_like(length)
    for stay in stays.transpose(1, 0, 2)[::-1]:  # a stay that begins a step earlier
        length = 1 + stay * length
        total += length
    return total / len(chain.cycle)


def lifetime(chain: Chain, start: Array) -> Array:
    """(D, S) the mean steps that a starting animal spends in each state before it dies."""
    product, visits = _over_a_cycle(chain.transition, chain.cycle)
    cycles, remaining = _geometric_sum(product)
    return np.where(start @ (remaining @ visits) > _STILL_THERE, np.inf, start @ (cycles @ visits))


def _short_of(chain: Chain, front: Array) -> tuple[Array, Array]:
    """The transitions (D, K, S, S) that avoid the front, and (D, K, S) the chance of entering it."""
    transition = chain.transition * ~front[:, None]
    return transition * ~front, transition[..., front].sum(axis=-1)


def arrival(chain: Chain, start: Array, front: Array, steps: int) -> Array:
    """(D, steps + 1) the chance of having reached the front (S,), from a start (S,) outside it."""
    avoiding, entering = _short_of(chain, front)
    kinds = chain.kinds(steps)
    first = np.einsum("dts,dts->dt", _walk(start, avoiding, kinds)[:, :-1], entering[:, kinds])
    return np.column_stack([np.zeros(len(first)), first.cumsum(axis=1)])


def eventual_arrival(chain: Chain, starts: Array, front: Array) -> tuple[Array, Array]:
    """(D, n) each, from starts (n, S): the chance of ever arriving, and the mean steps of those that do."""
    avoiding, entering = _short_of(chain, front)
    product = np.tile(np.eye(len(front)), (len(avoiding), 1, 1))
    within, timed = np.zeros((2, len(avoiding), len(front), 1))
    for step, kind in enumerate(chain.cycle, start=1):
        first = product @ entering[:, kind, :, None]
        within, timed, product = within + first, timed + step * first, product @ avoiding[:, kind]
    cycles, _ = _geometric_sum(product)
    ever = cycles @ within
    # An animal that has not arrived after one cycle starts again, a cycle older.
    steps = cycles @ (timed + len(chain.cycle) * product @ ever)
    chance = (starts @ ever)[..., 0]
    return chance.clip(0, 1), ratio((starts @ steps)[..., 0], chance)
