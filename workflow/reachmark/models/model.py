"""The one model object that serves likelihood, simulation and decoding, whatever the family."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Literal, Protocol, Self

import numpy as np
import pandas as pd

from reachmark.data.histories import Histories
from reachmark.kernels import likelihood
from reachmark.kernels.forward_backward import build_recursion
from reachmark.kernels.likelihood import Program
from reachmark.kernels.links import Links
from reachmark.kernels.marray import MArray
from reachmark.kernels.packing import Extension, Packed
from reachmark.kernels.pieces import build_marray, build_mixture, lasting_classes, sightings_reveal_states
from reachmark.kernels.sequences import Sequences
from reachmark.kernels.simulation import simulate
from reachmark.kernels.survivors import among_survivors
from reachmark.kernels.tables import Table, table_support
from reachmark.kernels.visits import merge_visits
from reachmark.models.link_builder import LinkBuilder
from reachmark.models.parameter import Array, Parameter, as_shown

Kernel = Literal["m-array", "forward-backward", "coupled", "continuous"]


@dataclass(frozen=True)
class Layout:
    """The names along a model's arrays."""

    units: pd.Index  # (H,) animals or sites; the index's name says which
    occasions: pd.Index  # (T,)
    hidden_states: tuple[str, ...]  # (S,)
    events: tuple[str, ...]  # (E,)
    gone: int = 0  # how many of the last hidden states, such as dead, are never left
    endings: tuple[str, ...] = ()  # the events, such as a tag's expiry, after which no sighting can follow


class HiddenMarkov(Protocol):
    """What can be decoded and simulated."""

    @property
    def layout(self) -> Layout: ...

    @property
    def sequences(self) -> Sequences: ...

    def arrays(self, theta: Array) -> tuple[Array, Array]: ...

    def simulate(self, theta: Array, rng: np.random.Generator) -> Self: ...


def history_table(model: HiddenMarkov, animals: pd.Index) -> pd.DataFrame:
    """A simulated model as `histories.csv`. Each animal is named after the row whose release it repeats."""
    words = np.array(["", *model.layout.events[1:]], dtype=object)
    table = pd.DataFrame(words[model.sequences.event[:, :, 0]], columns=list(model.layout.occasions))
    names = pd.Series(animals[model.layout.units])
    table.insert(0, "animal", names + "." + (names.groupby(names).cumcount() + 1).astype(str))
    return table


@dataclass(frozen=True)
class Losses:
    """Losses on capture, which a simulation has to repeat at their observed rate."""

    horizon: Array  # (H,) the last occasion of each history, had its animal not been removed
    chance: Array  # (T, E) of being removed after each event

    @classmethod
    def of(cls, histories: Histories, horizon: Array, events: int) -> Losses | None:
        if not (lost := histories.removed & (histories.last_seen < horizon)).any():
            return None
        occasion = np.arange(len(histories.occasions))
        at_risk = (occasion > histories.first[:, None]) & (occasion <= horizon[:, None])
        resighted = histories.frequency @ ((histories.events > 0) & at_risk)
        removed = np.bincount(histories.last_seen[lost], histories.frequency[lost], len(occasion))
        chance = np.zeros((len(occasion), events))
        chance[:, 1 : 1 + len(histories.codes)] = (removed / np.maximum(resighted, 1e-300))[:, None]
        return cls(horizon, chance)

    def applied(self, sequences: Sequences, rng: np.random.Generator) -> Sequences:
        occasion, event = np.arange(len(self.chance)), sequences.event[:, :, 0]
        lost = (rng.random(event.shape) < self.chance[occasion, event]) & (
            occasion > sequences.first[:, None]
        )
        last = np.where(lost.any(axis=1), lost.argmax(axis=1), sequences.last)
        return replace(sequences, last=last, event=sequences.event * (occasion <= last[:, None])[:, :, None])


