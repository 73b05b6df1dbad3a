"""Survival is raised to the length of each interval, but a move has one chance whatever the length."""

from collections.abc import Iterator

import numpy as np

from reachmark.families.multistate.setting import Setting
from reachmark.models.formula import parse_formula
from reachmark.notes import Doubt

_SAME_LENGTH = 1.15  # the longest over the shortest; months differ by less
_MATTERS = 0.1  # the lengths' coefficient of variation


def unequal_intervals(setting: Setting) -> Iterator[Doubt]:
    occasions = setting.variables.occasion[setting.moving.any(axis=0)]
    estimated = {own.name for own in setting.links.parameters if own.columns.stop > own.columns.start}
    for name, step in setting.spec.transition_steps().items():
        if name not in estimated or "interval" in (used := parse_formula(step.formula).variables):
            continue
        # Only the lengths that share an estimate matter, so `time` leaves none.
        by = [occasions[column] for column in occasions.select_dtypes("category") if column in used]
        lengths = occasions["interval"].groupby(by or np.zeros(len(occasions)), observed=True)
        if (ratio := (lengths.max() / lengths.min()).max()) < _SAME_LENGTH:
            continue
        remedy = f"Add `+ log(interval)` to the formula of {name}."
        remedy += " Better still, set `movement_as: rates`." * (not setting.spec.steps)
        text = (
            f"The intervals run from {occasions['interval'].min():.3g} to {occasions['interval'].max():.3g} "
            f"units of time, but {name} has one chance for an interval of any length. A rare move is about "
            f"{ratio:.2g} times as likely over a long interval as over a short one, and the estimate fits "
            f"neither. Survival allows for the lengths. {remedy}"
        )
        spread = (occasions["interval"] / lengths.transform("mean")).std(ddof=0)
        yield Doubt("unequal intervals", text, "care" if spread > _MATTERS else "note")
