"""A Markov chain in continuous time, of which the visits are seen and the silences are not.

A silence of length t has the chance opening' exp(Q t) closing, where Q holds the rates among the hidden
states, less those of being heard. A visit of length t has the chance exp(-t * the rate of its ending).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from reachmark.data.histories import Histories
from reachmark.errors import ReachmarkError, suggest
from reachmark.families.continuous.chain import Chain, build_chain
from reachmark.families.continuous.kernels.products import Products, products_function
from reachmark.families.continuous.kernels.simulation import simulate_jumps
from reachmark.families.continuous.keys import ContinuousModel
from reachmark.families.continuous.nodes import Silences
from reachmark.families.continuous.parts import Parts
from reachmark.families.continuous.periods import Periods
from reachmark.families.continuous.tracks import CENSORED, TICKS_A_DAY, Tracks, spread
from reachmark.families.multistate.setting import require_known
from reachmark.inference.density import Density
from reachmark.inference.laplace import maximum
from reachmark.inference.optimiser import curvature
from reachmark.kernels import likelihood
from reachmark.kernels.likelihood import Program
from reachmark.kernels.packing import Extension, Packed
from reachmark.models.formula import parse_formula
from reachmark.models.link_builder import LinkBuilder
from reachmark.models.model import Kernel, Layout, Model
from reachmark.models.parameter import ONE, ZERO, Array
from reachmark.models.priors import build_prior
from reachmark.models.table_builder import VectorBuilder, matrix_table

_MOST_HIDDEN = 63


@dataclass(frozen=True, kw_only=True)
class Continuous(Model):
    """Its `sequences` are the visits cut into occasions. They serve the checks, and not the likelihood."""

    tracks: Tracks
    periods: Periods
    chain: Chain
    parts: Parts
    bayesian: bool = False

    @cached_property
    def kernel(self) -> Kernel:
        return "continuous"

    def program(self, kernel: Kernel | None = None) -> Program:
        return self._program(self.sequences.select(np.zeros(0, int)), self.vectors)

    def _context(self, animal: Array, time: Array) -> Array:
        """That of the tick before this time."""
        period = (np.searchsorted(self.periods.breaks, time) - 1).clip(0, self.periods.shape[1] - 1)
        return self.chain.context[self.periods.kind[animal], period]

    @cached_property
    def silences(self) -> Silences:
        tracks, parts, pools = self.tracks, self.parts, self.chain.pools
        animal, start, stop, before, after = tracks.silences()
        ending, at_start, at_stop = (
            tracks.ending[animal],
            self._context(animal, start),
            self._context(animal, stop),
        )
        opening = np.where(before < 0, parts.released[tracks.state[animal]], parts.opening[at_start, before])
        is_cut, is_known = (start == stop) & (before >= 0), ending != CENSORED
        opening = np.where(is_cut & is_known, parts.ending[at_start, before, ending - 1], opening)
        closing = parts.closing[at_stop, np.where(after < 0, pools + ending - 1, after)]
        closing = np.where((after < 0) & (is_cut | ~is_known), parts.anywhere, closing)
        kept = ~is_cut | is_known
        found = Silences(animal, self.periods.kind[animal], start, stop, opening, closing).select(kept)
        silence = found.holding(tracks.fixes[:, 0], tracks.fixes[:, 2])
        marks = np.column_stack([silence, tracks.fixes[:, 2], parts.found[tracks.fixes[:, 1]]])
        return replace(found, marks=marks[(silence >= 0) & (tracks.fixes[:, 2] > found.start[silence])])

    def extension(self) -> Extension:
        (animal, state, start, stop), breaks = self.tracks.visits.T, self.periods.breaks
        visit, period = spread(np.searchsorted(breaks, start, "right") - 1, np.searchsorted(breaks, stop))
        length = np.minimum(stop[visit], breaks[period + 1]) - np.maximum(start[visit], breaks[period])
        node = self.parts.leaving[self.chain.context[self.periods.kind[animal[visit]], period], 0]
        stays = (
            pd.Series(length).groupby([node, state[visit], animal[visit]]).sum().reset_index().to_numpy(int)
        )
        return Extension(
            products_function,
            self.parts.nodes.products(self.parts.timeline, self.silences, len(self.tracks.state), stays),
        )

    def _without_gradient(self, packed: Packed[Program], theta: Array) -> Products:
        assert packed.arrays.extension is not None
        arrays = packed.arrays.extension.arrays
        assert isinstance(arrays, Products)
        arrays.sizes[2] = False
        likelihood.log_likelihood(packed.address, np.array(theta, float), np.empty(self.size))
        arrays.sizes[2] = True
        return arrays

    def log_likelihood_by_history(self, theta: Array) -> Array:
        return self._without_gradient(self.packed, theta).by_animal.copy()

    def log_chances(self, silences: Silences, theta: Array) -> Array:
        """(n,) of any silences."""
        products = self.parts.nodes.products(self.parts.timeline, silences, len(self.tracks.state))
        packed = Packed(self.packed.arrays._replace(extension=Extension(products_function, products)))
        return self._without_gradient(packed, theta).by_silence[products.owners[:, 0]]

    @cached_property
    def _centre(self) -> Array:
        """Crude rates, since visits come thousands of times as often as deaths."""
        tracks, tick, centre = self.tracks, self.parts.timeline.tick, np.zeros(self.size)
        time, (animal, state, start, stop) = tick * (tracks.end - tracks.release).sum(), tracks.visits.T
        visits, moves = (len(animal) + 1) / time, 1 + np.sum((np.diff(animal) == 0) & (np.diff(state) != 0))
        crude = {
            "mortality_rate": 0.5 * len(tracks.state) / time,
            "removal_rate": 0.2 * len(tracks.state) / time,
            "movement_rate": moves / time,
            "visit_rate": 5 * visits / max(self.periods.receivers.mean(), 1),
            "departure_rate": (len(animal) + 1) / (tick * (np.sum(stop - start) + TICKS_A_DAY)),
            "straying_rate": visits,
            "returning_rate": visits / 2,
        }
        for own in (own for own in self.parameters if own.name in crude and own.coefficient_names):
            centre[own.columns] = np.linalg.lstsq(own.design, np.log(crude[own.name]) - own.offset)[0]
        return centre

    def possible(self, theta: Array) -> Array:
        if not self.bayesian:
            return self._centre + theta
        peak, steps = self._around_peak
        return peak + steps @ theta

    @cached_property
    def _around_peak(self) -> tuple[Array, Array]:
        """The posterior's peak, and (P, P) steps of two standard errors from it.

        Where the phases swap so fast that they are one, the likelihood has a plateau. A chain that starts
        far from the peak can stray onto it and never come back."""
        prior = Density(self, build_prior(self, {}))
        is_free = ~np.isin(np.arange(self.size), [*self.links.scale, *np.flatnonzero(self.links.scale >= 0)])
        starts = self._centre + np.random.default_rng(0).normal(0, 0.5, (4, self.size)) * is_free
        starts[:, np.unique(self.links.scale[self.links.scale >= 0])] = -2.0
        peak = maximum(prior.log_posterior, starts, is_free)
        strength, axes = np.linalg.eigh(curvature(lambda theta: -prior.log_posterior(theta)[1], peak))
        return peak, 2 * axes / np.sqrt(np.maximum(strength, 16.0)) @ axes.T

    def simulate(self, theta: Array, rng: np.random.Generator) -> Self:
        chain, tracks, periods = self.chain, self.tracks, self.periods
        value = self.values(theta, np.arange(len(self.links.offset)))
        below, above, third = np.moveaxis(value[chain.slots], -1, 0)
        rates = np.zeros((len(below), chain.size, chain.size))
        rates[:, chain.origin, chain.destination] = (
            self.parts.timeline.tick * chain.weight * above / below * third
        )
        found = np.zeros((len(periods.searched), chain.size))
        found[:, : chain.dead] = (periods.searched * value[chain.found[:, 1]]).repeat(chain.phases, axis=1)
        phase = rng.choice(
            chain.phases, len(tracks.state), p=value[chain.released] / value[chain.released].sum()
        )
        animals = np.column_stack(
            [periods.kind, tracks.release, tracks.horizon, tracks.state * chain.phases + phase]
        )
        jumps = simulate_jumps(rng, rates, chain.dead + 1, chain.context, periods.breaks, found, animals)
        animal, time, before, after = np.ceil(jumps).astype(np.int64).T
        seen, end, ending = after - chain.dead - 1, tracks.horizon.copy(), np.full(len(phase), CENSORED)
        is_end = seen >= chain.pools
        end[animal[is_end]], ending[animal[is_end]] = time[is_end], seen[is_end] - chain.pools + 1
        stop = np.where(np.diff(animal, append=-1) == 0, np.roll(time, -1), end[animal])
        visits = np.column_stack([animal, seen, time, stop])[(seen >= 0) & ~is_end]
        fixes = np.column_stack([animal, after // chain.phases, time])[before == after]
        new = replace(tracks, end=end, ending=ending, visits=visits, fixes=fixes).in_order()
        return replace(self, tracks=new, sequences=new.over_occasions(periods.edges))


def build_continuous(histories: Histories, spec: ContinuousModel, bayesian: bool = False) -> Continuous:
    states = list(histories.states)
    require_known([state for pair in spec.forbidden for state in pair], states, "forbidden")
    if len(states) * spec.phases > _MOST_HIDDEN:
        raise ReachmarkError(
            f"states times `phases` is {len(states) * spec.phases}; the limit is {_MOST_HIDDEN}. Merge "
            "states."
        )
    tracks, links = Tracks.of(histories), LinkBuilder(spec.random_sd_limit)
    if not len(tracks.visits):
        raise ReachmarkError("no animal is heard after its release, so there is nothing to fit.")
    used = [name for text in spec.formulas() for name in parse_formula(text).variables]
    used += [name for key in spec.fixed for rule in spec.fixed_values(key) for name in rule.selectors]
    periods = Periods(histories, tracks, list(dict.fromkeys(used)))
    chain = build_chain(links, spec, periods, tracks)
    for name in spec.fixed.keys() - set(known := [parameter.name for parameter in links.parameters]):
        raise ReachmarkError(f"`fixed` names '{name}', which the model lacks. {suggest(name, known)}")
    sequences = tracks.over_occasions(periods.edges)
    sequences.event[np.arange(len(tracks.state)), sequences.first, 0] = tracks.state + 1
    layout = Layout(
        histories.animals.index.rename("animal"),
        histories.occasions.index,
        ("alive", "dead"),
        ("not seen", *states),
        gone=1,
    )
    model = Continuous.assemble(
        layout,
        links,
        matrix_table(np.where(np.eye(2), ONE, ZERO)[None, :, :, None])[0],
        VectorBuilder(2).table(),
        sequences,
        len(tracks.state) + len(tracks.visits),
        tuple(periods.notes),
        tracks=tracks,
        periods=periods,
        chain=chain,
        bayesian=bayesian,
        parts=Parts(chain, periods, 1 / (TICKS_A_DAY * periods.unit)),
    )
    for animal in np.flatnonzero(~np.isfinite(model.log_likelihood_by_history(np.zeros(model.size))))[:1]:
        visited = [
            states[k] for k in (tracks.state[animal], *tracks.visits[tracks.visits[:, 0] == animal, 1])
        ]
        way = [state for state, before in zip(visited, ["", *visited], strict=False) if state != before]
        raise ReachmarkError(
            f"the model cannot produce the record of animal '{layout.units[animal]}': {', '.join(way[:30])}. "
            "Relax `forbidden` or `fixed`, or correct the data."
        )
    return model
