"""The bins of opposite-hand stray signal, freed of the wow that shares them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from polrange.analysis.arrays import Complexes, Floats, power_of
from polrange.analysis.reduction.fit import HarmonicFit
from polrange.analysis.reduction.harmonics import (
    AXES,
    CROSS,
    TIME,
    WORN_ORDERS,
    WOW_ORDERS,
    Term,
    envelope_terms,
    wow_terms,
)
from polrange.analysis.stray_evidence import StrayEvidence

# Far above the wow of a usable joint, so that a worn one does not pass for stray signal.
_LARGEST_WOW = 0.1
# A harmonic lands in a bin if more than this share of it appears there.
_LANDS = 0.3


@dataclass(frozen=True)
class CrossBins:
    """x₁ and x₂ without the wow that can be told from them."""

    values: Complexes
    """Shape (2, frequencies)."""
    unit_covariance: Complexes
    """From noise of unit power, shape (frequencies, 2, 2)."""
    wow_covariance: Complexes
    """From the wow that is left, shape (frequencies, 2, 2)."""

    def stray_power(self, noise_power: Floats) -> Floats:
        """The mean power of the two bins, from the part of them that holds no wow. Shape (frequencies,)."""
        trust = np.linalg.inv(self.wow_covariance + np.eye(2) * noise_power[:, np.newaxis, np.newaxis])
        weighted = np.einsum("af,fab,bf->f", self.values.conj(), trust, self.values)
        return np.asarray((weighted / np.trace(trust, axis1=1, axis2=2)).real)

    def with_equal_cuts(self, fit: HarmonicFit, still_axis: str) -> Complexes:
        """(c₊, c₋) of two cuts, as if the still joint had passed the same in both.

        Its gains 1 ± δ put δ·c₊ and δ·c₋ into the cross bins. They also move δ times the rest of those bins
        into the signal, which the mean of the two cuts' ln M would not do. That part is taken out.
        """
        sides = slice(None, None, 1 if still_axis == "chi" else -1)
        signal, whole = fit.coefficients[:2], np.stack([fit.coefficient(term) for term in CROSS[::-1]])[sides]
        step = (self.values[sides] * signal.conj()).sum(axis=0) / (abs(signal) ** 2).sum(axis=0)
        return np.asarray(signal - (abs(step) < 2 * _LARGEST_WOW) * step * (whole - step * signal))

    def evidence(
        self, signal: Complexes, noise_power: Floats, roll_variances: Mapping[str, float], ripple: Floats
    ) -> StrayEvidence:
        """`roll_variances` says, by axis, how large a roll error a·exp(−2j·angle) + c.c. may be.

        On χ that puts 2j·a·c₊ into x₁ and −2j·a*·c₋ into x₂. On φ the two bins change places.
        """
        power = (abs(signal) ** 2).sum(axis=0)
        both = self.unit_covariance * noise_power[:, np.newaxis, np.newaxis] + self.wow_covariance
        covariance = np.block([[both.real, -both.imag], [both.imag, both.real]]) / 2
        for axis, variance in roll_variances.items():
            for turned in (signal * [[2j], [-2j]], -2 * signal):
                turned = turned if axis == "chi" else turned[::-1]
                moved = np.concatenate([turned.real, turned.imag]).T
                covariance += variance * moved[:, :, np.newaxis] * moved[:, np.newaxis]
        values = np.concatenate([self.values.real, self.values.imag]) / np.sqrt(power)
        return StrayEvidence(values.T, covariance / power[:, np.newaxis, np.newaxis], ripple)


def cross_bins(fit: HarmonicFit) -> CrossBins | None:
    """None if the samples cannot show them, as in a single scan.

    One harmonic of a joint's gain moves c₊ and c₋ alike, so it lands in two bins in a known proportion. The
    bin that holds no stray signal predicts the wow in the other. With N the covariance that wow and noise
    give the cross bins x and their twins t, the best prediction is N_xt N_tt⁻¹ t, and it is subtracted.

    A drift is one more such gain, and its terms count as twins. With few rows they are hard to tell from the
    cross bins, so fitting them has put noise there. The prediction takes most of that out again.
    """
    if not fit.resolves(*CROSS) or np.isnan(fit.noise_power).any():
        return None
    sizes = {axis: _largest_wow(fit, axis) for axis in AXES}
    gains = {
        wow_terms(axis, order): sizes[axis] / abs(order)
        for axis in AXES
        for order in WOW_ORDERS + WORN_ORDERS
    }
    gains[envelope_terms(TIME)] = _LARGEST_WOW
    # Shape (2, terms, gains): what each moves from c₊, and from c₋, into each bin.
    moved = np.array([[fit.falls_into(term) for term in terms] for terms in gains]).transpose(1, 2, 0)
    lands, rows = abs(moved).max(axis=0) > _LANDS, [fit.places[term] for term in CROSS[::-1]]
    sharing = lands[rows[0]] | lands[rows[1]]
    sharing[-1] = True
    rows += [row for row in range(2, len(lands)) if row not in rows and lands[row, sharing].any()]
    moved = moved[:, rows] * list(gains.values())
    signal = fit.coefficients[:2]
    products = (signal[:, np.newaxis] * signal.conj()).reshape(4, -1).T
    wow = products @ np.einsum("arw,bsw->abrs", moved, moved.conj()).reshape(4, -1)
    wow = wow.reshape(-1, len(rows), len(rows))
    unit = fit.unit_covariance[np.ix_(rows, rows)]
    total = wow + unit * fit.noise_power[:, np.newaxis, np.newaxis]
    predicted = np.linalg.solve(total[:, 2:, 2:], total[:, 2:, :2]).conj().swapaxes(1, 2)
    clean = np.concatenate([np.broadcast_to(np.eye(2), (len(total), 2, 2)), -predicted], axis=2)
    adjoint = clean.conj().swapaxes(1, 2)
    values = np.einsum("fxr,rf->xf", clean, fit.coefficients[rows])
    # With few stops, the product of the two joints' wow lands here too, and has no twin.
    aliased = not all(fit.resolves(wow_terms(axis, 2)[0]) for axis in AXES)
    product = aliased * np.prod(second_wow_bounds(fit), axis=0) * power_of(signal).sum(axis=0)
    left = clean @ wow @ adjoint + np.eye(2) * product[:, np.newaxis, np.newaxis]
    return CrossBins(values, clean @ unit @ adjoint, left)


def _twins(axis: str) -> tuple[Term, Term]:
    """The two bins that hold this joint's twice-a-turn wow and nothing else."""
    return wow_terms(axis, 2)[0], wow_terms(axis, -2)[1]


