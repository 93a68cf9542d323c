"""Stray signal of the same hand, seen as a ripple of M along a sweep.

An echo τ late adds ε·exp(−j2πfτ) to ln M. M is taken as a point on its own sphere, which stays smooth where
one harmonic vanishes, and where the cables' ripple, common to c₊ and c₋, cancels.
"""

from dataclasses import dataclass

import numpy as np

from polrange.analysis.arrays import Complexes, Floats

# Slower change, in cycles over the band, is taken to be the antennas' own. A gate could not remove it either.
_LEAST_CYCLES = 8
_KAISER_BETA = 14
_LEAST_RIPPLE_DEG = 0.01
# Power over the noise's in one bin, beyond which a peak is not chance even in a long sweep.
_SIGNIFICANT = 25


@dataclass(frozen=True)
class Ripple:
    size_deg: float
    """Rms on M's sphere, of all echoes together."""
    delay_ns: float
    """Of the earliest strong echo: after or before the direct signal, give or take a multiple of 1/step."""
    stray_power: float
    """The σ² of same-hand stray signal that would give this ripple."""


def find_ripple(frequency_hz: Floats, signal: Complexes, variance: Floats) -> Ripple | None:
    """The ripple, if its strongest part is larger than the uncertainty.

    `signal` is (c₊, c₋), shape (2, frequencies), and `variance` is the expected |error|² of ln M.
    """
    count, span_hz = frequency_hz.size, frequency_hz[-1] - frequency_hz[0]
    if count < 4 * _LEAST_CYCLES or np.ptp(np.diff(frequency_hz)) > span_hz / count / 100:
        return None
    hands = abs(signal) ** 2
    across = 2 * signal[1] * signal[0].conj() / hands.sum(axis=0)
    point = np.stack([across.real, across.imag, (hands[1] - hands[0]) / hands.sum(axis=0)])
    window = np.kaiser(count, _KAISER_BETA)
    window /= window.sum()
    size = 1 << (2 * count).bit_length()
    cycles = np.fft.rfftfreq(size) * (count - 1)
    centred = point - (point @ window)[:, np.newaxis]
    spectrum = 2 * (abs(np.fft.rfft(window * centred, size)) ** 2).sum(axis=0)
    peak = np.where(cycles >= _LEAST_CYCLES, spectrum, 0).argmax()

    # An arc on the sphere is |δ ln M| times the radius at that latitude.
    expected = np.nan_to_num(variance) * abs(across) ** 2
    least = max(window @ expected, _SIGNIFICANT * window**2 @ expected, np.radians(_LEAST_RIPPLE_DEG) ** 2)
    # The flank of a slower change is no peak.
    if spectrum[peak] <= max(least, spectrum[peak - 1]):
        return None
    # Sum the spectrum from the foot of the antennas' own slow change. A lone echo has this width.
    rising = np.flatnonzero((cycles[:-1] >= _LEAST_CYCLES / 2) & (np.diff(spectrum) > 0))[0]
    power = max(spectrum[rising:].sum() / (size * window @ window), spectrum[peak])
    is_peak = (spectrum >= np.roll(spectrum, 1)) & (spectrum >= np.roll(spectrum, -1))
    first = rising + np.flatnonzero((is_peak & (spectrum > 0.1 * spectrum[peak]))[rising:])[0]
    return Ripple(
        float(np.degrees(np.sqrt(power))),
        float(cycles[first] / span_hz * 1e9),
        float(power / max(2 * window**2 @ abs(across) ** 2 / (window @ window), 1e-12)),
    )
