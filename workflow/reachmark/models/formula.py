"""Formulas to design matrices.

formulaic parses the terms and codes the contrasts, but never evaluates a user's text: expressions such
as `log(length)` go through the small interpreter here, so a formula cannot run code.
"""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, reduce
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from reachmark.errors import ReachmarkError, suggest

MAX_FORMULA_LENGTH = 1000
MAX_COLUMNS = 3000

Moments = Mapping[str, tuple[float, float]]  # a variable's mean and standard deviation
_RANDOM_TERM = re.compile(r"\+?\s*(?<![\w.])\(((?:[^()|]|\([^()]*\))*)\|([^()|]*)\)")
_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.Mod: np.mod,
    ast.USub: operator.neg,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_NUMERIC_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "log": np.log,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "floor": np.floor,
    "min": np.minimum,
    "max": np.maximum,
}
_FUNCTIONS = ("I", "factor", "scale", *_NUMERIC_FUNCTIONS)
_OTHER_SYNTAX = (
    ast.BinOp,
    ast.UnaryOp,
    ast.Compare,
    ast.BoolOp,
    ast.And,
    ast.Or,
    ast.Eq,
    ast.NotEq,
    ast.Load,
)


@dataclass(frozen=True)
class Terms:
    """The fixed part of a formula, or the left side of a random term."""

    text: str
    terms: tuple[tuple[str, ...], ...]  # the factors of each; () is the intercept
    factors: Mapping[str, ast.expr]

    def nodes(self) -> list[ast.AST]:
        return [node for factor in self.factors.values() for node in ast.walk(factor)]


@dataclass(frozen=True)
class Formula:
    text: str
    fixed: Terms
    random: tuple[tuple[Terms, tuple[str, ...]], ...]  # `(terms | grouping variables)`

    @property
    def variables(self) -> list[str]:
        nodes = [node for part in (self.fixed, *(terms for terms, _ in self.random)) for node in part.nodes()]
        functions = {id(node.func) for node in nodes if isinstance(node, ast.Call)}
        names = [node.id for node in nodes if isinstance(node, ast.Name) and id(node) not in functions]
        return list(dict.fromkeys([*names, *(name for _, groups in self.random for name in groups)]))

    @property
    def as_factors(self) -> set[str]:
        """Numeric variables whose values the formula treats as names."""
        calls = [n for n in self.fixed.nodes() if isinstance(n, ast.Call) and ast.unparse(n.func) == "factor"]
        return {node.id for call in calls for node in ast.walk(call.args[0]) if isinstance(node, ast.Name)}


def _fault(text: str, problem: str) -> ReachmarkError:
    return ReachmarkError(f"in the formula '{text[:200]}': {problem}")


@cache
def parse_formula(text: str) -> Formula:
    if len(text) > MAX_FORMULA_LENGTH:
        raise _fault(text, f"it is longer than {MAX_FORMULA_LENGTH} characters. Shorten it.")
    right_side = text.strip().removeprefix("~")
    if "~" in right_side:
        raise _fault(text, "write only a right side, like '~ state + sex'.")
    random = tuple(
        (_parse_terms(terms, text), tuple(name.strip().strip("`") for name in groups.split(":")))
        for terms, groups in _RANDOM_TERM.findall(right_side)
    )
    fixed = _RANDOM_TERM.sub("", right_side).strip()
    if not fixed and not random:
        raise _fault(text, "it is empty. Write '~ 1' for a constant.")
    return Formula(text, _parse_terms(fixed or "1", text), random)


