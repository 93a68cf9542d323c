"""What periodic range errors still do to M after the fit, as a variance of ln M."""

import numpy as np

from polrange.analysis.arrays import Complexes, Floats, power_of
from polrange.analysis.reduction.fit import HarmonicFit
from polrange.analysis.reduction.harmonics import (
    ASSUMED_WOW,
    AXES,
    CROSS,
    SIGNAL,
    WORN_ORDERS,
    WOW_ORDERS,
    Term,
    assumed_power,
    wow_terms,
)
from polrange.analysis.reduction.opposite_hand import CrossBins, second_wow_bounds, second_wow_power

_WOW = [(order, wow_terms(axis, order), axis) for axis in AXES for order in WOW_ORDERS + WORN_ORDERS]
_ONLY_WOW = {term for _, terms, _ in _WOW for term in terms} - set(CROSS)
_NEGLIGIBLE_RESPONSE = 1e-7


def periodic_variance(
    fit: HarmonicFit, signal: Complexes, distortion: Floats, cross: CrossBins | None, equal_cuts: bool
) -> Floats:
    """Shape (2, frequencies): of ln|M| and of arg M. `signal` is (c₊, c₋), shape (2, frequencies).

    `distortion` is the share of its amplitude by which the pattern's peak is wrong, where that was measured.
    `cross` is taken before any gate. `equal_cuts` says that `signal` came from its `with_equal_cuts`.
    """
    power = abs(signal) ** 2
    slope = np.stack([-1 / signal[0], 1 / signal[1]])
    left = other_errors_power(fit, signal, slope) + _wow_power(fit, signal, slope)
    either_way = (left + (_second_order(fit, cross, equal_cuts) if cross else 0)) / 2
    # V(1 − κ|V|²/peak²) takes more from the weaker harmonic, and leaves the phases alone.
    squeezed = distortion * (power[0] - power[1]) / abs(signal).sum(axis=0) ** 2
    return np.stack([either_way + squeezed**2, either_way])


def other_errors_power(fit: HarmonicFit, signal: Complexes, slope: Complexes) -> Floats:
    """The mean |slope · δc|² from errors other than wow that stay in the signal. Zero on a good 2-D grid."""
    terms = [term for term in fit.responses if term not in SIGNAL and term not in _ONLY_WOW]
    responses = np.array([fit.falls_into(term)[:2] for term in terms])
    # Wow of order 2 lands in the bins of stray signal too, and is counted with the other wow.
    powers = [fit.powers[term] - (term in CROSS) * (ASSUMED_WOW / 2) ** 2 / 2 for term in terms]
    sizes = np.outer(powers, (abs(signal) ** 2).sum(axis=0))
    if fit.resolves(*CROSS):
        # Stray signal that the scan shows to be weak is not taken at its assumed level.
        seen = 2 * sum(abs(fit.coefficient(term)) ** 2 for term in CROSS)
        among = [term in CROSS for term in terms]
        sizes[among] = np.minimum(sizes[among], seen)
    return np.asarray((sizes * abs(responses @ slope) ** 2).sum(axis=0))


def unresolved_wow_power(fit: HarmonicFit, term: Term) -> Floats:
    """The power that wow puts into this term by way of harmonics that the samples cannot resolve."""
    place, shares = fit.places[term], np.zeros(2)
    for order, terms, _ in _WOW:
        for side, moved in enumerate(terms):
            if moved not in fit.places and moved in fit.responses:
                shares[side] += abs(fit.responses[moved][place] * ASSUMED_WOW / order) ** 2
    # A joint that is worse than usual in the harmonics that show is so in the others too.
    worse = np.mean([fit.powers[one] / assumed_power(one) for one in _ONLY_WOW & fit.places.keys()] or [1])
    return np.asarray(worse * shares @ power_of(fit.coefficients[:2]))


def holds_wow(fit: HarmonicFit, term: Term) -> bool:
    """True if a harmonic of wow that the samples cannot resolve lands mostly in this term."""
    return any(abs(fit.falls_into(moved)[fit.places[term]]) > 0.5 for moved in _ONLY_WOW - fit.places.keys())


def _wow_power(fit: HarmonicFit, signal: Complexes, slope: Complexes) -> Floats:
    """As `other_errors_power`. One harmonic of a joint's gain moves c₊ and c₋ together."""
    power = (abs(signal) ** 2).sum(axis=0)
    total = np.zeros(power.shape)
    seen_share = {axis: _seen_share(fit, axis, power) for axis in AXES}
    for order, terms, axis in _WOW:
        responses = np.array([fit.falls_into(term)[:2] for term in terms])
        if abs(responses).max() < _NEGLIGIBLE_RESPONSE:
            continue
        size = np.full(power.shape, 2 * max(fit.powers[term] for term in terms if term not in CROSS))
        if all(fit.powers[term] <= assumed_power(term) for term in terms):
            size *= seen_share[axis]
        if abs(order) == 2:
            size = np.fmax(size, second_wow_power(fit, axis, power))
        total += abs((signal * (responses @ slope)).sum(axis=0)) ** 2 * size
    return total


def _seen_share(fit: HarmonicFit, axis: str, signal_power: Floats) -> Floats | float:
    """A joint that shows less than the assumed wow in orders 1 and 3 is taken to have less in all."""
    orders = (1, -1, 3, -3)
    terms = [term for order in orders for term in wow_terms(axis, order)]
    if not fit.resolves(*terms):
        return 1.0
    seen = sum(abs(fit.coefficient(term)) ** 2 for term in terms) / signal_power
    return np.asarray(np.minimum(2 * seen / sum((ASSUMED_WOW / order) ** 2 for order in orders), 1))


def _second_order(fit: HarmonicFit, cross: CrossBins, equal_cuts: bool) -> Floats:
    """Twice-a-turn wow carries stray signal into the signal bins. That of both joints swaps c₊ and c₋."""
    power = np.maximum(power_of(fit.coefficients[:2]), 1e-200)
    phi_wow, chi_wow = second_wow_bounds(fit, unresolved_counts=not equal_cuts)
    moved = cross.stray_power(fit.noise_power) * (phi_wow + chi_wow) + phi_wow * chi_wow * power[::-1]
    return np.asarray((moved / power).sum(axis=0))
