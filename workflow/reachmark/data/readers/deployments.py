"""Tables of deployments and of stations to the canonical ones."""

from collections.abc import Iterable
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from reachmark.data.readers.contents import NO
from reachmark.data.readers.metadata import Metadata, read_metadata
from reachmark.data.readers.problems import Problems
from reachmark.data.readers.states import loosely
from reachmark.data.readers.times import DAY, NEVER, NO_TIME, Times
from reachmark.errors import ReachmarkError
from reachmark.files import StrPath
from reachmark.study.data import DataKeys


def read_deployments(paths: Iterable[StrPath], keys: DataKeys, notes: list[str]) -> pd.DataFrame:
    """Columns: receiver ("" if only stations are listed), station, array, state, latitude, longitude,
    river_km, boundary, start, recovery (as recorded), stop (the first moment of not listening),
    file and line.

    An unknown start is -NEVER, and an unknown recovery NEVER.
    """
    problems = Problems()
    frames, recoveries, unended = [], [], []
    for file in read_metadata("deployments", paths, keys, notes, problems):
        if file.layout.format.lends:
            recoveries.append(file.frame(visit=_visits(file), **_ends(file, keys)))
            lacking = file.table.error("these are only recoveries. List the deployments beside them.")
        else:
            frames.append(_deployments(file, keys))
            unended += [file] * (file.has("start") and not file.has("stop"))
    for file in [] if recoveries else unended:
        with problems.caught():
            raise _lacks(file, "stop")
    problems.stop_if_any()
    if not frames:
        raise lacking
    rows = pd.concat(frames, ignore_index=True)
    if recoveries:
        rows = _with_recoveries(rows, pd.concat(recoveries), notes)
    for name, idle in rows[rows["idle"]].groupby("file"):
        lines = ", ".join(map(str, idle["line"][:8])) + ", ..." * (len(idle) > 8)
        notes.append(f"{PurePath(str(name)).name}: {len(idle)} deployment(s) never gave data (line {lines}).")
    if rows["idle"].all():
        raise ReachmarkError("no deployment gave data. Check the columns on downloads.", rows["file"].iloc[0])
    rows = rows[~rows["idle"]].drop(columns=["idle", "visit"]).reset_index(drop=True)
    if len(by_station := rows[rows["receiver"] == ""]) not in (0, len(rows)):
        message = "this table lists only stations, and another lists receivers. Give all of them receivers."
        raise ReachmarkError(message, by_station["file"].iloc[0])
    return rows


def _lacks(file: Metadata, role: str) -> ReachmarkError:
    message = f"no column for {role}. Add one, even if empty, or name it under `columns`."
    return file.table.error(message, file.table.header_line)


def _deployments(file: Metadata, keys: DataKeys) -> pd.DataFrame:
    receiver, station = file.names("receiver"), _stations(file)
    role, name = ("receiver", receiver) if file.has("receiver") else ("station", station)
    file.refuse(name == "", role, "is missing. Fill it in, or remove the row.")
    if file.has("stop") and not file.has("start"):
        with file.problems.caught():
            raise _lacks(file, "start")
    start = file.times("start", required=file.has("start")).utc
    ends = _ends(file, keys)
    file.refuse(ends["stop"] <= start, "stop", "is before the deployment starts. Correct one of them.")
    if file.has("valid_until"):
        valid = _until(file.times("valid_until"), keys)
        if cut := int((valid["recovery"] < ends["recovery"]).sum()):
            column = file.layout.heading("valid_until", {})
            file.table.notes.append(f"{file.table.file.name}: {cut} deployment(s) end early, at '{column}'.")
        ends |= {name: np.minimum(ends[name], time) for name, time in valid.items()}
        ends["idle"] = ends["idle"] | (valid["stop"] <= start)
    return file.frame(
        receiver=receiver,
        station=station.where(station != "", receiver),
        array=file.names("array"),
        state=file.states("state", guess=not (keys.data.stations or keys.stations)),
        **file.position(),
        boundary=file.flags("boundary"),
        start=np.where(start == NO_TIME, -NEVER, start),
        visit=_visits(file),
        **ends,
    )


