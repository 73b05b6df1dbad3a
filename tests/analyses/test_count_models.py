import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from reachmark.analyses.array.count_models import compare_counts
from reachmark.errors import ReachmarkError

POOLS = ["Alton", "Peoria", "Starved Rock", "Dresden Island"]

# From `carp()` under lme4 1.1.31, glmmTMB 1.1.5 and emmeans 1.8.4:
#   glmer.nb(days ~ pool * species + (1 | year)), or glmmTMB(..., family = nbinom2)
#   e <- emmeans(fit, ~ pool * species, type = "response"); pairs(e); pairs(e, by = "species"); df = Inf
# `p` holds the 28 pairs in order, and `p_within` the 12 within species; values under 1e-7 are written as 0.
# fmt: off
GLMMTMB = {
    "parameters": [0.22126234, 1.21313467, 3746.92553182],
    "estimate": [17.2867, 25.5155, 137.014, 198.398, 32.947, 2.99661, 54.9852, 160.578],
    "se": [3.40014, 5.32394, 28.6993, 42.4961, 7.1829, 0.759935, 12.964, 38.9829],
    "lower": [11.7568, 16.9511, 90.8799, 130.38, 21.4902, 1.82292, 34.6383, 99.7795],
    "upper": [25.4177, 38.4071, 206.566, 301.898, 50.5114, 4.92599, 87.2841, 258.421],
    "z": [-2.48547, -12.5887, -14.6149, -3.82257, 8.21084, -5.9924, -10.8182],
    "ratio_lower": [0.421415, 0.0766464, 0.0525274, 0.314634, 3.02094, 0.175102, 0.0576547],
    "p": [0.201493, 0, 0, 0.00331514, 0, 0, 0, 0, 0, 0.863946, 0, 0.00337299, 0, 0.435558, 0, 0,
          0.000236088, 0.995532, 0, 0, 0, 0.977973, 0, 0.252116, 0, 0, 0, 0.000204005],
    "p_within": [0.0621713, 0, 0, 0, 0, 0.163484, 0, 0.0813239, 0, 0, 0, 4.48712e-05],
}
LME4 = {
    "parameters": [0.22112434, 1.21313628, 3746.90513617],
    "estimate": [17.1146, 25.264, 135.566, 196.353, 32.611, 2.97142, 54.428, 158.86],
    "se": [3.36437, 5.26778, 28.3703, 42.0292, 7.1061, 0.752811, 12.8253, 38.5357],
    "lower": [11.6423, 16.7888, 89.9536, 129.074, 21.2757, 1.80847, 34.2962, 98.7488],
    "upper": [25.1591, 38.0177, 204.308, 298.701, 49.9857, 4.88221, 86.377, 255.561],
    "z": [-2.48739, -12.5908, -14.6184, -3.82264, 8.21385, -5.99346, -10.8185],
    "ratio_lower": [0.421477, 0.0767109, 0.0525562, 0.314774, 3.01868, 0.175168, 0.0577112],
    "p": [0.200654, 0, 0, 0.00331418, 0, 0, 0, 0, 0, 0.864538, 0, 0.00337931, 0, 0.434457, 0, 0,
          0.000237416, 0.995553, 0, 0, 0, 0.977721, 0, 0.251608, 0, 0, 0, 0.00020547],
    "p_within": [0.0618654, 0, 0, 0, 0, 0.162923, 0, 0.0811248, 0, 0, 0, 4.51962e-05],
}
# fmt: on


def carp():
    """400 simulated fish, unbalanced over years. Multiples of square roots stand in for random numbers,
    so the table does not depend on NumPy's generator."""
    uniform = (np.arange(1, 401)[:, None] * np.sqrt([2, 3, 5, 7])) % 1
    pool, species = (uniform[:, 0] ** 1.3 * 4).astype(int), (uniform[:, 1] > 0.65).astype(int)
    year = ((0.7 * uniform[:, 2] + 0.3 * uniform[:, 0]) * 8).astype(int)
    mean = np.array([[16, 25, 134, 172], [30, 3, 56, 197]])[species, pool]
    mean = mean * np.exp(0.4 * np.sqrt(2) * np.sin(2.3 * year + 1))
    return pd.DataFrame(
        {
            "days": stats.nbinom.ppf(uniform[:, 3], 1.2, 1.2 / (1.2 + mean)).astype(int),
            "pool": pd.Categorical.from_codes(pool, POOLS),
            "species": pd.Categorical.from_codes(species, ["silver", "bighead"]),
            "year": 2012 + year,
        }
    )


def compare(table, **options):
    return compare_counts(table, "days", "pool", "species", "year", **options)


def said(result, words):
    return any(words in note for note in result.notes)


@pytest.fixture(scope="module")
def both_families():
    assert carp()["days"].sum() == 28699  # the table that R was given
    return compare(carp()), compare(carp(), family="species")


