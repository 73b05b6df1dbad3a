"""The values of a formula's expressions, such as `log(length)`. Only what is listed here can be computed."""

import operator
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from reachmark.data.selection import as_label, is_one_of
from reachmark.errors import suggest
from reachmark.models import bases
from reachmark.models.syntax import FormulaError, Node

Moments = Mapping[str, tuple[float, float]]  # a variable's mean and standard deviation
# The data on which a curve of these variables is set up, and each row's weight. With None, it is set up on
# the distinct values among the cells.
Rows = Callable[[list[str]], tuple[pd.DataFrame, NDArray[Any]] | None]

_ARITHMETIC: dict[str | None, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": np.divide,
    "^": np.power,
    "%": np.mod,
    "%%": np.mod,
    "%/%": np.floor_divide,
}
_TESTS: dict[str | None, Callable[..., Any]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "&": np.logical_and,
    "|": np.logical_or,
    "!": np.logical_not,
}
_NUMERIC: dict[str | None, np.ufunc] = {
    "log": np.log,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "floor": np.floor,
    **dict.fromkeys(["min", "pmin"], np.minimum),
    **dict.fromkeys(["max", "pmax"], np.maximum),
}
FACTORS = ("factor", "as.factor")
# Each curve, and its options in R's order.
CURVES: dict[str | None, tuple[Callable[..., Any], tuple[str, ...]]] = {
    "poly": (bases.polynomials, ("degree", "raw")),
    "bs": (bases.b_splines, ("df", "knots", "degree", "intercept", "Boundary.knots")),
    "ns": (bases.natural_splines, ("df", "knots", "intercept", "Boundary.knots")),
}
_FUNCTIONS = [str(name) for name in ("I", *FACTORS, "scale", "offset", *CURVES, *_NUMERIC)]


def variables_in(node: Node) -> Iterator[str]:
    if node.kind == "name":
        yield node.word
    for part in node.parts[:1] if node.function in CURVES else node.parts:
        yield from variables_in(part)


def check(node: Node, is_term: bool = True) -> None:
    """Refuse, before any data are read, what cannot be computed."""
    parts, name = node.parts, node.function
    if name and name not in _FUNCTIONS:
        raise FormulaError(f"'{name}' is not a function of formulas. {suggest(name, _FUNCTIONS)}")
    if name in ("offset", *CURVES) and not is_term:
        raise FormulaError(f"{name}() cannot be part of an expression. Make it a term of its own.")
    if name in CURVES:
        _options(node)
        parts = parts[:1]
    elif name == "I" and any(node.keywords):
        raise FormulaError("'=' does not compare. Write '=='.")
    elif name:
        count = _NUMERIC[name].nin if name in _NUMERIC else 1
        if any(node.keywords) or len(parts) != count:
            raise FormulaError(f"give {name}() exactly {count} unnamed argument(s).")
    elif node.operator in (":", "||"):
        raise FormulaError(f"'{node}' is not allowed. Use arithmetic, comparisons, `&` and `|`.")
    elif node.operator == "%in%":
        _constants(parts[1])
        parts = parts[:1]
    for part in parts:
        check(part, is_term=False)


def _constants(node: Node) -> list[Any]:
    """The values of `3`, `c('a', 'b')`, `1:3` and the like."""
    node = node.bare
    if node.function == "c":
        return [value for part in node.parts for value in _constants(part)]
    if node.kind == "constant":
        return [node.constant]
    if node.operator == ":":
        ends = [value for part in node.parts for value in _constants(part)]
        if len(ends) == 2 and not any(isinstance(end, str) for end in ends) and 0 <= ends[1] - ends[0] < 1e4:
            return list(np.arange(ends[0], ends[1] + 1e-10))
    if any(variables_in(node)):
        raise FormulaError(f"'{node}' must be given as values. Write it like 3, or c(10, 20).")
    check(node, is_term=False)
    with np.errstate(all="ignore"):
        return list(Interpreter(pd.DataFrame(index=[0])).number(node))


def _options(call: Node) -> dict[str, Any]:
    """The arguments of a curve after its variable, matched as R matches them."""
    known = CURVES[call.function][1]
    if not call.parts or call.keywords[0] not in ("", "x"):
        raise FormulaError(f"{call.word}() needs its variable first. Write it like {call.word}(length, 3).")
    unnamed = [name for name in known if name not in call.keywords][: 1 if call.word == "poly" else None]
    options: dict[str, Any] = {}
    for keyword, part in zip(call.keywords[1:], call.parts[1:], strict=True):
        name = keyword or (unnamed.pop(0) if unnamed else "")
        if name not in known or name in options:
            raise FormulaError(
                f"{call.word}() cannot take '{keyword or part}'. It takes a variable, and one each of "
                f"{', '.join(known)}."
            )
        values = [part.word == "T"] if str(part) in ("T", "F") else _constants(part)
        if not all(not isinstance(value, str) and np.isfinite(float(value)) for value in values):
            raise FormulaError(f"`{name}` of {call.word}() is '{part}'. Give numbers.")
        most = 1 if name in ("raw", "intercept") else bases.MOST_COLUMNS
        if name.endswith("knots"):
            options[name] = [float(value) for value in values]
        elif len(values) == 1 and values[0] in range(most + 1):
            options[name] = int(values[0])
        else:
            wanted = "TRUE or FALSE" if most == 1 else f"a whole number up to {most}"
            raise FormulaError(f"`{name}` of {call.word}() is '{part}'. Give {wanted}.")
        if len(values) > most:
            raise FormulaError(f"{call.word}() has more than {most} knots. Give fewer.")
    return {name.replace("Boundary.knots", "boundary"): value for name, value in options.items()}


