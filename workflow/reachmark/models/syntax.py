"""R's grammar of expressions, as far as formulas use it: text to a tree, and back."""

import ast
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
# How tightly each operator binds, as in R's ?Syntax.
_BINARY = {
    **dict.fromkeys(["|", "||"], 1),
    "&": 2,
    **dict.fromkeys(COMPARISONS, 4),
    **dict.fromkeys("+-", 5),
    **dict.fromkeys("*/%", 6),
    **dict.fromkeys(["%in%", "%%", "%/%"], 7),
    ":": 8,
    "^": 10,
}
_UNARY = {"!": 3, "-": 9, "+": 9}
_SYNONYMS = {"or": "|", "and": "&", "**": "^"}
_TRUTHS = {"TRUE": True, "FALSE": False, "True": True, "False": False}
_DEEPEST = 200
_TOKEN = re.compile(
    r"""\s*(?:
      (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)L?(?![\w.])
    | (?P<sign>%in%|%/%|%%|\*\*|\|\||[=!<>]=|(?:and|or)(?![\w.])|[-+*/%^:<>!&|(){},=])
    | (?:splines::|stats::)?(?P<name>[\w.]+)
    | `(?P<quoted>[^`]+)`
    | (?P<text>'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")
    | (?P<other>\S)
    )""",
    re.VERBOSE,
)


class FormulaError(Exception):
    """What is wrong with a formula. The caller says which formula."""


@dataclass(frozen=True)
class Node:
    kind: Literal["name", "constant", "operator", "brackets", "call"]
    word: str  # the name, the operator, the opening bracket or the function, as written
    parts: tuple["Node", ...] = ()
    keywords: tuple[str, ...] = ()  # of a call, for each part; empty if it has none
    constant: bool | int | float | str = 0
    is_quoted: bool = False

    @property
    def operator(self) -> str | None:
        return _SYNONYMS.get(self.word, self.word) if self.kind == "operator" else None

    @property
    def function(self) -> str | None:
        return self.word if self.kind == "call" else None

    @property
    def bare(self) -> "Node":
        """Without the round brackets about it."""
        return self.parts[0].bare if (self.kind, self.word) == ("brackets", "(") else self

    @cached_property
    def depth(self) -> int:
        return 1 + max((part.depth for part in self.parts), default=0)

    def walk(self) -> Iterator["Node"]:
        yield self
        for part in self.parts:
            yield from part.walk()

    def __str__(self) -> str:
        """One spelling, whatever the spaces and needless brackets."""
        if self.kind == "name":
            return f"`{self.word}`" if self.is_quoted else self.word
        if self.kind == "constant":
            return self.word if isinstance(self.constant, bool) else repr(self.constant)
        if self.kind == "brackets":
            return str(self.parts[0])
        if self.kind == "call":
            named = zip(self.keywords, self.parts, strict=True)
            return f"{self.word}({', '.join(f'{key}={part}' if key else str(part) for key, part in named)})"
        power = _binding(self)
        if len(self.parts) == 1:
            return self.word + _operand(self.parts[0], power)
        left, right = self.parts
        if self.word == "**":  # Python brackets a negative power
            right = Node("brackets", "(", (right,))
        tight_left, tight_right = self.operator in ("^", *COMPARISONS), self.operator != "^"
        return f"{_operand(left, power + tight_left)} {self.word} {_operand(right, power + tight_right)}"


def _binding(node: Node) -> int:
    return (_UNARY if len(node.parts) == 1 else _BINARY)[str(node.operator)]


def _operand(node: Node, least: int) -> str:
    inner = node
    while inner.kind == "brackets":
        inner = inner.parts[0]
    is_needed = inner.operator and (_binding(inner) < least or inner.word == "^")
    return f"({inner})" if is_needed and node is not inner else str(inner)


def term_name(node: Node) -> str:
    """Coefficients are named with Python's brackets, as in stored results, where those mean the same."""
    with suppress(SyntaxError, ValueError, RecursionError, FormulaError):
        if node.parts and str(parse(name := ast.unparse(ast.parse(str(node), mode="eval")))) == str(node):
            return name
    return str(node) if node.parts else node.word


def parse(source: str) -> Node:
    parser = _Parser(source)
    tree = parser.expression(0, 0)
    parser.expect("")
    return tree


class _Parser:
    def __init__(self, source: str):
        found = [(str(match.lastgroup), match[str(match.lastgroup)]) for match in _TOKEN.finditer(source)]
        self.tokens = [("sign", ""), *reversed(found)]  # the next is last

    def sign(self, ahead: int = 0) -> str | None:
        kind, word = self.tokens[max(-1 - ahead, -len(self.tokens))]
        return _SYNONYMS.get(word, word) if kind == "sign" else None

    def unexpected(self) -> FormulaError:
        word = self.tokens[-1][1]
        if word == "=":
            return FormulaError("'=' does not compare. Write '=='.")
        problem = f"'{word}' is out of place" if word else "it ends too soon"
        return FormulaError(
            f"{problem}. Write it like '~ state + sex', with brackets in pairs and odd names in backticks."
        )

    def expect(self, sign: str) -> None:
        if self.sign() != sign:
            raise self.unexpected()
        self.tokens.pop()

    def expression(self, least: int, depth: int) -> Node:
        """As much as its operators bind at least so tightly."""
        if depth > _DEEPEST:
            raise FormulaError("it is nested too deeply. Simplify it.")
        left = self.operand(depth + 1)
        while (power := _BINARY.get(sign := self.sign() or "", -1)) >= least:
            if sign in COMPARISONS and left.operator in COMPARISONS:
                raise FormulaError("comparisons cannot be chained. Write it like 'I(x > 1 & x < 3)'.")
            word = self.tokens.pop()[1]
            left = Node("operator", word, (left, self.expression(power + (sign != "^"), depth + 1)))
            if left.depth > _DEEPEST:
                raise FormulaError("it has too many parts. Simplify it.")
        return left

    def operand(self, depth: int) -> Node:
        kind, word = self.tokens[-1]
        if kind == "other" or (kind == "sign" and word not in (*_UNARY, "(", "{")):
            raise self.unexpected()
        self.tokens.pop()
        if kind == "sign" and word in _UNARY:
            return Node("operator", word, (self.expression(_UNARY[word], depth),))
        if kind == "sign":
            inner = self.expression(0, depth)
            self.expect(")" if word == "(" else "}")
            return Node("brackets", word, (inner,))
        if kind == "number":
            is_whole = word.isdigit() and len(word) < 20
            return Node("constant", word, constant=int(word) if is_whole else float(word))
        if kind == "text":
            return Node("constant", word, constant=re.sub(r"\\(.)", r"\1", word[1:-1]))
        if kind == "name" and word in _TRUTHS:
            return Node("constant", word, constant=_TRUTHS[word])
        return (
            self.call(word, depth) if self.sign() == "(" else Node("name", word, is_quoted=kind == "quoted")
        )

    def call(self, function: str, depth: int) -> Node:
        self.expect("(")
        parts: list[Node] = []
        keywords = []
        while self.sign() != ")":
            keyword = ""
            if self.tokens[-1][0] == "name" and self.sign(1) == "=":
                keyword = self.tokens.pop()[1]
                self.expect("=")
            keywords.append(keyword)
            parts.append(self.expression(0, depth + 1))
            if self.sign() != ")":
                self.expect(",")
        self.expect(")")
        return Node("call", function, tuple(parts), tuple(keywords))