# lme4 puts the expected curvature into Laplace's approximation where glmmTMB and we put the observed one.
# That lowers all its means by about 1% and leaves their ratios alone.
@pytest.mark.parametrize(
    ("reference", "means", "rest"), [(GLMMTMB, 1e-4, 1e-4), (LME4, 0.015, 0.002)], ids=["glmmTMB", "lme4"]
)
def test_agrees_with_r(both_families, reference, means, rest):
    result, within = both_families
    assert list(result.means["pool"]) == POOLS * 2
    assert_allclose(result.parameters["estimate"], reference["parameters"], rtol=rest)
    for column in ("estimate", "se", "lower", "upper"):
        assert_allclose(result.means[column], reference[column], rtol=means)
    assert_allclose(result.contrasts["z"][:7], reference["z"], rtol=rest)
    assert_allclose(result.contrasts["lower"][:7], reference["ratio_lower"], rtol=rest)
    assert_allclose(result.contrasts["p"], reference["p"], atol=rest)
    assert_allclose(within.contrasts["p"], reference["p_within"], atol=rest)
    assert result.notes == ()


def test_the_paper_adjusts_over_all_twelve_means():
    """Table 1, silver carp in the three upper pools. No standard error of a difference can exceed the sum
    of the other two, but one does if the p-values are read as adjusted over six means."""

    def slack(means):
        ratios, p = np.array([172.08 / 133.96, 133.96 / 72.03, 172.08 / 72.03]), [0.9874, 0.0016, 0.0007]
        se = np.log(ratios) * np.sqrt(2) / stats.studentized_range.isf(p, means, np.inf)
        return se.sum() - 2 * se.max()

    assert slack(6) < 0 < slack(12)


def test_one_year_and_one_species_is_a_plain_regression():
    table = carp().query("species == 'silver'").assign(year=2015, species="silver")
    result = compare(table)
    cells = table.groupby("pool")["days"]
    fitted = cells.transform("mean")
    theta = optimize.minimize_scalar(
        lambda theta: -stats.nbinom.logpmf(table["days"], theta, theta / (theta + fitted)).sum(),
        bounds=(0.1, 10),
    ).x
    assert_allclose(result.means["estimate"], cells.mean(), rtol=1e-5)
    variance = cells.mean() + cells.mean() ** 2 / theta
    assert_allclose(result.means["se"], np.sqrt(variance / cells.size()), rtol=1e-4)
    assert_allclose(result.parameters["estimate"][:2], [np.nan, theta], rtol=1e-4)
    assert said(result, "one year") and said(result, "one species")
    pd.testing.assert_frame_equal(
        compare_counts(table, "days", "pool").means.iloc[:, 1:], result.means.iloc[:, 1:]
    )


def test_identical_years_have_a_variance_of_exactly_zero():
    table = pd.concat([carp()[:100].assign(year=year) for year in range(3)])
    result = compare(table)
    assert result.parameters["estimate"][0] == 0
    assert_allclose(result.means["estimate"], table.groupby(["species", "pool"])["days"].mean(), rtol=1e-5)
    assert said(result, "estimated as zero")


def test_counts_without_overdispersion_are_poisson():
    result = compare_counts(pd.DataFrame({"n": [4, 5, 6, 9, 10, 11], "pool": list("bbbaaa")}), "n", "pool")
    assert list(result.means["pool"]) == ["b", "a"]
    assert_allclose(result.means["se"], np.sqrt([5 / 3, 10 / 3]), rtol=1e-5)
    z = np.log(2) / np.sqrt(1 / 15 + 1 / 30)
    assert_allclose(result.contrasts["p"], 2 * stats.norm.sf(z), rtol=1e-4)
    assert result.parameters["estimate"][1] == np.inf
    assert said(result, "Poisson")


def test_empty_and_all_zero_cells_and_missing_values_leave_the_rest_alone():
    table = carp()
    cell = table["species"].cat.codes * 4 + table["pool"].cat.codes
    damaged = table.assign(days=table["days"].where(cell != 1, 0))[cell != 6]
    result = compare(pd.concat([damaged, table[:2].assign(days=np.nan)]))
    rest = compare(table[~cell.isin([1, 6])])
    pd.testing.assert_frame_equal(result.contrasts, rest.contrasts)
    assert len(result.contrasts) == 15
    assert_allclose(result.means.loc[[1, 6], ["n", "estimate", "se"]], [[64, 0, np.nan], [0, np.nan, np.nan]])
    assert said(result, "no interval or contrasts, for: silver in Peoria")
    assert said(result, "no mean or contrasts, for: bighead in Starved Rock")
    assert said(result, "missing value (2)")


def test_one_animal_has_a_mean_and_no_contrasts():
    result = compare(pd.DataFrame({"days": [7], "pool": "a", "species": "b", "year": 1}))
    assert result.means["estimate"][0] == pytest.approx(7)
    assert result.contrasts.empty


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"days": -1}, "whole numbers"),
        ({"days": 1.5}, "holds '1.5'"),
        ({"days": np.inf}, "whole numbers"),
        ({"days": "many"}, "holds 'many'"),
        ({"days": pd.Timedelta(days=3)}, "whole numbers"),
        ({"days": 0}, "is zero"),
        ({"year": None}, "no row has a value"),
    ],
)
def test_bad_values_are_refused(change, message):
    with pytest.raises(ReachmarkError, match=message):
        compare(carp().assign(**change))


def test_unknown_names_are_refused():
    with pytest.raises(ReachmarkError, match="Did you mean 'pool'"):
        compare_counts(carp(), "days", "pools")
    with pytest.raises(ReachmarkError, match="not a family"):
        compare(carp(), family="year")