def _parse_terms(source: str, text: str) -> Terms:
    import formulaic

    try:
        parsed: Any = formulaic.Formula("~ " + source)
    except Exception as error:  # formulaic lets SyntaxError and others through beside its own
        raise _fault(
            text, f"{str(error).splitlines()[0].rstrip('.')}. Write it like '~ state + sex'."
        ) from None
    if not isinstance(parsed, formulaic.SimpleFormula):
        raise _fault(text, "write only a right side, like '~ state + sex'.")
    factors: dict[str, ast.expr] = {}
    for factor in (factor for term in parsed for factor in term.factors):
        kind = factor.eval_method.value
        if kind == "literal" and factor.expr != "1":
            raise _fault(text, f"{factor.expr} cannot be a term. Put arithmetic inside I().")
        if kind != "literal":
            factors[factor.expr] = (
                ast.Name(factor.expr) if kind == "lookup" else _expression(factor.expr, text)
            )
    terms = tuple(tuple(f.expr for f in term.factors if f.expr in factors) for term in parsed)
    return Terms(text, terms, factors)


def _expression(source: str, text: str) -> ast.expr:
    quoted = {f"quoted_{i}_": name for i, name in enumerate(re.findall(r"`([^`]*)`", source))}
    for placeholder, name in quoted.items():
        source = source.replace(f"`{name}`", placeholder)

    class Names(ast.NodeTransformer):
        def visit_Name(self, node: ast.Name) -> ast.Name:
            return ast.Name(quoted.get(node.id, node.id), ast.Load())

        def visit_Attribute(self, node: ast.Attribute) -> ast.Name:
            return ast.Name(ast.unparse(node), ast.Load())  # R's `wing.length` is one name

    try:
        tree = Names().visit(
            ast.parse(re.sub(r"\^(?=[^']*('[^']*'[^']*)*$)", "**", source), mode="eval").body
        )
    except (SyntaxError, RecursionError):
        raise _fault(text, f"cannot read '{source}'. Check its brackets and operators.") from None
    for node in ast.walk(tree):
        if isinstance(node, ast.Call):
            name = ast.unparse(node.func)
            if name not in _FUNCTIONS:
                raise _fault(text, f"'{name}' is not a function of formulas. {suggest(name, _FUNCTIONS)}")
            arguments = 2 if name in ("min", "max") else 1
            if node.keywords or len(node.args) != arguments:
                raise _fault(text, f"give {name}() exactly {arguments} unnamed argument(s).")
        elif not isinstance(node, (ast.Name, ast.Constant, *_ARITHMETIC, *_OTHER_SYNTAX)):
            raise _fault(text, f"'{source}' is not allowed. Use arithmetic, comparisons, `and` and `or`.")
    return tree


def as_label(value: Any) -> str:
    """How a variable's value is written in tables."""
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def is_one_of(column: pd.Series, values: list[str]) -> NDArray[np.bool_]:
    """Where a column of names or numbers has one of the values that a user typed."""
    if pd.api.types.is_numeric_dtype(column):
        return column.isin(pd.to_numeric(pd.Series(values), errors="coerce").dropna()).to_numpy()
    return column.isin(values).to_numpy()


