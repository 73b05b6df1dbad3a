"""What each diagnosis hands back."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd


@dataclass(frozen=True)
class Finding:
    table: pd.DataFrame
    numbers: dict[str, Any]  # for `summary.json`
    notes: list[str] = field(default_factory=list)  # only when there is something to say


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if round(count) == 1 else 's'}"
