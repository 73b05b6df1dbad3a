"""Movement with memory, as one matrix."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from reachmark.analyses.comparison.movement import Movement, snapped_to_zero
from reachmark.families.multistate.past import CAME_FROM

_MOST_DRAWS = 4000
_FORGETTING = 1e-10  # makes the long run unique where the chain is reducible


def average_moves(moves: NDArray[np.float64]) -> NDArray[np.float64]:
    """(..., came from, origin, destination) -> (..., origin, destination), over the long run.

    The result has the stable distribution of the chain with memory, but not its short-term behaviour.
    """
    states = moves.shape[-1]
    pairs = np.einsum("...cod,oe->...coed", moves, np.eye(states)).reshape(*moves.shape[:-3], states**2, -1)
    system = np.eye(states**2) - (1 - _FORGETTING) * pairs.swapaxes(-1, -2)
    visits = np.linalg.solve(system, np.eye(states).ravel()).reshape(moves.shape[:-1]).clip(0)
    return np.einsum("...co,...cod->...od", visits / visits.sum(axis=-2, keepdims=True), moves)


def without_memory(found: Iterable[Movement]) -> list[Movement]:
    """The matrices for each `came_from` as one, which has their stable distribution. Others pass through."""
    groups: dict[object, list[Movement]] = {}
    for own in found:
        rest = tuple(item for item in own.stratum.items() if item[0] != CAME_FROM)
        groups.setdefault((own.source, rest), []).append(own)
    merged = []
    for group in groups.values():
        by_past, states = {own.stratum.get(CAME_FROM): own for own in group}, group[0].states
        merged += [_merged([by_past[state] for state in states])] if {*by_past} == {*states} else group
    return merged


def _merged(group: list[Movement]) -> Movement:
    moves, unknown = np.array([own.matrix for own in group]), np.array([own.is_unknown for own in group])
    # Undetermined moves matter only after a past that animals can have.
    shaken = np.where(unknown, np.random.default_rng(0).uniform(0.2, 0.8, moves.shape), moves)
    matrix, other = average_moves(np.array([moves, shaken / shaken.sum(axis=-1, keepdims=True)]))
    draws = None
    if each := [own.draws.reshape(-1, *matrix.shape) for own in group if own.draws is not None]:
        drawn = np.stack(each, axis=1)
        drawn = drawn[:: -(-len(drawn) // _MOST_DRAWS)]
        draws = np.vstack([average_moves(part) for part in np.array_split(drawn, -(-len(drawn) // 200))])[
            None
        ]
    return replace(
        group[0],
        stratum={name: value for name, value in group[0].stratum.items() if name != CAME_FROM},
        matrix=matrix if group[0].is_bayesian else snapped_to_zero(matrix),
        se=np.full(matrix.shape, np.nan),
        status=np.where(np.abs(matrix - other) > 1e-6, "uninformed", "estimated"),
        draws=draws,
    )
