"""The rotary joints' gain at zero roll, against their mean gain over a turn.

c₊ and c₋ hold the mean. A through is taken at zero roll, so an antenna's gain needs the difference. With
a_k the wow of order k, the joints pass 1 + Σ a_k of the mean there.
"""

from dataclasses import dataclass

import numpy as np

from polrange.analysis.arrays import Complexes, Floats
from polrange.analysis.reduction.fit import HarmonicFit
from polrange.analysis.reduction.harmonics import (
    ASSUMED_WOW,
    AXES,
    CROSS,
    LEAKAGE,
    WORN_ORDERS,
    WOW_ORDERS,
    wow_terms,
)

# A weaker harmonic than this share of the signal's power would only magnify other errors.
_LEAST_CARRIER = 0.02


@dataclass(frozen=True)
class JointGain:
    """In ln(power). Each array has shape (frequencies,)."""

    at_zero: Floats
    variance: Floats
    """Of `at_zero`."""
    spread: Floats
    """The variance of the gain at a roll that is not known."""


def joint_gain(fit: HarmonicFit) -> JointGain:
    signal = fit.coefficients[:2]
    power = np.maximum((abs(signal) ** 2).sum(axis=0), 1e-300)
    noise_power = np.nan_to_num(fit.noise_power)
    orders = [(axis, order) for axis in AXES for order in WOW_ORDERS + WORN_ORDERS]
    orders = [(axis, order) for axis, order in orders if wow_terms(axis, order)[0] in fit.responses]
    # Σ a_k is estimated as Σ weights · coefficients.
    weights = np.zeros(fit.coefficients.shape, complex)
    spread, stray = np.zeros((2, power.size))
    for axis, order in orders:
        terms = wow_terms(axis, order)
        sides = [side for side in (0, 1) if _holds_only_wow(fit, axis, order, side)]
        rows = [fit.places[terms[side]] for side in sides]
        carrier = (abs(signal[sides]) ** 2).sum(axis=0)
        own = (carrier > _LEAST_CARRIER * power) * signal[sides].conj() / np.maximum(carrier, 1e-300)
        weights[rows] += own
        spread += 2 * abs((own * fit.coefficients[rows]).sum(axis=0)) ** 2

    for axis, other in (AXES, AXES[::-1]):
        # With two or four stops, twice a turn shows only in the bins of stray signal. Take it from there.
        if fit.resolves(*CROSS, wow_terms(other, 2)[0]) and not fit.resolves(wow_terms(axis, 2)[0]):
            plus, minus = (_without_wow_of(fit, other, side, axis) for side in (0, 1))
            weights += (plus + minus) / power
            spread += 2 * abs(((plus + minus) * fit.coefficients).sum(axis=0) / power) ** 2
            # Wow cancels in the difference, which so shows how much stray signal is in the sum.
            stray += 2 * abs(((plus - minus) * fit.coefficients).sum(axis=0) / power) ** 2
    total = (weights * fit.coefficients).sum(axis=0)
    noise = 2 * noise_power * (weights * (fit.unit_covariance @ weights.conj())).sum(axis=0).real

    # Each order should be counted once, here or in the signal itself. What is missed has its assumed size.
    weights[:2] += signal.conj() / power
    missed = np.zeros(power.size)
    for axis, order in orders:
        responses = np.array([fit.falls_into(term) for term in wow_terms(axis, order)])
        counted = (signal * (responses @ weights)).sum(axis=0)
        missed += 2 * (ASSUMED_WOW / order) ** 2 * abs(counted - 1) ** 2
    return JointGain(2 * np.log(abs(1 + total)), noise + stray + missed, spread + missed)


def _holds_only_wow(fit: HarmonicFit, axis: str, order: int, side: int) -> bool:
    term = wow_terms(axis, order)[side]
    beside_leakage = 0 in (term.m, term.n)
    once_a_turn = (LEAKAGE, *wow_terms(axis, 1), *wow_terms(axis, -1))
    return fit.resolves(term) and term not in CROSS and (not beside_leakage or fit.resolves(*once_a_turn))


def _without_wow_of(fit: HarmonicFit, other: str, side: int, axis: str) -> Complexes:
    """Weights for the bin where `axis` moves this side of the signal, less the `other` axis's wow in it."""
    order = 2 if side else -2
    term, twin = wow_terms(axis, order)[side], wow_terms(other, -order)[side]
    own, opposite = fit.coefficients[side], fit.coefficients[1 - side]
    weights = np.zeros(fit.coefficients.shape, complex)
    weights[fit.places[term]] = own.conj()
    if fit.resolves(twin):
        weights[fit.places[twin]] = -opposite * np.exp(-2j * np.angle(own))
    return weights
