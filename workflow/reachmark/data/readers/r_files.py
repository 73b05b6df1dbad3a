"""The data frames in R's own files."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

SUFFIXES = (".rds", ".rda", ".rdata")


def is_r_file(start: bytes, name: str) -> bool:
    """By its first bytes, after any gzip. R's other compressions are known only with the file's name."""
    is_packed = start.startswith((b"BZh", b"\xfd7zXZ")) and name.lower().endswith(SUFFIXES)
    return is_packed or start.startswith((b"X\n\0\0\0", b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n"))


def _numbers(values: Any) -> Any:
    return np.ma.filled(np.ma.asarray(values).astype(float), np.nan)


def _factor(codes: Any, attributes: Any) -> pd.Categorical:
    levels = np.array([*attributes["levels"], None], object)
    names = levels[np.nan_to_num(_numbers(codes), nan=0).astype(int) - 1]
    return pd.Categorical(names, [level for level in levels if level is not None])


def _zone(attributes: Any) -> str:
    return str(next(iter(attributes.get("tzone", ())), "")) or "UTC"


def _instants(seconds: Any, attributes: Any) -> pd.DatetimeIndex:
    """The instant is exact whatever the zone, which only says how it is shown."""
    times = pd.to_datetime((_numbers(seconds) * 1e6).round(), unit="us", utc=True)
    try:
        return times.tz_convert(_zone(attributes))
    except (KeyError, ValueError):
        return times


def _clock_times(parts: Any, attributes: Any) -> pd.DatetimeIndex:
    own = {name: _numbers(parts[name]) for name in ("year", "mon", "mday", "hour", "min", "sec", "isdst")}
    days = pd.DataFrame({"year": own["year"] + 1900, "month": own["mon"] + 1, "day": own["mday"]})
    seconds = pd.to_timedelta(3600 * own["hour"] + 60 * own["min"] + own["sec"], unit="s")
    clock = pd.DatetimeIndex(pd.to_datetime(days, errors="coerce")) + seconds
    if not next(iter(attributes.get("tzone", ())), ""):
        return clock  # in the zone of a computer that we do not know
    return clock.tz_localize(_zone(attributes), ambiguous=own["isdst"] > 0, nonexistent="shift_forward")


def _frame(columns: Any, attributes: Any) -> pd.DataFrame:
    table: dict[str, Any] = {}
    for name, values in columns.items():
        if getattr(values, "ndim", 1) == 2:  # a matrix as one column, which R prints as y.1, y.2
            table |= {f"{name}.{k + 1}": _column(own) for k, own in enumerate(np.ma.asarray(values).T)}
        else:
            table[str(name)] = _column(values)
    names = np.asarray(attributes.get("row.names", ()))
    return pd.DataFrame(table, names if names.dtype.kind in "UO" else None)


def _column(values: Any) -> Any:
    if np.ma.isMaskedArray(values):
        return np.array(values.tolist(), dtype=object)
    return values


_CLASSES: dict[str | bytes, Any] = {
    "data.frame": _frame,
    "factor": _factor,
    "ordered": _factor,
    "Date": lambda days, _: pd.to_datetime(_numbers(days), unit="D").date,
    "POSIXct": _instants,
    "POSIXlt": _clock_times,
}


def data_frames(content: bytes) -> dict[str, pd.DataFrame]:
    """By name. The one object of an .rds has none. Raises ValueError for a file that cannot be read."""
    import rdata

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of classes, such as a tibble's, that add nothing to the values
            found = rdata.conversion.convert(
                rdata.parser.parse_data(content), _CLASSES, default_encoding="utf8"
            )
    except Exception as error:  # its parser raises whatever the damage leads to
        raise ValueError(str(error) or type(error).__name__) from error
    frames = {}
    for name, value in (found if isinstance(found, dict) else {"": found}).items():
        if isinstance(value, pd.DataFrame):
            frames[str(name)] = value
        elif getattr(value, "ndim", 0) == 2:
            frames[str(name)] = _matrix(value)
    return frames


def _matrix(value: Any) -> pd.DataFrame:
    """With the names of its rows and columns, or else those that R's `as.data.frame` gives."""
    rows, columns = (value.coords.get(dim) for dim in value.dims) if hasattr(value, "dims") else (None, None)
    cells = np.ma.asarray(getattr(value, "data", value) if hasattr(value, "dims") else value)
    names = [f"V{k + 1}" for k in range(cells.shape[1])] if columns is None else list(columns.values)
    return pd.DataFrame(
        dict(zip(names, map(_column, cells.T), strict=True)), None if rows is None else rows.values
    )
