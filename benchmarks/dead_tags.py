"""Hits and false alarms of the rule for dead tags, on simulated animals and on two real data sets.

    python benchmarks/dead_tags.py --studies 50 --data DIR

Nobody knows which real tags were dead. So for false alarms the real record is ended at each month, and an
animal counts as alive if it is later heard at another station. For hits, dead tags are planted in the record.
"""

import argparse
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from reachmark.data.telemetry.cleaning import clean
from reachmark.notes import doubts_among
from reachmark.study.data import DataKeys

FISH, DAYS, STATIONS, SURVIVAL = 90, 540, 9, 0.92 ** (1 / 30)
START = pd.Timestamp("2020-03-01")
SHORTEST = 28  # days: the rule does not look for shorter runs
HABITS = ("mobile", "long stays", "overwintering", "lifelong residents")


def judge(days: pd.DataFrame, deployments: pd.DataFrame | None = None) -> tuple[set[str], set[str]]:
    """The animals whose runs the rule would cut, and all those that it names."""
    with tempfile.TemporaryDirectory() as folder:
        rows = days.assign(time=days["day"] + pd.Timedelta(hours=12), count=50).drop(columns="day")
        tables = {"detections": rows.rename(columns={"animal": "tag"}), "deployments": deployments}
        inputs = {name: [f"{folder}/{name}.csv"] for name, table in tables.items() if table is not None}
        for name, (path,) in inputs.items():
            tables[name].to_csv(path, index=False)
        cleaned = clean(DataKeys(states=["All"], stations={"All": "*"}, data=inputs), inputs, Path(folder))
    said = " ".join(doubt for doubt in doubts_among(cleaned.notes) if doubt.check == "dead tags")
    animals = cleaned.animals.reindex(columns=["animal", "dead_tag_time"]).dropna()
    return set(animals["animal"]), set(re.findall(r"(\S+) \(\d+ days at", said))


def lying_still(days: int, rng: np.random.Generator) -> np.ndarray:
    """The days on which a dead tag is heard: nine in ten, but for spells of silt or high water."""
    heard = rng.random(days) < 0.9
    for start in np.flatnonzero(rng.random(days) < 1 / 120):
        heard[start : start + rng.integers(3, 21)] = False
    return np.flatnonzero(heard)


def live_days(habit: str, life: int, rng: np.random.Generator) -> Iterator[tuple[int, int]]:
    """Each day heard, and the station. A fish takes turns within range of a station and away from all."""
    day, station, kind = 0, rng.integers(STATIONS), rng.random()
    while day < life:
        stay = rng.geometric(1 / (40 if habit == "long stays" and kind < 0.3 else 2))
        if habit == "overwintering" and kind < 0.3 and 245 <= day % 365 < 300:
            stay = 385 + rng.integers(30) - day % 365  # from November or December to about April
        if habit == "lifelong residents" and kind < 0.05:
            stay = life
        yield from ((d, station) for d in range(day, min(day + stay, life)) if rng.random() < 0.85)
        day += stay + rng.geometric(1 / 20)
        station = np.clip(station + rng.integers(-1, 2), 0, STATIONS - 1)


def simulate(habit: str, lying: float, rng: np.random.Generator) -> tuple[pd.DataFrame, dict[str, int]]:
    """The days heard, and the length of each dead tag's run. A share `lying` of the dead lie by a station."""
    rows, dead = [], {}
    for fish in range(FISH):
        name, life = f"F{fish}", min(rng.geometric(1 - SURVIVAL), DAYS)
        own = list(live_days(habit, life, rng))
        if life < DAYS and rng.random() < lying:
            station, dead[name] = own[-1][1] if own else 0, DAYS - life
            own += [(life + day, station) for day in lying_still(DAYS - life, rng)]
        rows += [(name, day, f"S{station}") for day, station in own]
    days = pd.DataFrame(rows, columns=["animal", "day", "station"])
    return days.assign(day=START + pd.to_timedelta(days["day"], "D")), dead


