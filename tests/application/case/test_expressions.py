"""The parser of expressions."""

import math
from contextlib import suppress

import numpy as np
import pytest
import ufl
from hypothesis import given, settings
from hypothesis import strategies as st

from dolfinx_mortar import MortarError
from dolfinx_mortar.application.case.expressions import MAX_NESTING, RESERVED, parse
from dolfinx_mortar.application.case.math_functions import FUNCTIONS

pytestmark = pytest.mark.serial
AT = {"x": 0.3, "y": -2.0, "z": 5.0, "t": 1.5, "T": 20.0}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2*3 - 8/4/2", 6),
        ("-2^2 + 2**3**2 + 2^-1", 508.5),
        ("1e2 + .5 + 2. + 1E-1", 102.6),
        ("48 - 0.02*T", 47.6),
        ("(x < 1) + 2*(y >= 0) + 4*(z == 5) + 8*(t != 1.5)", 5),
        ("0 < x < 0.2", 0),
        ("x > 1 or y < 0 and not z < 5", 1),
        ("if(t < 1, 10, 20) + max(x, y, z) + min(x, y)", 23),
        ("sin(pi/6) + hypot(3, 4) + log10(1000) + mod(y, 3) + floor(t)", 10.5),
        ("3 × −y", 6),
    ],
)
def test_an_expression_has_its_mathematical_value(text, expected):
    assert parse(text, {}).evaluate(AT) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"{name}({', '.join(['x', '2*x', '0.7'][: operation.arity])})"
            for name, operation in FUNCTIONS.items()
            if operation.symbolic
        ),
        "(x<1) + 2*(x<=0) + 4*(x>0) + 8*(x>=1) + 16*(x==1) + 32*(x!=1)",
        "(x<1 and x<0) + 2*(x<1 or x<0) + 4*(not x<0) - x^2/2^x",
    ],
)
def test_ufl_and_numpy_agree(text):
    tree = parse(text, {})
    symbolic = tree.evaluate({"x": ufl.variable(ufl.as_ufl(0.3))})
    assert float(symbolic(())) == pytest.approx(tree.evaluate({"x": np.array([0.3])})[0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("9**9**9", "not a finite number"),
        ("1/0", "not a finite number"),
        ("(-1)^0.5", "not a finite number"),
        ("1e999", "not a finite number"),
        ("__import__('os')", "Unknown function"),
        ("x.real", "needs an operator"),
        ("2x", "needs an operator"),
        ("1,5", "needs an operator"),
        ("", "needs a number"),
        ("(x", "needs '\\)'"),
        ("sqr(x)", "Did you mean 'sqrt'"),
        ("sin(x, y)", "1 argument"),
        ("1+" * 1000 + "1", "2000 characters"),
        ("(" * 900 + "x" + ")" * 900, "nested 32 deep"),
        ("-" * 1900 + "x", "nested 32 deep"),
        ("x+" * 900 + "x", "100 of them in a row"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_expression_is_refused(text, message):
    with pytest.raises(MortarError, match=message):
        parse(text, {})


def test_the_deepest_nesting_fits_in_the_stack():
    text = "abs(" * MAX_NESTING + "y" + ")" * MAX_NESTING
    assert parse(text, {}).evaluate(AT) == 2


def test_parameters_cannot_double_an_expression_for_ever():
    tree = parse("x", {})
    with pytest.raises(MortarError, match="written out"):
        for _ in range(20):
            tree = parse("a*a", {"a": tree})


PIECES = [*RESERVED, *"+-*/^()<>=!,.'[]_ é", "**", "0", "1", "9", "1e308", "2.5"]


@settings(max_examples=400)
@given(st.text() | st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
def test_any_text_gives_a_number_or_a_refusal(text):
    with suppress(MortarError):
        assert isinstance(parse(text, {}).evaluate(AT), float)


def _combined(parts):
    pairs = st.tuples(parts, st.sampled_from(["+", "-", "*", "/", "* -"]), parts).map(" ".join)
    return pairs | parts.map("({})".format) | parts.map("cos({})**2".format)


@settings(max_examples=200)
@given(st.recursive(st.sampled_from(["x", "y", "2.0", "0.7", "pi"]), _combined, max_leaves=10))
def test_precedence_is_that_of_python(text):
    with suppress(ZeroDivisionError):
        expected = eval(text, {**AT, "pi": math.pi, "cos": np.cos})
        assert parse(text, {}).evaluate(AT) == pytest.approx(expected, rel=1e-9, abs=1e-9)
