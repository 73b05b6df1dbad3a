"""Fit the presence model by Gibbs sampling or by NUTS. Both start from the empirical Bayes fit."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numpy as np

from reachmark.errors import ReachmarkError
from reachmark.families.presence.engines.estimates import presence_fit
from reachmark.families.presence.engines.gibbs import NODES_A_THREAD, GibbsChain
from reachmark.families.presence.engines.laplace import Laplace, Marginal, fit_laplace
from reachmark.families.presence.engines.nuts import prepare_nuts, sample_nuts
from reachmark.families.presence.kernels.density import log_prior
from reachmark.families.presence.model import Presence
from reachmark.inference.chains import chain_seed
from reachmark.inference.draws import Array
from reachmark.inference.fit import Fit
from reachmark.inference.mcmc import MAX_STORED_VALUES
from reachmark.inference.progress import progress
from reachmark.study.fits import GibbsFit, McmcFit

_LEAST_ACCEPTANCE = 0.1


def check_presence(model: Presence, spec: GibbsFit | McmcFit) -> None:
    shown = sum(len(part.labels) for part in model.parts)
    if (stored := spec.chains * spec.draws * (model.size + shown)) > MAX_STORED_VALUES:
        raise ReachmarkError(
            f"the draws would hold {stored:,} numbers; the limit is {MAX_STORED_VALUES:,}. Lower `draws`."
        )


def sample_presence(
    model: Presence, laplace: Laplace, spec: GibbsFit | McmcFit, cores: int
) -> tuple[Array, dict[str, Array]]:
    """theta (chains, draws, P) and its statistics. Cores go to the chains first, and then to the animals."""
    made, stop = [0] * spec.chains, threading.Event()
    threads = max(min(cores // spec.chains, len(model.gaps.parent) // NODES_A_THREAD), 1)

    def run(chain: int) -> tuple[Array, dict[str, Array]]:
        def tick() -> None:
            made[chain] += 1
            if stop.is_set():
                raise KeyboardInterrupt

        if isinstance(spec, McmcFit):
            return sample_nuts(model, laplace, spec, chain_seed(spec.seed, chain), tick)
        sampler = GibbsChain(model, laplace, chain_seed(spec.seed, chain), spec.ridge_steps)
        sampler.sample(spec.warmup, spec.thin, threads, tick)
        return sampler.sample(spec.draws, spec.thin, threads, tick)

    with ThreadPoolExecutor(cores) as pool:
        running = [pool.submit(run, chain) for chain in range(spec.chains)]
        try:
            with progress("Sampling", spec.chains * (spec.warmup + spec.draws)) as show:
                while wait(running, timeout=0.2).not_done:
                    show(sum(made))
            thetas, statistics = zip(*(chain.result() for chain in running), strict=True)
        finally:
            stop.set()
    return np.stack(thetas), {name: np.stack([own[name] for own in statistics]) for name in statistics[0]}


def load_kernels(model: Presence, spec: GibbsFit | McmcFit) -> None:
    """Import and compile now, so that a fit's time does not include it."""
    count, size = len(model.animals), model.shared_size
    by_animal = np.zeros((count, 3)), np.tile(np.eye(3), (count, 1, 1)), np.zeros((count, 3, size))
    guess = Laplace(np.zeros(size), 0.01 * np.eye(size), *by_animal, converged=False)
    Marginal(model).joint(guess.shared, guess.logits)
    log_prior(model.priors, guess.shared, np.empty(size))
    brief = {"chains": 1, "warmup": 1, "draws": 1, "thin": 1}
    if isinstance(spec, McmcFit):
        prepare_nuts(model, guess)
    else:
        sample_presence(model, guess, spec.model_copy(update=brief), cores=1)


def fit_presence(model: Presence, spec: GibbsFit | McmcFit, cores: int = 1) -> Fit:
    check_presence(model, spec)
    load_kernels(model, spec)
    began = time.perf_counter()
    laplace = fit_laplace(model)
    seconds = time.perf_counter() - began
    while True:
        began = time.perf_counter()
        theta, statistics = sample_presence(model, laplace, spec, cores)
        seconds += time.perf_counter() - began
        fit, target = presence_fit(model, laplace, theta, statistics), spec.until
        if not target or (
            fit.summary["min_ess_bulk"] >= target.ess and fit.summary["max_rhat"] <= target.rhat
        ):
            break
        if spec.draws >= target.max_draws:
            fit.summary["notes"].append(
                f"The target under `until` was not met within {spec.draws} draws a chain."
            )
            break
        spec = spec.model_copy(update={"draws": min(2 * spec.draws, target.max_draws)})
        check_presence(model, spec)
    assert fit.draws is not None
    rates = {
        n.removeprefix("accepted_"): float(v.mean())
        for n, v in fit.draws.statistics.items()
        if "accepted" in n
    }
    about: dict[str, Any] = {
        "method": spec.method,
        "engine": "nutpie" if isinstance(spec, McmcFit) else "numba",
    }
    own: dict[str, Any] = {"thin": spec.thin, "acceptance": rates} if isinstance(spec, GibbsFit) else {}
    fit.summary = about | {"warmup": spec.warmup, "n_parameters": model.size} | fit.summary | own
    formulas = {key: getattr(model.spec, key) for key in model.spec.formula_keys()}
    fit.summary |= {
        "seconds": seconds,
        "empirical_bayes_converged": laplace.converged,
        "formulas": {name: formula for name, formula in formulas.items() if formula},
        "units": float(len(model.animals)),
        "kernel": "gaps",
    }
    if not laplace.converged:
        fit.summary["notes"].append(
            "The empirical Bayes fit did not converge, so do not use its estimates. "
            "The posterior does not rest on it."
        )
    if low := [f"{step} ({rate:.0%})" for step, rate in rates.items() if rate < _LEAST_ACCEPTANCE]:
        fit.summary["notes"].append(f"Few proposals were accepted for {', '.join(low)}. Try `method: mcmc`.")
    return fit
