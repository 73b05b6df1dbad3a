"""What is recorded of an animal in each hidden state, at its release and afterwards."""

from dataclasses import replace

import numpy as np
import pandas as pd

from reachmark.data.histories import NOT_SAMPLED
from reachmark.families.multistate.past import SEEN_LAST
from reachmark.families.multistate.setting import Setting
from reachmark.kernels.sequences import FIRST_UNIT, NO_OBSERVATION, distinct_rows
from reachmark.models.cells import binary, lay_out, split_contexts, with_fixed_values, with_repeats
from reachmark.models.formula import parse_formula
from reachmark.models.parameter import ONE, ZERO, Array
from reachmark.models.table_builder import VectorBuilder
from reachmark.models.variables import NO_STATES, in_order


def build_observations(
    setting: Setting, vectors: VectorBuilder, detection: Array, detection_context: Array
) -> tuple[Array, Array]:
    """(H,) each history's initial vector, and (H, T) the emission context of each occasion."""
    live = len(setting.live)
    if setting.past.trap_response:  # detection was then a step of the transition
        seen = setting.live[SEEN_LAST].to_numpy()[None, :, None] == [0, 1]
        detection, detection_context = np.where(seen, ONE, ZERO), np.zeros_like(detection_context)
    observed = setting.at_risk
    if setting.is_multievent:
        # The release is an observation too: the animal is surely seen, but its state may be in doubt.
        observed = observed | setting.at_release
        detection_context[setting.at_release] = len(detection)
        detection = np.vstack([detection, np.broadcast_to([ZERO, ONE], (1, live, 2))])
    assignment, assignment_context = _assignment(setting, observed)
    context, detected, assigned = split_contexts(detection_context, assignment_context, observed)

    factors = np.full((len(detected), len(setting.event_names), len(setting.hidden_states), 2), ONE)
    sightings = slice(1, 1 + len(setting.histories.codes))
    factors[:, :, :, 0] = ZERO
    factors[:, 0, :live, 0] = detection[detected, :, 0]
    factors[:, sightings, :live, 0] = detection[detected, None, :, 1]
    factors[:, sightings, :live, 1] = assignment[assigned].transpose(0, 2, 1)
    factors[:, 0, live, 0] = ONE
    for ending in range(-len(setting.endings), 0):
        factors[:, ending, ending, 0] = ONE
    return _initial(setting, vectors), np.where(observed, vectors.add(factors)[context], NO_OBSERVATION)


def build_detection(setting: Setting) -> tuple[Array, Array]:
    """Slots (C, L, 2) for being missed and being seen, and the contexts (H, T)."""
    spec, histories, live = setting.spec, setting.histories, setting.live
    if spec.effort and spec.effort.link == "per_receiver":
        return _detection_per_receiver(setting)
    formula = "~ 0 + state:receivers" if spec.effort else str(spec.detection)
    rules = spec.fixed_values("detection")
    sampled = setting.at_risk & (histories.events != NOT_SAMPLED)
    by = ("state",) if spec.unobservable else ()
    grid = lay_out("detection", formula, setting.variables, live, sampled, rules, by=by)

    listening = np.tile(~live["state"].isin(spec.unobservable).to_numpy(), (len(histories.occasions), 1))
    if histories.effort is not None and "receivers" not in parse_formula(formula).variables:
        listening &= histories.effort[:, live["state"].cat.codes] > 0
    if histories.partial is not None:
        listening &= ~histories.partial[:, live["state"].cat.codes]
    first, pattern = distinct_rows(listening)
    context, base, pattern = split_contexts(grid.context, pattern, sampled)
    row, hears = grid.row[base], listening[first][pattern]
    # A probability that never applies is 0, and not a parameter.
    never = np.isin(np.arange(len(grid.cells.fixed)), np.setdiff1d(row[~hears], row[hears]))
    never[grid.row[:, live["state"].isin(spec.unobservable)]] = True
    cells = replace(binary(grid.cells, rules, never), offset=spec.effort.intercept if spec.effort else 0.0)
    slots = setting.links.add(cells, spec.effort.mean_prior if spec.effort and setting.bayesian else None)
    return _with_unsampled(np.where(hears[:, :, None], slots[row], [ONE, ZERO]), context, sampled)


def _with_unsampled(slots: Array, context: Array, sampled: Array) -> tuple[Array, Array]:
    surely_missed = np.broadcast_to([ONE, ZERO], (1, slots.shape[1], 2))
    return np.vstack([slots, surely_missed]), np.where(sampled, context, len(slots))


