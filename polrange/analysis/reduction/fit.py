"""The least-squares fit of a scan's harmonics, in one pass over its voltages.

Let A be the design matrix (points, terms) and v one frequency's voltages. The pass collects Aᴴv. Two
estimates follow from it:

1. The range's errors come from plain least squares over the terms that the samples resolve: (AᴴA)⁻¹Aᴴv.
2. The signal comes from (AᴴA + Λ)⁻¹Aᴴv over all terms. Λ is diagonal: the noise power over the power that
   each error term is expected to have, and 0 for the signal. So a term is removed only as far as that
   lowers the total error. This is the best linear unbiased estimate of the signal.

On a full, even grid both are the bins of the 2-D DFT.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from polrange.analysis.arrays import Complexes, Floats, Indices, batches, power_of
from polrange.analysis.reduction.harmonics import ASSUMED_STRAY_DB, TIME, Term, assumed_power
from polrange.analysis.reduction.model import Model
from polrange.errors import PolrangeError

# Above this many values the products are taken in single precision, at twice the speed.
_DOUBLE_PRECISION_VALUES = 2_000_000
# Rounding hides a residual below these shares of the power, when it is found as a difference of two sums.
_SINGLE_FLOOR = 3e-7
_DOUBLE_FLOOR = 1e-12
_STORAGE_FLOOR = 1e-14
# The residual itself is worked out only at a sample of the points and frequencies.
_SPOT_VALUES = 200_000
_SPOT_FREQUENCIES = 32
_TRAVEL_STEP_DEG = 0.02
_TRAVEL_GROUPS = 8
_LEAST_DRIFT, _DRIFT_TRUST = 1e-6, 0.04
# In this time, an ordinary 2.5° an hour gives the assumed drift.
_LONG_SCAN_S = 300.0
# Noise over signal power in Λ: at least, and where no point is left over to show it.
_LEAST_NOISE, _USUAL_NOISE = 1e-9, 1e-6


@dataclass(frozen=True)
class HarmonicFit:
    terms: tuple[Term, ...]
    """Those that the samples resolve. The first two are the signal."""
    coefficients: Complexes
    """Shape (terms, frequencies)."""
    unit_covariance: Complexes
    """The coefficients' covariance for noise of unit power."""
    responses: dict[Term, Complexes]
    """For every term of the model, resolved or not: how much of it appears in each coefficient."""
    powers: dict[Term, float]
    """For every term of the model: its assumed power, or its measured power where that is clearly larger."""
    noise_power: Floats
    """Mean |residual|² of one reading, shape (frequencies,); NaN if no point is left over to show it."""
    noise_excess: Floats
    """Shape (2, frequencies): how much more the residual moves ln|M| and arg M than even noise would."""
    points: int

    @property
    def noise_dof(self) -> int:
        return 2 * (self.points - len(self.terms))

    @cached_property
    def places(self) -> dict[Term, int]:
        """Of each term in `terms`."""
        return {term: place for place, term in enumerate(self.terms)}

    def coefficient(self, term: Term) -> Complexes:
        return np.asarray(self.coefficients[self.places[term]])

    def coefficient_noise(self, term: Term) -> Floats:
        """Expected |error|² of that coefficient."""
        index = self.places[term]
        return np.asarray(self.unit_covariance[index, index].real * self.noise_power)

    def falls_into(self, term: Term) -> Complexes:
        """How much of this harmonic appears in each coefficient, shape (terms,)."""
        return self.responses.get(term, np.zeros(len(self.terms), complex))

    def resolves(self, *terms: Term) -> bool:
        return all(term in self.places for term in terms)

    def with_drift(self, power: float) -> "HarmonicFit":
        """With a drift that is known to be at least this strong."""
        drifts = {term: max(one, power) for term, one in self.powers.items() if term.envelope == TIME}
        return replace(self, powers=self.powers | drifts)

    def at(self, frequencies: Indices) -> "HarmonicFit":
        return replace(
            self,
            coefficients=self.coefficients[:, frequencies],
            noise_power=self.noise_power[frequencies],
            noise_excess=self.noise_excess[:, frequencies],
        )


@dataclass(frozen=True)
class _Travel:
    """Points grouped by how far the axes turned during their sweep. A stepped scan is one group."""

    group: Indices
    turn_rad: Floats
    """Shape (groups, terms): the phase that each term gains over a whole sweep."""
    sweep_fraction: Floats

    def phase(self, group: int, frequencies: slice | Indices) -> Complexes:
        """Shape (terms, frequencies)."""
        return np.exp(1j * np.outer(self.turn_rad[group], self.sweep_fraction[frequencies]))


