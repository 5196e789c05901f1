import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from koopx import KoopxError
from koopx._expressions.expression import Expression, real_constant, require_names

X1, X2 = np.linspace(0.05, 0.95, 7), np.linspace(0.9, -0.7, 7)


def value(text):
    expression = Expression.parse(text)
    require_names([expression], ["x1", "x2"])
    return np.broadcast_to(expression([X1, X2], {}), X1.shape)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2*x1^2", 2 * X1**2),
        ("-x1^2", -(X1**2)),
        ("2^3^x1", 2 ** (3**X1)),
        ("x1^-1 + 1", 1 / X1 + 1),
        ("x1² + x₂", X1**2 + X2),
        ("exp(2*π*1i*x1)", np.exp(2j * np.pi * X1)),
        ("e^(i*x1)", np.exp(1j * X1)),
        ("np.sin(np.pi*x1) + math.cos(x2)", np.sin(np.pi * X1) + np.cos(X2)),
        ("x1 − 3 × x2", X1 - 3 * X2),
        ("1e−3*x1", 1e-3 * X1),
        ("x1\xa0+ ½", X1 + 0.5),
        ("-(x1 < 0.5)", -1.0 * (X1 < 0.5)),
        ("0.2 < x1 ≤ 0.7", (X1 > 0.2) & (X1 <= 0.7)),
        ("(x1 < 0.5) & ~(x2 > 0.5) | (x1 > 0.9)", (X1 < 0.5) & ~(X2 > 0.5) | (X1 > 0.9)),
        ("x1 < 0.5 and not x2 > 0.5", (X1 < 0.5) & (X2 <= 0.5)),
        ("where(x2 > 0, log(x2), mod(x2, 1))", np.where(X2 > 0, np.log(abs(X2)), X2 % 1)),
        ("+".join(["x1"] * 5000), 5000 * X1),
    ],
    ids=lambda case: case[:30] if isinstance(case, str) else "",
)
def test_spellings(text, expected):
    np.testing.assert_allclose(value(text), expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2pi x1", "operator is missing between '2' and 'pi'"),
        ("2(x1 + 1)", "operator is missing"),
        ("0,15", "decimal comma"),
        ("sin(0,5*x1)", "takes 1 argument"),
        ("sine(x1)", "Did you mean 'sin'"),
        ("sin x1", r"write sin\(...\)"),
        ("(x1", "ends too soon"),
        ("", "ends too soon"),
        ("x3", "coordinates here are: x1, x2"),
        ("9**9**9", "not finite"),
        ("1/0", "not finite"),
        ("1j*x1 < 1", "needs real values"),
        ("(" * 200 + "x1" + ")" * 200, "nested more than 100"),
        ("-" * 200 + "x1", "nested more than 100"),
        ("x1+" * 7000 + "1", "limit is 20,000"),
        ("x1<(" * 30 + "x1" + ")<x1" * 30, "too many operations"),
        ("__import__('os')", "no function"),
        ("x1.real", "cannot stand here"),
        ("[x1][0]", "cannot stand here"),
    ],
    ids=lambda case: case[:30],
)
def test_refusals(text, cause):
    with pytest.raises(KoopxError, match=cause):
        value(text)


def test_respellings_are_the_same_number_and_near_ones_are_not():
    assert {real_constant(text) for text in ("0.15", "0.150", "15e-2", "3/20", "3*0.05")} == {0.15}
    assert real_constant("1/3") == 1 / 3
    assert real_constant("0.15 + 1e-11") != 0.15
    assert repr(real_constant("-0")) == "0.0"


def _compound(parts):
    return st.one_of(
        st.builds(
            "{}{}{}".format, parts, st.sampled_from(["+", "-", "*", "/", "**", " % "]), parts
        ),
        st.builds("{}({})".format, st.sampled_from(["", "-", "sin", "exp", "abs", "sqrt"]), parts),
        st.builds("-{}".format, parts),
        st.builds("where(({}) < ({}), x1, {})".format, parts, parts, parts),
    )


@settings(max_examples=500)
@given(st.recursive(st.sampled_from(["x1", "x2", "two", "third", "unit"]), _compound, max_leaves=8))
def test_agrees_with_numpy_or_refuses(text):
    constants = {"two": "2.", "third": "0.3", "unit": "1j"}
    spelled = text
    for name, literal in constants.items():
        spelled = spelled.replace(name, literal)
    try:
        ours = value(spelled)
    except KoopxError as error:
        assert "not finite" in str(error) or "needs real values" in str(error)
        return
    names = {name: np.asarray(eval(literal)) for name, literal in constants.items()}
    with np.errstate(all="ignore"):
        theirs = eval(text, vars(np) | names | {"x1": X1, "x2": X2})
    np.testing.assert_allclose(ours, np.broadcast_to(theirs, X1.shape), rtol=1e-9)


@settings(max_examples=500)
@given(st.text("x12 +-*/^()<=,.ejπ²&~_sin", max_size=12) | st.text(max_size=12))
def test_any_text_gives_numbers_or_a_clean_refusal(text):
    with contextlib.suppress(KoopxError):
        assert value(text).dtype.kind in "fc"
