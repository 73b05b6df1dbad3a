"""Study keys, commands, Python names, rules and result files of the first release are all still there."""

import copy
import json

import pytest

from promises import surface
from promises.surface import assert_kept, promised

STUDIES = ["closed", "integrated", "multistate", "presence", "sites", "telemetry"]


@pytest.fixture(scope="module")
def schema():
    """Another test holds this file to the keys that the code accepts."""
    return json.loads((surface.CHECKOUT / "config" / "study.schema.json").read_text(encoding="utf-8"))


def of_study(name, study):
    return {line for line in promised(name) if line.startswith(f"{study} ")}


def test_study_keys_keep_their_values_and_defaults(schema):
    assert_kept(promised("study_keys"), surface.study_keys(schema))


def test_no_study_key_has_become_stricter(schema):
    assert surface.stricter_demands(schema) == []


def test_a_lost_key_a_new_default_and_a_new_demand_are_noticed(schema):
    changed = copy.deepcopy(schema)
    (mle,) = (one for one in changed["$defs"].values() if "starts" in one.get("properties", {}))
    del mle["properties"]["scale"]
    mle["properties"]["starts"] |= {"default": 31, "minimum": 2, "maximum": 10**9}
    mle["required"].append("seed")
    assert surface.study_keys(schema) - surface.study_keys(changed) == {
        'study.fits.*(mle).scale allows "logit"',
        'study.fits.*(mle).scale allows "probability"',
        'study.fits.*(mle).scale defaults to "logit"',
        "study.fits.*(mle).starts defaults to 30",
    }
    assert surface.stricter_demands(changed) == [
        "study.fits.*(mle) requires seed",
        "study.fits.*(mle).starts minimum 2",
    ]


def test_commands_and_flags():
    assert_kept(promised("commands"), surface.commands())


def test_python_names_and_signatures():
    assert_kept(promised("python_api"), surface.python_api())


@pytest.mark.slow
@pytest.mark.parametrize("study", STUDIES)
def test_a_stored_study_file_has_its_rules_and_plans_its_files(study, tmp_path):
    assert_kept(of_study("rules", study), surface.rules(study, tmp_path))
    assert_kept(of_study("files", study), surface.planned_files(study, tmp_path))
