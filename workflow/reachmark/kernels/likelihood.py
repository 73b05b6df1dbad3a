"""The whole log-likelihood and its gradient: links, then tables, then one of the two kernels."""

from typing import NamedTuple

from reachmark.kernels.forward_backward import Recursion, recursion_log_likelihood
from reachmark.kernels.jit import kernel
from reachmark.kernels.links import Links, evaluate_links, pull_back_links
from reachmark.kernels.marray import MArray, marray_log_likelihood
from reachmark.kernels.packing import (
    Floats,
    Floats2,
    Indices,
    OptionalExtension,
    call_extension,
    call_stage,
    unpacker,
)
from reachmark.kernels.tables import Table, evaluate_table, pull_back_table
from reachmark.kernels.two_states import two_state_log_likelihood


class Program(NamedTuple):
    """A model and its data. The histories are in one of the two kernels; the other is empty."""

    states: Indices  # (1,) S
    links: Links
    matrices: Table
    vectors: Table
    marray: MArray
    recursion: Recursion
    extension: OptionalExtension = None  # adds to the log-likelihood, and to the adjoints of links and tables
    exponentials: OptionalExtension = None  # fills some slots from others: see `rates.py`


unpack_program = unpacker(Program)


@kernel
def fill_slots(program: int, theta: Floats) -> None:
    p = unpack_program(program)
    evaluate_links(p.links, theta)
    if p.exponentials[0]:
        call_stage(p.exponentials[0], program, p.exponentials[1], 0)


@kernel
def pull_back_slots(program: int, theta: Floats, gradient: Floats) -> None:
    """From the links' adjoint to gradient (P,)."""
    p = unpack_program(program)
    if p.exponentials[0]:
        call_stage(p.exponentials[0], program, p.exponentials[1], 1)
    pull_back_links(p.links, theta, gradient)


@kernel
def evaluate_to_links(program: int, theta: Floats) -> float:
    """The log-likelihood at theta (P,), with its derivatives left in the links' adjoint."""
    p = unpack_program(program)
    links, states = p.links, p.states[0] + 0
    fill_slots(program, theta)
    evaluate_table(p.matrices, links.probability)
    evaluate_table(p.vectors, links.probability)
    value = marray_log_likelihood(p.marray, p.matrices, p.vectors, states)
    if states == 2 and p.recursion.emission.shape[2] == 1:
        value += two_state_log_likelihood(p.recursion, p.matrices, p.vectors)
    else:
        value += recursion_log_likelihood(p.recursion, p.matrices, p.vectors, states)
    if p.extension[0]:
        value += call_extension(p.extension[0], program, p.extension[1])
    pull_back_table(p.matrices, links.probability, links.adjoint)
    pull_back_table(p.vectors, links.probability, links.adjoint)
    return value


@kernel
def log_likelihood(program: int, theta: Floats, gradient: Floats) -> float:
    """The log-likelihood at theta (P,) of the packed `Program` at this address. Fills gradient (P,)."""
    value = evaluate_to_links(program, theta)
    pull_back_slots(program, theta, gradient)
    return value


@kernel
def probabilities(program: int, thetas: Floats2, slots: Indices, out: Floats2) -> None:
    """For each of thetas (D, P), the probabilities in slots (Q,), written to out (D, Q)."""
    links = unpack_program(program).links
    for draw in range(thetas.shape[0]):
        fill_slots(program, thetas[draw])
        for k in range(slots.size):
            out[draw, k] = links.probability[slots[k]]
