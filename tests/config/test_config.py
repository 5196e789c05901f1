"""Configs as people write them, right and wrong."""

import json
from pathlib import Path

import jsonschema
import pytest
import yaml

from koopx import KoopxError
from koopx._cli import main
from koopx._config.loading import load_config
from koopx._config.schema import schema_text
from koopx._resources import TEMPLATES
from koopx._workflow.plan import Plan
from tests.project import ROOT

SCHEMA = ROOT / "workflow/schemas/config.schema.json"
CLEAN = """\
experiments:
  - name: study
    map: standard
    parameters:
      K: [0.001, 0.1]
    n: [2000, 2048]
    observables:
      g: exp(2j*pi*x1) - sin(x2)**2
    density: {alpha: 0.01}
    projections:
      slow: {interval: [-0.5, 0.5]}
"""


@pytest.fixture
def plan_of(tmp_path):
    def plan_of(*edits, encoding="utf-8"):
        text = CLEAN
        for old, new in zip(edits[::2], edits[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "config.yaml").write_bytes(text.encode(encoding))
        return Plan(load_config([tmp_path / "config.yaml"])).experiments["study"]

    return plan_of


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_encodings(plan_of, encoding):
    assert plan_of("\n", "\r\n", "pi", "π", encoding=encoding).jobs.keys() == plan_of().jobs.keys()


@pytest.mark.parametrize(
    "edit",
    [
        ("0.001", "1e-3"),
        ("[0.001, 0.1]", "[1/10, '0.0010']"),
        ("[0.001, 0.1]", "{start: 0.001, stop: 0.1, num: 2}"),
        ("[2000, 2048]", "[2**11, 2e3]"),
        ("[2000, 2048]", "[2_000,2048]"),
        ("standard", "Standard"),
        ("**2", "^2"),
        ("2j", "2*1i"),
        ("pi", "π"),
        ("sin", "np.sin"),
        (" - sin", " − sin"),
        ("-0.5", "−0.5"),
        ("{interval: [-0.5, 0.5]}", "{center: 0, half_width: 1/2}"),
        ("{alpha: 0.01}", "{alpha: 1/100, order: 2, points: }"),
        ("    n:", "    grid: Centres\n    figures: yes\n    domain: [[0, 1], [0, 1]]\n    n:"),
        ("    map", "\xa0\xa0\xa0\xa0map"),
    ],
)
def test_spellings_give_the_same_jobs(plan_of, edit):
    assert plan_of(*edit).jobs.keys() == plan_of().jobs.keys()


@pytest.mark.parametrize("name", ["on", "no", "null", "1", "ψ", "$a", "x<y", "../up"])
def test_an_observables_name_is_just_a_label(plan_of, name):
    assert list(plan_of("  g:", f"  {name}:").settings.observables) == [name]


def test_a_name_may_have_combining_accents(tmp_path):
    (tmp_path / "config.yaml").write_text(CLEAN.replace("study", "e\u0301tude"), encoding="utf-8")
    assert load_config([tmp_path / "config.yaml"]).experiments[0].name == "\xe9tude"


def test_ranges_hold_the_decimals_that_people_select(plan_of):
    values = plan_of("[0.001, 0.1]", "{start: 0, stop: 0.35, num: 8}").settings.parameters["K"]
    assert values == (0, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35)


def test_values_that_differ_in_the_tenth_digit_have_their_own_stores(plan_of):
    plan = plan_of("0.001", "0.1000000001")
    assert len({job.inputs[0].path for job in plan.spectra}) == 4


def test_a_parameter_of_the_observable_alone_shares_the_permutation(plan_of):
    plan = plan_of("      K:", "      a: [1, 2, 3]\n      K:", "**2", "**a\n      h: x1")
    stages = [stage for stage, _ in plan.jobs]
    assert [stages.count(stage) for stage in ("discretize", "sample", "evaluate")] == [4, 8, 12]


@pytest.mark.parametrize(
    ("edit", "report"),
    [
        (
            ("density:", "densty:"),
            r"line 9, experiments\[0\].densty: Unknown key. Did you mean 'density'",
        ),
        (("alpha", "alhpa"), "density.alhpa: Unknown key. Did you mean 'alpha'"),
        (("experiments:", "experiment:"), "under 'experiments:'"),
        (("    n:", "    n: 5\n    n:"), "line 7, .*Repeated key: it is on line 6"),
        (("    n: [2000, 2048]\n", ""), r"\.n: This is missing"),
        (("K:", "k:"), "'K', which is missing from the parameters.*K = k/2π"),
        (("      K:", "      L: 1\n      K:"), "parameters.L: Unused"),
        (("x2", "x3"), "line 8, .*observables.g: .*'x3', but the coordinates here are: x1, x2"),
        (("-0.5, 0.5", "0.5, 0.5"), "slow.interval: .*empty"),
        (("-0.5, 0.5", "0.5, -0.5"), "slow.interval: .*reversed"),
        (("-0.5, 0.5", "0, 180"), "in radians"),
        (("interval: [-0.5, 0.5]", "center: 0, half_width: 0"), "empty"),
        (("interval: [-0.5, 0.5]", "intervals: []"), "cannot be empty"),
        (("interval: [-0.5, 0.5]", "center: 0"), "half_width"),
        (("0.001", "1/10"), "0.1 is a duplicate"),
        (("2048", "2e3"), "2000 is a duplicate"),
        (("2048", "20.5"), r"n\[1\]: Expected a whole number"),
        (("2048", "50000"), "largest n is 46340"),
        (("study", "../study"), "not safe as the name of a folder"),
        (("study", "NUL"), "not safe as the name of a folder"),
        (("      K:", "      band: 1\n      K:"), "'band' clashes with a dimension"),
        (("      K:", "      sin: 1\n      K:"), "cannot name a parameter"),
        (("[0.001, 0.1]", "0,15"), "decimal comma"),
        (("[0.001, 0.1]", "[0,1, 0,15]"), "decimal comma"),
        (("alpha: 0.01", "alpha: 0,01"), "decimal comma"),
        (("2j*pi*x1", "2pi x1"), "operator is missing"),
        (("0.001", "9**9**9"), "not finite"),
        (("alpha: 0.01", "alpha: 7"), r"under 2\*pi"),
        (("alpha: 0.01", "points: 1e9"), "1 to 1,000,000"),
        (("alpha: 0.01", "order: 3"), "even number"),
        (("[0.001, 0.1]", "{start: 0, stop: 1, num: 1e9}"), "2 to 10,000"),
        (("[0.001, 0.1]", "{start: 0, stop: 1, num: 6000}"), "12,000 points"),
        (("[0.001, 0.1]", "{start: 0, stop: 1, nun: 5}"), "K.nun: Unknown key. Did you mean 'num'"),
        (("standard", "standart"), r"\.map: .*Did you mean 'standard'"),
        (("standard", "{python: 'maps.py:f'}"), "There is no file"),
        (("    n:", "    grid: node\n    n:"), "Did you mean 'nodes'"),
        (("    n:", "    domain: [[0, 1]]\n    n:"), "system has 2 coordinate"),
        (("    n:", "    exact: {h: 1}\n    n:"), "No such observable"),
        (("    n:", "\tn:"), "not tabs"),
        (("experiments:", "a: &a [*a]\nexperiments:"), "nests over 20 deep"),
        ((CLEAN, "- 1"), "must hold 'key: value' entries"),
        ((CLEAN, CLEAN + CLEAN.removeprefix("experiments:\n")), "Another experiment is named"),
    ],
)
def test_mistakes(plan_of, edit, report):
    with pytest.raises(KoopxError, match=report):
        plan_of(*edit)


def test_a_legacy_code_page_is_not_guessed(plan_of):
    with pytest.raises(KoopxError, match="line 8 is not UTF-8"):
        plan_of("  g:", "  é:", encoding="cp1252")


def test_all_mistakes_come_together(plan_of):
    with pytest.raises(KoopxError, match="has 5 mistakes") as caught:
        plan_of("K:", "k:", "2048", "2000", "x2", "x3", "alpha", "alhpa", "-0.5,", "1,")
    places = [line.split(",")[0].strip() for line in str(caught.value).splitlines()[1:]]
    assert places == ["line 3", "line 6", "line 8", "line 9", "line 11"]


def test_the_schema_is_up_to_date():
    assert json.loads(SCHEMA.read_bytes()) == json.loads(schema_text()), "Run: make schema"


@pytest.mark.parametrize(
    "path",
    [
        *(TEMPLATES / f"{kind}.yaml" for kind in ("map", "flow", "attractor")),
        *sorted(ROOT.glob("config/*.yaml")),
    ],
    ids=lambda p: p.name,
)
def test_shipped_configs_meet_the_models_and_the_schema(path):
    assert load_config([path]).experiments
    jsonschema.validate(yaml.safe_load(path.read_bytes()), json.loads(SCHEMA.read_bytes()))


def test_check_names_a_size_that_does_fit(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def check(n):
        Path("config.yaml").write_text(CLEAN.replace("[2000, 2048]", str(n)))
        return main(["check", "config.yaml", "--memory", "1GB"]), capsys.readouterr()

    status, printed = check(20_000)
    largest = int(printed.err.split("The largest n that fits is ")[1].split(".")[0])
    assert (status, check(largest + 1)[0]) == (1, 1)
    status, printed = check(largest)
    assert status == 0
    assert "Stage jobs to run: 7" in printed.out
    assert not Path("results").exists()


def test_init_never_overwrites(tmp_path, capsys):
    assert main(["init", str(tmp_path / "new")]) == 0
    (tmp_path / "new/config.yaml").write_text("mine")
    assert main(["init", str(tmp_path / "new")]) == 1
    assert "exists already" in capsys.readouterr().err
    assert (tmp_path / "new/config.yaml").read_text() == "mine"


def test_check_tries_data_files_and_exact_spectra(tmp_path, capsys):
    (tmp_path / "field.nc").write_text("no netCDF")
    text = (
        CLEAN.replace("      g:", "      h: {file: field.nc}\n      g:") + "    exact: {g: sqrt(θ)}"
    )
    (tmp_path / "config.yaml").write_text(text, encoding="utf-8")
    assert main(["check", str(tmp_path / "config.yaml")]) == 1
    message = capsys.readouterr().err
    assert "field.nc: cannot be read" in message
    assert "not real and finite" in message


def test_init_offers_a_flow(tmp_path, capsys):
    assert (
        main(["init", "--flow", str(tmp_path)])
        == main(["check", str(tmp_path / "config.yaml")])
        == 0
    )
    assert "pendulum: 1 point(s), 2-D, matching" in capsys.readouterr().out
