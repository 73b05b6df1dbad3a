"""The Stan engine against ours, on a real CmdStan, which the first test builds if there is none."""

import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import studies
from reachmark.data.histories import NOT_SAMPLED
from reachmark.data.readers.histories import read_histories
from reachmark.errors import ReachmarkError
from reachmark.families.multistate.keys import MultistateModel
from reachmark.families.multistate.model import build_multistate
from reachmark.files import read_json
from reachmark.inference.arviz_bridge import convergence
from reachmark.inference.chains import run_chains
from reachmark.inference.cmdstan import compile_stan, import_cmdstanpy, with_includes
from reachmark.inference.density import Density
from reachmark.inference.stan_bridge import sample_chains
from reachmark.inference.stan_data import PROGRAMS, stan_data
from reachmark.models.priors import build_prior
from reachmark.runner import fit_one as api
from reachmark.runner.launcher import snakemake_command
from reachmark.study.fits import McmcFit
from site_studies import random_records, surveys

pytestmark = pytest.mark.slow


def arbitrary_histories(
    states=3, occasions=6, animals=30, uncertain=(), unequal=False, gaps=True, lost=0.1, **fields
):
    rng = np.random.default_rng(1)
    events = rng.integers(1, states + len(uncertain) + 1, (animals, occasions))
    if gaps:
        events *= rng.random(events.shape) < min(0.5, 3 / occasions)
    events[np.arange(animals), rng.integers(0, 3, animals)] = rng.integers(1, states + 1, animals)
    events[::7, 4] = NOT_SAMPLED
    return studies.histories(
        events,
        "ABC"[:states],
        frequency=rng.integers(1, 4, animals),
        occasions={"interval": rng.uniform(0.5, 3, occasions)} if unequal else None,
        uncertain=uncertain,
        removed=rng.random(animals) < lost,
        length=rng.normal(50, 9, animals),
        **fields,
    )


EFFORT = {"effort": np.random.default_rng(2).uniform(1, 6, (6, 3))}
GAMMAS = {"gamma": {"shape": {"by_distance": [4, 1, 0.1]}, "rate": {"by_distance": [1, 2, 5]}}}
# The histories, the model and the priors.
CASES = {
    "one state": ({"states": 1}, {"survival": "~ time"}, {"detection": {"beta": [2, 5]}}),
    "unequal rates": ({}, {"detection": "~ state"}, {"movement": GAMMAS}),
    "covariates": ({}, {"survival": "~ length + state"}, {"survival": {"normal": [0.5, 1.2]}}),
    "no gamma rows": ({"states": 1}, {"survival": "~ Time", "detection": "~ length"}, {}),
    "fixed values": (
        {},
        {"fixed": {"detection": 0.4, "movement": [{"value": 0.1, "distance": "2"}]}},
        {},
    ),
    "always seen": ({"gaps": False}, {"fixed": {"detection": 1}}, {}),
    "random effects": ({}, {"survival": "~ (1 | time)", "detection": "~ state + (1 | animal)"}, {}),
    "unequal intervals": ({"unequal": True}, {"survival": "~ state"}, {}),
    "per receiver": (EFFORT, {"effort": {"link": "per_receiver"}}, {}),
    "centred hierarchy": (EFFORT, {"effort": {"link": "logistic"}}, {}),
    "battery": ({"expiry": np.resize([5, 6], 30)}, {"battery": "~ 1"}, {}),
    "mixture": ({}, {"mixture": 2, "detection": "~ mixture"}, {}),
    "uncertain states": ({"uncertain": ("U",)}, {}, {}),
    # Long gaps between sightings, with no time after the last.
    "underflow": ({"states": 1, "occasions": 900, "animals": 5, "lost": 1}, {"fixed": {"survival": 1}}, {}),
}


def density_of(case):
    histories, keys, priors = CASES[case]
    model = build_multistate(arbitrary_histories(**histories), MultistateModel(**keys), bayesian=True)
    density = Density(model, build_prior(model, McmcFit(model="m", method="mcmc", priors=priors).priors))
    if case != "underflow":  # its best detection would make long gaps likely
        density.fit_spline(1)
    return density


def log_densities(density, kernel, points):
    """CmdStan 2.27 cannot evaluate a point, but a chain with a negligible step stays on one."""
    still = {"adapt_engaged": False, "step_size": 1e-100, "max_treedepth": 1}
    data, starts = stan_data(density, kernel), [{"z": z} for z in points]
    chains = sample_chains(compile_stan(PROGRAMS[kernel]), data, starts, [1] * len(points), 1, 0, 1, **still)
    return [statistics["lp"][0] for _, statistics in chains]


@pytest.mark.parametrize(
    ("kernel", "case"),
    [("m-array", case) for case in CASES if case not in ("mixture", "uncertain states")]
    + [("forward-backward", case) for case in CASES],
)
def test_the_log_density_equals_ours(kernel, case):
    density = density_of(case)
    points = np.random.default_rng(3).normal(0, [[1], [4]], (2, density.model.size))
    points[:, 0] = 2.2, -7.0  # within the knots, and beyond them
    ours = [density.sampler_log_density(z)[0] for z in points]
    assert np.isfinite(ours).all()
    assert log_densities(density, kernel, points) == pytest.approx(ours, rel=1e-10)


