"""The manual's links lead somewhere, its YAML loads, and its commands do what it says."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

import reachmark
from reachmark.runner.schema import GENERATED
from reachmark.runner.study import Study
from reachmark.study.faults import validated
from reachmark.study.yaml_file import read_yaml
from reachmark.version import project_root

ROOT = project_root()
WRITTEN = [page for page in sorted(ROOT.glob("docs/*.md")) if f"docs/{page.name}" not in GENERATED]
WRITTEN.append(ROOT / "README.md")


def blocks(page, *languages):
    found = re.findall(r"```(\w+)\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    return [(language, text) for language, text in found if language in languages]


def shell(commands, folder, **variables):
    variables |= {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(
        ["bash", "-ec", commands], cwd=folder, env=os.environ | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr[-3000:]
    return done.stdout + done.stderr


@pytest.mark.parametrize("file", GENERATED)
def test_generated_files_are_current(file):
    assert (ROOT / file).read_text(encoding="utf-8") == GENERATED[file](), (
        "run python -m reachmark.runner.schema"
    )


def test_it_is_short_and_every_page_is_in_the_site():
    assert sum(len(page.read_text(encoding="utf-8").split()) for page in WRITTEN) < 18_000
    listed = re.findall(r"[\w-]+\.md", (ROOT / "mkdocs.yml").read_text())
    assert sorted(listed) == sorted(page.name for page in ROOT.glob("docs/*.md"))


@pytest.mark.parametrize("page", [*WRITTEN, ROOT / "benchmarks/README.md"], ids=lambda page: page.stem)
def test_links_and_named_files_exist(page):
    text = page.read_text(encoding="utf-8")
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings]
    for name in re.findall(r"`((?:config|benchmarks|tests)/[\w/.]+)", text):
        assert (ROOT / name).exists(), name


@pytest.mark.parametrize(
    "page", [page for page in WRITTEN if blocks(page, "yaml")], ids=lambda page: page.stem
)
def test_yaml_loads_as_part_of_a_study(page, tmp_path):
    for _, text in blocks(page, "yaml"):
        (file := tmp_path / "part.yaml").write_text(text, encoding="utf-8")
        keys = read_yaml(file)[0]
        study = validated(Study, {"name": "manual", "data": {"histories": "h.inp"}} | keys)
        assert study.model_fields_set >= set(keys)


@pytest.mark.slow
def test_the_worked_study_gives_the_figures_that_it_quotes(tmp_path, public_data):
    page, study, reports = ROOT / "docs" / "tutorial.md", {}, []
    for language, text in blocks(page, "yaml", "sh"):
        if language == "yaml":
            study |= yaml.load(text, yaml.BaseLoader)
            (tmp_path / "study.yaml").write_text(yaml.safe_dump(study, sort_keys=False))
        else:
            shell(text, tmp_path, REACHMARK_DATA=str(public_data))
            reports.append((tmp_path / "results/demer/report.html").read_text(encoding="utf-8"))
            doubts = (
                reachmark.open_results(tmp_path / "results/demer").table("trust").query("verdict == 'care'")
            )
            assert ("dead tags" in set(doubts["check"])) == (len(reports) == 1)
    quoted = re.findall(r"\d+\.\d%", page.read_text(encoding="utf-8"))
    assert len(quoted) > 5 and [figure for figure in quoted if figure not in "".join(reports)] == []


@pytest.mark.slow
def test_the_other_commands_and_the_python_page(tmp_path, monkeypatch, public_data):
    shell("reachmark init . && reachmark run study.yaml", tmp_path)
    shutil.copytree(tmp_path / "data", tmp_path / "exports")
    shutil.copy(public_data / "dipper" / "dipper.inp", tmp_path)
    pages = [page for page in WRITTEN if page.stem not in ("tutorial", "README", "clusters")]
    commands = "".join(text for page in pages for _, text in blocks(page, "sh"))
    shown = shell(commands.replace("DATA/", shlex.quote(f"{public_data}/")), tmp_path)
    assert "no problems found" in shown and "659.7301" in shown and "2.CT" in shown
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("".join(text for _, text in blocks(ROOT / "docs" / "python.md", "python")), names)
    assert Path("survival.pdf").read_bytes().startswith(b"%PDF")
    assert reachmark.open_fit("my-fit").labelled_draws().equals(names["posterior"].labelled_draws())
    shares = names["results"].table("stable_distribution").query("fit == 'mle'")["estimate"]
    assert shares.sum() == pytest.approx(1)
