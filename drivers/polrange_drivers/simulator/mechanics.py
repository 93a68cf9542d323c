"""One roll axis's faults: where the antenna really points, and what its rotary joint does to the signal."""

import numpy as np

from polrange_drivers.simulator.draws import Complexes, Floats, gaussian, stream
from polrange_drivers.simulator.settings import SimulatorSettings

AXES = ("phi", "chi")
_LOW_ORDERS = np.array([-3, -2, -1, 1, 2, 3])


class RollAxis:
    """`low_wow` has the joint's first three orders, each of unit rms. `run` names the scan."""

    def __init__(
        self, settings: SimulatorSettings, name: str, mounting: str, low_wow: Complexes, run: tuple[str, ...]
    ) -> None:
        self._settings = settings
        sign = -1 if settings.reversed_axis in (name, "both") else 1
        self._scale = sign * (1 + settings.scale_errors[AXES.index(name)])
        level = stream(settings.seed, "level", name, mounting)
        self.level_error_deg = settings.level_error_deg * level.standard_normal()

        gears = stream(settings.seed, "gears", name)
        self._encoder_phase_rad, self._worm_phase_rad = gears.uniform(0, 2 * np.pi, 2)
        if settings.encoder_phase_deg != "random":
            self._encoder_phase_rad = np.radians(settings.encoder_phase_deg[AXES.index(name)])
        high = np.outer(np.arange(4, settings.wow_orders + 1), [-1, 1]).ravel()
        self._wow_orders = np.concatenate([_LOW_ORDERS, high])
        self.wow = settings.wow / abs(self._wow_orders) * np.append(low_wow, gaussian(gears, high.shape))

        self._stops = stream(settings.seed, "stops", name, *run)
        self._last_stop_deg = (np.nan, 0.0)

    def true_rad(self, roll_deg: Floats) -> Floats:
        """The gears' errors are zero at zero roll, because the antenna was levelled there."""
        settings = self._settings
        for peak_deg, order, phase_rad in (
            (settings.encoder_error_deg, 1, self._encoder_phase_rad),
            (settings.worm_error_deg, settings.worm_teeth, self._worm_phase_rad),
        ):
            if peak_deg:
                wave = np.sin(order * np.radians(roll_deg) + phase_rad) - np.sin(phase_rad)
                roll_deg = roll_deg + peak_deg * wave
        return np.asarray(np.radians(self._scale * roll_deg + self.level_error_deg))

    def joint_gain(self, roll_rad: Floats) -> Complexes:
        return np.asarray(1 + np.exp(1j * roll_rad[..., np.newaxis] * self._wow_orders) @ self.wow)

    def stop_errors_deg(self, count: int) -> Floats:
        """What the encoder does not see of so many stops. It cannot see where within a step it stands."""
        within_step_deg = self._settings.encoder_step_deg * self._stops.uniform(-0.5, 0.5, count)
        return self._settings.stop_error_deg * self._stops.standard_normal(count) + within_step_deg

    def errors_along_deg(self, rolls_deg: Floats) -> Floats:
        """The stop error at each of these readings in turn. It lasts until the axis moves."""
        last_roll_deg, last_error_deg = self._last_stop_deg
        stop = np.cumsum(rolls_deg != np.append(last_roll_deg, rolls_deg[:-1]))
        errors_deg = np.append(last_error_deg, self.stop_errors_deg(stop[-1]))[stop]
        self._last_stop_deg = (rolls_deg[-1], errors_deg[-1])
        return np.asarray(errors_deg)