@pytest.mark.parametrize("keys", [{"family": "community", "correlated": True}, {"family": "coexistence"}])
def test_the_log_density_of_sites_equals_ours(keys):
    rng = np.random.default_rng(3)
    model = studies.model_of(surveys(random_records(rng, 2, 30, 3, 2)), "mcmc", **keys)
    density, points = Density(model, build_prior(model, {})), rng.normal(size=(2, model.size))
    ours = [density.sampler_log_density(z)[0] for z in points]
    assert log_densities(density, model.kernel, points) == pytest.approx(ours, rel=1e-10)


@pytest.mark.parametrize("kernel", PROGRAMS)
@pytest.mark.parametrize("case", ["random effects", "per receiver", "centred hierarchy", "underflow"])
def test_stans_automatic_gradient_equals_our_adjoint(case, kernel):
    density = density_of(case)
    z = np.random.default_rng(4).normal(2, 2, density.model.size)
    program = import_cmdstanpy().CmdStanModel(exe_file=compile_stan(PROGRAMS[kernel]))
    theirs = program.diagnose({"z": z}, stan_data(density, kernel), require_gradients_ok=False)["model"]
    assert theirs.to_numpy() == pytest.approx(
        density.sampler_log_density(z)[1], rel=1e-5
    )  # it prints 6 digits


@pytest.mark.parametrize("kernel", PROGRAMS)
def test_a_current_stanc_accepts_the_program(kernel):
    stanli = pytest.importorskip("stanli")
    assert stanli.stan_to_mir(with_includes(PROGRAMS[kernel]))


def test_draws_depend_on_the_seed_and_not_on_cores_or_jobs():
    density = density_of("unequal rates")
    spec = McmcFit(
        model="m", method="mcmc", engine="stan", warmup=60, draws=30, seed=5, priors={"movement": GAMMAS}
    )
    together = run_chains(density.model, spec, range(3), cores=2)
    assert np.array_equal(run_chains(density.model, spec, [2, 0], cores=1).theta, together.theta[[2, 0]])
    other = run_chains(density.model, spec.model_copy(update={"seed": 6}), [0], cores=1)
    assert not np.array_equal(other.theta[0], together.theta[0])

    lp = [density.log_posterior(theta)[0] for theta in together.theta[1]]
    assert together.statistics["lp"][1] == pytest.approx(lp, rel=1e-10)
    ours = run_chains(density.model, spec.model_copy(update={"engine": "nutpie"}), range(3), cores=1)
    kinds = [{name: (v.shape, v.dtype) for name, v in c.statistics.items()} for c in (together, ours)]
    assert kinds[0] == kinds[1]
    assert not np.array_equal(ours.theta, together.theta)


def test_an_impossible_start_gets_a_plain_message():
    density = density_of("covariates")
    with pytest.raises(ReachmarkError, match="cannot start a chain"):
        log_densities(density, "m-array", [np.full(density.model.size, -1e6)])


def assert_agree(ours, theirs):
    """In place and in spread, within 4.5 Monte Carlo standard errors: 1 in 1,000 over 122 comparisons."""

    def mean_and_variance(values):
        # The Monte Carlo error from the means of batches, which holds for skewed values too.
        batches = values.reshape(-1, 50, values.shape[2]).mean(axis=1)
        return batches.mean(axis=0), batches.var(axis=0, ddof=1) / len(batches)

    # Ranks in the pooled draws are bounded, where a rare move's probability has a very long tail.
    pooled = pd.DataFrame(np.concatenate([ours, theirs]).reshape(-1, ours.shape[2])).rank(pct=True)
    ranks = pooled.to_numpy().reshape(-1, *ours.shape[1:])
    for feature in (ranks, np.abs(ranks - 0.5)):
        (a, a_variance), (b, b_variance) = map(mean_and_variance, np.split(feature, [len(ours)]))
        assert (np.abs(a - b) / np.sqrt(a_variance + b_variance)).max() < 4.5
    assert convergence(np.concatenate([ours, theirs]))["rhat"].max() < 1.01


def test_the_engines_agree_on_the_geese(public_data):
    geese = read_histories(public_data / "geese" / "geese.inp")
    ours, theirs = (api.fit(geese, "mcmc", 1, survival="~ state", engine=e) for e in ("nutpie", "stan"))
    assert (theirs.summary["engine"], theirs.summary["converged"]) == ("stan", True)
    assert_agree(ours.draws.values, theirs.draws.values)
    survival = theirs.estimates.query("parameter == 'survival'")["estimate"].to_numpy()
    assert survival == pytest.approx([0.6727, 0.6834, 0.6381], abs=0.002)  # MARK's estimates


def test_the_engines_agree_on_the_illinois_study_through_the_workflow(tmp_path):
    study = yaml.safe_load(studies.DEFAULT_STUDY.read_text())
    fit = study["fits"]["informative"] | {"chains": 2, "warmup": 500, "draws": 2500}
    study["fits"] = {"ours": fit | {"engine": "nutpie"}, "theirs": fit}
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(study))
    folders = [Path("results/illinois/fits", name) for name in study["fits"]]
    options = [*(str(folder / "summary.json") for folder in folders), "--config", "engine=stan"]
    command = snakemake_command(tmp_path / "study.yaml", 2, Path("results"), None, options)
    subprocess.run(command, cwd=tmp_path, check=True)

    summary = read_json(tmp_path / folders[1] / "summary.json")
    assert (summary["engine"], summary["converged"], summary["divergences"]) == ("stan", True, 0)
    assert (tmp_path / "results/illinois/prepared/stan.json").exists()
    assert_agree(*(api.Fit.load(tmp_path / folder).draws.values for folder in folders))
