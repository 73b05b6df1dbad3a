"""JAGS, with latent states."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from peers.measuring import HERE, Cost, Sampled, Schedule, require_equal, run_together
from peers.studies import Case
from reachmark.errors import ReachmarkError
from reachmark.files import read_json, write_json
from reachmark.models.parameter import Array

_SECONDS_TO_COMPILE = 600


def _plausible_states(y: Array, dead: int) -> Array:
    """Each animal stays where it was seen, and dies after its last sighting. NaN before its release."""
    sightings = pd.DataFrame(np.where(y < dead, y, np.nan))
    return sightings.ffill(axis=1).mask(sightings.bfill(axis=1).isna(), dead).to_numpy()


def _in_jags_terms(case: Case, y: Array, z: Array) -> dict[str, Any]:
    first = (y <= case.data["S"]).argmax(axis=1) + 1
    data = {name: value for name, value in case.data.items() if name != "weight"}
    data |= {"H": len(y), "first": first, "y": y, "z": z}
    if data["S"] == 1:
        del data["S"], data["psi_prior"]
        data |= {"y": 2 - y, "z": 2 - z}
    return data


def _run(case: Case, inputs: list[dict[str, Any]], folder: Path) -> tuple[Cost, list[dict[str, Any]]]:
    model = HERE / ("cjs.jags" if case.data["S"] == 1 else "multistate.jags")
    files = [(folder / f"in-{k}.json", folder / f"out-{k}.json") for k in range(len(inputs))]
    limit = inputs[0].get("seconds", 0) + _SECONDS_TO_COMPILE
    for seed, (content, (file, _)) in enumerate(zip(inputs, files, strict=True), start=1):
        write_json(content | {"seed": seed}, file)
    cost = run_together([["Rscript", HERE / "jags.R", model, *pair] for pair in files], folder, limit)
    if cost.seconds >= limit:
        raise ReachmarkError(f"JAGS was stopped after {limit:.0f} s, still building its graph.")
    return cost, [read_json(file) for _, file in files]


def _check(case: Case, folder: Path) -> None:
    """JAGS has no marginal likelihood, so compare the joint density of some animals' states and sightings."""
    rows = np.arange(0, len(case.histories.events), 10)
    sequences, dead = case.model.sequences.select(rows), case.data["S"] + 1
    y = np.where(case.histories.events[rows] > 0, case.histories.events[rows], dead)
    z = _plausible_states(y, dead)
    matrices, vectors = case.model.arrays(case.point)
    h, t = np.nonzero(np.isfinite(z[:, :-1]))
    origin, destination = z[h, t].astype(int) - 1, z[h, t + 1].astype(int) - 1
    ours = np.log(matrices[sequences.transition[h, t + 1], origin, destination]).sum()
    ours += np.log(vectors[sequences.emission[h, t + 1, 0], destination]).sum()

    # With the parameters given as data, the deviance includes their priors.
    given = case.probabilities(case.point)
    ours += sum(stats.beta(*case.data[f"{name}_prior"]).logpdf(given[name]).sum() for name in ("phi", "p"))
    psi = given.pop("psi")
    if case.data["S"] > 1:
        given["g"] = psi
        ours += stats.gamma(case.data["psi_prior"]).logpdf(psi).sum()
    _, (output,) = _run(case, [{"data": _in_jags_terms(case, y, z) | given, "checking": True}], folder)
    require_equal("JAGS", -output["deviance"][0] / 2, ours)


def run_jags(case: Case, schedule: Schedule, folder: Path) -> Sampled:
    _check(case, folder)
    dead = case.data["S"] + 1
    # Animals released on the last occasion say nothing.
    y = case.data["y"].repeat(case.data["weight"].astype(int) * (case.data["first"] < case.data["T"]), axis=0)
    z = _plausible_states(y, dead)
    known = y < dead if dead > 2 else z < dead  # with one state, an animal was alive between its sightings
    shared = {
        "data": _in_jags_terms(case, y, np.where(known, z, np.nan)),
        "monitor": ["phi", "p", "psi"][: 2 if dead == 2 else 3],
        "seconds": schedule.cap,
        "warmup_seconds": schedule.cap * (1 - schedule.kept_share),
        "checking": False,
    }
    latent, inputs = _in_jags_terms(case, y, np.where(known, np.nan, z))["z"], []
    for chain in range(schedule.chains):
        start = case.probabilities(np.random.default_rng(chain).uniform(-2, 2, case.model.size))
        psi = start.pop("psi")
        inputs.append(shared | {"inits": start | {"z": latent} | ({"g": psi} if dead > 2 else {})})
    process, outputs = _run(case, inputs, folder)

    tables = [pd.DataFrame(output["draws"]).rename(columns=_stan_name) for output in outputs]
    values = np.stack([case.in_our_order(table.iloc[: min(map(len, tables))]) for table in tables])
    seconds, cpu, compiling = (
        np.ravel([out[key] for out in outputs]) for key in ("seconds", "cpu", "compile")
    )
    cost = Cost(seconds.max(), cpu.sum(), compiling.max(), process.peak_mb)
    return Sampled(cost, values, float(np.mean([len(table) for table in tables])), None)


def _stan_name(name: str) -> str:
    return re.sub(r"[\[,]", ".", name).rstrip("]") if "[" in name else f"{name}.1"
