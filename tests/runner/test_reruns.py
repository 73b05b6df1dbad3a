"""What runs again after an edit, and that a second run gives the same tables."""

import json
import re
import shutil

import pytest
from PIL import Image

from reachmark.version import code_version

pytestmark = pytest.mark.slow


def planned(project, *targets):
    """A dry run's jobs, as `rule fit`."""
    blocks = re.split(r"^(?:local)?rule ", project.run(*targets, "--dry-run", plain=True), flags=re.MULTILINE)
    return {
        " ".join([block.partition(":")[0], *re.findall(r"wildcards: fit=(\w+)", block)])
        for block in blocks[1:]
    }


def test_an_edit_reruns_only_what_follows_and_figures_are_drawn_without_fitting(project):
    *_, verdict, report = project.run(cores=2).splitlines()
    overall = (project.out / "trust.csv").read_text().splitlines()[1].split(",")
    assert verdict.startswith(f"Verdict: {overall[1]}. ") and report == f"Open {project.out / 'report.html'}"
    assert planned(project) == set()

    fits = project.stamps(project.out / "fits")
    (project.out / "figures" / "movement-mle.png").unlink()
    project.run("figures", plain=True)
    assert (project.out / "figures" / "movement-mle.png").exists()
    assert project.stamps(project.out / "fits") == fits

    project.edit("models:", "figures: {labels: {mle: Likelihood}, width_mm: 84, titles: false}\nmodels:")
    jobs = planned(project)
    assert {"draw_comparison", "draw_movement mle", "draw_diagnosis bayes"} <= jobs
    assert {job for job in jobs if not job.startswith("draw_")} == {
        "compare_diagnoses",
        "write_report",
        "all",
    }
    project.run("figures", plain=True)
    widths = {Image.open(path).width for path in (project.out / "figures").glob("*.png")}
    assert widths == {int(84 / 25.4 * 300)}
    assert project.stamps(project.out / "fits") == fits

    project.edit("beta: [2, 1]", "beta: [3, 1]")
    jobs = planned(project)
    assert {"fit_mcmc bayes", "compare_fits", "draw_comparison", "draw_diagnosis bayes"} <= jobs
    assert not [
        job for job in jobs if job.endswith(" mle") or job in ("read_histories", "gof", "rank_models")
    ]

    project.write_inputs()
    shutil.rmtree(project.out / "figures")
    jobs = planned(project, "figures")
    assert {"draw_comparison", "draw_movement mle", "draw_diagnosis bayes"} <= jobs
    assert not [job for job in jobs if job.startswith(("fit", "read_histories"))]


def test_an_edit_is_noticed_from_a_folder_where_snakemake_has_no_records(project):
    project.edit("beta: [2, 1]", "beta: [3, 1]")
    assert planned(project, project.summary("mle"), project.summary("bayes")) == {"fit_mcmc bayes"}


@pytest.mark.parametrize("plain", [False, True])
def test_what_other_code_made_is_redone_and_touching_does_not_save_it(project, plain):
    fit = project.summary("mle")
    for path in [fit, *(project.out / ".run" / "receipts").iterdir()]:
        content = json.loads(path.read_text())
        assert content.pop("version") == code_version()
        path.write_text(json.dumps(content))
    assert "did not redo them: mle." in project.run(fit, "--touch", plain=plain)
    shown = project.run(fit, plain=plain)
    assert f"made by reachmark 0.1.0, and this is {code_version()}" in shown and "did not redo" not in shown
    assert json.loads(fit.read_text())["version"] == code_version()


def test_touching_does_not_hide_an_edit(project):
    project.edit("starts: 4", "starts: 5")
    project.run(project.summary("mle"), "--touch", plain=True)
    assert planned(project, project.summary("mle")) == {"fit_mle mle"}


def test_one_seed_gives_the_same_tables_whatever_the_cores(fitted, project):
    shutil.rmtree(project.out)
    project.run(project.summary("mle"), project.summary("bayes"), cores=1)
    assert len(project.tables()) > 12 and project.tables() == fitted.tables()
    for fit in ("mle", "bayes"):
        first, second = (
            {
                k: v
                for k, v in json.loads(study.summary(fit).read_text()).items()
                if not re.search("second|cores", k)
            }
            for study in (fitted, project)
        )
        assert first == second
