"""Array types, and ways to take a part of an array."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]


def batches(count: int, size: int) -> Iterator[slice]:
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def cross_section(frequencies: Indices, columns: Indices) -> tuple[slice, Indices, Indices]:
    """The index that picks these from an array of shape (2, frequencies, columns)."""
    return slice(None), frequencies[:, np.newaxis], columns
