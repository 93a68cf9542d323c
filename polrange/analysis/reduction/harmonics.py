"""The terms that a scan is fitted with, and how strong each is on an ordinary range.

A term (m, n) is exp(j(mφ + nχ)). The antennas give (+1,+1) and (−1,−1); the others are the range's errors.
"""

from typing import NamedTuple

import numpy as np


class Term(NamedTuple):
    m: int
    n: int
    envelope: str = ""
    """A real factor that varies from point to point, such as time for a drift."""

    @property
    def conjugate(self) -> "Term":
        return Term(-self.m, -self.n, self.envelope)


SIGNAL = (Term(1, 1), Term(-1, -1))
CROSS = (Term(-1, 1), Term(1, -1))
LEAKAGE = Term(0, 0)
COMPRESSION = (Term(3, 3), Term(-3, -3))
WOW_ORDERS = (1, -1, 2, -2, 3, -3)
WORN_ORDERS = tuple(sign * order for order in range(4, 9) for sign in (1, -1))
AXES = ("phi", "chi")
TIME, SPEED = "time", "speed"

ASSUMED_STRAY_DB = -45.0
ASSUMED_WOW = 0.01
"""Of the first harmonic. The k-th is taken as 1/k of this."""
# As amplitudes against the signal: compression, a drift over the scan, and a reading 30 ms late at 10°/s.
_ASSUMED_COMPRESSION = 1e-3
_ASSUMED_ENVELOPE = {TIME: 1e-3, SPEED: 5e-3}


def other_axis(axis: str) -> str:
    return "chi" if axis == "phi" else "phi"


def wow_terms(axis: str, order: int) -> tuple[Term, ...]:
    """Where a factor exp(j·order·angle) in this axis's joint moves each of the two signal terms."""
    return tuple(Term(m + order, n) if axis == "phi" else Term(m, n + order) for m, n, _ in SIGNAL)


def envelope_terms(name: str) -> tuple[Term, ...]:
    return tuple(Term(m, n, name) for m, n, _ in SIGNAL)


def _wow_powers(orders: tuple[int, ...]) -> dict[Term, float]:
    return {
        term: (ASSUMED_WOW / order) ** 2 / 2
        for order in orders
        for axis in AXES
        for term in wow_terms(axis, order)
    }


# Of two terms that the samples cannot tell apart, the earlier is kept.
HARMONICS = tuple(dict.fromkeys([*SIGNAL, *CROSS, LEAKAGE, *_wow_powers(WOW_ORDERS), *COMPRESSION]))
WORN_HARMONICS = tuple(_wow_powers(WORN_ORDERS))
_WOW_POWERS = _wow_powers(WOW_ORDERS + WORN_ORDERS)


def assumed_power(term: Term, stray_db: float = ASSUMED_STRAY_DB) -> float:
    """The power of this error on an ordinary range, over |c₊|² + |c₋|². Infinite for the signal."""
    if term.envelope:
        return _ASSUMED_ENVELOPE[term.envelope] ** 2 / 2
    if term in SIGNAL:
        return np.inf
    if term in COMPRESSION:
        return _ASSUMED_COMPRESSION**2 / 2
    return _WOW_POWERS.get(term, 0) + (term in (*CROSS, LEAKAGE)) * 10 ** (stray_db / 10) / 2
