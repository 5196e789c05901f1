"""Habits from other tools are accepted, or answered with text that then works."""

import cmath
import math
import re

import numpy as np
import pytest
from matplotlib.figure import Figure

import koopx
from koopx import KoopxError
from koopx._config.loading import load_config

BARE = "name: study\nmap: standard\nparameters: {K: 0.1}\nn: 20\nobservables: {g: cos(x1)}\n"
NESTED = "".join(f"    {line}\n" for line in BARE.splitlines())
CLEAN = f"experiments:\n  - {NESTED.lstrip()}"


@pytest.fixture
def read(tmp_path):
    def read(old="", new=""):
        assert old in CLEAN
        (tmp_path / "config.yaml").write_text(CLEAN.replace(old, new), encoding="utf-8")
        return load_config([tmp_path / "config.yaml"]).experiments[0]

    return read


def refusal(call, *arguments, **options):
    with pytest.raises(KoopxError) as caught:
        call(*arguments, **options)
    return str(caught.value)


def offer(call, *arguments, **options):
    return re.search("[Ww]rite '(.*?)'", refusal(call, *arguments, **options))[1]


def image(map, n=12, **options):
    return koopx.discretize(map, n, **options).image.values


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ("exp(2j*pi*x)", "exp(2j*pi*x1)"),
        ("np.sin(x)*y", "np.sin(x1)*x2"),
        ("p**2 + cos(q)", "x2**2 + cos(x1)"),
        ("p*cos(theta)", "x2*cos(x1)"),
        ("x*cos(θ)", "x1*cos(x2)"),
        ("x0 - x1", "x1 - x2"),
        ("X1 + x_2", "x1 + x2"),
    ],
)
def test_coordinates_in_observables(read, given, meant):
    assert offer(read, "cos(x1)", given) == offer(koopx.spectrum, "cat", given, 8) == meant
    read("cos(x1)", meant)


def test_parameters_and_axes_that_do_not_exist_are_not_offered():
    assert offer(koopx.spectrum, "cat", "p*x", 8, parameters={"p": 1}) == "p*x1"
    assert "write" not in refusal(koopx.spectrum, "cat", "z", 8)


def test_a_map_is_rewritten_as_a_whole():
    assert "'x1 + x2', 'x2', 'x3'" in refusal(image, {"formula": ["x + y", "y", "z"]})
    assert "'x1 + x2', 'x2'" in refusal(image, {"formula": ["x0 + x1", "x1"]})
    assert "'x2 -= sin(x1)', 'x1 += x2'" in refusal(image, {"steps": ["x2 -= sin(x)", "x1 += y"]})


@pytest.mark.parametrize(
    ("given", "meant", "period"),
    [
        ("p += sin(theta)", "x2 += sin(x1)", None),
        ("x0 += x1", "x1 += x2", None),
        ("x, y = y, -x", "x1, x2 = x2, -x1", None),
        ("x2 = (x2 + sin(x1)) % 1", "x2 = x2 + sin(x1)", "1"),
        ("x1 = (x1 + v) % 1", "x1 = x1 + v", "1"),
        ("y = (y + x) % (2*pi)", "x2 = x2 + x1", "2*pi"),
        ("x2 = np.mod(x2 + max(x1, 0), 2*pi)", "x2 = x2 + max(x1, 0)", "2*pi"),
        ("x1 = (x1 + x2 + pi) % (2*pi) - pi", "x1 = x1 + x2 + pi - pi", "2*pi"),
    ],
)
def test_steps(read, given, meant, period):
    in_config = refusal(read, "standard", f"{{steps: ['{given}']}}")
    for message in (in_config, refusal(image, {"steps": [given]})):
        assert f"rite '{meant}'" in message
        assert not period or f"[0, {period}]" in message
    image({"steps": [meant]}, parameters={"v": 0.5} if "v" in meant else {})


def test_a_modulus_is_dropped_only_where_it_wraps():
    assert "Remove this step" in refusal(image, {"steps": ["x1 %= 1"]})
    assert "no shear" in refusal(image, {"steps": ["x1 = (2*x1) % 1"]})
    assert (image({"steps": ["x2 += x1 % 0.5"]}) != image({"steps": ["x2 += x1"]})).any()


def test_chirikovs_k_is_converted(read):
    assert offer(read, "K: 0.1", "k: 0.97") == "K: 0.97/(2*pi)"
    assert offer(image, "standard", parameters={"k": 1.5}) == "K: 1.5/(2*pi)"
    assert "K = k/2π" in refusal(read, "K: 0.1", "kappa: 1")
    swept = read("K: 0.1", offer(read, "K: 0.1", "k: [1, 2]")).parameters["K"]
    np.testing.assert_allclose(swept, np.array([1, 2]) / (2 * np.pi))


