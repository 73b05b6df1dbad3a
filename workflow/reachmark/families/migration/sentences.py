"""What a migration's estimates say, for the opening of the report."""

from collections.abc import Iterator

import pandas as pd

from reachmark.inference.labels import index_columns, rounded
from reachmark.words import number, with_interval

_MOST = 4


def _whose(row: pd.Series, rows: pd.DataFrame) -> str:
    own = row[index_columns(rows)].drop(["origin", "destination", "state", "via"], errors="ignore").dropna()
    return f" for {', '.join(f'{name} {rounded(value)}' for name, value in own.items())}" * bool(len(own))


def findings(estimates: pd.DataFrame) -> Iterator[str]:
    known = estimates[estimates["estimate"].notna() & ~estimates["status"].isin(["fixed", "confounded"])]
    rows = dict(list(known.groupby("parameter", sort=False)))

    def each(parameter: str) -> Iterator[tuple[pd.Series, str]]:
        table = rows.get(parameter, known[:0])
        return ((row, _whose(row, table)) for _, row in table.iterrows())

    # Beyond a line that heard few fish, the furthest estimate would say nothing.
    precise = [
        (row, whose) for row, whose in each("cumulative_survival") if row["upper"] - row["lower"] < 0.35
    ]
    furthest = {whose: row for row, whose in precise or each("cumulative_survival")}
    for whose, row in list(furthest.items())[:_MOST]:
        yield f"The share of released fish that reach {row['state']} is {with_interval(row)}{whose}."
    for name, words in (("survival", "Survival"), ("survival_per_10_km", "For its length, survival")):
        if len(reaches := list(each(name))) > 1:
            row, whose = min(reaches, key=lambda own: own[0]["upper"])
            rate = with_interval(row, unit="for 10 km" * (name != "survival"))
            yield f"{words} is most clearly low in the reach from {row['origin']}{whose}: {rate}."
    if len(shares := list(each("route"))) <= 2 * _MOST:
        for row, whose in shares:
            yield (
                f"From {row['origin']}, {with_interval(row)} of survivors go by {row['destination']}{whose}."
            )
    for row, whose in list(each("route_survival"))[:_MOST]:
        yield f"Survival to {row['state']} by way of {row['via']} is {with_interval(row)}{whose}."
    for row, _ in each("paired_survival"):
        yield f"The ratio of survival, {row['release']}, is {with_interval(row, number)}."
    for row, _ in list(each("last_reach"))[:_MOST]:
        yield (
            f"Of the fish that pass {row['origin']}, {with_interval(row)} reach {row['state']} and are heard "
            "there. That is survival times efficiency, which the data cannot part."
        )
    if lines := list(each("detection")):
        row, whose = min(lines, key=lambda own: own[0]["upper"])
        yield (
            f"The weakest line is {row['state']}, which hears {with_interval(row)} of the fish that "
            f"pass{whose}."
        )
