"""Copy some of the paper's figures into the docs, with a palette that keeps them small."""

from pathlib import Path

from PIL import Image

ROOT = Path(__file__).parents[1]
FIGURES = {
    "chirikov_density": "chirikov/figures/density_g.png",
    "chirikov_heatmap": "chirikov_fine/figures/heatmap_g-K.png",
    "chirikov_period2": "chirikov/figures/projection_g-period2-n2000.png",
    "chirikov_period3": "chirikov/figures/projection_g-period3-n2000.png",
    "chirikov_period4": "chirikov/figures/projection_g-period4-n2000.png",
    "cat_density": "cat/figures/density_g3.png",
    "anzai_density": "anzai/figures/density_g.png",
    "abc_invariant": "abc/figures/projection_g-invariant-n256.png",
}

(ROOT / "docs/gallery").mkdir(exist_ok=True)
for name, source in FIGURES.items():
    with Image.open(ROOT / "results/paper" / source) as image:
        small = image.convert("RGB")
    small.thumbnail((1200, 1400), Image.Resampling.LANCZOS)
    small = small.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2, dither=Image.Dither.NONE)
    small.save(ROOT / "docs/gallery" / f"{name}.png", optimize=True)
