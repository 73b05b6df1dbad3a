import json

import pytest

from reachmark.data.readers.published import read_movement
from reachmark.errors import ReachmarkError
from reachmark.families.plans import FitPlan
from reachmark.runner.loading import load_study
from reachmark.runner.schema import schema_text
from reachmark.version import project_root

CONFIG = project_root() / "config"
START = "name: a\ndata: {histories: h.inp}\n"
MODEL = START + "models:\n  m: {survival: '~ 1'}\n"


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "s.yaml").write_text(text, encoding=encoding)
    return load_study(tmp_path / "s.yaml")


def test_every_key_is_described():
    schema = json.loads(schema_text())
    sections = {"Study": schema, **schema["$defs"]}
    keys = [
        (name, key, node) for name, section in sections.items() for key, node in section["properties"].items()
    ]
    assert [
        f"{name}.{key}" for name, key, node in keys if "description" not in node and "const" not in node
    ] == []


@pytest.mark.parametrize(
    "path", [CONFIG / "config.yaml", *sorted(CONFIG.glob("examples/*.yaml"))], ids=lambda p: p.stem
)
def test_shipped_studies_load_and_their_plans_survive_the_trip_to_a_job(path):
    plans = load_study(path).plans()
    assert plans and all(
        FitPlan.model_validate_json(plan.model_dump_json()) == plan for plan in plans.values()
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_names_that_yaml_would_convert_stay_as_typed(tmp_path, encoding):
    assert load(tmp_path, START + "states: [NO, 010, 1.10, Liège]", encoding).states == [
        "NO",
        "010",
        "1.10",
        "Liège",
    ]


def test_lists_of_formulas_and_groups_expand_into_fits(tmp_path):
    text = START + "seed: 7\nmodels:\n  m: {survival: ['~ 1', '~ time'], detection: ['~ 1', '~ state']}\n"
    study = load(tmp_path, text + "fits:\n  f: {model: m, method: mle, for_each: {sex: [m, f]}}")
    plan = study.plans()["f-m-3"]
    assert len(study.plans()) == 8 and study.compared_fits() == ["f-m", "f-f"]
    assert (plan.model.survival, plan.model.detection, plan.fit.where, plan.fit.seed) == (
        "~ time",
        "~ 1",
        {"sex": "m"},
        7,
    )


def test_only_fits_to_the_same_data_are_ranked_together(tmp_path):
    fits = "fits:\n" + "".join(
        f"  {name}: {{model: m, method: mle{more}}}\n"
        for name, more in [("a", ""), ("b", ", where: {sex: f}"), ("c", "")]
    )
    assert load(tmp_path, MODEL + fits).rival_fits() == {"a": ["a", "c"], "b": ["b"]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (START + "reducton: last", "line 3: reducton: unknown key. Did you mean 'reduction'"),
        (START + "name: b", "line 3: the key 'name' appears twice"),
        (START + "states: [a\nfits: {}", "line 4: not valid YAML"),
        ("name: ../up\ndata: {histories: h}", "line 1: name: '../up' becomes a folder's name"),
        (MODEL + "fits:\n  f: {model: n, method: mle}", "line 6: fits.f.model: no model is named 'n'"),
        (
            MODEL + "fits:\n  f: {model: m, method: mcmcc}",
            "line 6: fits.f: 'mcmcc' is not known. Did you mean 'mcmc'",
        ),
        (
            MODEL + "fits:\n  f:\n    model: m\n    method: mcmc\n    chain: 2",
            "line 9: .*Did you mean 'chains'",
        ),
        (MODEL + "fits:\n  f: {model: m, method: mle, starts: 0}", "line 6: fits.f.starts: found '0'"),
        (
            MODEL + "fits:\n  f: {model: m, method: mcmc, priors: {survival: {beta: [1, -1]}}}",
            "beta.1: found '-1'",
        ),
        (MODEL + "fits:\n  f: {model: m, method: mle}\n  F: {model: m, method: mle}", "line 7: .*used twice"),
        (START + "models:\n  m: {survivl: '~ 1'}", "line 4: .*Did you mean 'survival'"),
        (START + "models:\n  m: {effort: {}, detection: '~ state'}", "takes the place of `detection`"),
        ("", "a study file is a list of"),
    ],
)
def test_a_fault_is_reported_with_its_line(tmp_path, text, message):
    with pytest.raises(ReachmarkError, match=message):
        load(tmp_path, text)


def test_stantons_table_is_read_with_origins_in_rows_and_scaled():
    study = load_study(CONFIG / "config.yaml")
    table = read_movement(study.published["stanton-2024"].path(CONFIG / "config.yaml"), study.states)
    from_alton = table[table["origin"] == "Alton"]["estimate"]
    assert from_alton.tolist() == pytest.approx([p / 0.935 for p in (0.747, 0.007, 0, 0.001, 0.100, 0.080)])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,A,1\nB,C,1", "line 3: destination 'C' is not a state"),
        ("A,A,95", "line 2: estimate '95' is not a probability"),
        ("A,A,1\nA,B,0.5\nB,B,1", "from 'A' sum to 1.500"),
    ],
)
def test_a_faulty_published_matrix_is_refused(tmp_path, rows, message):
    (tmp_path / "m.csv").write_text("origin,destination,estimate\n" + rows)
    with pytest.raises(ReachmarkError, match=message):
        read_movement(tmp_path / "m.csv", ["A", "B"])
