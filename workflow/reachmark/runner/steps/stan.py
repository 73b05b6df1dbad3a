"""Have CmdStan and the compiled programs ready before any fit starts."""

from reachmark.files import StrPath, write_json
from reachmark.inference.cmdstan import cmdstan_version, compile_stan, require_cmdstan
from reachmark.inference.stan_data import PROGRAMS


def prepare_stan(record: StrPath, cores: int) -> None:
    """Which program a fit needs depends on its data, and compute nodes may have no compiler: make both."""
    home = require_cmdstan(cores)
    programs = {source.name: compile_stan(source).name for source in PROGRAMS.values()}
    write_json({"cmdstan": ".".join(map(str, cmdstan_version(home))), "programs": programs}, record)
