"""The type of an array of floats, and equality for the arrays that results hold."""

from typing import TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]

SAME_ARRAY = attrs.cmp_using(eq=np.array_equal)  # for the `eq` of a field
