"""Names for the array types that the mathematics passes around."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]
Mask = NDArray[np.bool_]
Days = NDArray[np.int32]
"""Days since 1970-01-01."""
