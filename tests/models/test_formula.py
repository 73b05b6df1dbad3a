import numpy as np
import pandas as pd
import pytest

from reachmark.errors import ReachmarkError
from reachmark.models.formula import design_matrix, parse_formula

CELLS = pd.DataFrame(
    {
        "x": [1.0, 2, 4],
        "wing.length": [3.0, 2, 1],
        "a b": [0.0, 1, 5],
        "g": pd.Categorical(["z", "y^", "z"], ["z", "y^"]),
    }
)


def design(text):
    return design_matrix(parse_formula(text).fixed, CELLS, {})


@pytest.mark.parametrize(
    ("text", "last_column"),
    [
        ("~ I(1 + 2 * x^2)", [3, 9, 33]),
        ("~ log(x)", np.log([1, 2, 4])),
        ("~ min(x, 3)", [1, 2, 3]),
        ("~ scale(wing.length)", [1, 0, -1]),
        ("~ I(-`a b`)", [0, -1, -5]),
        ("`a b`", [0, 1, 5]),
        ("~ g", [0, 1, 0]),
        ("~ I(g == 'y^')", [0, 1, 0]),
        ("~ I(g != 'y^' and x > 1)", [0, 0, 1]),
        ("~ factor(x)", [0, 0, 1]),
        ("~ x * g", [0, 2, 0]),
        ("~ I((x - 2.5)^2)", [2.25, 0.25, 2.25]),
        ("~ I(x^(1/2))", np.sqrt([1, 2, 4])),
        ("~ I((x / wing.length)^2)", [1 / 9, 1, 16]),
        ("~ I(-x^2)", [-1, -4, -16]),
        ("~ I(x > 1 & g == 'z' | x < 2)", [1, 0, 1]),
        ("~ I(!x %in% c(1, 4))", [0, 1, 0]),
        ("~ as.factor(x)", [0, 0, 1]),
        ("~ poly(x, 1)", np.array([-4, -1, 5]) / np.sqrt(42)),
        ("~ bs(x, degree = 1)", [0, 1 / 3, 1]),
    ],
)
def test_expressions(text, last_column):
    assert design(text)[0][:, -1] == pytest.approx(last_column)


def test_coefficients_are_named_in_the_users_terms():
    assert design("~ g * log(x)")[1] == ["Intercept", "g[y^]", "log(x)", "g[y^]:log(x)"]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("~ 0 + I(x^2) + I((x-1)^2)", ["I(x ^ 2)", "I((x - 1) ^ 2)"]),
        ("~ 0 + I(x**-1) + I(1*(g=='z'))", ["I(x ** (-1))", "I(1 * (g == 'z'))"]),
        ("~ x %in% g", ["Intercept", "x:g[z]", "x:g[y^]"]),
        ("~ 0 + poly(x, 2) + offset(x)", ["poly(x, 2)[1]", "poly(x, 2)[2]"]),
    ],
)
def test_names_of_expressions(text, names):
    assert design(text).names == names


def test_random_terms_are_split_off():
    formula = parse_formula("~ g + (1 | time) + (0 + log(x) | state:year)")
    assert formula.variables == ["g", "x", "time", "state", "year"]
    assert [groups for _, groups in formula.random] == [("time",), ("state", "year")]


@pytest.mark.parametrize(
    "template",
    [
        "~ open('{}', 'w')",
        "~ I(__import__('pathlib').Path('{}').touch())",
        "~ {{open('{}', 'w')}}",
        "~ I([open('{}', 'w') for a in 'a'])",
        "~ I((lambda: open('{}', 'w'))())",
    ],
)
def test_a_formula_cannot_run_code(template, tmp_path):
    with pytest.raises(ReachmarkError, match="in the formula"):
        design(template.format(tmp_path / "made"))
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("~", "empty"),
        ("~ x +", "Write it like"),
        ("~ (x", "Write it like"),
        ("phi ~ x", "only a right side"),
        ("~ I(1 < x < 3)", "cannot be chained"),
        ("~ I(x = 1)", "Write '=='"),
        ("~ g:offset(x)", "can only be added"),
        ("~ poly(x, 3)", "has 3 value"),
        ("~ ns(x, knots = 9)", "not inside"),
        ("~ 2:x", "cannot be a term"),
        ("~ lg(x)", "Did you mean 'log'"),
        ("~ log(g)", "holds names"),
        ("~ log(x - 1)", "not always a finite number"),
        ("~ I(9^9^9^9)", "not always a finite number"),
        ("~ I(g == 'q')", "g is never 'q'"),
        ("~ " + "x + " * 300 + "x", "longer than"),
    ],
)
def test_faults_are_named(text, message):
    with pytest.raises(ReachmarkError, match=message):
        design(text)
