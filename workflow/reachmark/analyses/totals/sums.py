"""What the models of sites and of populations are for: occupancy, richness and abundance."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from reachmark.analyses.decoding.abundance import draw_abundance
from reachmark.analyses.diagnosis.findings import Finding
from reachmark.analyses.diagnosis.predictive import MISFIT
from reachmark.families.closed.model import ClosedPopulation
from reachmark.families.integrated.model import IntegratedPopulation
from reachmark.families.sites.community import Community
from reachmark.families.sites.coupled import CoupledModel
from reachmark.families.sites.setting import SitesModel
from reachmark.families.sites.variance import site_pseudo_r2
from reachmark.inference.draws import Array, Draws
from reachmark.inference.intervals import QUANTILES, summarise_draws, with_room
from reachmark.kernels import paths
from reachmark.models.model import Model

CAP_BINDS = 0.02  # the chance of being at the cap, at the likeliest site and season, that earns a warning
_PATH_DRAWS, _DRAWS = 400, 4000


def find_totals(
    model: Model, draws: Draws, rng: np.random.Generator, c_hat: float = 1.0
) -> dict[str, Finding]:
    """The table `totals`, and others by family. An MLE's intervals come from its plausible values."""
    thetas, best = draws.pooled(_DRAWS)[1], draws.maximum_theta
    if isinstance(model, SitesModel):
        return _of_sites(model, thetas[:: -(-len(thetas) // _PATH_DRAWS)], best, rng)
    if isinstance(model, IntegratedPopulation):
        return _of_population(model, thetas, best, rng)
    assert isinstance(model, ClosedPopulation)
    return {"totals": _of_closed(model, thetas, best, rng, c_hat)}


def _table(
    quantities: Iterable[str], times: Iterable[str | None], draws: Array, point: Array | None
) -> pd.DataFrame:
    """draws (D, quantities, times). Without a point estimate, the posterior mean serves."""
    labels = pd.MultiIndex.from_product([list(quantities), list(times)], names=["quantity", "time"])
    found = summarise_draws(draws.reshape(len(draws), -1), None if point is None else point.ravel())
    return labels.to_frame(index=False).join(found)


def _of_sites(
    model: SitesModel, thetas: Array, best: Array | None, rng: np.random.Generator
) -> dict[str, Finding]:
    """Each draw is of the states themselves. Summing their probabilities would leave out their variance."""
    species, sites, seasons, _ = model.surveys.detected.shape
    amounts, times = np.array(list(model.amounts.values()), dtype=float), model.surveys.occasions.index
    totals, richness = [], []
    for path in _paths(model, thetas, rng):
        path = path[:, -seasons:]
        totals.append(amounts[:, path].mean(axis=1))
        if isinstance(model, Community):
            richness.append(path.reshape(species, sites, seasons).sum(axis=0))
    central = model.arrays(thetas.mean(axis=0) if best is None else best)
    chance = paths.state_probabilities(model.sequences, *central)["fully_conditional"][:, -seasons:]
    table = _table(
        model.amounts, times, np.array(totals), None if best is None else amounts @ chance.mean(axis=0).T
    )
    possible = np.where(chance > 0, amounts[:, None, None], np.nan)  # (quantities, units, T, states)
    least, most = (extreme(possible, axis=3) for extreme in (np.nanmin, np.nanmax))
    table = with_room(table, 1 / len(chance), least.mean(axis=1).ravel(), most.mean(axis=1).ravel())
    found = {"totals": Finding(table.assign(observed=_naive(model, amounts).ravel()), {})}
    if richness:
        expected = None if best is None else chance[:, :, 1].reshape(species, sites, seasons).sum(axis=0)
        by_site = _table(model.surveys.sites.index, times, np.array(richness), expected)
        ends = (chance[:, :, 0] == 0, chance[:, :, 1] > 0)
        by_site = with_room(by_site, 1, *(end.reshape(species, -1).sum(axis=0) for end in ends))
        seen = np.where(
            model.surveys.made.any(axis=2), (model.surveys.detected == 1).any(axis=3).sum(axis=0), np.nan
        )
        found["richness"] = Finding(
            by_site.rename(columns={"quantity": "site"}).assign(observed=seen.ravel()), {}
        )
    if isinstance(model, CoupledModel) and model.counts_animals:
        found["totals"] = _with_cap_checked(model, found["totals"].table, chance[:, :, -1])
    if len(explained := site_pseudo_r2(model, thetas)):
        found["pseudo_r2"] = Finding(explained, {})
    return found


def _paths(model: SitesModel, thetas: Array, rng: np.random.Generator) -> Iterator[Array]:
    """_PATH_DRAWS paths (units, T), shared out among the thetas."""
    for theta in thetas:
        matrices, vectors = model.arrays(theta)
        filtered = paths.forward_conditional(model.sequences, matrices, vectors)
        for _ in range(max(_PATH_DRAWS // len(thetas), 1)):
            yield paths.sample_backwards(model.sequences, matrices, filtered, rng)


def _naive(model: SitesModel, amounts: Array) -> Array:
    """(quantities, T) among the units surveyed, as if nothing were ever missed."""
    seasons = len(model.surveys.occasions)
    surveyed = (model.sequences.context[:, -seasons:] >= 0).any(axis=2)
    least = np.bitwise_or.reduce(model.sequences.event[:, -seasons:], axis=2)
    with np.errstate(invalid="ignore"):
        return (amounts[:, least] * surveyed).sum(axis=1) / surveyed.sum(axis=0)


def _with_cap_checked(model: CoupledModel, table: pd.DataFrame, at_cap: Array) -> Finding:
    site, season = np.unravel_index(at_cap.argmax(), at_cap.shape)
    note = (
        f"The cap of {model.states - 1} animals binds: site '{model.layout.units[site]}' has a chance of "
        f"{at_cap.max():.0%} of being at it in '{model.layout.occasions[season]}', so the estimates may be "
        "biased. Raise `cap` until they stop changing."
    )
    binds = bool(at_cap.max() > CAP_BINDS)
    return Finding(table, {"chance_at_cap": float(at_cap.max()), "cap_binds": binds}, [note] * binds)


def closed_abundance(
    model: ClosedPopulation, thetas: Array, rng: np.random.Generator, c_hat: float = 1.0
) -> Array:
    """(D,) the animals caught, with a negative binomial draw of those missed for each of thetas (D, P)."""
    return draw_abundance(model.kinds()[1], model.ever_caught(thetas), rng, c_hat).sum(axis=1)


def _of_closed(
    model: ClosedPopulation, thetas: Array, best: Array | None, rng: np.random.Generator, c_hat: float
) -> Finding:
    caught, drawn = model.kinds()[1], closed_abundance(model, thetas, rng, c_hat)
    # The mean of 1 / p can be dominated by a few draws.
    point = np.median(drawn) if best is None else np.sum(caught / model.ever_caught(best))
    table = _table(["abundance"], [None], drawn[:, None, None], np.array(point)).assign(observed=caught.sum())
    all_are_caught = (model.ever_caught(np.zeros(model.size)) == 1).all()
    table = with_room(table, 1, caught.sum(), caught.sum() if all_are_caught else np.inf)
    note = (
        "The data hardly limit the abundance from above, as too few animals were caught again. "
        "Only its lower limit can be trusted."
    )
    return Finding(table, {}, [note] * bool(table["upper"][0] > 10 * table["lower"][0]))


def _of_population(
    model: IntegratedPopulation, thetas: Array, best: Array | None, rng: np.random.Generator
) -> dict[str, Finding]:
    states, year = model.layout.events[1:], model.occasions_a_year

    def projected(theta: Array) -> tuple[Array, Array]:
        population = model.workspace(theta)
        return population.abundance.T.copy(), population.expected.copy()

    abundance, expected = map(np.array, zip(*map(projected, thetas), strict=True))
    # Where little is known of capture, the mean follows a few very large draws.
    point = np.median(abundance, axis=0) if best is None else projected(best)[0]
    tables = [_table([f"abundance of {state}" for state in states], model.layout.occasions, abundance, point)]
    if year and len(model.survival) >= year:
        slots = model.survival[: len(model.survival) // year * year]

        def annual(theta: Array) -> Array:
            by_occasion = model.values(theta, slots.ravel()).reshape(*theta.shape[:-1], -1, year, len(states))
            return by_occasion.prod(axis=-2).mean(axis=-2)

        names = [f"annual survival of {state}" for state in states]
        tables.append(_table(names, [None], annual(thetas), None if best is None else annual(best)))
    return {
        "totals": Finding(pd.concat(tables, ignore_index=True), {}),
        "catches": _catches(model, expected, best is None, rng),
    }


def _catches(
    model: IntegratedPopulation, expected: Array, is_posterior: bool, rng: np.random.Generator
) -> Finding:
    """The catches against new ones, with the Freeman-Tukey discrepancy. expected is (D, C)."""
    observed, new = model.population.caught, rng.poisson(expected.clip(max=1e12))
    lower, upper = np.quantile(new, QUANTILES, axis=0)
    table = model.catches.assign(observed=observed, expected=expected.mean(axis=0), lower=lower, upper=upper)
    ours, theirs = (((np.sqrt(count) - np.sqrt(expected)) ** 2).sum(axis=1) for count in (observed, new))
    if not is_posterior:
        return Finding(table, {})
    p = float(np.mean(theirs >= ours))
    note = (
        f"The catches vary more than the fit allows (p = {p:.2f}), so its intervals are too narrow. "
        "Let capture vary between trips, with a random effect in `detection`."
    )
    return Finding(table, {"catches_p": p}, [note] * (p < MISFIT))
