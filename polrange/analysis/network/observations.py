"""Every measurement as a linear equation in ln ρ, on one frequency axis.

A pair gives ln M = ln ρ_i + ln ρ_j, whichever antenna transmitted. A standard gives ln ρ_k. Arrays with a
leading axis of 2 hold the real part (ln of the magnitude), then the imaginary part (phase in radians).
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polrange.analysis.arrays import Floats, Indices, Mask, cross_section
from polrange.analysis.frequencies import merge
from polrange.analysis.inputs import PairRatio, Standard
from polrange.analysis.names import natural_order
from polrange.analysis.network.graph import Edge

# Keeps the logarithm of an exactly circular antenna's ratio finite.
_LEAST_RATIO = 1e-12


@dataclass(frozen=True)
class Observations:
    names: list[str]
    edges: list[Edge]
    labels: list[str]
    """Each row, as messages name it."""
    frequency_hz: Floats
    value: Floats
    """Shape (2, frequencies, rows); NaN where a row lacks that frequency."""
    variances: dict[str, Floats]
    """By source, shaped like `value`; zero where unstated."""
    unstated: Mask
    """Shaped like `value`: True where a row came with no uncertainty."""
    dof: Floats
    """Shaped like `value`: degrees of freedom of the noise, or of a standard's uncertainty."""
    level_rad: Floats
    """Shape (rows, shared mountings): how far one standard level error moves each row's phase."""
    own_level_variance: Floats
    """Shape (rows,): phase variance from mountings that no other row shares."""

    @cached_property
    def ends(self) -> Indices:
        """Shape (2, rows)."""
        return np.array(self.edges).T

    @cached_property
    def is_standard(self) -> Mask:
        return np.asarray(self.ends[0] == self.ends[1])

    @cached_property
    def design(self) -> Floats:
        """Shape (rows, antennas)."""
        design = np.zeros((len(self.edges), len(self.names)))
        design[np.arange(len(self.edges)), self.ends] = 1
        return design

    @cached_property
    def variance(self) -> Floats:
        """Each row's own variance from all sources, shaped like `value`."""
        variance = np.zeros(self.value.shape)
        for one in self.variances.values():
            variance += one
        variance[1] += self.own_level_variance + (self.level_rad**2).sum(axis=1)
        return variance

    def subset(self, frequencies: Indices, rows: Indices) -> "Observations":
        """These rows at these frequencies, with only the antennas that they name."""
        if (frequencies.size, rows.size) == self.value.shape[1:]:
            return self
        antennas, ends = np.unique(self.ends[:, rows], return_inverse=True)
        where = cross_section(frequencies, rows)
        level_rad = self.level_rad[rows]
        return Observations(
            [self.names[antenna] for antenna in antennas],
            [(int(one), int(other)) for one, other in ends.reshape(2, -1).T],
            [self.labels[row] for row in rows],
            self.frequency_hz[frequencies],
            self.value[where],
            {source: variance[where] for source, variance in self.variances.items()},
            self.unstated[where],
            self.dof[where],
            level_rad[:, level_rad.any(axis=0)],
            self.own_level_variance[rows],
        )


