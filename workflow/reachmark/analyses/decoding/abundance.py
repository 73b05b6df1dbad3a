"""Abundance by negative binomial draws (Yackulic et al. 2020).

If n animals were caught, each with probability p, the number missed is negative binomial with n successes.
"""

import numpy as np
import pandas as pd

from reachmark.data.histories import Histories
from reachmark.data.selection import as_label
from reachmark.errors import ReachmarkError
from reachmark.inference.draws import Array
from reachmark.inference.fit import Fit
from reachmark.inference.intervals import summarise_draws, with_room
from reachmark.inference.labels import index_columns
from reachmark.inference.totals import LEAST_DETECTION, draw_abundance
from reachmark.models.variables import occasion_labels

_MOST_DRAWS = 4000


def captures(histories: Histories, attributes: dict[str, list[str]], pieces: bool = False) -> pd.DataFrame:
    """A row for each capture in a known state, with all that detection could be labelled by.

    Among `pieces` a recapture ends one row and starts another, so only the starts count.
    """
    counted = (histories.events > 0) & (histories.events <= len(histories.states))
    if pieces:
        counted &= np.arange(counted.shape[1]) == histories.first[:, None]
    occasion, animal = np.nonzero(counted.T)
    state = histories.events[animal, occasion] - 1
    about_animal = histories.animals.map(as_label).iloc[animal].reset_index(drop=True)
    about_occasion = occasion_labels(histories.occasions).iloc[occasion].reset_index(drop=True)
    about_state = {
        name: np.array(values)[state] for name, values in {"state": histories.states, **attributes}.items()
    }
    return about_animal.assign(**about_occasion, **about_state, caught=histories.frequency[animal])


def _available(cells: pd.DataFrame, fit: Fit, step: str, attribute: str) -> Array:
    """For each capture, the estimate of staying as it is in this step."""
    stays = fit.estimates[fit.estimates["parameter"] == step].query("origin == destination")
    index = [name for name in index_columns(stays) if name != "destination"]
    known = cells.assign(origin=cells[attribute]).reindex(columns=index).astype(object)
    rows = known.merge(stays[index].astype(object).reset_index(names="row"), how="left")["row"]
    if rows.isna().any():
        raise ReachmarkError(
            f"`availability` names '{step}', which has no value for some captures. Simplify it."
        )
    return rows.to_numpy(int)


def abundance(
    caught: pd.DataFrame, fit: Fit, seed: int, availability: tuple[str, str] | None = None
) -> pd.DataFrame:
    """For each occasion and state in which animals were caught and detection is known, and their total.

    With `availability`, a step and its attribute, each state also stands for those of its kind out of reach.
    """
    detection = fit.estimates[fit.estimates["parameter"] == "detection"]
    index = index_columns(detection)
    unknown = [
        name for name in index if name not in caught or (name != "time" and caught[name].nunique() > 50)
    ]
    if unknown or "assignment" in set(fit.estimates["parameter"]):
        raise ReachmarkError(
            f"abundance needs the detection probability of unmarked animals, which "
            f"'{[*unknown, 'uncertain'][0]}' does not give. Use a model whose "
            "detection depends only on occasion, state and group."
        )
    if fit.draws is None or not fit.draws.for_intervals()[0].size:
        raise ReachmarkError("abundance needs the fit's draws, and this fit has none. Fit it again.")
    usable = detection[detection["estimate"] > LEAST_DETECTION][["parameter", *index]].reset_index(
        names="row"
    )
    cells = caught.assign(parameter="detection").merge(usable, how="left")
    complete = cells["row"].notna().groupby([cells["time"], cells["state"]]).transform("all")
    cells, factors = cells[complete], ["row"]
    if availability:
        cells, factors = cells.assign(share_row=_available(cells, fit, *availability)), ["row", "share_row"]
    cells = cells.groupby(["time", "state", *factors], as_index=False)["caught"].sum()
    p = fit.draws.pooled(_MOST_DRAWS)[0][:, cells[factors].to_numpy(int)].prod(axis=2)
    draws = draw_abundance(
        cells["caught"].to_numpy(), p, np.random.default_rng([seed, 7]), fit.summary.get("c_hat", 1.0)
    )

    rows, totals, certain, states = [], [], [], list(caught["state"].unique())
    for time in [time for time in caught["time"].unique() if time in set(cells["time"])]:
        now = cells["time"] == time
        parts = {
            state: now & (cells["state"] == state) for state in states if state in set(cells["state"][now])
        }
        for state, members in ({**parts, "total": now} if len(parts) == len(states) > 1 else parts).items():
            rows.append((time, state, cells["caught"][members].sum()))
            totals.append(draws[:, members].sum(axis=1))
            certain.append((p[:, members] == 1).all())
    by_cell = np.reshape(totals, (len(rows), len(p))).T
    table = pd.DataFrame(rows, columns=["time", "state", "caught"])
    # The mean of 1 / p can be dominated by a few draws.
    table, least = table.join(summarise_draws(by_cell, skewed=True)), table["caught"].to_numpy(float)
    return with_room(table, 1, least, np.where(certain, least, np.inf))
