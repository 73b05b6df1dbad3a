"""Variables of an animal's past. Each is carried in the hidden state, so simulation and decoding follow."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from reachmark.data.histories import Histories
from reachmark.errors import ReachmarkError
from reachmark.families.multistate.keys import MultistateModel
from reachmark.models.formula import parse_formula
from reachmark.models.parameter import Array

SEEN_LAST, CAME_FROM, RETURNING = "seen_last", "came_from", "returning"
MOST_STATES_WITH_MEMORY = 12  # the work grows with their fourth power


@dataclass(frozen=True)
class Past:
    trap_response: bool  # the hidden state says whether the animal was seen on this occasion
    memory: bool  # and in which state it was on the occasion before
    variables: tuple[str, ...]  # those of ours that the formulas use

    @classmethod
    def of(cls, spec: MultistateModel, histories: Histories) -> "Past":
        """A column of the data keeps its name, and then means what the data say."""
        taken = {*histories.animals, *histories.occasions, *spec.attributes}
        taken |= set(() if histories.state_covariates is None else histories.state_covariates)
        texts = [getattr(spec, key) for key in spec.formula_keys()] + [s.formula for s in spec.steps.values()]
        named = {name for text in texts if text for name in parse_formula(str(text)).variables} - taken
        used = tuple(name for name in (SEEN_LAST, CAME_FROM, RETURNING) if name in named)
        past = cls(SEEN_LAST in used, CAME_FROM in used or RETURNING in used, used)
        if used and spec.pieces:
            raise ReachmarkError(f"'{used[0]}' needs whole histories, and `pieces` has none. Remove one.")
        if past.memory and spec.moves_by_rates():
            raise ReachmarkError(f"'{used[-1]}' needs one move an interval. Remove it, or `movement_as`.")
        if past.memory and (spec.steps or not 1 < len(histories.states) <= MOST_STATES_WITH_MEMORY):
            raise ReachmarkError(
                f"'{used[-1]}' needs `movement` among 2 to {MOST_STATES_WITH_MEMORY} states. Remove it."
            )
        return past

    def added_to(self, live: pd.DataFrame) -> pd.DataFrame:
        if self.memory:
            live = live.merge(live[["state"]].drop_duplicates().set_axis([CAME_FROM], axis=1), how="cross")
        if self.trap_response:
            live = live.merge(pd.DataFrame({SEEN_LAST: [0.0, 1.0]}), how="cross")
        return live

    def names(self, live: pd.DataFrame) -> pd.Series:
        """(L,) what follows the state's name in that of each live hidden state."""
        endings = pd.Series("", live.index)
        if self.memory:
            endings += " (from " + live[CAME_FROM].astype(str) + ")"
        if self.trap_response:
            endings += np.where(live[SEEN_LAST] == 1, " (seen)", " (missed)")
        return endings

    def at_release(self, live: pd.DataFrame) -> Array:
        """(L,) the live states that a history can start in: just seen, and not known to have moved."""
        possible = np.ones(len(live), bool)
        if self.memory:
            possible &= live[CAME_FROM] == live["state"]
        if self.trap_response:
            possible &= live[SEEN_LAST] == 1
        return np.asarray(possible)

    def carried(self, live: pd.DataFrame) -> dict[str, pd.Series]:
        """The codes that a move carries along with it."""
        codes = {CAME_FROM: live[CAME_FROM].cat.codes} if self.memory else {}
        return codes | ({SEEN_LAST: live[SEEN_LAST]} if self.trap_response else {})