def simulated_row(habit: str, studies: int, seed: int) -> dict[str, object]:
    rng = np.random.default_rng([seed, HABITS.index(habit)])
    alarms, found = [], []
    for _ in range(studies):
        alarms.append(len(judge(simulate(habit, 0.0, rng)[0])[0]))
        days, dead = simulate(habit, 0.2, rng)
        cut, named = judge(days)
        found += [(length, name in cut, name in named, len(alarms)) for name, length in dead.items()]
    tags = pd.DataFrame(found, columns=["days", "cut", "named", "study"]).query(f"days >= {SHORTEST}")
    return {
        "data": f"simulated, {habit}",
        **hits(tags),
        "live animals": studies * FISH,
        "of those cut": sum(alarms),
        "% sound studies warned": round(100 * np.mean(np.array(alarms) > 0)),
    }


def hits(tags: pd.DataFrame) -> dict[str, object]:
    return {
        "dead tags": len(tags),
        "% named": round(100 * tags["named"].mean()),
        "% cut": round(100 * tags["cut"].mean()),
        "% of their days cut": round(100 * np.average(tags["cut"], weights=tags["days"])),
    }


def real_row(name: str, days: pd.DataFrame, deployments: pd.DataFrame | None, plants: int, seed: int) -> dict:
    cut, named = judge(days, deployments)
    print(f"{name} as it is: would cut {sorted(cut)}, and also names {sorted(named - cut)}.")
    alive = false = 0
    for end in pd.date_range(days["day"].min() + pd.Timedelta(days=SHORTEST), days["day"].max(), freq="MS"):
        before, after = days[days["day"] < end], days[days["day"] >= end]
        last = before.sort_values("day").groupby("animal")["station"].last()
        moved = set(after["animal"][after["station"] != after["animal"].map(last)]) & set(last.index)
        alive, false = alive + len(moved), false + len(moved & judge(before, deployments)[0])
    rng, found = np.random.default_rng(seed), []
    ends = pd.Series(days["day"].max(), days.index)
    if deployments is not None:
        recovered = pd.to_datetime(deployments["stop"]).fillna(ends.iloc[0]).groupby(deployments["station"])
        ends = np.minimum(ends, days["station"].map(recovered.max()))
    length = (ends - days["day"]).dt.days
    eligible = days[(length >= SHORTEST) & ~days["animal"].isin(named)]
    for _ in range(plants):
        own = eligible[eligible["animal"] == rng.choice(eligible["animal"].unique())]
        death = own.sample(random_state=rng)
        animal, day, run = *death.iloc[0][["animal", "day"]], length[death.index[0]]
        still = pd.to_timedelta(lying_still(run, rng), "D")
        planted = death.loc[death.index.repeat(len(still))].assign(day=day + still)
        rest = days[(days["animal"] != animal) | (days["day"] < day)]
        found.append((run, *(animal in each for each in judge(pd.concat([rest, planted]), deployments))))
    tags = pd.DataFrame(found, columns=["days", "cut", "named"])
    return {"data": name, **hits(tags), "live animals": alive, "of those cut": false}


def real_data(folder: Path) -> Iterator[tuple[str, pd.DataFrame, pd.DataFrame | None]]:
    def daily(file: str, **columns: str) -> pd.DataFrame:
        rows = pd.read_csv(folder / file, dtype=str)[list(columns.values())].set_axis(list(columns), axis=1)
        rows = rows.assign(day=pd.to_datetime(rows["day"].str[:10]))
        return rows.drop_duplicates(["animal", "day", "station"], ignore_index=True)

    position = {"latitude": "latitude", "longitude": "longitude"}
    carp = daily(
        "carp_james/all_data.csv.gz", animal="transmitter_id", day="date", station="station_name", **position
    )
    yield "carp_james", carp, None
    names = {"station_name": "station", "deploy_date_time": "start", "recover_date_time": "stop"}
    names |= {f"deploy_{name}": name for name in position}
    periods = pd.read_csv(folder / "etn_demer/deployments.csv")[list(names)].rename(columns=names)
    periods = periods.assign(start=periods["start"].str[:10], stop=periods["stop"].str[:10])
    fish = daily("etn_demer/detections.csv.gz", animal="animal_id", day="date_time", station="station_name")
    yield "etn_demer", fish, periods


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "--studies", type=int, default=50, help="Of each habit; and tags planted in real data."
    )
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--data", type=Path, help="The folder of the public data sets.")
    options = parser.parse_args()
    rows = [simulated_row(habit, options.studies, options.seed) for habit in HABITS]
    if options.data:
        rows += [real_row(*each, options.studies, options.seed) for each in real_data(options.data)]
    print(pd.DataFrame(rows).convert_dtypes().to_string(index=False))


if __name__ == "__main__":
    main()
