"""What the user is told about the cleaning, beyond its counts."""

from collections.abc import Mapping, Sequence

import pandas as pd

from reachmark.readers.detections import DetectionReader, Site
from reachmark.readers.times import DAY, NEVER, as_times

_SUSPECT = ("clock reset", "unknown tag", "before release", "after expiry", "outside any deployment")


def some(names: pd.Series | Sequence[str]) -> str:
    distinct = list(dict.fromkeys(names))
    return ", ".join(distinct[:8]) + (f" and {len(distinct) - 8:,} more" if len(distinct) > 8 else "")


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
