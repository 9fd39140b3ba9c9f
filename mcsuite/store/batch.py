"""The unit of storage, and of error estimation."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Batch:
    """The results of a range of realisations, at one point or at several that share them."""

    points: NDArray[np.int64]
    """Shape (point, axis): indices into the store's grid."""
    slot: int
    realisations: range
    means: Mapping[str, NDArray[np.float64]]
    """Shape (point,) or (point, bin)."""
    samples: Mapping[str, NDArray[np.float64]]
    """Shape (point, realisation). Empty unless samples are kept."""
