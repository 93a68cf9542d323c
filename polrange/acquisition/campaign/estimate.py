"""The time that a pair will take, from its route."""

import math
from dataclasses import dataclass

import numpy as np

from polrange.acquisition.hardware.angles import AxisAngles
from polrange.acquisition.scan.check_points import repeats_at_a_check_point
from polrange.acquisition.scan.grid import (
    Grid,
    Pass,
    ScanOptions,
    choose_grid,
    cycle_s,
    order_passes,
    run_ups_deg,
    scan_speed_deg_s,
)
from polrange.acquisition.scan.precheck import check_places
from polrange.analysis.arrays import Floats
from polrange.config import Config
from polrange.storage.scan_file import Scan

_ASSUMED_STOP_S = 0.3
_ASSUMED_BANDWIDTH_HZ = 1000
_ASSUMED_TRIGGER_S = 0.02


@dataclass(frozen=True)
class Estimate:
    points: int
    range_time_s: float
    """From the scan's first reading to its last."""
    setup_time_s: float
    """For the pre-scan check and the return to zero."""


@dataclass(frozen=True)
class NewScan:
    grid: Grid
    levels: list[Estimate]
    """For each grid at which --target may stop."""
    expected: Estimate


def estimate_new_scan(config: Config, options: ScanOptions) -> NewScan:
    """Raises UsageError if the axes cannot take the grid."""
    grid = choose_grid(config, options, expected_reading_s(config))
    levels = _estimate_levels(config, grid)
    return NewScan(grid, levels, levels[_expected_level(config, grid)])


def estimate_rest(config: Config, scan: Scan, options: ScanOptions) -> Estimate:
    """What is left of an unfinished scan, which keeps its own grid and `options`."""
    done, scan_axis = int(scan.done.sum()), scan.header.run.scan_axis or "phi"
    columns, rows = scan.done.shape[:: 1 if scan_axis == "phi" else -1]
    grid = Grid(scan_axis, columns, rows, options.continuous, options.target_deg)
    levels = _estimate_levels(config, grid)[_expected_level(config, grid) :]
    whole = next(level for level in levels if level.points >= done)
    return Estimate(whole.points - done, whole.range_time_s * (1 - done / whole.points), whole.setup_time_s)


def expected_reading_s(config: Config) -> float:
    """From the configuration alone, so that a plan needs no instrument."""
    if config.is_simulated:
        return config.simulator.reading_s * config.receiver.averages
    bandwidth_hz = getattr(config.receiver, "if_bandwidth_hz", None) or _ASSUMED_BANDWIDTH_HZ
    return (_ASSUMED_TRIGGER_S + 1.2 * config.sweep.values_hz.size / bandwidth_hz) * config.receiver.averages


def _expected_level(config: Config, grid: Grid) -> int:
    """Where --target should stop. The noise of a real range is not known, so there it is the finest level."""
    if grid.target_deg is not None and config.is_simulated:
        noise = 10 ** (config.simulator.noise_db / 20) / math.sqrt(config.receiver.averages)
        for number, (columns, rows) in enumerate(grid.levels):
            # For linear antennas each harmonic is half the matched coupling.
            if math.degrees(noise * math.sqrt(6 / (columns * rows))) < grid.target_deg:
                return number
    return len(grid.levels) - 1


def _estimate_levels(config: Config, grid: Grid) -> list[Estimate]:
    """For each level, the totals of a scan that ends with it. Raises UsageError if the grid does not fit."""
    angles_by_axis = {name: AxisAngles(name, settings) for name, settings in config.axes.items()}
    axes = {name: _TimedAxis(config, angles) for name, angles in angles_by_axis.items()}
    scan, step = axes[grid.scan_axis], axes[grid.step_axis]
    reading_s = expected_reading_s(config)
    speed_deg_s = scan_speed_deg_s(grid, scan.angles, cycle_s(reading_s))
    least_deg, run_up_deg = run_ups_deg(speed_deg_s, reading_s)
    passes = order_passes(grid, angles_by_axis, least_deg if grid.continuous else 0.0)

    setup_s = 0.0
    for place in check_places(angles_by_axis, grid.scan_axis):
        setup_s += (
            sum(axes[name].go([at]) for name, at in place.items())
            + repeats_at_a_check_point(reading_s) * reading_s
        )
    setup_s += step.go([passes[0][0].row_reading_deg]) + scan.go(passes[0][0].readings_deg[:1])

    def pass_s(one: Pass) -> float:
        readings_deg = one.readings_deg
        room_deg = np.minimum(readings_deg - scan.angles.lowest_deg, scan.angles.highest_deg - readings_deg)
        free = np.flatnonzero(room_deg >= least_deg - 1e-9) if grid.continuous else np.arange(0)
        if not free.size:
            return scan.go(readings_deg) + readings_deg.size * reading_s
        ends_deg = readings_deg[free[[0, -1]]] + one.direction * run_up_deg * np.array([-1, 1])
        ends_deg = np.clip(ends_deg, scan.angles.lowest_deg, scan.angles.highest_deg)
        return (
            scan.go([*readings_deg[: free[0]], ends_deg[0]])
            + scan.go(ends_deg[1:], speed_deg_s)
            + scan.go(readings_deg[free[-1] + 1 :])
            + (readings_deg.size - free.size) * reading_s
        )

    estimates, scan_s = [], 0.0
    for (columns, rows), level in zip(grid.levels, passes, strict=True):
        scan_s += sum(step.go([one.row_reading_deg]) + pass_s(one) for one in level)
        home_s = sum(axis.time_s([axis.angles.home_deg]) for axis in axes.values())
        estimates.append(Estimate(columns * rows, scan_s, setup_s + home_s))
    return estimates


class _TimedAxis:
    def __init__(self, config: Config, angles: AxisAngles) -> None:
        self.angles = angles
        simulated = angles.settings.driver == "simulator"
        self._top_speed_deg_s = config.simulator.speed_deg_s if simulated else math.inf
        self._stop_s = (config.simulator.stop_s if simulated else _ASSUMED_STOP_S) + angles.settings.settle_s
        self._at_deg = angles.home_deg

    def time_s(self, targets_deg: Floats | list[float], speed_deg_s: float | None = None) -> float:
        settings = self.angles.settings
        legs_deg = np.diff(targets_deg, prepend=self._at_deg)
        overshoots = np.count_nonzero(legs_deg < 0) if settings.backlash_deg else 0
        distance_deg = abs(legs_deg).sum() + 2 * settings.backlash_deg * overshoots
        speed_deg_s = min(speed_deg_s or settings.speed_deg_s, self._top_speed_deg_s)
        return float(distance_deg / speed_deg_s + (np.count_nonzero(legs_deg) + overshoots) * self._stop_s)

    def go(self, targets_deg: Floats | list[float], speed_deg_s: float | None = None) -> float:
        time_s = self.time_s(targets_deg, speed_deg_s)
        self._at_deg = targets_deg[-1] if len(targets_deg) else self._at_deg
        return time_s
