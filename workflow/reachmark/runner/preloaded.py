"""Imported only by the process that local jobs are forked from. See `forking.py`."""

import gc
import os
import signal
from contextlib import suppress
from importlib import import_module

from reachmark.system import collect_garbage_seldom

signal.signal(signal.SIGINT, signal.SIG_IGN)  # the run ends its jobs itself
collect_garbage_seldom()
# These are read as the libraries load. A job that has more threads asks for them.
os.environ |= {"OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")

_MODULES = (
    "snakemake.cli",
    "reachmark.runner.forking",
    "reachmark.runner.steps.fit",
    "reachmark.runner.steps.report",
    "reachmark.runner.study",
    "reachmark.plotting.style",
    "matplotlib.backends.backend_pdf",
    "formulaic",
    "h5netcdf",
)
with suppress(Exception):  # a job that needs the library will meet the fault itself, and say so
    for module in _MODULES:
        import_module(module)
    import_module("reachmark.inference.arviz_bridge").import_arviz()
gc.freeze()  # or each job's first collection would copy every page
