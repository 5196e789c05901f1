"""The estimator in docs/architecture.md works in a copy of koopx, once it is registered."""

import os
import re
import shutil
import sys

import numpy as np
import pytest

from tests.project import KOOPX, ROOT, Project

IN_PYTHON = """
import koopx
result = koopx.spectrum(
    "translation", "exp(2j*pi*x1)", method="periodogram", parameters={"omega1": [0.25]}, lazy=True
)
print(result.density.compute().idxmax("θ").item())
"""


@pytest.mark.slow
def test_one_folder_and_one_registration_make_an_estimator(tmp_path):
    package = tmp_path / "copy/koopx"
    for name in ("koopx", "workflow"):
        shutil.copytree(ROOT / name, package.parent / name, ignore=lambda *_: ["__pycache__"])
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    [(path, code)] = re.findall(r"```python\n# (\S+)\n(.*?)```", page, re.DOTALL)
    (file := package.parent / path).parent.mkdir()
    file.write_text(code, encoding="utf-8")
    registry = package / "_estimators/registry.py"
    text = registry.read_text().replace("\nBY_METHOD =", "ESTIMATORS += [Periodogram]\nBY_METHOD =")
    registry.write_text(f"from koopx._estimators.periodogram.estimator import Periodogram\n{text}")

    project = Project(
        tmp_path,
        map="translation",
        parameters={"omega1": [0.125, 0.25]},
        method="periodogram",
        steps=[64, 128],
        n=None,
        projections=None,
        figures=True,
    )
    env = os.environ | {"PYTHONPATH": str(package.parent)}
    assert "periodogram" in project.call(*KOOPX, "check", "config.yaml", env=env)
    project.call(*KOOPX, "run", "config.yaml", env=env)
    peaks = project.open().density.idxmax("θ").squeeze("observable")
    np.testing.assert_allclose(peaks.T, [[np.pi / 4, np.pi / 2]] * 2, atol=0.02)
    assert peaks.dims == ("omega1", "steps")
    printed = project.call(sys.executable, "-c", IN_PYTHON, env=env)
    assert float(printed) == pytest.approx(np.pi / 2, abs=0.002)
