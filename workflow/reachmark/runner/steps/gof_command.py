"""What `reachmark gof` computes: the tests, and on request c-hat by bootstrap."""

from dataclasses import replace
from typing import Any

import pandas as pd

from reachmark.analyses.goodness_of_fit.summary import goodness_of_fit
from reachmark.data.histories import Histories


def assess_histories(
    histories: Histories, groups: list[str], replicates: int, seed: int
) -> tuple[dict[str, Any], pd.DataFrame, list[str]]:
    """The tests as a mapping and as a table, and the notes on them. `groups` are as given to the reader."""
    by = None
    if groups:
        columns = groups if set(groups) <= set(histories.animals) else ["group"]
        labels = histories.animals[columns].astype(str).fillna("missing").agg(", ".join, axis=1)
        histories, by = replace(histories, animals=labels.to_frame("group")), "group"
    result = goodness_of_fit(histories, by)
    tests, table, notes = result.to_dict(with_null=True), result.tests, list(result.notes)
    if by:
        table = pd.concat([result.groups, table.assign(group="all")], ignore_index=True)
    if replicates:
        tests["bootstrap"] = found = _bootstrap(histories, by, replicates, seed)
        notes.append(
            f"By bootstrap, c-hat is {found['c_hat']:.3f}: the general model's deviance of "
            f"{found['statistic']:.2f} over a mean of {found['df']:.2f} in "
            f"{replicates} simulated data sets (p = {found['p']:.3f})."
        )
    return tests, table, notes


def _bootstrap(histories: Histories, by: str | None, replicates: int, seed: int) -> dict[str, float]:
    """The mean simulated deviance plays the part of the degrees of freedom."""
    from reachmark.runner.fit_one import fit

    varying = f"time:{by}" if by else "time"
    formulas = dict.fromkeys(["survival", "detection"], f"~ state:{varying}")
    movement = f"~ origin:destination:{varying}"
    histories = replace(histories, animals=histories.animals[[by] if by else []])
    general = fit(
        histories, "mle", 1, **formulas, movement=movement, starts=5, bootstrap=replicates, seed=seed
    )
    assert general.draws is not None
    deviance, expected = general.summary["deviance"], float(general.draws.statistics["deviance"].mean())
    p, c_hat = (general.summary.get(key, float("nan")) for key in ("bootstrap_gof_p", "c_hat_bootstrap"))
    return {"statistic": deviance, "df": expected, "p": p, "c_hat": c_hat}
