"""The slots that hold exp(Q t), for matrices Q of rates that other slots hold as odds."""

from typing import Any, NamedTuple

from reachmark.kernels.jit import c_function
from reachmark.kernels.likelihood import unpack_links
from reachmark.kernels.matrix_exponential import clear_rows, exponentiate, pull_back_exponential
from reachmark.kernels.packing import Floats, Floats2, Integers, Integers2, unpacker


class Exponentials(NamedTuple):
    states: Integers  # (G,) n
    length: Floats  # (G,) t
    first_slot: Integers  # (G,) of the n * n that take the result, row by row
    move_start: Integers  # (G + 1,)
    moves: Integers2  # (E, 4) origin, destination, and the slots whose ratio is the rate: below, above
    work: Floats2
    adjoint: Floats2


_unpack = unpacker(Exponentials)


def _run(program: int, arrays: int, backwards: int) -> float:
    links, e = unpack_links(program), _unpack(arrays)
    probability, moves, work = links.probability, e.moves, e.work
    for g in range(e.states.size):
        n, first, is_needed = e.states[g] + 0, e.first_slot[g], not backwards
        for slot in range(first, first + n * n):
            is_needed |= links.adjoint[slot] != 0.0
        if not is_needed:
            continue
        clear_rows(work, 0, n)
        for k in range(e.move_start[g], e.move_start[g + 1]):
            amount = e.length[g] * probability[moves[k, 3]] / probability[moves[k, 2]]
            work[moves[k, 0], moves[k, 1]] += amount
            work[moves[k, 0], moves[k, 0]] -= amount
        result, shift = exponentiate(work, n)
        clear_rows(e.adjoint, result, result + n)
        for i in range(n):
            for j in range(n):
                probability[first + i * n + j] = min(work[result + i, j], 1.0)
                e.adjoint[result + i, j] = links.adjoint[first + i * n + j]
        if not backwards:
            continue
        pull_back_exponential(work, e.adjoint, n, result, shift)
        for k in range(e.move_start[g], e.move_start[g + 1]):
            i, j, below, above = moves[k, 0], moves[k, 1], moves[k, 2], moves[k, 3]
            slope = e.length[g] * (e.adjoint[i, j] - e.adjoint[i, i]) / probability[below]
            links.adjoint[above] += slope
            links.adjoint[below] -= slope * probability[above] / probability[below]
    return 0.0


def exponentials_function() -> Any:
    return c_function(_run)
