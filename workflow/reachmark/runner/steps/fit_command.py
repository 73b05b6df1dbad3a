"""What `reachmark fit` computes: one fit, and the verdict on it."""

from typing import Any

from reachmark.analyses.goodness_of_fit.summary import goodness_of_fit
from reachmark.analyses.rivals.steps import rival_table
from reachmark.data.histories import Histories
from reachmark.data.steps.prepare import with_doubts
from reachmark.inference.fit import Fit
from reachmark.notes import notes_to_json
from reachmark.report.run import RunInMemory
from reachmark.report.trust import Trust, assess
from reachmark.runner.fit_one import fit_study, study_of_one_fit

_MOST_OCCASIONS_TESTED = 100  # beyond this the tests take many times as long as the fit


def fit_and_assess(histories: Histories, method: str, **keys: Any) -> tuple[Fit, Trust]:
    study = study_of_one_fit(histories, method, keys)
    (name, plan), *_ = study.plans().items()
    histories = with_doubts(histories)
    fit = fit_study(histories, study)
    results: dict[str, Any] = {
        f"fits/{name}/summary.json": fit.summary | notes_to_json(fit.summary["notes"]),
        f"fits/{name}/estimates.csv": fit.estimates,
        **{f"fits/{name}/{table}.csv": rows for table, rows in fit.tables.items()},
    }
    if plan.model.can("rivals"):
        results["rivals.csv"] = rival_table(histories, {name: plan}, {name: fit})
    if plan.model.can("tests of fit") and len(histories.occasions) <= _MOST_OCCASIONS_TESTED:
        tests = goodness_of_fit(histories, "group" if "group" in histories.animals else None)
        results["gof/summary.json"] = {"tests": tests.to_dict(with_null=True)}
    fit.summary["notes"] = [*histories.notes, *fit.summary["notes"]]
    return fit, assess(RunInMemory(study, histories, results))
