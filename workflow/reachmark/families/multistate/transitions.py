"""A transition as a product of steps: survive, then grow or move, then have the tag last."""

from dataclasses import replace
from itertools import zip_longest

import numpy as np
import pandas as pd

from reachmark.errors import ReachmarkError
from reachmark.families.multistate.keys import Step
from reachmark.families.multistate.past import CAME_FROM, RETURNING
from reachmark.families.multistate.setting import Setting, require_known
from reachmark.models.cells import binary, lay_out, split_contexts, with_fixed_values, with_powers
from reachmark.models.parameter import ONE, ZERO, Array
from reachmark.models.rates import MOVEMENT_RATE, add_moves, allowed_moves, chances
from reachmark.models.variables import in_order

# Slots (C, S, S) in each context, and (H, T) the context of each interval.
StepMatrices = tuple[Array, Array]


def build_steps(setting: Setting) -> list[StepMatrices]:
    steps = [_survival(setting)]
    if setting.spec.retention:
        steps.insert(0, _retention(setting))
    steps += build_moves(setting)
    if setting.has_removals:
        steps.append(_removal(setting))
    if setting.spec.battery:
        steps.append(_battery(setting))
    return steps


def build_moves(setting: Setting) -> list[StepMatrices]:
    if setting.spec.moves_by_rates():
        return _by_rates(setting)
    steps, declared = [], setting.spec.transition_steps()
    for name, step in declared.items():
        require_known([step.changes], ["state", *setting.spec.attributes], f"steps.{name}.changes")
    for (name, step), after in zip_longest(declared.items(), list(declared.values())[1:]):
        redrawn = after.changes if after and after.on_arrival else None
        if setting.live[step.changes].nunique() > 1:
            matrices, context = _change(setting, name, step, redrawn)
        elif redrawn or step.on_arrival:
            raise ReachmarkError(f"the step '{name}' has only one {step.changes} to choose from. Remove it.")
        else:
            continue
        # Between a step and its `on_arrival` one, animals that changed wait in a second copy of the states.
        same = _unchanged(setting, len(matrices))
        if redrawn:
            stayed = same == ONE
            matrices = np.concatenate([np.where(stayed, matrices, ZERO), np.where(stayed, ZERO, matrices)], 2)
        if step.on_arrival:
            matrices = np.concatenate([same, matrices], 1)
        steps.append((matrices, context))
    return steps


def _by_rates(setting: Setting) -> list[StepMatrices]:
    spec, states = setting.spec, list(setting.histories.states)
    require_known([state for pair in spec.forbidden for state in pair], states, "forbidden")
    if not (allowed := allowed_moves(states, spec.moves, spec.forbidden)).any():
        return []
    formula, rules = str(spec.movement), spec.fixed_values(MOVEMENT_RATE)
    moves = add_moves(setting.links, setting.variables, formula, rules, setting.live, setting.moving, allowed)
    lengths, length = np.unique(setting.variables.occasion["interval"], return_inverse=True)
    context, base, length = split_contexts(moves.context, length, setting.moving)
    matrices = _unchanged(setting, len(base))
    for kind, own in enumerate(moves.members):
        matrices[:, own[:, None], own] = chances(setting.links, moves.rates[base, kind], lengths[length])
    return [(matrices, context)]


def detection_step(setting: Setting, slots: Array, context: Array) -> StepMatrices:
    """With a trap response, being missed or seen (C, L, 2) on the next occasion changes the hidden state."""
    matrices, live = _unchanged(setting, len(slots)), np.arange(len(setting.live))
    missed = live - live % 2  # `seen_last` varies fastest
    matrices[:, live, missed], matrices[:, live, missed + 1] = slots[:, :, 0], slots[:, :, 1]
    return matrices, np.roll(context, -1, axis=1)


def _unchanged(setting: Setting, contexts: int) -> Array:
    return np.tile(np.where(np.eye(len(setting.hidden_states)), ONE, ZERO), (contexts, 1, 1))


def _lasting(setting: Setting, name: str, formula: str, states: pd.DataFrame) -> tuple[Array, Array]:
    """Slots (C, states, 2) for failing and for lasting through an interval, and the contexts (H, T).

    The estimates are for a unit of time, and are raised to the length of each interval.
    """
    rules = setting.spec.fixed_values(name)
    grid = lay_out(name, formula, setting.variables, states, setting.moving, rules)
    lengths, length = np.unique(setting.variables.occasion["interval"], return_inverse=True)
    context, base, length = split_contexts(grid.context, length, setting.moving)
    cells, powered = with_powers(
        binary(grid.cells, rules), grid.row[base].ravel(), np.repeat(lengths[length], len(states))
    )
    return setting.links.add(cells)[powered].reshape(len(base), len(states), 2), context


def _survival(setting: Setting) -> StepMatrices:
    slots, context = _lasting(setting, "survival", str(setting.spec.survival), setting.live)
    return _or_dead(setting, slots), context


def _retention(setting: Setting) -> StepMatrices:
    """An animal that loses its tag at release is as good as dead."""
    rules, released = setting.spec.fixed_values("retention"), setting.at_release & setting.moving
    grid = lay_out("retention", str(setting.spec.retention), setting.variables, setting.live, released, rules)
    matrices = _or_dead(setting, setting.links.add(binary(grid.cells, rules))[grid.row])
    return np.vstack([matrices, _unchanged(setting, 1)]), np.where(released, grid.context, len(matrices))


