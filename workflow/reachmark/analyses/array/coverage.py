"""What the array heard of each animal: Tables 1 to 3 and Figs. 2 and 3 of Stanton et al. (2024)."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from reachmark.analyses.array.count_models import CountComparison, compare_counts
from reachmark.analyses.management.findings import known, largest, percent, with_interval
from reachmark.analyses.management.rates import EVERYONE
from reachmark.data.histories import Histories
from reachmark.data.selection import as_label
from reachmark.errors import ReachmarkError, suggest
from reachmark.inference.draws import Array

RESPONSES = {"days_detected": "days detected", "detection_duration": "days from first to last detection"}
DIRECTIONS = ["neither", "downstream", "upstream", "both"]
RECORDS = ["all detections", "histories"]
MOST_GROUPS = 12


def animal_records(histories: Histories, days: pd.DataFrame, by: str | None) -> pd.DataFrame:
    """A row an animal. `days` has a row for each animal, state and day with detections."""
    animals = histories.animals
    if by is not None and by not in animals:
        raise ReachmarkError(f"array.by: the tags have no column '{by}'. {suggest(by, animals.columns)}")
    by = by or ("species" if "species" in animals else None)
    group = animals[by].map(as_label, na_action="ignore").astype(object).fillna("unknown") if by else EVERYONE
    released_in = histories.events[np.arange(len(animals)), histories.first] - 1
    table = pd.DataFrame(
        {
            "group": group,
            "release_state": pd.Categorical.from_codes(released_in, list(histories.states)),
            "year": pd.DatetimeIndex(histories.occasions["start"]).year[histories.first],
        },
        animals.index,
    )
    if (count := table["group"].nunique()) > MOST_GROUPS:
        raise ReachmarkError(f"array.by: '{by}' has {count} values; the limit is {MOST_GROUPS}. Use another.")
    heard = days.groupby("animal")["day"]
    table["days_detected"] = heard.nunique().reindex(table.index, fill_value=0)
    table["detection_duration"] = (heard.max() - heard.min()).dt.days.reindex(table.index)

    visits = days.groupby(["animal", "state"], as_index=False).agg(
        first=("first", "min"), last=("last", "max")
    )
    animal, state = (
        table.index.get_indexer(visits["animal"]),
        pd.Index(histories.states).get_indexer(visits["state"]),
    )
    times = visits[["first", "last"]].to_numpy("datetime64[us]").astype(float)[animal >= 0]
    table[RECORDS[0]] = _directions(
        released_in, animal[animal >= 0], state[animal >= 0], times, len(histories.states)
    )
    animal, occasion = np.nonzero(histories.events > 0)
    state, times = histories.events[animal, occasion] - 1, np.column_stack([occasion, occasion]).astype(float)
    table[RECORDS[1]] = _directions(released_in, animal, state, times, len(histories.states))
    return table


def _directions(released_in: Array, animal: Array, state: Array, times: Array, states: int) -> pd.Categorical:
    """An animal went upstream if it was in some state before it was last in one further up.

    times (n, 2) are when each visit of an animal to a state began and ended. The release precedes them all.
    """
    first, last = np.full((len(released_in), states), np.inf), np.full((len(released_in), states), -np.inf)
    np.minimum.at(first, (animal, state), times[:, 0])
    np.maximum.at(last, (animal, state), times[:, 1])
    first[np.arange(len(released_in)), released_in] = -np.inf

    def went(order: slice) -> Array:
        earliest = np.minimum.accumulate(first[:, order], axis=1)
        return np.asarray((earliest[:, :-1] < last[:, order][:, 1:]).any(axis=1))

    return pd.Categorical.from_codes(went(np.s_[::-1]) + 2 * went(np.s_[:]), DIRECTIONS)


def mover_table(records: pd.DataFrame) -> pd.DataFrame:
    """Table 3: the animals that moved each way, before and after the reduction to occasions."""
    return pd.DataFrame(
        {
            "group": group,
            "record": record,
            "direction": direction,
            "animals": count,
            "share": count / len(own),
        }
        for group, own in records.groupby("group", sort=False)
        for record in RECORDS
        for direction, count in own[record].value_counts(sort=False).items()
    )


def release_counts(records: pd.DataFrame) -> pd.DataFrame:
    """Fig. 3: the animals that passed the cleaning rules, by the year and state of their release."""
    years = range(records["year"].min(), records["year"].max() + 1)
    axes = {
        "group": records["group"].unique(),
        "year": years,
        "state": records["release_state"].cat.categories,
    }
    counts = records.astype({"release_state": "str"}).value_counts(["group", "year", "release_state"])
    every = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    return counts.reindex(every, fill_value=0).rename("animals").reset_index()


def receiver_counts(histories: Histories) -> pd.DataFrame:
    """Fig. 2: the mean receivers a day. It is empty without deployments."""
    every = pd.MultiIndex.from_product([histories.occasions.index, histories.states], names=["time", "state"])
    table = every.to_frame(index=False)
    return (
        table.assign(receivers=np.nan)[:0]
        if histories.effort is None
        else table.assign(receivers=histories.effort.ravel())
    )


def count_tables(records: pd.DataFrame, states: Sequence[str]) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """Tables 1 and 2 in the paper's layout and in full, and sentences on the models behind them."""
    tables, means, contrasts = {}, [], []
    notes = ["The p-values are from z tests, with Tukey's adjustment over all pairs of group and state."]
    names = {
        "species": "group",
        "pool": "state",
        "versus_species": "versus_group",
        "versus_pool": "versus_state",
    }
    for response, words in RESPONSES.items():
        if not (records[response] > 0).any():
            tables[response] = pd.DataFrame(columns=["group", "release state", *states])
            notes.append(f"No animal has any {words}, so there is nothing to compare.")
            continue
        found = compare_counts(records.dropna(subset=response), response, "release_state", "group", "year")
        tables[response] = paper_layout(found, states)
        means.append(found.means.rename(columns=names).assign(response=response))
        contrasts.append(found.contrasts.rename(columns=names).assign(response=response))
        notes += [f"{words.capitalize()}: {note}" for note in found.notes if "one species" not in note]
    if unheard := int((records["days_detected"] == 0).sum()):
        notes.append(f"{unheard} animal(s) were never heard. They count 0 days, and have no duration.")
    for name, parts in (("marginal_means", means), ("contrasts", contrasts)):
        table = pd.concat(parts) if parts else pd.DataFrame(columns=["group", "estimate", "response"])
        tables[name] = table[["response", *table.columns.drop("response")]]
    return tables, notes


