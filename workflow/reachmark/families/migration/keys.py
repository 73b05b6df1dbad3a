"""Study keys for a migration."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field, PositiveFloat, PositiveInt

from reachmark.errors import ReachmarkError, suggest
from reachmark.families.family import Family
from reachmark.models.keys import Formulas, Trial
from reachmark.outputs import Output
from reachmark.study.base import Fault, Probability, Section
from reachmark.study.data import DataKeys
from reachmark.study.sources import SIMULATED
from reachmark.study.timing import Date

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure
    from numpy.random import Generator

    from reachmark.inference.findings import Finding
    from reachmark.inference.fit import Fit
    from reachmark.models.model import Model

ROUTE_SIMULATION_TABLES = ("detections", "tags", "deployments", "tag_life", "truth")


class Precision(Section):
    """Simulate the study from a maximum likelihood fit, with other numbers of tags."""

    tags: Annotated[list[Annotated[int, Field(ge=10, le=100_000)]], Field(min_length=1, max_length=20)]
    """The numbers of fish to try."""
    half_width: Annotated[float, Field(gt=0, lt=0.5)] = 0.05
    """The error in survival from release that should be exceeded only once in twenty studies."""
    replicates: Annotated[int, Field(ge=40, le=10_000)] = 200
    """Simulated studies for each number."""


class MigrationModel(Family):
    """Survival from line to line of a `route`, the choice at each fork, and each line's efficiency."""

    description = "release–recapture model over space (Skalski et al. 1998; Perry et al. 2010)"
    data_type = "recaptures"
    default_priors = (
        "default priors (on each reach's survival, a Beta that leaves survival over the whole route near "
        "uniform; otherwise uniform on free probabilities, and weakly informative on coefficients)"
    )
    outputs = (
        Output(
            "figures/network-{fit}",
            "The route and its estimates",
            "S is survival to the next line or fork, ψ the share that takes a branch, and p a line's "
            "efficiency.",
            "fits",
        ),
        Output(
            "figures/reaches-{fit}",
            "Survival along the route",
            "The share of released fish that reach each line, with its 95% interval. Beyond a fork, that is "
            "survival times the share that takes the branch.",
            "fits",
        ),
        Output(
            "fits/{fit}/tag_life.csv",
            "The correction for tag life",
            "The chance that a tag which works at the start of a reach still works at its end.",
            "fits",
        ),
        Output(
            "fits/{fit}/precision.csv",
            "Tags needed",
            "From simulated studies: the error in survival from release that 95% of them stay within, and "
            "the tags that would bring it to the wanted half-width.",
            "design",
        ),
    )

    family: Literal["migration"]
    survival: Formulas = "~ origin"
    """From a place to the next line, or to the fork."""
    route: Formulas = "~ origin:destination"
    """The log-odds of each branch of a fork against its first."""
    detection: Formulas = "~ state"
    """A line's efficiency."""
    trials: dict[str, Trial] = {}
    """By line: `[heard, tried]` of test tags that passed it. For an exact efficiency, use `fixed`."""
    paired_releases: dict[str, str] = {}
    """A release site above a dam, and the one below it, for survival through what lies between."""
    tag_life: Literal["weibull", "empirical", "ignored"] = "weibull"
    """The curve for `data.tag_life`: a Weibull with a threshold, or Kaplan and Meier's."""
    precision: Precision | None = None
    """How many tags a precision needs."""

    def data_modelled(self) -> tuple[object, ...]:
        return self.family, sorted(self.trials.items()), self.tag_life

    def tables(self, method: str) -> list[str]:
        names = [name for name in super().tables(method) if name != "precision" or self.precision]
        return [*names, *["predictive"] * (method == "mle")]

    def data_faults(self, study: DataKeys) -> Iterator[Fault]:
        if study.data.surveys or (study.is_telemetry and not study.route):
            yield ("family",), "a migration needs a `route`, with detections or histories. Add one."
        for site in (*self.paired_releases, *self.paired_releases.values()) if study.network else ():
            if site not in (known := study.states or []):
                yield ("paired_releases",), f"'{site}' is not on the route. {suggest(site, known)}"

    def refuse(self, data: Any) -> None:
        if data.has_death_codes:
            raise ReachmarkError("a migration is fitted to live detections. Remove `data_type`.")

    def build(self, data: Any, bayesian: bool = False) -> Model:
        from reachmark.families.migration.model import build_migration

        return build_migration(data, self)

    def derive(self, model: Any, fit: Fit, rng: Generator, c_hat: float) -> dict[str, Finding]:
        from reachmark.families.migration.derived import derive

        return derive(model, fit, self, rng, c_hat)

    def findings(self, estimates: pd.DataFrame, data: Any) -> Iterator[str]:
        from reachmark.families.migration.sentences import findings

        return findings(estimates)

    def confounded_by_design(self, labels: pd.DataFrame, data: Any) -> Any:
        from reachmark.families.migration.last_lines import in_last_products

        return in_last_products(labels, data, self)

    def draw(self, figure: str, name: str, fit: Fit, data: Any, truth: pd.DataFrame | None) -> Figure:
        from reachmark.data.passages.placing import on_route
        from reachmark.families.migration.figures import network_figure, reaches_figure

        route = on_route(data, None).route
        assert route
        return {"network": network_figure, "reaches": reaches_figure}[figure](name, fit, route)

    def details(self, summary: Mapping[str, Any]) -> Iterator[str]:
        if curve := summary.get("diagnosis", {}).get("tag_life"):
            yield (
                "Survival was corrected for tag failure (after Townsend et al. 2006) with a "
                f"{curve['curve']} curve fitted to {curve['tags']} test tags, whose uncertainty is in the "
                "intervals."
            )

    def assumption(self) -> tuple[str, str]:
        return (
            "apparent survival",
            "Survival means passing on with a working tag. A fish that stops migrating counts as dead, a "
            "predator that carries a tag counts as alive, and deaths just beyond a fork bias the shares "
            "there.",
        )


