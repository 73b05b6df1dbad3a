"""What is shipped, and that stored results stay readable. `.ci/install` tries the installs themselves."""

import subprocess
import sys
import tomllib

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

from reachmark.version import project_root

PYPROJECT = tomllib.loads((project_root() / "pyproject.toml").read_text())
PROJECT = PYPROJECT["project"]
CONDA_NAMES = {
    "duckdb": "python-duckdb",
    "matplotlib": "matplotlib-base",
    "snakemake": "snakemake-minimal",
    "tzdata": "python-tzdata",
}


def test_the_conda_environment_is_in_step():
    listed = yaml.safe_load((project_root() / "envs" / "environment.yaml").read_text())["dependencies"]
    needed = map(Requirement, PROJECT["dependencies"] + PROJECT["optional-dependencies"]["slurm"])
    linux = {"sys_platform": "linux"}
    needed = [package for package in needed if not package.marker or package.marker.evaluate(linux)]
    assert {package.name: package.specifier for package in map(Requirement, listed)} == {
        "python": SpecifierSet(PROJECT["requires-python"]),
        "pip": SpecifierSet(),
        **{CONDA_NAMES.get(package.name, package.name): package.specifier for package in needed},
    }


@pytest.mark.parametrize("python", ["3.11", "3.12", "3.13"])
def test_every_dependency_has_a_pin_that_it_allows(python):
    lines = (project_root() / "envs" / "constraints.txt").read_text().splitlines()
    pins = {
        canonicalize_name(pin.name): next(iter(pin.specifier)).version
        for pin in (Requirement(line) for line in lines if line and not line.startswith("#"))
        if not pin.marker
        or pin.marker.evaluate({"python_full_version": f"{python}.0", "python_version": python})
    }
    extras = [name for names in PROJECT["optional-dependencies"].values() for name in names]
    for package in map(Requirement, PROJECT["dependencies"] + extras):
        if not package.marker or package.marker.evaluate():
            assert pins[canonicalize_name(package.name)] in package.specifier, package


def test_the_wheel_carries_every_folder_of_the_workflow():
    shipped = PYPROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["force-include"]
    folders = {f"workflow/{path.name}" for path in (project_root() / "workflow").glob("[a-z]*")}
    assert {*folders - {"workflow/reachmark"}, "Snakefile", "profiles", "resources", "config"} <= set(shipped)
    assert all(target == f"reachmark/_project/{source}" for source, target in shipped.items())


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "reachmark", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}
    heavy = {Requirement(package).name for package in PROJECT["dependencies"]} - {"typer"} | {"yaml"}
    assert "Usage: reachmark" in done.stdout and "typer" in imported and not imported & heavy
