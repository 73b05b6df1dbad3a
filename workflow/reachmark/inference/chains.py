"""Markov chains: where they start, and running them on an engine."""

from __future__ import annotations

import threading
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass

import numpy as np

from reachmark.hmm.packing import Packed
from reachmark.inference import nutpie_bridge
from reachmark.inference.density import Density
from reachmark.inference.progress import progress
from reachmark.models.model import Model
from reachmark.models.parameter import Array
from reachmark.models.priors import build_prior, with_initial_values
from reachmark.study.fits import McmcFit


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
    values = given[chain % len(given)] if isinstance(given, list) and given else given or {}
    dispersed = np.random.default_rng([spec.seed or 0, 4, chain]).uniform(-2, 2, model.size)
    return with_initial_values(model, dispersed, dict(values))


def chain_seed(seed: int | None, chain: int) -> int:
    """A chain depends only on the seed and its number, whichever core or job runs it."""
    return int(np.random.SeedSequence([seed or 0, 5, chain]).generate_state(1)[0] >> 1)


def run_chains(model: Model, spec: McmcFit, numbers: Sequence[int], cores: int) -> Chains:
    density = Density(model, build_prior(model, spec.priors))
    nutpie_bridge.prepare()
    began = time.perf_counter()
    density.fit_spline(spec.seed or 0)
    starts = [density.to_z(chain_start(model, spec, chain)) for chain in numbers]
    results = _run_nutpie(density, spec, starts, [chain_seed(spec.seed, chain) for chain in numbers], cores)
    thetas = []
    for z, statistics in results:
        theta, log_jacobian = density.to_theta(z)
        statistics["lp"] = statistics["lp"] - log_jacobian
        thetas.append(theta)
    stacked = {name: np.stack([statistics[name] for _, statistics in results]) for name in results[0][1]}
    return Chains(np.array(numbers), np.stack(thetas), stacked, time.perf_counter() - began)


def _run_nutpie(
    density: Density, spec: McmcFit, starts: list[Array], seeds: list[int], cores: int
) -> list[tuple[Array, dict[str, Array]]]:
    workspaces = [Packed(density.packed.arrays) for _ in starts]
    stop = threading.Event()
    with ThreadPoolExecutor(cores) as pool:
        try:
            settings = [
                (start, spec.warmup, spec.draws, seed, spec.target_accept)
                for start, seed in zip(starts, seeds, strict=True)
            ]
            running = [
                pool.submit(nutpie_bridge.sample_chain, workspace.address, *own, stop)
                for workspace, own in zip(workspaces, settings, strict=True)
            ]
            with progress("Sampling", len(starts) * (spec.warmup + spec.draws)) as show:
                while wait(running, timeout=0.2).not_done:
                    show(sum(workspace.arrays.draws_made[0] for workspace in workspaces))
            return [chain.result() for chain in running]
        finally:
            stop.set()
