"""The results that reports show: where each goes, under what title and with which caption.

To add one, add a row here and its caption under `workflow/captions/`. A figure without a row is still shown.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath

from reachmark.files import project_root

SECTIONS = {
    "data": "Data",
    "fits": "Fits",
    "models": "Choice of model",
    "gof": "Goodness of fit",
    "comparison": "Comparison",
    "stable": "Stable distribution",
    "management": "Questions for managers",
    "sensitivity": "Time step and reduction",
    "array": "Receiver array",
    "design": "Other designs",
    "other": "Other results",
}


@dataclass(frozen=True)
class Entry:
    section: str
    caption: str  # the name of its file under `workflow/captions/`
    title: str
    is_detail: bool = False  # for the analyst, and folded away on screen
    fit: str | None = None

    @property
    def caption_file(self) -> Path:
        return project_root() / "workflow" / "captions" / f"{self.caption}.rst"


# In the order in which they are shown. A path without an ending is a figure, and `+` marks a detail.
_ROWS = {
    "data": [
        ("river", "river", "The states, and the data from each"),
        ("surveys", "surveys", "What was detected where"),
        ("+tables/seasons.csv", "seasons", "Visits and detections by season"),
        ("cleaning.csv", "cleaning", "Rows kept and dropped"),
        ("tables/transitions.csv", "transitions", "Moves seen"),
        ("+tables/releases.csv", "releases", "Releases"),
        ("+tables/occasions.csv", "occasions", "Releases and resightings by occasion"),
        ("+reading.csv", "reading", "How each file was read"),
        ("detections", "detections", "When each animal was heard"),
    ],
    "fits": [
        ("movement-{fit}", "movement", "Movement"),
        ("estimates-{fit}", "effects", "Estimates along each variable"),
        ("richness-{fit}", "richness", "Species richness"),
        ("fits/{fit}/pseudo_r2.csv", "pseudo_r2", "What the covariates explain"),
        ("+fits/{fit}/totals.csv", "totals", "Totals"),
        ("+fits/{fit}/coefficients.csv", "coefficients", "Coefficients"),
        ("animals-{fit}", "animals", "How the animals differ"),
        ("fits/{fit}/annual_survival.csv", "annual_survival", "Survival for a year"),
        ("fits/{fit}/abundance.csv", "abundance", "Abundance"),
        ("+fits/{fit}/estimates.csv", "estimates", "Estimates"),
        ("modes-{fit}", "modes", "Modes"),
        ("+checks-{fit}", "checks", "Does the model reproduce the data?"),
        ("+influence-{fit}", "influence", "What the prior decides"),
        ("+priors-{fit}", "priors", "What the priors imply"),
        ("+traces-{fit}", "traces", "Traces"),
        ("+hyperparameters-{fit}", "hyperparameters", "The distributions among animals"),
        ("+chains-{fit}", "chains", "Movement by chain"),
        ("ladder-{fit}", "ladder", "Weaker and stronger priors"),
    ],
    "models": [
        ("model_table.csv", "model_table", "Maximum likelihood fits, best first"),
        ("loo.csv", "loo", "Bayesian fits, best first"),
        ("+loo", "loo", "Cross-validation"),
    ],
    "gof": [("rivals.csv", "rivals", "Rival models"), ("gof/tests.csv", "gof", "Tests of fit")],
    "comparison": [
        ("totals", "totals", "Occupancy and abundance"),
        ("trends", "trends", "Through time"),
        ("survival", "survival", "Survival"),
        ("detection", "detection", "Detection"),
        ("arcs", "arcs", "Moves"),
        ("skips", "skips", "Moves that skip reaches"),
        ("tables/recovery.csv", "recovery", "Estimates against the truth"),
        ("+concordance", "concordance", "Maximum likelihood against MCMC"),
        ("+concordance.csv", "disagreements", "Where the methods disagree"),
        ("+comparison.csv", "comparison", "Estimates side by side"),
        ("+tables/timing.csv", "timing", "Time taken"),
    ],
    "stable": [
        ("stable_distribution", "stable_distribution", "Where movement would gather the animals"),
        ("stable_distribution.csv", "stable_shares", "Long-run shares"),
    ],
    "management": [
        ("outlook-{fit}", "outlook", "Where the animals will be"),
        ("front-{fit}", "front", "The front, and what action would do"),
        ("management/{fit}/scenarios.csv", "scenarios", "Scenarios"),
        ("management/{fit}/dams.csv", "dams", "Where a deterrent does most"),
        ("+management/{fit}/residence.csv", "residence", "How long animals stay"),
        ("+management/{fit}/arrival_time.csv", "arrival_time", "Time to the front"),
    ],
    "sensitivity": [
        ("sensitivity", "sensitivity", "Conclusions under each choice"),
        ("+sensitivity/conclusions.csv", "sensitivity", "The same in numbers"),
    ],
    "array": [
        ("receivers", "receivers", "Receivers"),
        ("releases", "releases_by_year", "Releases by year"),
        ("+array/marginal_means.csv", "marginal_means", "How long animals were heard"),
        ("+array/movers.csv", "movers", "Animals that moved"),
        ("effort-{fit}", "effort", "Detection and receivers"),
        ("receivers_needed-{fit}", "receivers_needed", "Receivers needed"),
        ("+array/{fit}/receivers_needed.csv", "receivers_needed", "Receivers needed, in numbers"),
    ],
    "design": [
        ("array_design", "array_design", "How much each design narrows the intervals"),
        ("+array_design/narrowing.csv", "array_design", "The same in numbers"),
    ],
}


def entries(paths: Iterable[str], fits: Iterable[str]) -> dict[str, Entry]:
    """Those of the paths, relative to the results, that reports show, in the order of showing."""
    wanted, names = dict.fromkeys(paths), list(fits)
    found = {}
    for section, rows in _ROWS.items():
        for written, caption, title in rows:
            pattern, entry = written.removeprefix("+"), Entry(section, caption, title, written[0] == "+")
            pattern = pattern if pattern.endswith(".csv") else f"figures/{pattern}.png"
            for fit in names if "{fit}" in pattern else [""]:
                if (path := pattern.replace("{fit}", fit)) in wanted:
                    found[path] = replace(entry, fit=fit or None)
    for path in wanted:
        if path.endswith(".png") and path not in found:
            stem = PurePosixPath(path).stem
            fit = max((name for name in names if stem.endswith(f"-{name}")), key=len, default="")
            title = stem.removesuffix(f"-{fit}").replace("_", " ").capitalize()
            found[path] = Entry("fits" if fit else "other", "figure", title, fit=fit or None)
    return found
