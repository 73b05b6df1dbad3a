"""From a fit's labelled estimates to a Markov chain for each group of animals."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from reachmark.analyses.comparison.movement import snapped_to_zero
from reachmark.analyses.management.markov import Chain, ratio
from reachmark.analyses.management.sample import POINT, SHAKEN, Sample
from reachmark.data.histories import Histories
from reachmark.errors import ReachmarkError
from reachmark.families.deaths.fates import HARVEST
from reachmark.families.multistate.keys import MultistateModel
from reachmark.families.multistate.past import CAME_FROM, Past
from reachmark.inference.draws import Array
from reachmark.kernels.sequences import distinct_rows
from reachmark.models.variables import occasion_labels

EVERYONE = "all"
MOST_GROUPS = 24


@dataclass(frozen=True)
class Rates:
    """The future of one group of animals."""

    group: str
    chain: Chain
    phases: list[str]  # (C,) the name of each step of the cycle
    battery: Array  # (D, K) 1 where the model has none


class Conditions:
    """Finds which estimate applies to an animal of a group, in a state, on an occasion."""

    def __init__(self, sample: Sample, histories: Histories, spec: MultistateModel, parameters: list[str]):
        self.sample = sample
        self.states = pd.DataFrame({"state": histories.states, **spec.attributes})
        indexes = [sample.index(name) for name in parameters]
        used = list(dict.fromkeys(column for index in indexes for column in index))
        calendar = occasion_labels(histories.occasions)
        self.calendar = calendar[[column for column in calendar if column in used]]
        self.groups = pd.DataFrame(index=[0])
        for index in indexes:
            own = index.drop(columns=[*calendar, *self.states, "origin", "destination"], errors="ignore")
            own = own.drop(columns=["cause"] * (sample.has("cause_of_death") and "cause" in own))
            if len(own.columns):
                how = "inner" if set(own) & set(self.groups) else "cross"
                self.groups = self.groups.merge(own.drop_duplicates(), how=how)
        self.notes = []
        if "since_release" in self.groups:
            age = self.groups["since_release"].astype(float)
            self.groups = self.groups[age == age.max()]
            self.notes.append("The rates change with the time since release; the latest are used.")
        if len(self.groups) > MOST_GROUPS:
            self.notes.append(f"Only the first {MOST_GROUPS} of {len(self.groups)} groups are shown.")

    def each_group(self) -> dict[str, dict[str, str]]:
        groups = [row.to_dict() for _, row in self.groups.head(MOST_GROUPS).iterrows()]
        return {", ".join(f"{k} {v}" for k, v in group.items()) or EVERYONE: group for group in groups}

    def rows(self, parameter: str, group: dict[str, str], cases: pd.DataFrame | None = None) -> Array:
        """(T, cases) rows of the estimates, or -1. The cases default to the states."""
        conditions = self.calendar.merge(self.states if cases is None else cases, how="cross").assign(**group)
        return self.sample.rows(parameter, conditions).reshape(len(self.calendar), -1)


def refuse_memory(histories: Histories, spec: MultistateModel, labels: Iterable[str] = ()) -> None:
    """The `labels` of an average show a memory that any of its models has."""
    if Past.of(spec, histories).memory or (CAME_FROM in labels and CAME_FROM not in histories.animals):
        raise ReachmarkError(
            "projections need moves that depend only on where an animal is, and with 'came_from' or "
            "'returning' they depend on where it was before. List only fits without them under this key's "
            "`fits`. The stable distribution does allow for memory."
        )


def future_rates(
    sample: Sample, histories: Histories, spec: MultistateModel
) -> tuple[list[Rates], list[str]]:
    """The chain of each group, and sentences on what was assumed to get them."""
    refuse_memory(histories, spec, sample.labels.columns)
    steps = {name: step.changes for name, step in spec.transition_steps().items() if sample.has(name)}
    lasting = ["survival", *filter(sample.has, ["battery", "fidelity"])]
    is_harvested = sample.has("cause_of_death") and (sample.labels["cause"] == HARVEST).any()
    conditions = Conditions(
        sample, histories, spec, [*lasting, *steps, *["cause_of_death"] * bool(is_harvested)]
    )
    moves = {name: _moves(conditions.states, changes) for name, changes in steps.items()}
    found, notes = [], list(conditions.notes)
    for name, group in conditions.each_group().items():
        rows = {key: conditions.rows(key, group) for key in lasting}
        rows |= {key: conditions.rows(key, group, cases) for key, (cases, _) in moves.items()}
        if is_harvested:
            rows["harvest"] = conditions.rows(
                "cause_of_death", group, conditions.states.assign(cause=HARVEST)
            )
        every = np.hstack(list(rows.values()))
        occasions, phases, note = _cycle(histories.occasions, conditions.calendar, every, sample.is_unknown)
        if not len(occasions):
            notes.append(f"The fit has no full set of rates for {name}, which is left out.")
            continue
        first, cycle = distinct_rows(every[occasions])
        kinds = {key: own[occasions[first]] for key, own in rows.items()}
        survival = sample.values[:, kinds["survival"]]
        harvest = -np.log(survival.clip(1e-12)) * sample.values[:, kinds["harvest"]] if is_harvested else None
        if "fidelity" in kinds:  # an animal that leaves is lost to these states
            survival = survival * sample.values[:, kinds["fidelity"]]
        movement = np.tile(np.eye(len(histories.states)), (*survival.shape[:2], 1, 1))
        for key, (_, possible) in moves.items():
            movement = movement @ _matrices(sample, kinds[key], possible)
        battery = (
            sample.values[:, kinds["battery"][:, 0]] if "battery" in kinds else np.ones(survival.shape[:2])
        )
        found.append(Rates(name, Chain(survival, movement, cycle, harvest), phases, battery))
        notes += [note] * bool(note)
    is_uneven = "interval" in histories.occasions and histories.occasions["interval"].nunique() > 1
    if is_uneven and not spec.moves_by_rates():
        notes.append(
            "The study's intervals are unequal. A step here has the survival of one unit of time and the "
            "movement of one interval."
        )
    return found, list(dict.fromkeys(notes))


def _moves(states: pd.DataFrame, changes: str) -> tuple[pd.DataFrame, Array]:
    """The moves that change one attribute alone, as conditions, and (S, S) which they are."""
    kept = states.drop(columns=list(states) if changes == "state" else ["state", changes]).to_numpy()
    possible = (kept[:, None] == kept).all(axis=-1)
    origin, destination = np.nonzero(possible)
    values = states[changes].to_numpy()
    return states.iloc[origin].assign(origin=values[origin], destination=values[destination]), possible


def _matrices(sample: Sample, rows: Array, possible: Array) -> Array:
    """rows (K, moves) -> (D, K, S, S)"""
    matrices = np.zeros((len(sample.values), len(rows), *possible.shape))
    matrices[:, :, possible] = sample.values[:, rows]
    unknown = np.zeros(matrices.shape[1:], dtype=bool)
    unknown[:, possible] = sample.is_unknown[rows]
    # Undetermined moves share out what the determined ones leave.
    left, shaken = ((matrices[k] * unknown).sum(axis=-1, keepdims=True) for k in (POINT, SHAKEN))
    matrices[SHAKEN] *= np.where(unknown, ratio(left, shaken), 1.0)
    return (
        matrices / matrices.sum(axis=-1, keepdims=True) if sample.is_bayesian else snapped_to_zero(matrices)
    )


def _cycle(
    occasions: pd.DataFrame, calendar: pd.DataFrame, rows: Array, is_unknown: Array
) -> tuple[Array, list[str], str]:
    """The occasions whose rates the future repeats, their names, and a sentence on that. rows is (T, n)."""
    complete = rows.min(axis=1) >= 0
    if calendar.columns.empty:
        return np.flatnonzero(complete)[:1], [EVERYONE], ""
    if set(calendar) <= {"season", "month"} and "start" in occasions:
        a_year_back = occasions["stop"].iloc[-1] - pd.DateOffset(years=1)
        year = np.flatnonzero(occasions["start"] >= a_year_back)
        if occasions["start"].iloc[0] <= a_year_back and len(year) and complete[year].all():
            days = pd.DatetimeIndex(occasions["start"].iloc[year])
            names = list(days.strftime("%b" if days.month.is_unique else "%d %b"))
            return year, names, f"The rates follow the year, and projections start in {days[0]:%B}."
    usable = complete & (np.arange(len(rows)) < len(rows) - 1)  # no interval follows the last occasion
    determined = usable & ~is_unknown[rows].any(axis=1)
    chosen = np.flatnonzero(determined if determined.any() else usable)
    note = (
        f"The rates vary by {' and '.join(calendar)}, so the future repeats, in order, the {len(chosen)} of "
        f"the study's {len(rows) - 1} intervals that have estimates."
    )
    return chosen, list(occasions.index[chosen]), note
