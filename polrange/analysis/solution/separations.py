"""One pair at several separations, extrapolated to infinite distance (Newell, Baird and Wacker).

With x = d_nearest / d, each part y of a measurement (ln|M|, arg M, or ln of the coupling) is fitted as

    y = A₀ + A₁x + A₂x² + … + x² (B cos 2kd + B′ sin 2kd) + …

A₀ is the far-field value, whatever point d is measured from. The B terms are the echo between the antennas.
More terms magnify the noise, so the data choose how many there are. The budget has the scatter about the
curve, and what the first term that was left out may still do.
"""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from polrange.analysis.arrays import Floats
from polrange.analysis.frequencies import same_frequencies
from polrange.analysis.inputs import PairRatio
from polrange.analysis.network.measurement import Error, Measurement
from polrange.analysis.units import LIGHT_M_S, wrapped
from polrange.notices import Notice

# Separations that span less than this ratio would only magnify the errors. They count as repeats.
LEAST_SPAN = 1.15
ENOUGH_SEPARATIONS = 6
# With this many degrees of freedom, the scatter about the curve shows the errors that change with distance.
_ENOUGH_DOF = 3
# How far n·ln(scatter) must fall to pay for one more coefficient.
_COST = 5.0
# The first term left out is expected to be this share of the last one kept.
_NEXT_TERM = 0.5
# The standard uncertainty of the step from the farthest separation to A₀, as a share of that step.
_MODEL_DOUBT = 0.02
_SAMPLED_FREQUENCIES = 24
# Where the steps hide the echo, this keeps the fit solvable.
_ECHO_PENALTY = 1e-4


@dataclass(frozen=True)
class Extrapolation:
    label: str
    frequency_hz: Floats
    distance_m: Floats
    values: Floats
    """Shape (parts, frequencies, separations)."""
    powers: int
    echoes: int
    """How many A terms and how many B terms were fitted."""
    coefficients: Floats
    """Shape (parts, frequencies, coefficients). The first is A₀."""
    residual: Floats

    def curve(self, frequency: int, distance_m: Floats) -> Floats:
        """The A terms alone, shape (parts, distances)."""
        powers = np.vander(self.distance_m.min() / distance_m, self.powers, increasing=True)
        return np.asarray(self.coefficients[:, frequency, : self.powers] @ powers.T)


def group_by_separations(pairs: Sequence[PairRatio]) -> list[list[int]]:
    """The places of the scans that make each row. Most groups hold one scan."""
    groups: list[list[int]] = []
    by_pair: dict[frozenset[str], list[list[int]]] = {}
    for row, pair in enumerate(pairs):
        candidates = by_pair.setdefault(frozenset(pair.names), []) if pair.site.distance_m else []
        alike = (one for one in candidates if same_frequencies(pairs[one[0]].frequency_hz, pair.frequency_hz))
        if (group := next(alike, None)) is None:
            candidates.append(group := [])
            groups.append(group)
        group.append(row)
    rows = []
    for group in groups:
        distance_m = [pairs[row].site.distance_m or 1.0 for row in group]
        rows += [group] if max(distance_m) >= LEAST_SPAN * min(distance_m) else [[row] for row in group]
    return rows


def few_separations_notices(extrapolations: Sequence[Extrapolation]) -> Iterator[Notice]:
    for one in extrapolations:
        if (count := _distinct(one.distance_m)) < ENOUGH_SEPARATIONS:
            yield Notice(
                "few-separations",
                one.label,
                f"{one.label}: {count} separations are too few to check the extrapolation, so its "
                f"uncertainty rests on assumptions. Measure at least {ENOUGH_SEPARATIONS - count} more.",
            )


