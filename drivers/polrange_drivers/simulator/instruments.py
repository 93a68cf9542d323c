"""The `simulator` drivers: the simulated range in the same process, with no wire."""

from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from polrange_drivers.protocols import AxisStatus, Positioner, Reading, Sweep
from polrange_drivers.settings import AxisSettings, ReceiverSettings, SlideSettings, allowed_travel
from polrange_drivers.simulator.range import SimulatedRange
from polrange_drivers.simulator.stage import Stage


class SimulatedPositioner:
    class Settings(AxisSettings):
        direction: Literal["cw", "ccw"] = "cw"
        limits_deg: tuple[float, float] = (-30, 390)
        speed_deg_s: float = Field(default=10, gt=0, le=3600)
        settle_s: float = Field(default=0, ge=0, le=600)

    class SettingsForSlide(SlideSettings):
        direction: Literal["apart", "closer"] = "apart"
        limits_deg: tuple[float, float] = (-1000, 100_000)
        speed_deg_s: float = Field(default=50, gt=0, le=3600)
        settle_s: float = Field(default=0, ge=0, le=600)
        zero_distance_m: float = 1
        least_distance_m: float = Field(default=0.01, gt=0, exclude=True)

    identity = "polrange simulated positioner"
    zero_doubt = ""
    can_scan = True
    can_set_speed = True

    def __init__(self, stage: Stage) -> None:
        self._stage = stage

    def start_move(self, target_deg: float, speed_deg_s: float) -> None:
        self._stage.start_move(target_deg, speed_deg_s)

    def status(self) -> AxisStatus:
        return AxisStatus(self._stage.position_deg, self._stage.moving)

    def stop(self) -> None:
        self._stage.stop()

    def recover(self) -> None:
        """There is no link to lose."""

    def close(self) -> None:
        """There is no link to close."""


def add_slide(simulated_range: SimulatedRange, settings: SlideSettings) -> None:
    """It starts at `zero_mm`, or at the nearest position that is allowed."""
    low_mm, high_mm = allowed_travel(settings)
    simulated_range.add_slide(min(max(settings.zero_deg, low_mm), high_mm), settings.distance_m)


class FollowedPositioner:
    """A real or hand-turned axis that a simulated antenna follows, for a dry run without a receiver."""

    def __init__(self, positioner: Positioner, simulated_range: SimulatedRange, name: str) -> None:
        self.identity = positioner.identity
        self.can_scan = positioner.can_scan
        self.can_set_speed = positioner.can_set_speed
        self.poll_s = getattr(positioner, "poll_s", 0.0)
        self.zero_doubt = getattr(positioner, "zero_doubt", None)
        self.accept_zero = getattr(positioner, "accept_zero", None)
        self.stop, self.recover, self.close = positioner.stop, positioner.recover, positioner.close
        self._positioner = positioner
        self._stage = simulated_range.stages[name]
        self._target_deg, self._speed_deg_s = 0.0, 0.0

    def start_move(self, target_deg: float, speed_deg_s: float) -> None:
        self._positioner.start_move(target_deg, speed_deg_s)
        self._target_deg, self._speed_deg_s = target_deg, speed_deg_s

    def status(self) -> AxisStatus:
        status = self._positioner.status()
        if status.moving and self._speed_deg_s:
            self._stage.follow(status.position_deg, self._target_deg, self._speed_deg_s)
        else:
            self._stage.follow(status.position_deg, status.position_deg, 1.0)
        return status


class SimulatedReceiver:
    Settings = ReceiverSettings
    identity = "polrange simulated receiver"

    def __init__(self, settings: ReceiverSettings, simulated_range: SimulatedRange) -> None:
        self._averages = settings.averages
        self._range = simulated_range

    def configure(self, frequencies_hz: NDArray[np.float64]) -> Sweep:
        self._sweep = Sweep(
            frequencies_hz=frequencies_hz,
            duration_s=self._range.settings.reading_s * self._averages,
            sample_fraction=(np.arange(frequencies_hz.size) + 0.5) / frequencies_hz.size,
            settings={"averages": self._averages},
        )
        return self._sweep

    def set_parameter(self, parameter: str | None) -> Sweep:
        """The range itself is told which port is in use."""
        settings = {**self._sweep.settings, **({"parameter": parameter} if parameter else {})}
        return replace(self._sweep, settings=settings)

    def lower_power(self, by_db: float) -> float:
        self._range.power_change_db = -by_db
        return by_db

    def read(self) -> Reading:
        sweep, clock = self._sweep, self._range.clock
        started_s = clock.now_s()
        clock.sleep(sweep.duration_s)
        times_s = started_s + sweep.sample_fraction * sweep.duration_s
        voltage = self._range.sample(sweep.frequencies_hz, times_s, self._averages)
        return Reading(voltage, started_s, started_s + sweep.duration_s)

    def set_rf(self, on: bool) -> bool:
        self._range.rf_on = on
        return True

    def recover(self) -> None:
        """There is no link to lose."""

    def close(self) -> None:
        """There is no link to close."""
