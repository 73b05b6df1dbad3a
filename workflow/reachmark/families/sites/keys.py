"""Study keys for the models of sites."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, cast

from pydantic import Field

from reachmark.families.family import Family
from reachmark.models.keys import Formulas
from reachmark.outputs import Output
from reachmark.study.base import Fault
from reachmark.study.data import DataKeys
from reachmark.study.sources import Texts

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure
    from numpy.random import Generator

    from reachmark.inference.findings import Finding
    from reachmark.inference.fit import Fit
    from reachmark.models.model import Model

NEIGHBOURS, DENSITY = "neighbours", "density"  # the variables that couple the sites
MAX_CAP = 100


class SiteFamily(Family):
    """What the models of sites share."""

    reads = "surveys"
    analyses = ("totals",)
    species: Texts = Field(default=[])
    """Which of the surveys' species to model, in the order A, B where there are two. Default: all."""

    def data_modelled(self) -> tuple[object, ...]:
        return tuple(sorted(self.species))

    def runs_on_stan(self) -> bool:
        return True

    def derive(self, model: Any, fit: Fit, rng: Generator, c_hat: float) -> dict[str, Finding]:
        from reachmark.families.sites.totals import site_totals
        from reachmark.inference.totals import thetas_of

        return site_totals(model, *thetas_of(fit), rng)

    def simulated(self, model: Any, units: pd.Index) -> dict[str, pd.DataFrame]:
        return {"simulated": model.as_surveys().long_form()}

    def assumption(self) -> tuple[str, str]:
        return (
            "closure",
            "The models assume that no site changes within a season, and that no detection is false.",
        )


class NeighbourFamily(SiteFamily):
    """Sites whose rates may follow their neighbours."""

    neighbourhood: Literal["listed", "study_area"] | None = None
    """A site's neighbours: those in `data.neighbours`, or all sites. Default: listed, if there is a list."""

    def runs_on_stan(self) -> bool:
        return not re.search(rf"\b{NEIGHBOURS}\b", str([getattr(self, key) for key in self.formula_keys()]))

    def data_faults(self, study: DataKeys) -> Iterator[Fault]:
        yield from super().data_faults(study)
        if self.neighbourhood == "listed" and not study.data.neighbours:
            yield ("neighbourhood",), "`listed` needs `data.neighbours`. Add it."

    def build(self, data: Any, bayesian: bool = False) -> Model:
        from reachmark.families.sites.occupancy import build_occupancy

        return build_occupancy(data, cast(OccupancyModel | TwoSpeciesModel, self))

    def details(self, summary: Mapping[str, Any]) -> Iterator[str]:
        if re.search(rf"\b({NEIGHBOURS}|{DENSITY})\b", str(self.formulas())):
            yield "The neighbours' states were their forward conditional estimates in the season before."


class OccupancyModel(NeighbourFamily):
    """Dynamic occupancy of one species. The variable `neighbours` makes it autologistic."""

    description = "dynamic occupancy model"
    family: Literal["occupancy"]
    initial: Formulas = "~ 1"
    """Being occupied in the first season."""
    colonisation: Formulas = "~ 1"
    """An empty site being occupied in the next season."""
    extinction: Formulas = "~ 1"
    """An occupied site being empty in the next season."""
    detection: Formulas = "~ 1"
    """Detecting the species on one visit to an occupied site."""


class TwoSpeciesModel(NeighbourFamily):
    """Two species, each with rates of its own that may depend on `other`, the presence of the other."""

    description = "two-species dynamic occupancy model"
    family: Literal["two_species"]
    initial_a: Formulas = "~ 1"
    """The first species occupying a site in the first season."""
    initial_b: Formulas = "~ 1"
    """The same for the second species."""
    colonisation_a: Formulas = "~ other"
    """The first species colonising a site."""
    colonisation_b: Formulas = "~ other"
    """The same for the second species."""
    extinction_a: Formulas = "~ other"
    """The first species dying out at a site."""
    extinction_b: Formulas = "~ other"
    """The same for the second species."""
    detection_a: Formulas = "~ other"
    """Detecting the first species on one visit."""
    detection_b: Formulas = "~ other"
    """The same for the second species."""


class CoexistenceModel(SiteFamily):
    """Two species in the four states of McClintock et al., whose parameters the variable `symbol` names."""

    description = "four-state model of co-existence"
    family: Literal["coexistence"]
    initial: Formulas = "~ symbol"
    """The log-odds of each state in the first season, against unoccupied."""
    transition: Formulas = "~ symbol"
    """The log-odds of each change of state, against none."""
    detection: Formulas = "~ symbol"
    """The log-odds of each record of a visit, against detecting neither."""

    def build(self, data: Any, bayesian: bool = False) -> Model:
        from reachmark.families.sites.coexistence import build_coexistence

        return build_coexistence(data, self)


class CommunityModel(SiteFamily):
    """Dynamic occupancy of many species, which differ by random effects."""

    description = "dynamic community occupancy model"
    outputs = (
        Output("fits/{fit}/richness.csv", "Species richness", "The species at each site in each season."),
        Output(
            "figures/richness-{fit}",
            "Species richness",
            "The species at each site, counted over draws of which species were present, beside the number "
            "detected.",
            "fits",
        ),
    )
    family: Literal["community"]
    initial: Formulas = "~ 1 + (1 | species)"
    """Being present in the first season."""
    presence: Formulas = "~ occupied + (1 + occupied | species)"
    """Being present in the next season: colonisation where `occupied` is 0, and persistence where it is 1."""
    detection: Formulas = "~ 1 + (1 | species)"
    """Detecting a species on one visit."""
    correlated: bool = False
    """Correlate the terms `(1 | species)` of presence and detection, as common species are easier to find."""
    starts_before: bool = False
    """`initial` refers to a season before the first, as in Yackulic et al."""

    def data_modelled(self) -> tuple[object, ...]:
        return "species by species", *super().data_modelled()

    def build(self, data: Any, bayesian: bool = False) -> Model:
        from reachmark.families.sites.community import build_community

        return build_community(data, self)

    def draw(self, figure: str, name: str, fit: Fit, data: Any, truth: pd.DataFrame | None) -> Figure:
        from reachmark.families.sites.figures import richness_figure

        return richness_figure(name, fit)


class NOccupancyModel(NeighbourFamily):
    """Abundance at sites from detections alone. The variable `density` is the neighbours' mean abundance."""

    description = "dynamic N-occupancy model with Royle–Nichols detection"
    family: Literal["n_occupancy"]
    initial: Formulas = "~ 1"
    """The log of the mean abundance in the first season."""
    survival: Formulas = "~ 1"
    """An animal being at its site in the next season."""
    gains: Formulas = "~ 1"
    """The log of the mean number of new animals at a site in the next season."""
    detection: Formulas = "~ 1"
    """Detecting any one animal on one visit."""
    cap: Annotated[int, Field(ge=2, le=MAX_CAP)] = 10
    """The most animals that a site can hold. The fit warns if this is too few."""

    def runs_on_stan(self) -> bool:
        return False

    def build(self, data: Any, bayesian: bool = False) -> Model:
        from reachmark.families.sites.n_occupancy import build_n_occupancy

        return build_n_occupancy(data, self)

    def details(self, summary: Mapping[str, Any]) -> Iterator[str]:
        yield from super().details(summary)
        yield f"Abundance at a site was capped at {self.cap}."
