"""Results in netCDF, which has no standard complex type, and which some readers want in ASCII."""

import json
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from koopx._disk.atomic import appearing
from koopx._errors import KoopxError
from koopx._gridded.formats import HDF5
from koopx._labels.provenance import require_known_format, warn
from koopx._labels.variables import THETA, VARIABLES
from koopx._text import ascii_names

#: The attribute that has each name that was respelled, by its spelling in the file.
_NAMES = "koopx_names"
_PARTS = {"real": ", real part", "imag": ", imaginary part"}


def save(result: xr.Dataset | xr.DataTree, path: str | PathLike[str]) -> Path:
    """Write a result to one netCDF file, with its settings and warnings.

    Complex variables are split, as in ``projection_real`` and ``projection_imag``, and θ is spelled
    ``theta``, so any program can read the file. `load` undoes both.

    Parameters
    ----------
    result
        A dataset or a tree that koopx returned.
    path
        A file name that ends in ``.nc``. An earlier file is replaced once the new one is whole.

    Returns
    -------
    pathlib.Path
        The file.

    Examples
    --------
    >>> bands = {"slow": {"interval": [-1, 1]}}
    >>> result = koopx.spectrum("cat", "cos(2*pi*x1)", 100, alpha=0.5, projections=bands)
    >>> koopx.load(koopx.save(result, "cat.nc")).projection.equals(result.projection)
    True
    """
    if (path := Path(path).expanduser()).suffix.casefold() != ".nc":
        raise KoopxError(f"koopx.save writes netCDF, so name the file '{path.stem}.nc'.")
    if not isinstance(result, xr.Dataset | xr.DataTree):
        raise KoopxError(f"Cannot save a {type(result).__name__}. Pass the whole result.")
    nodes = result.to_dict() if isinstance(result, xr.DataTree) else {"/": result}
    with appearing(path) as draft:
        for group, dataset in nodes.items():
            # Computed first, since a lazy result may itself need the lock to read a file.
            write_netcdf(dataset.compute(), draft, group)
    return path


def load(path: str | PathLike[str]) -> xr.Dataset | xr.DataTree:
    """Read a file of `save` or of ``koopx export`` into memory, and repeat its warnings.

    Parameters
    ----------
    path
        The file.

    Returns
    -------
    xarray.Dataset or xarray.DataTree
        The result as it was saved.

    Examples
    --------
    >>> file = koopx.save(koopx.spectrum("cat", "cos(2*pi*x1)", 100, alpha=0.5), "cat.nc")
    >>> koopx.load(file).density.dims
    ('observable', 'θ')
    """
    try:
        with HDF5, xr.open_datatree(Path(path).expanduser(), engine="h5netcdf") as tree:
            nodes = {name: _restored(each.load()) for name, each in tree.to_dict().items()}
    except (OSError, ValueError) as error:
        raise KoopxError(f"Cannot read {path}: {error}. Name a file of koopx.save.") from None
    require_known_format((main := nodes.get("/density", nodes["/"])).attrs, str(path))
    warn(main)
    return xr.DataTree.from_dict(nodes) if len(nodes) > 1 else main


def write_netcdf(dataset: xr.Dataset, path: Path, group: str = "/") -> None:
    dataset = _portable(dataset)
    options: dict[str, Any] = {"mode": "a" if path.exists() else "w", "group": group}
    no_fill = {name: {"_FillValue": None} for name in dataset.variables}
    with HDF5:
        dataset.to_netcdf(path, engine="h5netcdf", encoding=no_fill, **options)


def _portable(dataset: xr.Dataset) -> xr.Dataset:
    dataset = dataset.drop_encoding()
    if THETA in dataset.coords:  # θ takes that name.
        dataset = dataset.drop_vars("theta", errors="ignore")
    for name, variable in list(dataset.data_vars.items()):
        if variable.dtype.kind == "c":
            for suffix, part in _PARTS.items():
                described = f"{variable.attrs.get('long_name', name)}{part}"
                values = getattr(variable, suffix)
                dataset[f"{name}_{suffix}"] = values.assign_attrs(long_name=described)
            del dataset[name]
    for name, text in list(dataset.variables.items()):
        if text.dtype.kind in "OT" and all(isinstance(each, str) for each in text.values.flat):
            dataset[name] = text.copy(data=np.array(text.values.tolist(), dtype=str))
    names = ascii_names(str(name) for name in dataset.variables)
    changed = {old: new for old, new in names.items() if old != new}
    record = {_NAMES: json.dumps({new: old for old, new in changed.items()})} if changed else {}
    return dataset.rename(changed).assign_attrs(record)


def _restored(dataset: xr.Dataset) -> xr.Dataset:
    dataset = dataset.drop_encoding()
    dataset = dataset.rename(json.loads(dataset.attrs.pop(_NAMES, "{}")))
    for name in [str(each).removesuffix("_imag") for each in dataset if "_imag" in str(each)]:
        if all(f"{name}_{suffix}" in dataset for suffix in _PARTS):
            real, imag = (dataset[f"{name}_{suffix}"] for suffix in _PARTS)
            described = {"long_name": real.attrs["long_name"].removesuffix(_PARTS["real"])}
            dataset[name] = (real + 1j * imag).assign_attrs(real.attrs | described)
            dataset = dataset.drop_vars([real.name, imag.name])
    if THETA in dataset.coords:
        theta = dataset[THETA]
        dataset.coords["theta"] = xr.Variable(theta.dims, theta.values, VARIABLES["theta"].attrs)
    return dataset