def paper_layout(comparison: CountComparison, states: Sequence[str]) -> pd.DataFrame:
    """Tables 1 and 2: marginal means in brackets on the diagonal, and adjusted p-values above it."""
    cells: dict[tuple[str, str], dict[str, str]] = {}
    for mean in comparison.means.itertuples():
        cells[mean.species, mean.pool] = (
            {} if np.isnan(mean.estimate) else {mean.pool: f"[{mean.estimate:.1f}]"}
        )
    for pair in comparison.contrasts.query("species == versus_species").itertuples():
        cells[pair.species, pair.pool][pair.versus_pool] = "<0.0001" if pair.p < 1e-4 else f"{pair.p:.4f}"
    rows = [[*key, *(row.get(state, "") for state in states)] for key, row in cells.items()]
    return pd.DataFrame(rows, columns=["group", "release state", *states])


def coverage_findings(means: pd.DataFrame, movers: pd.DataFrame) -> Iterator[str]:
    for group, own in movers.groupby("group", sort=False):
        who = "animals" if group == EVERYONE else f"animals ({group})"
        if len(days := known(means, response="days_detected", group=group)) > 1:
            most, least = largest(days), days.sort_values("estimate").iloc[0]
            yield (
                f"The {who} released in {most['state']} were heard on {with_interval(most, 'days')}, "
                f"and those released in {least['state']} on {with_interval(least, 'days')}."
            )
        moved = 1 - own[own["direction"] == "neither"].set_index("record")["share"]
        yield (
            f"Of {own['animals'].sum() // len(RECORDS)} {who}, {percent(moved[RECORDS[0]])} were heard "
            f"outside the state of their release. In the histories, {percent(moved[RECORDS[1]])} show a move."
        )