def _stations(file: Metadata) -> pd.Series:
    """GLATOS and OTN number the stations of each array, and name them as LOW-001 and LOW001."""
    station, array, number = (file.names(role) for role in ("station", "array", "station_number"))
    numbered = array + file.layout.format.joint + number.str.zfill(3)
    is_part = (array != "") & number.str.match(r"\d")
    return station.where(station != "", numbered.where(is_part, number))


def _visits(file: Metadata) -> pd.Series:
    """What a deployment and its recovery have in common."""
    turn = file.names("turn" if file.has("turn") else "receiver")
    return _stations(file).str.upper() + ", number " + turn.str.lstrip("0")


def _until(times: Times, keys: DataKeys) -> dict[str, NDArray[Any]]:
    is_open = times.utc == NO_TIME
    recovery = np.where(is_open, NEVER, times.utc)
    whole_day = keys.cleaning.whole_recovery_day & (times.written % DAY == 0) & ~is_open
    return {"recovery": recovery, "stop": recovery + np.where(whole_day, DAY, 1)}


def _ends(file: Metadata, keys: DataKeys) -> dict[str, NDArray[Any]]:
    """`recovery`, `stop`, and whether the receiver is `idle`: its data were never downloaded."""
    downloads = file.has("last_download")
    ends = _until(_downloaded_until(file) if downloads else file.times("stop"), keys)
    never = file.cells("downloaded").str.lower().isin(NO).to_numpy()
    return ends | {"idle": never | (downloads & (ends["recovery"] == NEVER))}


def _with_recoveries(rows: pd.DataFrame, recoveries: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    recoveries = recoveries.drop_duplicates(["visit", "recovery"])
    problems = Problems()
    for row in recoveries[recoveries["visit"].duplicated()].head().itertuples():
        with problems.caught():
            raise ReachmarkError(f"{row.visit} is recovered twice. Correct one.", row.file, row.line)
    problems.stop_if_any()
    at = pd.Index(recoveries["visit"]).get_indexer(rows["visit"])
    use = (at >= 0) & (rows["recovery"] == NEVER)
    for name in ("recovery", "stop", "idle"):
        rows.loc[use, name] = recoveries[name].to_numpy()[at[use]]
    for row in rows[use & (rows["stop"] <= rows["start"])].head().itertuples():
        with problems.caught():
            message = f"{row.visit} is recovered before it is deployed. Correct one of the times."
            raise ReachmarkError(message, row.file, row.line)
    problems.stop_if_any()
    if len(stray := recoveries[~recoveries["visit"].isin(rows["visit"])]):
        first = stray.iloc[0]
        notes.append(
            f"{PurePath(first['file']).name}: {len(stray)} recoveries match no deployment that is used, as "
            f"{first['visit']} on line {first['line']}."
        )
    return rows


def _downloaded_until(file: Metadata) -> Times:
    """OTN writes `failed: 2010-03-28`, `lost` or `-` for a recovery. Data end at the last download."""
    for role in ("stop", "stop_date", "last_download"):
        if role in file.columns:
            dates = file.cells(role).str.replace(r"^\D*", "", regex=True)
            file.table.cells[file.columns[role]] = dates
    recovery, download = file.times("stop"), file.times("last_download")
    first = (recovery.utc != NO_TIME) & (recovery.utc < download.utc)
    return Times(
        np.where(first, recovery.utc, download.utc), np.where(first, recovery.written, download.written)
    )


def read_stations(paths: Iterable[StrPath], keys: DataKeys, notes: list[str]) -> pd.DataFrame:
    """A row a station, indexed by its name written `loosely`: array, state, position and boundary."""
    problems = Problems()
    frames = []
    for file in read_metadata("stations", paths, keys, notes, problems):
        station = file.names("station")
        file.refuse(station == "", "station", "is missing. Fill it in, or remove the row.")
        state = file.states("state", guess=True)
        frames.append(
            file.frame(
                station=station,
                array=file.names("array"),
                state=state,
                **file.position(),
                boundary=file.flags("boundary"),
            )
        )
    problems.stop_if_any()
    rows = pd.concat(frames, ignore_index=True)
    grouped = rows.groupby(rows["station"].map(loosely).rename(None), sort=False)
    for row in rows[
        rows["state"].notna() & (rows["state"] != grouped["state"].transform("first"))
    ].itertuples():
        raise ReachmarkError(f"the station '{row.station}' is in two states. Keep one.", row.file, row.line)
    return grouped.first().assign(boundary=grouped["boundary"].any())