class _Interpreter:
    def __init__(self, text: str, cells: pd.DataFrame, moments: Moments):
        self.text, self.cells, self.moments = text, cells, moments

    def value(self, node: ast.expr) -> pd.Series:
        """Numbers, or a categorical for names and truth values."""
        match node:
            case ast.Name(id=name):
                return self.cells[name]
            case ast.Constant(value=int() | float() as number):
                return pd.Series(float(number), index=self.cells.index)
            case ast.Call(func=ast.Name(id="I"), args=[inner]):
                return self.value(inner)
            case ast.Call(func=ast.Name(id="factor"), args=[inner]):
                return self.value(inner).astype("category").cat.rename_categories(as_label)
            case ast.Call(func=ast.Name(id="scale"), args=[ast.Name(id=name) as inner]):
                values = self.number(inner)
                mean, sd = self.moments.get(name, (values.mean(), values.std()))
                return (values - mean) / sd
            case ast.Call(func=ast.Name(id=name), args=arguments) if name in _NUMERIC_FUNCTIONS:
                return _NUMERIC_FUNCTIONS[name](*map(self.number, arguments))
            case ast.BinOp(left=left, op=op, right=right):
                return _ARITHMETIC[type(op)](self.number(left), self.number(right))
            case ast.UnaryOp(operand=operand):
                return -self.number(operand)
            case ast.BoolOp(op=op, values=parts):
                combine = operator.and_ if isinstance(op, ast.And) else operator.or_
                return self.truth(reduce(combine, (self.number(part) != 0 for part in parts)))
            case ast.Compare(left=left, ops=[ast.Eq() | ast.NotEq() as op], comparators=[right]):
                return self.truth(self.equal(left, right) == isinstance(op, ast.Eq))
            case ast.Compare(left=left, ops=[op], comparators=[right]):
                return self.truth(_ARITHMETIC[type(op)](self.number(left), self.number(right)))
        raise _fault(self.text, f"'{ast.unparse(node)}' is not allowed here. Simplify it.")

    def truth(self, values: Any) -> pd.Series:
        return pd.Series(pd.Categorical(np.asarray(values), [False, True]), index=self.cells.index)

    def equal(self, left: ast.expr, right: ast.expr) -> Any:
        values = self.value(left)
        if not isinstance(right, ast.Constant):
            return values.map(as_label).to_numpy() == self.value(right).map(as_label).to_numpy()
        wanted = as_label(right.value)
        if values.dtype == "category" and wanted not in (known := values.cat.categories.map(as_label)):
            raise _fault(self.text, f"{ast.unparse(left)} is never '{wanted}'. {suggest(wanted, known)}")
        return is_one_of(values, [wanted])

    def number(self, node: ast.expr) -> pd.Series:
        values = self.value(node)
        if values.dtype == "category" and values.cat.categories.dtype != bool:
            raise _fault(
                self.text, f"'{ast.unparse(node)}' holds names, not numbers. Use it as a term alone."
            )
        return values.astype(float)


def design_matrix(
    terms: Terms, cells: pd.DataFrame, moments: Moments
) -> tuple[NDArray[np.float64], list[str]]:
    """The design (cells, K) with treatment contrasts, and its columns' names. They may be dependent."""
    import formulaic

    interpreter = _Interpreter(terms.text, cells, moments)
    safe_name = {source: f"v{i}_" for i, source in enumerate(terms.factors)}
    columns, levels = {}, {}
    for source, tree in terms.factors.items():
        with np.errstate(all="ignore"):
            values = interpreter.value(tree)
        if values.dtype == "category":
            values = values.cat.remove_unused_categories()
            levels[safe_name[source]] = list(values.cat.categories)
            values = values.cat.rename_categories(range(len(values.cat.categories)))
        elif not np.isfinite(values).all():
            raise _fault(terms.text, f"'{source}' is not always a finite number. Check its values.")
        columns[safe_name[source]] = values
    safe_terms = [[safe_name[source] for source in term] for term in terms.terms]
    if (
        len(safe_terms) == 2
        and not safe_terms[0]
        and len(safe_terms[1]) > 1
        and levels.keys() >= {*safe_terms[1]}
    ):
        del safe_terms[
            0
        ]  # `~ a:b` is the same model without its intercept, and then has a coefficient a cell
    size = sum(np.prod([float(len(levels.get(name, [0]))) for name in term]) for term in safe_terms)
    if size > MAX_COLUMNS:
        raise _fault(
            terms.text, f"it has about {size:.0f} coefficients; the limit is {MAX_COLUMNS}. Simplify it."
        )
    if not columns:
        return np.ones((len(cells), len(safe_terms))), ["Intercept"] * len(safe_terms)
    safe_formula = " + ".join(["0", *(":".join(term) or "1" for term in safe_terms)])
    matrix = formulaic.model_matrix(safe_formula, pd.DataFrame(columns), context={}, output="numpy")
    source_of = {name: source for source, name in safe_name.items()}

    def restore(match: re.Match[str]) -> str:
        name, level = match.groups()
        return source_of[name] + ("" if level is None else f"[{levels[name][int(level)]}]")

    names = [
        re.sub(r"(v\d+_)(?:\[(?:T\.)?(\d+)\])?", restore, name) for name in matrix.model_spec.column_names
    ]
    return np.asarray(matrix, dtype=float), names
