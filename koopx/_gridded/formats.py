"""The formats of data files. A new one takes a reader, and a line in ``READERS``."""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.io
import xarray as xr
import zarr
from numpy.typing import NDArray

from koopx._errors import KoopxError
from koopx._gridded.missing import mask_invalid
from koopx._gridded.tables import read_table

#: The HDF5 library is not thread-safe, and xarray locks only some of the calls to it.
HDF5 = threading.Lock()
#: Arrays by name, from a format that does not name their axes.
Arrays = dict[str, NDArray[Any]]
Contents = xr.Dataset | Arrays
_MATLAB_NUMBERS = (b"double", b"single", b"int", b"uint", b"logical")


def _netcdf(path: Path) -> Contents:
    dataset = xr.open_dataset(path, decode_times=False, decode_timedelta=False)
    for variable in dataset.variables.values():  # Marks it as subject to netCDF's default fills.
        variable.encoding.setdefault("source", str(path))
    return dataset


def _zarr(path: Path) -> Contents:
    node = zarr.open(path, mode="r")
    arrays = dict(node.arrays()) if isinstance(node, zarr.Group) else {"values": node}
    if not all(_zarr_dims(array) or not array.ndim for array in arrays.values()):
        return {name: _bare_zarr(array).values for name, array in arrays.items()}
    if isinstance(node, zarr.Array):
        return xr.Dataset({"values": (_zarr_dims(node), _bare_zarr(node).values)})
    raw = xr.open_dataset(path, engine="zarr", consolidated=False, decode_cf=False)
    if node.metadata.zarr_format == 2:
        for variable in raw.variables.values():
            _unmask_zero(variable.attrs)
    return xr.decode_cf(raw, decode_times=False, decode_timedelta=False)


def _zarr_dims(array: Any) -> Any:
    return getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS")


def _bare_zarr(array: Any) -> xr.DataArray:
    attrs = dict(array.attrs) | ({"_FillValue": array.fill_value} if array.fill_value else {})
    raw = xr.DataArray(array[...], attrs=attrs).to_dataset(name="values")
    return mask_invalid(xr.decode_cf(raw, decode_times=False, decode_timedelta=False)["values"])


def _unmask_zero(attrs: dict[Any, Any]) -> None:
    """Zarr 2 gives every array the fill value 0, which xarray takes for a mark of missing data."""
    if attrs.get("_FillValue") == 0 and "scale_factor" not in attrs:
        del attrs["_FillValue"]


def _npy(path: Path) -> Contents:
    return {"values": np.load(path, allow_pickle=False)}


def _npz(path: Path) -> Contents:
    arrays = {}
    with np.load(path, allow_pickle=False) as archive:
        for name in archive:
            with suppress(ValueError):  # Pickled objects, such as a dict of settings, stay unread.
                arrays[name] = archive[name]
    return arrays


def _matlab(path: Path) -> Contents:
    found = _matlab_hdf5(path) if h5py.is_hdf5(path) else _members(scipy.io.loadmat(path))
    return {name: values.squeeze() for name, values in found}


def _members(entries: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, NDArray[Any]]]:
    """Yield the numeric arrays, naming those in a struct as MATLAB does: run.u."""
    for name, entry in entries.items():
        if isinstance(entry, np.ndarray) and entry.dtype.names and entry.size == 1:
            fields = dict(zip(entry.dtype.names, entry.item(), strict=True))
            yield from _members(fields, f"{prefix}{name}.")
        elif isinstance(entry, np.ndarray) and entry.dtype.kind in "biufc":
            yield prefix + name, entry


def _matlab_hdf5(path: Path) -> Iterator[tuple[str, NDArray[Any]]]:
    """Version 7.3 stores the axes in reverse, and complex numbers as pairs."""
    with h5py.File(path, "r") as file:
        names: list[str] = []
        file.visit(names.append)
        for name in names:
            entry = file[name]
            kind = np.bytes_(entry.attrs.get("MATLAB_class", b"double"))
            internal = name.startswith("#") or "MATLAB_empty" in entry.attrs
            if (
                isinstance(entry, h5py.Dataset)
                and kind.startswith(_MATLAB_NUMBERS)
                and not internal
            ):
                values = entry[...].T
                values = values["real"] + 1j * values["imag"] if values.dtype.names else values
                yield name.replace("/", "."), values


READERS: dict[str, Callable[[Path], Contents]] = {
    ".nc": _netcdf,
    ".zarr": _zarr,
    ".npy": _npy,
    ".npz": _npz,
    ".mat": _matlab,
    ".csv": read_table,
    ".tsv": read_table,
    ".txt": read_table,
}


@contextmanager
def opened(path: Path) -> Iterator[Contents]:
    """Open a file by its suffix. Any folder is Zarr, and netCDF goes by many suffixes."""
    suffix = ".zarr" if path.is_dir() else path.suffix.casefold()
    with HDF5, ExitStack() as closing:
        try:
            contents = READERS.get(suffix, _netcdf)(path)
        except KoopxError:
            raise
        except Exception as error:
            raise KoopxError(
                f"cannot be read ({error}). The suffix tells the format: {', '.join(READERS)}."
            ) from error
        yield closing.enter_context(contents) if isinstance(contents, xr.Dataset) else contents
