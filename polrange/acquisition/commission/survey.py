"""Moves the axes, takes a few readings at each stop, and keeps them all for the checks."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from polrange.acquisition.commission.checklist import CannotGoOn, Checklist
from polrange.acquisition.commission.pattern import median, possible_scales
from polrange.acquisition.hardware.equipment import Equipment
from polrange.analysis.arrays import Complexes, Floats
from polrange_drivers.protocols import Reading

_QUICK_READING_S = 0.1


@dataclass(frozen=True)
class Stop:
    positions_deg: dict[str, float]
    """Of each axis, as its controller reports them."""
    falling: dict[str, bool]
    """True for an axis that came here from above."""
    time_s: float
    sweeps: Complexes
    """Shape (repeats, frequencies)."""
    voltage: Complexes
    """Their median."""


def positions_deg(stops: Sequence[Stop], name: str) -> Floats:
    return np.array([stop.positions_deg[name] for stop in stops])


def voltages(stops: Sequence[Stop]) -> Complexes:
    return np.array([stop.voltage for stop in stops])


class Survey:
    def __init__(self, equipment: Equipment, checklist: Checklist) -> None:
        self.equipment, self.checklist = equipment, checklist
        self.stops: list[Stop] = []
        self.extra_wait_s = dict.fromkeys(equipment.axes, 0.0)
        """What each axis was found to need, beyond its settle_s."""
        self._falling = dict.fromkeys(equipment.axes, False)
        self._repeats = 5 if equipment.sweep.duration_s <= _QUICK_READING_S else 3
        self._differences: list[Floats] = []

    @property
    def reading_noise_power(self) -> Floats:
        """Of one reading, at each frequency. |ΔV|² of two noisy readings has the median 2 ln 2 × this."""
        return np.asarray(np.median(self._differences, axis=0) / (2 * math.log(2)))

    @property
    def stop_noise_power(self) -> float:
        """Of a stop's voltage. A median has π/2 times the variance of a mean."""
        return float(self.reading_noise_power.mean()) * math.pi / 2 / self._repeats

    def go(self, name: str, target_deg: float, speed_deg_s: float | None = None) -> None:
        """Move in one leg. An approach from below, as backlash_deg asks for, would hide the backlash."""
        axis = self.equipment.axes[name]
        with self.checklist.failing_on_error("arrival", name):
            distance_deg = target_deg - axis.resting_position_deg()
            if abs(distance_deg) > axis.settings.tolerance_deg:
                self._falling[name] = distance_deg < 0
            axis.finish(axis.start(target_deg, speed_deg_s or axis.settings.speed_deg_s))

    def read(self) -> Reading:
        with self.checklist.failing_on_error("connection"):
            return self.equipment.read()

    def visit(self, name: str, target_deg: float, wait_s: float = 0.0) -> Stop:
        self.go(name, target_deg)
        self.equipment.retrier.wait(max(wait_s, self.extra_wait_s[name]))
        readings = [self.read() for _ in range(self._repeats)]
        positions = {}
        for axis_name, axis in self.equipment.axes.items():
            with self.checklist.failing_on_error("arrival", axis_name):
                positions[axis_name] = axis.resting_position_deg()
        sweeps = np.array([reading.voltage for reading in readings])
        time_s = (readings[0].started_s + readings[-1].finished_s) / 2
        self.stops.append(Stop(positions, dict(self._falling), time_s, sweeps, median(sweeps)))
        self._differences.extend(abs(np.diff(sweeps, axis=0)) ** 2)
        return self.stops[-1]

    def walk(self, name: str, targets_deg: Iterable[float], stops: list[Stop], wait_s: float = 0.0) -> None:
        """Visit each target, and add it to `stops`, along which the other axis has stood still.

        An axis that turns further than it reports would wind its cables past the limits. So each move is
        first judged by the scale that the signal has shown so far.
        """
        axis = self.equipment.axes[name]
        angles = axis.angles
        for target_deg in targets_deg:
            if len(stops) > 2:
                least, best, _ = self.scales(name, stops)
                true_deg = angles.home_deg + least * (target_deg - angles.home_deg)
                if least > 1 and axis.outside_limits(true_deg):
                    self.fail_scale(name, best)
            stops.append(self.visit(name, target_deg, wait_s))

    def scales(self, name: str, stops: Sequence[Stop]) -> tuple[float, ...]:
        return possible_scales(positions_deg(stops, name), voltages(stops), self.stop_noise_power)

    def fail_scale(self, name: str, scale: float) -> None:
        remedy = (
            f"The antenna turns about {scale:.3g} deg for each degree that {name} reports. Correct the "
            "counts per degree, then run commission again for a more exact figure."
        )
        self.checklist.decide("scale", name, False, remedy, 360 * (scale - 1))
        raise CannotGoOn
