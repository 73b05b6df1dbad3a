"""What became of each animal, from histories or from telemetry, and the probabilities of dying."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from reachmark.data.histories import DEAD_TAG, REMOVAL, Histories, death_names
from reachmark.errors import ReachmarkError, suggest
from reachmark.families.deaths.keys import DeathsModel, ReportedModel
from reachmark.kernels.trials import Trials
from reachmark.models.cells import binary, lay_out, split_contexts, with_fixed_values, with_powers
from reachmark.models.formula import parse_formula
from reachmark.models.link_builder import LinkBuilder
from reachmark.models.parameter import ONE, ZERO, Array
from reachmark.models.trials import trials_on
from reachmark.models.variables import Variables, in_order
from reachmark.notes import Doubt
from reachmark.words import counted, series

HARVEST, NATURAL = "harvest", "natural"
_DEAD_TAG_DAYS = 28  # the shortest run that the rule takes for a death
_FEW_DEATHS = 10


class Fates:
    """H animals over T occasions, in L states, with K causes of death."""

    def __init__(self, data: Histories, spec: DeathsModel, has_unreported: bool):
        assert data.death is not None and data.cause is not None
        self.spec, self.links, self.is_telemetry = (
            spec,
            LinkBuilder(spec.random_sd_limit),
            not data.has_death_codes,
        )
        for name in spec.fixed.keys() - set(spec.formula_keys()):
            raise ReachmarkError(
                f"`fixed` names '{name}', which the model lacks. {suggest(name, spec.formula_keys())}"
            )
        if data.uncertain:
            raise ReachmarkError(
                f"a {spec.family} model needs the state of every sighting. Remove `uncertain`."
            )
        self.occasion = np.arange(len(data.occasions))
        self.horizon = np.full(len(data.events), self.occasion[-1])
        self.causes, self.cause, self.death = data.causes, data.cause, data.death
        self.findable = np.ones((len(self.occasion), len(self.causes)), bool)  # (T, K) by interval
        self.only_by_receivers: list[str] = []
        if self.is_telemetry:
            data = self._from_telemetry(data, has_unreported)
        self.horizon = np.where(data.removed & (data.last_seen == data.first), data.first, self.horizon)
        self.is_dead = self.death < self.horizon
        self.histories = data = replace(data, removal=None)
        self.moving = (self.occasion >= data.first[:, None]) & (self.occasion < self.horizon[:, None])
        if not self.moving.any():
            raise ReachmarkError(
                "no animal is released before the last occasion, so there is nothing to fit."
            )
        self.reported = self.is_dead[:, None] & (self.occasion > self.death[:, None])  # (H, T)
        self.live = pd.DataFrame({"state": in_order(data.states)})
        # A covariate that changes with time is not needed after a death.
        ends = np.where(self.reported & (self.occasion == self.death[:, None] + 1), 1, data.events)
        self.variables = Variables(replace(data, events=ends, removed=data.removed | self.is_dead), ["state"])

    def _from_telemetry(self, data: Histories, has_unreported: bool) -> Histories:
        """A death within an occasion falls in the interval that the occasion starts."""
        column, how = self.spec.cause_column, np.array(data.causes)[self.cause]
        if column not in data.animals and column != DeathsModel.model_fields["cause_column"].default:
            raise ReachmarkError(f"the tags have no column '{column}'. {suggest(column, data.animals)}")
        written = data.animals.get(column, pd.Series(HARVEST, data.animals.index))
        if data.tag_lasts is not None:
            self.horizon = np.minimum(self.horizon, np.maximum(data.tag_lasts - 1, data.first))
        is_known = self.death < self.horizon
        for name in data.animals.index[is_known & (how == REMOVAL) & written.isna()][:1]:
            raise ReachmarkError(f"animal '{name}' has a `removal_time` but no '{column}'. Fill it in.")
        names = np.where(how == REMOVAL, written.astype("str"), NATURAL)
        found = sorted(
            {*names[is_known], *[NATURAL] * has_unreported} or {NATURAL},
            key=lambda name: (name != NATURAL, name),
        )
        self.causes, self.cause = tuple(found), pd.Index(found).get_indexer(names).clip(0)
        self.findable = np.ones((len(self.occasion), len(found)), bool)
        if has_unreported and (how[is_known & (names == NATURAL)] == DEAD_TAG).all():
            stop = data.occasions["stop"]
            self.findable[:, 0] = stop + pd.Timedelta(days=_DEAD_TAG_DAYS) <= stop.iloc[-1]
            is_known &= self.findable[self.death.clip(max=self.occasion[-1]), self.cause]
            self.findable[:, 0] &= (is_known & (self.cause == 0)).any()
            self.death, self.only_by_receivers = np.where(is_known, self.death, len(self.occasion)), [NATURAL]
        # The cause is an outcome, and must not serve as a covariate.
        return replace(data, animals=data.animals.drop(columns=column, errors="ignore"))

    @property
    def endings(self) -> tuple[str, ...]:
        return death_names(self.causes)

    @property
    def reportable(self) -> list[str]:
        """The causes of death that can be observed in some interval."""
        return [name for k, name in enumerate(self.causes) if self.findable[:, k].any()]

    def last_state(self) -> Array:
        """(H, T) the state of the latest sighting."""
        events = self.histories.events
        latest = np.maximum.accumulate(np.where(events > 0, self.occasion, 0), axis=1)
        return (np.take_along_axis(events, latest, 1) - 1).clip(0)

    def survival(self, active: Array) -> tuple[Array, Array]:
        """Slots (C, L, 2) of dying and living through an interval, and the contexts (H, T)."""
        rules, exposed = self.spec.fixed_values("survival"), self.histories.exposed
        grid = lay_out("survival", str(self.spec.survival), self.variables, self.live, active, rules)
        length = np.broadcast_to(self.variables.occasion["interval"].to_numpy(), active.shape)
        if exposed is not None:  # in tenths, which keeps the contexts few
            is_first = self.occasion == self.histories.first[:, None]
            length = length * np.where(is_first, (np.ceil(exposed[:, None] / 10) - 0.5) / 10, 1.0)
        lengths, code = np.unique(length, return_inverse=True)
        context, base, code = split_contexts(grid.context, code.reshape(active.shape), active)
        cells, powered = with_powers(
            binary(grid.cells, rules), grid.row[base].ravel(), np.repeat(lengths[code], len(self.live))
        )
        return self.links.add(cells)[powered].reshape(len(base), len(self.live), 2), context

    def cause_of_death(self, active: Array) -> tuple[Array, Array]:
        """Slots (C, L, K) of each cause, given death, and the contexts (H, T)."""
        if len(self.causes) == 1:
            return np.full((1, len(self.live), 1), ONE), np.zeros(active.shape, int)
        by_state = "state" in parse_formula(str(self.spec.survival)).variables
        formula = str(self.spec.cause_of_death or ("~ state:cause" if by_state else "~ cause"))
        rules, options = (
            self.spec.fixed_values("cause_of_death"),
            pd.DataFrame({"cause": in_order(self.causes)}),
        )
        grid = lay_out(
            "cause_of_death", formula, self.variables, self.live, active, rules, options, ("cause",)
        )
        cells = with_fixed_values(grid.cells, rules, np.array(True), np.array(np.nan))
        return self.links.add(cells)[grid.row], grid.context

    def recovery(self, spec: ReportedModel) -> tuple[Array, Array, Trials]:
        """Slots (C, L, K, 2) of a death's going unreported and being reported, and the contexts (H, T)."""
        kinds = self.live.merge(pd.DataFrame({"cause": in_order(self.causes)}), how="cross")
        by = ("cause",) * (len(self.causes) > 1)
        rules, formula = spec.fixed_values("recovery"), str(spec.recovery or ("~ cause" if by else "~ 1"))
        grid = lay_out("recovery", formula, self.variables, kinds, self.moving, rules, by=by)
        patterns, pattern = np.unique(self.findable, axis=0, return_inverse=True)
        context, base, pattern = split_contexts(grid.context, pattern.ravel(), self.moving)
        row = grid.row[base].reshape(len(base), len(self.live), -1)
        can = np.broadcast_to(patterns[pattern][:, None], row.shape)
        never = np.isin(np.arange(len(grid.cells.fixed)), np.setdiff1d(row[~can], row[can]))
        slots = self.links.add(binary(grid.cells, rules, never))[row]
        by_cause = {
            name: slots[..., k, :][can[..., k]] for k, name in enumerate(self.causes) if can[..., k].any()
        }
        trials = trials_on(spec.trials, by_cause, "recovery")
        return np.where(can[..., None], slots, [ONE, ZERO]), context, trials

    def doubts(self) -> Iterator[Doubt]:
        counts = np.bincount(
            self.cause[self.is_dead], self.histories.frequency[self.is_dead], len(self.causes)
        )
        few = [
            f"{counted(count, 'death')}{f' by {name}' * (len(counts) > 1)}"
            for name, count in zip(self.causes, counts, strict=True)
            if count < _FEW_DEATHS and name in self.reportable
        ]
        if few:
            yield Doubt(
                "few deaths",
                f"The data hold only {series(few)}. One more would change the mortality by a tenth or more, "
                "and no effect on it can be measured. Keep the model simple, and quote the intervals.",
            )
        if self.is_telemetry and (late := (~self.is_dead & (self.death < len(self.occasion))).sum()):
            when = "in the last occasion, or after a tag's last whole one"
            yield Doubt("late deaths", f"{counted(late, 'death')} {when}, cannot be used.", "note")
