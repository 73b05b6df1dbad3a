"""The states, events and spans of time that the parts of a multistate model share."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from reachmark.data.histories import Histories
from reachmark.errors import ReachmarkError, suggest
from reachmark.families.multistate.keys import MultistateModel
from reachmark.families.multistate.past import Past
from reachmark.models.formula import parse_formula
from reachmark.models.link_builder import LinkBuilder
from reachmark.models.rates import MOVEMENT_RATE
from reachmark.models.variables import Variables, in_order
from reachmark.notes import Doubt

DEAD, REMOVED, EXPIRED = "dead", "removed", "tag expired"
ENDINGS = (REMOVED, EXPIRED)  # hidden states that are always observed, as events of the same name


def require_known(names: Iterable[str], known: Sequence[str], key: str) -> None:
    for name in names:
        if name not in known:
            raise ReachmarkError(f"`{key}` names '{name}', which does not exist. {suggest(name, known)}")


class Setting:
    """The hidden states are L live ones (a state, a mixture class and a past), dead, removed and expired."""

    def __init__(self, histories: Histories, spec: MultistateModel, bayesian: bool):
        self.histories, self.spec, self.bayesian = histories, spec, bayesian
        self.links = LinkBuilder(spec.random_sd_limit)
        self.past = Past.of(spec, histories)
        self.live = self.past.added_to(self._live_states())
        self.variables = Variables(histories, self.live.columns)
        self.is_multievent = bool(histories.uncertain or spec.uncertain)
        # A removal on the occasion of release ends the history before it has begun.
        count = len(histories.occasions)
        removal = np.full(len(histories.events), count) if histories.removal is None else histories.removal
        self.has_removals = bool(((removal > histories.first) & (removal < count)).any())
        self._check_keys()

        names = self.live["state"].astype(str)
        if spec.mixture > 1:
            names += " (class " + self.live["mixture"].astype(str) + ")"
        names += self.past.names(self.live)
        self.endings = (REMOVED,) * self.has_removals + (EXPIRED,) * bool(spec.battery)
        self.hidden_states = (*names, DEAD, *self.endings)
        self.event_names = ("not seen", *histories.codes, *self.endings)

        occasion = np.arange(histories.events.shape[1])
        # An animal removed at a resighting could have gone on, so it has probabilities up to the horizon.
        self.horizon = np.where(
            histories.removed & (histories.last_seen == histories.first), histories.first, occasion[-1]
        )
        self.horizon = np.where(removal == histories.first, removal, self.horizon)
        self.events = np.maximum(histories.without_part_occasions().events, 0)
        taken = (occasion >= removal[:, None]) & (removal > histories.first)[:, None]
        self.events[taken] = 1 + len(histories.codes)
        if histories.expiry is not None:
            expiry = np.maximum(histories.expiry, histories.last_seen + 1)
            if histories.tag_lasts is not None:  # heard or not, the occasion in which a tag stops is left out
                expiry = np.maximum(histories.tag_lasts, histories.first + 1)
            if spec.censor_at_expiry:
                self.horizon = np.minimum(self.horizon, expiry - 1)
                self.events[occasion >= expiry[:, None]] = 0
            if spec.battery:
                self.events[(occasion >= expiry[:, None]) & ~histories.removed[:, None]] = (
                    len(self.event_names) - 1
                )
        self.last = np.where(histories.removed, histories.last_seen, self.horizon)
        first, horizon = histories.first[:, None], self.horizon[:, None]
        self.at_release = occasion == first
        self.moving = (occasion >= first) & (occasion < horizon)  # an interval starts here
        self.at_risk = (occasion > first) & (occasion <= horizon)
        if not self.moving.any():
            raise ReachmarkError(
                "no animal is released before the last occasion, so there is nothing to fit."
            )

    def _live_states(self) -> pd.DataFrame:
        states = self.histories.states
        table = pd.DataFrame({"state": in_order(states)})
        for name, values in self.spec.attributes.items():
            if len(values) != len(states) or name in ("state", "mixture", "origin", "destination", "event"):
                raise ReachmarkError(
                    f"the attribute '{name}' needs a name of its own and {len(states)} values, "
                    f"one for each of {', '.join(states)}; it has {len(values)}."
                )
            table[name] = in_order(values)
        if self.spec.mixture == 1:
            return table
        return table.merge(
            pd.DataFrame({"mixture": in_order(map(str, range(1, self.spec.mixture + 1)))}), how="cross"
        )

    def parameter_names(self) -> list[str]:
        spec = self.spec
        names = ["survival", *(name for name in ("battery", "retention") if getattr(spec, name))]
        names += ["receiver_detection" if spec.effort and spec.effort.link == "per_receiver" else "detection"]
        names += map(spec.parameter_of, spec.transition_steps())
        names += ["removal"] * self.has_removals
        return names + ["initial", "assignment"] * self.is_multievent + ["mixture"] * (spec.mixture > 1)

    def _check_keys(self) -> None:
        spec, histories = self.spec, self.histories
        require_known(spec.fixed, self.parameter_names(), "fixed")
        require_known(spec.unobservable, histories.states, "unobservable")
        require_known(spec.uncertain, histories.codes, "uncertain")
        require_known(
            [state for states in spec.uncertain.values() for state in states], histories.states, "uncertain"
        )
        if (spec.battery or spec.censor_at_expiry) and histories.expiry is None:
            raise ReachmarkError(
                "the model uses the tags' expiry. Give the tags table a column `expiry_time`."
            )
        if self.has_removals and "removal" in spec.steps:
            raise ReachmarkError(
                "a step cannot be named 'removal' when tags have a `removal_time`. Rename it."
            )
        if spec.effort and histories.effort is None:
            raise ReachmarkError(
                "`effort` needs to know when receivers were listening. Give `data.deployments`."
            )

    def put_parameters_in_order(self) -> None:
        order = [*self.parameter_names(), "detection"]
        self.links.parameters.sort(key=lambda parameter: order.index(parameter.name))
        rank = {name + ending: k for k, name in reversed(list(enumerate(order))) for ending in ("_sd", "")}
        rank["detection"] = rank.get("receiver_detection", rank["detection"])
        rank.setdefault("movement", rank.get(MOVEMENT_RATE, 0))
        self.links.labels = sorted(
            filter(len, self.links.labels), key=lambda labels: rank[labels["parameter"].iloc[0]]
        )

    def notes(self) -> tuple[str, ...]:
        return (*self._expiry_notes(), *self._dwindling_array())

    def _dwindling_array(self) -> tuple[str, ...]:
        """Whole occasions with few receivers at the end do the same harm as a part occasion."""
        histories = self.histories
        allowed_for = {"receivers", "time", "Time"} & set(parse_formula(str(self.spec.detection)).variables)
        if histories.effort is None or self.spec.effort or allowed_for:
            return ()
        effort = histories.effort * (True if histories.partial is None else ~histories.partial)
        seen = [(self.events[:, 1:] == s + 1).sum() for s in range(len(histories.states))]
        each = []
        for state, own, sightings in zip(histories.states, effort[1:].T, seen, strict=True):
            own = own[own > 0]
            if len(own) and own[-1] <= 0.6 * np.median(own) and sightings > 0.1 * sum(seen):
                each.append(f"{state} ends with {own[-1]:.3g}, against a usual {np.median(own):.3g}")
        text = (
            f"Fewer receivers listen at the end of the study: {'; '.join(each)}. The model's detection does "
            "not follow them, so the quiet passes for death or movement. Add `receivers` to its formula, use "
            "`effort`, or set `time.end`."
        )
        return (Doubt("part occasions", text),) if each else ()

    def _expiry_notes(self) -> tuple[str, ...]:
        expiry = self.histories.expiry
        if expiry is None or self.spec.battery or self.spec.censor_at_expiry:
            return ()
        count = self.histories.frequency[expiry <= self.last].sum()
        text = (
            f"{count:g} tags expire during the study, and survival counts an expired tag as a death. "
            "Set `battery` or `censor_at_expiry` in the model to tell the two apart."
        )
        return (text,) if count else ()
