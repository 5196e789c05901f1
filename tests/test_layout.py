"""Imports run down the table in docs/architecture.md, and never in a circle."""

import ast
import graphlib
import re
import subprocess
import sys

from tests.project import ROOT

FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.glob("koopx/**/*.py")
}


def imported_by(module):
    for node in ast.walk(ast.parse(FILES[module].read_bytes())):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("koopx"):
            for name in (f"{node.module}.{alias.name}" for alias in node.names):
                yield name if name in FILES else node.module


def test_no_import_runs_in_a_circle():
    graph = {module: set(imported_by(module)) for module in FILES}
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(FILES)


def test_imports_run_downward():
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    folders = re.findall(r"^\| `(\w+)/` \|", page, re.MULTILINE)
    assert set(folders) == {path.parent.name for path in ROOT.glob("koopx/*/__init__.py")}
    depth = {folder: index for index, folder in enumerate(["__main__", "_cli", *folders])}
    for module in FILES.keys() - {"koopx"}:
        own = depth.get(module.split(".")[1], len(depth))
        for other in imported_by(module):
            assert depth.get(other.split(".")[1], len(depth)) >= own, (module, other)


def test_planning_loads_no_heavy_library():
    script = "import sys, koopx._workflow.rules; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert {"xarray", "numba", "scipy", "zarr", "matplotlib"}.isdisjoint(loaded)