def fit_harmonics(
    model: Model, blocks: Iterable[Complexes], frequencies: int, stray_db: float = ASSUMED_STRAY_DB
) -> HarmonicFit:
    """`blocks` holds the voltages in the order of the samples, as arrays of shape (points, frequencies)."""
    resolved, gram, points = model.resolved, model.gram, model.samples.phi_deg.size
    single = points * frequencies > _DOUBLE_PRECISION_VALUES
    travel = _group_by_travel(model, frequencies)
    spot_count = min(points, 4096, max(128, _SPOT_VALUES // frequencies), 10 * _SPOT_VALUES // frequencies)
    spots = np.sort(np.random.default_rng(0).choice(points, spot_count, replace=False))

    projections, power, spot_voltage = _accumulate(model, travel, blocks, spots, single)
    _check_finite(power)
    others = range(1, len(travel.turn_rad))
    grams = [model.gram_over(np.flatnonzero(travel.group == group)) for group in others]
    grams.insert(0, gram - sum(grams))
    projection, coefficients = _solve(travel, grams, projections, resolved, np.zeros(len(resolved)))
    inverse = np.linalg.inv(gram[np.ix_(resolved, resolved)])

    spot_design = model.design(spots)

    def spot_residual(columns: Indices) -> Complexes:
        residual = spot_voltage[:, columns].astype(complex)
        for group in range(len(grams)):
            among = travel.group[spots] == group
            turned = coefficients[:, columns] * travel.phase(group, columns)[resolved]
            residual[among] -= spot_design[among][:, resolved] @ turned
        return residual

    left_over = power - np.einsum("tf,tf->f", projection.conj(), coefficients).real
    conditioning = points * inverse.diagonal().real.max()
    hidden = np.flatnonzero(left_over < (_SINGLE_FLOOR if single else _DOUBLE_FLOOR) * conditioning * power)
    left_over[hidden] = points * np.mean(abs(spot_residual(hidden)) ** 2, axis=0)
    spare = points - len(resolved)
    noise_power = np.maximum(left_over / (spare or np.nan), _STORAGE_FLOOR * power / points)

    tried = np.unique(np.linspace(0, frequencies - 1, _SPOT_FREQUENCIES).astype(int))
    residual = spot_residual(tried)

    signal_power = np.maximum((abs(coefficients[:2]) ** 2).sum(axis=0), 1e-300)
    noise = max(float(np.median(noise_power / signal_power)), _LEAST_NOISE) if spare else _USUAL_NOISE
    measured = np.median(abs(coefficients[:, tried]) ** 2 / signal_power[tried], axis=1)
    powers = _expected_powers(model, inverse, measured, noise, stray_db)
    every = list(range(len(model.terms)))
    # A term that only jitter of the angles tells from the signal must not be fitted, however clean the data.
    penalty = np.where(np.isin(every, resolved), noise, max(noise, _USUAL_NOISE)) / powers
    coefficients[:2] = _solve(travel, grams, projections, every, penalty)[1][:2]
    # The map from Aᴴv to the coefficients.
    estimator = np.zeros((len(resolved), len(every)), complex)
    estimator[:, resolved] = inverse
    estimator[:2] = np.linalg.inv(gram + np.diag(penalty))[:2]
    responses = estimator @ gram

    excess = _noise_excess(estimator[:2] @ spot_design.conj().T, coefficients[:2, tried], residual)
    return HarmonicFit(
        tuple(model.terms[index] for index in resolved),
        coefficients,
        responses @ estimator.conj().T,
        dict(zip(model.terms, responses.T, strict=True)),
        dict(zip(model.terms, powers.tolist(), strict=True)),
        noise_power,
        np.stack([np.interp(np.arange(frequencies), tried, one) for one in excess]),
        points,
    )


def _expected_powers(
    model: Model, inverse: Complexes, measured: Floats, noise: float, stray_db: float
) -> Floats:
    """`measured` holds the resolved terms' powers. One counts if noise and aliases cannot explain it."""
    powers, resolved = np.array([assumed_power(term, stray_db) for term in model.terms]), model.resolved
    unresolved = [index for index in range(powers.size) if index not in resolved]
    aliased = abs(inverse @ model.gram[resolved][:, unresolved]) ** 2 @ powers[unresolved]
    doubt = noise * inverse.diagonal().real + aliased
    drifts = np.array([term.envelope == TIME for term in model.terms])
    doubt += _LEAST_DRIFT * drifts[resolved]
    clear = np.zeros(powers.size)
    clear[resolved] = np.where(measured > 9 * doubt, measured, 0)
    # Products of the two joints' wow look like a small drift, and fitting them as one does harm. Two cuts
    # have no further rows to average a drift out, and so gain from it if they take long.
    trust = _DRIFT_TRUST
    if model.row_count <= 2 and (time_s := model.samples.time_s) is not None:
        trust = min(float(np.ptp(time_s)) / _LONG_SCAN_S, 1) ** 2 + 1e-6
    powers[drifts] *= trust
    return np.asarray(np.maximum(powers, clear))


def _accumulate(
    model: Model, travel: _Travel, blocks: Iterable[Complexes], spots: Indices, single: bool
) -> tuple[Complexes, Floats, Complexes]:
    """Aᴴv for each travel group, Σ|v|², and the voltages at the `spots`."""
    dtype = np.dtype(np.complex64 if single else np.complex128)
    groups, frequencies = len(travel.turn_rad), travel.sweep_fraction.size
    products = np.zeros((groups, len(model.mixing), 2 * frequencies))
    power = np.zeros(2 * frequencies)
    spot_voltage = np.empty((spots.size, frequencies), np.complex64)
    # Values that are not finite are reported once the sums show them.
    with np.errstate(invalid="ignore", over="ignore"):
        for rows, block in _numbered(blocks):
            block = np.ascontiguousarray(block, dtype)
            parts = block.view(block.real.dtype)
            waves = model.waves(rows).astype(parts.dtype)
            for group in range(groups):
                among = slice(None) if groups == 1 else travel.group[rows] == group
                products[group] += waves[:, among] @ parts[among]
            power += np.einsum("pf,pf->f", parts, parts)
            first, last = np.searchsorted(spots, [rows.start, rows.stop])
            spot_voltage[first:last] = block[spots[first:last] - rows.start]
        projections = model.mixing.conj().T @ products.view(complex)
    return projections, power[::2] + power[1::2], spot_voltage


def _numbered(blocks: Iterable[Complexes]) -> Iterator[tuple[slice, Complexes]]:
    start = 0
    for block in blocks:
        # Short sums keep the rounding error of single precision small.
        for part in batches(len(block), 1024):
            yield slice(start + part.start, start + part.stop), block[part]
        start += len(block)


def _check_finite(power: Floats) -> None:
    if not np.isfinite(power).all():
        raise PolrangeError("a point marked done holds a voltage that is not finite. Measure the pair again.")
    if not power.all():
        which = "" if not power.any() else f" at {np.count_nonzero(power == 0)} of its frequencies"
        raise PolrangeError(f"every voltage is zero{which}. Check which parameter the receiver measures.")


def _group_by_travel(model: Model, frequencies: int) -> _Travel:
    samples = model.samples
    still = np.zeros(samples.phi_deg.size)
    if samples.sweep_fraction is None or not samples.sweep_fraction.any():
        return _Travel(still.astype(int), np.zeros((1, len(model.terms))), np.zeros(frequencies))
    travel_deg = np.stack(
        [still if one is None else one for one in (samples.phi_travel_deg, samples.chi_travel_deg)]
    )
    step_deg = _TRAVEL_STEP_DEG
    while True:
        cells = np.rint(travel_deg / step_deg)
        group = np.unique(cells[0] + 1j * cells[1], return_inverse=True)[1]
        if group.max() < _TRAVEL_GROUPS:
            break
        step_deg *= 2
    mean_deg = np.stack([np.bincount(group, one) / np.bincount(group) for one in travel_deg], axis=1)
    orders = np.array([(term.m, term.n) for term in model.terms])
    return _Travel(group, np.radians(mean_deg) @ orders.T, samples.sweep_fraction)


def _solve(
    travel: _Travel, grams: list[Complexes], projections: Complexes, terms: list[int], penalty: Floats
) -> tuple[Complexes, Complexes]:
    """Aᴴv and (AᴴA + Λ)⁻¹Aᴴv for these terms, each of shape (terms, frequencies). `penalty` is Λ's diagonal.

    In a continuous scan each frequency has its own angles. Within a group of equal travel, that only turns
    each column of A by a phase.
    """
    grams, projections = [gram[np.ix_(terms, terms)] for gram in grams], projections[:, terms]
    if not travel.turn_rad.any():
        projection = projections.sum(axis=0)
        return projection, np.linalg.inv(sum(grams) + np.diag(penalty)) @ projection
    projection = np.zeros_like(projections[0])
    coefficients = np.empty_like(projection)
    for band in batches(projection.shape[1], 128):
        gram = np.tile(np.diag(penalty).astype(complex), (band.stop - band.start, 1, 1))
        for group, group_gram in enumerate(grams):
            phase = travel.phase(group, band)[terms]
            projection[:, band] += phase.conj() * projections[group, :, band]
            gram += phase.T.conj()[:, :, np.newaxis] * group_gram * phase.T[:, np.newaxis, :]
        coefficients[:, band] = np.linalg.solve(gram, projection[:, band].T[..., np.newaxis])[..., 0].T
    return projection, coefficients


def _noise_excess(influence: Complexes, signal: Complexes, residual: Complexes) -> Floats:
    """Angle jitter is not even noise: it lands where the pattern is steep, and all of it in arg M.

    Point i moves ln M by w_i r_i. Σ(Re w r)² and Σ(Im w r)² are compared with what even noise would give,
    and both ratios are kept where one is too large for chance.
    """
    weight = influence.T @ np.stack([-signal[1], signal[0]])
    weight_power = power_of(weight)
    moved = weight * residual
    total = np.maximum(weight_power.sum(axis=0), 1e-300)
    expected = np.maximum(total * np.mean(power_of(residual), axis=0) / 2, 1e-300)
    moved *= np.exp(-1j * np.angle(signal[0] * signal[1]))
    ratio = np.stack([(moved.real**2).sum(axis=0), (moved.imag**2).sum(axis=0)]) / expected
    chance = np.sqrt(2 * ((weight_power / total) ** 2).sum(axis=0))
    uneven = (ratio > 1 + 4 * chance).any(axis=0) | (ratio.min(axis=0) < 1 - 4 * chance)
    return np.where(uneven, ratio, 1.0)