def gather(pairs: Sequence[PairRatio], standards: Sequence[Standard]) -> Observations:
    """Rows are the pairs, then the standards. Each standard must be an antenna of some pair."""
    names = natural_order(name for pair in pairs for name in pair.names)
    index = {name: position for position, name in enumerate(names)}
    sources: list[PairRatio | Standard] = [*pairs, *standards]
    frequency_hz, places = merge([source.frequency_hz for source in sources])
    # Filled row by row, which is quicker with frequency last.
    shape = (2, len(sources), frequency_hz.size)
    value, dof, unstated = np.full(shape, np.nan), np.full(shape, np.inf), np.zeros(shape, bool)
    variances: dict[str, Floats] = {}
    for row, (source, place) in enumerate(zip(sources, places, strict=True)):
        where = np.s_[:, row, slice(None) if place.size == frequency_hz.size else place]
        value[where], stated, dof[where] = (
            _pair_row(source) if isinstance(source, PairRatio) else _standard_row(source)
        )
        unstated[where] = np.isnan(sum(stated.values())) if stated else True
        for name, variance in stated.items():
            if name not in variances:
                variances[name] = np.zeros(shape)
            variances[name][where] = np.where(np.isnan(variance), 0, np.minimum(variance, 1e6))

    level_rad, own_level_variance = _level_errors(pairs, len(sources))
    # The standards' other frequencies are of no use.
    measured = np.isfinite(value[0, : len(pairs)]).any(axis=0)

    def arranged(values: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray((values if measured.all() else values[..., measured]).swapaxes(1, 2))

    repeats = Counter(frozenset(pair.names) for pair in pairs)
    return Observations(
        names,
        [(index[pair.names[0]], index[pair.names[1]]) for pair in pairs]
        + [(index[one.name],) * 2 for one in standards],
        [
            f"pair {','.join(pair.names)}"
            + (f" ({pair.source})" if repeats[frozenset(pair.names)] > 1 else "")
            for pair in pairs
        ]
        + [f"standard {one.name} ({one.source})" for one in standards],
        frequency_hz[measured],
        arranged(value),
        {name: arranged(variance) for name, variance in variances.items()},
        arranged(unstated),
        arranged(dof),
        level_rad,
        own_level_variance,
    )


def _pair_row(pair: PairRatio) -> tuple[Floats, dict[str, Floats], Floats]:
    magnitude = np.clip(abs(pair.ratio), _LEAST_RATIO, 1 / _LEAST_RATIO)
    return (
        np.stack([np.log(magnitude), np.angle(pair.ratio)]),
        pair.variances,
        np.array(pair.noise_dof or np.inf),
    )


def _standard_row(standard: Standard) -> tuple[Floats, dict[str, Floats], Floats]:
    """ln|ρ| = ln tan γ, so u(ln|ρ|) = u(2γ) / sin 2γ; and arg ρ is twice the tilt."""
    polar_rad = np.clip(np.radians(standard.polar_angle_deg), _LEAST_RATIO, np.pi - _LEAST_RATIO)
    no_tilt = np.isnan(standard.longitude_deg)
    value = np.stack([np.log(np.tan(polar_rad / 2)), np.radians(np.nan_to_num(standard.longitude_deg))])
    uncertainty = np.stack(
        [
            np.radians(standard.u_polar_angle_deg) / np.sin(polar_rad),
            np.where(no_tilt, 1e3, 2 * np.radians(standard.u_tilt_deg)),
        ]
    )
    dof = np.stack([standard.dof_polar_angle, standard.dof_tilt])
    return value, {"standard": uncertainty**2}, np.where(dof > 0, dof, np.inf)


def _level_errors(pairs: Sequence[PairRatio], rows: int) -> tuple[Floats, Floats]:
    """A level error ε at either end turns arg M by 2ε, and by the same ε while that antenna stays mounted."""
    users: dict[object, dict[int, float]] = {}
    for row, pair in enumerate(pairs):
        for side, antenna in enumerate((pair.transmit, pair.receive)):
            if pair.level_uncertainty_deg:
                mounting = (side, antenna.name, antenna.mounting or row)
                users.setdefault(mounting, {})[row] = 2 * np.radians(pair.level_uncertainty_deg)
    shared = [turns for turns in users.values() if len(turns) > 1]
    level_rad, own_variance = np.zeros((rows, len(shared))), np.zeros(rows)
    for column, turns in enumerate(shared):
        level_rad[list(turns), column] = list(turns.values())
    for turns in users.values():
        if len(turns) == 1:
            own_variance[list(turns)] += np.square(list(turns.values()))
    return level_rad, own_variance
