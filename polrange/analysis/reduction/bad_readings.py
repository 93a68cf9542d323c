"""Readings that do not belong to the scan."""

from collections.abc import Callable, Iterable

import numpy as np

from polrange.analysis.arrays import Complexes, Indices
from polrange.analysis.inputs import Samples


def find_bad_readings(samples: Samples, blocks: Callable[[], Iterable[Complexes]]) -> Indices:
    """Their places in `samples`. So far, these are the readings that are all zero."""
    return np.flatnonzero(np.concatenate([~block.any(axis=1) for block in blocks()]))
