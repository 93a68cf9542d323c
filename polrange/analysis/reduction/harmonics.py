"""The terms that a scan is fitted with, and which of them its samples can resolve.

A term (m, n) is exp(j(mφ + nχ)). The antennas give (+1,+1) and (−1,−1); the others are the range's errors.
"""

from dataclasses import dataclass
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
AXES = ("phi", "chi")
APPROACH = "approach"

# The least share of a term's power that the terms before it may leave unexplained. For the second
# signal term, 0.05 is an arc of about 22 degrees.
_SIGNAL_INDEPENDENCE = 0.05
_ERROR_INDEPENDENCE = 0.005
# How far an error term may raise the signal's noise variance. Periodic errors lie some 40 dB above the
# averaged noise and are worth much; a drift is not.
_HARMONIC_INFLATION = 100.0
_ENVELOPE_INFLATION = 1.5


def wow_terms(axis: str, order: int) -> tuple[Term, ...]:
    """Where a factor exp(j·order·angle) in this axis's joint moves each of the two signal terms."""
    return tuple(Term(m + order, n) if axis == "phi" else Term(m, n + order) for m, n, _ in SIGNAL)


_WOW = [term for order in WOW_ORDERS for axis in AXES for term in wow_terms(axis, order)]
# Of two terms that the samples cannot tell apart, the earlier is kept.
HARMONICS = tuple(dict.fromkeys([*SIGNAL, *CROSS, LEAKAGE, *_WOW, *COMPRESSION]))


@dataclass(frozen=True)
class Model:
    """The terms that one scan resolves; the first two are SIGNAL."""

    samples: Samples
    terms: tuple[Term, ...]
    envelopes: dict[str, Floats]
    levelled_at: dict[str, float]
    """Each envelope's value when the antennas were levelled."""

    def design(self, points: slice | Indices) -> Complexes:
        """Each term at these points, shape (points, terms)."""
        m, n, envelopes = zip(*self.terms, strict=True)
        design = _powers(self.samples.phi_deg[points], m) * _powers(self.samples.chi_deg[points], n)
        for column, name in enumerate(envelopes):
            if name:
                design[:, column] *= self.envelopes[name][points]
        return design

    def gram(self, points: Indices) -> Complexes:
        """AᴴA over these points, shape (terms, terms)."""
        gram = np.zeros((len(self.terms),) * 2, complex)
        for batch in batches(points.size, 1024):
            design = self.design(points[batch])
            gram += design.conj().T @ design
        return gram


def choose_model(samples: Samples) -> tuple[Model, Complexes, dict[Term, Complexes]]:
    """The model, its AᴴA, and for each harmonic left out of it, how much of it falls into each term."""
    count = samples.phi_deg.size
    envelopes, levelled_at = _envelopes(samples)
    terms = (*HARMONICS, *(Term(m, n, name) for name in envelopes for m, n, _ in SIGNAL))
    gram = Model(samples, terms, envelopes, levelled_at).gram(np.arange(count)) / max(count, 1)
    if count < 2 or 1 - abs(gram[0, 1]) ** 2 < _SIGNAL_INDEPENDENCE:
        raise TooFewSamples(
            f"its {count} point(s) cannot separate the two harmonics, because phi + chi hardly varies (apart "
            "from half turns). Scan at least a quarter of a turn, in steps other than 180 deg."
        )

    kept = [0, 1]
    # Gaussian elimination, a term at a time. The first two rows say how much of each term falls into the
    # signal, and the others hold what the kept terms leave unexplained.
    on_signal = np.linalg.solve(gram[:2, :2], gram[:2])
    left = np.vstack([on_signal, gram[2:] - gram[2:, :2] @ on_signal])
    plain_variance = variance = 1 / (1 - abs(gram[0, 1]) ** 2)
    # A third of the points stay free to show the noise.
    room = count - max(2, count // 3)
    for index, term in enumerate(terms[2:], start=2):
        # A single scan stays a plain DFT: there, a drift is too like the signal to fit.
        if len(kept) >= room or (term.envelope and terms.index(CROSS[0]) not in kept):
            break
        independence = left[index, index].real
        if independence < _ERROR_INDEPENDENCE:
            continue
        raised = variance + (abs(left[0, index]) ** 2 + abs(left[1, index]) ** 2) / 2 / independence
        if raised <= (
            _ENVELOPE_INFLATION * variance if term.envelope else _HARMONIC_INFLATION * plain_variance
        ):
            kept.append(index)
            variance = raised
            left -= np.outer(left[:, index], left[index] / independence)

    into_kept = np.linalg.solve(gram[np.ix_(kept, kept)], gram[kept])
    aliases = {term: into_kept[:, index] for index, term in enumerate(HARMONICS) if index not in kept}
    model = Model(samples, tuple(terms[index] for index in kept), envelopes, levelled_at)
    return model, count * gram[np.ix_(kept, kept)], aliases


def _envelopes(samples: Samples) -> tuple[dict[str, Floats], dict[str, float]]:
    """What errors may grow with, at zero mean and unit rms, and its value at the time of levelling.

    A reading delay turns with the direction of travel, backlash with the side of approach, and a drift or
    a creep with time. A wrong scale grows with the angle.
    """
    raw: dict[str, Floats] = {}
    levelled_at = {APPROACH: 1.0, "phi": 0.0, "chi": 0.0}
    travels = [travel for travel in (samples.phi_travel_deg, samples.chi_travel_deg) if travel is not None]
    if travels:
        raw["direction"] = np.sign(np.sum(travels, axis=0))
    angles_deg = {"phi": samples.phi_deg, "chi": samples.chi_deg}
    if (time_s := samples.time_s) is not None and time_s.size > 2 and time_s.std() > 0:
        raw["time"], levelled_at["time"] = time_s, float(time_s.min())
        if not travels:
            raw[APPROACH] = _approach(samples, np.argsort(time_s))
        # The axis that steps as time goes by cannot be told from time.
        angles_deg = {
            name: angle_deg
            for name, angle_deg in angles_deg.items()
            if angle_deg.std() > 0 and abs(np.corrcoef(angle_deg, time_s)[0, 1]) < 0.9
        }
    raw = {name: values for name, values in (raw | angles_deg).items() if values.size and values.std() > 1e-9}
    return (
        {name: (values - values.mean()) / values.std() for name, values in raw.items()},
        {
            name: float((at - raw[name].mean()) / raw[name].std())
            for name, at in levelled_at.items()
            if name in raw
        },
    )


def _approach(samples: Samples, order: Indices) -> Floats:
    """+1 where the scan axis last moved toward rising angles, and −1 where it fell."""
    steps_deg = np.diff(np.stack([samples.phi_deg, samples.chi_deg])[:, order], prepend=0)
    usual_deg = np.median(abs(steps_deg), axis=1)
    steps_deg = steps_deg[usual_deg.argmax()]
    last_move = np.maximum.accumulate(np.arange(order.size) * (abs(steps_deg) > usual_deg.max() / 2))
    approach = np.empty(order.size)
    approach[order] = np.where(steps_deg[last_move] < 0, -1, 1)
    return approach


def _powers(angle_deg: Floats, orders: tuple[int, ...]) -> Complexes:
    """exp(j·order·angle), shape (points, orders), from one exponential a point."""
    highest = max(map(abs, orders))
    rising = np.vander(np.exp(1j * np.radians(angle_deg)), highest + 1, increasing=True)
    return np.hstack([rising, rising[:, :0:-1].conj()])[:, list(orders)]
