"""The manual's code runs, its links lead somewhere, and its layers are the real ones."""

import ast
import re
import subprocess
import sys

import pytest

import koopx
from koopx._config.loading import load_config
from koopx._config.models import Experiment
from koopx._pipeline.plan import Plan
from tests.project import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
LAYERS = [
    "_files",
    "_kernels",
    "_numerics",
    "_model",
    "_api",
    "_config",
    "_stores",
    "_figures",
    "_pipeline",
    "_cli",
]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code = "\n".join(blocks(page, "python"))
    exec(code, {})
    (tmp_path / "maps.py").write_text(code, encoding="utf-8")
    for text in blocks(page, "yaml"):
        (tmp_path / "config.yaml").write_text(text, encoding="utf-8")
        for plan in Plan(load_config([tmp_path / "config.yaml"])):
            settings, point = plan.settings, plan.spectra[-1].parameters
            result = koopx.spectrum(
                settings.map,
                settings.observables,
                100,
                parameters=point,
                domain=settings.domain,
                alpha=2,
            )
            assert (result.norm_squared > 0).all()
    for link in re.findall(r"\]\(([^)#]+)[^)]*\)", page.read_text(encoding="utf-8")):
        assert (page.parent / link).exists()


def test_every_key_is_documented():
    page = (ROOT / "docs/config.md").read_text(encoding="utf-8")
    assert [key for key in Experiment.model_fields if f"| `{key}" not in page] == []


def test_imports_run_downward():
    rank = {name: index for index, name in enumerate(LAYERS)}
    for path in ROOT.glob("koopx/_*/*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("koopx."):
                assert rank.get(node.module.split(".")[1], -1) <= rank[path.parent.name], path


def test_planning_loads_no_heavy_library():
    script = "import sys, koopx._pipeline.rules; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert {"xarray", "numba", "scipy", "zarr", "matplotlib"}.isdisjoint(loaded)
