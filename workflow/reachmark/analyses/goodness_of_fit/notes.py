"""Say in words what the tests suggest, and what limits them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from reachmark.analyses.goodness_of_fit.releases import out_of_reach, unsampled_occasions
from reachmark.data.histories import Histories
from reachmark.limits import LARGE_C_HAT
from reachmark.words import p_value

LEVEL = 0.05

_UNEVEN_RETURN = (
    "newly marked animals and those marked before differ in how often they are seen again, in no one "
    "direction; look in the components for occasions or states that stand out"
)
_LASTING = (
    "being seen changes when an animal is next seen beyond the next occasion, which suggests temporary "
    "emigration or lasting differences in detection; consider an unobservable state"
)
_MEANINGS = {
    "3.SR": _UNEVEN_RETURN,
    "3G.SR": _UNEVEN_RETURN,
    "3.Sm": "newly marked animals and those marked before are next seen after different delays, which "
    "suggests that detection differs with age or between animals",
    "3G.Sm": "an animal's past predicts when or whether it is seen again, which suggests differences between "
    "animals; try groups or covariates",
    "WBWA": "where an animal goes depends on where it was before, which suggests memory or site fidelity "
    "that first-order movement does not capture",
    "2.CT": "being seen changes the chance of being seen on the next occasion, in no one direction; look in "
    "the components for occasions that stand out",
    "M.ITEC": "animals seen and animals missed differ on the next occasion, which suggests trap dependence, "
    "or in telemetry that some animals stay near receivers and others out of range",
    "2.CL": _LASTING,
    "M.LTEC": _LASTING,
}
_RETURN = (
    "newly marked animals are seen again more often than those marked before, which suggests that survival "
    "falls with age or that tags fail or are shed",
    "newly marked animals are seen again less often than those marked before, which suggests transients or "
    "deaths after tagging; let survival depend on time since release",
)
# For a negative and a positive signed statistic.
_DIRECTIONS = {
    "3.SR": _RETURN,
    "3G.SR": _RETURN,
    "2.CT": (
        "animals just seen are more likely to be seen on the next occasion, which suggests trap-happiness or "
        "differences in detection between animals",
        "animals just seen are less likely to be seen on the next occasion, which suggests trap-shyness",
    ),
}


def findings(tests: pd.DataFrame) -> Iterator[str]:
    """A sentence for each test that fails."""
    for row in tests.to_dict("records"):
        name, fails, p = row["test"], row["p_simulated"] < LEVEL, p_value(row["p_simulated"])
        if row["p_signed"] < LEVEL:
            verdict = f"fails ({p}" if fails else f"fails in its signed form only ({p_value(row['p_signed'])}"
            yield f"{name} {verdict}, z = {row['signed']:.2f}): {_DIRECTIONS[name][row['signed'] > 0]}."
        elif fails and name != "overall":
            yield f"{name} fails ({p}): {_MEANINGS[name]}."
        elif fails:
            advice = (
                "that is too large to treat as overdispersion, so change the structure of the model"
                if row["c_hat"] > LARGE_C_HAT
                else "model what the failed tests suggest, or else widen intervals by its square root and "
                "compare models by QAICc"
            )
            yield f"The overall test fails ({p}) with c-hat {row['c_hat']:.2f}: {advice}."


def limits(
    histories: Histories, groups: list[Histories], tests: pd.DataFrame, components: pd.DataFrame
) -> Iterator[str]:
    """A sentence for each feature of the data that changes or weakens the tests."""
    if tests["df"].iloc[-1] == 0:
        yield (
            "No test has any degrees of freedom, so the fit is untested and c-hat is not defined: there are "
            "too few occasions, or too few animals seen again."
        )
    elif empty := list(tests["test"][tests["df"] == 0]):
        yield f"No degrees of freedom for {', '.join(empty)}: the data hold nothing to compare there."
    methods = components["method"]
    if sparse := methods.isin(["Fisher", "bootstrap"]).sum():
        overall = tests.iloc[-1]
        ratio = overall["statistic"] / max(overall["expected"], 1e-9)
        yield (
            f"Sparse tables in {sparse} of {(components['df'] > 0).sum()} components make `p` too high and "
            f"c-hat too low. Go by `p_simulated`; the statistic is {ratio:.2f} times its simulated mean."
        )
    if skipped := (methods == "empty state").sum():
        yield (
            f"M.ITEC and M.LTEC leave out {skipped} of their components, where some state has no animal "
            "that was released there and seen again."
        )
    if uncertain := histories.frequency @ (histories.events > len(histories.states)).sum(axis=1):
        yield (
            f"Sightings in an uncertain state ({uncertain:.10g}) count as not seen; the tests stay valid but "
            "lose power, and do not check how states are assigned."
        )
    if unsampled := np.sum(np.any([unsampled_occasions(group) for group in groups], axis=0)):
        yield f"Occasions not sampled ({unsampled}) are skipped: the next occasion is the next one sampled."
    if any(out_of_reach(group).any() for group in groups):
        yield (
            "Some animals could not be seen on every occasion (expired tags, or not sampled), so each "
            "occasion's tests use only animals that could all be seen up to a common horizon."
        )
    if lost := histories.frequency[histories.removed].sum():
        yield f"Losses on capture ({lost:.10g}) count as sightings but not as releases."
    if (histories.frequency % 1 != 0).any():
        yield (
            "Some frequencies are fractional: they count as numbers of animals, rounded in sparse tables, "
            "so the p-values are approximate."
        )
