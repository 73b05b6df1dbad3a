"""Set each rival against a model, and say which wins."""

import json
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from threadpoolctl import threadpool_limits

from reachmark import limits
from reachmark.analyses.rivals.candidates import RIVALS, Rival
from reachmark.analyses.rivals.headline import estimates_at, shift
from reachmark.analyses.rivals.nested import Extension, Maximum
from reachmark.data.histories import Histories
from reachmark.errors import ReachmarkError
from reachmark.families.multistate.keys import MultistateModel
from reachmark.families.multistate.model import build_multistate
from reachmark.models.formula import parse_formula
from reachmark.models.parameter import Array

COLUMNS = [
    *("rival", "outcome", "gain", "p", "effect", "survival_before", "survival_after"),
    *("state", "share_before", "share_after", "keys", "why"),
]
_RULED_OUT = 3.84  # in -2 log L
_MOST_WORK = 1e8  # occasions at large times hidden states squared: a tenth of a second for a gradient
_BY_RECEIVERS = "~ state + state:receivers"  # `effort` has no formula to add a term to

Row = dict[str, Any]


def try_rivals(
    histories: Histories, spec: MultistateModel, theta: Array | None = None, c_hat: float = 1.0
) -> pd.DataFrame:
    """A row a rival. `theta` is the model's own maximum, if known.

    The `outcome` is `wins`; `loses`, if the data also rule out a large effect; `open`, if they do not;
    `allowed`, if the model has the term already; or `not tried`. `gain` is in -2 log L, over c-hat.
    """
    with threadpool_limits(1):
        contest = _Contest(histories, spec, theta, c_hat)
        rivals = [rival for rival in RIVALS.values() if rival.parameter != "movement" or contest.has_moves]
        rows = [{"rival": rival.name, **contest.against(rival)} for rival in rivals]
        return pd.DataFrame([*rows, *contest.refits()], columns=COLUMNS)


