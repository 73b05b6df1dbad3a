"""One chain of the Gibbs sampler."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any

import numpy as np

from reachmark.families.presence.engines.laplace import Laplace, coordinates
from reachmark.families.presence.kernels.chain import EFFECTS, NOW, RIDGE, Chain, Proposals
from reachmark.families.presence.kernels.density import FIRST_EFFECT, to_theta
from reachmark.families.presence.kernels.gaps import INDIVIDUAL, set_odds
from reachmark.families.presence.kernels.marginal_steps import propose_shared, settle_shared, weigh_shared
from reachmark.families.presence.kernels.sampler import update_animals, update_population
from reachmark.families.presence.model import PARAMETERS, Presence
from reachmark.families.presence.priors import beta_shapes
from reachmark.inference.draws import Array

NODES_A_THREAD = 5000  # with fewer, handing out an iteration's work costs more than it saves
_START_SPREAD = 1.5  # in standard errors of the Laplace fit
_WIDER = 1.4  # than its Laplace fit is an animal's proposal, to reach the ends of a curved ridge
_STRIDE = 0.7  # of the random walk, likewise


def _proposals(covariance: Array, ridge_steps: bool) -> Proposals:
    own, effects = slice(FIRST_EFFECT), slice(FIRST_EFFECT, None)
    follow = np.linalg.solve(covariance[effects, effects], covariance[effects]).T
    given_effects = (covariance - follow @ covariance[effects])[own, own]
    ridge = _STRIDE * np.linalg.cholesky(given_effects) if ridge_steps else np.zeros((0, 0))
    return Proposals(
        *(np.array(x, order="C") for x in (np.linalg.cholesky(covariance[effects, effects]), follow, ridge))
    )


class GibbsChain:
    """Its draws depend on the seed alone, and not on how many threads share the animals."""

    def __init__(self, model: Presence, laplace: Laplace, seed: int, ridge_steps: bool = True):
        self.model, self.work, self.frame = model, model.workspace(), coordinates(model, laplace)
        self.proposals = _proposals(laplace.covariance, ridge_steps)
        self.steps = [EFFECTS] * (model.shared_size > FIRST_EFFECT) + [RIDGE] * ridge_steps
        count, rng = len(model.animals), np.random.default_rng(seed)
        z = _START_SPREAD * rng.normal(size=model.size)
        z /= max(np.abs(self.frame.shared_root @ z[: model.shared_size]).max() / 2, 1)
        shared, logits = model.split(to_theta(self.frame, z))
        standard = np.linalg.solve(self.proposals.effect_root, (shared - laplace.shared)[FIRST_EFFECT:])
        self.frame = self.frame._replace(logit_root=_WIDER * self.frame.logit_root)
        odds = np.empty(len(model.gaps.design))
        set_odds(model.gaps, shared[FIRST_EFFECT:], odds)
        start = shared, beta_shapes(model, shared).T, standard, odds, logits
        shared, pairs, standard, odds, logits = (np.array([x, x]) for x in start)
        self.state = Chain(
            shared=shared,
            shapes=pairs,
            standard=standard,
            odds=odds,
            logits=logits,
            log_likelihood=np.full((2, count), np.inf),  # so that no proposal is accepted until it is known
            gain=np.zeros(count),
            scratch=np.zeros(model.shared_size),
            streams=rng.integers(2**64, size=count + 1, dtype=np.uint64),
            accepted=np.zeros(INDIVIDUAL + 2),
            accepted_by_animal=np.zeros((count, INDIVIDUAL + 1)),
        )

    def _iterate(self, by_animal: Callable[..., None]) -> None:
        gaps, priors, frame, state = self.model.gaps, self.model.priors, self.frame, self.state
        by_animal(update_animals, gaps, self.work, frame, self.proposals, state)
        update_population(priors, state)
        for step in self.steps:
            propose_shared(gaps, priors, frame, self.proposals, state, step)
            by_animal(weigh_shared, gaps, self.work, frame, state)
            settle_shared(priors, state, step)

    def sample(
        self, draws: int, thin: int, threads: int, tick: Callable[[], None]
    ) -> tuple[Array, dict[str, Array]]:
        """theta (draws, P), and the share of each kind of proposal accepted on the way to each draw."""
        model, state, starts = self.model, self.state, self.model.gaps.node_start
        own, *others = pairwise(np.searchsorted(starts, np.linspace(0, starts[-1], threads + 1)).tolist())
        theta, accepted = np.empty((draws, model.size)), []
        with ThreadPoolExecutor(threads) as pool:

            def by_animal(kernel: Callable[..., None], *arguments: Any) -> None:
                running = [pool.submit(kernel, *arguments, *block) for block in others]
                kernel(*arguments, *own)
                for block in running:
                    block.result()

            for draw in range(draws):
                state.accepted[:], state.accepted_by_animal[:] = 0.0, 0.0
                for _ in range(thin):
                    self._iterate(by_animal)
                theta[draw] = np.append(state.shared[NOW], state.logits[NOW])
                accepted.append(np.append(state.accepted, state.accepted_by_animal.mean(axis=0)) / thin)
                tick()
        names = PARAMETERS[:INDIVIDUAL]
        taken = {f"{name}_shapes": True for name in names}
        taken |= {"fixed_effects": EFFECTS in self.steps, "ridge_of_population": RIDGE in self.steps}
        taken |= {f"{name}_of_animals": model.gaps.has_effects[k] for k, name in enumerate(names)}
        taken |= {"ridge_of_animals": RIDGE in self.steps}
        rates = zip(taken, np.transpose(accepted), strict=True)
        return theta, {f"accepted_{step}": rate for step, rate in rates if taken[step]}
