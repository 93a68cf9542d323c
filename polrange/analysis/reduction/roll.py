"""Roll errors that the read-back does not see: creep in a clamp, a wrong scale, backlash.

A change of gain multiplies c₊ and c₋ alike, but a roll δ turns them by +δ and −δ. With b± the coefficients of
a term that grows with time, angle or direction, the roll that goes with it is Im(b₊/c₊ − b₋/c₋) / 2.
"""

from dataclasses import dataclass

import numpy as np

from polrange.analysis.reduction.fit import HarmonicFit
from polrange.analysis.reduction.harmonics import APPROACH, SIGNAL, Term

_SIGMAS = 5
# Products of a sound range's wow and stray signal stay well below this.
_HARMLESS_DEG = 0.02


@dataclass(frozen=True)
class RollErrors:
    """How far the scan's mean φ + χ is from where the antennas were levelled. 0 unless it is significant."""

    creep_deg: float
    backlash_deg: float

    @property
    def phase_variance(self) -> float:
        """Of arg M, in radians. The cause is only guessed at, so the error is allowed for and not removed."""
        return float(np.radians(2 * np.hypot(self.creep_deg, self.backlash_deg)) ** 2)


def find_roll_errors(fit: HarmonicFit) -> RollErrors:
    creep = {name: level for name, level in fit.levelled_at.items() if name != APPROACH}
    backlash = {name: level for name, level in fit.levelled_at.items() if name == APPROACH}
    return RollErrors(_roll_deg(fit, creep), _roll_deg(fit, backlash))


def _roll_deg(fit: HarmonicFit, levelled_at: dict[str, float]) -> float:
    """The same at every frequency, so the median is taken."""
    signal = fit.coefficients[:2]
    signal = np.where(signal == 0, 1e-60, signal)
    weights = np.zeros(fit.coefficients.shape, complex)
    for name, level in levelled_at.items():
        terms = [Term(m, n, name) for m, n, _ in SIGNAL]
        if fit.resolves(*terms):
            weights[[fit.terms.index(term) for term in terms]] = np.array([[level], [-level]]) / (2 * signal)
    used = np.flatnonzero(weights.any(axis=1))
    weights, covariance = weights[used], fit.unit_covariance[np.ix_(used, used)]
    roll_rad = abs(np.median((weights * fit.coefficients[used]).sum(axis=0).imag))
    spread = (weights * (covariance @ weights.conj())).sum(axis=0).real
    noise_rad = np.sqrt(np.median(spread * fit.noise_power * fit.noise_excess[1] / 2))
    significant = roll_rad > _SIGMAS * noise_rad and np.degrees(roll_rad) > _HARMLESS_DEG
    return float(np.degrees(roll_rad)) if significant else 0.0
