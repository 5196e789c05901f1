"""The types of bare arrays."""

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]
Integers = NDArray[np.int64]
#: Numbers of cells, or their indices along an axis.
Cells = NDArray[np.int32]
