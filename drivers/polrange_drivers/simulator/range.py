"""The simulated range: two roll stages, perhaps a slide, a mounted pair and a source, on one clock."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from polrange_drivers.protocols import Clock
from polrange_drivers.settings import AxisSettings
from polrange_drivers.simulator.draws import Complexes, Floats, amplitude, stream
from polrange_drivers.simulator.mechanics import AXES
from polrange_drivers.simulator.physics import MountedPair
from polrange_drivers.simulator.settings import SimulatorSettings
from polrange_drivers.simulator.stage import Stage


class SimulatedRange:
    """Built as `axes` ("phi" and "chi") describe it: their direction and zero are true, faults aside."""

    def __init__(self, settings: SimulatorSettings, axes: Mapping[str, AxisSettings], clock: Clock) -> None:
        self.settings = settings
        self.clock = clock
        self.axes = dict(axes)
        self.stages = {name: Stage(settings, clock, axis.zero_deg) for name, axis in axes.items()}
        for name in self.stages.keys() & AXES:
            self.stages[name].draw_stop_error_deg = partial(self._stop_error_deg, name)
            self.stages[name].ignores_stop = settings.ignores_stop in (name, "both")
        self.rf_on = True
        self.power_change_db = 0.0
        """The source's power, against the power for which the settings give noise and compression."""
        self.gain: complex = 1
        """Stands for a cable or source that changed."""
        self.slip_deg = dict.fromkeys(axes, 0.0)
        """Stands for an antenna that turned on its mount."""
        self.separation_m: float | None = None
        """As set by hand. None leaves the antennas where the settings put them. A slide overrules it."""
        self.through_loss_db: float | None = None
        """While the cables are joined: the loss of the attenuator between them. `mount` parts them."""
        self._slide_separation_m: Callable[[float], float] | None = None
        self._jitter = stream(settings.seed, "timing")
        self._started_s = clock.now_s()
        self.mount("1", "2")

    def mount(
        self, transmit: str, receive: str, mountings: tuple[str, str] | None = None, run_name: str = ""
    ) -> None:
        """Also for a change of port: name the other port, with the same `mountings`."""
        self.pair = MountedPair(self.settings, transmit, receive, mountings, run_name)
        self.through_loss_db = None

    def add_slide(self, position_mm: float, separation_m: Callable[[float], float]) -> Stage:
        """Put the receive antenna on `stages["slide"]`. `separation_m` converts a position in millimetres."""
        settings = SimulatorSettings(speed_deg_s=self.settings.slide_speed_mm_s, stop_s=self.settings.stop_s)
        self.stages["slide"] = Stage(settings, self.clock, position_mm)
        self.stages["slide"].ignores_stop = self.settings.ignores_stop == "slide"
        self._slide_separation_m = separation_m
        return self.stages["slide"]

    def sample(self, frequencies_hz: Floats, times_s: Floats, averages: int = 1) -> Complexes:
        """One reading: each frequency's voltage at its own time, which must not lie ahead of the clock."""
        separation_m = self._separation_m()
        matched = self.pair.matched(frequencies_hz, separation_m)
        source = 1.0 if self.rf_on else amplitude(self.settings.rf_off_db)
        if not source:
            noise = sum(self.pair.electronics.noise(frequencies_hz.shape) for _ in range(averages))
            return self.pair.electronics.remembered(matched * noise / averages)
        self.pair.electronics.source = source * amplitude(self.power_change_db)
        times_s = times_s - self.settings.reading_delay_s
        if self.settings.timing_jitter_s:
            times_s = times_s - self._jitter.exponential(self.settings.timing_jitter_s)
        elapsed_s = times_s - self._started_s
        if self.through_loss_db is None:
            phi_deg, chi_deg = (self._roll_deg(name, times_s) for name in AXES)
            sweep = partial(self.pair.detected, phi_deg, chi_deg, frequencies_hz, elapsed_s, separation_m)
        else:
            sweep = partial(self.pair.through, frequencies_hz, elapsed_s, self.through_loss_db)
        voltage = np.asarray(sum(self.gain * sweep() for _ in range(averages))) / averages
        if self.rf_on:
            # An analyzer divides by what its source sends, so less power shows only as more noise.
            voltage /= amplitude(self.power_change_db)
        self.pair.electronics.spoil(voltage[np.newaxis], matched)
        return self.pair.electronics.remembered(voltage)

    def _separation_m(self) -> Floats | None:
        if self._slide_separation_m:
            return np.asarray(self._slide_separation_m(self.stages["slide"].position_deg))
        if self.separation_m is None:
            return None
        return np.asarray(self.separation_m + self.pair.setting_error_m(self.separation_m))

    def _roll_deg(self, name: str, times_s: Floats) -> Floats:
        axis = self.axes[name]
        sign = 1 if axis.direction == "cw" else -1
        return sign * (self.stages[name].load_deg(times_s) - axis.zero_deg) + self.slip_deg[name]

    def _stop_error_deg(self, name: str) -> float:
        return float(self.pair.axes[name].stop_errors_deg(1)[0])
