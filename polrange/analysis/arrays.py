"""Array types, and ways to take a part of an array."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

_BAND_VALUES = 250_000


def batches(count: int, size: int) -> Iterator[slice]:
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def frequency_bands(count: int, values_each: int) -> Iterator[slice]:
    """Bands narrow enough that an array with `values_each` for each frequency stays small."""
    return batches(count, max(1, _BAND_VALUES // values_each))


def cross_section(frequencies: Indices, columns: Indices) -> tuple[slice, Indices, Indices]:
    """The index that picks these from an array of shape (2, frequencies, columns)."""
    return slice(None), frequencies[:, np.newaxis], columns


def power_of(values: Complexes) -> Floats:
    """|values|², without the square root that `abs` takes."""
    return np.asarray(values.real**2 + values.imag**2)
