"""The formats of data files. A new one takes a reader, and a line in ``READERS``."""

import threading
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.io
import xarray as xr
import zarr

from koopx._errors import KoopxError
from koopx._gridded import hdf5
from koopx._gridded.contents import IS_COORDINATE, Contents, OnDemand, bare
from koopx._gridded.tables import read_table
from koopx._gridded.text_tables import table_bytes

#: The HDF5 library is not thread-safe, and xarray locks only some of the calls to it.
HDF5 = threading.RLock()
#: Takes a file, and a stack on which to leave what has to stay open while its arrays are read.
Reader = Callable[[Path, ExitStack], Contents]


def _netcdf(path: Path, closing: ExitStack) -> Contents:
    if h5py.is_hdf5(path):
        with ExitStack() as trial:
            if not hdf5.is_netcdf(file := trial.enter_context(h5py.File(path, "r"))):
                closing.push(trial.pop_all())
                return hdf5.read_plain(file)
    else:
        _require_whole(path)
    contents: Contents = {}
    options: Any = {"decode_times": False, "decode_timedelta": False, "cache": False}
    groups = (
        xr.open_groups(path, **options)
        if h5py.is_hdf5(path)
        else {"/": xr.open_dataset(path, **options)}
    )
    for group, dataset in groups.items():
        for name, variable in closing.enter_context(dataset).variables.items():
            variable.encoding.setdefault("source", str(path))  # So netCDF's default fills count.
            variable.encoding[IS_COORDINATE] = name in dataset.coords
            contents[f"{group}/{name}".lstrip("/")] = variable
    return contents


def _require_whole(path: Path) -> None:
    """netCDF's library would read what is missing from a classic file as zeros."""
    with xr.open_dataset(path, decode_cf=False, create_default_indexes=False) as raw:
        is_short = raw.nbytes > path.stat().st_size
    with path.open("rb") as stream:
        if not is_short and stream.read(4) in (b"CDF\x01", b"CDF\x02"):
            try:  # SciPy also counts the header.
                scipy.io.netcdf_file(path, mmap=True).close()
            except ValueError:
                is_short = True
    if is_short:
        raise KoopxError("it is shorter than its header says. Copy or write it again.")


def _zarr(path: Path, closing: ExitStack) -> Contents:
    node = zarr.open(path, mode="r")
    members = node.members(max_depth=None) if isinstance(node, zarr.Group) else [("values", node)]
    arrays = {name: array for name, array in members if isinstance(array, zarr.Array)}
    contents: Contents = {}
    for group in sorted({name.rpartition("/")[0] for name in arrays}):
        own = {name: array for name, array in arrays.items() if name.rpartition("/")[0] == group}
        if isinstance(node, zarr.Array) or not all(
            _zarr_dims(a) or not a.ndim for a in own.values()
        ):
            contents |= {name: _zarr_array(array) for name, array in own.items()}
            continue
        options: Any = {"consolidated": False, "decode_cf": False, "cache": False}
        raw = xr.open_dataset(path, engine="zarr", group=group or None, **options)
        for variable in raw.variables.values() if node.metadata.zarr_format == 2 else ():
            _unmask_zero(variable.attrs)
        dataset = xr.decode_cf(raw, decode_times=False, decode_timedelta=False)
        for name, variable in dataset.variables.items():
            variable.encoding[IS_COORDINATE] = name in dataset.coords
            contents[f"{group}/{name}".lstrip("/")] = variable
    return contents


def _zarr_dims(array: Any) -> Any:
    return getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS")


def _zarr_array(array: Any) -> xr.Variable:
    attrs = dict(array.attrs) | ({"_FillValue": array.fill_value} if array.fill_value else {})
    return OnDemand(array).variable(_zarr_dims(array), attrs)


def _unmask_zero(attrs: dict[Any, Any]) -> None:
    """Zarr 2 gives every array the fill value 0, which xarray takes for a mark of missing data."""
    if attrs.get("_FillValue") == 0 and "scale_factor" not in attrs:
        del attrs["_FillValue"]


def _npy(path: Path, closing: ExitStack) -> Contents:
    return {"values": bare(np.load(path, "r", allow_pickle=False))}


def _npz(path: Path, closing: ExitStack) -> Contents:
    arrays = {}
    with np.load(path, allow_pickle=False) as archive:
        for name in archive:
            with suppress(ValueError):  # Pickled objects, such as a dict of settings, stay unread.
                arrays[name] = bare(archive[name])
    return arrays


def _matlab(path: Path, closing: ExitStack) -> Contents:
    if h5py.is_hdf5(path):
        return hdf5.read_matlab(closing.enter_context(h5py.File(path, "r")))
    return dict(_members(scipy.io.loadmat(path)))


def _members(entries: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, xr.Variable]]:
    """Yield the numeric arrays, naming those in a struct as MATLAB does: run.u."""
    for name, entry in entries.items():
        if isinstance(entry, np.ndarray) and entry.dtype.names and entry.size == 1:
            fields = dict(zip(entry.dtype.names, entry.item(), strict=True))
            yield from _members(fields, f"{prefix}{name}.")
        elif isinstance(entry, np.ndarray) and entry.dtype.kind in "biufc":
            yield prefix + name, bare(entry.squeeze())


def _table(path: Path, closing: ExitStack) -> Contents:
    return read_table(path)


READERS: dict[str, Reader] = {
    **dict.fromkeys([".nc", ".h5"], _netcdf),
    ".zarr": _zarr,
    ".npy": _npy,
    ".npz": _npz,
    ".mat": _matlab,
    **dict.fromkeys([".csv", ".tsv", ".txt", ".dat", ".vec"], _table),
}


def _reader(path: Path) -> Reader:
    """Any folder is Zarr, and netCDF and HDF5 go by many suffixes, as does text."""
    if path.is_dir():
        return _zarr
    with path.open("rb") as stream:
        head = stream.read(1024)
    is_netcdf = head[:4] in (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
    suffix = path.suffix.casefold()
    return (
        _netcdf
        if is_netcdf and suffix != ".mat"
        else READERS.get(suffix, _netcdf if b"\0" in head else _table)
    )


def bytes_to_open(path: Path) -> int:
    """Return the memory that a file takes before any array is selected."""
    reader = _reader(path)
    if reader is _npz:
        with zipfile.ZipFile(path) as archive:
            return sum(member.file_size for member in archive.infolist())
    if reader is _matlab and not h5py.is_hdf5(path):
        sizes = (8 * int(np.prod(shape)) for _, shape, _ in scipy.io.whosmat(path))
        return max(sum(sizes), path.stat().st_size)
    return table_bytes(path) if reader is _table else path.stat().st_size * (reader is _npy)


@contextmanager
def opened(path: Path, tables: Callable[[Path], Contents] = read_table) -> Iterator[Contents]:
    """``tables`` reads text tables, whose rows may be points or times."""
    with HDF5, ExitStack() as closing:
        try:
            contents = (
                tables(path) if (reader := _reader(path)) is _table else reader(path, closing)
            )
        except KoopxError:
            raise
        except Exception as error:
            raise KoopxError(
                f"cannot be read ({error}). The suffix tells the format: {', '.join(READERS)}."
            ) from error
        yield contents
