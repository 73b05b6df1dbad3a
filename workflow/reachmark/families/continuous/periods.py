"""The periods in which no rate changes, and the variables that a formula has in each."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from reachmark.data.histories import NOT_SAMPLED, Histories
from reachmark.data.passages.timing import as_dates, as_days
from reachmark.errors import ReachmarkError
from reachmark.families.continuous.tracks import TICKS_A_DAY, Tracks, noon, ticks
from reachmark.kernels.sequences import distinct_rows
from reachmark.models.design_data import Contexts, DesignData, contexts_of
from reachmark.models.formula import Formula
from reachmark.models.keys import FixedValue
from reachmark.models.parameter import Array
from reachmark.models.variables import Variables
from reachmark.notes import Doubt
from reachmark.words import percent

_CALENDAR_DAYS = np.array([1, 7, 365.25 / 12, 365.25 / 4, 365.25])
_MOST_CASES = 2_000_000  # kinds of animal times periods
_OUTSIDE_THE_TABLE = 0.02
_ELSEWHERE = dict.fromkeys(
    ("seen_last", "came_from", "returning", "mixture"),
    "needs occasions. Use a multistate model.",
)


def days_in_a_unit(limits: Array, intervals: Array) -> float:
    """Of the study's time, in which all rates are given. Months count as equal."""
    lengths = (np.diff(limits) / intervals)[: max(len(intervals) - 1, 1)]
    days = float(np.median(lengths))
    nearest = _CALENDAR_DAYS[np.abs(np.log(_CALENDAR_DAYS / days)).argmin()]
    return float(nearest) if abs(days / nearest - 1) < 0.03 or (nearest > 30 and 28 <= days <= 31) else days