@pytest.mark.parametrize("layout", [" {{K: {}}}", "\n      K: {}", " {{K: [{}]}}"])
@pytest.mark.parametrize(
    "text",
    [
        "0:0.05:0.35",
        "0.35:-0.05:0",
        "linspace(0, 0.35, 8)",
        "np.linspace(0,7/20,num=8)",
    ],
)
def test_ranges_beyond_doubt(read, layout, text):
    values = read(" {K: 0.1}", layout.format(text)).parameters["K"]
    assert values == (0, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0:0.35", np.linspace(0, 0.35, 11)),
        ("0:0.35:8", np.linspace(0, 0.35, 8)),
        ("0:0.35:0.05", np.linspace(0, 0.35, 8)),
        ("0:0.1:0.35", [0, 0.1, 0.2, 0.3]),
        ("0:1:11", range(12)),
        ("np.arange(0, 0.35, 0.05)", np.linspace(0, 0.3, 7)),
        ("{start: 0, stop: 0.35, step: 0.05}", np.linspace(0, 0.35, 8)),
        ("range(4)", range(4)),
    ],
)
def test_ranges_in_doubt(read, text, values):
    np.testing.assert_allclose(read("0.1", offer(read, "0.1", text)).parameters["K"], values)


@pytest.mark.parametrize("text", ["0:0:1", "0:1e-300:1", "linspace(0, 1, 5, endpoint=False)"])
def test_ranges_without_a_reading(read, text):
    assert "parameters.K" in refusal(read, "0.1", text)


def test_ranges_of_sizes_and_in_python(read):
    for text in ("100:200:500", "linspace(100, 500, 3)", offer(read, "20", "range(100, 501, 200)")):
        assert read("20", text).n == (100, 300, 500)
    for values in ("0:0.05:0.35", np.linspace(0, 1, 3)):
        assert "koopx.spectrum take several" in refusal(image, "standard", parameters={"K": values})


@pytest.mark.parametrize(
    ("old", "new", "wrong"),
    [
        ("K: 0.1", "K = 0.1", "K = 0.1"),
        ("K: 0.1", "K = [0.1]", "parameters: {K = [0.1]}"),
        ("{K: 0.1}", "K=0.1", "K=0.1"),
        ("{K: 0.1}", "\n      K = 0.1", "K = 0.1"),
        ("{K: 0.1}", "[K = 0.1]", "[K = 0.1]"),
        ("n: 20", "n = 20", "n = 20"),
        ("name: study", "name = study", "- name = study"),
        ("g: cos(x1)", "g = cos(x1)", "g = cos(x1)"),
        ("{g: cos(x1)}", "g = cos(x1)", "g = cos(x1)"),
        ("standard", "{name = standard}", "name = standard"),
    ],
)
def test_equals_for_a_colon(read, old, new, wrong):
    mended = CLEAN.replace(old, new).replace(wrong, offer(read, old, new))
    assert read(CLEAN, mended).plain() == read().plain()


@pytest.mark.parametrize(
    "text",
    [
        BARE,
        f"results: out\n{BARE}",
        CLEAN.removeprefix("experiments:\n"),
        f"experiment:\n{NESTED}",
        f"experiments:\n{NESTED}",
        f"experiments:\n  study:\n{NESTED.partition('study')[2]}",
    ],
)
def test_experiments_at_the_wrong_level(read, text):
    meant = refusal(read, CLEAN, text).partition("Write:\n")[2]
    assert read(CLEAN, meant).plain() == read().plain()
    assert ("results: out" in meant) == ("results: out" in text)


@pytest.mark.parametrize("n", [1, 7, 12])
def test_functions_written_for_numbers(n):
    def kicked(sin):
        def map(x1, x2):
            x1 += x2
            return x1, x2 + 0.1 * sin(2 * np.pi * x1)

        return map

    np.testing.assert_array_equal(image(kicked(math.sin), n), image(kicked(np.sin), n))
    cycles = koopx.discretize("cat", n)
    for function, expression in [
        (lambda x, y: 0 if x < 0.5 else y, "where(x1 < 0.5, 0, x2)"),
        (lambda x, y: cmath.exp(1j * x) + round(3 * y), "exp(1j*x1) + round(3*x2)"),
    ]:
        ours, theirs = (koopx.sample(g, cycles).samples.values for g in (function, expression))
        np.testing.assert_allclose(ours, theirs)


def test_a_functions_own_error_is_still_reported():
    assert "failed: ValueError" in refusal(image, lambda x: math.sqrt(-x))
    assert "failed: NameError" in refusal(image, lambda x: math.sin(x) + typo)  # noqa: F821


@pytest.mark.filterwarnings("ignore::koopx.ResonanceWarning")
@pytest.mark.parametrize("draw", [koopx.plot.modulus, koopx.plot.phase])
def test_a_plot_says_where_it_cuts(draw):
    bands = {"all": {"interval": [-np.pi, np.pi]}}
    field = koopx.spectrum({"steps": ["x4 += x1"]}, "x1", 4, projections=bands).projection
    assert draw(field, Figure().add_subplot()).get_title() == "x3 = 0.625, x4 = 0.625"
    assert draw(field.isel(x1=0), Figure().add_subplot()).get_title() == "x1 = 0.125, x4 = 0.625"
