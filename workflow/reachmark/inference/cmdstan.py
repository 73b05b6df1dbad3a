"""Find CmdStan, and compile any Stan program with it, once."""

import hashlib
import logging
import os
import re
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

from reachmark.errors import ReachmarkError
from reachmark.files import StrPath, atomic
from reachmark.inference.cmdstan_build import HOW_TO_INSTALL, announce, build_cmdstan, built_cmdstan, cause_in
from reachmark.inference.cmdstan_cache import cached, taking_turns, writable_folder

OLDEST_VERSION = (2, 27)
_INCLUDE = re.compile(r"^[ \t]*#include[ \t]+[\"<]?([^\s\">]+).*$", re.MULTILINE)
_EXECUTABLE = ".exe" if os.name == "nt" else ""

log = logging.getLogger(__name__)


def import_cmdstanpy() -> Any:
    """cmdstanpy prints every step unless its logger already has a handler."""
    logger = logging.getLogger("cmdstanpy")
    if not logger.handlers:
        logger.addHandler(logging.NullHandler())
        logger.setLevel(logging.ERROR)
    import cmdstanpy

    return cmdstanpy


def cmdstan_version(home: Path) -> tuple[int, ...]:
    """Empty if the folder holds no CmdStan."""
    try:
        makefile = (home / "makefile").read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ()
    found = re.search(r"^CMDSTAN_VERSION\s*:?=\s*(\d+)\.(\d+)\.(\d+)", makefile, re.MULTILINE)
    return tuple(map(int, found.groups())) if found else ()


def find_cmdstan() -> Path | None:
    """The one named by CMDSTAN, else conda's, else the newest in cmdstanpy's folder, else ours."""
    if named := os.environ.get("CMDSTAN"):
        home = Path(named).expanduser()
        if (version := cmdstan_version(home)) < OLDEST_VERSION:
            holds = f"CmdStan {'.'.join(map(str, version))}" if version else "no CmdStan"
            raise ReachmarkError(
                f"CMDSTAN names '{named}', which holds {holds}. "
                f"Set it to the folder of CmdStan {'.'.join(map(str, OLDEST_VERSION))} or later, or unset it."
            )
        return home.resolve()
    prefixes = filter(None, [sys.prefix, os.environ.get("CONDA_PREFIX")])
    conda = [Path(prefix, within, "bin", "cmdstan") for prefix in prefixes for within in ("", "Library")]
    default = Path(os.path.expanduser("~/.cmdstan")).glob("cmdstan-*")  # noqa: PTH111
    for home in [*conda, *sorted(default, key=cmdstan_version, reverse=True)]:
        if cmdstan_version(home) >= OLDEST_VERSION:
            return home.resolve()
    return built_cmdstan()


def require_cmdstan(cores: int = 1) -> Path:
    return find_cmdstan() or build_cmdstan(cores)


def with_includes(stan_file: Path) -> str:
    """The program's whole text. Each `#include` is relative to the file that holds it."""
    return _INCLUDE.sub(
        lambda line: with_includes(stan_file.parent / line[1]), stan_file.read_text(encoding="utf-8")
    )


def compile_stan(stan_file: StrPath, cores: int = 1) -> Path:
    """The program's executable, from the cache if it is there. Builds CmdStan first if there is none."""
    source, home = Path(stan_file), require_cmdstan(cores)
    import_cmdstanpy().set_cmdstan_path(str(home))  # cmdstanpy consults it when it samples, too
    text, flags = with_includes(source), home / "make" / "local"
    key = hashlib.sha256(f"{home} {cmdstan_version(home)} {text}".encode())
    key.update(flags.read_bytes() if flags.is_file() else b"")
    name = f"programs/{_plain_name(source)}-{key.hexdigest()[:16]}{_EXECUTABLE}"
    if executable := cached(name):
        return executable
    # One lock serves all programs, since make may also write to CmdStan's own folder.
    with taking_turns():
        if not cached(name):
            announce(f"Compiling {source.name} with {home.name}, once.")
            compile_afresh(source, writable_folder() / name)
    return cached(name) or writable_folder() / name


def _plain_name(source: Path) -> str:
    return re.sub(r"\W", "_", source.stem, flags=re.ASCII)


def compile_afresh(source: Path, target: Path) -> None:
    import_cmdstanpy().set_cmdstan_path(str(require_cmdstan()))
    # make writes beside the source, and the package's folder may be read-only.
    with tempfile.TemporaryDirectory(prefix="reachmark-") as folder:
        copy = Path(folder, f"{_plain_name(source)}.stan")
        copy.write_text(with_includes(source), encoding="utf-8")
        try:
            executable = import_cmdstanpy().compile_stan_file(copy)
        except (ValueError, RuntimeError) as error:
            log.info("%s", error)
            raise ReachmarkError(
                f"CmdStan could not compile it ({cause_in(str(error))}). "
                f"It needs make, a C++ compiler and about 2 GB of memory. {HOW_TO_INSTALL}",
                source,
            ) from None
        with atomic(target) as scratch:
            shutil.copy(executable, scratch)