@dataclass(frozen=True)
class Model:
    """A hidden Markov model with its data, as a function of theta (P,). Not to be shared by threads."""

    layout: Layout
    parameters: tuple[Parameter, ...]
    labels: pd.DataFrame  # (Q rows) `parameter` and the index columns of each estimate, as text
    levels: dict[str, list[str]]  # the order of each index column's values
    slots: Array  # (Q,)
    is_fixed: Array  # (Q,)
    scales: Array  # (Q,) see `as_shown`
    correlated: Array  # as in `Prior`
    links: Links
    matrices: Table
    vectors: Table
    sequences: Sequences
    sample_size: float  # for AICc
    notes: tuple[str, ...] = ()
    losses: Losses | None = None
    cohorts: Array | None = None  # (H,) the group and release of each history, in a family that has them
    default_betas: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # in place of a flat prior
    exponentials: Extension | None = None
    added_up: tuple[str, ...] = ()  # the parameters that are counts, of which the data see mainly the sums

    @classmethod
    def assemble(
        cls,
        layout: Layout,
        builder: LinkBuilder,
        matrices: Table,
        vectors: Table,
        sequences: Sequences,
        sample_size: float,
        notes: tuple[str, ...] = (),
        **own: Any,
    ) -> Self:
        """`own` are the further fields of a family's subclass."""
        labels = pd.concat(builder.labels, ignore_index=True)
        slots, is_fixed = labels.pop("slot").to_numpy(np.uint32), labels.pop("fixed").to_numpy(bool)
        scales = labels.pop(" scale").to_numpy(int)
        shown = (
            tuple(builder.parameters),
            labels,
            builder.levels,
            slots,
            is_fixed,
            scales,
            builder.correlated,
        )
        notes = (*notes, *dict.fromkeys(builder.notes))
        own["exponentials"] = builder.exponentials()
        return cls(layout, *shown, builder.links(), matrices, vectors, sequences, sample_size, notes, **own)

    @property
    def size(self) -> int:
        return len(self.links.scale)

    @property
    def states(self) -> int:
        return len(self.layout.hidden_states)

    @cached_property
    def support(self) -> Array:
        """(vectors, S) the entries that can be above 0."""
        return table_support(self.vectors, self.states)

    @cached_property
    def kernel(self) -> Kernel:
        return "m-array" if sightings_reveal_states(self.sequences, self.support) else "forward-backward"

    @cached_property
    def classes(self) -> Array | None:
        """(classes, S) of a mixture that the m-array can score in place of the forward algorithm."""
        if self.kernel != "forward-backward":
            return None
        return lasting_classes(self.sequences, self.support, self.matrices, self.layout.gone)

    def program(self, kernel: Kernel | None = None) -> Program:
        by_pieces, classes = (kernel or self.kernel) == "m-array", None if kernel else self.classes
        histories = self.sequences if by_pieces else self._distinct[0]
        living = self.states - self.layout.gone
        immortal = not ((self.matrices.row % self.states < living) & (self.matrices.column >= living)).any()
        histories, vectors = among_survivors(
            histories, self.vectors, self.support, self.layout.gone, immortal
        )
        if classes is not None:
            return self._program(histories, vectors, partial(build_mixture, classes=classes))
        return self._program(*merge_visits(histories, vectors), build_marray if by_pieces else None)

    def _program(
        self, histories: Sequences, vectors: Table, pieces: Callable[..., MArray] | None = None
    ) -> Program:
        nobody, support = histories.select(np.zeros(0, dtype=int)), table_support(vectors, self.states)
        marray = pieces(histories, support) if pieces else build_marray(nobody, support)
        recursion = build_recursion(nobody if pieces else histories, self.states)
        stages = likelihood.stages_for(self.states, marray, recursion)
        tables = self.links, self.matrices, vectors
        return Program(
            stages, np.array([self.states]), *tables, marray, recursion, self.extension(), self.exponentials
        )

    def possible(self, theta: Array) -> Array:
        """A start near theta. In most models every theta gives probabilities."""
        return theta

    def extension(self) -> Extension | None:
        """The part of a family's likelihood that is not a product of independent histories."""
        return None

    def workspace(self, theta: Array) -> Any:
        """The extension's arrays, as the kernel leaves them at theta. The next call overwrites them."""
        self.log_likelihood(theta)
        assert self.packed.arrays.extension is not None
        return self.packed.arrays.extension.arrays

    @cached_property
    def packed(self) -> Packed[Program]:
        return Packed(self.program())

    @cached_property
    def _distinct(self) -> tuple[Sequences, Array]:
        return self.sequences.distinct()

    @cached_property
    def _packed_by_history(self) -> Packed[Program]:
        return Packed(self.program("forward-backward"))

    @cached_property
    def _packed_unweighted(self) -> Packed[Program]:
        """With weights of 0, the kernel skips the gradient."""
        packed = Packed(self.program("forward-backward"))
        packed.arrays.recursion.weight[:] = 0.0
        return packed

    def log_likelihood(self, theta: Array, kernel: Kernel | None = None) -> tuple[float, Array]:
        """The log-likelihood and its gradient."""
        packed = self._packed_by_history if kernel == "forward-backward" else self.packed
        gradient = np.empty(self.size)
        value = likelihood.log_likelihood(packed.address, np.array(theta, dtype=float), gradient)
        return value, gradient

    def log_likelihood_by_history(self, theta: Array) -> Array:
        """(H,) for one unit with each history."""
        packed = self._packed_unweighted
        likelihood.log_likelihood(packed.address, np.array(theta, dtype=float), np.empty(self.size))
        return packed.arrays.recursion.by_history[self._distinct[1]]

    def values(self, theta: Array, slots: Array | None = None) -> Array:
        """theta (..., P) -> the estimates (..., Q), or the probabilities in these slots."""
        wanted = np.array(self.slots if slots is None else slots, dtype=np.uint32)
        thetas = np.array(theta, dtype=float, order="C").reshape(int(np.prod(theta.shape[:-1])), self.size)
        out = np.empty((len(thetas), len(wanted)))
        likelihood.probabilities(self.packed.address, thetas, wanted, out)
        return (as_shown(out, self.scales) if slots is None else out).reshape(*theta.shape[:-1], len(wanted))

    def jacobian(self, theta: Array) -> Array:
        """(Q, P) the derivatives of the probabilities in `slots`."""
        jacobian, slots = np.empty((len(self.slots), self.size)), np.array(self.slots, dtype=np.uint32)
        likelihood.slopes(self.packed.address, np.array(theta, dtype=float), slots, jacobian)
        return jacobian

    def load_kernels(self) -> None:
        """Compile now, so that a fit's time does not include it."""
        for function in (self.log_likelihood, self.values, self.jacobian):
            function(np.zeros(self.size))

    def arrays(self, theta: Array) -> tuple[Array, Array]:
        """The transition matrices (M, S, S) and the vectors (V, S) that `sequences` refers to."""
        self.log_likelihood(theta)
        program, states = self.packed.arrays, self.states
        matrices = program.matrices.value[:, :states].reshape(-1, states, states)
        return matrices.copy(), program.vectors.value[: len(self.support), :states].copy()

    def simulate(self, theta: Array, rng: np.random.Generator) -> Self:
        """The same model with new data, simulated for the same releases. Each unit has its own row."""
        rows = self._unit_rows(rng)
        design = replace(self.sequences.select(rows), weight=np.ones(len(rows)))
        losses = self.losses and replace(self.losses, horizon=self.losses.horizon[rows])
        design = replace(design, last=losses.horizon) if losses else design
        sequences, _ = simulate(design, *self.arrays(theta), len(self.layout.events), rng)
        layout = replace(self.layout, units=self.layout.units[rows])
        return replace(
            self,
            sequences=losses.applied(sequences, rng) if losses else sequences,
            layout=layout,
            losses=losses,
            cohorts=None if self.cohorts is None else self.cohorts[rows],
        )

    def _unit_rows(self, rng: np.random.Generator) -> Array:
        """Each history's row, once for each of its units. Fractions round at random."""
        weight = self.sequences.weight
        return np.repeat(np.arange(len(weight)), np.floor(weight + rng.random(len(weight))).astype(int))

    def coefficients(self) -> tuple[pd.DataFrame, Array]:
        """The formulas' coefficients: their labels, and the matrix (C, P) that gives them from theta."""
        labels, rows = [], [np.zeros((0, self.size))]
        for parameter in self.parameters:
            labels += [(parameter.name, name) for name in parameter.coefficient_names]
            rows.append(np.zeros((len(parameter.coefficient_names), self.size)))
            rows[-1][:, parameter.columns] = parameter.to_coefficients
            for effect in parameter.random_effects:
                if effect.mean_parameter is not None:
                    labels.append((parameter.name, f"mean of {effect.name}"))
                    rows.append(np.eye(1, self.size, effect.mean_parameter))
        return pd.DataFrame(labels, columns=["parameter", "term"]), np.vstack(rows)
