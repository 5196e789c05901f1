"""Copy some of the figures of config/ into the docs, with a palette that keeps them small.

Arguments name the pictures to remake. By default all are.
"""

import re
import subprocess
import sys
from functools import partial
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).parents[1]
#: These guides show what their first example draws, in a file of this name.
GUIDES = {
    "own-map": "rotor",
    "flows": "pendulum",
    "energy-surfaces": "sections",
    "attractors": "phase",
    "recorded-data": "probes",
    "sweeps": "kicks",
    "figures": "paper",
}
FIGURES = {
    **{f"guide_{page}": f"guides/{name}.png" for page, name in GUIDES.items()},
    "method": "guides/method.png",
    "first_run": "chirikov/figures/density_g.png",
    "chirikov_density": "paper/chirikov/figures/density_g.png",
    "chirikov_heatmap": "paper/chirikov_fine/figures/heatmap_g-K.png",
    "chirikov_period2": "paper/chirikov/figures/projection_g-period2-n2000.png",
    "chirikov_period3": "paper/chirikov/figures/projection_g-period3-n2000.png",
    "chirikov_period4": "paper/chirikov/figures/projection_g-period4-n2000.png",
    "cat_density": "paper/cat/figures/density_g3.png",
    "anzai_density": "paper/anzai/figures/density_g.png",
    "abc_invariant": "paper/abc/figures/projection_g-invariant-n256.png",
    "pendulum_density": "flows/pendulum/figures/density_p.png",
    "pendulum_slow": "flows/pendulum/figures/projection_p-slow-n1000.png",
    "gyre_invariant": "flows/double_gyre/figures/projection_g-invariant-n700.png",
    "lorenz_main": "flows/lorenz/figures/projection_z-main-n100000.png",
    "lorenz_density": "flows/lorenz/figures/density_z.png",
    "henon_heiles_invariant": "flows/henon_heiles/figures/projection_g-invariant-n400.png",
    "abc_flow_invariant": "flows/abc_flow/figures/projection_g-invariant-n160.png",
}

(folder := ROOT / "results/guides").mkdir(exist_ok=True)
python = partial(subprocess.run, cwd=folder, check=True)
python([sys.executable, ROOT / "docs/make_diagram.py", "method.png"])
for guide in GUIDES:
    page = (ROOT / f"docs/{guide}.md").read_text(encoding="utf-8")
    for language, code in re.findall("```(python|yaml)\n(.*?)```", page, re.DOTALL):
        if language == "python":
            python([sys.executable, "-c", code])
            break
        (folder / "config.yaml").write_text(code, encoding="utf-8")
        python([sys.executable, "-m", "koopx", "run", "config.yaml"])

(ROOT / "docs/gallery").mkdir(exist_ok=True)
for name, source in FIGURES.items():
    if sys.argv[1:] and name not in sys.argv:
        continue
    with Image.open(ROOT / "results" / source) as image:
        small = image.convert("RGB")
    small.thumbnail((1200, 1400), Image.Resampling.LANCZOS)
    small = small.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2, dither=Image.Dither.NONE)
    small.save(ROOT / "docs/gallery" / f"{name}.png", optimize=True)
