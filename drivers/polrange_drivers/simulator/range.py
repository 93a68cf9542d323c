"""The simulated range: two stages, a mounted pair and a source, on one clock."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from polrange_drivers.protocols import Clock
from polrange_drivers.settings import AxisSettings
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
        self.rf_on = True
        self.gain: complex = 1
        """Stands for a cable or source that changed."""
        self.slip_deg = dict.fromkeys(axes, 0.0)
        """Stands for an antenna that turned on its mount."""
        self._started_s = clock.now_s()
        self.mount("1", "2")

    def mount(
        self, transmit: str, receive: str, mountings: tuple[str, str] | None = None, run_name: str = ""
    ) -> None:
        self.pair = MountedPair(self.settings, transmit, receive, mountings, run_name)

    def sample(
        self, frequencies_hz: NDArray[np.float64], times_s: NDArray[np.float64]
    ) -> NDArray[np.complex128]:
        """Each frequency's voltage at its own time, which must not lie ahead of the clock."""
        if not self.rf_on:
            return self.pair.noise(frequencies_hz.shape)
        times_s = times_s - self.settings.reading_delay_s
        phi_deg, chi_deg = (self._roll_deg(name, times_s) for name in ("phi", "chi"))
        return self.gain * self.pair.voltage(phi_deg, chi_deg, frequencies_hz, times_s - self._started_s)

    def _roll_deg(self, name: str, times_s: NDArray[np.float64]) -> NDArray[np.float64]:
        axis = self.axes[name]
        sign = 1 if axis.direction == "cw" else -1
        return sign * (self.stages[name].load_deg(times_s) - axis.zero_deg) + self.slip_deg[name]
