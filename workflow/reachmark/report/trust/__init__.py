"""Whether to trust the results: each check that the study ran, with its verdict and a reason."""

from reachmark.report.run import Run
from reachmark.report.trust import assumptions, conclusions, data, fits
from reachmark.report.trust.verdicts import ORDER, Check, Trust, overall

__all__ = ["Check", "Trust", "assess"]


def assess(run: Run) -> Trust:
    found = list(data.doubts(run))
    if run.fits:
        found += [*data.checks(run), *fits.checks(run)]
    barred = {fit for check in found if check.verdict == "stop" for fit in check.fits or run.fits}
    if not barred >= set(run.fits):
        found += [*assumptions.checks(run, barred), *conclusions.checks(run)]
    # The sort is stable, so faults of the data come before the misfit that they cause.
    found = sorted(dict.fromkeys(found), key=lambda check: ORDER.index(check.verdict))
    return Trust(overall(run, found, barred), found, barred)
