"""Numbers and lists as a sentence has them."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


def number(value: float, is_count: bool = True) -> str:
    """A whole count as it is, and others to three decimals or, from 10 up, to one."""
    if math.isnan(value):
        return ""
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if value == 0 or (is_count and value == round(value)):
        return f"{value + 0:,.0f}"
    if 0 < value < 0.0005:
        return "<0.001"
    return f"{value:,.1f}" if abs(value) >= 10 else f"{value:.3f}"


def percent(value: float) -> str:
    """With a decimal, since monthly survivals of 98.6% and 99.4% are far apart over a year."""
    if value in (0, 1):
        return f"{value:.0%}"
    return "under 0.1%" if value < 0.0005 else "over 99.9%" if value > 0.9995 else f"{value:.1%}"


def with_interval(row: "pd.Series", show: Callable[[float], str] = percent, unit: str = "") -> str:
    text = f"{show(row['estimate'])} {unit}".strip()
    if math.isnan(row["lower"] + row["upper"]):
        return text
    return f"{text} (95% interval {show(row['lower'])} to {show(row['upper'])})"


def p_value(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if round(count) == 1 else 's'}"


def series(names: Sequence[str], most: int = 6) -> str:
    """`a, b and c`."""
    shown = [*names[: most - 1], f"{len(names) - most + 1} more"] if len(names) > most else list(names)
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def the_fits(names: Sequence[str]) -> str:
    return f"the fit{'s' * (len(names) > 1)} {series([f'“{name}”' for name in names])}"


def opening(text: str) -> str:
    """For the start of a sentence. `str.capitalize` would lower the names in it."""
    return text[:1].upper() + text[1:]


def some(names: Iterable[str], most: int = 8) -> str:
    distinct = list(dict.fromkeys(names))
    return ", ".join(distinct[:most]) + (
        f" and {len(distinct) - most:,} more" if len(distinct) > most else ""
    )
