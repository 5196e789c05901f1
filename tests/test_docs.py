"""The manual's code runs, its links lead somewhere, and its layers are the real ones."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import koopx
from koopx._config.loading import load_config
from koopx._config.models import Experiment
from koopx._dynamics.settings import SystemSettings
from koopx._workflow.plan import Plan
from tests import reference as ref
from tests.project import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def flow_claims(pendulum, **_):
    exact = ref.pendulum_density(pendulum.frequency, 0.05)
    assert ref.l1_error(pendulum.density.values, exact) < 2 * pendulum.density_error.item() < 0.1


def readme_claims(result, **_):
    assert Path("density.png").stat().st_size > 10_000 < Path("islands.png").stat().st_size
    assert result.band_mass.item() > 3 * 0.04 / (2 * np.pi)  # Islands stand out of a flat density.


def python_claims(result, samples, reduced, later, coupling, **_):
    assert reduced.band_mass.item() == pytest.approx(0.5, abs=0.02)
    assert (abs(later) ** 2).mean() == pytest.approx(reduced.band_mass.item())
    inner = (samples.samples[0].conj() * samples.samples[1]).mean()
    assert coupling.mean() * 2 * np.pi == pytest.approx(inner.item(), abs=1e-3)
    assert abs(result.density * 2 * np.pi - 1).mean() < 0.05


CLAIMS = {"README.md": readme_claims, "python.md": python_claims, "flows.md": flow_claims}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code = "\n".join(blocks(page, "python"))
    if "open_experiment(" in code:
        (tmp_path / "config.yaml").write_text(blocks(page, "yaml")[0], encoding="utf-8")
        subprocess.run([sys.executable, "-m", "koopx", "run", "config.yaml"], check=True)
    exec(code, names := {})
    CLAIMS.get(page.name, lambda **_: None)(**{k: v for k, v in names.items() if k[0] != "_"})
    (tmp_path / "maps.py").write_text(code, encoding="utf-8")
    for text in blocks(page, "yaml"):
        (tmp_path / "config.yaml").write_text(text, encoding="utf-8")
        for plan in Plan(load_config([tmp_path / "config.yaml"])):
            if plan.settings.trajectory:
                assert plan.estimator.record.largest.length > 100
                continue
            settings, point = plan.settings, plan.spectra[-1].parameters
            system = {key: getattr(settings, key) for key in ("map", "flow")}
            system |= settings.plain(*SystemSettings.model_fields.keys() - system.keys())
            size = {plan.estimator.size_name: 100}
            result = koopx.spectrum(
                observables=settings.observables, parameters=point, alpha=2, **system, **size
            )
            mass = (
                result.density.mean(result.density.dims[-1]) * 2 * (settings.max_frequency or np.pi)
            )
            np.testing.assert_allclose(mass, result.norm_squared, rtol=1e-3)
            assert result.displacement_rms < 1
    for link in re.findall(r"\]\(([^)#]+)[^)]*\)", page.read_text(encoding="utf-8")):
        assert link.startswith("https://") or (page.parent / link).exists()


def test_the_keys_are_arguments_but_for_three():
    arguments = inspect.signature(koopx.spectrum).parameters
    assert Experiment.model_fields.keys() - arguments.keys() == {"name", "exact", "figures"}


def test_every_key_is_documented():
    page = (ROOT / "docs/config.md").read_text(encoding="utf-8")
    assert [key for key in Experiment.model_fields if f"| `{key}" not in page] == []
