"""Tables of deployments and of stations to the canonical ones."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from reachmark.errors import ReachmarkError
from reachmark.files import StrPath
from reachmark.readers.metadata import Metadata, read_metadata
from reachmark.readers.problems import Problems
from reachmark.readers.states import loosely
from reachmark.readers.times import DAY, NEVER, NO_TIME, Times
from reachmark.study.data import DataKeys


def read_deployments(paths: Iterable[StrPath], keys: DataKeys, notes: list[str]) -> pd.DataFrame:
    """Columns: receiver ("" if only stations are listed), station, state, latitude, longitude, boundary,
    start, recovery (as recorded), stop (the first moment of not listening), file and line.

    An unknown start is -NEVER, and an unknown recovery NEVER.
    """
    problems = Problems()
    frames = [_deployments(file, keys) for file in read_metadata("deployments", paths, keys, notes, problems)]
    problems.stop_if_any()
    rows = pd.concat(frames, ignore_index=True)
    if len(by_station := rows[rows["receiver"] == ""]) not in (0, len(rows)):
        message = "this table lists only stations, and another lists receivers. Give all of them receivers."
        raise ReachmarkError(message, by_station["file"].iloc[0])
    return rows


def _deployments(file: Metadata, keys: DataKeys) -> pd.DataFrame:
    receiver, station = file.names("receiver"), file.names("station")
    role, name = ("receiver", receiver) if file.has("receiver") else ("station", station)
    file.refuse(name == "", role, "is missing. Fill it in, or remove the row.")
    if file.has("start") != file.has("stop"):
        lacking = "stop" if file.has("start") else "start"
        with file.problems.caught():
            message = f"no column for {lacking}. Add one, even if empty, or name it under `columns`."
            raise file.table.error(message, file.table.header_line)
    start = file.times("start", required=file.has("start")).utc
    stop = _downloaded_until(file) if file.has("last_download") else file.times("stop")
    is_open = stop.utc == NO_TIME
    recovery, written = np.where(is_open, NEVER, stop.utc), stop.written
    whole_day = keys.cleaning.whole_recovery_day & (written % DAY == 0) & ~is_open
    end = recovery + np.where(whole_day, DAY, 1)
    file.refuse(end <= start, "stop", "is before the deployment starts. Correct one of them.")
    rows = file.frame(
        receiver=receiver,
        station=station.where(station != "", receiver),
        state=file.states("state", guess=not (keys.data.stations or keys.stations)),
        **file.position(),
        boundary=file.flags("boundary"),
        start=np.where(start == NO_TIME, -NEVER, start),
        recovery=recovery,
        stop=end,
    )
    if file.has("last_download") and is_open.any():
        file.table.notes.append(f"{file.table.file.name}: {is_open.sum()} deployment(s) never gave data.")
        return rows[~is_open]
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
    """A row a station, indexed by its name written `loosely`: state, latitude, longitude and boundary."""
    problems = Problems()
    frames = []
    for file in read_metadata("stations", paths, keys, notes, problems):
        station = file.names("station")
        file.refuse(station == "", "station", "is missing. Fill it in, or remove the row.")
        state = file.states("state", guess=True)
        frames.append(
            file.frame(station=station, state=state, **file.position(), boundary=file.flags("boundary"))
        )
    problems.stop_if_any()
    rows = pd.concat(frames, ignore_index=True)
    grouped = rows.groupby(rows["station"].map(loosely).rename(None), sort=False)
    for row in rows[
        rows["state"].notna() & (rows["state"] != grouped["state"].transform("first"))
    ].itertuples():
        raise ReachmarkError(f"the station '{row.station}' is in two states. Keep one.", row.file, row.line)
    return grouped.first().assign(boundary=grouped["boundary"].any())