class _Contest:
    def __init__(self, histories: Histories, spec: MultistateModel, theta: Array | None, c_hat: float):
        self.histories, self.spec, self.theta, self.c_hat = histories, spec, theta, c_hat
        self.has_moves = len(histories.states) > 1
        at_release = histories.events[np.arange(len(histories.events)), histories.first] - 1
        released = np.bincount(at_release, histories.frequency, len(histories.codes))
        self.releases = released[: len(histories.states)] + 1e-9  # none may be in a known state
        self._bases: dict[bool, tuple[Maximum, Array]] = {}

    def _formula(self, parameter: str) -> str:
        return (
            _BY_RECEIVERS if parameter == "detection" and self.spec.effort else getattr(self.spec, parameter)
        )

    def _base(self, without_effort: bool = False) -> tuple[Maximum, Array]:
        if without_effort not in self._bases:
            keys = {"effort": None, "detection": _BY_RECEIVERS} if without_effort else {}
            model = build_multistate(self.histories, self.spec.model_copy(update=keys))
            if self.theta is None or without_effort:
                best = Maximum.of(model)
            else:
                best = Maximum(model, self.theta, model.log_likelihood(self.theta)[0])
            self._bases[without_effort] = best, best.standard_steps()
        return self._bases[without_effort]

    @cached_property
    def _obstacle(self) -> str | None:
        spec = self.spec
        texts = [getattr(spec, key) for key in spec.formula_keys()] + [s.formula for s in spec.steps.values()]
        if any(parse_formula(text).random for text in texts if text):
            return "the model has random effects, and rivals are fitted by maximum likelihood"
        return "the histories are in pieces" if spec.pieces else None

    def against(self, rival: Rival) -> Row:
        spec, formula = self.spec, self._formula(rival.parameter)
        own = parse_formula(formula).variables
        if set(own) & set(rival.variables) or (rival.parameter == "survival" and spec.retention):
            return {"outcome": "allowed"}
        why = self._obstacle
        if any(getattr(spec, key) != type(spec).model_fields[key].default for key in rival.keys):
            why = "the model has a mixture of another kind"
        if rival.parameter == "movement" and spec.steps:
            why = "the model moves in `steps`"
        if rival.parameter == "movement" and spec.moves_by_rates():
            why = "rates of movement have no last move to remember"
        if why:
            return {"outcome": "not tried", "why": why}
        replaces_effort = rival.parameter == "detection" and spec.effort is not None
        base, steps = self._base(replaces_effort)
        keys: dict[str, Any] = ({"effort": None} if replaces_effort else {}) | rival.keys
        terms = formula.strip().removeprefix("~").strip()
        adopted = f"~ {rival.term}" if terms == "1" else f"~ {terms} + {rival.term}"
        advice = _as_yaml(keys | {rival.parameter: adopted})
        # The same model, spelt so that it keeps the coefficients that it has. `~ a:b` has no intercept.
        for longer in (f"~ {terms} + {rival.as_number}", f"~ 0 + {terms} + {rival.as_number}"):
            try:
                model = build_multistate(
                    self.histories, spec.model_copy(update=keys | {rival.parameter: longer})
                )
            except ReachmarkError:
                return {"outcome": "not tried", "why": "it cannot be built for these data"}
            by_pieces = model.kernel == "m-array" or model.classes is not None
            if not by_pieces and model.sequences.active.sum() * model.states**2 > _MOST_WORK:
                return {"outcome": "not tried", "why": f"the study is too large. Try {advice} yourself"}
            if (extension := Extension(base, steps, model, rival.parameter)).is_nested:
                return self._judge(rival, base, extension) | {"keys": advice}
        return {"outcome": "not tried", "why": f"{rival.parameter} is fixed, or leaves no room for the term"}

    def _judge(self, rival: Rival, base: Maximum, extension: Extension) -> Row:
        # Two classes that start alike stay alike, so a mixture starts from a large difference.
        is_mixture = bool(rival.keys)
        start = extension.with_effect(rival.large * is_mixture)
        if is_mixture:
            start, with_large = extension.climb(start, hold=True)
        point, best = extension.climb(start)
        best, effect = max(best, base.log_likelihood), extension.effect(point)
        gain = 2 * (best - base.log_likelihood) / self.c_hat
        # A mixture's share means nothing without an effect, which leaves its null between 1 and 2 df.
        p = float(special.chdtrc(1 + is_mixture, gain) / (1 + is_mixture))
        row = {"gain": gain, "p": p, "effect": abs(effect) if is_mixture else effect}
        if p < limits.RIVAL:
            before = estimates_at(base.model, base.theta)
            after = estimates_at(extension.model, extension.theta(point))
            return row | {"outcome": "wins"} | shift(before, after, self.releases)
        if not is_mixture:
            large = extension.with_effect(np.copysign(rival.large, effect))
            with_large = best if abs(effect) > rival.large else extension.climb(large, hold=True)[1]
        return row | {"outcome": "loses" if 2 * (best - with_large) / self.c_hat > _RULED_OUT else "open"}

    def refits(self) -> Iterator[Row]:
        """The same model with a known fault of the data put right, for the size of the error."""
        histories, spec = self.histories, self.spec
        if self._obstacle:
            return
        ignores_expiry = histories.expiry is not None and not (spec.battery or spec.censor_at_expiry)
        if ignores_expiry and (np.asarray(histories.expiry) < len(histories.occasions)).any():
            yield from self._refit("expired tags", histories, {"censor_at_expiry": True})
        if histories.dead_from is not None:
            yield from self._refit("dead tags", histories.without_dead_tags(), {})

    def _refit(self, name: str, histories: Histories, keys: dict[str, Any]) -> Iterator[Row]:
        base = self._base()[0]
        try:
            model = build_multistate(histories, self.spec.model_copy(update=keys))
        except ReachmarkError:
            return
        best = Maximum.of(model, base.theta if model.size == base.model.size else None)
        moved = shift(estimates_at(base.model, base.theta), estimates_at(model, best.theta), self.releases)
        yield {"rival": name, "outcome": "refitted", "keys": _as_yaml(keys), **moved}


def _as_yaml(keys: dict[str, Any]) -> str:
    return " and ".join(f"`{key}: {json.dumps(value, ensure_ascii=False)}`" for key, value in keys.items())
