"""Repeated visits to sites: what the reader of surveys produces, and what the models of sites consume."""

from __future__ import annotations

import io
import json
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from reachmark.files import RESULTS_FORMAT, StrPath, atomic, check_format, stored
from reachmark.notes import ColumnRole, notes_from_json, notes_to_json

MISSED = -1
_TABLES = ("species", "sites", "occasions", "site_seasons", "visits")


@dataclass(frozen=True)
class Surveys:
    """K species at H sites over T seasons, with up to V visits each. A table's columns are covariates."""

    detected: NDArray[np.int8]  # (K, H, T, V) 1, 0 or MISSED
    species: pd.DataFrame  # (K rows) indexed by name
    sites: pd.DataFrame  # (H rows) indexed by name
    occasions: pd.DataFrame  # (T rows) the seasons, as in `Histories`
    site_seasons: pd.DataFrame  # (H * T rows)
    visits: pd.DataFrame  # (H * T * V rows)
    neighbours: NDArray[np.int64] | None = None  # (n, 2) a site and its neighbour, each pair both ways
    from_counts: bool = False  # then which of a season's visits had the detections is unknown
    simulated: bool = False
    notes: tuple[str, ...] = ()  # what was assumed in reading
    reading: tuple[ColumnRole, ...] = ()  # stored apart, as reading.csv

    @property
    def made(self) -> NDArray[np.bool_]:
        """(H, T, V) the visits that were made."""
        return np.asarray((self.detected != MISSED).any(axis=0))

    def select(self, sites: NDArray[np.bool_]) -> Surveys:
        _, _, seasons, visits = self.detected.shape
        pairs = self.neighbours
        return replace(
            self,
            detected=self.detected[:, sites],
            sites=self.sites[sites],
            site_seasons=self.site_seasons[np.repeat(sites, seasons)].reset_index(drop=True),
            visits=self.visits[np.repeat(sites, seasons * visits)].reset_index(drop=True),
            neighbours=None if pairs is None else (np.cumsum(sites) - 1)[pairs[sites[pairs].all(axis=1)]],
        )

    def long_form(self) -> pd.DataFrame:
        """A row for each species on each visit made, with every covariate. It reads back as surveys."""
        species, site, season, visit = np.nonzero(self.detected != MISSED)
        _, _, seasons, visits = self.detected.shape
        keys = {
            "site": self.sites.index[site],
            "time": self.occasions.index[season],
            "visit": visit + 1,
            **({"species": self.species.index[species]} if len(self.species) > 1 else {}),
            "detected": self.detected[species, site, season, visit],
        }
        covariates = [
            self.species.iloc[species],
            self.sites.iloc[site],
            self.occasions.drop(columns=["start", "stop", "interval"], errors="ignore").iloc[season],
            self.site_seasons.iloc[site * seasons + season],
            self.visits.iloc[(site * seasons + season) * visits + visit],
        ]
        return pd.concat([pd.DataFrame(keys), *(part.reset_index(drop=True) for part in covariates)], axis=1)

    def save(self, path: StrPath) -> None:
        """One Parquet file: the detections, with everything else as metadata."""
        import pyarrow as pa
        import pyarrow.parquet as pq

        shared = {
            "format": RESULTS_FORMAT,
            "shape": self.detected.shape,
            "neighbours": None if self.neighbours is None else self.neighbours.tolist(),
            "from_counts": self.from_counts,
            "simulated": self.simulated,
            **notes_to_json(self.notes),
        }
        metadata = {"surveys": json.dumps(shared)}
        metadata |= {name: getattr(self, name).to_parquet(index=True).hex() for name in _TABLES}
        with atomic(path) as scratch:
            table = pa.table({"detected": self.detected.ravel()}, metadata=metadata)
            pq.write_table(table, scratch, write_page_checksum=True)

    @classmethod
    def load(cls, path: StrPath) -> Surveys:
        import pyarrow.parquet as pq

        with stored(path) as file:
            table = pq.read_table(file, page_checksum_verification=True)
            metadata = {key.decode(): value.decode() for key, value in table.schema.metadata.items()}
            shared = json.loads(metadata["surveys"])
            check_format(shared["format"], path)
            pairs = shared["neighbours"]
            return cls(
                detected=table["detected"].to_numpy().astype(np.int8).reshape(shared["shape"]),
                **{name: pd.read_parquet(io.BytesIO(bytes.fromhex(metadata[name]))) for name in _TABLES},
                neighbours=None if pairs is None else np.array(pairs, dtype=np.int64).reshape(-1, 2),
                from_counts=shared["from_counts"],
                simulated=shared["simulated"],
                notes=tuple(notes_from_json(shared)),
            )
