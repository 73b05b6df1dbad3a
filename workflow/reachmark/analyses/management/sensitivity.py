"""The conclusions of fits with different time steps and reduction rules, on one scale of time."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from reachmark.analyses.management import markov
from reachmark.analyses.management.findings import known, number, percent
from reachmark.analyses.management.questions import STATISTICS, Questions
from reachmark.analyses.management.rates import EVERYONE, Rates
from reachmark.analyses.management.sample import POINT

DAYS = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "season": 365.25 / 4, "year": 365.25}
COLUMNS = ["step", "reduction", "group", "quantity", "place", *STATISTICS, "converged", "note"]
SURVIVAL, STABLE, STAY = "survival", "stable share", "stay"
ARRIVAL, DETERRENT = "chance of reaching the front", "arrivals prevented by a deterrent"
CAVEATS = (
    "The fits use the same animals, so their intervals are not independent, and a difference may be real "
    "even where they overlap.",
    "A longer step hides excursions that end where they began, which makes stays longer and arrivals rarer.",
    "A shorter step has longer runs of silence, which a model may explain by false moves to a state where "
    "detection is poor. Check its goodness of fit before believing it.",
    "Priors, fixed values and the intercept of `effort` are as the study gives them, whatever the step.",
)


def conclusions(questions: Questions, rates: Rates, length: float) -> pd.DataFrame:
    """For a fit whose step is `length` of the study's own steps, in which survival and times are given."""
    sample, chain, states = questions.sample, rates.chain, questions.states
    survival = (chain.survival[:, chain.cycle] ** (1 / (length * len(chain.cycle)))).prod(axis=1)
    places = [EVERYONE] if np.ptp(survival[POINT]) == 0 else states
    stable = questions.stable(rates).head(len(states)).drop(columns="phase")  # the mean over the cycle
    tables = [
        sample.table(survival[:, : len(places)], quantity=[SURVIVAL], place=places),
        stable.rename(columns={"state": "place"}).assign(quantity=STABLE),
        sample.table(length * markov.stay_length(chain), True, quantity=[STAY], place=states),
    ]
    if questions.front.any():
        steps, part = divmod(questions.spec.horizon / length, 1)
        reached = markov.arrival(chain, questions.start_outside, questions.front, int(steps) + 1)
        nearest = questions.spec.model_copy(update={"horizon": max(round(steps + part), 1)})
        cuts = replace(questions, spec=nearest).dam_effects(chain)
        tables += [
            sample.table(reached[:, -2:] @ [1 - part, part], quantity=[ARRIVAL], place=[EVERYONE]),
            sample.table(cuts, True, quantity=[DETERRENT], place=questions.dam_names),
        ]
    return pd.concat(tables, ignore_index=True).assign(group=rates.group)


def sensitivity_findings(table: pd.DataFrame, step: str) -> Iterator[str]:
    """Of the fits that converged."""
    table = known(table, converged=True)
    table = table.assign(variant=table["step"] + ", " + table["reduction"])
    for (group, quantity), own in table.groupby(["group", "quantity"], sort=False):
        lead = "" if group == EVERYONE else f"For {group}: "
        places = own.groupby("place", sort=False)
        if quantity == DETERRENT:
            best = own.loc[own.groupby("variant", sort=False)["estimate"].idxmax()].query("estimate > 1e-9")
            ranks = [
                f"{dam} ({'; '.join(rows['variant'])})" for dam, rows in best.groupby("place", sort=False)
            ]
            if len(ranks) == 1:
                yield f"{lead}The best dam for a deterrent is {best['place'].iloc[0]}, whatever the choice."
            elif ranks:
                yield f"{lead}The best dam for a deterrent depends on the choice: {', '.join(ranks)}."
            continue
        place = (places["estimate"].max() - places["estimate"].min()).fillna(0).idxmax()
        low, high = (places.get_group(place).sort_values("estimate").iloc[k] for k in (0, -1))
        show = {STAY: lambda v: f"{number(v)} {step}s", SURVIVAL: lambda v: f"{v:.3f} a {step}"}.get(
            quantity, percent
        )
        where = "" if place == EVERYONE else f" most in {place},"
        apart = list(places["lower"].max().index[places["lower"].max() > places["upper"].min()])
        verdict = "" if own["lower"].isna().all() else " The intervals overlap."
        if apart:
            verdict = " Some intervals do not overlap" + (
                "." if place == EVERYONE else f", in {', '.join(apart)}."
            )
        yield (
            f"{lead}The {quantity} varies{where} from {show(low['estimate'])} ({low['variant']}) "
            f"to {show(high['estimate'])} ({high['variant']}).{verdict}"
        )