def _largest_wow(fit: HarmonicFit, axis: str) -> float:
    """Subtracting a twin adds its noise. So nothing is subtracted for a joint that shows no wow."""
    terms = [term for order in WOW_ORDERS for term in wow_terms(axis, order) if term not in CROSS]
    if not fit.resolves(*_twins(axis)):
        return _LARGEST_WOW
    terms = [term for term in terms if fit.resolves(term)]
    seen = np.array([abs(fit.coefficient(term)) ** 2 for term in terms])
    noise = np.array([fit.coefficient_noise(term) for term in terms])
    return _LARGEST_WOW if (np.mean(seen / noise, axis=1) > 6).any() else 0.0


def second_wow_power(fit: HarmonicFit, axis: str, signal_power: Floats) -> Floats:
    """Mean |a±₂|² from the two bins that hold nothing else; NaN if they are not resolved."""
    terms = _twins(axis)
    if not fit.resolves(*terms):
        return np.full(signal_power.shape, np.nan)
    return np.asarray(sum(abs(fit.coefficient(term)) ** 2 for term in terms) / signal_power)


def second_wow_bounds(fit: HarmonicFit, unresolved_counts: bool = True) -> list[Floats]:
    """Mean |a±₂|² of each axis. With two to four stops it lies in the cross bins, which then bound it."""
    total = power_of(fit.coefficients[:2]).sum(axis=0)
    bound = unresolved_counts * sum(power_of(fit.coefficient(term)) for term in CROSS) / total
    return [np.where(np.isnan(seen := second_wow_power(fit, axis, total)), bound, seen) for axis in AXES]