def extrapolate(
    rows: Sequence[Measurement], distance_m: Floats, last_is_angle: bool = False
) -> tuple[Measurement, Extrapolation]:
    """`rows` are one pair's, with the same frequencies."""
    first, values = rows[0], np.stack([row.value for row in rows], axis=-1)
    if last_is_angle:
        farthest = values[-1][:, [distance_m.argmax()]]
        values[-1] = farthest + wrapped(values[-1] - farthest)
    noise = np.stack([_variance(row, ("noise", "stated")) for row in rows], axis=-1)
    costs = _costs(values, noise, distance_m, first.frequency_hz)
    (powers, echoes), *rivals = sorted(costs, key=lambda terms: costs[terms])
    fit = _Fit(values, noise, distance_m, first.frequency_hz, powers, echoes)

    weights = np.broadcast_to(fit.estimator[:, 0], values.shape)
    errors = list(_carried(rows, weights, fit.dof >= _ENOUGH_DOF))
    if fit.dof:
        errors.append(Error("extrapolation", np.sqrt(fit.excess * (weights**2).sum(axis=-1)), fit.dof))
    errors.append(Error("extrapolation", fit.next_term_error(), allowance=True))
    # The choice itself is in doubt. The next best one shows by how much, and so does one more power.
    if powers + 2 * echoes + 1 < _distinct(distance_m):
        rivals.insert(0, (powers + 1, echoes))
    doubt = np.zeros(values.shape[:2])
    for terms in rivals[:2]:
        rival = _Fit(values, noise, distance_m, first.frequency_hz, *terms)
        variance = noise + np.minimum(fit.excess, rival.excess)[..., np.newaxis]
        chance = ((rival.estimator[:, 0] - weights) ** 2 * variance).sum(axis=-1)
        doubt = np.maximum(doubt, (rival.coefficients[..., 0] - fit.coefficients[..., 0]) ** 2 - 4 * chance)
    errors.append(Error("extrapolation", np.sqrt(doubt / 3), allowance=True))
    # Even a series that fits without scatter is only a model of how the antennas couple.
    correction = np.linalg.norm(values[..., distance_m.argmax()] - fit.coefficients[..., 0], axis=0)
    errors.append(
        Error("extrapolation", np.broadcast_to(_MODEL_DOUBT * correction, doubt.shape), allowance=True)
    )
    record = Extrapolation(
        first.label, first.frequency_hz, distance_m, values, powers, echoes, fit.coefficients, fit.residual
    )
    return replace(first, value=fit.coefficients[..., 0], errors=errors), record


def noise_gain(distance_m: Floats, frequency_hz: Floats) -> Floats:
    """How many times a usual fit to these separations magnifies the noise of one. Shape (frequencies,)."""
    zeros = np.zeros((1, frequency_hz.size, distance_m.size))
    return np.asarray(
        np.linalg.norm(_Fit(zeros, zeros, distance_m, frequency_hz, 3, 1).estimator[:, 0], axis=-1)
    )


class _Fit:
    """Least squares at every frequency. `values` and `noise` have shape (parts, frequencies, separations)."""

    def __init__(
        self,
        values: Floats,
        noise: Floats,
        distance_m: Floats,
        frequency_hz: Floats,
        powers: int,
        echoes: int,
    ) -> None:
        self._x = x = distance_m.min() / distance_m
        self._powers, self._noise = powers, noise
        round_trip_rad = 4 * np.pi / LIGHT_M_S * np.outer(frequency_hz, distance_m)
        columns = [np.broadcast_to(x**power, round_trip_rad.shape) for power in range(powers)]
        columns += [
            x ** (2 + echo) * wave(round_trip_rad) for echo in range(echoes) for wave in (np.cos, np.sin)
        ]
        self._design = design = np.stack(columns, axis=-1)
        penalty = np.diag([0.0] * powers + [_ECHO_PENALTY] * 2 * echoes)
        transposed = design.swapaxes(1, 2)
        self.estimator = np.linalg.solve(transposed @ design + penalty, transposed)
        self.coefficients = (self.estimator @ values[..., np.newaxis])[..., 0]
        self.residual = values - (design @ self.coefficients[..., np.newaxis])[..., 0]
        self.dof = distance_m.size - len(columns)
        self.squares = (self.residual**2).sum(axis=-1)
        self.expected = (noise * (1 - (design * self.estimator.swapaxes(1, 2)).sum(axis=-1))).sum(axis=-1)
        # The variance of one separation beyond its noise.
        self.excess = np.maximum(self.squares - self.expected, 0) / max(self.dof, 1)

    def next_term_error(self) -> Floats:
        """The rms error of A₀ from the first power left out.

        Its coefficient is expected to be a share of the last one. The residual measures it too, and the two
        are combined by their weights.
        """
        variance = self._noise + self.excess[..., np.newaxis]
        last = self._powers - 1
        last_variance = (self.estimator[:, last] ** 2 * variance).sum(axis=-1)
        expected = _NEXT_TERM**2 * (self.coefficients[..., last] ** 2 + last_variance)
        term = self._x**self._powers
        absorbed = self.estimator @ term
        left = term - (self._design @ absorbed[..., np.newaxis])[..., 0]
        reach = (left**2).sum(axis=-1)
        trust = 1 / (expected * reach + variance.mean(axis=-1) + 1e-30)
        seen = expected * trust * (left * self.residual).sum(axis=-1)
        return np.asarray(abs(absorbed[:, 0]) * np.sqrt(seen**2 + expected * trust * variance.mean(axis=-1)))


