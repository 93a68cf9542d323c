"""A time gate over a frequency sweep, against the same-handed stray signal that no DFT over angle rejects.

With the direct path's delay taken out, y = gate(w·x) / gate(w). The Kaiser window w keeps the band's ends
from ringing, and the division undoes it. The gate is flat over half its width and closed beyond its width.
"""

from dataclasses import dataclass

import numpy as np

from polrange.analysis.arrays import Complexes, Floats, Mask
from polrange.analysis.frequencies import describe_hz
from polrange.errors import UsageError

# Width times span. A narrower gate would cut into the direct signal's own main lobe.
_LEAST_CYCLES = 8.0
_EDGE_SHARE = 0.1
# The gate's own error is estimated from the strongest echo alone, so the true error may be larger.
_ERROR_MARGIN = 2.0


@dataclass(frozen=True)
class Gated:
    signal: Complexes
    """(c₊, c₋), shape (2, frequencies)."""
    others: Complexes
    """Further bins, after the same gate."""
    noise_power: Floats
    """The input's noise power as it comes through the gate."""
    error_variance: Floats
    """|error|² of ln M from echo let through and signal bent, mostly at the band edges."""
    power_variance: Floats
    """The same for ln(|c₊|² + |c₋|²)."""
    band_edge: Mask
    change: Floats
    """|ln M| of what the gate took out."""
    delay_ns: float
    """Of the direct path, give or take a multiple of 1/step."""


class _Gate:
    def __init__(self, frequency_hz: Floats, width_ns: float) -> None:
        self.offset_ghz = (frequency_hz - frequency_hz[0]) * 1e-9
        count = frequency_hz.size
        self.times_ns = np.fft.fftfreq(1 << (8 * count).bit_length(), self.offset_ghz[-1] / (count - 1))
        # The window spreads a path by β/(π·span), which must stay inside the flat part.
        self.window = np.kaiser(count, min(8.0, 0.45 * width_ns * self.offset_ghz[-1]))
        self._shape = np.sin(np.pi / 2 * np.clip(2 - 4 * abs(self.times_ns) / width_ns, 0, 1)) ** 2
        self._window_after = self._filter(self.window, self._shape).real

    def __call__(self, values: Complexes) -> Complexes:
        return np.asarray(self._filter(self.window * values, self._shape) / self._window_after)

    def noise(self, power: Floats) -> Floats:
        squared_kernel = np.fft.ifft(abs(np.fft.fft(self._shape) / self._shape.size) ** 2) * self._shape.size
        return abs(self._filter(self.window**2 * power, squared_kernel)) / self._window_after**2

    def strongest_delay_ns(self, values: Complexes) -> float:
        response = abs(np.fft.ifft(self.window * values, self.times_ns.size)) ** 2
        return float(self.times_ns[response.sum(axis=0).argmax()])

    def path(self, delay_ns: float) -> Complexes:
        return np.asarray(np.exp(-2j * np.pi * self.offset_ghz * delay_ns))

    def _filter(self, values: Complexes | Floats, shape: Complexes | Floats) -> Complexes:
        return np.fft.fft(np.fft.ifft(values, shape.size) * shape)[..., : self.window.size]


def apply_gate(frequency_hz: Floats, bins: Complexes, noise_power: Floats, width_ns: float) -> Gated:
    """Gate each row of `bins` alike, about the strongest path of the first two, which are c₊(f) and c₋(f).

    `width_ns` is the full width.
    """
    signal = bins[:2]
    _check_sweep(frequency_hz, width_ns)
    gate = _Gate(frequency_hz, width_ns)
    delay_ns = gate.strongest_delay_ns(signal)
    centred = signal / gate.path(delay_ns)
    kept = gate(centred)

    position = gate.offset_ghz / gate.offset_ghz[-1]
    band_edge = abs(position - 0.5) > 0.5 - _EDGE_SHARE + 1e-9
    removed = centred - kept
    echo = gate.path(gate.strongest_delay_ns(removed))
    echo_size = np.average(removed / echo, axis=1, weights=gate.window)[:, np.newaxis]
    kept = np.where(kept == 0, 1e-60, kept)
    # A second pass bends the signal about as much as the first did. What is done to both alike cancels in M.
    errors = np.stack([echo_size * gate(echo), gate(kept) - kept]) * _ERROR_MARGIN
    error_variance = (abs(errors[:, 0] / kept[0] - errors[:, 1] / kept[1]) ** 2).sum(axis=0)
    power_errors = (errors * kept.conj()).sum(axis=1) / (abs(kept) ** 2).sum(axis=0)
    power_variance = 2 * (abs(power_errors) ** 2).sum(axis=0)
    change = abs(np.subtract(*(removed / kept)))
    path = gate.path(delay_ns)
    others = gate(bins[2:] / path) * path
    noise_power = gate.noise(noise_power)
    return Gated(
        kept * path, others, noise_power, error_variance, power_variance, band_edge, change, delay_ns
    )


def _check_sweep(frequency_hz: Floats, width_ns: float) -> None:
    if not 0 < width_ns < np.inf:
        raise UsageError(f"--gate needs a width above 0 ns, not {width_ns:g}.")
    span_hz = frequency_hz[-1] - frequency_hz[0]
    least_span_hz = _LEAST_CYCLES / width_ns * 1e9
    if span_hz < least_span_hz * (1 - 1e-9):
        wider = f", or use a gate of {_LEAST_CYCLES / span_hz * 1e9:.3g} ns or more" if span_hz else ""
        raise UsageError(
            f"its sweep is too narrow for a {width_ns:g} ns gate: it spans {describe_hz(span_hz)}. "
            f"Sweep at least {describe_hz(least_span_hz)}{wider}."
        )
    step_hz = span_hz / (frequency_hz.size - 1)
    if (
        abs(frequency_hz - np.linspace(frequency_hz[0], frequency_hz[-1], frequency_hz.size)).max()
        > step_hz / 1000
    ):
        raise UsageError("a gate needs evenly spaced frequencies. Sweep with start_hz, stop_hz and points.")
    if step_hz * width_ns * 1e-9 > 0.5:
        raise UsageError(
            f"its sweep is too coarse for a {width_ns:g} ns gate: steps of {describe_hz(step_hz)} fold "
            f"echoes back into it every {1e9 / step_hz:.3g} ns. Use steps of "
            f"{describe_hz(0.5e9 / width_ns)} or less, or a narrower gate."
        )
