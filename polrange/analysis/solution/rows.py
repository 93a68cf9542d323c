"""A campaign's scans as the rows of two linear systems, one for polarization and one for gain."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from polrange.analysis.inputs import PairRatio
from polrange.analysis.network.groups import Network
from polrange.analysis.network.measurement import Measurement
from polrange.analysis.solution import measurements
from polrange.analysis.solution.gain import gain_standards, without_polarization
from polrange.analysis.solution.gain_budget import gain_measurement
from polrange.analysis.solution.options import References, Uncertainties
from polrange.analysis.solution.separations import Extrapolation, extrapolate, group_by_separations
from polrange.analysis.solution.stray import stray_levels


class Rows:
    """A pair's scans at several separations make one row. Every other scan is a row, and so is a standard."""

    def __init__(self, pairs: Sequence[PairRatio], references: References, stated: Uncertainties) -> None:
        self.pairs, self._references, self._stated = pairs, references, stated
        self.stray_levels = stray_levels(pairs)
        self.extrapolations: list[Extrapolation] = []
        self.gain_extrapolations: list[Extrapolation] = []
        self._common_share = measurements.common_stray_share(pairs)

    @cached_property
    def polarization(self) -> list[Measurement]:
        def measure(scan: int, label: str, row: int) -> Measurement:
            stray = measurements.stray_errors(self.pairs[scan], self.stray_levels[scan], self._common_share)
            return measurements.pair_measurement(self.pairs[scan], label, stray, row)

        rows = self._rows(range(len(self.pairs)), measure, self.extrapolations, last_is_angle=True)
        rows += map(measurements.standard_measurement, self._references.standards)
        return [measurements.with_weak_signal(row) for row in rows]

    def gain(self, polarization: Network) -> list[Measurement]:
        """Empty if no scan has both a through and a distance."""

        def measure(scan: int, label: str, _: int) -> Measurement:
            stray = self.stray_levels[scan], self._common_share
            return gain_measurement(self.pairs[scan], label, stray, self._references, self._stated)

        scans = [index for index, pair in enumerate(self.pairs) if pair.through and pair.site.distance_m]
        coupled = self._rows(scans, measure, self.gain_extrapolations)
        rows = [row for one in coupled if (row := without_polarization(one, polarization))]
        named = {name for row in rows for name in row.antennas}
        return rows + gain_standards([one for one in self._references.standards if one.name in named])

    def _rows(
        self,
        scans: Sequence[int],
        measure: Callable[[int, str, int], Measurement],
        extrapolations: list[Extrapolation],
        last_is_angle: bool = False,
    ) -> list[Measurement]:
        groups = [
            [scans[one] for one in group]
            for group in group_by_separations([self.pairs[one] for one in scans])
        ]
        labels = measurements.labels([[self.pairs[scan] for scan in group] for group in groups])
        rows = []
        for number, (group, label) in enumerate(zip(groups, labels, strict=True)):
            row, *others = each = [measure(scan, label, number) for scan in group]
            if others:
                distance_m = np.array([self.pairs[scan].site.distance_m for scan in group])
                row, record = extrapolate(each, distance_m, last_is_angle)
                extrapolations.append(record)
            rows.append(row)
        return rows