def _costs(
    values: Floats, noise: Floats, distance_m: Floats, frequency_hz: Floats
) -> dict[tuple[int, int], float]:
    """For each number of A and B terms. One choice serves the whole sweep, so the result has no steps."""
    some = np.unique(np.linspace(0, frequency_hz.size - 1, _SAMPLED_FREQUENCIES).round().astype(int))
    costs = {}
    for powers, echoes in product((2, 3, 4), (0, 1, 2)):
        count = powers + 2 * echoes
        # A₃ magnifies the errors most. So it must leave more to check it with, and costs double.
        spare = 0 if count == 2 else 2 if count == 3 else _ENOUGH_DOF + (powers == 4)
        if count + spare <= _distinct(distance_m):
            fit = _Fit(values[:, some], noise[:, some], distance_m, frequency_hz[some], powers, echoes)
            squares = np.maximum(fit.squares, np.maximum(fit.expected, 1e-16))
            costs[powers, echoes] = distance_m.size * np.log(squares).mean() + _COST * (count + (powers == 4))
    return costs


def _carried(rows: Sequence[Measurement], weights: Floats, scatter_is_known: bool) -> Iterator[Error]:
    """The errors of A₀ = Σ weight · value, from those of the rows."""
    groups: dict[tuple[str, Hashable], list[tuple[int, Error]]] = {}
    for index, row in enumerate(rows):
        for error in row.errors:
            groups.setdefault((error.source, error.shared), []).append((index, error))
    for (source, shared), members in groups.items():
        sizes = np.stack([np.broadcast_to(error.size, weights.shape[:2]) for _, error in members], axis=-1)
        moves, first = sizes * weights[..., [index for index, _ in members]], members[0][1]
        if shared is not None and source != "stray":
            yield replace(first, size=moves.sum(axis=-1))
        elif source in ("noise", "stated"):
            yield replace(first, size=np.linalg.norm(moves, axis=-1))
        elif not scatter_is_known:
            # It may be the same at every separation, or new at each. Allow for both.
            yield replace(first, size=np.sqrt(np.mean(sizes**2, axis=-1) + (moves**2).sum(axis=-1)))
        elif source != "echo":
            # The scatter has shown the part that changes. An echo dies away, and has no other part.
            yield replace(first, size=np.sqrt(np.mean(sizes**2, axis=-1)))


def _variance(row: Measurement, sources: Sequence[str]) -> Floats:
    sizes = (np.nan_to_num(error.size) for error in row.errors if error.source in sources)
    return sum((size**2 for size in sizes), np.zeros(row.value.shape))


def _distinct(distance_m: Floats) -> int:
    return 1 + int(np.count_nonzero(np.diff(np.log(np.sort(distance_m))) > 2e-3))
