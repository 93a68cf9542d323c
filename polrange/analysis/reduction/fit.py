"""The least-squares fit of a scan's harmonics, in one pass over its voltages.

With A the design matrix (points, terms) and v one frequency's voltages, the coefficients are
(AᴴA)⁻¹Aᴴv. On a full, even grid AᴴA is a multiple of the identity, and they are the bins of the 2-D DFT.
Only the few bins needed are computed, by a matrix product over each block of points.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from polrange.analysis.arrays import Complexes, Floats, Indices, batches
from polrange.analysis.inputs import Samples
from polrange.analysis.reduction.harmonics import Model, Term, choose_model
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


@dataclass(frozen=True)
class HarmonicFit:
    terms: tuple[Term, ...]
    coefficients: Complexes
    """Shape (terms, frequencies)."""
    unit_covariance: Complexes
    """(AᴴA)⁻¹: the coefficients' covariance for noise of unit power."""
    aliases: dict[Term, Complexes]
    """For each harmonic that the samples cannot resolve, how much of it falls into each of `terms`."""
    noise_power: Floats
    """Mean |residual|² of one reading, shape (frequencies,); NaN if no point is left over to show it."""
    noise_excess: Floats
    """Shape (2, frequencies): how much more the residual moves ln|M| and arg M than even noise would."""
    points: int
    levelled_at: dict[str, float]
    """As in the model."""

    @property
    def noise_dof(self) -> int:
        return 2 * (self.points - len(self.terms))

    def coefficient(self, term: Term) -> Complexes:
        return np.asarray(self.coefficients[self.terms.index(term)])

    def coefficient_noise(self, term: Term) -> Floats:
        """Expected |error|² of that coefficient."""
        index = self.terms.index(term)
        return np.asarray(self.unit_covariance[index, index].real * self.noise_power)

    def falls_into(self, term: Term) -> Complexes:
        """How much of this harmonic appears in each coefficient, shape (terms,)."""
        if term in self.aliases:
            return self.aliases[term]
        return (np.arange(len(self.terms)) == self.terms.index(term)).astype(complex)

    def resolves(self, *terms: Term) -> bool:
        return all(term in self.terms for term in terms)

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


