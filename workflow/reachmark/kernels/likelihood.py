"""The whole log-likelihood and its gradient: links, then tables, then one of the kernels for histories.

Each stage is compiled once and called by its address, and a model compiles only those that it uses.
"""

from functools import partial
from typing import NamedTuple

from reachmark.kernels.forward_backward import Recursion, recursion_log_likelihood
from reachmark.kernels.jit import c_function, helper, kernel
from reachmark.kernels.links import Links, evaluate_links, pull_back_links
from reachmark.kernels.marray import MArray, marray_log_likelihood
from reachmark.kernels.packing import (
    Callee,
    Floats,
    Floats2,
    Indices,
    OptionalExtension,
    call,
    unpacker,
    vector_at,
)
from reachmark.kernels.tables import Table, evaluate_table, pull_back_table
from reachmark.kernels.two_states import two_state_log_likelihood


class Stages(NamedTuple):
    histories: Callee  # the log-likelihood from the tables, with their adjoints
    fill: Callee  # the slots from theta
    score: Callee  # the log-likelihood from the slots, with their adjoint
    pull_back: Callee  # the gradient from that


class Program(NamedTuple):
    """A model and its data. The histories are in one of the two kernels; the other is empty."""

    stages: Stages
    states: Indices  # (1,) S
    links: Links
    matrices: Table
    vectors: Table
    marray: MArray
    recursion: Recursion
    extension: OptionalExtension = None  # adds to the log-likelihood, and to the adjoints of links and tables
    exponentials: OptionalExtension = None  # fills some slots from others: see `rates.py`


unpack_program = unpacker(Program)
unpack_links = unpacker(Program, "links")
_stages, _states, _matrices, _vectors, _marray, _recursion, _extension, _exponentials = (
    unpacker(Program, field) for field in Program._fields if field != "links"
)


def _fill(program: int, theta: int) -> float:
    links, (function, arrays) = unpack_links(program), _exponentials(program)
    evaluate_links(links, vector_at(theta, links.scale.size))
    return call(function, (program, arrays, 0)) if function else 0.0


def _pull_back(program: int, theta: int, gradient: int) -> float:
    links, (function, arrays) = unpack_links(program), _exponentials(program)
    if function:
        call(function, (program, arrays, 1))
    pull_back_links(links, vector_at(theta, links.scale.size), vector_at(gradient, links.scale.size))
    return 0.0


def _score(program: int) -> float:
    links, matrices, vectors = unpack_links(program), _matrices(program), _vectors(program)
    histories, (function, arrays) = _stages(program).histories, _extension(program)
    evaluate_table(matrices, links.probability)
    evaluate_table(vectors, links.probability)
    value = call(histories, (program,)) if histories else 0.0
    if function:
        value += call(function, (program, arrays))
    pull_back_table(matrices, links.probability, links.adjoint)
    pull_back_table(vectors, links.probability, links.adjoint)
    return value


def _by_pieces(program: int) -> float:
    states = _states(program)[0] + 0
    return marray_log_likelihood(_marray(program), _matrices(program), _vectors(program), states)


def _by_recursion(program: int) -> float:
    states = _states(program)[0] + 0
    return recursion_log_likelihood(_recursion(program), _matrices(program), _vectors(program), states)


def _by_two_states(program: int) -> float:
    return two_state_log_likelihood(_recursion(program), _matrices(program), _vectors(program))


BY_PIECES, BY_RECURSION, BY_TWO_STATES, FILL, SCORE, PULL_BACK = (
    partial(c_function, stage)
    for stage in (_by_pieces, _by_recursion, _by_two_states, _fill, _score, _pull_back)
)


def stages_for(states: int, marray: MArray, recursion: Recursion) -> Stages:
    histories = BY_PIECES if marray.piece_count.size else None
    if recursion.weight.size:
        histories = BY_TWO_STATES if states == 2 and recursion.emission.shape[2] == 1 else BY_RECURSION
    return Stages(histories, FILL, SCORE, PULL_BACK)


@helper
def evaluate_to_links(program: int, theta: Floats) -> float:
    """The log-likelihood at theta (P,), with its derivatives left in the links' adjoint."""
    stages = _stages(program)
    call(stages.fill, (program, theta))
    return call(stages.score, (program,))


@helper
def pull_back_slots(program: int, theta: Floats, gradient: Floats) -> None:
    """From the links' adjoint to gradient (P,)."""
    call(_stages(program).pull_back, (program, theta, gradient))


@kernel
def log_likelihood(program: int, theta: Floats, gradient: Floats) -> float:
    """The log-likelihood at theta (P,) of the packed `Program` at this address. Fills gradient (P,)."""
    value = evaluate_to_links(program, theta)
    pull_back_slots(program, theta, gradient)
    return value


@kernel
def probabilities(program: int, thetas: Floats2, slots: Indices, out: Floats2) -> None:
    """For each of thetas (D, P), the probabilities in slots (Q,), written to out (D, Q)."""
    probability, fill = unpack_links(program).probability, _stages(program).fill
    for draw in range(thetas.shape[0]):
        call(fill, (program, thetas[draw]))
        for k in range(slots.size):
            out[draw, k] = probability[slots[k]]


@kernel
def slopes(program: int, theta: Floats, slots: Indices, out: Floats2) -> None:
    """The derivatives at theta (P,) of the probabilities in slots (Q,), written to out (Q, P)."""
    adjoint = unpack_links(program).adjoint
    call(_stages(program).fill, (program, theta))
    for k in range(slots.size):
        for slot in range(adjoint.size):
            adjoint[slot] = slot == slots[k]
        pull_back_slots(program, theta, out[k])
