"""The names in the detections, joined to the tables of tags and deployments or standing in for them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from reachmark.data.readers.detections import DetectionReader, Site, Tag
from reachmark.data.readers.identifiers import (
    FULL_TAG,
    Mention,
    match_identifiers,
    near_misses,
    spelling,
    tag_key,
)
from reachmark.data.readers.tags import name_animals
from reachmark.data.readers.times import NEVER
from reachmark.errors import ReachmarkError
from reachmark.notes import Doubt

_FULL_RECEIVER = "Write the model before the serial number, in the deployments and the detections."


@dataclass(frozen=True)
class JoinedTags:
    numbers: NDArray[np.int64]  # of each tag in the readers' list; unknown tags come after the known
    names: list[str]  # of each number
    windows: pd.DataFrame  # with `owner`, the tag's number


def join_tags(heard: Sequence[Tag], windows: pd.DataFrame | None, notes: list[str]) -> JoinedTags:
    if windows is None:
        return _tags_as_animals(heard, notes)
    meant = match_identifiers(heard, windows["tag"].tolist(), FULL_TAG, notes, tag_key)
    notes += near_misses(heard, meant, windows["tag"])
    numbers, _ = pd.factorize(pd.Series([*windows["owner"], *meant]))
    names = pd.Series([*windows["tag"], *(tag.name for tag in heard)]).groupby(numbers).first()
    return JoinedTags(numbers[len(windows) :], names.tolist(), windows.assign(owner=numbers[: len(windows)]))


def _tags_as_animals(heard: Sequence[Tag], notes: list[str]) -> JoinedTags:
    """Each tag is an animal, unless the detections name the animals."""
    tags = pd.DataFrame(
        {"code": _among_themselves(heard, FULL_TAG, notes, tag_key), "tag": [tag.name for tag in heard]}
    )
    named = pd.Series([tag.animal or None for tag in heard], dtype="str")
    by_code = tags.assign(animal=named).groupby("code")
    tags["animal"] = named.fillna(by_code["animal"].transform("first")).fillna(
        by_code["tag"].transform("first")
    )
    numbers = tags.groupby(["code", "animal"], sort=False).ngroup().to_numpy()
    windows = tags.groupby(numbers).first().rename_axis("owner").reset_index()
    unknown = {
        "state": pd.array([None] * len(windows), "str"),
        "station": "",
        "latitude": np.nan,
        "longitude": np.nan,
        "river_km": np.nan,
    }
    names = windows["tag"].tolist()
    windows = windows.assign(release=-NEVER, expiry=NEVER, removal=NEVER, found_dead=False, **unknown)
    return JoinedTags(numbers, names, windows.sort_values("animal"))


def carried_releases(reader: DetectionReader, notes: list[str]) -> pd.DataFrame | None:
    """In place of a table of tags, the releases in the detections. A tag without one has -NEVER."""
    if not reader.carried.releases:
        return None
    heard = pd.DataFrame(
        [(t.name, t.animal, str(t.file), t.line) for t in reader.tags],
        columns=["code", "animal", "file", "line"],
    )
    heard["key"] = _among_themselves(reader.tags, FULL_TAG, notes, tag_key)
    longest_first = heard.sort_values("code", key=lambda code: code.str.isdecimal(), kind="stable")
    heard["code"] = longest_first.groupby("key")["code"].transform("first")
    named = heard["animal"].replace("", None).groupby(heard["key"]).transform("first")
    heard["animal"] = heard["animal"].where(heard["animal"] != "", named.fillna(""))
    rows = pd.concat(reader.carried.releases, ignore_index=True).join(
        heard[["code", "animal", "key"]], on="tag"
    )
    bare = heard[~heard["key"].isin(rows["key"])].drop_duplicates(["key", "animal"])
    unreleased = heard[heard["key"].isin(rows["key"]) & ~heard["animal"].isin(rows["animal"])]
    for row in unreleased.itertuples():  # its detections would go to the other animal
        message = f"'{row.animal}' has no release, and another animal has its tag '{row.code}'."
        raise ReachmarkError(f"{message} Fill it in, or give `data.tags`.", row.file, row.line)
    rows = rows[rows["chosen"] | rows["key"].isin(heard["key"][sorted(reader.chosen_tags)])]
    if rows.empty:
        return None
    if reader.carried.only_heard:
        text = (
            "The releases are read from the detections, which cannot list the animals that were never heard. "
            "Without those, survival and detection after release come out too high. Give the table of tags "
            "under `data.tags` or, to start each history at its first detection, give the detections "
            "`columns: {release_time: null}`."
        )
        notes.append(Doubt("animals left out", text))
    else:
        text = (
            f"The releases of {rows['key'].nunique():,} tag(s) are read from the detections. If the export "
            "chose its tags by a later detection, those never detected are missing, and survival is too high."
        )
        notes.append(Doubt("animals left out", text, "note"))
    rows = pd.concat([rows, bare.assign(release=-NEVER, removal=NEVER, station="", station_column="")])
    rows = rows[rows["code"] != ""].sort_values("removal", kind="stable")
    rows = rows.drop_duplicates(["key", "animal", "release"]).reset_index(drop=True)
    rows = rows.assign(
        tag=rows["code"], animal=name_animals(rows, rows["code"]), expiry=NEVER, found_dead=False
    )
    return rows.drop(columns=["code", "key", "chosen"]).sort_values("animal", ignore_index=True)


def with_deaths(tags: JoinedTags, deaths: Sequence[pd.DataFrame]) -> JoinedTags:
    """A tag that is recovered ends the history of the last animal released with it before then."""
    if not deaths:
        return tags
    found = pd.concat(deaths)
    windows = tags.windows
    pairs = found.assign(owner=tags.numbers[found["tag"]]).merge(windows[["owner", "release", "animal"]])
    pairs = pairs[pairs["release"] <= pairs["time"]].sort_values("release")
    died = pairs.drop_duplicates(["owner", "time"], keep="last").groupby("animal")["time"].min()
    death = died.reindex(windows["animal"], fill_value=NEVER).to_numpy()
    ends = {"removal": np.minimum(windows["removal"], death), "found_dead": death < windows["removal"]}
    return replace(tags, windows=windows.assign(**ends))


def _among_themselves(
    heard: Sequence[Mention], remedy: str, notes: list[str], key: Callable[[str], str] = spelling
) -> list[str]:
    """One file may give in full a name that another gives as a bare number."""
    return match_identifiers(heard, [m.name for m in heard if not m.name.isdecimal()], remedy, notes, key)


def join_receivers(
    sites: Sequence[Site], periods: pd.DataFrame | None, notes: list[str]
) -> tuple[NDArray[np.int64], list[str] | None]:
    """A number for each site's receiver and, given deployments, the `owner` that it has in them."""
    if periods is None:
        return pd.factorize(pd.Series(_among_themselves(sites, _FULL_RECEIVER, notes)))[0], None
    if (periods["receiver"] != "").all():
        owners = match_identifiers(sites, periods["receiver"].unique().tolist(), _FULL_RECEIVER, notes)
        return pd.factorize(pd.Series(owners))[0], owners
    if not any(site.station for site in sites):
        message = "the deployments name no receivers and the detections no stations, so nothing joins them."
        raise ReachmarkError(
            f"{message} Add either column, or name it under `columns`.", periods["file"].iloc[0]
        )
    notes.append("The deployments name no receivers, so detections are joined to them by station.")
    listed = set(periods["owner"])
    stations = [spelling(site.station) for site in sites]
    # OTN adds a remark to some stations in its detections, as in HFX038(lost/found).
    owners = [station if station in listed else station.partition("(")[0] for station in stations]
    return pd.factorize(pd.Series([spelling(site.name) for site in sites]))[0], owners
