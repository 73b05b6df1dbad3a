"""Generated formulas, against R's own `terms` and `model.matrix`."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from reachmark.errors import ReachmarkError
from reachmark.models.formula import design_matrix, parse_formula

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")]

ROWS = 120
IN_R = """
library(splines)
cells <- read.csv("cells.csv", stringsAsFactors = TRUE)
texts <- readLines("formulas.txt")
for (i in seq_along(texts)) try(silent = TRUE, {
  frame <- suppressWarnings(model.frame(as.formula(texts[i]), cells, na.action = na.fail))
  kinds <- Filter(function(v) is.factor(v) || is.logical(v), frame)
  every_level <- lapply(kinds, function(v) contrasts(factor(v), contrasts = FALSE))
  usual <- model.matrix(terms(frame), frame)
  whole <- model.matrix(terms(frame), frame, contrasts.arg = if (length(kinds)) every_level)
  offset <- if (is.null(model.offset(frame))) numeric(nrow(cells)) else model.offset(frame)
  writeBin(as.double(c(length(labels(terms(frame))), ncol(usual), offset, usual, whole)), paste0(i, ".bin"))
})
"""


class Writer:
    """Random formulas. Brackets fall by chance, so many change the meaning and many do not."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def bracketed(self, text):
        return self.pick(text, f"({text})")

    def number(self, depth):
        if not depth:
            return self.pick("x", "y", "k", "x", "y", "2.5", "3", "1e-1")
        one, other = (self.bracketed(self.number(self.rng.integers(depth))) for _ in range(2))
        return self.pick(
            *(f"{one} {sign} {other}" for sign in "+-*/"),
            f"{one}^{self.pick('2', '3', '-1', '(1/3)', '2^0.5', '-k')}",
            f"-{one}",
            f"{self.pick('log', 'sqrt', 'abs', 'sin', 'cos')}({one})",
            f"{self.pick('pmin', 'pmax')}({one}, {other})",
            f"(y {self.pick('%%', '%/%')} 0.7)",
        )

    def test(self, depth):
        if not depth:
            return self.pick(
                "x > 2", "y - 1 <= x", "k == 2", "a != 'p'", 'b == "u"', "k %in% 2:3", "a %in% c('p', 'r')"
            )
        one, other = (self.bracketed(self.test(self.rng.integers(depth))) for _ in range(2))
        return self.pick(f"{one} & {other}", f"{one} | {other}", f"!{one}")

    def variable(self):
        return self.pick(
            *("x", "y", "a", "b", "c") * 2,
            self.pick("factor(k)", "as.factor(k)", "log(y)", "scale(x)", "scale(log(y))"),
            self.pick("poly(x, 2)", "poly(y, degree = 3, raw = TRUE)", "poly(log(x), 3)"),
            self.pick("bs(x)", "bs(y, df = 5)", "bs(x, knots = c(1.5, 2), degree = 2)"),
            self.pick("ns(x, 2)", "ns(y, df = 4)", "ns(x, knots = 2, Boundary.knots = c(1, 3))"),
        )

    def terms(self, depth):
        if not depth:
            return self.variable()
        one, other = (self.bracketed(self.terms(self.rng.integers(depth))) for _ in range(2))
        joined = (f"{one} {sign} {other}" for sign in ("+", "+", "+", ":", "*", "/", "-", "%in%"))
        return self.pick(*joined, f"({one} + {other})^2")

    def of_terms(self):
        ending = self.pick("", "", "", " - 1", " + 0", " + offset(log(y))", " + offset(x) + offset(-k)")
        return f"~ {self.pick('', '', '', '0 + ', '-1 + ')}{self.terms(3)}{ending}"

    def of_arithmetic(self):
        return f"~ I(x + {self.number(4)})"

    def of_tests(self):
        return f"~ I({self.test(3)})"


@pytest.fixture(scope="module")
def cells():
    rng = np.random.default_rng(1)
    numbers = {"x": rng.uniform(0.5, 4, ROWS), "y": rng.uniform(0.5, 4, ROWS), "k": rng.integers(1, 4, ROWS)}
    levels = {"a": "pqr", "b": "uv", "c": "mn"}
    names = {name: pd.Categorical(rng.choice(list(own), ROWS)) for name, own in levels.items()}
    return pd.DataFrame(numbers | names).astype({"k": float})


def answers_of_r(texts, cells, folder):
    """For each formula that R takes: its count of terms, offset, matrix, and matrix with every level."""
    cells.to_csv(folder / "cells.csv", index=False)
    (folder / "formulas.txt").write_text("\n".join(texts) + "\n")
    (folder / "answer.R").write_text(IN_R)
    subprocess.run(["Rscript", "--vanilla", "answer.R"], cwd=folder, check=True)
    for i, text in enumerate(texts, 1):
        if (folder / f"{i}.bin").exists():
            numbers = np.fromfile(folder / f"{i}.bin")
            columns, width = numbers[2:].reshape(-1, ROWS).T, int(numbers[1])
            if np.isfinite(columns).all():
                yield text, int(numbers[0]), columns[:, 0], columns[:, 1 : 1 + width], columns[:, 1 + width :]


def rank(*matrices):
    both = np.column_stack(matrices)
    return np.linalg.matrix_rank(both / np.linalg.norm(both, axis=0).clip(1e-6), 1e-9) if both.size else 0


@pytest.mark.parametrize("kind", ["of_arithmetic", "of_tests"])
def test_expressions_have_the_values_that_r_gives(kind, cells, tmp_path):
    writer = Writer(2)
    answers = list(answers_of_r([getattr(writer, kind)() for _ in range(400)], cells, tmp_path))
    assert len(answers) > 300
    for text, _, _, usual, _ in answers:
        ours = design_matrix(parse_formula(text).fixed, cells, {}).matrix
        np.testing.assert_allclose(ours, usual, rtol=1e-9, atol=1e-12, err_msg=text)


def test_terms_make_the_model_that_r_makes(cells, tmp_path):
    writer = Writer(3)
    answers = list(answers_of_r([writer.of_terms() for _ in range(500)], cells, tmp_path))
    assert len(answers) > 480
    for text, count, offset, usual, whole in answers:
        try:
            terms = parse_formula(text).fixed
        except ReachmarkError as error:
            assert "has no term" in str(error), text  # as in `(a - a):b`
            continue
        ours = design_matrix(terms, cells, {})
        assert len([term for term in terms.terms if term]) == count, text
        np.testing.assert_allclose(ours.offset, offset, atol=1e-12, err_msg=text)
        # R's contrasts drop a level too many from `~ x:y + x:a`, so the model is that with every level.
        assert rank(ours.matrix) == rank(whole) == rank(ours.matrix, whole), text
        # In an interaction, equivalent contrasts may come in another order.
        if all(len(term) < 2 for term in terms.terms):
            np.testing.assert_allclose(ours.matrix, usual, atol=1e-9, err_msg=text)
