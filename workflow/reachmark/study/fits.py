"""Study keys that say how a model is fitted."""

from typing import Annotated, Literal, Self

from pydantic import Field, PositiveInt, model_validator

from reachmark.study.base import Name, Section
from reachmark.study.priors import InitialValue, PriorSpec

Engine = Literal["nutpie", "stan"]
Seed = Annotated[int, Field(ge=0, lt=2**31)]
FEWEST_REPLICATES = 40  # for a 95% interval


class FitSection(Section):
    """What the fits of all methods share."""

    model: Name
    """A name under `models`."""
    where: dict[str, str | list[str]] = {}
    """Fit only the animals whose groups or covariates have these values."""
    for_each: Annotated[dict[str, list[Name]], Field(max_length=1)] = {}
    """One fit for each listed value of a group, named `<fit>-<value>`."""
    seed: Seed | None = None
    """Defaults to the study's seed."""
    jobs: Annotated[int, Field(ge=1, le=1000)] = 1
    """Spread the starts or the chains over this many jobs. The results are the same."""


class MleFit(FitSection):
    """Maximum likelihood."""

    method: Literal["mle"]
    starts: Annotated[int, Field(ge=1, le=100_000)] = 30
    """Starting points for the search."""
    scale: Literal["logit", "probability"] = "logit"
    """`probability` searches the probabilities themselves, within a box."""
    intervals: Literal["wald", "profile", "bootstrap"] = "wald"
    """With `wald`, estimates on or next to the boundary still get profile intervals."""
    bootstrap: Annotated[int, Field(ge=0, le=100_000)] = 200
    """Parametric bootstrap replicates, for c-hat and the intervals of derived quantities. With fewer than 40,
    those intervals come from the covariance matrix."""
    initial_values: dict[str, InitialValue] = {}
    """By parameter: the probabilities of the first start."""

    @model_validator(mode="after")
    def _enough_replicates(self) -> Self:
        if self.intervals == "bootstrap" and self.bootstrap < FEWEST_REPLICATES:
            raise ValueError(f"{self.bootstrap} replicates cannot give a 95% interval. Raise `bootstrap`.")
        return self


class Target(Section):
    """Double the draws until these are met."""

    ess: PositiveInt = 400
    """The least bulk effective sample size."""
    rhat: Annotated[float, Field(gt=1)] = 1.01
    """The largest R-hat."""
    max_draws: Annotated[int, Field(ge=20, le=1_000_000)] = 64_000
    """In each chain; sampling stops here."""


class ChainSection(FitSection):
    """What all samplers share."""

    chains: Annotated[int, Field(ge=2, le=256)] = 4
    """Each starts from a different point."""
    warmup: Annotated[int, Field(ge=20, le=1_000_000)] = 1000
    """Discarded from each chain."""
    draws: Annotated[int, Field(ge=20, le=1_000_000)] = 2000
    """Kept in each chain."""
    until: Target | None = None
    """Sample more until the chains are good enough."""


class McmcFit(ChainSection):
    """The No-U-Turn sampler."""

    method: Literal["mcmc"]
    engine: Engine | None = None
    """Defaults to the study's engine."""
    priors: dict[str, PriorSpec] = {}
    """By parameter. The default is uniform on probabilities, and weakly normal on coefficients."""
    initial_values: dict[str, InitialValue] | list[dict[str, InitialValue]] = {}
    """By parameter: where chains start. A list gives the chains their own, in turn."""
    target_accept: Annotated[float, Field(gt=0, lt=1)] = 0.8
    """Higher gives smaller steps and fewer divergences."""


class GibbsFit(ChainSection):
    """The sampler of Ford et al., for presence models."""

    method: Literal["gibbs"]
    warmup: Annotated[int, Field(ge=20, le=1_000_000)] = 100
    """Discarded from each chain."""
    thin: Annotated[int, Field(ge=1, le=10_000)] = 5
    """Iterations for each draw, in the warm-up too."""
    ridge_steps: bool = True
    """Add steps with the states summed out, which mix far faster. Without them it is the paper's sampler."""


AnyFit = MleFit | McmcFit | GibbsFit
