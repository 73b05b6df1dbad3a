"""What the user is told about the cleaning, beyond its counts."""

from collections.abc import Mapping, Sequence

import pandas as pd

from reachmark.data.readers.detections import DetectionReader, Site
from reachmark.data.readers.times import DAY, NEVER, as_times
from reachmark.data.telemetry.ledger import LINE_BITS
from reachmark.notes import Doubt
from reachmark.words import some

_SUSPECT = (
    "clock reset",
    "unknown tag",
    "before release",
    "after removal",
    "after expiry",
    "outside any deployment",
)


def assumptions(windows: pd.DataFrame | None, periods: pd.DataFrame | None) -> list[str]:
    notes = []
    if windows is None:
        notes.append("Without a table of tags, every tag heard is a study animal and never expires.")
    elif (unknown := int((windows["expiry"] == NEVER).sum())) > 0:
        notes.append(f"{unknown:,} tag(s) have no expiry, so their batteries are taken to outlast the study.")
    if periods is None or (periods["start"] == -NEVER).any():
        notes.append(
            "Without dates of deployments, every state is taken to have receivers on every occasion."
        )
    return notes


def never_deployed(sites: Sequence[Site], owners: list[str] | None, places: pd.DataFrame) -> list[str]:
    if owners is None:
        return []
    listed = set(places["owner"])
    lacking = [
        s.name for s, owner in zip(sites, owners, strict=True) if owner not in listed and not s.is_release
    ]
    lacking = list(filter(None, lacking))
    return [f"These receivers have detections but no deployment: {some(lacking)}."] if lacking else []


def long_silence(visits: pd.DataFrame) -> list[str]:
    """One wrong year would stretch the study over empty occasions."""
    kept = visits[visits["kept"] > 0].sort_values("first")
    gaps = kept["first"] - kept["last"].cummax().shift()
    if not gaps.max() > 2 * 365 * DAY:
        return []
    silence = f"Nothing is heard for {gaps.max() / DAY / 365:.0f} years"
    resumes = as_times(kept["first"])[gaps.idxmax()]
    return [f"{silence} before {resumes:%Y-%m-%d}. If a clock was wrong, set time.start and time.end."]


def large_losses(tally: Mapping[str, int]) -> list[str]:
    """A wrong zone or a missing deployment shows as a large share of one reason."""
    total = sum(tally.values())
    return [
        f"{tally[reason] / total:.0%} of the rows are dropped as '{reason}'. "
        "If that is unexpected, look at prepared/dropped.parquet."
        for reason in _SUSPECT
        if tally[reason] > 0.1 * total
    ]


def removals(animals: pd.DataFrame, censored: bool, later_pings: int) -> list[str]:
    removed = animals[animals["removal"] < NEVER]
    said: list[str] = []
    if len(dead := removed["animal"][removed["found_dead"]]):
        said.append(f"{len(dead):,} animal(s) were found dead, and count as deaths: {some(dead)}.")
    if len(taken := removed["animal"][~removed["found_dead"]]):
        text = f"{len(taken):,} animal(s) were removed on a known date: {some(taken)}. "
        if censored:
            text += (
                "A multistate model takes them as censored: each was alive until then, and survival is that "
                "of an animal that is not "
                "removed. `cleaning: {removals: death}` counts them as deaths."
            )
        else:
            text += "They count as deaths, so survival includes escaping removal."
        said.append(
            Doubt("removals", f"{text} {later_pings:,} detection(s) after a removal are dropped.", "note")
        )
    return said


def contradictions(pairs: pd.DataFrame, places: pd.DataFrame, files: Sequence[str]) -> list[str]:
    """`pairs` are repeats that lie in another state than the row they repeat, as `Judge` finds them."""
    if pairs.empty:
        return []

    def where(place: int, row: int) -> str:
        return f"{places['state'].iloc[place]} ({files[row >> LINE_BITS]}, line {row & (2**LINE_BITS - 1)})"

    each = [
        f"{places['receiver'].iloc[place]} is in {where(first_place, first_row)} and in {where(place, row)}"
        for first_place, first_row, place, row in pairs.drop_duplicates(["first_place", "place"]).to_numpy()
    ]
    text = (
        f"{len(pairs):,} row(s) repeat another's time, tag and receiver in another state: {some(each)}. "
        "The first is believed. If it is wrong, animals make moves that never happened. Correct the rows, "
        "or say where each receiver was under `data.deployments`."
    )
    return [Doubt("reading", text)]


def why_nothing_is_kept(
    tally: Mapping[str, int],
    reader: DetectionReader,
    windows: pd.DataFrame | None,
    periods: pd.DataFrame | None,
) -> str:
    reason = max(tally, key=tally.__getitem__)
    hint = "Check the dates, their zones and the cleaning rules."
    if reason == "unknown tag" and windows is not None:
        heard, listed = reader.tags[-1].name, windows["tag"].iloc[0]
        hint = f"The detections have tags like '{heard}', and the table like '{listed}'."
    elif reason == "outside any deployment" and periods is not None:
        heard, listed = reader.sites[-1].name, periods["owner"].iloc[0]
        hint = f"Check the dates and names: the detections have '{heard}', the deployments '{listed}'."
    total = sum(tally.values())
    return f"none of the {total:,} detections is kept; {tally[reason]:,} are dropped as '{reason}'. {hint}"
