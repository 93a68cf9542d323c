"""What the solver takes in: measured sums, each with a list of its errors."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from polrange.analysis.arrays import Floats


@dataclass(frozen=True)
class Error:
    """One error of one measurement. Each array broadcasts to the shape of the measurement's value."""

    source: str
    """Its name in the budget."""
    size: Floats | float
    """How far one standard deviation of the error moves the value. NaN where nobody knows."""
    dof: Floats | float = np.inf
    """The degrees of freedom of `size`. The shared errors of one source count as a single estimate."""
    shared: Hashable | None = None
    """Errors with the same `source` and `shared` are one and the same error, so their sizes have a sign."""
    worst_case: bool = False
    """The signs of a shared error are not known. They are taken to add up in the worst way."""
    allowance: bool = False
    """The size is for a typical case, and the error may be far smaller. It must not hide a bad pair."""
    size_above: Floats | None = None
    """For an error that is not symmetric: how far the truth lies above the value. `size` is then below."""


@dataclass(frozen=True)
class Measurement:
    label: str
    """How messages name it."""
    antennas: tuple[str, ...]
    """Two names for a pair, whose value is the sum of theirs. One name for an antenna that is known."""
    frequency_hz: Floats
    """Ascending."""
    value: Floats
    """Real, shape (parts, frequencies). Each part is a problem of its own, with the same pairs."""
    errors: Sequence[Error]
