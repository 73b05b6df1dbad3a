"""What a diagnosis, or a family's own sums, add to a fit."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd


@dataclass(frozen=True)
class Finding:
    table: pd.DataFrame
    numbers: dict[str, Any]  # for `summary.json`
    notes: list[str] = field(default_factory=list)  # only when there is something to say
