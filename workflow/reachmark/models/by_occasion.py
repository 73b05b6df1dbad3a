"""Covariates of an animal that change with the occasion: the columns `mass1`, `mass2`, ... as `mass`."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from reachmark.errors import ReachmarkError
from reachmark.models.parameter import Array
from reachmark.notes import Doubt

_ENOUGH_CELLS = 20  # seen and unseen: with as many of each, chance does not part them


@dataclass(frozen=True)
class ByOccasion:
    name: str
    columns: list[str | None]  # (T,) the column of each occasion
    values: Any  # (H * T,) numbers or a categorical, animal by animal

    def at(self, animal: Array, occasion: Array) -> Any:
        return self.values[animal * len(self.columns) + occasion]

    def missing(self, parameter: str, animal: str, occasion: int, label: str) -> ReachmarkError:
        if column := self.columns[occasion]:
            return ReachmarkError(
                f"{parameter} uses '{self.name}', but '{column}' is missing for animal '{animal}'. It is "
                "needed on every occasion at risk, seen or not. Fill it in by a rule that does not depend on "
                "later sightings, or make its classes states."
            )
        return ReachmarkError(
            f"{parameter} uses '{self.name}' on occasion '{label}', which has no column among "
            f"{', '.join(filter(None, self.columns))}. Add one. Survival and movement take the occasion that "
            "starts an interval, and detection its own."
        )

    def doubts(self, parameter: str, animal: Array, occasion: Array, seen: Array) -> Iterator[Doubt]:
        """A measurement made at capture, with a stand-in elsewhere, foretells the history. All are (n,)."""
        values = pd.Series(self.at(animal, occasion))
        unseen = values[~seen].dropna().unique()
        is_telling = len(unseen) == 1 and (values[seen] == unseen[0]).mean() < 0.5
        if is_telling and min(seen.sum(), (~seen).sum()) >= _ENOUGH_CELLS:
            yield Doubt(
                "formula",
                f"'{self.name}' is {unseen[0]} whenever an animal is not seen, so its effect on {parameter} "
                "measures being seen, and can be of any size. Give its value on those occasions too, or make "
                "its classes states.",
            )


def by_occasion(name: str, animals: pd.DataFrame, labels: pd.Index) -> ByOccasion | None:
    """From the columns that add an occasion's label, or else its number, to `name`. None if none does."""
    endings = {column: _key(column[len(name) :]) for column in animals if column.startswith(name)}
    by_label = {_key(str(label)): t for t, label in enumerate(labels)}
    # R puts an X before a heading that is a number.
    by_year = {_key(re.sub(r"^\D+", "", str(label))): t for t, label in enumerate(labels)}
    by_year = by_year if len(by_year) == len(labels) and "" not in by_year else {}
    by_number = {str(t + 1): t for t in range(len(labels))}
    endings = {column: end for column, end in endings.items() if end in by_label | by_year or end.isdigit()}
    if not endings:
        return None
    place = next((p for p in (by_label, by_year, by_number) if p.keys() >= set(endings.values())), None)
    if place is None or len(set(endings.values())) < len(endings):
        raise ReachmarkError(
            f"'{name}' could mean the columns {', '.join(endings)}, but they are not one an occasion. End "
            f"each with the occasion's label ({labels[0]} to {labels[-1]}) or each with its number, from 1."
        )
    column_of = {place[end]: column for column, end in endings.items()}
    columns = [column_of.get(t) for t in range(len(labels))]
    filled = [column for column in endings if animals[column].notna().any()]
    words = [column for column in filled if animals[column].dtype == "category"]
    if words and len(words) < len(filled):
        numbers = next(column for column in filled if column not in words)
        raise ReachmarkError(
            f"'{words[0]}' holds names but '{numbers}' holds numbers, so they are not one covariate "
            f"'{name}'. Leave a missing value empty."
        )
    table = np.full((len(animals), len(labels)), np.nan, dtype=object if words else float)
    for t, column in column_of.items():
        table[:, t] = animals[column].to_numpy(table.dtype)
    return ByOccasion(name, columns, pd.Categorical(table.ravel()) if words else table.ravel())


def _key(ending: str) -> str:
    """The same for `_01` and `1`, and for `2020-05` and R's `2020.05`."""
    return ".".join(part.lstrip("0") or "0" for part in re.findall(r"[^\W_]+", ending))
