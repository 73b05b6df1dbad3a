"""The names of estimates, in tables and in sentences."""

import re

import pandas as pd

# In a table of estimates, every other column is part of the label.
STATISTICS = (
    *("estimate", "se", "lower", "upper", "status", "interval"),
    *("rhat", "ess_bulk", "ess_tail", "weight", "converged", "truth"),
)


def label_columns(estimates: pd.DataFrame) -> pd.DataFrame:
    """`parameter` and the index columns."""
    return estimates.drop(columns=list(STATISTICS), errors="ignore")


def index_columns(estimates: pd.DataFrame) -> list[str]:
    """The index columns that these rows use."""
    return [
        name
        for name in label_columns(estimates).dropna(axis=1, how="all")
        if name not in ("fit", "parameter")
    ]


def rounded(label: str) -> str:
    """A covariate's value, with no more decimals than a reader needs. Other labels stay as they are."""
    is_long = re.fullmatch(r"-?\d+\.\d{4,}", label)
    return f"{float(label):.{max(label.index('.'), 3)}g}" if is_long else label


def describe(label: pd.Series) -> str:
    """An estimate's name in a sentence: `detection (state Alton, season winter)`."""
    parts = label.drop("parameter").dropna().to_dict()
    move = [f"{parts.pop('origin')} to {parts.pop('destination')}"] if "destination" in parts else []
    where = ", ".join([*move, *(f"{name} {rounded(str(value))}" for name, value in parts.items())])
    return f"{label['parameter']} ({where})" if where else str(label["parameter"])


def listing(names: list[str], most: int = 4) -> str:
    return "; ".join(names[:most]) + (f"; and {len(names) - most} more" if len(names) > most else "")


def named(estimates: pd.DataFrame) -> str:
    return listing([describe(label) for _, label in label_columns(estimates).iterrows()])
