"""The matrices and vectors that a chain's jumps add up to."""

import numpy as np

from reachmark.families.continuous.chain import Chain
from reachmark.families.continuous.kernels.planning import NONE
from reachmark.families.continuous.nodes import Nodes, Timeline
from reachmark.families.continuous.periods import Periods
from reachmark.models.parameter import ONE, Array


class Parts:
    """The nodes of a chain. They do not depend on what was observed."""

    def __init__(self, chain: Chain, periods: Periods, tick: float):
        states, pools, contexts = chain.dead, chain.pools, len(chain.slots)
        self.nodes = nodes = Nodes(states)
        every, pool = np.arange(states), np.arange(states) // chain.phases
        rates = nodes.add((contexts, 1), is_matrix=True)
        self.closing, self.opening = nodes.add((contexts, pools + 2)), nodes.add((contexts, pools))
        self.ending, self.leaving = nodes.add((contexts, pools, 2)), nodes.add((contexts, 1))

        def fill(
            chosen: Array, node: Array, row: Array | int, column: Array | int, sign: float = 1.0
        ) -> None:
            node, row, column = (
                np.broadcast_to(own, chain.weight.shape)[:, chosen] for own in (node, row, column)
            )
            nodes.fill(node, row, column, chain.slots[:, chosen], sign * chain.weight[:, chosen])

        a, b = chain.origin, chain.destination
        visit, seen = (a - states - 1).clip(0), (b - states - 1).clip(0)
        fill(a < states, rates, a, a, -1.0)
        fill((a < states) & (b <= states), rates, a, b)
        fill((a < states) & (b > states), self.closing[:, seen], 0, a)
        fill(a > states, self.leaving, 0, visit)
        fill((a > states) & (b <= states), self.opening[:, visit], 0, b)
        fill((a > states) & (b > states), self.ending[:, visit, (seen - pools).clip(0)], 0, states)

        self.anywhere, self.released = nodes.add(1), nodes.add(pools)
        nodes.fill(self.anywhere, 0, np.arange(states + 1))
        nodes.fill(self.released[pool], 0, every, _chance(chain.released[every % chain.phases]))
        self.in_pool, self.found = (nodes.add(pools, is_matrix=True, keeps_dead=False) for _ in range(2))
        nodes.fill(self.in_pool[pool], every, every)
        nodes.fill(self.found[pool], every, every, _chance(chain.found[pool, 1]))
        searches, search = np.unique(periods.searched, axis=0, return_inverse=True)
        missed = nodes.add((len(searches), 1), is_matrix=True)
        nodes.fill(missed, every, every, _chance(np.where(searches[:, pool], chain.found[pool, 0], ONE)))
        entry = np.where(periods.searched.any(axis=1), missed[search.ravel(), 0], NONE)
        self.timeline = Timeline(tick, periods.breaks, rates[:, 0], chain.context, entry)


def _chance(slots: Array) -> Array:
    return np.stack(np.broadcast_arrays(ONE, ONE, slots), -1)
