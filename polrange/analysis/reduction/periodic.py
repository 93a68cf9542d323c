"""What periodic range errors still do to M after the fit, as a variance of ln M."""

import numpy as np

from polrange.analysis.arrays import Complexes, Floats
from polrange.analysis.reduction.fit import HarmonicFit
from polrange.analysis.reduction.harmonics import AXES, CROSS, LEAKAGE, WOW_ORDERS, Term, wow_terms

ASSUMED_STRAY_DB = -45.0
ASSUMED_WOW = 0.01
"""Of the first harmonic; the k-th is taken as 1/k of this."""
# For c₊ and for c₋: the terms that wow moves it to, and how much of it.
_WOW_SIZES = [
    {wow_terms(axis, order)[side]: ASSUMED_WOW / order for axis in AXES for order in WOW_ORDERS}
    for side in (0, 1)
]


def periodic_variance(fit: HarmonicFit, signal: Complexes, stray_db: float, compression: Floats) -> Floats:
    """Shape (2, frequencies): of ln|M| and of arg M. `signal` is (c₊, c₋), shape (2, frequencies).

    `compression` is the share of its amplitude that the pattern's peak loses, where that was measured.
    """
    power = abs(signal) ** 2
    either_way = (_unresolved(fit, signal, stray_db) + _second_order(fit, power)) / 2
    # V(1 − κ|V|²/peak²) takes more from the weaker harmonic, and leaves the phases alone.
    squeezed = compression * (power[0] - power[1]) / abs(signal).sum(axis=0) ** 2
    return np.stack([either_way + squeezed**2, either_way])


def unresolved_wow_power(fit: HarmonicFit, term: Term) -> Floats:
    """The power that ordinary wow puts into this term by way of harmonics that the samples cannot resolve."""
    index, power = fit.terms.index(term), np.zeros(fit.noise_power.shape)
    for side, sizes in enumerate(_WOW_SIZES):
        if share := sum(abs(alias[index] * sizes.get(moved, 0)) ** 2 for moved, alias in fit.aliases.items()):
            power += share * abs(fit.coefficients[side]) ** 2
    return power


def _unresolved(fit: HarmonicFit, signal: Complexes, stray_db: float) -> Floats:
    """Errors that these samples cannot tell from the signal, at an assumed size. Zero on a good 2-D grid."""
    power = (abs(signal) ** 2).sum(axis=0)

    def moves_log_ratio(term: Term) -> Complexes:
        into_plus, into_minus = fit.aliases.get(term, (0, 0))[:2]
        return np.asarray(into_minus / signal[1] - into_plus / signal[0])

    variance = np.zeros(power.shape)
    for term in (*CROSS, LEAKAGE):
        variance += abs(moves_log_ratio(term)) ** 2 * 10 ** (stray_db / 10) * power / 2
    for axis in AXES:
        for order in (order for order in WOW_ORDERS if not fit.resolves(*wow_terms(axis, order))):
            size = np.full(power.shape, (ASSUMED_WOW / order) ** 2)
            if abs(order) == 2:
                size = np.fmax(size, _second_wow_power(fit, axis, power))
            terms = wow_terms(axis, order)
            variance += (
                abs(signal[0] * moves_log_ratio(terms[0]) + signal[1] * moves_log_ratio(terms[1])) ** 2 * size
            )
    return variance


def _second_order(fit: HarmonicFit, power: Floats) -> Floats:
    """Twice-a-turn wow carries whatever lies at (−1,+1) and (+1,−1) into the signal bins."""
    if not fit.resolves(*CROSS):
        return np.zeros(power.shape[1])
    cross = np.stack([abs(fit.coefficient(term)) ** 2 for term in CROSS])
    total = power.sum(axis=0)
    # With four steps, the wow itself lies in the cross bins, which then bound it.
    phi_wow, chi_wow = (
        np.where(np.isnan(seen := _second_wow_power(fit, axis, total)), cross.sum(axis=0) / total / 4, seen)
        for axis in AXES
    )
    return np.asarray(((cross * phi_wow + cross[::-1] * chi_wow) / power).sum(axis=0))


def _second_wow_power(fit: HarmonicFit, axis: str, signal_power: Floats) -> Floats:
    """Mean |a±₂|² from the two bins that hold nothing else; NaN if they are not resolved."""
    terms = wow_terms(axis, 2)[0], wow_terms(axis, -2)[1]
    if not fit.resolves(*terms):
        return np.full(signal_power.shape, np.nan)
    return np.asarray(sum(abs(fit.coefficient(term)) ** 2 for term in terms) / signal_power)
