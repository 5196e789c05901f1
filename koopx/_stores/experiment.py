"""Opening an experiment's results."""

import warnings
from os import PathLike
from pathlib import Path

import xarray as xr

from koopx._errors import KoopxError, KoopxWarning
from koopx._labels.datasets import with_own_names
from koopx._labels.provenance import warnings_of
from koopx._stores import layout
from koopx._stores.lazy import open_store


def open_experiment(folder: str | PathLike[str]) -> xr.DataTree:
    """Open ``<results>/<name>`` lazily.

    Parameters
    ----------
    folder
        The folder of one experiment.

    Returns
    -------
    xarray.DataTree
        A tree with the node ``"density"`` and one node ``"projections/n<n>"`` for each grid.
        Selecting one projection reads only its chunks, and a missing or damaged chunk is an error.

    Warns
    -----
    KoopxWarning
        For each warning of the run that made the results.

    Examples
    --------
    >>> tree = koopx.open_experiment("results/study")
    >>> tree["density"].density.dims
    ('K', 'n', 'observable', 'θ')
    """
    folder = Path(folder)
    if not (folder / layout.DENSITY).is_dir():
        inside = sorted(str(store.parent) for store in folder.glob(f"*/{layout.DENSITY}"))
        remedy = f"Choose one of: {', '.join(inside)}." if inside else "Has its run finished?"
        raise KoopxError(
            f"{folder} is no experiment's folder: it has no {layout.DENSITY}. {remedy}"
        )
    attrs = layout.attributes(folder / layout.DENSITY)
    for text in warnings_of(attrs):
        warnings.warn(f"{folder.name}, {text}", KoopxWarning, stacklevel=2)
    stores = {"density": folder / layout.DENSITY}
    for store in layout.projection_stores(folder):
        # A partial run leaves older ones.
        if layout.attributes(store).get("koopx_key") == attrs.get("koopx_key"):
            stores[f"projections/{store.stem}"] = store
    return xr.DataTree.from_dict(
        {node: with_own_names(open_store(path, chunks={})) for node, path in stores.items()}
    )
