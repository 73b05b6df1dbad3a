"""Rates of moving and of dying, and the chances that they give over a length of time."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import shortest_path

from reachmark.kernels.sequences import distinct_rows
from reachmark.models.cells import Grid, binary, lay_out
from reachmark.models.keys import FixedValue
from reachmark.models.link_builder import LinkBuilder
from reachmark.models.parameter import ONE, ZERO, Array, cell_labels
from reachmark.models.variables import Variables, in_order

MOVEMENT_RATE = "movement_rate"


def add_rates(links: LinkBuilder, grid: Grid, rules: list[FixedValue]) -> Array:
    """Slots (R, 2) for the rows of the grid's cells. A rate is the second over the first."""
    cells = binary(grid.cells, rules)
    return links.add(replace(cells, fixed=cells.fixed / (1 + cells.fixed), is_rate=True, is_small=True))


def chances(links: LinkBuilder, rates: Array, lengths: Array | float = 1.0) -> Array:
    """Slots (n, K, K) of exp(Q t), from those of rates (n, K, K, 2), and lengths (n,)."""
    lengths = np.broadcast_to(lengths, len(rates))
    first, number = distinct_rows(np.column_stack([rates.reshape(len(rates), -1), lengths]))
    found = np.empty((len(first), *rates.shape[1:3]), int)
    for k, (own, length) in enumerate(zip(rates[first], lengths[first], strict=True)):
        is_move = np.ascontiguousarray(own[..., 1] != ZERO)
        slots = links.exponential(len(own), length, np.column_stack([np.argwhere(is_move), own[is_move]]))
        found[k] = np.where(np.isfinite(shortest_path(is_move)), slots, ZERO)
        is_trap = ~is_move.any(axis=1)
        found[k, is_trap, is_trap] = ONE
    return found[number]


def show_survival(links: LinkBuilder, grid: Grid, mortality: Array) -> None:
    """For a unit of time, wherever the rates of death (R, 2) are shown."""
    shown = mortality[grid.cells.shown[:, 1]]
    rates = np.tile([ONE, ZERO], (len(shown), 2, 2, 1))
    rates[:, 0, 1] = shown
    links.show(
        "survival", cell_labels(grid.cells), chances(links, rates)[:, 0, 0], links.is_constant(shown[:, 1])
    )


@dataclass(frozen=True)
class Moves:
    """Among K states, for each of B kinds of animal, such as the classes of a mixture."""

    rates: Array  # (C, B, K, K, 2) slots
    context: Array  # as the variables number them
    members: Array  # (B, K) the live hidden states of each kind


def add_moves(
    links: LinkBuilder,
    variables: Variables,
    formula: str,
    rules: list[FixedValue],
    live: pd.DataFrame,
    active: Array,
    allowed: Array,
) -> Moves:
    """The parameter `movement_rate` for the allowed (K, K) moves, and `movement` for a unit of time.

    live has the variables of each hidden state, with all those of one `state` together."""
    names, size = in_order(live["state"].cat.categories), len(allowed)
    members, (origin, destination) = np.arange(len(live)).reshape(size, -1).T, np.nonzero(allowed)
    upstream = np.tile(destination - origin, len(members))
    moves = live.iloc[members[:, origin].ravel()].reset_index(drop=True)
    moves = moves.assign(
        origin=moves["state"],
        destination=names[np.tile(destination, len(members))],
        distance=np.abs(upstream).astype(float),
        direction=pd.Categorical.from_codes((upstream > 0).astype(int), ["downstream", "upstream"]),
    )
    ends = ["origin", "destination"]
    grid = lay_out(
        MOVEMENT_RATE, formula, variables, moves, active, rules, None, tuple(ends), ("distance", "direction")
    )
    # What describes the origin alone differs within one matrix.
    of_origin = [
        name
        for name in live
        if (live[name].to_numpy()[members] != live[name].to_numpy()[members[:, :1]]).any()
    ]
    strata = [name for name in grid.cells.index if name not in (*ends, *of_origin)]
    grid = replace(grid, cells=replace(grid.cells, index=[*strata, *ends]))
    row = grid.row.reshape(len(grid.row), len(members), len(origin))
    rates = np.tile([ONE, ZERO], (*row.shape[:2], size, size, 1))
    rates[:, :, origin, destination] = add_rates(links, grid, rules)[row]

    leading = np.unique(row[..., 0], return_index=True)
    is_shown = grid.cells.shown[leading[0], 1]
    shown = rates.reshape(-1, size, size, 2)[leading[1][is_shown]]
    labels = grid.cells.table[strata].iloc[2 * leading[0][is_shown]]
    for end in ends:
        labels = labels.merge(pd.DataFrame({end: names}), how="cross")
    slots = chances(links, shown)
    is_estimated = (slots != ZERO) @ (~links.is_constant(shown[..., 1])).any(axis=2, keepdims=True)
    links.show("movement", labels, slots.ravel(), (~is_estimated | (slots == ZERO)).ravel())
    return Moves(rates, grid.context, members)


def allowed_moves(states: list[str], moves: str, forbidden: list[tuple[str, str]]) -> Array:
    """(K, K)"""
    distance = np.abs(np.subtract.outer(np.arange(len(states)), np.arange(len(states))))
    allowed = distance == 1 if moves == "adjacent" else distance > 0
    for origin, destination in forbidden:
        allowed[states.index(origin), states.index(destination)] = False
    return allowed
