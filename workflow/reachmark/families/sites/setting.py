"""What the families of sites share: their variables, their visits, and the model that they make."""

from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from reachmark.data.surveys import MISSED, Surveys
from reachmark.errors import ReachmarkError, suggest
from reachmark.families.sites.keys import DENSITY, NEIGHBOURS, SiteFamily
from reachmark.kernels.sequences import NO_OBSERVATION, Sequences
from reachmark.kernels.tables import Table
from reachmark.models.design_data import DesignData
from reachmark.models.model import Layout, Model
from reachmark.models.parameter import Array
from reachmark.models.parameter_builder import ParameterBuilder
from reachmark.models.predictors import Predictors
from reachmark.models.table_builder import VectorBuilder
from reachmark.models.variables import in_order, occasion_variables, typed_table

BEFORE = "before"  # the label of a season ahead of the first


@dataclass(frozen=True)
class Change:
    """Colonisation or extinction of one species, kept for its pseudo-R2."""

    name: str
    species: int
    logits: Predictors  # by site, interval, and presence of the other species if there is one


@dataclass(frozen=True, kw_only=True)
class SurveyedSites(Model):
    """A unit is a site; in a community it is a species at a site, species by species."""

    surveys: Surveys  # with only the species modelled
    amounts: dict[str, Array]  # (S,) by state, for each quantity that is averaged over the sites
    changes: tuple[Change, ...] = field(default=())

    def checked(self) -> Self:
        if not np.isfinite(self.log_likelihood(zeros := np.zeros(self.size))[0]):
            unit = self.layout.units[int(np.argmin(np.nan_to_num(self.log_likelihood_by_history(zeros))))]
            raise ReachmarkError(
                f"the model cannot produce the records of '{unit}'. Relax `fixed`, or correct the data."
            )
        return self

    def as_surveys(self) -> Surveys:
        """The model's own observations, which after `simulate` are new."""
        species, sites, seasons, _ = shape = self.surveys.detected.shape
        event, unmade = (
            self.sequences.event[:, -seasons:],
            self.sequences.context[:, -seasons:] == NO_OBSERVATION,
        )
        if len(event) == sites:
            event, unmade = (event[None] >> np.arange(species)[:, None, None, None]) & 1, unmade[None]
        return replace(self.surveys, detected=np.where(unmade, MISSED, event).reshape(shape).astype(np.int8))


Sites = TypeVar("Sites", bound=SurveyedSites)


