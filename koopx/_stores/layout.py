"""Where an experiment's results lie in its folder."""

import json
import os
import re
from pathlib import Path
from typing import Any

DENSITY = "density.zarr"
FIGURES = "figures"
CAPTIONS = "captions.txt"
STORE_OF_STAGE = {
    "discretize": "permutation.zarr",
    "decompose": "cycles.zarr",
    "sample": "samples.zarr",
    "evaluate": "spectrum.zarr",
    "manifest": "manifest.json",
}


def stage_path(stage: str, point: str) -> str:
    return f"stages/{stage}/{point}/{STORE_OF_STAGE[stage]}"


def projections_path(n: int | str) -> str:
    return f"projections/n{n}.zarr"


def projection_stores(experiment: Path) -> list[Path]:
    """Return those that exist, from the coarsest grid to the finest."""
    found = experiment.glob(projections_path("*"))
    stores = [store for store in found if re.fullmatch("n[0-9]+", store.stem)]
    return sorted(stores, key=lambda store: int(store.stem[1:]))


def gathered_outputs(experiment: Path) -> list[Path]:
    """Return those that exist. A folder of figures without captions is the user's own."""
    figures = [path.parent for path in experiment.glob(f"{FIGURES}/{CAPTIONS}")]
    return [*experiment.glob(DENSITY), *projection_stores(experiment), *figures]


def on_disk(name: str) -> str:
    """Names inside a store are in UTF-8, whatever the locale."""
    return os.fsdecode(name.encode("utf-8"))


def root_metadata(store: Path) -> dict[str, Any]:
    return dict(json.loads((store / "zarr.json").read_bytes()))


def attributes(store: Path) -> dict[str, Any]:
    """Return a store's attributes without loading Zarr, or none if they cannot be read."""
    try:
        return dict(root_metadata(store)["attributes"])
    except (OSError, ValueError, KeyError):
        return {}