def fit_harmonics(samples: Samples, blocks: Iterable[Complexes], frequencies: int) -> HarmonicFit:
    """`blocks` holds the voltages in the order of `samples`, as arrays of shape (points, frequencies)."""
    model, gram, aliases = choose_model(samples)
    points = samples.phi_deg.size
    single = points * frequencies > _DOUBLE_PRECISION_VALUES
    travel = _group_by_travel(model, frequencies)
    spot_count = min(points, 4096, max(128, _SPOT_VALUES // frequencies), 10 * _SPOT_VALUES // frequencies)
    spots = np.sort(np.random.default_rng(0).choice(points, spot_count, replace=False))

    projections, power, spot_voltage = _accumulate(model, travel, blocks, spots, single)
    _check_finite(power)
    grams = [model.gram(np.flatnonzero(travel.group == group)) for group in range(1, len(travel.turn_rad))]
    grams.insert(0, gram - sum(grams))
    unit_covariance = np.linalg.inv(gram)
    if travel.turn_rad.any():
        projection, coefficients = _solve_travelling(travel, grams, projections)
    else:
        projection = projections[0] if len(grams) == 1 else projections.sum(axis=0)
        coefficients = unit_covariance @ projection

    spot_design = model.design(spots)

    def spot_residual(columns: Indices) -> Complexes:
        residual = spot_voltage[:, columns].astype(complex)
        for group in range(len(grams)):
            among = travel.group[spots] == group
            residual[among] -= spot_design[among] @ (coefficients[:, columns] * travel.phase(group, columns))
        return residual

    left_over = power - np.einsum("tf,tf->f", projection.conj(), coefficients).real
    conditioning = points * unit_covariance.diagonal().real.max()
    hidden = np.flatnonzero(left_over < (_SINGLE_FLOOR if single else _DOUBLE_FLOOR) * conditioning * power)
    left_over[hidden] = points * np.mean(abs(spot_residual(hidden)) ** 2, axis=0)
    spare = points - len(model.terms)
    noise_power = np.maximum(left_over / (spare or np.nan), _STORAGE_FLOOR * power / points)

    tried = np.unique(np.linspace(0, frequencies - 1, _SPOT_FREQUENCIES).astype(int))
    excess = _noise_excess(
        unit_covariance[:2] @ spot_design.conj().T, coefficients[:2, tried], spot_residual(tried)
    )
    excess = np.stack([np.interp(np.arange(frequencies), tried, one) for one in excess])
    return HarmonicFit(
        model.terms, coefficients, unit_covariance, aliases, noise_power, excess, points, model.levelled_at
    )


def _accumulate(
    model: Model, travel: _Travel, blocks: Iterable[Complexes], spots: Indices, single: bool
) -> tuple[Complexes, Floats, Complexes]:
    """Aᴴv for each travel group, Σ|v|², and the voltages at the `spots`.

    Terms come in conjugate pairs, so real products with their cosines and sines do it in half the work.
    """
    halves = tuple(dict.fromkeys(max(term, term.conjugate) for term in model.terms))
    half_model = replace(model, terms=halves)
    dtype = np.dtype(np.complex64 if single else np.complex128)
    groups, frequencies = len(travel.turn_rad), travel.sweep_fraction.size
    products = np.zeros((groups, 2 * len(halves), 2 * frequencies))
    power = np.zeros(2 * frequencies)
    spot_voltage = np.empty((spots.size, frequencies), np.complex64)
    # Values that are not finite are reported once the sums show them.
    with np.errstate(invalid="ignore", over="ignore"):
        for rows, block in _numbered(blocks):
            block = np.ascontiguousarray(block, dtype)
            parts = block.view(block.real.dtype)
            design = half_model.design(rows).astype(dtype, order="C").view(parts.dtype)
            for group in range(groups):
                among = slice(None) if groups == 1 else travel.group[rows] == group
                products[group] += design[among].T @ parts[among]
            power += np.einsum("pf,pf->f", parts, parts)
            first, last = np.searchsorted(spots, [rows.start, rows.stop])
            spot_voltage[first:last] = block[spots[first:last] - rows.start]
    with np.errstate(invalid="ignore"):
        cosines = 2 * np.array([halves.index(max(term, term.conjugate)) for term in model.terms])
        turn = np.array([[-1j if term in halves else 1j] for term in model.terms])
        projections = products.view(complex)[:, cosines] + turn * products.view(complex)[:, cosines + 1]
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


def _solve_travelling(
    travel: _Travel, grams: list[Complexes], projections: Complexes
) -> tuple[Complexes, Complexes]:
    """Each frequency has its own angles. Within a group they only turn each column of A by a phase."""
    projection = np.zeros_like(projections[0])
    coefficients = np.empty_like(projection)
    for band in batches(projection.shape[1], 256):
        gram = np.zeros((band.stop - band.start, *grams[0].shape), complex)
        for group, group_gram in enumerate(grams):
            phase = travel.phase(group, band)
            projection[:, band] += phase.conj() * projections[group, :, band]
            gram += phase.T.conj()[:, :, np.newaxis] * group_gram * phase.T[:, np.newaxis, :]
        coefficients[:, band] = np.linalg.solve(gram, projection[:, band].T[..., np.newaxis])[..., 0].T
    return projection, coefficients


def _noise_excess(influence: Complexes, signal: Complexes, residual: Complexes) -> Floats:
    """Angle jitter is not even noise: it lands where the pattern is steep, and all of it in arg M.

    Point i moves ln M by w_i r_i. Σ(Re w r)² and Σ(Im w r)² are compared with what even noise would give,
    and the ratio is kept where it is too large for chance.
    """
    weight = influence.T @ np.stack([-signal[1], signal[0]])
    weight_power = weight.real**2 + weight.imag**2
    moved = weight * residual
    total = np.maximum(weight_power.sum(axis=0), 1e-300)
    expected = np.maximum(total * np.mean(residual.real**2 + residual.imag**2, axis=0) / 2, 1e-300)
    moved *= np.exp(-1j * np.angle(signal[0] * signal[1]))
    ratio = np.stack([(moved.real**2).sum(axis=0), (moved.imag**2).sum(axis=0)]) / expected
    chance = np.sqrt(2 * ((weight_power / total) ** 2).sum(axis=0))
    return np.where(ratio > 1 + 4 * chance, ratio, 1.0)