class Setting:
    def __init__(self, surveys: Surveys, spec: SiteFamily, species: int | None, starts_before: bool = False):
        """With `species` None, the units are those of a community."""
        self.surveys = surveys = _with_species(surveys, spec, species)
        self.formulas, self.lead = ParameterBuilder(spec), int(starts_before)
        self.names = [str(name) for name in surveys.species.index]
        _, sites, self.seasons, _ = surveys.detected.shape
        self.is_community = species is None
        self.units = sites * (len(self.names) if self.is_community else 1)
        if self.is_community:
            self.event = surveys.detected.reshape(self.units, self.seasons, -1)
        else:
            self.event = self._joint_events()
        self.made = self.event != MISSED
        if not (self.event > 0).any():
            raise ReachmarkError(
                f"{' and '.join(self.names[:2])} is never detected here. Choose other `species` or sites."
            )

    def _joint_events(self) -> Array:
        """(H, T, V) with bit k set where species k was detected."""
        detected, surveys = self.surveys.detected, self.surveys
        if (partly := (detected == MISSED).any(axis=0) & surveys.made).any():
            site, season, visit = np.argwhere(partly)[0]
            raise ReachmarkError(
                f"visit {visit + 1} to site '{surveys.sites.index[site]}' in "
                f"'{surveys.occasions.index[season]}' has a record for only one of the two species. "
                "Give both, or neither."
            )
        return np.where(surveys.made, np.tensordot(1 << np.arange(len(detected)), detected, 1), MISSED)

    def _design_data(self, unit: Array, season: Array, visit: Array | None = None) -> DesignData:
        surveys = self.surveys
        species, site = np.divmod(unit, len(surveys.sites))
        elsewhere = dict.fromkeys(
            [*surveys.visits, "visit"], "differs between visits. Use it only for detection."
        )
        elsewhere |= dict.fromkeys([NEIGHBOURS, DENSITY], "this family does not offer for it. Remove it.")
        design = DesignData(len(unit), "site", elsewhere=elsewhere)
        design = design.having(_named(surveys.sites, "site"), site)
        design = design.having(occasion_variables(surveys.occasions).drop(columns="interval"), season)
        design = design.having(typed_table(surveys.site_seasons, sort=True), site * self.seasons + season)
        if self.is_community:
            design = design.having(_named(surveys.species, "species"), species)
        if visit is None:
            return design
        if surveys.from_counts:
            return replace(design, elsewhere=elsewhere | {"visit": "`counts` do not tell. Remove it."})
        visits = self.made.shape[2]
        # Only the visits made count towards a covariate's mean.
        own = typed_table(surveys.visits, sort=True)
        own.loc[~surveys.made.ravel()] = np.nan
        design = design.having(own, (site * self.seasons + season) * visits + visit)
        return design.having(pd.DataFrame({"visit": in_order(map(str, range(1, visits + 1)))}), visit)

    def at_start(self) -> DesignData:
        return self._design_data(np.arange(self.units), np.zeros(self.units, dtype=int))

    @property
    def intervals(self) -> int:
        return self.seasons - 1 + self.lead

    def between_seasons(self) -> DesignData:
        """Each unit in each interval, with the covariates of the season that starts it."""
        unit, interval = np.indices((self.units, self.intervals)).reshape(2, -1)
        return self._design_data(unit, np.maximum(interval - self.lead, 0))

    def on_visits(self) -> DesignData:
        return self._design_data(*np.nonzero(self.made))

    def assemble(
        self,
        kind: type[Sites],
        states: tuple[str, ...],
        events: tuple[str, ...],
        emission: Array,
        initial: Array | None,
        matrices: Table,
        transition: Array,
        **own: Any,
    ) -> Sites:
        """emission is (visits made, E, S, F), initial (units, S, F), and transition (units, intervals).

        Without `initial`, each unit's is numbered on from the table's last vector.
        """
        vectors, surveys = VectorBuilder(len(states)), self.surveys
        context = np.full(self.made.shape, NO_OBSERVATION)
        context[self.made] = vectors.add(emission)
        start = None if initial is None else vectors.add(initial[:, None])
        table, lead = vectors.table(), ((0, 0), (self.lead, 0), (0, 0))
        sequences = Sequences(
            first=np.zeros(self.units, dtype=int),
            last=np.full(self.units, self.intervals),
            initial=len(table.value) + np.arange(self.units) if start is None else start,
            transition=np.pad(transition, ((0, 0), (1, 0))),
            context=np.pad(context, lead, constant_values=NO_OBSERVATION),
            event=np.pad(self.event.clip(0).astype(np.int16), lead),
            weight=np.ones(self.units),
        )
        units = surveys.sites.index.rename("site")
        if self.is_community:
            units = pd.Index([f"{name} at {site}" for name in self.names for site in units], name="record")
        layout = Layout(
            units, pd.Index([*[BEFORE] * self.lead, *surveys.occasions.index], name="time"), states, events
        )
        surveyed = float(self.made.any(axis=(1, 2)).sum())
        return kind.assemble(
            layout, self.formulas.links, matrices, table, sequences, surveyed, surveys=surveys, **own
        )


def _named(table: pd.DataFrame, name: str) -> pd.DataFrame:
    return typed_table(table, sort=True).assign(**{name: in_order(table.index)})


def _with_species(surveys: Surveys, spec: SiteFamily, count: int | None) -> Surveys:
    known = surveys.species.index
    for name in spec.species:
        if name not in known:
            raise ReachmarkError(f"`species` names '{name}', which the surveys lack. {suggest(name, known)}")
    chosen = list(dict.fromkeys(spec.species or known))
    if len(chosen) != (count or max(len(chosen), 2)):
        raise ReachmarkError(
            f"this family models {count or 'two or more'} species, but there are {len(chosen)}. "
            f"Change `family`, or list them under `species`. {suggest('', known)}"
        )
    rows = known.get_indexer(pd.Index(chosen))
    return replace(surveys, detected=surveys.detected[rows], species=surveys.species.iloc[rows])
