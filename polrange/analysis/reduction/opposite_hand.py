"""The bins of opposite-hand stray signal, freed of the wow that shares them."""

from dataclasses import dataclass

import numpy as np

from polrange.analysis.arrays import Complexes, Floats
from polrange.analysis.reduction.fit import HarmonicFit
from polrange.analysis.reduction.harmonics import AXES, CROSS, WOW_ORDERS, Term, wow_terms
from polrange.analysis.stray_evidence import StrayEvidence

# Far above the wow of a usable joint, so that a worn one does not pass for stray signal.
_LARGEST_WOW = 0.1
# Twice-a-turn wow that moves one harmonic into a bin of CROSS moves the other harmonic into one of these.
_WOW_TWINS = (Term(3, 1), Term(-3, -1), Term(1, 3), Term(-1, -3))


@dataclass(frozen=True)
class CrossBins:
    """x₁ and x₂ without the wow that can be told from them."""

    values: Complexes
    """Shape (2, frequencies)."""
    unit_covariance: Complexes
    """From noise of unit power, shape (frequencies, 2, 2)."""
    wow_covariance: Complexes
    """From the wow that is left, shape (frequencies, 2, 2)."""

    def evidence(self, signal: Complexes, noise_power: Floats) -> StrayEvidence:
        power = (abs(signal) ** 2).sum(axis=0)
        both = self.unit_covariance * noise_power[:, np.newaxis, np.newaxis] + self.wow_covariance
        covariance = np.block([[both.real, -both.imag], [both.imag, both.real]]) / 2
        values = np.concatenate([self.values.real, self.values.imag]) / np.sqrt(power)
        return StrayEvidence(values.T, covariance / power[:, np.newaxis, np.newaxis], np.zeros(power.size))


def cross_bins(fit: HarmonicFit) -> CrossBins | None:
    """None if the samples cannot show them, as in a single scan.

    One harmonic of a joint's gain moves c₊ and c₋ alike, so it lands in two bins in a known proportion. The
    bin that holds no stray signal predicts the wow in the other. With N the covariance that wow and noise
    give the cross bins x and their twins t, the best prediction is N_xt N_tt⁻¹ t, and it is subtracted.
    """
    if not fit.resolves(*CROSS) or np.isnan(fit.noise_power).any():
        return None
    rows = [fit.terms.index(term) for term in (*CROSS[::-1], *_WOW_TWINS) if fit.resolves(term)]
    # Shape (2, rows, wow harmonics): what each harmonic moves from c₊, and from c₋, into each bin.
    moved = np.array(
        [
            [fit.falls_into(term)[rows] * _LARGEST_WOW / abs(order) for term in wow_terms(axis, order)]
            for axis in AXES
            for order in WOW_ORDERS
        ]
    ).transpose(1, 2, 0)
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
    return CrossBins(values, clean @ unit @ adjoint, clean @ wow @ adjoint)
