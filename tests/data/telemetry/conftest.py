import tempfile
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

from reachmark.data.steps.prepare import with_doubts
from reachmark.data.telemetry.cleaning import clean
from reachmark.data.telemetry.reduction import reduce_detections
from reachmark.notes import doubts_among
from reachmark.study.data import DataKeys

TAGS = """animal,tag,release_time,release_state
one,A69-1601-1,2015-01-10 12:00,Low
two,A69-1601-2,2015-01-10 12:00,High
"""
DEPLOYMENTS = """receiver,station,state,start,stop
VR2W-10,Mouth,Low,2015-01-01,2015-12-31
VR2W-20,Dam,High,2015-01-01,2015-12-31
"""


def doubts_by_check(notes):
    """The gravest of each check."""
    by_gravity = sorted(doubts_among(notes), key=lambda doubt: ["note", "care", "stop"].index(doubt.verdict))
    return {doubt.check: doubt for doubt in by_gravity}


@pytest.fixture(scope="session")
def prepare(tmp_path_factory):
    """Clean and reduce tables given as text, as paths, or as None to leave out; other arguments are keys."""
    base = tmp_path_factory.mktemp("telemetry")

    def prepare(detections, tags=TAGS, deployments=DEPLOYMENTS, station_table=None, data=None, **keys):
        folder = Path(tempfile.mkdtemp(dir=base))
        tables = {
            "detections": detections,
            "tags": tags,
            "deployments": deployments,
            "stations": station_table,
        }
        inputs, section = {}, dict(data or {})
        for table, contents in tables.items():
            for number, content in enumerate(contents if isinstance(contents, list) else [contents]):
                if isinstance(content, str):
                    text, content = content, folder / f"{table}{number or ''}.csv"
                    content.write_text(text, encoding="utf-8")
                if content:
                    inputs.setdefault(table, []).append(str(content))
                    section[table] = {**section.get(table, {}), "files": inputs[table]}
        keys = {"states": ["Low", "High"], "time": {"start": "2015-01", "end": "2015-04"}, **keys}
        study = DataKeys(data=section, **keys)
        assert not list(study.data_faults())
        cleaned = clean(study, inputs, folder)
        histories = reduce_detections(
            cleaned.detections,
            cleaned.animals,
            cleaned.deployments,
            study.states,
            study.time,
            study.reduction,
        )
        dropped = pd.read_parquet(cleaned.dropped)
        tally = {reason: count for reason, count in cleaned.tally.items() if count}
        assert dropped["reason"].value_counts().to_dict() == {r: n for r, n in tally.items() if r != "kept"}
        words = ["".join(map(str, row)) for row in histories.events]
        return SimpleNamespace(
            cleaned=cleaned,
            histories=histories,
            seen=dict(zip(histories.animals.index, words, strict=True)),
            tally=tally,
            kept=pd.read_parquet(cleaned.detections),
            dropped=dict(zip(dropped["line"], dropped["reason"], strict=True)),
            notes=" ".join(cleaned.notes),
            doubts=doubts_by_check([*cleaned.notes, *with_doubts(histories).notes]),
        )

    return prepare
