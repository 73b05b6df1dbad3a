"""From raw telemetry or capture histories to checked multistate hidden Markov models.

The names below are the public Python API; every module is internal. See docs/python.md.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from reachmark.data.readers.histories import read_histories
    from reachmark.data.readers.surveys import read_surveys
    from reachmark.errors import ReachmarkError
    from reachmark.results import open_fit, open_results, plot
    from reachmark.runner.fit_one import fit

__all__ = ["ReachmarkError", "fit", "open_fit", "open_results", "plot", "read_histories", "read_surveys"]

# Imported on first use, so that the command line starts at once.
_HOMES = {"ReachmarkError": "errors", "fit": "runner.fit_one", "read_histories": "data.readers.histories"}
_HOMES["read_surveys"] = "data.readers.surveys"
_HOMES |= dict.fromkeys(["open_fit", "open_results", "plot"], "results")


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'reachmark' has no attribute '{name}'")
    return getattr(import_module(f"reachmark.{_HOMES[name]}"), name)
