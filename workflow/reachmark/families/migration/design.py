"""The variables of a fish at a place of its route."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from reachmark.data.histories import Histories
from reachmark.models.design_data import DesignData
from reachmark.models.parameter import Array
from reachmark.models.variables import in_order, typed_table
from reachmark.notes import Doubt
from reachmark.words import percent

_OUTSIDE_THE_TABLE = 0.02


class Passing:
    """H fish and the S places that each could reach."""

    def __init__(self, histories: Histories):
        assert histories.route
        self.histories, self.route = histories, histories.route
        places = self.route.places
        self.start = histories.events[np.arange(len(histories.events)), histories.first] - 1
        leads = np.array([[line in self.route.beyond[place] for line in places] for place in places])
        self.ahead: Array = leads[self.start]  # (H, S) the lines beyond its release
        self.leaves = self.ahead | (np.arange(len(places)) == self.start[:, None])
        self.leaves &= [bool(self.route.after(place)) for place in places]
        self.animal = typed_table(histories.animals, sort=True).assign(
            animal=in_order(histories.animals.index)
        )
        if "release" not in self.animal:
            self.animal["release"] = pd.Categorical.from_codes(self.start, places).remove_unused_categories()
        self.notes: list[str] = []

    def design(self, cases: Array, place_is: str, variables: list[str]) -> DesignData:
        """For the (H, S) cases. The place is called `origin` if fish leave it, and `state` if it hears
        them."""
        fish, place = np.nonzero(cases)
        names, by_place = self.route.places, self.histories.by_place
        of_place = pd.DataFrame({place_is: in_order(names)})
        if place_is == "origin" and self.route.lines.km:
            of_place["km"] = [self.route.length(name) if self.route.after(name) else np.nan for name in names]
        of_case = {}
        if "arrival" in by_place:
            day, heard = by_place["expected"][cases], by_place["arrival"][cases]
            day = np.where(np.isnan(heard) | (place_is == "state"), day, heard)
            of_case = {"day": (day - np.nanmin(by_place["arrival"])).round(1)}
            of_case |= dict(self._conditions(day, place, variables))
        if "receivers" in by_place and place_is == "state":
            of_case["receivers"] = by_place["receivers"][cases]
        elsewhere = {
            "time": "is for occasions. On a route, use `origin` for survival and `state` for detection.",
            "km": "is the length of a reach, and needs `lines.km`.",
            "day": "needs the times at which fish passed.",
            "origin": "is for survival and routes. Use `state` for a line.",
            "state": "is for detection. Use `origin` for the place where a reach starts.",
        }
        tables = (self.animal, fish), (of_place, place), (pd.DataFrame(of_case), np.arange(len(fish)))
        return DesignData(len(fish), "animal", tables, elsewhere, self.histories.frequency[fish])

    def _conditions(self, day: Array, place: Array, variables: list[str]) -> Iterator[tuple[str, Any]]:
        """Each value holds until the next row. A place's own rows come before those for all."""
        table = self.histories.conditions
        for name in [] if table is None else table.columns.drop(["time", "state"]):
            assert table is not None
            known, values, outside = table.dropna(subset=name), np.full(len(day), np.nan, object), 0
            for s in np.unique(place):
                own = known[known["state"] == self.route.places[s]]
                if len(own := own if len(own) else known[known["state"] == ""]):
                    times, here = own["time"].to_numpy(), day[place == s]
                    row = np.searchsorted(times, here, "right") - 1
                    values[place == s] = own[name].to_numpy()[row.clip(0)]
                    usual = np.median(np.diff(times)) if len(times) > 1 else np.inf
                    outside += ((row < 0) | (here - times[row] > 3 * usual)).sum()
            if name in variables and outside > _OUTSIDE_THE_TABLE * len(day):
                text = (
                    f"{percent(outside / len(day))} of passages fall outside the dates of '{name}', or in a "
                    "gap, and take a value from another time. Extend `data.conditions`."
                )
                self.notes.append(Doubt("conditions", text))
            yield name, values.astype(float) if known[name].dtype.kind == "f" else pd.Categorical(values)