class Periods(Variables):
    """K kinds of animal, E periods and P states. Contexts are numbered (K, E, P)."""

    def __init__(self, histories: Histories, tracks: Tracks, used: Collection[str]):
        super().__init__(histories, ["state"])
        assert histories.listening is not None
        self.notes: list[str] = []
        self._released = tracks.release // TICKS_A_DAY
        released = self._released * ("since_release" in used)
        days, states = histories.listening.index.to_numpy(), len(histories.states)
        limits = as_days(pd.concat([histories.occasions["start"], histories.occasions["stop"].tail(1)]))
        self.unit = days_in_a_unit(limits, self.occasion["interval"].to_numpy())
        self.edges = ticks(limits, histories)
        occasion = (np.searchsorted(limits, days + 0.5) - 1).clip(0, len(self.occasion) - 1)
        daily = {name: values[occasion] for name, values in self.by_state.items()}
        daily["receivers"], self.by_state = self._receivers(tracks, occasion), {}
        daily |= dict(self._conditions(days, used))
        daily = {name: values for name, values in daily.items() if name in (*used, "receivers")}

        # A number that belongs to the occasion labels its estimates by it.
        calendar = [
            "time" if self.occasion[name].dtype != "category" else name
            for name in used
            if name in self.occasion
        ]
        codes = [self.occasion[name].cat.codes.to_numpy()[occasion, None] for name in calendar]
        codes += [pd.factorize(values.ravel())[0].reshape(-1, states) for values in daily.values()]
        if "since_release" in used:
            codes.append(self._age(np.unique(released), np.arange(len(days))[:, None]))
        changes = np.flatnonzero(np.diff(np.hstack(codes), axis=0, prepend=-2).any(axis=1))
        searches = histories.fixes if histories.fixes is not None else pd.DataFrame(columns=["day", "state"])
        searches = searches[searches["day"].isin(days)]
        times = noon(searches["day"], histories)
        self.breaks = np.union1d(np.append(changes, len(days)) * TICKS_A_DAY, times)
        day = self.breaks[:-1] // TICKS_A_DAY
        self.searched = np.zeros((len(day), states), bool)
        self.searched[
            np.searchsorted(self.breaks, times), pd.Index(histories.states).get_indexer(searches["state"])
        ] = True
        self.receivers, self._occasion = daily["receivers"][day], occasion[day]
        self._daily = pd.DataFrame({name: values[day].ravel() for name, values in daily.items()})
        for name, values in daily.items():
            if values.dtype.kind == "f":
                self.moments = {
                    **self.moments,
                    name: (float(np.nanmean(values)), float(np.nanstd(values, ddof=1))),
                }
            else:
                self._daily[name] = self._daily[name].astype("category")

        of_animals = [pd.factorize(self.animal[name])[0] for name in used if name in self.animal]
        self._typical, self.kind = distinct_rows(np.column_stack([released, *of_animals]))
        if len(self._typical) * len(day) > _MOST_CASES:
            raise ReachmarkError(
                f"the formulas tell {len(self._typical):,} kinds of animal apart in each of {len(day):,} "
                f"periods; the limit is {_MOST_CASES:,} in all. Round the covariates, or drop one."
            )

    def _age(self, released: Array, day: Array) -> Array:
        """In whole units of time from the animal's own day of release."""
        return np.floor((day - released).clip(0) / self.unit + 1e-9)

    def _receivers(self, tracks: Tracks, occasion: Array) -> Array:
        """(days, P) in whole receivers, which keeps the periods long. Whatever heard a visit was
        listening."""
        assert self.histories.listening is not None
        mean = self.histories.listening.to_numpy()
        receivers = np.maximum(mean.round(), mean > 0)
        receivers[(self.histories.events == NOT_SAMPLED).any(axis=0)[occasion]] = 0
        heard = (tracks.visits[:, 2] - 1) // TICKS_A_DAY, tracks.visits[:, 1]
        receivers[heard] = np.maximum(receivers[heard], 1)
        return receivers

    def _conditions(self, days: Array, used: Collection[str]) -> Iterator[tuple[str, Array]]:
        """(days, P). Numbers within a day are averaged, and a value holds until the next. A state's own rows
        come before those for all."""
        table = self.histories.conditions
        for name in [] if table is None else table.columns.drop(["time", "state"]).intersection(list(used)):
            assert table is not None
            known, columns, outside = table.dropna(subset=name), [], []
            for state in self.histories.states:
                own = known[known["state"] == (state if (known["state"] == state).any() else "")]
                if own.empty:
                    raise ReachmarkError(
                        f"`data.conditions` has no '{name}' for {state}. Give it for every state, or for "
                        f"none and write `{name}:I(state == "
                        f"'{known['state'].iloc[0] if len(known) else state}')` in the formula."
                    )
                by_day = own.groupby(own["time"] // 1)[name].agg(
                    "mean" if own[name].dtype.kind == "f" else "last"
                )
                row, dates = np.searchsorted(by_day.index, days, "right") - 1, by_day.index.to_numpy()
                columns.append(by_day.to_numpy()[row.clip(0)])
                outside.append(
                    (row < 0)
                    | (days - dates[row] > 3 * np.median(np.diff(dates) if len(dates) > 1 else np.inf))
                )
            if np.mean(outside) > _OUTSIDE_THE_TABLE:
                text = (
                    f"{percent(np.mean(outside))} of days, from "
                    f"{as_dates(days[np.any(outside, axis=0)])[0]:%Y-%m-%d}, have no '{name}', and take it "
                    "from another day. Extend `data.conditions`."
                )
                self.notes.append(Doubt("conditions", text))
            yield name, np.column_stack(columns)

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self._typical), *self.searched.shape

    def contexts(
        self,
        parameter: str,
        formula: Formula,
        also: list[str],
        active: Array,
        own: Collection[str] = (),
        rules: Iterable[FixedValue] = (),
    ) -> tuple[Contexts, tuple[str, ...]]:
        names = {*formula.variables, *also}
        names |= {"cohort", "time"} if "since_release" in names else set()
        by_animal, by_occasion, by_day = (
            bool(names & set(table)) for table in (self.animal, self.occasion, self._daily)
        )
        shape = np.where([by_animal, by_occasion or by_day, by_day], self.shape, 1)
        kind, period, state = np.indices(shape.tolist()).reshape(3, -1)
        tables = (
            (self.occasion, self._occasion[period]),
            (self.animal, self._typical[kind]),
            (self._daily, period * self.shape[2] + state),
        )
        summarised = (*self.animal, *self._daily)
        design = DesignData(
            len(kind), "animal", tables, _ELSEWHERE, moments=self.moments, summarised=summarised
        )
        if "since_release" in names:
            age = self._age(self._released[self._typical[kind]], self.breaks[period] // TICKS_A_DAY)
            design = design.having(pd.DataFrame({"since_release": age}), np.arange(len(kind)))
        contexts = contexts_of(parameter, formula, design, also, dict.fromkeys(["state", *own]))
        return replace(contexts, number=np.broadcast_to(contexts.number.reshape(shape), self.shape)), ()
