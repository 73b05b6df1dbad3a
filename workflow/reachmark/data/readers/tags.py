"""Tables of tags to the canonical one: a row for each tag on each animal."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from reachmark.data.readers.identifiers import (
    FULL_TAG,
    Mention,
    lost_digits,
    mangled,
    match_identifiers,
    rounded,
    tag_codes,
    tag_key,
)
from reachmark.data.readers.metadata import Metadata, read_metadata
from reachmark.data.readers.problems import Problems
from reachmark.data.readers.streams import InputFile
from reachmark.data.readers.times import DAY, NEVER, NO_TIME, end_of
from reachmark.files import StrPath
from reachmark.notes import Doubt
from reachmark.study.data import DataKeys

_MOST_CODES = 6  # of one tag; more rows than this with one serial number share a placeholder
ANIMAL_COLUMNS = (
    "animal",
    "release_time",
    "release_state",
    "expiry_time",
    "removal_time",
    "death_time",
    "death_cause",
)


@dataclass(frozen=True)
class Tags:
    # animal, tag, release, expiry and removal (NEVER if none), activation, found_dead, state, station and its
    # station_column, latitude, longitude, river_km, file, line
    rows: pd.DataFrame
    covariates: pd.DataFrame  # indexed by animal


def read_tags(paths: Iterable[StrPath], keys: DataKeys, notes: list[str]) -> Tags:
    """A file without releases, such as ETN's tags.csv, lends battery life, further codes and removals."""
    problems = Problems()
    releases, covariates, lenders = [], [], []
    for file in read_metadata("tags", paths, keys, notes, problems):
        if file.has("release_time"):
            releases.append(_releases(file, keys))
            covariates.append(_covariates(file))
        else:
            lenders.append((file, file.frame(**_about_tags(file, keys))))
    problems.stop_if_any()
    if not releases:
        table = lenders[0][0].table
        raise table.error("no column for release_time. Name it under `columns`.", table.header_line)
    rows = pd.concat(releases, ignore_index=True)
    # A tag with sensors may have a row for each of its codes.
    rows["animal"] = name_animals(
        rows, rows["tag"].str[0].groupby(_devices(rows, "release")).transform("first")
    )
    if (again := rows["animal"][rows["animal"].duplicated()]).size:
        notes.append(f"{again.nunique():,} animal(s), such as {again.iloc[0]}, have several rows of tags.")
    values = pd.concat(covariates, ignore_index=True)
    values = values.astype({name: "str" for name in values if values[name].dtype == object})
    order = rows["release"].sort_values(kind="stable").index
    by_animal = values.loc[order].groupby(rows["animal"].rename(None), sort=False).first()
    for file, lent in lenders:
        rows = _borrow(rows, lent, file, notes)
    rows = _with_expiry(rows.explode("tag", ignore_index=True))
    return Tags(rows, by_animal.reindex(rows["animal"].unique()))


def name_animals(rows: pd.DataFrame, code: pd.Series) -> pd.Series:
    """An animal without a name is called by its tag's code. A tag that is used again is on another animal."""
    unnamed = rows["animal"] == ""
    turn = rows["release"].groupby(code.map(tag_key)).rank(method="dense").astype(int)
    code = code.groupby(code.map(tag_key)).transform("first")
    if not unnamed.all():  # it must not pass for another animal's name
        code = "tag " + code
    return rows["animal"].mask(unnamed, code.where(turn == 1, code + " (" + turn.astype(str) + ")"))


def _devices(rows: pd.DataFrame, *also: str) -> pd.Series:
    """A number for each row, shared by those that have the serial number of one tag."""
    groups = rows.groupby(["serial", *also])
    shared = rows["serial"].str.contains("[1-9]") & (groups["line"].transform("size") <= _MOST_CODES)
    return groups.ngroup().where(shared, -1 - np.arange(len(rows)))


def _codes(file: Metadata, keys: DataKeys) -> pd.Series:
    """A cell may list several codes, as for a tag with sensors."""
    default = keys.data.code_space
    cells = zip(file.cells("tag"), file.cells("code_space"), strict=True)
    own = [tag_codes(tag, spaces, default) for tag, spaces in cells]
    fault = (
        "does not pair up with the code space beside it. List the codes in full, as A69-1601-101|A69-1602-7."
    )
    file.refuse([listed is None for listed in own], "tag", fault)
    others = zip(file.cells("other_tag"), file.cells("code_space"), strict=True)
    codes = [
        [*(listed or []), *(tag_codes(other, spaces, default) or [])]
        for listed, (other, spaces) in zip(own, others, strict=True)
    ]
    empty = [first is not None and not listed for first, listed in zip(own, codes, strict=True)]
    file.refuse(empty, "tag", "is missing. Fill it in, or remove the row.")
    cut = file.cells("tag").map(mangled) | np.array([any(map(rounded, listed)) for listed in codes])
    file.refuse(cut, "tag", "was rounded by a spreadsheet. Enter it again as text.")
    series = pd.Series(codes, file.table.cells.index, dtype=object)
    file.table.notes.extend(lost_digits(_mentions(series, file)))
    return series


def _mentions(codes: pd.Series, file: Metadata) -> list[Mention]:
    return [Mention(code, file.table.file, line) for line, code in codes.explode().dropna().items()]


