"""The errors of all rows as arrays, and the variance that they give to any linear function of the rows."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from polrange.analysis.arrays import Floats, Indices, cross_section
from polrange.analysis.network.measurement import Error

# An error of this size already says that the value is worthless. A larger one would overflow.
_LARGEST_SIZE = 1e3


@dataclass(frozen=True)
class Errors:
    """Errors of one source. Each entry acts on one row, and entries with the same key are one error."""

    source: str
    rows: Indices
    keys: Indices
    """Both have shape (entries,). The keys ascend."""
    size: Floats
    """Shape (parts, frequencies, entries)."""
    inverse_dof: Floats | None
    """Shaped like `size`. None if the sizes are exact."""
    size_above: Floats | None
    shared: bool
    worst_case: bool
    allowance: bool

    @cached_property
    def starts(self) -> Indices:
        """The first entry of each error."""
        return np.flatnonzero(np.diff(self.keys, prepend=-1))

    @property
    def independent(self) -> bool:
        return self.starts.size == self.keys.size

    @cached_property
    def variance(self) -> Floats:
        return self.size**2

    def subset(self, frequencies: Indices, new_row: Indices) -> "Errors":
        """`new_row` gives each row's new number, or −1 to leave it out."""
        entries = np.flatnonzero(new_row[self.rows] >= 0)
        where = cross_section(frequencies, entries)
        return replace(
            self,
            rows=new_row[self.rows[entries]],
            keys=self.keys[entries],
            size=self.size[where],
            inverse_dof=None if self.inverse_dof is None else self.inverse_dof[where],
            size_above=None if self.size_above is None else self.size_above[where],
        )

    def by_error(self, values: Floats) -> Floats:
        """Add up the entries of each error, along the last axis."""
        return values if self.independent else np.add.reduceat(values, self.starts, axis=-1)

    def by_row(self, values: Floats, row_count: int) -> Floats:
        """Add up the entries of each row, along the last axis."""
        return np.asarray(values @ (self.rows[:, np.newaxis] == np.arange(row_count)).astype(float))

    def propagate(self, sensitivity: Floats) -> tuple[Floats, Floats, Floats]:
        """The variance of y = S·value below and above y, and its term u⁴/ν of the Welch–Satterthwaite sum.

        `sensitivity` is S, shape (parts, frequencies, outputs, rows). Each result has shape (parts,
        frequencies, outputs). One error e moves y by S·size·e. So the entries of one error add before they
        are squared, and different errors add after.
        """
        own = sensitivity[..., self.rows]
        if self.size_above is not None:
            rising, falling, upward = np.maximum(own, 0) ** 2, np.minimum(own, 0) ** 2, self.size_above**2
            below = weighted_sum(rising, self.variance) + weighted_sum(falling, upward)
            return below, weighted_sum(rising, upward) + weighted_sum(falling, self.variance), 0 * below

        squared = own**2
        variance = unshared = weighted_sum(squared, self.variance)
        if not self.independent:
            moves = own * self.size[..., np.newaxis, :]
            variance = (self.by_error(abs(moves) if self.worst_case else moves) ** 2).sum(axis=-1)
        if self.inverse_dof is None:
            return variance, variance, 0 * variance
        if not self.shared:
            return variance, variance, weighted_sum(squared**2, self.variance**2 * self.inverse_dof)
        mean_inverse = weighted_sum(squared, self.variance * self.inverse_dof) / np.maximum(unshared, 1e-300)
        return variance, variance, variance**2 * mean_inverse


def weighted_sum(weights: Floats, values: Floats) -> Floats:
    """Shapes (..., outputs, n) and (..., n) give (..., outputs)."""
    return np.asarray((weights @ values[..., np.newaxis])[..., 0])


def tabulate(
    by_row: Sequence[Sequence[Error]], places: Sequence[Indices | slice], shape: tuple[int, int]
) -> list[Errors]:
    """`places` says where each row's frequencies lie among all; `shape` is (parts, frequencies).

    Sizes that nobody knows stay NaN.
    """
    kinds: dict[tuple[str, bool, bool, bool, bool], dict[Hashable, list[tuple[int, Error]]]] = {}
    for row, errors in enumerate(by_row):
        for number, error in enumerate(errors):
            shared, skewed = error.shared is not None, error.size_above is not None
            kind = kinds.setdefault((error.source, shared, error.worst_case, error.allowance, skewed), {})
            kind.setdefault(error.shared if shared else (row, number), []).append((row, error))

    def filled(entries: list[tuple[int, Error]], field: str, blank: float) -> Floats:
        # Filling is quicker with frequency last.
        values = np.full((len(entries), *shape), blank)
        for entry, (row, error) in enumerate(entries):
            values[entry][:, places[row]] = getattr(error, field)
        return np.ascontiguousarray(values.transpose(1, 2, 0))

    tables = []
    for (source, shared, worst_case, allowance, skewed), errors_by_key in kinds.items():
        entries = [entry for group in errors_by_key.values() for entry in group]
        estimated = any(np.isfinite(error.dof).any() for _, error in entries)
        tables.append(
            Errors(
                source,
                np.array([row for row, _ in entries]),
                np.repeat(np.arange(len(errors_by_key)), [len(group) for group in errors_by_key.values()]),
                np.clip(filled(entries, "size", 0.0), -_LARGEST_SIZE, _LARGEST_SIZE),
                1 / np.fmax(filled(entries, "dof", np.inf), 1e-3) if estimated else None,
                np.minimum(filled(entries, "size_above", 0.0), _LARGEST_SIZE) if skewed else None,
                shared,
                worst_case,
                allowance,
            )
        )
    return tables
