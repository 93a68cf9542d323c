"""The room: points that scatter the transmitted wave, each with a place and a 2 × 2 matrix.

A scatterer at r₁ from the transmit antenna and r₂ from the receive antenna, which stand d apart, arrives
later than the direct wave by (r₁ + r₂ − d)/c, and its strength against that wave goes as d/(r₁ r₂).
"""

from dataclasses import dataclass

import numpy as np

from polrange_drivers.simulator.draws import Complexes, Floats, amplitude, gaussian, stream
from polrange_drivers.simulator.settings import LIGHT_M_S, SimulatorSettings

_ALONG = np.array([0.0, 0.0, 1.0])
# The walker crosses the range halfway along it, below the line of sight.
_WALK_M, _BELOW_M = 4.0, 0.5


@dataclass(frozen=True)
class _Point:
    place_m: Floats
    matrix: Complexes
    """At the nominal separation."""
    slides: bool = False


class Room:
    """As one pair sees it. Other antennas light the room differently, so most of it is drawn for the pair."""

    def __init__(self, settings: SimulatorSettings, bodies: tuple[str, str]) -> None:
        self._settings = settings
        self._points = [
            _Point(
                np.array(one.place_m),
                amplitude(one.strength_db) * (np.array(one.matrix) + 1j * np.array(one.matrix_imag)),
                one.beside == "receive",
            )
            for one in settings.scatterers
        ]
        self._points += self._drawn(settings.scatter_db, "room", *bodies)
        self._points += self._drawn(settings.common_scatter_db, "common room")
        self._walker = None
        if settings.walker_db > -np.inf:
            self._walker = amplitude(settings.walker_db) * gaussian(stream(settings.seed, "walker"), (2, 2))

    def matrix(self, frequency_hz: Floats, separation_m: Floats, elapsed_s: Floats) -> Complexes | None:
        """S of the path I + S, in the last two axes; None if nothing scatters."""
        wavenumber = 2 * np.pi * frequency_hz / LIGHT_M_S
        nominal_m = np.asarray(self._settings.nominal_separation_m)
        terms = []
        for point in self._points:
            extra_m, spreading = _detour(point.place_m, point.slides, separation_m)
            strength = spreading / _detour(point.place_m, point.slides, nominal_m)[1]
            terms.append((strength * np.exp(-1j * wavenumber * extra_m), point.matrix))
        if self._walker is not None and (walking := self.walking(elapsed_s)).any():
            across = self._walked(elapsed_s) - 0.5
            place_m = np.stack(np.broadcast_arrays(_WALK_M * across, -_BELOW_M, nominal_m / 2), axis=-1)
            extra_m, _ = _detour(place_m, False, separation_m)
            strength = walking * np.cos(np.pi * across) ** 2
            terms.append((strength * np.exp(-1j * wavenumber * extra_m), self._walker))
        if not terms:
            return None
        return np.asarray(sum(factor[..., np.newaxis, np.newaxis] * matrix for factor, matrix in terms))

    def walking(self, elapsed_s: Floats) -> Floats:
        """1 while somebody is on the range, else 0."""
        return np.asarray((self._walker is not None) & (abs(self._walked(elapsed_s) - 0.5) < 0.5), float)

    def _walked(self, elapsed_s: Floats) -> Floats:
        return (elapsed_s - self._settings.walker_start_s) / self._settings.walker_duration_s

    def _drawn(self, strength_db: float, *purpose: str) -> list[_Point]:
        """Points whose matrices add up to one with Gaussian elements, each of this rms strength."""
        if strength_db == -np.inf:
            return []
        settings, random = self._settings, stream(self._settings.seed, *purpose)
        count, half_m = settings.scatter_count, settings.nominal_separation_m / 2
        # All points of one delay lie on an ellipsoid that has the antennas at its foci.
        delays_ns = random.uniform(min(settings.scatter_delays_ns), max(settings.scatter_delays_ns), count)
        long_m = half_m + LIGHT_M_S * 1e-9 * delays_ns / 2
        along, around_rad = random.uniform(-0.8, 0.8, count), random.uniform(0, 2 * np.pi, count)
        aside_m = np.sqrt((long_m**2 - half_m**2) * (1 - along**2))
        places_m = [aside_m * np.cos(around_rad), aside_m * np.sin(around_rad), half_m + long_m * along]
        matrices = amplitude(strength_db) / np.sqrt(count) * gaussian(random, (count, 2, 2))
        return [_Point(*one) for one in zip(np.transpose(places_m), matrices, strict=True)]


def _detour(place_m: Floats, slides: bool, separation_m: Floats) -> tuple[Floats, Floats]:
    """r₁ + r₂ − d, and d/(r₁ r₂). Neither leg counts as shorter than a millimetre."""
    receive_m = separation_m[..., np.newaxis] * _ALONG
    place_m = place_m + receive_m if slides else place_m
    out_m, on_m = (np.maximum(np.linalg.norm(leg, axis=-1), 1e-3) for leg in (place_m, receive_m - place_m))
    return out_m + on_m - separation_m, separation_m / (out_m * on_m)