def _about_tags(file: Metadata, keys: DataKeys) -> dict[str, object]:
    if "life_days" in file.columns:  # OTN writes "1338 days"
        file.table.cells[file.columns["life_days"]] = file.cells("life_days").str.replace(
            r"(?i)\s*days?$", "", regex=True
        )
    life = file.numbers("life_days")
    file.refuse(
        (life <= 0) | (life > 50_000), "life_days", "is not a tag's life in days. Correct or clear it."
    )
    return {
        "tag": _codes(file, keys),
        "serial": file.cells("serial"),
        "removal": end_of(file.times("removal_time")),
        "expiry": file.times("expiry_time").utc,
        "activation": file.times("activation_time").utc,
        "life": life,
    }


def _releases(file: Metadata, keys: DataKeys) -> pd.DataFrame:
    release = file.times("release_time", required=True).utc
    rows = file.frame(
        animal=file.names("animal"),
        release=release,
        found_dead=False,
        state=file.states("release_state"),
        station=file.names("release_station"),
        station_column=file.columns.get("release_station", ""),
        **file.position(),
        **_about_tags(file, keys),
    )
    early = (rows["expiry"] != NO_TIME) & (rows["expiry"] <= release)
    file.refuse(early, "expiry_time", "is not after the release. Correct one of them.")
    file.refuse(rows["removal"] < release, "removal_time", "is before the release. Correct one of them.")
    return rows


def _covariates(file: Metadata) -> pd.DataFrame:
    table = file.table
    taken = set(file.columns.values()) - file.layout.guessed
    extra = [name for name in table.cells if name not in taken and not table.missing(name).all()]
    if "data" in extra and (table.cells["data"] == "simulated").all():
        extra.remove("data")
    file.covariates = extra
    columns = {f"{name}_" if name in ANIMAL_COLUMNS else name: table.covariate(name) for name in extra}
    return pd.DataFrame(columns, table.cells.index)


def _borrow(rows: pd.DataFrame, lent: pd.DataFrame, file: Metadata, notes: list[str]) -> pd.DataFrame:
    """The releases, with what a table that has none says of their tags."""
    lent = lent.assign(device=_devices(lent)).explode("tag").sort_values("expiry", kind="stable")
    lent["key"] = lent["tag"].map(tag_key)
    own = rows["tag"].explode()
    mentions = [
        Mention(code, InputFile(Path(rows["file"][row])), rows["line"][row]) for row, code in own.items()
    ]
    meant = match_identifiers(mentions, lent["tag"].tolist(), FULL_TAG, notes, tag_key, "the releases")
    pairs = pd.DataFrame({"row": own.index, "code": own.to_numpy(), "key": meant}).merge(lent, on="key")
    if pairs.empty:
        text = (
            f"{file.table.file.name} matches no released tag, so nothing in it is used: it has codes like "
            f"'{lent['tag'].iloc[0]}', and the releases like '{own.iloc[0]}'. Write them alike."
        )
        notes.append(Doubt("reading", text))
        return rows
    rows = rows.copy()
    battery = pairs[(pairs["expiry"] != NO_TIME) | pairs["life"].notna()].sort_values("expiry", kind="stable")
    battery = battery.drop_duplicates("row", keep="last").set_index("row")
    use = battery.index.intersection(rows.index[(rows["expiry"] == NO_TIME) & rows["life"].isna()])
    for name in ("expiry", "activation", "life"):
        rows.loc[use, name] = battery[name][use]
    # A removal is that of the last animal released with the tag before then.
    pairs["release"] = rows["release"].to_numpy()[pairs["row"]]
    ended = pairs[pairs["release"] <= pairs["removal"]].sort_values("release")
    removal = ended.drop_duplicates(["key", "removal"], keep="last").groupby("row")["removal"].min()
    rows["removal"] = np.minimum(rows["removal"], removal.reindex(rows.index, fill_value=NEVER))
    # A bare number takes its code space, and a tag its other codes, unless those are released themselves.
    bare = pairs[pairs["code"].str.isdecimal() & ~pairs["tag"].str.isdecimal()]
    in_full = dict(zip(bare["code"], bare["tag"], strict=True))
    spare = lent[~lent["key"].isin(meant)][["device", "tag"]]
    further = pairs[["row", "device"]].merge(spare, on="device").groupby("row")["tag"].unique()
    if len(further):
        notes.append(
            f"{file.table.file.name} gives {len(further):,} released tag(s) further codes, as "
            f"{further.iloc[0][0]} for {rows['tag'][further.index[0]][0]}."
        )
    rows["tag"] = [
        [*(in_full.get(code, code) for code in codes), *further.get(row, ())]
        for row, codes in rows["tag"].items()
    ]
    return rows


def _with_expiry(rows: pd.DataFrame) -> pd.DataFrame:
    """An expiry that is given, or else the tag's life from its activation or release."""
    expiry, activation, life = (rows[name].to_numpy() for name in ("expiry", "activation", "life"))
    from_life = np.where(activation == NO_TIME, rows["release"], activation) + (
        np.nan_to_num(life) * DAY
    ).astype(np.int64)
    expiry = np.where(expiry != NO_TIME, expiry, np.where(np.isnan(life), NEVER, from_life))
    return rows.drop(columns=["life", "serial"]).assign(expiry=expiry)
