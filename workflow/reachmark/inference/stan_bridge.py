"""Run chains of any compiled Stan program, through cmdstanpy."""

import logging
import tempfile
from collections.abc import Mapping, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

from reachmark.errors import ReachmarkError
from reachmark.inference.cmdstan import import_cmdstanpy
from reachmark.inference.cmdstan_build import cause_in
from reachmark.inference.progress import progress
from reachmark.models.parameter import Array

# Stan's statistics, and the names and types that ArviZ knows them by.
_STATISTICS = {
    "divergent__": ("diverging", bool),
    "lp__": ("lp", float),
    "energy__": ("energy", float),
    "treedepth__": ("tree_depth", "uint64"),
    "n_leapfrog__": ("n_steps", "uint64"),
    "stepsize__": ("step_size", float),
}
Chain = tuple[dict[str, Array], dict[str, Array]]  # the variables (D, ...) and the statistics (D,)

log = logging.getLogger(__name__)


def sample_chains(
    executable: Path,
    data: Mapping[str, Any],
    starts: Sequence[Mapping[str, Any]],
    seeds: Sequence[int],
    cores: int,
    warmup: int,
    draws: int,
    **settings: Any,
) -> list[Chain]:
    """A chain for each start and seed, without its warm-up. `settings` go to `CmdStanModel.sample`.

    Each chain is a run of its own, so that its draws do not depend on which others run beside it.
    """
    cmdstanpy = import_cmdstanpy()
    program = cmdstanpy.CmdStanModel(exe_file=executable)
    with tempfile.TemporaryDirectory(prefix="reachmark-") as name, ThreadPoolExecutor(cores) as pool:
        folder = Path(name)
        cmdstanpy.write_stan_json(str(folder / "data.json"), data)
        shared = {"data": str(folder / "data.json"), "iter_warmup": warmup, "iter_sampling": draws}
        running = [
            pool.submit(
                _sample, program, folder / str(number), inits=dict(start), seed=seed, **shared, **settings
            )
            for number, (start, seed) in enumerate(zip(starts, seeds, strict=True))
        ]
        written = _DrawCounter(folder)
        try:
            with progress("Sampling", len(starts) * (warmup + draws)) as show:
                while (state := wait(running, 0.5, FIRST_EXCEPTION)).not_done:
                    for chain in state.done:
                        chain.result()  # raises if it failed
                    show(written.count())
            return [chain.result() for chain in running]
        finally:
            pool.shutdown(cancel_futures=True)


def _sample(program: Any, folder: Path, **settings: Any) -> Chain:
    try:
        # The warm-up is saved only to be counted, as progress.
        saved = {"output_dir": folder, "sig_figs": 17, "save_warmup": settings["iter_warmup"] > 0}
        fit = program.sample(chains=1, show_progress=False, **saved, **settings)
    except (RuntimeError, ValueError, OSError) as error:
        console = "".join(file.read_text(errors="replace") for file in folder.glob("*stdout.txt"))
        log.info("%s\n%s", error, console)
        if "Initialization failed" in console:
            raise ReachmarkError(
                "Stan cannot start a chain, as the log posterior is not finite there. "
                "Give `initial_values` further from 0 and 1."
            ) from None
        raise ReachmarkError(
            f"Stan stopped ({cause_in(console + str(error))}). Delete {program.exe_file} to have it "
            "compiled again, or use `engine: nutpie`."
        ) from None
    # Unlike the variables, the statistics come with their warm-up.
    statistics, kept = fit.method_variables(), slice(-settings["iter_sampling"], None)
    return fit.stan_variables(), {
        ours: statistics[name][kept, 0].astype(kind) for name, (ours, kind) in _STATISTICS.items()
    }


class _DrawCounter:
    """Counts the draws in the chains' growing files, reading each byte once."""

    def __init__(self, folder: Path):
        self.folder, self.draws = folder, 0
        self.position: dict[Path, int] = {}

    def count(self) -> int:
        for path in self.folder.glob("*/*.csv"):
            with path.open("rb") as file:
                file.seek(self.position.setdefault(path, 0))
                for line in file:
                    if line.endswith(b"\n"):
                        self.position[path] += len(line)
                        self.draws += not line.startswith((b"#", b"lp__"))
        return self.draws
