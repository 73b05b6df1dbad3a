"""What follows from the reaches: survival from release, by route, for 10 km, and through a dam."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from reachmark.errors import ReachmarkError
from reachmark.families.migration.keys import MigrationModel, Precision
from reachmark.families.migration.last_lines import in_last_products, unresolved_lines
from reachmark.families.migration.model import Migration
from reachmark.inference.checks.predictive import check_at_maximum
from reachmark.inference.derived import Deriver, Quantities
from reachmark.inference.findings import Finding
from reachmark.inference.fit import Fit
from reachmark.inference.optimiser import Optimiser
from reachmark.kernels.sequences import distinct_rows
from reachmark.models.parameter import Array
from reachmark.study.route import Route

_MOST_ROUTES, _MOST_NUMBERS = 24, 5_000_000


@dataclass(frozen=True)
class Chances:
    """For D draws and C kinds of fish."""

    route: Route
    survival: Array  # (D, C, S)
    choice: Array  # (D, C, R)
    detection: Array  # (D, C, S)

    def lives(self, origin: str) -> Array:
        return self.survival[:, :, self.route.places.index(origin)]

    def heard(self, line: str) -> Array:
        return self.detection[:, :, self.route.places.index(line)]

    def passes(self, origin: str, line: str) -> Array:
        return self.lives(origin) * self.choice[:, :, self.route.reaches.index((origin, line))]

    def reaching(self, start: str) -> dict[str, Array]:
        reached = {start: np.ones(self.survival.shape[:2])}
        for origin, line in self.route.reaches:
            if origin in reached:
                reached[line] = reached.get(line, 0) + reached[origin] * self.passes(origin, line)
        return reached


def _mean_over(model: Migration, fish: Array, of: Callable[[Chances], list[Array]]) -> Quantities:
    """Each quantity is worked out for every kind of fish, and then averaged over these fish."""
    parts = model.survival[fish], model.choice[fish], model.detection[fish]
    first, kind = distinct_rows(np.hstack(parts))
    share = np.bincount(kind, model.sequences.weight[fish]) / model.sequences.weight[fish].sum()
    slots, at = np.unique(np.hstack(parts)[first], return_inverse=True)
    ends = np.cumsum([part.shape[1] for part in parts])[:-1]

    def quantities(thetas: Array) -> Array:
        found = []
        for some in np.array_split(thetas, len(thetas) * at.size // _MOST_NUMBERS + 1):
            values = model.values(some, slots)[:, at.reshape(len(first), -1)]
            found.append(np.stack(of(Chances(model.passing.route, *np.split(values, ends, 2))), 1) @ share)
        return np.vstack(found)

    return quantities


@dataclass(frozen=True)
class Rows:
    labels: list[dict[str, str]]
    quantities: Quantities


def _each_group(model: Migration) -> Iterator[tuple[dict[str, str], str, Array]]:
    """Its labels, its release site, and its fish. A column that is the same for all is no label."""
    groups, places = model.groups.assign(**{" start": model.passing.start}), model.passing.route.places
    for fish in groups.groupby(list(groups), observed=True).indices.values():
        if model.passing.leaves[fish[0]].any():
            own = model.groups.iloc[fish[0]]
            labels = {str(name): str(own[name]) for name in model.groups if model.groups[name].nunique() > 1}
            yield labels, places[model.passing.start[fish[0]]], fish


def _from_release(model: Migration) -> Iterator[Rows]:
    route = model.passing.route
    for labels, site, fish in _each_group(model):
        lines = [line for line in route.places if line in route.beyond[site]]

        def reached(chances: Chances, site: str = site, lines: list[str] = lines) -> list[Array]:
            return list(map(chances.reaching(site).__getitem__, lines))

        rows = [{"parameter": "cumulative_survival", **labels, "state": line} for line in lines]
        yield Rows(rows, _mean_over(model, fish, reached))


def _ways(route: Route, place: str, ends: list[str]) -> Iterator[list[str]]:
    """Each way on from a place, short of the lines in `ends`."""
    if not (onward := [line for line in route.after(place) if line not in ends]) or onward != route.after(
        place
    ):
        yield [place]
        return
    for line in onward:
        yield from ([place, *way] for way in _ways(route, line, ends))


def _by_route(model: Migration, unresolved: list[str]) -> Iterator[Rows]:
    route = model.passing.route
    for labels, site, fish in _each_group(model):
        ways = [way for _, way in zip(range(_MOST_ROUTES + 1), _ways(route, site, unresolved), strict=False)]
        if not 1 < len(ways) <= _MOST_ROUTES:
            continue

        def lived(chances: Chances, ways: list[list[str]] = ways) -> list[Array]:
            return [np.prod([chances.lives(place) for place in way[:-1]], axis=0) for way in ways]

        via = [[way[k + 1] for k, place in enumerate(way[:-1]) if route.after(place)[1:]] for way in ways]
        rows = [
            {"parameter": "route_survival", **labels, "via": ", ".join(own), "state": way[-1]}
            for own, way in zip(via, ways, strict=True)
        ]
        yield Rows(rows, _mean_over(model, fish, lived))


def _at_the_lines(model: Migration, unresolved: list[str]) -> Iterator[Rows]:
    route, passing = model.passing.route, model.passing
    hears = model.detection > 0
    for origin, line in (reach for reach in route.reaches if reach[1] in unresolved):
        at_risk = passing.leaves[:, route.places.index(origin)] & hears[:, route.places.index(line)]

        def product(chances: Chances, origin: str = origin, line: str = line) -> list[Array]:
            return [chances.passes(origin, line) * chances.heard(line)]

        if at_risk.any():
            label = {"parameter": "last_reach", "origin": origin, "state": line}
            yield Rows([label], _mean_over(model, np.flatnonzero(at_risk), product))
    for pair in route.lines.pairs:

        def either(chances: Chances, pair: tuple[str, str] = pair) -> list[Array]:
            return [1 - (1 - chances.heard(pair[0])) * (1 - chances.heard(pair[1]))]

        if (at_risk := hears[:, list(map(route.places.index, pair))].all(axis=1)).any():
            label = {"parameter": "pair_detection", "state": " and ".join(pair)}
            yield Rows([label], _mean_over(model, np.flatnonzero(at_risk), either))


def _paired(model: Migration, spec: MigrationModel, unresolved: list[str]) -> Iterator[Rows]:
    """The ratio of the shares that reach the first line which both releases must pass. It may exceed 1."""
    route = model.passing.route
    for above, below in spec.paired_releases.items():
        common = [line for line in route.places if line in route.beyond[above] & route.beyond[below]]
        shares = []
        for site in (above, below):
            fish = np.flatnonzero(model.passing.start == route.places.index(site))
            if not (len(fish) and common):
                raise ReachmarkError(
                    f"`paired_releases` needs fish from both {above} and {below}, bound for one line."
                )
            lines = [line for line in common if not any(line in route.beyond[other] for other in common)]

            def reached(chances: Chances, site: str = site, lines: list[str] = lines) -> list[Array]:
                return [np.sum([chances.reaching(site)[line] for line in lines], axis=0)]

            shares.append(_mean_over(model, fish, reached))

        def ratio(thetas: Array, shares: list[Quantities] = shares) -> Array:
            return shares[0](thetas) / shares[1](thetas).clip(1e-12)

        yield Rows([{"parameter": "paired_survival", "release": f"{above} over {below}"}], ratio)


def _together(parts: list[Rows]) -> tuple[pd.DataFrame, Quantities]:
    labels = pd.DataFrame([row for part in parts for row in part.labels])
    return labels, lambda thetas: np.hstack([part.quantities(thetas) for part in parts])


def derive(
    model: Migration, fit: Fit, spec: MigrationModel, rng: np.random.Generator, c_hat: float
) -> dict[str, Finding]:
    route, histories, deriver = model.passing.route, model.passing.histories, Deriver(model, fit, c_hat)
    unresolved, own = unresolved_lines(route, spec), fit.estimates
    deriver.mark_confounded(in_last_products(model.labels, histories, spec))
    length = own["origin"].map(lambda place: route.length(place) if route.after(place) else np.nan)
    if len(rows := np.flatnonzero((own["parameter"] == "survival") & (length > 0) & ~model.is_fixed)):
        powers = 10 / length.to_numpy(float)[rows]
        deriver.add_transformed(rows, "survival_per_10_km", lambda survival: survival**powers)
    labels, quantities = _together(
        [*_from_release(model), *_by_route(model, unresolved), *_at_the_lines(model, unresolved)]
    )
    deriver.add(labels, quantities, unknown=in_last_products(labels, histories, spec))
    deriver.add(*_together(list(_paired(model, spec, unresolved))), is_rate=True)
    found = {}
    if model.correction.table is not None:
        found["tag_life"] = Finding(model.correction.table, {"tag_life": model.correction.numbers})
    if fit.draws and fit.draws.maximum_theta is not None:
        found["predictive"] = check_at_maximum(model, fit.draws.maximum_theta, rng)
    if spec.precision and fit.draws and fit.draws.maximum_theta is not None:
        found["precision"] = Finding(
            _precision(model, fit.draws.maximum_theta, spec.precision, unresolved, rng), {}
        )
    return found


def _precision(
    model: Migration, theta: Array, asked: Precision, unresolved: list[str], rng: np.random.Generator
) -> pd.DataFrame:
    labels, quantities = _together(list(_from_release(model)))
    optimiser, weight, tables = Optimiser(model).scaled_at(theta), model.sequences.weight, []
    for tags in asked.tags:
        study = replace(model, sequences=replace(model.sequences, weight=weight * tags / weight.sum()))
        simulated = (study.simulate(theta, rng) for _ in range(asked.replicates))
        refits = np.array([optimiser.for_model(own).run(theta, tolerance=1e-10).theta for own in simulated])
        error = np.quantile(np.abs(quantities(refits) - quantities(theta[None])), 0.95, axis=0)
        needed = np.ceil(tags * (error / asked.half_width) ** 2)
        tables.append(
            labels.drop(columns="parameter").assign(tags=tags, half_width=error, tags_needed=needed)
        )
    table = pd.concat(tables, ignore_index=True)
    return table[~table["state"].isin(unresolved)].assign(studies="simulated")
