"""Study keys for the models of sites. docs/occupancy.md explains them."""

import re
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from reachmark.families.multistate.keys import Formulas, ModelSection
from reachmark.study.sources import Texts

NEIGHBOURS, DENSITY = "neighbours", "density"  # the variables that couple the sites
MAX_CAP = 100


class SiteModel(ModelSection):
    """What the models of sites share."""

    reads: ClassVar[str] = "surveys"
    species: Texts = Field(default=[])
    """Which of the surveys' species to model, in the order A, B where there are two. Default: all."""

    def data_modelled(self) -> tuple[object, ...]:
        return tuple(sorted(self.species))

    def runs_on_stan(self) -> bool:
        return True


class NeighbourModel(SiteModel):
    """Sites whose rates may follow their neighbours."""

    neighbourhood: Literal["listed", "study_area"] | None = None
    """A site's neighbours: those in `data.neighbours`, or all sites. Default: listed, if there is a list."""

    def runs_on_stan(self) -> bool:
        return not re.search(rf"\b{NEIGHBOURS}\b", str([getattr(self, key) for key in self.formula_keys()]))


class OccupancyModel(NeighbourModel):
    """Dynamic occupancy of one species. The variable `neighbours` makes it autologistic."""

    description: ClassVar[str] = "dynamic occupancy model"
    family: Literal["occupancy"]
    initial: Formulas = "~ 1"
    """Being occupied in the first season."""
    colonisation: Formulas = "~ 1"
    """An empty site being occupied in the next season."""
    extinction: Formulas = "~ 1"
    """An occupied site being empty in the next season."""
    detection: Formulas = "~ 1"
    """Detecting the species on one visit to an occupied site."""


class TwoSpeciesModel(NeighbourModel):
    """Two species, each with rates of its own that may depend on `other`, the presence of the other."""

    description: ClassVar[str] = "two-species dynamic occupancy model"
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


class CoexistenceModel(SiteModel):
    """Two species in the four states of McClintock et al., whose parameters the variable `symbol` names."""

    description: ClassVar[str] = "four-state model of co-existence"
    family: Literal["coexistence"]
    initial: Formulas = "~ symbol"
    """The log-odds of each state in the first season, against unoccupied."""
    transition: Formulas = "~ symbol"
    """The log-odds of each change of state, against none."""
    detection: Formulas = "~ symbol"
    """The log-odds of each record of a visit, against detecting neither."""


class CommunityModel(SiteModel):
    """Dynamic occupancy of many species, which differ by random effects."""

    description: ClassVar[str] = "dynamic community occupancy model"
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


class NOccupancyModel(NeighbourModel):
    """Abundance at sites from detections alone. The variable `density` is the neighbours' mean abundance."""

    description: ClassVar[str] = "dynamic N-occupancy model with Royle–Nichols detection"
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
