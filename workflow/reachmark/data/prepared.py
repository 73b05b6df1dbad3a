"""A study's data, ready for its models: capture histories, or surveys of sites."""

from pathlib import Path

from reachmark.data.histories import Histories
from reachmark.data.surveys import Surveys
from reachmark.files import StrPath

Prepared = Histories | Surveys


def load_prepared(path: StrPath) -> Prepared:
    return (Surveys if Path(path).name == "surveys.parquet" else Histories).load(path)
