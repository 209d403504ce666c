"""Array types shared by all layers."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

#: Signed, so that ``1 - 2 * bits`` does what it says.
BitArray: TypeAlias = NDArray[np.int8]
FloatArray: TypeAlias = NDArray[np.floating[Any]]
IndexArray: TypeAlias = NDArray[np.intp]
#: Received samples or path gains, real or complex.
SampleArray: TypeAlias = NDArray[np.inexact[Any]]

Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | np.random.RandomState | None
