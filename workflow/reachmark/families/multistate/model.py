"""The multistate capture-recapture family: CJS, Arnason-Schwarz, multievent and their extensions."""

from dataclasses import replace

import numpy as np

from reachmark.data.histories import NOT_SAMPLED, Histories
from reachmark.errors import ReachmarkError
from reachmark.families.multistate.intervals import unequal_intervals
from reachmark.families.multistate.keys import MultistateModel
from reachmark.families.multistate.observation import build_detection, build_observations
from reachmark.families.multistate.setting import Setting
from reachmark.families.multistate.transitions import build_steps, detection_step
from reachmark.kernels.sequences import Sequences, distinct_rows
from reachmark.models.design_data import MOST_VALUES_SHOWN
from reachmark.models.model import Layout, Losses, Model
from reachmark.models.parameter import Array
from reachmark.models.table_builder import VectorBuilder, transition_table


def build_multistate(histories: Histories, spec: MultistateModel, bayesian: bool = False) -> Model:
    histories = _as_pieces(histories) if spec.pieces else histories
    setting = Setting(histories, spec, bayesian)
    vectors = VectorBuilder(len(setting.hidden_states))
    steps = build_steps(setting)
    detection = build_detection(setting)
    if setting.past.trap_response:
        steps.append(detection_step(setting, *detection))
    matrices, transition = transition_table(steps, setting.moving)
    initial, context = build_observations(setting, vectors, *detection)
    sequences = Sequences(
        first=histories.first,
        last=setting.last,
        initial=initial,
        transition=transition,
        context=context[:, :, None],
        event=setting.events[:, :, None],
        weight=histories.frequency,
    )
    layout = Layout(
        histories.animals.index.rename("animal"),
        histories.occasions.index,
        setting.hidden_states,
        setting.event_names,
        gone=len(setting.hidden_states) - len(setting.live),
        endings=setting.endings,
    )
    # MARK's effective sample size: the releases that could lead to a resighting.
    sighted = (setting.events > 0) & (setting.events <= len(histories.codes))
    released = sighted & (np.arange(len(histories.occasions)) < setting.last[:, None])
    releases = float(histories.frequency @ released.sum(axis=1))
    setting.put_parameters_in_order()
    notes = (*setting.notes(), *unequal_intervals(setting))
    model = Model.assemble(
        layout,
        setting.links,
        matrices,
        vectors.table(),
        sequences,
        releases,
        notes,
        cohorts=_cohorts(setting),
    )
    refuse_impossible_histories(model, histories)
    losses = Losses.of(histories, setting.horizon, len(setting.event_names))
    return replace(model, losses=losses) if losses else model


def _as_pieces(histories: Histories) -> Histories:
    """A row that ends in a recapture says nothing of what followed, just as after a loss on capture."""
    captures = (histories.events > 0).sum(axis=1)
    if (whole := captures > 2).any():
        raise ReachmarkError(
            f"`pieces` allows a release and one recapture a row, but '{histories.animals.index[whole][0]}' "
            f"has {captures[whole][0]} captures. Remove the key."
        )
    return replace(histories, removed=histories.removed | (captures == 2))


def _cohorts(setting: Setting) -> Array:
    histories = setting.histories
    # With uncertain codes the first event is modelled, and not given.
    release = histories.events[setting.at_release] * (not setting.is_multievent)
    return cohorts_of(
        histories, np.column_stack([release, (histories.events == NOT_SAMPLED) & setting.at_risk])
    )


def cohorts_of(histories: Histories, design: Array) -> Array:
    """(H,) equal for the animals of one group that were released together, and share a row of `design`."""
    animals = histories.animals
    groups = [
        animals[name].factorize()[0]
        for name in animals
        if name == "group" or animals[name].nunique() <= MOST_VALUES_SHOWN
    ]
    return distinct_rows(np.column_stack([histories.first, distinct_rows(design)[1], *groups]))[1]


def refuse_impossible_histories(model: Model, histories: Histories) -> None:
    if np.isfinite(model.log_likelihood(np.zeros(model.size))[0]):
        return
    impossible = np.flatnonzero(~np.isfinite(model.log_likelihood_by_history(np.zeros(model.size))))
    if not impossible.size:
        return
    events = histories.events[impossible[0]]
    seen = [
        f"{histories.codes[events[t] - 1]} ({histories.occasions.index[t]})"
        for t in np.flatnonzero(events > 0)
    ]
    others = f", nor those of {len(impossible) - 1} more" if len(impossible) > 1 else ""
    raise ReachmarkError(
        f"the model cannot produce the history of animal '{histories.animals.index[impossible[0]]}': "
        f"{', '.join(seen[:30])}{', ...' if len(seen) > 30 else ''}{others}. "
        "Relax `moves`, `forbidden`, `unobservable` or `fixed`, or correct the data."
    )
