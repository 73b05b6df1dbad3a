"""Collects the matrices and vectors that slots give, and turns silences into products of them."""

from dataclasses import dataclass, field, fields

import numpy as np

from reachmark.families.continuous.kernels.planning import NONE, plan_products, rows_of_products
from reachmark.families.continuous.kernels.products import Products
from reachmark.kernels.lanes import padded
from reachmark.kernels.matrix_exponential import BLOCKS
from reachmark.models.parameter import ONE, ZERO, Array

UNIT = np.array([ONE, ONE, ONE])  # the slots of a term that is just its weight


@dataclass(frozen=True)
class Timeline:
    """E periods, in each of which one of C matrices of rates holds for each of K kinds of animal."""

    tick: float  # in the rates' unit of time
    breaks: Array  # (E + 1,) in ticks
    rates: Array  # (C,) nodes
    context: Array  # (K, E)
    entry: Array  # (E,) the node that an animal passes as a period begins, or NONE


@dataclass(frozen=True)
class Silences:
    """n spans in which an animal's state is hidden."""

    animal: Array
    kind: Array
    start: Array  # in ticks
    stop: Array
    opening: Array  # the vector at the start
    closing: Array  # the vector that the one at the end is multiplied by
    # (m, 3) a silence, a time within it, and a node to pass then
    marks: Array = field(default_factory=lambda: np.zeros((0, 3), int))

    def select(self, rows: Array) -> "Silences":
        """Without their marks."""
        return Silences(*(getattr(self, own.name)[rows] for own in fields(self)[:-1]))

    def holding(self, animal: Array, time: Array) -> Array:
        """The silence in which each animal is at each time, or -1."""
        silence = np.searchsorted(self.animal * 2**40 + self.start, animal * 2**40 + time, "right") - 1
        return np.where(
            (silence >= 0) & (self.animal[silence] == animal) & (time < self.stop[silence]), silence, -1
        )

    def legs(self) -> tuple[Array, Array]:
        """As `plan_products` takes them, and (n,) the last of each silence."""
        every = np.arange(len(self.start))
        ends = np.vstack([self.marks, np.column_stack([every, self.stop, np.full(len(every), NONE)])])
        silence, stop, node = ends[np.lexsort([ends[:, 2] == NONE, ends[:, 1], ends[:, 0]])].T
        is_first = np.diff(silence, prepend=-1) > 0
        start, opening = (
            np.where(is_first, self.start[silence], np.roll(stop, 1)),
            np.where(is_first, self.opening[silence], NONE),
        )
        return np.column_stack([self.kind[silence], start, stop, opening, node]), np.flatnonzero(node == NONE)


class Nodes:
    """Over S live states. Column S is for the dead."""

    def __init__(self, states: int):
        self.states = states
        self._rows: list[int] = []
        self._keeps_dead: list[bool] = []
        self._terms: list[Array] = []
        self._weights: list[Array] = []

    def add(self, shape: int | tuple[int, ...], is_matrix: bool = False, keeps_dead: bool = True) -> Array:
        """New nodes, which are 0 until terms fill them."""
        count, first = int(np.prod(shape)), len(self._rows)
        self._rows += [self.states if is_matrix else 1] * count
        self._keeps_dead += [keeps_dead] * count
        return np.arange(first, first + count).reshape(shape)

    def fill(
        self,
        node: Array,
        row: Array | int,
        column: Array | int,
        slots: Array = UNIT,
        weight: Array | float = 1.0,
    ) -> None:
        """Add weight * second / first * third of the slots (..., 3). All the arguments are broadcast."""
        *places, weight = map(
            np.ravel, np.broadcast_arrays(node, row, column, *np.moveaxis(slots, -1, 0), weight)
        )
        terms = np.column_stack(places)
        matters = (weight != 0) & (terms[:, 3:] != ZERO).all(axis=1)
        self._terms.append(terms[matters])
        self._weights.append(weight[matters])

    def products(
        self, timeline: Timeline, silences: Silences, animals: int, stays: Array | None = None
    ) -> Products:
        """stays (m, 4) have the node and column of a rate of ending a visit, the animal, and the ticks."""
        stays = np.zeros((0, 4), int) if stays is None else stays
        contexts, size = len(timeline.rates), self.states + 1
        leaves, given = len(self._rows) + np.arange(contexts), len(self._rows) + contexts
        legs, last = silences.legs()
        # A product of matrices costs as much as S products of a vector and a matrix.
        has_tree = (
            np.bincount(
                silences.kind[np.unique(silences.animal, return_index=True)[1]],
                minlength=len(timeline.context),
            )
            > self.states
        )
        numbers = (np.ascontiguousarray(a, np.int64) for a in (timeline.breaks, timeline.entry, legs))
        factors, ends = plan_products(given, leaves, timeline.context.astype(np.int64), has_tree, *numbers)
        rows = rows_of_products(np.array([*self._rows, *[self.states] * contexts]), factors)
        pairs, pair, count = np.unique(
            ends[last] * given + silences.closing, return_inverse=True, return_counts=True
        )
        row, terms = np.append(0, np.cumsum(rows)), np.vstack(self._terms)
        value, work = np.zeros((row[-1], padded(size))), np.zeros((BLOCKS * size, padded(size)))
        return Products(
            sizes=np.array([self.states, given, True]),
            tick=np.array([timeline.tick]),
            terms=np.column_stack([row[terms[:, 0]] + terms[:, 1], terms[:, 2:]]),
            weight=np.concatenate(self._weights),
            row=row,
            keeps_dead=np.append(self._keeps_dead, np.ones(len(rows) - len(self._rows), bool)),
            leaves=np.column_stack([timeline.rates, leaves]),
            factors=factors,
            silences=np.column_stack([*np.divmod(pairs, given), count]),
            owners=np.column_stack([pair, silences.animal]),
            stays=np.column_stack([row[stays[:, 0]], stays[:, 1:3]]),
            stay_length=timeline.tick * stays[:, 3],
            value=value,
            adjoint=value,
            scale=np.zeros(len(rows)),
            stretch=np.ones(len(rows)),
            work=work,
            work_adjoint=work,
            by_silence=np.zeros(len(pairs)),
            by_animal=np.zeros(animals),
        )
