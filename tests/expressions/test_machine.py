"""The register machine and derivatives, against NumPy's evaluation of the same expressions."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from koopx._errors import KoopxError
from koopx._expressions.compiled import assembly, native
from koopx._expressions.compiled.program import compile_program
from koopx._expressions.derivatives import derivative
from koopx._expressions.expression import Expression
from koopx._expressions.operations import FUNCTIONS

OPERATIONS = sorted(set(FUNCTIONS.values()))
AXES = ["x1", "x2", "x3"]
POINTS = np.random.default_rng(0).uniform(-2, 2, (3, 300))
SHARED = {"K": 0.7, "t": 0.3}
ALWAYS_COMPILED = {
    "add",
    "subtract",
    "negative",
    "multiply",
    "square",
    "divide",
    "exp",
    "sin",
    "cos",
}
ALWAYS_COMPILED |= {"real", "imag", "conj", "abs", "angle"}


def by_numpy(expression, points):
    return np.broadcast_to(expression(list(points), SHARED), points.shape[1:])


def by_machine(expressions, points):
    program = compile_program(expressions, [*AXES, "t"], {"K": SHARED["K"]})
    return pickle.loads(pickle.dumps(program))(points, SHARED["t"])


def call(operation, arguments):
    return Expression.parse(f"{operation.name}({', '.join(arguments[: operation.arity])})")


@pytest.mark.parametrize("operation", OPERATIONS, ids=lambda operation: operation.name)
def test_every_real_operation(operation):
    special = np.array(np.meshgrid(*[[-1.5, -1.0, 0.0, 0.5, 2.0, np.nan]] * 3)).reshape(3, -1)
    points = np.hstack([POINTS, special])
    for arguments in (AXES, ["K", "x2", "t"], ["3*x1", "2", "-x1"], ["t", "K", "1"]):
        expression = call(operation, arguments)
        found = by_machine([expression], points)[0]
        np.testing.assert_allclose(found, by_numpy(expression, points), rtol=1e-14, atol=1e-15)


@pytest.mark.parametrize("operation", OPERATIONS, ids=lambda operation: operation.name)
def test_complex_operations_are_right_and_only_the_rare_ones_are_declined(operation):
    z, w, name = "x1 + i*x2", "x3 - 2j*x1", operation.name
    for arguments, also_compiled in [
        ([z, w, z], []),
        ([z, "-3", "1"], ["power"]),
        (["e", w, "x1"], ["power", "where"]),
        (["x1 > 0", z, "x2"], ["where"]),
    ]:
        expression = call(operation, arguments)
        is_real = {z, w}.isdisjoint(arguments[: operation.arity])
        compiled = compile_program([expression], AXES, {}) is not None
        assert compiled == (is_real or name in {*ALWAYS_COMPILED, *also_compiled}), arguments
        if compiled:
            found, expected = by_machine([expression], POINTS)[0], by_numpy(expression, POINTS)
            assert found.dtype == expected.dtype
            np.testing.assert_allclose(found, expected, rtol=1e-13, atol=1e-15)


def test_what_is_declined_or_refused():
    assert compile_program([Expression.parse("arctan(x1 + i)")], AXES, {}) is None
    with pytest.raises(KoopxError, match="'L'"):
        compile_program([Expression.parse("L*x1")], AXES, {})


@pytest.mark.parametrize("name", ["sin", "cos", "exp", "expm1", "tanh", "sinh"])
def test_polynomials_are_accurate_at_every_scale(name):
    sizes = np.concatenate([np.geomspace(1e-300, 1e300, 3000), np.geomspace(0.01, 2e9, 20_000)])
    sizes = np.append(sizes[(sizes < 709) | (sizes > 746)], np.inf)
    points = np.tile(np.concatenate([sizes, -sizes]), (3, 1))
    expression = Expression.parse(f"{name}(x1)")
    np.testing.assert_allclose(
        by_machine([expression], points)[0], by_numpy(expression, points), rtol=1e-15, atol=1e-305
    )


def formulas(*leaves):
    shapes = ["{}+{}", "{}-{}", "{}*{}", "{}/(2+cos(real({})))", "sin(real({}))*{}", "-{}+{}^2"]
    shapes += ["exp(cos(real({})))-{}", "where(x1>x2,{},{})"]
    return st.recursive(
        st.sampled_from([*AXES, "t", "K", "0", "1", "2.5", *leaves]),
        lambda parts: st.builds(
            lambda shape, a, b: f"({shape.format(a, b)})", st.sampled_from(shapes), parts, parts
        ),
        max_leaves=10,
    ).map(Expression.parse)


@settings(deadline=None, derandomize=True, max_examples=150)
@given(st.lists(formulas("i", "exp(2j*pi*x1)"), min_size=1, max_size=5), st.integers(0, 300))
def test_programs_agree_with_numpy(expressions, count):
    points = POINTS[:, :count]
    expected = [by_numpy(expression, points) for expression in expressions]
    np.testing.assert_allclose(by_machine(expressions, points), expected, rtol=1e-9, atol=1e-9)


def assert_is_derivative(expression):
    for axis, name in enumerate(AXES):
        step = 1e-7 * np.eye(3)[:, [axis]]
        with np.errstate(invalid="ignore"):
            slope = (
                by_numpy(expression, POINTS + step) - by_numpy(expression, POINTS - step)
            ) / 2e-7
        found, defined = by_numpy(derivative(expression, name), POINTS), np.isfinite(slope)
        np.testing.assert_allclose(found[defined], slope[defined], rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("operation", OPERATIONS, ids=lambda operation: operation.name)
def test_derivative_of_every_operation(operation):
    assert_is_derivative(call(operation, ["x1*x2", "0.5 + x2^2 + x3/5", "x3"]))


@pytest.mark.parametrize(
    "text", ["abs(x1 + i*x2)", "real(sign(x1 + i*x2))", "angle(x1 + i*x3)", "x1^3", "sinc(x1/999)"]
)
def test_derivatives_of_special_forms(text):
    assert_is_derivative(Expression.parse(text))


@settings(deadline=None, derandomize=True, max_examples=50)
@given(formulas())
def test_derivatives_of_formulas(expression):
    assert_is_derivative(expression)


def test_derivatives_are_simplified_and_stay_short():
    energy = Expression.parse("p^2/2 - cos(q)")
    assert derivative(energy, "t").program == (0.0,)
    assert derivative(Expression.parse("q*p + 1"), "q").program == ("p",)
    nested = Expression.parse("tanh(" * 90 + "x1" + ")" * 90)
    assert len(derivative(nested, "x1").program) < 90**2
    long = derivative(Expression.parse("+".join(["x1*x2"] * 1500)), "x1")
    np.testing.assert_allclose(by_machine([long], POINTS)[0], 1500 * POINTS[1])


def test_native_code_gives_the_machines_bits(monkeypatch):
    texts = [
        "where(x1 < x2, x1*x2 - 3*x1, sqrt(abs(x2))/x1) + 2*x1 - x2 + floor(x1)/7 + 1",
        "minimum(x1, x2)*(x1 <= 0.5) + (x1 == x2)",
        "4",
    ]
    parts = [Expression.parse(text) for text in texts]
    program, points = (
        compile_program(parts, ["x1", "x2"], {}),
        np.random.default_rng(0).normal(size=(2, 301)),
    )
    points[:, :3] = [[np.nan, 0, 1], [1, np.inf, 1]]
    interpreted = program(points)
    monkeypatch.setattr(assembly, "_WORTH_COMPILING", 0)
    monkeypatch.setattr(assembly, "_FEWEST_INSTRUCTIONS", 0)
    monkeypatch.setattr(native, "_compiled", {})
    np.testing.assert_array_equal(program(points), interpreted)
    assert native._compiled
