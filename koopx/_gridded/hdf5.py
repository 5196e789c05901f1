"""HDF5 files that are not netCDF: plain ones, those with dimension scales, and MATLAB's."""

from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np

from koopx._gridded.contents import IS_COORDINATE, Contents, OnDemand, unnamed_dims

_MATLAB_NUMBERS = (b"double", b"single", b"int", b"uint", b"logical")


def is_netcdf(file: h5py.File) -> bool:
    marks = {"_NCProperties", "_Netcdf4Dimid", "_Netcdf4Coordinates"}
    entries = [file, *(dataset for _, dataset in _datasets(file))]
    return any(marks.intersection(entry.attrs) for entry in entries)


def read_plain(file: h5py.File) -> Contents:
    contents: Contents = {}
    scale_dims: dict[str, str] = {}
    for name, dataset in _datasets(file):
        if not dataset.is_scale:
            dims = [
                _dim_name(dim, blank)
                for dim, blank in zip(dataset.dims, unnamed_dims(dataset.ndim), strict=True)
            ]
            dims = dims if len(set(dims)) == len(dims) else unnamed_dims(dataset.ndim)
            contents[name] = OnDemand(dataset).variable(dims, _attributes(dataset))
            scale_dims |= {
                s.name: d for d, dim in zip(dims, dataset.dims, strict=True) for s in dim.values()
            }
    for name, dataset in _datasets(file):
        if dataset.is_scale:
            dim = scale_dims.get(dataset.name)
            scale = OnDemand(dataset).variable(dim and [dim], _attributes(dataset))
            scale.encoding[IS_COORDINATE] = True
            known_as = f"{name.rpartition('/')[0]}/{_scale_name(dataset)}".lstrip("/")
            contents[name if known_as in contents else known_as] = scale
    return contents


def read_matlab(file: h5py.File) -> Contents:
    """Version 7.3 stores the axes in reverse."""
    return {
        name.replace("/", "."): OnDemand(dataset, is_reversed=True).variable().squeeze()
        for name, dataset in _datasets(file)
        if np.bytes_(dataset.attrs.get("MATLAB_class", b"double")).startswith(_MATLAB_NUMBERS)
        if not name.startswith("#") and "MATLAB_empty" not in dataset.attrs
    }


def _datasets(file: h5py.File) -> Iterator[tuple[str, h5py.Dataset]]:
    names: list[str] = []
    file.visit(names.append)
    for name in names:
        if isinstance(entry := file[name], h5py.Dataset) and entry.shape is not None:
            is_pair = entry.dtype.names in (("real", "imag"), ("re", "im"))
            if entry.dtype.kind in "biufcS" or is_pair:
                yield name, entry


def _dim_name(dim: Any, blank: str) -> str:
    scales = dim.values()
    return str(
        dim.label or (_scale_name(scales[0]) + "_index" * bool(scales[1:]) if scales else blank)
    )


def _scale_name(scale: h5py.Dataset) -> str:
    return str(_attributes(scale).get("NAME") or scale.name).rpartition("/")[2]


def _attributes(dataset: h5py.Dataset) -> dict[str, Any]:
    """Writers in C and Fortran store text as bytes, and one number as a list."""
    attrs = {}
    for key in dataset.attrs.keys() - {"DIMENSION_LIST", "REFERENCE_LIST"}:
        value = dataset.attrs[key]
        value = value.flat[0] if isinstance(value, np.ndarray) and value.size == 1 else value
        attrs[key] = value.decode(errors="replace") if isinstance(value, bytes) else value
    return attrs
