"""Dynamic occupancy of one species, or of two that change independently given the season before."""

from typing import Any

import numpy as np
import pandas as pd

from reachmark.data.surveys import Surveys
from reachmark.families.sites.coupled import assemble_coupled
from reachmark.families.sites.keys import NEIGHBOURS, OccupancyModel, TwoSpeciesModel
from reachmark.families.sites.setting import Change, Setting, SurveyedSites
from reachmark.models.design_data import DesignData, Feedback
from reachmark.models.parameter import ONE, ZERO, Array
from reachmark.models.table_builder import matrix_table

_NEIGHBOURS = Feedback(NEIGHBOURS, (0.5, 0.0, 1.0))  # the share of them that the species occupies
UNOCCUPIED_OR_NOT, MISSED_OR_NOT = ("unoccupied", "occupied"), ("not detected", "detected")


def presence(species: int) -> Array:
    """(K, S) bit k of a state, or of an event, stands for species k."""
    return np.arange(2**species) >> np.arange(species)[:, None] & 1


def pair_names(names: list[str]) -> tuple[str, ...]:
    return "neither", f"{names[0]} only", f"{names[1]} only", "both"


def occupancy_amounts(names: list[str]) -> dict[str, Array]:
    if len(names) == 1:
        return {"share of sites occupied": presence(1)[0]}
    shares = {f"share of sites with {name}": own for name, own in zip(names, presence(2), strict=True)}
    return shares | {"share of sites with both": presence(2).prod(axis=0)}


def emission_factors(detection: Array) -> Array:
    """detection (n, K, S, 2), the slots of missing and finding a species that is there -> (n, E, S, K)."""
    present = presence(detection.shape[1])
    chances = np.where(present[:, :, None], detection, [ONE, ZERO])
    return np.stack([chances[:, k][:, :, found] for k, found in enumerate(present)], axis=-1).swapaxes(1, 2)


def build_occupancy(surveys: Surveys, spec: OccupancyModel | TwoSpeciesModel) -> SurveyedSites:
    endings = ["_a", "_b"] if isinstance(spec, TwoSpeciesModel) else [""]
    setting, present = Setting(surveys, spec, len(endings)), presence(len(endings))
    formulas, sites, (species, states) = setting.formulas, setting.units, present.shape
    other = present[::-1] if species == 2 else 0 * present

    def with_other(design: DesignData) -> DesignData:
        return design.each(pd.DataFrame({"other": [0.0, 1.0]})) if species == 2 else design

    is_coupled = formulas.uses(NEIGHBOURS)
    parts = [formulas.predicted(f"initial{end}", setting.at_start(), None, is_coupled) for end in endings]
    # Each species' chance of changing from each state, by its place among all the parts. Into the first
    # season, that is its initial chance.
    place = np.zeros((sites, setting.seasons, species, states), dtype=int)
    place[:, 0] = np.arange(species * sites).reshape(species, sites).T[:, :, None]
    changes = []
    for was_present, kind in enumerate(("colonisation", "extinction")):
        for k, end in enumerate(endings):
            design, start = with_other(setting.between_seasons()), sum(len(slots) for slots, _ in parts)
            parts.append(formulas.predicted(kind + end, design, _NEIGHBOURS, is_coupled))
            changes.append(Change(kind + end, k, parts[-1][1]))
            rows = start + np.arange(design.size).reshape(sites, setting.intervals, species)
            origins = present[k] == was_present
            place[:, 1:, k, origins] = rows[:, :, other[k, origins]]
    detection = [
        formulas.binary(f"detection{end}", with_other(setting.on_visits())).reshape(-1, species, 2)[
            :, other[k]
        ]
        for k, end in enumerate(endings)
    ]

    events = pair_names(setting.names) if species == 2 else MISSED_OR_NOT
    shared = (
        events if species == 2 else UNOCCUPIED_OR_NOT,
        events,
        emission_factors(np.stack(detection, axis=1)),
    )
    own: dict[str, Any] = {"amounts": occupancy_amounts(setting.names), "changes": tuple(changes)}
    if is_coupled:
        # Without the other species, a predictor is mostly the same.
        alone = np.take_along_axis(place, (present << np.arange(species)[:, None])[None, None], axis=3)
        rates = np.stack([alone, place], axis=-1).reshape(sites, setting.seasons, -1, 2)
        follows = np.repeat(np.arange(species), states)
        return assemble_coupled(setting, spec, *shared, [p for _, p in parts], rates, follows=follows, **own)
    change, changed = np.vstack([slots for slots, _ in parts])[place], present[:, :, None] ^ present[:, None]
    factors = np.stack([change[:, :, k, np.arange(states)[:, None], changed[k]] for k in range(species)], -1)
    return setting.assemble(
        SurveyedSites, *shared, factors[:, 0, 0], *matrix_table(factors[:, 1:]), **own
    ).checked()
