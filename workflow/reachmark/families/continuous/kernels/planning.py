"""Which products give each silence. Equal products are made once.

Within a period of constant rates, a silence takes one matrix for each binary digit of its length in ticks.
Across periods it takes a few from a binary tree over them. So its cost grows as the logarithm of its length.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from reachmark.kernels.jit import compiled

NONE = -1
Numbers = NDArray[np.int64]


@compiled
def _product(known: Any, factors: Any, given: int, left: int, right: int) -> int:
    if left == NONE or right == NONE:
        return max(left, right)
    key = left << 32 | right
    if key not in known:
        known[key] = given + len(factors)
        factors.append(key)
    return known[key]


@compiled
def _wait(known: Any, factors: Any, given: int, powers: Numbers, node: int, ticks: int) -> int:
    """powers (digits,) starts with a leaf, and is filled with its squares as they are needed."""
    digit = 0
    while ticks >> digit > 1:
        digit += 1
        if powers[digit] == NONE:
            powers[digit] = _product(known, factors, given, powers[digit - 1], powers[digit - 1])
    for place in range(digit, -1, -1):
        if ticks >> place & 1:
            node = _product(known, factors, given, node, powers[place])
    return node


@compiled
def plan_products(
    given: int,
    leaves: Numbers,
    context: Numbers,
    has_tree: NDArray,
    breaks: Numbers,
    entry: Numbers,
    legs: Numbers,
) -> tuple[Numbers, Numbers]:
    """The factors (products, 2) of the nodes from number `given` on, and (n,) the node that each leg ends
    with.

    context (K, E) says which of the leaves (C,) holds for a kind of animal between the breaks (E + 1,), and
    entry (E,) is a node to pass as a period begins. has_tree (K,) marks the kinds with enough animals to
    repay one. legs (n, 5) have the kind, start, stop, first vector (NONE goes on from the leg before) and
    last node.
    """
    known, factors = {NONE: NONE}, [NONE][:0]
    powers, periods = np.full((len(leaves), 48), NONE), len(entry)
    powers[:, 0] = leaves
    width = 1
    while width < periods:
        width *= 2
    tree_of = np.cumsum(has_tree) - 1
    trees = np.full((tree_of[-1] + 1, 2 * width), NONE)
    for kind in range(len(context)):
        if not has_tree[kind]:
            continue
        tree = trees[tree_of[kind]]
        for e in range(periods):
            whole = _wait(known, factors, given, powers[context[kind, e]], NONE, breaks[e + 1] - breaks[e])
            tree[width + e] = _product(known, factors, given, entry[e], whole)
        for k in range(width - 1, 0, -1):
            tree[k] = _product(known, factors, given, tree[2 * k], tree[2 * k + 1])

    run_end = np.full(context.shape, periods)  # the next period that changes anything for this kind
    for kind in range(len(context)):
        for e in range(periods - 2, -1, -1):
            is_same = context[kind, e] == context[kind, e + 1] and entry[e + 1] == NONE
            run_end[kind, e] = run_end[kind, e + 1] if is_same else e + 1

    ends, node = np.empty(len(legs), np.int64), NONE
    for k in range(len(legs)):
        kind, start, stop = legs[k, 0], legs[k, 1], legs[k, 2]
        node = node if legs[k, 3] == NONE else legs[k, 3]
        e, last = np.searchsorted(breaks, start, side="right") - 1, np.searchsorted(breaks, stop) - 1
        while start < stop and e <= last:
            until = e + 1
            if has_tree[kind] and breaks[e] > start and e < last and run_end[kind, e] == until:
                while e % (2 * (until - e)) == 0 and 2 * until - e <= last:
                    until = 2 * until - e
                node = _product(known, factors, given, node, trees[tree_of[kind], (width + e) // (until - e)])
            else:
                until = run_end[kind, e]
                node = _product(known, factors, given, node, entry[e] if breaks[e] > start else NONE)
                ticks = min(stop, breaks[until]) - max(start, breaks[e])
                node = _wait(known, factors, given, powers[context[kind, e]], node, ticks)
            e = until
        ends[k] = node = _product(known, factors, given, node, legs[k, 4])
    return _only_needed(given, np.array(factors), ends)


@compiled
def _only_needed(given: int, keys: Numbers, ends: Numbers) -> tuple[Numbers, Numbers]:
    left, right = keys >> 32, keys & 0xFFFFFFFF
    is_needed = np.zeros(given + len(keys), np.bool_)
    is_needed[:given] = True
    for node in ends:
        is_needed[node] = True
    for k in range(len(keys) - 1, -1, -1):
        if is_needed[given + k]:
            is_needed[left[k]] = is_needed[right[k]] = True
    number, kept = np.cumsum(is_needed) - 1, is_needed[given:]
    return np.column_stack((number[left[kept]], number[right[kept]])), number[ends]


@compiled
def rows_of_products(rows: Numbers, factors: Numbers) -> Numbers:
    """rows (given,) -> (N,): a product has as many as its left factor."""
    every = np.empty(len(rows) + len(factors), np.int64)
    every[: len(rows)] = rows
    for k in range(len(factors)):
        every[len(rows) + k] = every[factors[k, 0]]
    return every
