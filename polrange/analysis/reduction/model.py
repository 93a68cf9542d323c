"""The design matrix A of one scan, shape (points, terms), and which terms its samples can resolve.

Terms come in conjugate pairs. So A = WᵀT, where the real matrix W holds the cosine and the sine of each pair,
and T combines them. Products with W take a half to an eighth of the work of products with A.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polrange.analysis.arrays import Complexes, Floats, Indices, batches
from polrange.analysis.inputs import Samples
from polrange.analysis.reduction.harmonics import (
    AXES,
    HARMONICS,
    SPEED,
    TIME,
    WORN_HARMONICS,
    Term,
    envelope_terms,
)
from polrange.errors import PolrangeError

# The least share of a term's power that the terms before it may leave unexplained. For the second
# signal term, 0.05 is an arc of about 22 degrees.
_SIGNAL_INDEPENDENCE = 0.05
_ERROR_INDEPENDENCE = 0.005
# A term counts as resolved only if fitting it raises the signal's noise variance by less than this.
_MOST_INFLATION = 100.0
# Up to this many points, W is worked out once and kept.
_KEPT_POINTS = 10_000
_BIN_DEG = 15.0


class TooFewSamples(PolrangeError):
    """The samples cannot tell c₊ from c₋."""


@dataclass(frozen=True)
class Model:
    """Every term that may be in one scan. The first two are SIGNAL."""

    samples: Samples
    terms: tuple[Term, ...]
    envelopes: dict[str, Floats]

    @cached_property
    def _pairs(self) -> list[Term]:
        return list(dict.fromkeys(max(term, term.conjugate) for term in self.terms))

    @cached_property
    def mixing(self) -> Complexes:
        """T, shape (waves, terms)."""
        mixing = np.zeros((len(self._pairs), 2, len(self.terms)), complex)
        for column, term in enumerate(self.terms):
            pair = max(term, term.conjugate)
            mixing[self._pairs.index(pair), :, column] = 1, 1j if term == pair else -1j
        return mixing.reshape(-1, len(self.terms))

    def waves(self, points: slice | Indices) -> Floats:
        """W at these points, shape (waves, points)."""
        if self.samples.phi_deg.size <= _KEPT_POINTS:
            return self._kept_waves[:, points]
        return self._waves(points)

    @cached_property
    def _kept_waves(self) -> Floats:
        return self._waves(slice(None))

    def _waves(self, points: slice | Indices) -> Floats:
        phi = turns(self.samples.phi_deg[points], [pair.m for pair in self._pairs])
        chi = turns(self.samples.chi_deg[points], [pair.n for pair in self._pairs])
        waves = np.empty((len(self._pairs), 2, phi[0].size))
        for rows, (m, n, envelope) in zip(waves, self._pairs, strict=True):
            wave = phi[m] * chi[n]
            rows[0], rows[1] = wave.real, wave.imag
            if envelope:
                rows *= self.envelopes[envelope][points]
        return waves.reshape(2 * len(waves), -1)

    def design(self, points: slice | Indices) -> Complexes:
        """A at these points."""
        return _real_product(self.waves(points).T, self.mixing)

    def project(self, values: Complexes) -> Complexes:
        """Aᴴv, shape (terms, columns)."""
        parts = (_real_product(self.waves(rows), values[rows]) for rows in batches(len(values), _KEPT_POINTS))
        return np.asarray(self.mixing.conj().T @ sum(parts))

    def evaluate(self, coefficients: Complexes) -> Complexes:
        """A·coefficients, shape (points, columns)."""
        sizes, parts = self.mixing @ coefficients, batches(self.samples.phi_deg.size, _KEPT_POINTS)
        return np.concatenate([_real_product(self.waves(rows).T, sizes) for rows in parts])

    def gram_over(self, points: Indices) -> Complexes:
        """AᴴA over these points, shape (terms, terms)."""
        return self._gram(points[part] for part in batches(points.size, _KEPT_POINTS))

    @cached_property
    def gram(self) -> Complexes:
        return self._gram(batches(self.samples.phi_deg.size, _KEPT_POINTS))

    def _gram(self, parts: Iterable[slice | Indices]) -> Complexes:
        products = sum((one @ one.T for one in map(self.waves, parts)), np.zeros((len(self.mixing),) * 2))
        return self.mixing.conj().T @ _real_product(products, self.mixing)

    @cached_property
    def stops(self) -> dict[str, Indices]:
        """By axis: the stop of each reading."""
        return {axis: _stops_of(self.samples.angle_deg(axis)) for axis in AXES}

    @cached_property
    def still_axis(self) -> str:
        """The one with fewer stops, or chi where they are equal."""
        return min(AXES[::-1], key=lambda axis: self.stops[axis].max())

    @property
    def row_count(self) -> int:
        """How many stops the still axis has."""
        return int(self.stops[self.still_axis].max()) + 1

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


def _stops_of(angle_deg: Floats) -> Indices:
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


def turns(angle_deg: Floats, orders: Sequence[int]) -> dict[int, Complexes]:
    """exp(j·order·angle) by order, for 0 and at least these orders, from one exponential a point."""
    once = np.exp(1j * np.radians(angle_deg))
    found = {0: np.ones_like(once)}
    for order in range(1, max(map(abs, orders), default=0) + 1):
        found[order] = found[order - 1] * once
    return found | {order: found[-order].conj() for order in set(orders) if order < 0}


def _real_product(real: Floats, values: Complexes) -> Complexes:
    """NumPy would make the real matrix complex first."""
    return np.asarray((real @ np.ascontiguousarray(values, complex).view(float)).view(complex))
