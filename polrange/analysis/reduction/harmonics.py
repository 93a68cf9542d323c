"""The terms that a scan is fitted with, and which of them its samples can resolve.

A term (m, n) is exp(j(mφ + nχ)). The antennas give (+1,+1) and (−1,−1); the others are the range's errors.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from polrange.analysis.arrays import Complexes, Floats, Indices, batches
from polrange.analysis.inputs import Samples
from polrange.errors import PolrangeError


class TooFewSamples(PolrangeError):
    """The samples cannot tell c₊ from c₋."""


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

# The least share of a term's power that the terms before it may leave unexplained. For the second
# signal term, 0.05 is an arc of about 22 degrees.
_SIGNAL_INDEPENDENCE = 0.05
_ERROR_INDEPENDENCE = 0.005
# A term counts as resolved only if fitting it raises the signal's noise variance by less than this.
_MOST_INFLATION = 100.0
# Up to this many points, the design matrix is worked out once and kept.
_KEPT_POINTS = 10_000
_BIN_DEG = 15.0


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


@dataclass(frozen=True)
class Model:
    """Every term that may be in one scan. The first two are SIGNAL."""

    samples: Samples
    terms: tuple[Term, ...]
    envelopes: dict[str, Floats]

    def design(self, points: slice | Indices) -> Complexes:
        """The matrix A: each term at these points, shape (points, terms)."""
        if self.samples.phi_deg.size <= _KEPT_POINTS:
            return self._whole_design[points]
        return self._design(points)

    @cached_property
    def _whole_design(self) -> Complexes:
        design = np.ascontiguousarray(self._design(slice(None)))
        design.flags.writeable = False
        return design

    def _design(self, points: slice | Indices) -> Complexes:
        m, n, envelopes = zip(*self.terms, strict=True)
        design = _powers(self.samples.phi_deg[points], m) * _powers(self.samples.chi_deg[points], n)
        for column, name in enumerate(envelopes):
            if name:
                design[:, column] *= self.envelopes[name][points]
        return design

    def gram_over(self, points: Indices) -> Complexes:
        """AᴴA over these points, shape (terms, terms)."""
        gram = np.zeros((len(self.terms),) * 2, complex)
        for batch in batches(points.size, 1024):
            design = self.design(points[batch])
            gram += design.conj().T @ design
        return gram

    @cached_property
    def gram(self) -> Complexes:
        return self.gram_over(np.arange(self.samples.phi_deg.size))

    @cached_property
    def stop_counts(self) -> dict[str, int]:
        """How many stops each axis has. Chi comes first, so that `min` takes it where they are equal."""
        return {axis: int(stops_of(getattr(self.samples, f"{axis}_deg")).max()) + 1 for axis in AXES[::-1]}

    @cached_property
    def resolved(self) -> list[int]:
        """The places in `terms` of those that the samples can tell from all earlier ones."""
        count = self.samples.phi_deg.size
        gram = self.gram / max(count, 1)
        if count < 2 or 1 - abs(gram[0, 1]) ** 2 < _SIGNAL_INDEPENDENCE:
            raise TooFewSamples(
                f"its {count} point(s) cannot separate the two harmonics, because phi + chi hardly varies "
                "(apart from half turns). Scan at least a quarter of a turn, in steps other than 180 deg."
            )
        kept = [0, 1]
        # Gaussian elimination, a term at a time. The first two rows say how much of each term falls into
        # the signal, and the others hold what the kept terms leave unexplained.
        on_signal = np.linalg.solve(gram[:2, :2], gram[:2])
        left = np.vstack([on_signal, gram[2:] - gram[2:, :2] @ on_signal])
        plain_variance = variance = 1 / (1 - abs(gram[0, 1]) ** 2)
        # A third of the points stay free to show the noise.
        room = count - max(2, count // 3)
        for index in range(2, len(self.terms)):
            independence = left[index, index].real
            if len(kept) >= room or independence < _ERROR_INDEPENDENCE:
                continue
            raised = variance + (abs(left[0, index]) ** 2 + abs(left[1, index]) ** 2) / 2 / independence
            if raised <= _MOST_INFLATION * plain_variance:
                kept.append(index)
                variance = raised
                left -= np.outer(left[:, index], left[index] / independence)
        return kept


def stops_of(angle_deg: Floats) -> Indices:
    """A number for each reading, equal for those at one stop of the axis. Fine steps are taken in bins."""
    order = np.argsort(angle_deg)
    gaps_deg = np.diff(angle_deg[order], prepend=angle_deg.min())
    stop = np.empty(order.size, int)
    moved = gaps_deg > np.clip(0.3 * gaps_deg.max(), 2.5, _BIN_DEG / 2)
    stop[order] = np.cumsum(moved)
    if np.bincount(stop[order], gaps_deg * ~moved).max() > _BIN_DEG:
        # The odd offset keeps the edges of the bins away from the angles of any usual grid.
        return np.unique((angle_deg - angle_deg.min() + 0.37) // _BIN_DEG, return_inverse=True)[1]
    return stop


def model_of(samples: Samples, worn: bool) -> Model:
    """With `worn`, the joints' wow is taken up to order 8."""
    envelopes = _envelopes(samples)
    varying = [term for name in envelopes for term in envelope_terms(name)]
    return Model(samples, (*HARMONICS, *varying, *(WORN_HARMONICS if worn else ())), envelopes)


def _envelopes(samples: Samples) -> dict[str, Floats]:
    """What errors may grow with, scaled to an rms of 1: a drift with time, a reading delay with speed."""
    envelopes: dict[str, Floats] = {}
    # A single scan stays a plain DFT. There, a drift is too like the signal to fit.
    if not samples.phi_deg.size or min(np.ptp(samples.phi_deg), np.ptp(samples.chi_deg)) < 5:
        return envelopes
    travels = [travel for travel in (samples.phi_travel_deg, samples.chi_travel_deg) if travel is not None]
    if travels and (travel_deg := np.sum(travels, axis=0)).min() < 0 < travel_deg.max():
        envelopes[SPEED] = travel_deg / np.sqrt(np.mean(travel_deg**2))
    if (time_s := samples.time_s) is not None and time_s.std() > 0:
        envelopes[TIME] = (time_s - time_s.mean()) / time_s.std()
    return envelopes


def _powers(angle_deg: Floats, orders: tuple[int, ...]) -> Complexes:
    """exp(j·order·angle), shape (points, orders), from one exponential a point."""
    highest = max(map(abs, orders))
    rising = np.vander(np.exp(1j * np.radians(angle_deg)), highest + 1, increasing=True)
    return np.hstack([rising, rising[:, :0:-1].conj()])[:, list(orders)]