def _detection_per_receiver(setting: Setting) -> tuple[Array, Array]:
    """Each receiver hears an animal with probability q, so all of n miss it with (1 - q)^n."""
    histories, live, rules = setting.histories, setting.live, setting.spec.fixed_values("receiver_detection")
    sampled = setting.at_risk & (histories.events != NOT_SAMPLED)
    grid = lay_out("receiver_detection", "~ state", setting.variables, live, sampled, rules)
    context, base, occasion = split_contexts(grid.context, np.arange(sampled.shape[1]), sampled)
    effort = np.asarray(histories.effort) * (True if histories.partial is None else ~histories.partial)
    receivers = effort[occasion][:, live["state"].cat.codes]
    deaf = live["state"].isin(setting.spec.unobservable).to_numpy() | ~receivers.any(axis=0)
    cells = binary(grid.cells, rules, np.isin(np.arange(len(grid.cells.fixed)), grid.row[:, deaf]))
    cells, powered = with_repeats(cells, grid.row[base].ravel(), receivers.ravel())
    slots = setting.links.add(cells)[powered].reshape(*receivers.shape, 2)[:, :, ::-1]
    slots = np.where(receivers[:, :, None] > 0, slots, [ONE, ZERO])

    times = pd.DataFrame({"time": setting.variables.occasion["time"].iloc[occasion]})
    labels = times.merge(live[["state"]], how="cross")[["state", "time"]]
    heard = slots[:, :, 1].ravel()[~labels.duplicated()]
    setting.links.show("detection", labels.drop_duplicates(), heard, heard == ZERO)
    return _with_unsampled(slots, context, sampled)


def _assignment(setting: Setting, observed: Array) -> tuple[Array, Array]:
    """Slots (C, L, codes) for how a sighting is recorded, and the contexts (H, T)."""
    spec, histories = setting.spec, setting.histories
    own_code = setting.live["state"].cat.codes.to_numpy()
    if not setting.is_multievent:
        return np.where(np.eye(len(histories.codes))[own_code], ONE, ZERO)[None], np.zeros(
            observed.shape, int
        )
    rules, codes = spec.fixed_values("assignment"), pd.DataFrame({"event": in_order(histories.codes)})
    grid = lay_out(
        "assignment",
        str(spec.assignment),
        setting.variables,
        setting.live,
        observed,
        rules,
        codes,
        ("state", "event"),
    )
    meanings = {code: list(histories.states) for code in histories.uncertain} | spec.uncertain
    pairs = [
        (state, code)
        for code, states in meanings.items()
        for state in states
        if state not in spec.unobservable
    ]
    table, shape = grid.cells.table, grid.cells.fixed.shape
    own = (table["state"].cat.codes == table["event"].cat.codes).to_numpy().reshape(shape)
    possible = own | pd.MultiIndex.from_frame(table[["state", "event"]]).isin(pairs).reshape(shape)
    applies = ~own | any("event" in rule.selectors for rule in rules)
    cells = with_fixed_values(grid.cells, rules, applies, np.where(possible, np.nan, 0.0))
    slots = setting.links.add(replace(cells, reference=own.argmax(axis=1), shown=cells.shown & possible))
    return slots[grid.row], grid.context


def _shares_at_release(setting: Setting, name: str, formula: str, variable: str, barred: list[str]) -> Array:
    """Slots (H, L) for the share of newly released animals with each live state's value of a variable."""
    rules, values = setting.spec.fixed_values(name), setting.live[variable]
    options = pd.DataFrame({variable: in_order(values.cat.categories)})
    grid = lay_out(
        name, formula, setting.variables, NO_STATES, setting.at_release, rules, options, (variable,)
    )
    structural = np.where(options[variable].isin(barred), 0.0, np.nan)
    slots = setting.links.add(with_fixed_values(grid.cells, rules, np.array(True), structural))
    return slots[grid.row[grid.context[setting.at_release], 0]][:, values.cat.codes]


def _initial(setting: Setting, vectors: VectorBuilder) -> Array:
    spec, live = setting.spec, setting.live
    released_in = setting.events[setting.at_release].astype(int) - 1
    possible = setting.past.at_release(live)
    if not setting.is_multievent and spec.mixture == 1:
        return FIRST_UNIT + np.flatnonzero(possible)[released_in]
    factors = np.full((len(released_in), 1, len(setting.hidden_states), 2), ZERO)
    factors[:, 0, : len(live), 0] = (
        _shares_at_release(setting, "initial", str(spec.initial), "state", spec.unobservable)
        if setting.is_multievent
        else np.where(released_in[:, None] == live["state"].cat.codes.to_numpy(), ONE, ZERO)
    )
    factors[:, 0, : len(live), 1] = (
        _shares_at_release(setting, "mixture", "~ mixture", "mixture", []) if spec.mixture > 1 else ONE
    )
    factors[:, 0, np.flatnonzero(~possible)] = ZERO
    return vectors.add(factors)
