"""Repeated readings at a few places, for the checks before a scan and before a resume."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from polrange.acquisition.hardware.equipment import Equipment
from polrange.analysis.arrays import Complexes, Floats

_TIME_AT_A_CHECK_POINT_S = 0.3


@dataclass(frozen=True)
class CheckPoints:
    rolls_deg: Floats
    """Shape (spots, 2): phi and chi as read back."""
    voltage: Complexes
    """Shape (spots, frequencies): the mean of the repeats."""
    noise_power: Floats
    """Shape (frequencies,): of one reading."""
    repeats: int
    cycle_s: float
    """What a reading and a read-back of one axis really take."""


def repeats_at_a_check_point(reading_s: float) -> int:
    return int(np.clip(_TIME_AT_A_CHECK_POINT_S / max(reading_s, 1e-3), 3, 15))


def read_check_points(
    equipment: Equipment, places: Iterable[Mapping[str, float]], scan_axis: str
) -> CheckPoints:
    """Each place gives a reading for each axis."""
    repeats = repeats_at_a_check_point(equipment.sweep.duration_s)
    rolls_deg, means, variances, cycles_s = [], [], [], []
    for place in places:
        for name, position_deg in place.items():
            equipment.axes[name].move_to(position_deg)
        voltages = []
        for _ in range(repeats):
            started_s = equipment.clock.now_s()
            voltages.append(equipment.read().voltage)
            cycles_s.append(equipment.clock.now_s() - started_s)
        rolls_deg.append(equipment.rolls_deg())
        means.append(np.mean(voltages, axis=0))
        variances.append(np.var(voltages, axis=0, ddof=1))
    readback = equipment.axes[scan_axis].readback()
    cycle_s = float(np.median(cycles_s)) + readback.answered_s - readback.asked_s
    return CheckPoints(np.array(rolls_deg), np.array(means), np.mean(variances, axis=0), repeats, cycle_s)


def harmonics(angle_deg: Floats) -> Complexes:
    """exp(+j angle) and exp(-j angle), shape (angles, 2)."""
    return np.asarray(np.exp(1j * np.outer(np.radians(angle_deg), [1, -1])))


def power(voltage: Complexes) -> float:
    return float(np.mean(abs(voltage) ** 2))
