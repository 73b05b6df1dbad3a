"""Stations in their order along the water, from the best evidence that there is."""

from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse.csgraph import minimum_spanning_tree, shortest_path

from reachmark.data.telemetry.places import metres_between

Evidence = Literal["river km", "position", "the animals' moves", "name"]
_MOST_JOINED = 3000  # stations; the work grows with their square


def along_the_water(stations: pd.DataFrame, moves: pd.DataFrame) -> tuple[pd.Series, Evidence]:
    """A distance for each station, NaN where unknown. `moves` has `origin`, `destination` and `count`."""
    heard = stations[stations["animals"].map(bool)]
    placed = stations.dropna(subset=["latitude", "longitude"])
    if heard["river_km"].notna().mean() > 0.5:
        return stations["river_km"], "river km"
    if heard.index.isin(placed.index).mean() > 0.5 and len(placed) <= _MOST_JOINED:
        gaps = metres_between(placed, placed) + 1  # a gap of 0 would be no link
        return pd.Series(_from_one_end(gaps), placed.index).reindex(stations.index), "position"
    linked = stations.index[stations.index.isin([*moves["origin"], *moves["destination"]])]
    if 1 < len(linked) <= _MOST_JOINED:
        counts = np.zeros((len(linked), len(linked)))
        ends = tuple(linked.get_indexer(moves[end]) for end in ("origin", "destination"))
        np.add.at(counts, ends, moves["count"].to_numpy())
        gaps = 1 / (counts + counts.T + 1e-3)
        return pd.Series(_from_one_end(gaps), linked).reindex(stations.index), "the animals' moves"
    return pd.Series(np.nan, stations.index), "name"


def _from_one_end(gaps: NDArray[Any]) -> NDArray[np.float64]:
    """Distances along the shortest tree that joins the stations, which follows a river round its bends."""
    tree = minimum_spanning_tree(gaps)
    end = shortest_path(tree, directed=False, indices=0).argmax()
    # From the other end, which is the one nearer to the station listed first.
    other_end = shortest_path(tree, directed=False, indices=end).argmax()
    return shortest_path(tree, directed=False, indices=other_end)
