"""Formulas to terms, by R's rules, and terms to design matrices.

formulaic codes the contrasts, but never sees a user's text, so a formula cannot run code.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from reachmark.errors import ReachmarkError
from reachmark.models.expressions import CURVES, FACTORS, Interpreter, Moments, Rows, check, variables_in
from reachmark.models.syntax import FormulaError, Node, parse, term_name
from reachmark.notes import Doubt

__all__ = ["Formula", "Moments", "Rows", "design_matrix", "parse_formula"]

MAX_FORMULA_LENGTH = 1000
MAX_COLUMNS = 3000

Term = tuple[str, ...]  # its factors; () is the intercept
_OF_TERMS = ("+", "-", ":", "*", "/", "%in%", "^")


@dataclass(frozen=True)
class Terms:
    """The fixed part of a formula, or the left side of a random term."""

    text: str
    terms: tuple[Term, ...]
    factors: Mapping[str, Node]
    offsets: tuple[Node, ...] = ()

    def variables(self, inside: Iterable[str | None] | None = None) -> list[str]:
        """All of them, or those inside some functions."""
        nodes = [*self.factors.values(), *self.offsets]
        if inside is not None:
            nodes = [node for whole in nodes for node in whole.walk() if node.function in inside]
        return list(dict.fromkeys(name for node in nodes for name in variables_in(node)))


@dataclass(frozen=True)
class Formula:
    text: str
    fixed: Terms
    random: tuple[tuple[Terms, tuple[str, ...]], ...]  # `(terms | grouping variables)`

    @property
    def parts(self) -> list[Terms]:
        return [self.fixed, *(terms for terms, _ in self.random)]

    @property
    def variables(self) -> list[str]:
        names = [name for part in self.parts for name in part.variables()]
        return list(dict.fromkeys([*names, *(name for _, groups in self.random for name in groups)]))

    @property
    def as_factors(self) -> set[str]:
        """Numeric variables whose values the formula treats as names."""
        return set(self.fixed.variables(FACTORS))


@contextmanager
def _faults_in(text: str) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except FormulaError as problem:
        raise ReachmarkError(f"in the formula '{text[:200]}': {problem}") from None


@cache
def parse_formula(text: str) -> Formula:
    with _faults_in(text):
        if len(text) > MAX_FORMULA_LENGTH:
            raise FormulaError(f"it is longer than {MAX_FORMULA_LENGTH} characters. Shorten it.")
        right_side = text.strip().removeprefix("~")
        if "~" in re.sub(r"""(['"`]).*?\1""", "", right_side):
            raise FormulaError("write only a right side, like '~ state + sex'.")
        if not right_side.strip():
            raise FormulaError("it is empty. Write '~ 1' for a constant.")
        expansion = _Expansion(text)
        fixed = expansion.terms(parse(right_side))
        return Formula(text, fixed, tuple(expansion.random))


class _Expansion:
    """The algebra of terms in R's ?formula, with lme4's random terms."""

    def __init__(self, text: str):
        self.text, self.has_intercept = text, True
        self.factors: dict[str, Node] = {}
        self.offsets: dict[str, Node] = {}
        self.random: list[tuple[Terms, Term]] = []

    def terms(self, tree: Node) -> Terms:
        if tree.operator and tree.operator not in _OF_TERMS:
            raise FormulaError(
                f"'{tree.word}' needs brackets. Write a test like I(x > 3), a random term like (1 | time)."
            )
        found = [term for term in self._expand(tree, adding=True, alone=True) if term]
        terms = sorted([()] * self.has_intercept + found, key=len)
        used = {name: self.factors[name] for term in terms for name in term}
        return Terms(self.text, tuple(terms), used, tuple(self.offsets.values()))

    def _expand(self, node: Node, adding: bool, alone: bool) -> list[Term]:
        """A node is `alone` if it is in no interaction, and `adding` unless it is being taken away."""
        node = node.bare
        sign = node.operator
        if sign not in _OF_TERMS or (sign == "%in%" and not any(variables_in(node.parts[1]))):
            return self._single(node, adding, alone)
        alone &= sign in ("+", "-")
        left = self._expand(node.parts[0], adding, alone) if len(node.parts) == 2 else []
        if sign == "^":
            return self._power(left, node.parts[1].bare)
        right = self._expand(node.parts[-1], adding != (sign == "-"), alone)
        if sign == "+":
            return _distinct(left + right)
        if sign == "-":
            return [term for term in left if set(term) not in map(set, right)]
        if not left or not right:
            raise FormulaError(f"one side of '{sign}' has no term. Check its signs and brackets.")
        if sign == "%in%":
            return _products(left, [sum(right, ())])
        if sign == "/":
            return _distinct(left + _products([sum(left, ())], right))
        return _distinct((left + right) * (sign == "*") + _products(left, right))

    def _power(self, terms: list[Term], power: Node) -> list[Term]:
        if power.kind != "constant" or power.constant not in range(1, 100):
            raise FormulaError(f"terms cannot be crossed '{power}' times. Put arithmetic inside I().")
        crossed = terms
        for _ in range(min(int(power.constant), len(terms)) - 1):
            crossed = _products(crossed, terms)
        return crossed

    def _single(self, node: Node, adding: bool, alone: bool) -> list[Term]:
        if node.kind == "constant":
            if node.constant != 1 and not (node.constant == 0 and alone):
                raise FormulaError(f"{node} cannot be a term. Put arithmetic inside I().")
            if alone:
                self.has_intercept = adding == (node.constant == 1)
            return [] if alone else [()]
        is_random = node.word in ("|", "||") and bool(node.parts) and _names_groups(node.parts[1])
        if (is_random or node.function == "offset") and not (adding and alone):
            raise FormulaError(f"'{node}' can only be added. Put a + before it, and nothing around it.")
        if is_random:
            inner = _Expansion(self.text)
            terms = inner.terms(node.parts[0].bare)
            if inner.random or inner.offsets:
                raise FormulaError("a random term can hold no offset, nor another random term. Move it out.")
            if any(part.kind in ("call", "constant") for part in node.parts[1].walk()):
                raise FormulaError(f"the groups of '{node}' must be variables. Write it like (1 | time).")
            self.random += [(terms, groups) for groups in inner._expand(node.parts[1], True, False)]
            return []
        check(node)
        name = term_name(node)
        (self.offsets if node.function == "offset" else self.factors).setdefault(name, node)
        return [] if node.function == "offset" else [(name,)]


def _names_groups(node: Node) -> bool:
    """Whether the right of a bar is like `year` or `river/site`, and so not the second half of an "or"."""
    return not any(part.operator in ("==", "!=", "<", "<=", ">", ">=", "!", "%in%") for part in node.walk())


def _distinct(terms: Iterable[Term]) -> list[Term]:
    first: dict[frozenset[str], Term] = {}
    for term in terms:
        first.setdefault(frozenset(term), tuple(dict.fromkeys(term)))
        if len(first) > MAX_COLUMNS:
            raise FormulaError(f"it has more than {MAX_COLUMNS} terms. Simplify it.")
    return list(first.values())


def _products(left: list[Term], right: list[Term]) -> list[Term]:
    return _distinct(one + other for one in left for other in right)


class Design(NamedTuple):
    matrix: NDArray[np.float64]  # (cells, K) with treatment contrasts; its columns may be dependent
    names: list[str]
    offset: NDArray[np.float64]  # (cells,)
    constant: dict[str, Node]  # the factors that have one value in every cell

    def doubts(self, parameter: str, expected: Iterable[str] = ()) -> Iterator[Doubt]:
        """On terms that cannot do anything. The `expected` variables often have one value."""
        for name, node in self.constant.items():
            if name not in expected:
                yield Doubt(
                    "formula",
                    f"The term '{name}' never varies where {parameter} is estimated, so this fit says "
                    "nothing of its effect. Correct the term, or remove it.",
                    # One of a set of fits by group has a constant covariate with no mistake made.
                    "note" if node.kind == "name" else "care",
                )


def design_matrix(terms: Terms, cells: pd.DataFrame, moments: Moments, rows: Rows | None = None) -> Design:
    with _faults_in(terms.text):
        interpreter = Interpreter(cells, moments, rows)
        values = {name: _factor(interpreter, node) for name, node in terms.factors.items()}
        offset = sum(map(interpreter.finite, terms.offsets), np.zeros(len(cells)))
        constant = {
            name: terms.factors[name] for name, own in values.items() if own.ndim == 1 and own.nunique() == 1
        }
        return Design(*_coded(list(terms.terms), values, len(cells)), offset, constant)


def _factor(interpreter: Interpreter, node: Node) -> Any:
    """A series, or the columns of a curve."""
    if node.function in CURVES:
        return interpreter.curve(node)
    values = interpreter.value(node)
    if values.dtype == "category":
        return values.cat.remove_unused_categories()
    return pd.Series(interpreter.finite(node), values.index)


def _coded(terms: list[Term], values: dict[str, Any], size: int) -> tuple[NDArray[np.float64], list[str]]:
    import formulaic

    safe = {name: f"v{i}_" for i, name in enumerate(values)}
    columns, curves, levels = {}, {}, {}
    for name, own in values.items():
        if own.ndim == 2:
            levels[name], curves[safe[name]] = list(range(1, own.shape[1] + 1)), dict(enumerate(own.T))
        elif own.dtype == "category":
            levels[name] = list(own.cat.categories)
            columns[safe[name]] = own.cat.rename_categories(range(len(levels[name]))).array
        else:
            columns[safe[name]] = own.array
    is_table = len(terms) == 2 and not terms[0] and len(terms[1]) > 1
    if is_table and all(values[name].dtype == "category" for name in terms[1]):
        # `~ a:b` is the same model without its intercept, and then has a coefficient a cell.
        terms = terms[1:]
    count = sum(np.prod([float(len(levels.get(name, [0]))) for name in term]) for term in terms)
    if count > MAX_COLUMNS:
        raise FormulaError(f"it has about {count:.0f} coefficients; the limit is {MAX_COLUMNS}. Simplify it.")
    if not values:
        return np.ones((size, len(terms))), ["Intercept"] * len(terms)
    formula = " + ".join(["0", *(":".join(safe[name] for name in term) or "1" for term in terms)])
    matrix = formulaic.model_matrix(
        formula, pd.DataFrame(columns, range(size)), context=curves, output="numpy"
    )
    name_of = {code: name for name, code in safe.items()}

    def restore(match: re.Match[str]) -> str:
        name, level = name_of[match[1]], match[2]
        return name + ("" if level is None else f"[{levels[name][int(level)]}]")

    names = [
        re.sub(r"(v\d+_)(?:\[(?:T\.)?(\d+)\])?", restore, name) for name in matrix.model_spec.column_names
    ]
    return np.asarray(matrix, dtype=float), names
