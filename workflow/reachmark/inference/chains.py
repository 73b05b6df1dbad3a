"""Markov chains: where they start, and running them on an engine."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from reachmark.inference import nutpie_bridge, stan_bridge
from reachmark.inference.cmdstan import compile_stan
from reachmark.inference.density import Density
from reachmark.inference.progress import progress
from reachmark.inference.stan_data import PROGRAMS, stan_data
from reachmark.kernels.packing import Packed
from reachmark.models.model import Model
from reachmark.models.parameter import Array
from reachmark.models.priors import build_prior, with_initial_values
from reachmark.study.fits import McmcFit

_PILOT_WARMUP, _PILOT_DRAWS = 200, 1200

# For each chain, z (D, P) and its statistics.
_Sampled = list[tuple[Array, dict[str, Array]]]


@dataclass(frozen=True)
class Chains:
    """Some of a fit's chains, without their warm-up."""

    number: Array  # (C,)
    theta: Array  # (C, D, P)
    statistics: dict[str, Array]  # each (C, D); `lp` is the log posterior of theta
    seconds: float


def chain_start(model: Model, spec: McmcFit, chain: int) -> Array:
    """Dispersed, so that chains can find different modes, except where the study gives initial values."""
    given = spec.initial_values
    values = given if isinstance(given, dict) else given[chain % len(given)] if given else {}
    dispersed = np.random.default_rng([spec.seed or 0, 4, chain]).uniform(-2, 2, model.size)
    # Wide spreads times wide effects would start at logits of 10.
    scale = model.links.scale
    dispersed[scale >= 0] /= 4
    dispersed[np.unique(scale[scale >= 0])] = dispersed[np.unique(scale[scale >= 0])] / 2 - 1.5
    return model.possible(with_initial_values(model, dispersed, values))


def chain_seed(seed: int | None, chain: int) -> int:
    """A chain depends only on the seed and its number, whichever core or job runs it."""
    return int(np.random.SeedSequence([seed or 0, 5, chain]).generate_state(1)[0] >> 1)


def run_chains(model: Model, spec: McmcFit, numbers: Sequence[int], cores: int) -> Chains:
    density = Density(model, build_prior(model, spec.priors))
    sample = _prepare_engine(model, spec, cores)
    began = time.perf_counter()
    shape_coordinates(density, spec)
    starts = [density.to_z(chain_start(model, spec, chain)) for chain in numbers]
    results = sample(density, spec, starts, [chain_seed(spec.seed, chain) for chain in numbers], cores)
    thetas = []
    for z, statistics in results:
        theta, log_jacobian = density.to_theta(z)
        statistics["lp"] = statistics["lp"] - log_jacobian
        thetas.append(theta)
    stacked = {name: np.stack([statistics[name] for _, statistics in results]) for name in results[0][1]}
    return Chains(np.array(numbers), np.stack(thetas), stacked, time.perf_counter() - began)


def shape_coordinates(density: Density, spec: McmcFit) -> None:
    """A short chain shapes them best, but only a long run of a small model repays it."""
    model = density.model
    is_long = spec.chains * spec.draws >= 15 * _PILOT_DRAWS
    has_pilot = is_long and 1 < model.size <= _PILOT_DRAWS // 8 and not (model.links.scale >= 0).any()
    if spec.engine != "stan" and not has_pilot:
        density.fit_to_curvature(spec.seed or 0)
        return
    density.fit_spline(spec.seed or 0)
    if spec.engine == "stan":
        return
    start, seed = density.to_z(chain_start(model, spec, 0)), chain_seed(spec.seed, spec.chains)
    settings = _PILOT_WARMUP, _PILOT_DRAWS, seed, spec.target_accept, threading.Event()
    z, statistics = nutpie_bridge.sample_chain(density.packed.address, start, *settings)
    if statistics["diverging"].mean() < 0.01:  # a chain that sticks would teach the wrong scales
        density.learn_from(z)


def _prepare_engine(model: Model, spec: McmcFit, cores: int) -> Callable[..., _Sampled]:
    """Import and compile now, so that a fit's time does not include it."""
    if spec.engine == "stan":
        return partial(_run_stan, compile_stan(PROGRAMS[model.kernel], cores))
    nutpie_bridge.prepare()
    return _run_nutpie


def _run_stan(
    executable: Path, density: Density, spec: McmcFit, starts: list[Array], seeds: list[int], cores: int
) -> _Sampled:
    data, inits = stan_data(density, density.model.kernel), [{"z": start} for start in starts]
    chains = stan_bridge.sample_chains(
        executable, data, inits, seeds, cores, spec.warmup, spec.draws, adapt_delta=spec.target_accept
    )
    return [(variables["z"], statistics) for variables, statistics in chains]


def _run_nutpie(
    density: Density, spec: McmcFit, starts: list[Array], seeds: list[int], cores: int
) -> _Sampled:
    workspaces = [Packed(density.packed.arrays) for _ in starts]
    stop = threading.Event()
    # The curvature is taken out already. What is left are the wider directions, which only the draws show.
    by_gradients = not density.packed.arrays.regressions.order.size
    with ThreadPoolExecutor(cores) as pool:
        try:
            settings = [
                (start, spec.warmup, spec.draws, seed, spec.target_accept)
                for start, seed in zip(starts, seeds, strict=True)
            ]
            running = [
                pool.submit(nutpie_bridge.sample_chain, workspace.address, *own, stop, by_gradients)
                for workspace, own in zip(workspaces, settings, strict=True)
            ]
            with progress("Sampling", len(starts) * (spec.warmup + spec.draws)) as show:
                while wait(running, timeout=0.2).not_done:
                    show(sum(workspace.arrays.draws_made[0] for workspace in workspaces))
            return [chain.result() for chain in running]
        finally:
            stop.set()
