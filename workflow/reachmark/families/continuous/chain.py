"""The states of an animal, and the rates at which it jumps between them.

In each of P pools an animal is in one of F hidden phases, of which only the first is near a receiver; or it
is on a visit to one, which is observed. It dies, and moves to another pool, at the same rates in all of
these.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from reachmark.errors import ReachmarkError
from reachmark.families.continuous.keys import ContinuousModel
from reachmark.families.continuous.periods import Periods
from reachmark.families.continuous.tracks import DIED, REMOVED, Tracks
from reachmark.kernels.sequences import distinct_rows
from reachmark.models.cells import binary, lay_out
from reachmark.models.link_builder import LinkBuilder
from reachmark.models.parameter import ONE, ZERO, Array
from reachmark.models.rates import MOVEMENT_RATE, add_moves, add_rates, allowed_moves, show_survival
from reachmark.models.variables import in_order

_MOST_CONTEXTS = 20_000
_EVERY = np.ones(0, bool)  # every period is active


@dataclass(frozen=True)
class Chain:
    """States are numbered: the S = P * F hidden ones, dead, a visit in each pool, removed, and found dead."""

    pools: int
    phases: int
    context: Array  # (K, E) which of C sets of rates holds
    origin: Array  # (J,) of each kind of jump
    destination: Array  # (J,)
    slots: Array  # (C, J, 3) its rate is weight * second / first * third
    weight: Array  # (C, J)
    released: Array  # (F,) the slots of each phase's chance at release
    found: Array  # (P, 2) the slots of being missed and found by a search

    @property
    def dead(self) -> int:
        return self.pools * self.phases

    @property
    def size(self) -> int:
        return self.dead + self.pools + 3


def build_chain(links: LinkBuilder, spec: ContinuousModel, periods: Periods, tracks: Tracks) -> Chain:
    states, phases = list(periods.histories.states), spec.phases
    pools, pool = pd.DataFrame({"state": in_order(states)}), np.arange(len(states))
    numbers: dict[str, Array] = {}  # by parameter, the contexts (K, E, P)
    tables: dict[str, Array] = {}  # and the slots (contexts, P, ..., 2)

    def add(
        name: str,
        formula: object,
        kinds: pd.DataFrame = pools,
        by: tuple[str, ...] = (),
        is_rate: bool = True,
    ) -> None:
        rules = spec.fixed_values(name)
        grid = lay_out(name, str(formula), periods, kinds, _EVERY, rules, by=by)
        slots = add_rates(links, grid, rules) if is_rate else links.add(binary(grid.cells, rules))
        numbers[name], tables[name] = grid.context, slots[grid.row].reshape(len(grid.row), len(states), -1, 2)
        if name == "mortality_rate":
            show_survival(links, grid, slots)

    def constant(name: str, is_needed: bool) -> Array:
        """(P, 2) the slots of a chance that has no formula."""
        if not is_needed:
            return np.tile([ZERO, ONE], (len(states), 1))
        add(name, "~ 1", is_rate=False)
        if numbers[name].any():
            raise ReachmarkError(f"{name} can be fixed only as a whole or by state. Change it under `fixed`.")
        return tables[name][0, :, 0]

    def first_phases(name: str) -> Array:
        """(F,) the slots of being in each phase as an animal comes to a pool: the nearest, or the
        furthest."""
        slots, (far, near) = np.full(phases, ZERO), constant(name, phases > 1).T
        if np.ptp(near):
            raise ReachmarkError(f"{name} can be fixed only as a whole. Change it under `fixed`.")
        slots[-1], slots[0] = far[0], near[0]
        return slots

    add("mortality_rate", spec.survival)
    if (allowed := allowed_moves(states, spec.moves, spec.forbidden)).any():
        moves = add_moves(
            links, periods, str(spec.movement), spec.fixed_values(MOVEMENT_RATE), pools, _EVERY, allowed
        )
        numbers[MOVEMENT_RATE], tables[MOVEMENT_RATE] = moves.context, moves.rates[:, 0]
    add("visit_rate", spec.detection)
    add("departure_rate", spec.departure)
    if phases > 1:
        steps = pools.merge(pd.DataFrame({"phase": in_order(map(str, range(2, phases + 1)))}), how="cross")
        for name, formula in (("straying_rate", spec.straying), ("returning_rate", spec.returning)):
            add(name, formula, steps, ("phase",) * (phases > 2))
    if (tracks.ending == REMOVED).any():
        add("removal_rate", spec.removal)
    if (tracks.ending == DIED).any():
        add("recovery", spec.recovery, is_rate=False)

    keys = np.concatenate(
        [*numbers.values(), np.broadcast_to(periods.receivers, periods.shape)], axis=2, dtype=np.float32
    )
    first, context = distinct_rows(keys.reshape(-1, keys.shape[2]))
    if len(first) > _MOST_CONTEXTS:
        raise ReachmarkError(
            f"the formulas and the receivers give {len(first):,} different sets of rates; the limit is "
            f"{_MOST_CONTEXTS:,}. Round the covariates, or drop one."
        )
    kind, period = np.unravel_index(first, periods.shape[:2])
    of = {name: tables[name][numbers[name][kind, period], pool] for name in tables}  # (C, P, ..., 2)

    hidden, dead = np.arange(len(states) * phases).reshape(-1, phases), len(states) * phases
    visiting = dead + 1 + pool[:, None]
    live, jumps = np.hstack([hidden, visiting]), []

    def jump(
        origin: Array,
        destination: Array | int,
        rate: Array,
        share: Array | int = ONE,
        weight: Array | float = 1.0,
    ) -> None:
        """Arguments are broadcast to (C, P, ...)."""
        parts = np.broadcast_arrays(origin, destination, rate[..., 0], rate[..., 1], share, weight)
        jumps.append([part.reshape(len(first), -1) for part in parts])

    unknown, known = np.moveaxis(of.get("recovery", np.array([ONE, ZERO])), -1, 0)
    jump(live, dead, of["mortality_rate"], unknown)
    jump(live, visiting[-1] + DIED, of["mortality_rate"], known)
    if "removal_rate" in of:
        jump(live, visiting[-1] + REMOVED, of["removal_rate"])
    if MOVEMENT_RATE in of:
        a, b = np.nonzero(allowed)
        arrival = first_phases("near_on_arrival")
        for phase in np.flatnonzero(arrival != ZERO):
            jump(live[a], hidden[b, phase, None], of[MOVEMENT_RATE][:, a, b, None], arrival[phase])
    jump(hidden[:, :1], visiting, of["visit_rate"], weight=periods.receivers[period][..., None])
    jump(visiting, hidden[:, :1], of["departure_rate"])
    if phases > 1:
        jump(hidden[:, :-1], hidden[:, 1:], of["straying_rate"])
        jump(hidden[:, 1:], hidden[:, :-1], of["returning_rate"])
    origin, destination, *slots, weight = (np.hstack(parts) for parts in zip(*jumps, strict=True))

    released = first_phases("near_at_release")
    found = constant("search_detection", bool(periods.searched.any()))
    # A formula such as `I(since_release == 0)` gives many contexts the same rates.
    distinct, same = distinct_rows(np.hstack([*slots, weight]))
    context = same[context].reshape(periods.shape[:2])
    rates = np.stack(slots, -1)[distinct], weight[distinct]
    return Chain(len(states), phases, context, origin[0], destination[0], *rates, released, found)