class Interpreter:
    def __init__(self, cells: pd.DataFrame, moments: Moments | None = None, rows: Rows | None = None):
        self.cells, self.moments, self.rows = cells, moments or {}, rows

    def value(self, node: Node) -> pd.Series:
        """Numbers, or a categorical for names and truth values."""
        sign, function, parts = node.operator, node.function, node.parts
        if node.kind == "name":
            return self.cells[node.word]
        if node.kind == "constant":
            if isinstance(node.constant, str):
                raise FormulaError(f"{node} is text. Compare a variable with it, as in I(sex == 'F').")
            return pd.Series(float(node.constant), index=self.cells.index)
        if node.kind == "brackets" or function in ("I", "offset"):
            return self.value(parts[0])
        if function in FACTORS:
            return self.value(parts[0]).astype("category").cat.rename_categories(as_label)
        if function == "scale":
            return self._scaled(parts[0].bare)
        if sign in ("==", "!=", "%in%"):
            return self._truth(self._equal(node) == (sign != "!="))
        if sign in _TESTS:
            return self._truth(_TESTS[sign](*map(self._known, parts)))
        numbers = [self.number(part) for part in parts]
        if function:
            return _NUMERIC[function](*numbers)
        return _ARITHMETIC[sign](*[0.0, *numbers][-2:])

    def number(self, node: Node) -> pd.Series:
        values = self.value(node)
        if _holds_names(values):
            raise FormulaError(f"'{node}' holds names, not numbers. Use it as a term alone.")
        return values.astype(float)

    def finite(self, node: Node) -> NDArray[np.float64]:
        return _finite(self.number(node).to_numpy(), node)

    def curve(self, call: Node) -> NDArray[np.float64]:
        """(cells, k) the columns of `poly`, `bs` or `ns`."""
        x = self.finite(call.parts[0])
        return _finite(CURVES[call.function][0](x, *self._data(call.parts[0]), **_options(call)), call)

    def _data(self, node: Node) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        names = list(dict.fromkeys(variables_in(node)))
        found = self.rows(names) if self.rows and names else None
        table = found[0] if found else self.cells[names].drop_duplicates()
        weight = found[1] if found else np.ones(len(table))
        known = table.notna().all(axis=1).to_numpy()
        values = Interpreter(table[known], self.moments, self.rows).number(node).to_numpy()
        return values[np.isfinite(values)], weight[known][np.isfinite(values)]

    def _scaled(self, node: Node) -> pd.Series:
        values = self.number(node)
        if node.kind == "name":
            mean, sd = self.moments.get(node.word, (values.mean(), values.std()))
            return (values - mean) / sd
        self.finite(node)
        mean, sd = moments_of(*self._data(node))
        return (values - mean) / sd

    def _known(self, node: Node) -> pd.Series:
        """A comparison would make FALSE of what is no number."""
        values = self.number(node)
        _finite(values.clip(-1, 1).to_numpy(), node)
        return values

    def _truth(self, values: Any) -> pd.Series:
        return pd.Series(pd.Categorical(np.asarray(values), [False, True]), index=self.cells.index)

    def _equal(self, node: Node) -> Any:
        left, right = (part.bare for part in node.parts)
        if left.kind == "constant" and node.operator != "%in%":
            left, right = right, left
        values = self.value(left)
        if any(variables_in(right)):
            other = self.value(right)
            if _holds_names(values) or _holds_names(other):
                return values.map(as_label).to_numpy() == other.map(as_label).to_numpy()
            return self._known(left) == self._known(right)
        wanted = _constants(right)
        if not _holds_names(values):
            numbers = [pd.to_numeric(v, errors="coerce") if isinstance(v, str) else v for v in wanted]
            return np.isin(self._known(left), np.array(numbers, dtype=float))
        known = list(values.cat.categories)
        # A spreadsheet's TRUE is read as a name, in whichever case it has there.
        spelt = {name.title(): name for name in known}
        labels = [spelt.get(str(v), str(v)) if isinstance(v, bool) else as_label(v) for v in wanted]
        for label in labels:
            if label not in known:
                raise FormulaError(f"{left} is never '{label}'. {suggest(label, known)}")
        return is_one_of(values, labels)


def moments_of(values: NDArray[Any], weight: NDArray[Any]) -> tuple[float, float]:
    mean = float(np.average(values, weights=weight))
    return mean, float(np.sqrt(weight @ (values - mean) ** 2 / (weight.sum() - 1)))


def _holds_names(values: pd.Series) -> bool:
    return values.dtype == "category" and values.cat.categories.dtype != bool


def _finite(values: NDArray[np.float64], node: Node) -> NDArray[np.float64]:
    if not np.isfinite(values).all():
        raise FormulaError(f"'{node}' is not always a finite number. Check its values.")
    return values