def _or_dead(setting: Setting, slots: Array) -> Array:
    """Slots (C, L, 2) for dying and for living, as matrices."""
    matrices, live = _unchanged(setting, len(slots)), np.arange(len(setting.live))
    matrices[:, live, live] = slots[:, :, 1]
    matrices[:, live, len(live)] = slots[:, :, 0]
    return matrices


def _removal(setting: Setting) -> StepMatrices:
    """An animal that lives to an occasion may be taken out during it.

    Only the living are removed, so merely to end their histories would leave too many of the dead.
    """
    rules, formula = setting.spec.fixed_values("removal"), str(setting.spec.removal)
    grid = lay_out("removal", formula, setting.variables, setting.live, setting.at_risk, rules)
    slots = setting.links.add(binary(grid.cells, rules))[grid.row]
    matrices, live = _unchanged(setting, len(slots)), np.arange(len(setting.live))
    matrices[:, live, live], matrices[:, live, len(live) + 1] = slots[:, :, 0], slots[:, :, 1]
    return matrices, np.roll(grid.context, -1, axis=1)


def _battery(setting: Setting) -> StepMatrices:
    """A tag runs out whether its animal lives or not, so the formula cannot use the state."""
    slots, context = _lasting(setting, "battery", str(setting.spec.battery), pd.DataFrame(index=[0]))
    matrices, working = _unchanged(setting, len(slots)), np.arange(len(setting.hidden_states) - 1)
    matrices[:, working, working] = slots[:, :, 1]
    matrices[:, working, -1] = slots[:, :, 0]
    return matrices, context


def _destinations(setting: Setting, attribute: str, redrawn: str | None) -> Array:
    """(L, K) the live state that each one becomes when the attribute takes each value, or -1.

    A change also resets the attribute `redrawn`, to the first of its values that gives a state.
    """
    live = setting.live
    described_by = ["state"] if attribute == "state" else list(setting.spec.attributes)
    codes = pd.DataFrame({name: live[name].cat.codes for name in [*described_by, "mixture"] if name in live})
    codes = codes.assign(**setting.past.carried(live))
    known = pd.MultiIndex.from_frame(codes)
    if not known.is_unique:
        raise ReachmarkError("two states have the same `attributes`. Add an attribute that tells them apart.")
    if redrawn and (redrawn == attribute or "state" in (redrawn, attribute)):
        raise ReachmarkError(
            "a step with `on_arrival` and the one before it need an attribute each. Name two."
        )

    if setting.past.memory:
        codes[CAME_FROM] = codes["state"]

    def becomes(reset: dict[str, int]) -> Array:
        changed = (codes.assign(**reset, **{attribute: k}) for k in range(live[attribute].nunique()))
        return np.column_stack([known.get_indexer(pd.MultiIndex.from_frame(table)) for table in changed])

    destination = becomes({})
    if redrawn:
        stays = destination == np.arange(len(live))[:, None]
        for value in reversed(range(live[redrawn].nunique())):
            arrival = becomes({redrawn: value})
            destination = np.where(stays | (arrival < 0), destination, arrival)
    return destination


def _change(setting: Setting, name: str, step: Step, redrawn: str | None) -> StepMatrices:
    live, rules = setting.live, setting.spec.fixed_values(name)
    values = list(live[step.changes].cat.categories)
    require_known([value for pair in step.forbidden for value in pair], values, "forbidden")
    destination = _destinations(setting, step.changes, redrawn)
    origin_code = live[step.changes].cat.codes.to_numpy()
    alike = len(np.unique(np.column_stack([origin_code, destination < 0]), axis=0)) == len(values)
    remembered = (CAME_FROM,) * setting.past.memory
    grid = lay_out(
        name,
        step.formula,
        setting.variables,
        live.assign(origin=live[step.changes]),
        setting.moving,
        rules,
        options=pd.DataFrame({"destination": in_order(values)}),
        by=(*remembered, *(() if alike else ("state",)), "origin", "destination"),
        derived=("distance", "direction", *[RETURNING] * (RETURNING in setting.past.variables)),
    )
    table, shape = grid.cells.table, grid.cells.fixed.shape
    upstream = (table["destination"].cat.codes.astype(int) - table["origin"].cat.codes).to_numpy()
    table["distance"] = np.abs(upstream).astype(float)
    table["direction"] = pd.Categorical.from_codes(np.sign(upstream) + 1, ["downstream", "stay", "upstream"])
    if RETURNING in setting.past.variables:
        table[RETURNING] = ((table["destination"] == table[CAME_FROM]) & (upstream != 0)).astype(float)

    barred = pd.MultiIndex.from_frame(table[["origin", "destination"]]).isin(step.forbidden)
    barred = (barred | ((step.moves == "adjacent") & (np.abs(upstream) > 1))).reshape(shape)
    barred[grid.row] |= destination < 0
    # A rule that names no destination fixes the moves; staying takes what is left.
    names_destination = any({"destination", "distance", "direction"} & set(rule.selectors) for rule in rules)
    applies = (names_destination | (upstream != 0)).reshape(shape)
    cells = with_fixed_values(grid.cells, rules, applies, np.where(barred, 0.0, np.nan))
    index = [
        *(column for column in cells.index if column not in ("origin", "destination")),
        "origin",
        "destination",
    ]
    stay = table["origin"].cat.codes.to_numpy()[:: len(values)].astype(int)
    slots = setting.links.add(replace(cells, reference=stay, index=index))

    matrices = _unchanged(setting, len(grid.row))
    source, option = np.nonzero(destination >= 0)
    matrices[:, source, source] = ZERO  # with memory, an animal that stays changes its hidden state too
    matrices[:, source, destination[source, option]] = slots[grid.row[:, source], option]
    return matrices, grid.context
