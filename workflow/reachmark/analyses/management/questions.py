"""Managers' questions, each answered by a table with intervals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from reachmark.analyses.management import markov
from reachmark.analyses.management.keys import NO_ACTION, Management, Scenario
from reachmark.analyses.management.markov import Chain, ratio
from reachmark.analyses.management.rates import EVERYONE, Rates
from reachmark.analyses.management.sample import DRAWS, Sample
from reachmark.inference.draws import Array

START = "starting animals"
STATISTICS = ["estimate", "lower", "upper"]
# The columns of each table, between `group` and the statistics.
COLUMNS = {
    "stable": ["phase", "state"],
    "projection": ["quantity", "step", "state"],
    "residence": ["quantity", "state"],
    "arrival": ["origin", "step"],
    "arrival_time": ["quantity", "origin"],
    "scenarios": ["quantity", "measure", "scenario"],
    "dams": ["rank", "dam", "share_of_draws_first"],
}


@dataclass(frozen=True)
class Questions:
    """The questions of a study, put to one fit."""

    spec: Management
    sample: Sample
    states: Sequence[str]
    dam_names: Sequence[str]
    releases: Array  # (S,)

    def _by_state(self, values: dict[str, float]) -> Array:
        return np.array([values.get(state, 0.0) for state in self.states])

    @property
    def front(self) -> Array:
        return np.isin(self.states, self.spec.front)

    @property
    def start(self) -> Array:
        """(S,) shares."""
        return _shares(self._by_state(self.spec.start) if self.spec.start else self.releases)

    @property
    def start_outside(self) -> Array:
        """(S,) shares of the starting animals that have yet to reach the front."""
        outside = self.start * ~self.front
        return _shares(outside if outside.any() else ~self.front)

    def answer(self, groups: Sequence[Rates]) -> dict[str, pd.DataFrame]:
        tables = {}
        for name in self.spec.tables():
            parts = [getattr(self, name)(rates).assign(group=rates.group) for rates in groups]
            table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
            tables[name] = table.reindex(columns=["group", *COLUMNS[name], *STATISTICS])
        return tables

    def stable(self, rates: Rates) -> pd.DataFrame:
        """For each step of the cycle where movement varies, and as the mean over the cycle."""
        # The releases only matter where the long run is not unique, and agree with `stable_distribution.csv`.
        shares = markov.periodic_stable(rates.chain, _shares(self.releases))
        table = self.sample.table(shares.mean(axis=1), phase=[EVERYONE], state=self.states)
        if (rates.chain.movement == rates.chain.movement[:, :1]).all():
            return table
        return pd.concat([table, self.sample.table(shares, phase=rates.phases, state=self.states)])

    def projection(self, rates: Rates) -> pd.DataFrame:
        alive = markov.project(rates.chain, self.start, self.spec.horizon)
        return self.sample.table(
            np.stack([alive, ratio(alive, alive.sum(axis=-1, keepdims=True))], axis=1),
            quantity=["share of starting animals", "share of survivors"],
            step=range(self.spec.horizon + 1),
            state=self.states,
        )

    def residence(self, rates: Rates) -> pd.DataFrame:
        times = {
            "stay": markov.stay_length(rates.chain),
            "stay without deaths": markov.stay_length(rates.chain.without_deaths()),
            "lifetime total": markov.lifetime(rates.chain, self.start),
        }
        results = np.stack(list(times.values()), axis=1)
        return self.sample.table(results, skewed=True, quantity=list(times), state=self.states)

    def _origins(self) -> tuple[list[str], Array]:
        outside = np.flatnonzero(~self.front).tolist()
        starts = np.vstack([self.start_outside, np.eye(len(self.states))[outside]])
        return [START, *(self.states[k] for k in outside)], starts

    def arrival(self, rates: Rates) -> pd.DataFrame:
        steps = self.spec.horizon
        return pd.concat(
            self.sample.table(
                markov.arrival(rates.chain, start, self.front, steps), origin=[name], step=range(steps + 1)
            )
            for name, start in zip(*self._origins(), strict=True)
        )

    def arrival_time(self, rates: Rates) -> pd.DataFrame:
        names, starts = self._origins()
        ever, steps = markov.eventual_arrival(rates.chain, starts, self.front)
        surely, passage = markov.eventual_arrival(rates.chain.without_deaths(), starts, self.front)
        # If some never arrive, the mean over all is infinite.
        times = np.stack([steps, np.where(surely > 1 - 1e-4, passage, np.inf)], axis=1)
        quantities = ["steps, of those that arrive", "steps, without deaths"]
        return pd.concat(
            [
                self.sample.table(ever, quantity=["chance of ever arriving"], origin=names),
                self.sample.table(times, skewed=True, quantity=quantities, origin=names),
            ]
        )

    def reached(self, chain: Chain) -> Array:
        """(D,) the chance that a starting animal reaches the front within the horizon."""
        return markov.arrival(chain, self.start_outside, self.front, self.spec.horizon)[:, -1]

    def under(self, scenario: Scenario, chain: Chain) -> Chain:
        stopped = {self.dam_names.index(dam): share for dam, share in scenario.deterrent.items()}
        chain = chain.with_harvest(np.array([scenario.harvest.get(state, 1.0) for state in self.states]))
        return chain.with_deterrents(stopped).with_removal(self._by_state(scenario.removal))

    def _outcomes(self, chain: Chain) -> dict[str, Array]:
        alive = markov.project(chain, self.start, self.spec.horizon)
        outcomes = {"alive at the horizon": alive[:, -1].sum(axis=-1)}
        if not self.front.any():
            return outcomes
        at_front = alive[:, 1:, self.front].sum(axis=(1, 2))
        return {"reaches the front": self.reached(chain), "steps at the front": at_front} | outcomes

    def scenarios(self, rates: Rates) -> pd.DataFrame:
        """A reduction compares each draw with itself, so it is often far surer than either value."""
        chains = (
            self.under(scenario, rates.chain) for scenario in [Scenario(), *self.spec.scenarios.values()]
        )
        outcomes, names = [self._outcomes(chain) for chain in chains], [NO_ACTION, *self.spec.scenarios]
        tables = []
        for quantity in outcomes[0]:
            values = np.column_stack([outcome[quantity] for outcome in outcomes])
            cuts = 1 - ratio(values[:, 1:], values[:, :1])
            tables += [
                self.sample.table(values, quantity=[quantity], measure=["value"], scenario=names),
                self.sample.table(cuts, True, quantity=[quantity], measure=["reduction"], scenario=names[1:]),
            ]
        return pd.concat(tables)

    def dam_effects(self, chain: Chain) -> Array:
        """(D, S - 1) the share of arrivals that the trial deterrent prevents, at each dam alone."""
        trials = (chain.with_deterrents({d: self.spec.trial_deterrent}) for d in range(len(self.dam_names)))
        return 1 - ratio(
            np.column_stack([self.reached(trial) for trial in trials]), self.reached(chain)[:, None]
        )

    def dams(self, rates: Rates) -> pd.DataFrame:
        cuts = self.dam_effects(rates.chain)
        table = self.sample.table(cuts, skewed=True, dam=self.dam_names)
        draws = cuts[DRAWS][np.isfinite(cuts[DRAWS]).all(axis=1)]
        is_best = draws >= draws.max(axis=1, keepdims=True) - 1e-9
        first = ratio((is_best / is_best.sum(axis=1, keepdims=True)).sum(axis=0), np.array(len(draws)))
        table["share_of_draws_first"] = np.where(table["estimate"].isna(), np.nan, first)
        table["rank"] = table["estimate"].round(9).rank(ascending=False, method="min")
        return table.sort_values("rank", kind="stable")


def _shares(counts: Array) -> Array:
    return counts / counts.sum() if counts.any() else np.full(len(counts), 1 / len(counts))
