"""The names in the detections, joined to the tables of tags and deployments or standing in for them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from reachmark.errors import ReachmarkError
from reachmark.readers.detections import Site, Tag
from reachmark.readers.identifiers import Mention, match_identifiers, spelling
from reachmark.readers.times import NEVER

_FULL_TAG = "Set `data.code_space`, or write the code space in the table."
_FULL_RECEIVER = "Write the model before the serial number, in the deployments and the detections."


@dataclass(frozen=True)
class JoinedTags:
    numbers: NDArray[np.int64]  # of each tag in the readers' list; unknown tags come after the known
    names: list[str]  # of each number
    windows: pd.DataFrame  # with `owner`, the tag's number


def join_tags(heard: Sequence[Tag], windows: pd.DataFrame | None, notes: list[str]) -> JoinedTags:
    if windows is None:
        return _tags_as_animals(heard, notes)
    meant = match_identifiers(heard, windows["tag"].tolist(), _FULL_TAG, notes)
    numbers, _ = pd.factorize(pd.Series([*windows["owner"], *meant]))
    names = pd.Series([*windows["tag"], *(tag.name for tag in heard)]).groupby(numbers).first()
    return JoinedTags(numbers[len(windows) :], names.tolist(), windows.assign(owner=numbers[: len(windows)]))


def _tags_as_animals(heard: Sequence[Tag], notes: list[str]) -> JoinedTags:
    """Each tag is an animal, unless the detections name the animals."""
    tags = pd.DataFrame(
        {"code": _among_themselves(heard, _FULL_TAG, notes), "tag": [tag.name for tag in heard]}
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
    }
    names = windows["tag"].tolist()
    windows = windows.assign(release=-NEVER, expiry=NEVER, removal=NEVER, found_dead=False, **unknown)
    return JoinedTags(numbers, names, windows.sort_values("animal"))


def _among_themselves(heard: Sequence[Mention], remedy: str, notes: list[str]) -> list[str]:
    """One file may give in full a name that another gives as a bare number."""
    return match_identifiers(heard, [m.name for m in heard if not m.name.isdecimal()], remedy, notes)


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
