"""R2ucare's published output for dippers and geese, component by component."""

import re

import pytest
from numpy.testing import assert_allclose

from reachmark.analyses.goodness_of_fit.summary import goodness_of_fit
from reachmark.data.readers.histories import read_histories


def published_components(path):
    """Each test's table of details in the printed output, as a dictionary of columns."""
    tables = []
    for block in re.findall(r"\$details\n((?:## +\w.*\n)(?:## \d.*\n)+)", path.read_text()):
        header, *rows = (line.split()[1:] for line in block.splitlines())
        tables.append(dict(zip(header, zip(*(row[1:] for row in rows), strict=True), strict=True)))
    return tables


def numbers(column):
    return [float(value) for value in column]


@pytest.fixture(scope="module")
def dippers(public_data):
    histories = read_histories(public_data / "dipper" / "dipper.inp", groups=["male", "female"])
    return goodness_of_fit(histories, by="group")


@pytest.fixture(scope="module")
def geese(public_data):
    return goodness_of_fit(read_histories(public_data / "geese" / "geese.inp"))


@pytest.mark.parametrize(
    ("place", "name", "statistic", "df"),
    [(0, "3.SR", 4.985, 5), (1, "3.Sm", 2.041, 3), (2, "2.CT", 3.250, 4), (3, "2.CL", 0, 0)],
)
def test_female_dippers(dippers, public_data, place, name, statistic, df):
    published = published_components(public_data / "dipper" / "published_gof_females.txt")[place]
    ours = dippers.components.query("test == @name and group == 'female'")
    assert_allclose(ours["statistic"], numbers(published["stat"]), atol=5e-4)
    assert [method.lower() for method in published["test_perf"]] == list(ours["method"].str.lower())
    if "signed_test" in published:
        # R2ucare takes the root of a statistic already rounded: 0.001 for 0.0005.
        assert_allclose(ours["signed"], numbers(published["signed_test"]), atol=0.01)
    total = dippers.to_dict()[name]["groups"]["female"]
    assert (total["statistic"], total["df"]) == (pytest.approx(statistic, abs=1e-3), df)


def test_dippers_add_up_over_the_sexes(dippers):
    for test in dippers.to_dict().values():
        for key in ("statistic", "df"):
            assert test[key] == pytest.approx(sum(group[key] for group in test["groups"].values()))
    females = dippers.to_dict()["overall"]["groups"]["female"]
    assert females == pytest.approx({"statistic": 10.276, "df": 12, "p": 0.592, "c_hat": 0.856}, abs=1e-3)
    assert (dippers.tests["p"] > 0.05).all()
    # Hardly a dipper is ever missed, so by its simulated null the few who were missed twice stand out.
    assert [note.split()[0] for note in dippers.notes if "fails" in note] == ["2.CT"]


# R2ucare stops short of the mixtures' maximum likelihood, by an amount that varies from run to run.
@pytest.mark.parametrize(
    ("place", "name", "tolerance"),
    [(0, "3G.SR", 1e-5), (1, "3G.Sm", 1e-5), (2, "WBWA", 1e-5), (3, "M.ITEC", 0.03), (4, "M.LTEC", 0.03)],
)
def test_geese(geese, public_data, place, name, tolerance):
    published = published_components(public_data / "geese" / "published_gof_components.txt")[place]
    ours = geese.components.query("test == @name")
    assert_allclose(ours["statistic"], numbers(published["stat"]), rtol=0, atol=tolerance)
    assert list(ours["df"]) == numbers(published["df"])


def test_geese_overall(geese):
    assert geese.c_hat == pytest.approx(982.592 / 197, abs=1e-3)
    failed = [note.split(" fails")[0] for note in geese.notes if " fails" in note]
    assert failed == ["3G.SR", "3G.Sm", "WBWA", "M.ITEC", "The overall test"]
