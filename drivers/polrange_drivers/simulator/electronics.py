"""What the cables and the receiver do to a signal: loss, drift, distortion, noise and bad readings."""

import numpy as np

from polrange_drivers.simulator.draws import Complexes, Floats, amplitude, gaussian, stream
from polrange_drivers.simulator.settings import SimulatorSettings

_WALK_STEP_S = 0.25
_KINDS = ("glitch", "zero", "stale")


class Electronics:
    """`run` names the scan. Signals are in units of matched coupling, unless a method takes that unit."""

    def __init__(self, settings: SimulatorSettings, leakage_cycles: float, run: tuple[str, ...]) -> None:
        self._settings, self._run = settings, run
        self._leakage = amplitude(settings.leakage_db) * np.exp(2j * np.pi * leakage_cycles)
        self._noise = stream(settings.seed, "noise", *run)
        self._mishaps = stream(settings.seed, "mishaps", *run)
        self._image = amplitude(settings.iq_image_db) * np.exp(
            2j * np.pi * stream(settings.seed, "image").random()
        )
        self._walk_cycles = np.zeros(1)
        self._last_sweep = np.zeros(0, complex)
        self._last_fresh = np.zeros(0, complex)
        self.source = 1.0
        """The amplitude that the source sends, against its usual one."""
        self.readings = 0
        self.spoiled: dict[int, str] = {}
        """The kind of each bad reading so far, by its number."""

    def cable_loss(self, frequency_hz: Floats) -> Floats:
        return np.asarray(10 ** (-self._settings.cable_loss_db / 20 * np.sqrt(frequency_hz * 1e-9)))

    def path(self, frequency_hz: Floats, delay_ns: Floats, time_s: Floats, elapsed_s: Floats) -> Complexes:
        """The phase of this delay and the cables', and all drift. `elapsed_s` counts from the mounting."""
        settings = self._settings
        cycles = settings.drift_deg_per_hour / 360 * time_s / 3600
        if settings.phase_walk_deg:
            cycles = cycles + self._walked_cycles(elapsed_s)
        if settings.thermal_step_deg:
            cycles = cycles + settings.thermal_step_deg / 360 * (elapsed_s >= settings.thermal_step_at_s)
        path = np.exp(2j * np.pi * (cycles - frequency_hz * 1e-9 * (delay_ns + settings.cable_delay_ns)))
        if settings.drift_db_per_hour:
            path = path * 10 ** (settings.drift_db_per_hour / 20 * time_s / 3600)
        return np.asarray(path)

    def detect(self, signal: Complexes) -> Complexes:
        settings = self._settings
        voltage = (signal + self._leakage) * self.source
        if settings.compression_db:
            cubic = 1 - amplitude(-settings.compression_db)
            # Past the top of the cubic curve, the output stays at its highest value.
            voltage = voltage / np.maximum(abs(voltage) * np.sqrt(3 * cubic), 1)
            voltage = voltage * (1 - cubic * abs(voltage) ** 2)
        if self._image:
            voltage = voltage + self._image * voltage.conj()
        voltage = voltage + self.noise(voltage.shape)
        return np.asarray(voltage.conj() if settings.conjugate_phase else voltage)

    def noise(self, shape: tuple[int, ...]) -> Complexes:
        return amplitude(self._settings.noise_db) * gaussian(self._noise, shape)

    def remembered(self, fresh: Complexes) -> Complexes:
        """This sweep, mixed with the one before as `reading_memory` says."""
        before, self._last_fresh = self._last_fresh, fresh.copy()
        share = self._settings.reading_memory
        return fresh + share * (before - fresh) if share and before.shape == fresh.shape else fresh

    def spoil(self, sweeps: Complexes, matched: Floats) -> None:
        """Count these readings, of shape (readings, frequencies), and make some of them bad, in place."""
        settings, first = self._settings, self.readings
        self.readings += len(sweeps)
        kinds: dict[int, str] = {
            number - first: bad.kind
            for bad in settings.bad_readings
            for number in range(max(bad.first, first), min(bad.first + bad.count, self.readings))
        }
        chances = (settings.glitch_chance, settings.zero_chance, settings.stale_chance)
        if any(chances):
            hits = np.argwhere(self._mishaps.random((len(sweeps), len(_KINDS))) < chances)
            kinds |= {int(row): _KINDS[kind] for row, kind in hits}
        for row, kind in sorted(kinds.items()):
            before = sweeps[row - 1] if row else self._last_sweep
            if kind == "zero":
                sweeps[row] = 0
            elif kind == "glitch":
                sweeps[row] += self._glitch(sweeps.shape[1]) * matched
            elif before.shape == sweeps[row].shape:
                sweeps[row] = before
            else:
                continue
            self.spoiled[first + row] = kind
        self._last_sweep = sweeps[-1].copy()

    def _glitch(self, size: int) -> Complexes:
        width = max(round(self._settings.glitch_share * size), 1)
        start = self._mishaps.integers(size - width + 1)
        burst = amplitude(self._settings.glitch_db) * np.exp(2j * np.pi * self._mishaps.random(width))
        return np.pad(burst, (start, size - width - start))

    def _walked_cycles(self, elapsed_s: Floats) -> Floats:
        steps = int(np.max(elapsed_s) / _WALK_STEP_S) + 2
        if steps > self._walk_cycles.size:
            # The same stream from its start, so the walk so far stays as it was.
            draws = stream(self._settings.seed, "phase walk", *self._run).standard_normal(2 * steps)
            step_cycles = self._settings.phase_walk_deg / 360 * np.sqrt(_WALK_STEP_S / 60)
            self._walk_cycles = np.append(0, np.cumsum(step_cycles * draws))
        place = np.maximum(elapsed_s, 0) / _WALK_STEP_S
        below = place.astype(int)
        before, after = self._walk_cycles[below], self._walk_cycles[below + 1]
        return np.asarray(before + (place - below) * (after - before))