class TagLives(Section):
    """A Weibull distribution, in days."""

    shape: PositiveFloat = 3.0
    """Its shape."""
    scale: PositiveFloat
    """Its scale."""
    threshold: Annotated[float, Field(ge=0)] = 0.0
    """The days that every tag lasts."""
    tested: Annotated[int, Field(ge=5, le=10_000)] = 50
    """The tags in the tag-life study."""


class RouteSimulation(Section):
    """Raw detections of fish on the `route`. A number stands for every place."""

    releases: dict[str, Annotated[PositiveInt, Field(le=100_000)]]
    """By release site: the fish."""
    survival: Probability | dict[str, Probability] = 0.9
    """By origin."""
    detection: Probability | dict[str, Probability] = 0.9
    """By line."""
    shares: dict[str, PositiveFloat] = {}
    """By the first line of a branch: its weight in the choice at the fork. Default: 1."""
    travel_days: PositiveFloat | dict[str, PositiveFloat] = 2.0
    """By line: the median time to it from the place before."""
    start: Date = "2024-04-01"
    """Releases are spread over the 30 days from this one."""
    tag_life: TagLives | None = None
    """Tags fail, and `simulated:tag_life.csv` has a study of them."""
    seed: Annotated[int, Field(ge=0)] = 1
    """The same seed gives the same data."""


class MigrationKeys(DataKeys):
    """Top-level keys of the study."""

    route_simulation: RouteSimulation | None = None
    """The truth behind the `simulated:` tables of a study with a `route`."""

    def migration_faults(self) -> Iterator[Fault]:
        if not (simulation := self.route_simulation):
            return
        if not self.network or not self.data.detections or SIMULATED not in self.data.detections.files[0]:
            yield ("route_simulation",), "this needs a `route`, and `detections: simulated:detections.csv`."
            return
        places = self.network.named
        lines = [place for place in places if self.network.before(place)]
        origins = [place for place in places if self.network.after(place)]
        needed = {"survival": origins, "detection": lines, "travel_days": lines, "releases": [], "shares": []}
        for key, names in needed.items():
            if isinstance(given := getattr(simulation, key), dict):
                for name in given.keys() - set(places):
                    yield (
                        ("route_simulation", key, name),
                        f"this is not on the route. {suggest(name, places)}",
                    )
                if lacking := [name for name in names if name not in given]:
                    yield ("route_simulation", key), f"there is no value for {', '.join(lacking)}. Add each."
