"""The three models, as hidden Markov chains.

In an interval an animal lives with chance S. If it dies, that is by cause k with chance c(k), and is reported
with chance r(k). A survivor stays within reach of sightings with chance F, and then moves. The hidden states
are the live ones, those of animals that have left, death unreported, and a reported death for each cause.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from reachmark.data.histories import Histories
from reachmark.errors import ReachmarkError
from reachmark.families.deaths.fates import Fates
from reachmark.families.deaths.keys import KnownFateModel, LiveDeadModel, RecoveryModel, ReportedModel
from reachmark.families.multistate.model import cohorts_of, refuse_impossible_histories
from reachmark.families.multistate.observation import build_detection
from reachmark.families.multistate.setting import Setting
from reachmark.families.multistate.transitions import build_moves
from reachmark.kernels.likelihood import Program
from reachmark.kernels.sequences import FIRST_UNIT, NO_OBSERVATION, Sequences
from reachmark.models.cells import binary, lay_out, split_contexts
from reachmark.models.model import Kernel, Layout, Losses
from reachmark.models.parameter import ONE, ZERO, Array
from reachmark.models.table_builder import VectorBuilder, transition_table
from reachmark.models.trials import ModelWithTrials
from reachmark.notes import Doubt
from reachmark.words import percent, series

Step = tuple[Array, Array]  # slots (C, from, to), and the contexts (H, T)


@dataclass(frozen=True, kw_only=True)
class Deaths(ModelWithTrials):
    fates: Fates
    living: Array | None = None  # with known fates: (H, T) the slot of living through each interval at risk

    def program(self, kernel: Kernel | None = None) -> Program:
        """Bands come in tens of thousands, with few distinct histories."""
        return ModelWithTrials.program(replace(self, sequences=self._distinct[0]), kernel)


@dataclass(frozen=True, kw_only=True)
class Brownie(Deaths):
    """Survival and recovery have a formula each, and nothing keeps their sum below 1."""

    def possible(self, theta: Array) -> Array:
        own = next(parameter for parameter in self.parameters if parameter.name == "recovery")
        theta, lower = theta.copy(), np.linalg.lstsq(own.design, np.ones(len(own.design)))[0]
        for _ in range(20):
            if self.arrays(theta)[0].min() >= 0:
                break
            theta[own.columns] -= lower
        return theta


def _unchanged(contexts: int, rows: int, columns: int, same: int) -> Array:
    """Matrices in which the first `same` states stay as they are."""
    matrices = np.full((contexts, rows, columns), ZERO, np.int32)
    matrices[:, np.arange(same), np.arange(same)] = ONE
    return matrices


def _dying(survival: Step, cause: Step, recovery: Step, living: int, causes: int) -> list[Step]:
    """Slots (C, living, 2), (C, living, K) and (C, living, K, 2). Between the steps the dying wait beyond the
    hidden states: first by where they died, then by that and the cause."""
    size, s = living + 1 + causes, np.arange(living)
    kind = size + np.arange(living * causes).reshape(living, causes)
    lives = _unchanged(len(survival[0]), size, size + living, size)
    lives[:, s, size + s], lives[:, s, s] = survival[0].transpose(2, 0, 1)
    dies_of = _unchanged(len(cause[0]), size + living, size + kind.size, size)
    dies_of[:, size + s[:, None], kind] = cause[0]
    reported = _unchanged(len(recovery[0]), size + kind.size, size, size)
    reported[:, kind, living], reported[:, kind, living + 1 + np.arange(causes)] = np.moveaxis(
        recovery[0], 3, 0
    )
    return [(lives, survival[1]), (dies_of, cause[1]), (reported, recovery[1])]


def _where_last_seen(step: Step, fates: Fates, active: Array, otherwise: Any) -> Step:
    """For one live hidden state: the slots of the state last seen, and outside `active` those given."""
    context, base, state = split_contexts(step[1], fates.last_state(), active)
    slots = step[0][base, state][:, None]
    return np.vstack([slots, np.broadcast_to(otherwise, slots[:1].shape)]), np.where(
        active, context, len(slots)
    )


def _assemble(
    fates: Fates,
    steps: list[Step],
    live_names: tuple[str, ...],
    codes: tuple[str, ...],
    sightings: Array,
    detection: Step,
    observed: Array,
    sample_size: float,
    notes: tuple[str, ...],
    kind: type[Deaths] = Deaths,
    **own: Any,
) -> Deaths:
    """sightings (H, T) count the `codes`, which name the first live states. detection has slots (C, codes,
    2)."""
    histories, living, seen = fates.histories, len(live_names), np.arange(len(codes))
    ending = np.arange(len(fates.causes))
    matrices, transition = transition_table(steps, fates.moving)
    factors = np.full((len(detection[0]), 1 + len(codes) + len(ending), living + 1 + len(ending), 1), ZERO)
    factors[:, 0, : living + 1] = ONE
    factors[:, 0, seen, 0], factors[:, 1 + seen, seen, 0] = detection[0].transpose(2, 0, 1)
    factors[:, 1 + len(codes) + ending, living + 1 + ending] = ONE
    vectors = VectorBuilder(factors.shape[2])
    context = np.where(observed, vectors.add(factors)[detection[1]], NO_OBSERVATION)
    events = np.where(fates.reported, 1 + len(codes) + fates.cause[:, None], sightings).astype(np.int16)
    events *= fates.occasion <= fates.horizon[:, None]
    start = events[np.arange(len(events)), histories.first] - 1
    last = np.where(histories.removed, np.minimum(histories.last_seen, fates.horizon), fates.horizon)
    sequences = Sequences(
        histories.first,
        last,
        FIRST_UNIT + start,
        transition,
        context[:, :, None],
        events[:, :, None],
        histories.frequency,
    )
    layout = Layout(
        histories.animals.index.rename("animal"),
        histories.occasions.index,
        (*live_names, "dead, unreported", *fates.endings),
        ("not seen", *codes, *fates.endings),
        gone=1 + len(ending),
        endings=fates.endings,
    )
    notes = (*notes, *fates.doubts())
    cohorts = cohorts_of(histories, np.column_stack([start, observed]))
    model = kind.assemble(
        layout,
        fates.links,
        matrices,
        vectors.table(),
        sequences,
        sample_size,
        notes,
        fates=fates,
        cohorts=cohorts,
        **own,
    )
    if kind is Deaths:
        refuse_impossible_histories(model, histories)
    return model


def _after(intervals: Array) -> Array:
    """(H, T) the occasions that end these intervals."""
    return np.roll(intervals, 1, axis=1)


def build_known_fate(data: Histories, spec: KnownFateModel) -> Deaths:
    fates = Fates(replace(data, removed=np.zeros_like(data.removed)), spec, has_unreported=False)
    histories, occasion = fates.histories, fates.occasion
    followed = (histories.events > 0) & fates.moving
    if fates.is_telemetry:
        followed = fates.moving & (
            occasion < np.where(fates.is_dead, fates.death + 1, histories.last_seen)[:, None]
        )
    for animal in np.flatnonzero(
        fates.is_dead & ~followed[np.arange(len(followed)), fates.death.clip(max=occasion[-1])]
    )[:1]:
        raise ReachmarkError(
            f"animal '{histories.animals.index[animal]}' dies in interval {fates.death[animal] + 1} without "
            "being followed in it. A known fate is 10, 11 or 00. For recoveries, set the family `recovery` "
            "or `live_dead`."
        )
    # Had it lived, an animal that died would have been followed on.
    active = followed | (fates.reported & fates.moving)
    if not active.any():
        raise ReachmarkError("no animal is followed through an interval, so there is nothing to fit.")
    survival = _where_last_seen(fates.survival(active), fates, active, [ZERO, ONE])
    cause = _where_last_seen(fates.cause_of_death(active), fates, active, ONE)
    nothing, surely = np.zeros(active.shape, int), np.array([ZERO, ONE])
    steps = _dying(
        survival, cause, (np.tile(surely, (1, 1, len(fates.causes), 1)), nothing), 1, len(fates.causes)
    )
    return _assemble(
        fates,
        steps,
        ("alive",),
        ("alive",),
        _after(followed) | (occasion == histories.first[:, None]),
        (surely[None, None], nothing),
        _after(active),
        float(histories.frequency @ followed.sum(axis=1)),
        tuple(_censoring(fates, followed)),
        living=np.where(followed, survival[0][survival[1], 0, 1], ZERO),
    )


def _censoring(fates: Fates, followed: Array) -> Iterator[Doubt]:
    """A table of counts has a row for each interval at risk, and so says nothing of losses."""
    weight = fates.histories.frequency
    deaths, trials = weight @ fates.is_dead, weight @ followed.sum(axis=1)
    lost = weight @ (
        ~fates.is_dead & ~followed[np.arange(len(weight)), fates.horizon - 1] & fates.moving.any(axis=1)
    )
    if lost and (fates.is_telemetry or followed.sum(axis=1).max() > 1):
        yield Doubt(
            "lost animals",
            f"{lost:,.0f} animals are lost before the end with no known fate, beside {deaths:,.0f} deaths. "
            f"If they all died, survival is {percent(1 - (deaths + lost) / (trials + lost))} an interval, "
            f"in place of {percent(1 - deaths / trials)}. If deaths can be missed, use the family "
            "`live_dead`.",
            "care" if lost > deaths / 2 else "note",
        )


def build_recovery(data: Histories, spec: RecoveryModel) -> Deaths:
    released = np.arange(len(data.occasions)) == data.first[:, None]
    for animal in np.flatnonzero(((data.events > 0) & ~released).any(axis=1) & data.has_death_codes)[:1]:
        raise ReachmarkError(
            f"animal '{data.animals.index[animal]}' is seen alive after its release, which a recovery model "
            "would ignore. Set the family `live_dead`, or `known_fate`."
        )
    # A band is reported whether or not a battery lasts.
    fates = Fates(replace(data, events=data.events * released, tag_lasts=None), spec, spec.form == "seber")
    moving, causes = fates.moving, len(fates.causes)
    # In Brownie's form nothing follows the last interval to show who lived through it.
    lasting = moving & (np.roll(moving, -1, axis=1) | (spec.form == "seber"))
    if not lasting.any():
        raise ReachmarkError("one interval of recoveries cannot show survival. Give two or more.")
    survival = _where_last_seen(fates.survival(lasting), fates, lasting, [ONE, ZERO])
    if spec.form == "seber":
        cause = _where_last_seen(fates.cause_of_death(moving), fates, moving, ONE)
    *reporting, trials = fates.recovery(spec)
    recovery = _where_last_seen((reporting[0], reporting[1]), fates, moving, ONE)
    if spec.form == "seber":
        steps = _dying(survival, cause, recovery, 1, causes)
    else:
        steps = _brownie(survival, recovery, causes, moving, fates.links.constant(-1.0))
    return _assemble(
        fates,
        steps,
        ("alive",),
        ("released",),
        released,
        (np.array([[[ONE, ZERO]]]), np.zeros(moving.shape, int)),
        _after(moving),
        float(data.frequency @ moving.any(axis=1)),
        tuple(_reporting(fates, spec) if spec.form == "seber" else ()),
        Deaths if spec.form == "seber" else Brownie,
        trials=trials,
    )


def _brownie(survival: Step, recovery: Step, causes: int, moving: Array, minus_one: int) -> list[Step]:
    """Dying unreported has the chance 1 - S - f, whose last term goes by way of states that count against
    it."""
    context, lives, recovered = split_contexts(survival[1], recovery[1], moving)
    size, k = 2 + causes, np.arange(causes)
    first = _unchanged(len(lives), size, size + causes, size)
    first[:, 0, 1], first[:, 0, 0] = survival[0][lives, 0].T
    first[:, 0, 2 + k] = first[:, 0, size + k] = recovery[0][recovered, 0, :, 1]
    second = _unchanged(1, size + causes, size, size)
    second[:, size + k, 1] = minus_one
    return [(first, context), (second, 0 * context)]


def build_live_dead(data: Histories, spec: LiveDeadModel) -> Deaths:
    fates = Fates(data, spec, has_unreported=True)
    histories, states, causes = fates.histories, len(data.states), len(fates.causes)
    keys = spec.live_part().model_copy(update={"censor_at_expiry": histories.expiry is not None})
    setting = Setting(histories, keys, bayesian=False)
    setting.links, setting.variables = fates.links, fates.variables
    # Nobody looks on the occasion that closes the last interval, so where a survivor then is has no bearing.
    setting.moving = placed = fates.moving & (fates.is_telemetry | (fates.occasion < fates.occasion[-2]))
    if not placed.any():
        raise ReachmarkError("with one occasion no animal can be seen again. Set the family `recovery`.")

    def twice(step: Step) -> Step:
        """Those that have left die as they would have in the state that they left."""
        return np.concatenate([step[0]] * 2, axis=1), step[1]

    def only_where_placed(matrices: Array, context: Array) -> Step:
        return np.vstack([matrices, _unchanged(1, size, size, size)]), np.where(
            placed, context, len(matrices)
        )

    survival = twice(fates.survival(fates.moving))
    detection = build_detection(setting)
    cause = twice(fates.cause_of_death(fates.moving))
    reporting, context, trials = fates.recovery(spec)
    recovery = twice((reporting, context))
    recovery[0][:, states:, np.isin(fates.causes, fates.only_by_receivers)] = ONE, ZERO
    steps, size, s = (
        _dying(survival, cause, recovery, 2 * states, causes),
        2 * states + 1 + causes,
        np.arange(states),
    )
    rules = spec.fixed_values("fidelity")
    grid = lay_out("fidelity", str(spec.fidelity), fates.variables, fates.live, placed, rules)
    stays = _unchanged(len(grid.row), size, size, size)
    stays[:, s, states + s], stays[:, s, s] = fates.links.add(binary(grid.cells, rules))[grid.row].transpose(
        2, 0, 1
    )
    steps.append(only_where_placed(stays, grid.context))
    for slots, context in build_moves(setting):
        moves = _unchanged(len(slots), size, size, size)
        moves[:, :states, :states] = slots[:, :states, :states]
        steps.append(only_where_placed(moves, context))
    sighted = (
        (setting.events > 0)
        & fates.moving
        & ~(histories.removed[:, None] & (fates.occasion == histories.last_seen[:, None]))
    )
    return _assemble(
        fates,
        steps,
        (*data.states, *(f"left from {state}" if states > 1 else "left" for state in data.states)),
        data.states,
        setting.events,
        detection,
        _after(fates.moving),
        float(histories.frequency @ sighted.sum(axis=1)),
        (*setting.notes(), *_reporting(fates, spec)),
        trials=trials,
        losses=Losses.of(histories, fates.horizon, 1 + states + causes),
    )


def _reporting(fates: Fates, spec: ReportedModel) -> Iterator[Doubt]:
    """Survival gives all the deaths, and the reports those of each cause times its reporting. That leaves one
    unknown too many."""
    reported = fates.reportable
    fixed = [name for rule in spec.fixed_values("recovery") for name in rule.selectors.get("cause", reported)]
    is_shared = len(reported) > 1 and bool(spec.recovery) and "cause" not in str(spec.recovery)
    if len(fates.causes) > 1 and not ({*fixed, *spec.trials} & set(reported) or is_shared):
        name = reported[-1]
        yield Doubt(
            "reporting rate",
            f"The chance that a death by {series(reported)} is reported cannot be told from how many die of "
            "it. The data give total mortality, and `reported_mortality` as the least for each cause. To "
            f"part them, set `fixed: {{recovery: [{{cause: {name}, value: 0.6}}]}}`, or with its uncertainty "
            f"`trials: {{{name}: [30, 50]}}`, from reward tags or planted ones.",
        )
