"""Tables of tags to the canonical one: a row for each tag on each animal."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from reachmark.files import StrPath
from reachmark.readers.identifiers import identifier, spelling
from reachmark.readers.metadata import Metadata, read_metadata
from reachmark.readers.problems import Problems
from reachmark.readers.times import DAY, NEVER, NO_TIME, Micros
from reachmark.study.data import DataKeys

ANIMAL_COLUMNS = ("animal", "release_time", "release_state", "expiry_time", "removal_time")


@dataclass(frozen=True)
class Tags:
    # animal, tag, release, expiry and removal (NEVER if none), state, station, position, file, line
    rows: pd.DataFrame
    covariates: pd.DataFrame  # indexed by animal


def read_tags(paths: Iterable[StrPath], keys: DataKeys, notes: list[str]) -> Tags:
    """A file without releases, such as ETN's tags.csv, lends its battery life to the others."""
    problems = Problems()
    releases, covariates, batteries = [], [], []
    for file in read_metadata("tags", paths, keys, notes, problems):
        if file.has("release_time") or file.has("local_release_time"):
            releases.append(_releases(file, keys))
            covariates.append(_covariates(file))
        else:
            batteries.append(file.frame(tag=_codes(file, keys), **_battery(file)).explode("tag"))
            if not releases:
                lacking = file.table.error(
                    "no column for release_time. Name it under `columns`.", file.table.header_line
                )
    problems.stop_if_any()
    if not releases:
        raise lacking
    rows = pd.concat(releases, ignore_index=True)
    # Without names, a tag that is used again is on another animal.
    unnamed = rows["animal"] == ""
    first_code = rows["tag"].str[0]
    if not unnamed.all():  # it must not pass for another animal's name
        first_code = "tag " + first_code
    turn = rows["release"].groupby(first_code).rank(method="dense").astype(int)
    rows.loc[unnamed, "animal"] = first_code.where(turn == 1, first_code + " (" + turn.astype(str) + ")")
    if (again := rows["animal"][rows["animal"].duplicated()]).size:
        notes.append(f"{again.nunique():,} animal(s), such as {again.iloc[0]}, have several rows of tags.")
    values = pd.concat(covariates, ignore_index=True)
    values = values.astype({name: "str" for name in values if values[name].dtype == object})
    order = rows["release"].sort_values(kind="stable").index
    by_animal = values.loc[order].groupby(rows["animal"].rename(None), sort=False).first()
    rows = rows.explode("tag", ignore_index=True)
    return Tags(_with_expiry(rows, batteries), by_animal.reindex(rows["animal"].unique()))


def _codes(file: Metadata, keys: DataKeys) -> pd.Series:
    """A cell may list several codes, as for a tag with sensors."""
    cells = zip(file.names("tag"), file.cells("other_tag"), file.names("code_space"), strict=True)
    codes = [
        [
            code
            for part in re.split(r"[,;|]", f"{tag},{other}")
            if (code := identifier(part, space or keys.data.code_space))
        ]
        for tag, other, space in cells
    ]
    file.refuse([not listed for listed in codes], "tag", "is missing. Fill it in, or remove the row.")
    return pd.Series(codes, file.table.cells.index, dtype=object)


def _battery(file: Metadata) -> dict[str, object]:
    if "life_days" in file.columns:  # OTN writes "1338 days"
        file.table.cells[file.columns["life_days"]] = file.cells("life_days").str.replace(
            r"(?i)\s*days?$", "", regex=True
        )
    life = file.numbers("life_days")
    file.refuse(
        (life <= 0) | (life > 50_000), "life_days", "is not a tag's life in days. Correct or clear it."
    )
    return {
        "expiry": file.times("expiry_time").utc,
        "activation": file.times("activation_time").utc,
        "life": life,
    }


def _releases(file: Metadata, keys: DataKeys) -> pd.DataFrame:
    release = file.times("release_time", required=not file.has("local_release_time")).utc
    if file.has("local_release_time"):
        release = np.where(
            release == NO_TIME, file.times("local_release_time", release == NO_TIME).utc, release
        )
    animal = file.names("animal")
    rows = file.frame(
        animal=animal,
        tag=_codes(file, keys),
        release=release,
        removal=_removal(file, release),
        found_dead=False,
        state=file.states("release_state"),
        station=file.names("release_station"),
        **file.position(),
        **_battery(file),
    )
    early = (rows["expiry"] != NO_TIME) & (rows["expiry"] <= release)
    file.refuse(early, "expiry_time", "is not after the release. Correct one of them.")
    return rows


def _removal(file: Metadata, release: Micros) -> Micros:
    """A bare date means the end of that day."""
    times = file.times("removal_time")
    removal = np.where(times.utc == NO_TIME, NEVER, times.utc + np.where(times.written % DAY, 0, DAY - 1))
    file.refuse(removal < release, "removal_time", "is before the release. Correct one of them.")
    return removal


def _covariates(file: Metadata) -> pd.DataFrame:
    table = file.table
    extra = [
        name for name in table.cells if name not in file.columns.values() and not table.missing(name).all()
    ]
    if "data" in extra and (table.cells["data"] == "simulated").all():
        extra.remove("data")
    columns = {f"{name}_" if name in ANIMAL_COLUMNS else name: table.covariate(name) for name in extra}
    return pd.DataFrame(columns, table.cells.index)


def _with_expiry(rows: pd.DataFrame, batteries: list[pd.DataFrame]) -> pd.DataFrame:
    """An expiry that is given, or else the tag's life from its activation or release."""
    expiry, activation, life = (rows[name].to_numpy(copy=True) for name in ("expiry", "activation", "life"))
    if batteries:
        lent = pd.concat(batteries).sort_values("expiry", kind="stable")
        lent.index = lent["tag"].map(spelling)
        lent = lent[~lent.index.duplicated(keep="last")]
        at = lent.index.get_indexer(rows["tag"].map(spelling))
        use = (at >= 0) & (expiry == NO_TIME) & np.isnan(life)
        for own, name in ((expiry, "expiry"), (activation, "activation"), (life, "life")):
            own[use] = lent[name].to_numpy()[at[use]]
    from_life = np.where(activation == NO_TIME, rows["release"], activation) + (
        np.nan_to_num(life) * DAY
    ).astype(np.int64)
    expiry = np.where(expiry != NO_TIME, expiry, np.where(np.isnan(life), NEVER, from_life))
    return rows.drop(columns=["activation", "life"]).assign(expiry=expiry)
