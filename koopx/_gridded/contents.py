"""What the reader of any format gives: the file's arrays by name, not yet in memory if possible."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

#: An array in a group has its path for a name, as in tasks/psi.
Contents = dict[str, xr.Variable]

#: The attribute of a variable that cannot be used, with the reason.
FAULT = "koopx_fault"
#: The attribute of a coordinate that may be no more than the numbers of a table's rows.
COUNTER = "koopx_counter"
#: The key in the encoding of a variable that the file calls a coordinate.
IS_COORDINATE = "koopx_coordinate"
_UNNAMED = "unnamed_"


def unnamed_dims(count: int) -> list[str]:
    return [f"{_UNNAMED}{axis}" for axis in range(count)]


def is_bare(variable: xr.Variable) -> bool:
    """Tell whether the file does not name its axes."""
    return all(str(dim).startswith(_UNNAMED) for dim in variable.dims)


def bare(values: NDArray[Any]) -> xr.Variable:
    return xr.Variable(unnamed_dims(values.ndim), values)


class OnDemand(BackendArray):
    """Lets xarray read only what is selected from an array that takes slices."""

    def __init__(self, array: Any, is_reversed: bool = False) -> None:
        self.array, self.order = array, slice(None, None, -1 if is_reversed else 1)
        self.shape, self.dtype = tuple(array.shape)[self.order], np.dtype(array.dtype)
        if self.dtype.names:  # MATLAB's and older HDF5's complex numbers.
            self.dtype = np.result_type(self.dtype[0], 1j)

    def __getitem__(self, key: Any) -> Any:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._part)

    def _part(self, key: tuple[int | slice, ...]) -> NDArray[Any]:
        values = np.asarray(self.array[key[self.order]])
        if names := values.dtype.names:
            values = values[names[0]] + 1j * values[names[1]]
        return values.transpose(range(values.ndim)[self.order])

    def variable(self, dims: Any = None, attrs: Any = None) -> xr.Variable:
        """Return it with its fill values masked and its packing undone."""
        dims = dims or unnamed_dims(len(self.shape))
        chunks = getattr(self.array, "chunks", None)
        encoding = {"chunks": tuple(chunks)[self.order]} if chunks else {}
        raw = xr.Variable(dims, indexing.LazilyIndexedArray(self), attrs, encoding)
        options: Any = dict.fromkeys(["decode_times", "decode_timedelta", "decode_coords"], False)
        return xr.decode_cf(xr.Dataset({"values": raw}), **options).variables["values"]
