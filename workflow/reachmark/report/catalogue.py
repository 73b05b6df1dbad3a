"""Every output that the package declares, in the order in which the reports show them."""

from collections.abc import Iterable
from importlib import import_module

from reachmark.families.registry import FAMILIES
from reachmark.outputs import Output

_ANALYSES = "description comparison totals trends decoding rivals goodness_of_fit diagnosis management array"


def _of(*homes: str) -> list[Output]:
    return [output for home in homes for output in import_module(f"reachmark.{home}.outputs").OUTPUTS]


_ALL = [
    Output("report.html", "Report", "The verdict, the findings and everything behind them, on one page."),
    Output(
        "trust.csv", "Verdicts", "Each `check` with its `verdict` and `reason`. The first row is `overall`."
    ),
    *(output for family in FAMILIES.values() for output in family.outputs),
    *_of(*(f"analyses.{name}" for name in _ANALYSES.split()), "data", "inference", "reproductions"),
]
CATALOGUE = {output.path: output for output in sorted(_ALL, key=lambda output: output.is_detail)}


def shown(paths: Iterable[str], fits: Iterable[str]) -> dict[str, tuple[Output, str | None]]:
    """Those of the paths, relative to the results, that the reports show, each with its fit if it has one."""
    wanted, names = set(paths), list(fits)
    return {
        path: (output, fit or None)
        for output in CATALOGUE.values()
        for fit in (names if "{fit}" in output.path else [""])
        if output.section and (path := output.files[0].replace("{fit}", fit)) in wanted
    }
