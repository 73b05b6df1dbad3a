"""The commands and the code in the manual do what it says."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import reachmark
from reachmark.version import project_root

pytestmark = pytest.mark.slow


def blocks(page, language):
    return "".join(
        re.findall(rf"```{language}\n(.*?)```", (project_root() / "docs" / page).read_text(), re.DOTALL)
    )


def test_the_tutorial_and_then_the_python_page(tmp_path, monkeypatch):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(
        ["bash", "-ec", blocks("tutorial.md", "sh")],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr[-3000:]
    monkeypatch.chdir(tmp_path / "river")
    assert "simulated" in Path("results/example/report.html").read_text(encoding="utf-8")
    assert (
        "no problems found" in done.stdout and "WBWA" in done.stdout and "12 of 12 parameters" in done.stdout
    )

    Path("dipper.inp").write_text("111 9 7;\n110 8 9;\n101 3 2;\n100 20 25;\n011 9 9;\n010 9 12;\n")
    names = {}
    exec(blocks("python.md", "python"), names)
    assert Path("survival.pdf").read_bytes().startswith(b"%PDF")
    assert reachmark.open_fit("my-fit").labelled_draws().equals(names["posterior"].labelled_draws())
    assert names["results"].table("stable_distribution").query("fit == 'mle'")[
        "estimate"
    ].sum() == pytest.approx(1)
