"""An integrated population model: catch and effort with mark-recapture (Yackulic et al. 2020, application 4).

Marked animals and the whole population share one matrix of survival and growth. Recruits and immigrants are
added to the population, and each survey's catch is Poisson.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import gammaln

from reachmark.data.histories import NOT_SAMPLED, Histories
from reachmark.data.selection import as_label, is_one_of
from reachmark.errors import ReachmarkError, suggest
from reachmark.families.integrated.kernels.population import Population, population_function
from reachmark.families.integrated.keys import IntegratedModel
from reachmark.families.multistate.model import refuse_impossible_histories
from reachmark.kernels.packing import Extension
from reachmark.kernels.sequences import FIRST_UNIT, NO_OBSERVATION, Sequences
from reachmark.models.design_data import DesignData
from reachmark.models.model import Layout, Losses, Model
from reachmark.models.parameter import ONE, ZERO, Array
from reachmark.models.parameter_builder import ParameterBuilder
from reachmark.models.table_builder import VectorBuilder, matrix_table
from reachmark.models.variables import in_order, occasion_variables

_NO_RATE = np.array([ONE, ZERO])
_LARGEST_CATCH = 1e12  # that a simulation draws, as vague priors can imply any number


@dataclass(frozen=True, kw_only=True)
class IntegratedPopulation(Model):
    population: Population
    catches: pd.DataFrame  # the labels of the population's counts
    survival: Array  # (T - 1, S) its slots
    occasions_a_year: int | None

    def extension(self) -> Extension:
        return Extension(population_function, self.population)

    def simulate(self, theta: Array, rng: np.random.Generator) -> Self:
        count = rng.poisson(np.nan_to_num(self.workspace(theta).expected).clip(max=_LARGEST_CATCH)).astype(
            float
        )
        population = self.population._replace(
            caught=count, log_factorials=gammaln(count + 1).sum(keepdims=True)
        )
        return replace(super().simulate(theta, rng), population=population)


class _Grid:
    """DesignData by occasion and state."""

    def __init__(self, histories: Histories):
        self.occasions = occasion_variables(histories.occasions)
        self.states = pd.DataFrame({"state": in_order(histories.states)})

    def at(self, occasion: Array, state: Array | None = None) -> DesignData:
        design = DesignData(len(occasion), "animal").having(self.occasions, occasion)
        return design if state is None else design.having(self.states, state)

    def every(self, occasions: Array, states: Array) -> DesignData:
        return self.at(np.repeat(occasions, len(states)), np.tile(states, len(occasions)))

    def state_numbers(self, key: str, names: list[str]) -> Array:
        known = pd.Index(self.states["state"].astype(str))
        for name in names:
            if name not in known:
                raise ReachmarkError(f"`{key}` names '{name}', which is not a state. {suggest(name, known)}")
        return known.get_indexer(pd.Index(names))

    def matching(self, conditions: dict[str, str | list[str]]) -> Array:
        chosen = np.ones(len(self.occasions), dtype=bool)
        for name, wanted in conditions.items():
            if name not in self.occasions:
                raise ReachmarkError(
                    f"`recruits_when` names no variable '{name}'. {suggest(name, self.occasions)}"
                )
            column, values = self.occasions[name], [wanted] if isinstance(wanted, str) else wanted
            for value in values:
                if not is_one_of(column, [value]).any():
                    hint = suggest(value, map(as_label, column.dropna().unique()))
                    raise ReachmarkError(f"`recruits_when`: no occasion has {name} '{value}'. {hint}")
            chosen &= is_one_of(column, values)
        return chosen


def build_integrated(histories: Histories, spec: IntegratedModel) -> IntegratedPopulation:
    if histories.catches is None:
        raise ReachmarkError("an integrated model needs `data.catches`. Add them in a study file.")
    if histories.uncertain or "interval" in histories.occasions:
        raise ReachmarkError("an integrated model needs known states and equal intervals. Remove the others.")
    formulas, grid, catches = ParameterBuilder(spec), _Grid(histories), histories.catches
    occasions, classes = len(histories.occasions), len(histories.states)
    starts, state = np.arange(occasions - 1), np.arange(classes)

    survival = formulas.around("survival", grid.every(starts, state), spec.expected_survival)
    survival = survival.reshape(len(starts), classes, 2)
    growth = formulas.binary("growth", grid.every(starts, state[:-1])).reshape(len(starts), -1, 2)
    matrices, transition = matrix_table(_projection(survival, growth))
    transition = np.append(0, transition)

    when = histories.occasions.index.get_indexer(pd.Index(catches["time"]))
    which = grid.state_numbers("catches", list(catches["state"]))
    trips = grid.at(when, which).having(
        pd.DataFrame({"survey": in_order(catches["survey"])}), np.arange(len(when))
    )
    capture = formulas.repeated("detection", trips, catches[["passes"]].to_numpy())[:, 0]

    arrivals, recruitment, spawned = _additions(formulas, grid, spec)
    fecundity = np.zeros(classes)
    fecundity[grid.state_numbers("fecundity", list(spec.fecundity))] = list(spec.fecundity.values())
    counted = catches["count"].notna().to_numpy()
    count = catches["count"].to_numpy()[counted]
    population = Population(
        transition=transition,
        arrivals=arrivals,
        spawned=spawned,
        recruitment=recruitment,
        fecundity=fecundity,
        catch_occasion=when[counted],
        catch_class=which[counted],
        capture=capture[counted, 1],
        exposure=catches["exposure"].to_numpy()[counted],
        caught=count,
        log_factorials=gammaln(count + 1).sum(keepdims=True),
        abundance=np.zeros((occasions, classes)),
        adjoint=np.zeros((occasions, classes)),
        expected=np.zeros(len(count)),
    )

    marking, vectors = catches["marking"].to_numpy(), VectorBuilder(classes + 1)
    sequences = _marked_animals(
        histories, when[marking], which[marking], capture[marking], vectors, transition
    )
    never_released = histories.removed & (histories.last_seen == histories.first)
    names = (*histories.states, "dead"), ("not seen", *histories.states)
    model = IntegratedPopulation.assemble(
        Layout(histories.animals.index.rename("animal"), histories.occasions.index, *names, gone=1),
        formulas.links,
        matrices,
        vectors.table(),
        sequences,
        float(histories.frequency @ (histories.events > 0).sum(axis=1) + len(count)),
        losses=Losses.of(histories, np.where(never_released, histories.first, occasions - 1), classes + 1),
        added_up=("immigration",),
        population=population,
        catches=catches.loc[counted, ["survey", "time", "state"]].reset_index(drop=True),
        survival=survival[:, :, 1],
        occasions_a_year=spec.occasions_a_year or _occasions_a_year(histories.occasions),
    )
    refuse_impossible_histories(model, histories)
    if (unexplained := (model.workspace(np.zeros(model.size)).expected == 0) & (count > 0)).any():
        survey, time, name = model.catches.iloc[int(unexplained.argmax())]
        raise ReachmarkError(
            f"'{survey}' caught {name} animals in '{time}', where the model has none. Relax `fixed`."
        )
    return model


def _projection(survival: Array, growth: Array) -> Array:
    """Factors (T - 1, S + 1, S + 1, 2) for surviving, and then growing by one class or not."""
    intervals, classes = survival.shape[:2]
    factors, state = np.full((intervals, classes + 1, classes + 1, 2), ZERO), np.arange(classes)
    growth = np.concatenate([growth, np.broadcast_to(_NO_RATE, (intervals, 1, 2))], axis=1)
    for grows in (0, 1):
        factors[:, state, state + grows] = np.stack([survival[:, :, 1], growth[:, :, grows]], axis=-1)
    factors[:, :, -1] = ONE
    factors[:, :-1, -1, 0] = survival[:, :, 0]
    return factors


def _additions(formulas: ParameterBuilder, grid: _Grid, spec: IntegratedModel) -> tuple[Array, Array, Array]:
    """`arrivals`, `recruitment` and `spawned` of `Population`."""
    occasions, classes = len(grid.occasions), len(grid.states)
    occasion = np.arange(occasions)
    arrivals = np.broadcast_to(_NO_RATE, (occasions, classes, 2)).copy()
    arrivals[0] = formulas.binary("initial", grid.every(occasion[:1], np.arange(classes)), is_rate=True)
    if spec.immigrants:
        entered = grid.state_numbers("immigrants", spec.immigrants)
        slots = formulas.binary("immigration", grid.every(occasion[:-1], entered), is_rate=True)
        arrivals[1:, entered] = slots.reshape(occasions - 1, len(entered), 2)
    elif "immigration" in spec.model_fields_set and spec.immigration != "~ 1":
        raise ReachmarkError("`immigration` needs `immigrants`, the states that receive them. Add it.")
    has_recruits = grid.matching(spec.recruits_when) & (occasion >= spec.spawning_lag)
    recruitment = np.broadcast_to(_NO_RATE, (occasions, 2)).copy()
    recruitment[has_recruits] = formulas.binary("recruitment", grid.at(occasion[has_recruits]), is_rate=True)
    return arrivals, recruitment, np.where(has_recruits, occasion - spec.spawning_lag, -1)


def _marked_animals(
    histories: Histories, when: Array, which: Array, capture: Array, vectors: VectorBuilder, transition: Array
) -> Sequences:
    """when and which (n,) place the slots (n, 2) of the marking survey's capture probabilities."""
    occasions, classes, first = len(histories.occasions), len(histories.states), histories.first
    occasion = np.arange(occasions)
    if (stray := np.argwhere((histories.events > 0) & ~np.isin(occasion, when))).size:
        raise ReachmarkError(
            f"animal '{histories.animals.index[stray[0, 0]]}' was caught in "
            f"'{histories.occasions.index[stray[0, 1]]}', when the marking survey has no trip. "
            "Check `occasions_before` and the times of the catches."
        )
    factors = np.full((occasions, classes + 1, classes + 1), ZERO)
    factors[:, 0] = ONE
    factors[when, 0, which], factors[when, which + 1, which] = capture.T
    last = np.where(histories.removed, histories.last_seen, occasions - 1)
    observed = (occasion > first[:, None]) & (histories.events != NOT_SAMPLED)
    return Sequences(
        first=first,
        last=last,
        initial=FIRST_UNIT + histories.events[np.arange(len(first)), first].astype(int) - 1,
        transition=np.tile(transition, (len(first), 1)),
        context=np.where(observed, vectors.add(factors[..., None]), NO_OBSERVATION)[:, :, None],
        event=histories.events.clip(0)[:, :, None],
        weight=histories.frequency,
    )


def _occasions_a_year(occasions: pd.DataFrame) -> int | None:
    if "start" not in occasions:
        return None
    return round(pd.Timedelta(days=365.25) / occasions["start"].diff().mean())
