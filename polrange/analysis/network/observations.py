"""All measurements as the rows of one linear system, on one frequency axis.

A pair gives x_i + x_j, whichever antenna transmitted. A known antenna, or standard, gives x_k. Antennas that
are taken as identical have one unknown between them, so their pair gives 2x.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from polrange.analysis.arrays import Floats, Indices, Mask, cross_section
from polrange.analysis.frequencies import merge
from polrange.analysis.names import natural_order
from polrange.analysis.network.errors import Errors, tabulate
from polrange.analysis.network.graph import Edge
from polrange.analysis.network.measurement import Measurement


@dataclass(frozen=True)
class Observations:
    columns: dict[str, int]
    """The unknown of each antenna, in the natural order of the names."""
    antennas: list[tuple[str, ...]]
    """The one or two antennas of each row."""
    labels: list[str]
    frequency_hz: Floats
    value: Floats
    """Shape (parts, frequencies, rows). NaN where a row lacks that frequency."""
    errors: list[Errors]
    unstated: Mask
    """Shaped like `value`. True where the size of one of the row's errors is not known."""
    last_is_angle: bool
    """The last part is in radians, and is known only up to whole turns."""

    @cached_property
    def unknown_count(self) -> int:
        return max(self.columns.values()) + 1

    @cached_property
    def edges(self) -> list[Edge]:
        return [(self.columns[names[0]], self.columns[names[-1]]) for names in self.antennas]

    @cached_property
    def ends(self) -> Indices:
        """Shape (2, rows)."""
        return np.array(self.edges).T

    @cached_property
    def is_standard(self) -> Mask:
        return np.array([len(names) == 1 for names in self.antennas])

    @cached_property
    def present(self) -> Mask:
        """Shape (frequencies, rows)."""
        return np.asarray(np.isfinite(self.value[0]))

    @cached_property
    def design(self) -> Floats:
        """The matrix A of value = A·x, shape (rows, unknowns)."""
        design, rows = np.zeros((len(self.antennas), self.unknown_count)), np.arange(len(self.antennas))
        design[rows, self.ends[0]] = 1
        design[rows, self.ends[1]] += ~self.is_standard
        return design

    @cached_property
    def variance(self) -> Floats:
        """The variance to weight each row with, shaped like `value`.

        An error that all pairs share is no reason to prefer one of them, so it is left out. It does count
        beside a standard, which is free of it.
        """
        count, variance = len(self.antennas), np.zeros(self.value.shape)
        for errors in self.errors:
            reach = np.bincount(errors.keys)[errors.keys]
            counts = (reach < count) | (count == 1) | self.is_standard.any()
            if errors.size_above is None:
                variance += errors.by_row(errors.variance * counts, count)
        return variance

    def subset(self, frequencies: Indices, rows: Indices) -> "Observations":
        """These rows at these frequencies, with only the unknowns that they hold. Both ascend."""
        if (frequencies.size, rows.size) == self.value.shape[1:]:
            return self
        kept = {int(old): new for new, old in enumerate(np.unique(self.ends[:, rows]))}
        new_row = np.full(len(self.antennas), -1)
        new_row[rows] = np.arange(rows.size)
        where = cross_section(frequencies, rows)
        return Observations(
            {name: kept[column] for name, column in self.columns.items() if column in kept},
            [self.antennas[row] for row in rows],
            [self.labels[row] for row in rows],
            self.frequency_hz[frequencies],
            self.value[where],
            [one.subset(frequencies, new_row) for one in self.errors if (new_row[one.rows] >= 0).any()],
            self.unstated[where],
            self.last_is_angle,
        )


def gather(
    measurements: Sequence[Measurement],
    *,
    identical: Sequence[Sequence[str]] = (),
    last_is_angle: bool = False,
) -> Observations:
    """One row for each measurement, in their order, at the frequencies that at least one pair has.

    Each item of `identical` names antennas that are taken to have the same value.
    """
    frequency_hz, indices = merge([one.frequency_hz for one in measurements])
    places = [slice(None) if one.size == frequency_hz.size else one for one in indices]
    shape = measurements[0].value.shape[0], frequency_hz.size
    value = np.full((len(measurements), *shape), np.nan)
    for row, measurement in enumerate(measurements):
        value[row][:, places[row]] = measurement.value
    value = np.ascontiguousarray(value.transpose(1, 2, 0))

    unstated, stated = np.zeros(value.shape, bool), []
    for errors in tabulate([one.errors for one in measurements], places, shape):
        if (unknown := np.isnan(errors.size)).any():
            unstated |= errors.by_row(unknown.astype(float), len(measurements)) > 0
            errors = replace(errors, size=np.where(unknown, 0, errors.size))
        if not unknown.any() or errors.size.any():
            stated.append(errors)

    names = natural_order(name for one in measurements for name in one.antennas)
    observations = Observations(
        _columns(names, identical),
        [one.antennas for one in measurements],
        [one.label for one in measurements],
        frequency_hz,
        value,
        stated,
        unstated,
        last_is_angle,
    )
    measured = observations.present[:, ~observations.is_standard].any(axis=1)
    return observations.subset(np.flatnonzero(measured), np.arange(len(measurements)))


def _columns(names: Sequence[str], identical: Sequence[Sequence[str]]) -> dict[str, int]:
    first = {name: number for number, name in enumerate(names)}
    for alike in identical:
        joined = {first[name] for name in alike if name in first}
        first = {name: min(joined) if number in joined else number for name, number in first.items()}
    order = sorted(set(first.values()))
    return {name: order.index(number) for name, number in first.items()}
