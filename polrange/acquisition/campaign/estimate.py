"""The time that a pair will take, from the order of its points."""

import math
from dataclasses import dataclass, replace

import numpy as np

from polrange.acquisition.hardware.angles import AxisAngles
from polrange.acquisition.scan.check_points import repeats_at_a_check_point
from polrange.acquisition.scan.grid import (
    Grid,
    ScanOptions,
    choose_grid,
    cycle_s,
    run_ups_deg,
    scan_speed_deg_s,
)
from polrange.acquisition.scan.order import Pass, order_passes
from polrange.acquisition.scan.precheck import check_places
from polrange.analysis.arrays import Floats
from polrange.analysis.inputs import Samples
from polrange.analysis.reduction.reduce import reduce_samples
from polrange.config import Config
from polrange.storage.scan_file import Scan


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
    stages: list[Estimate]
    """For each grid at which --target may stop."""
    expected: Estimate


def estimate_new_scan(config: Config, options: ScanOptions) -> NewScan:
    """Raises UsageError if the axes cannot take the grid."""
    grid = choose_grid(config, options, config.expected.reading_s)
    stages = _estimate_stages(config, grid)
    return NewScan(grid, stages, stages[_expected_stage(config, grid)])


def estimate_rest(config: Config, scan: Scan, options: ScanOptions) -> Estimate:
    """What is left of an unfinished scan, which keeps its own grid and `options`."""
    done, grid = int(scan.done.sum()), choose_grid(config, options, config.expected.reading_s)
    grid = replace(grid, scan_axis=scan.header.run.scan_axis or "phi").as_in(scan)
    stages = _estimate_stages(config, grid)[_expected_stage(config, grid) :]
    whole = next(stage for stage in stages if stage.points >= done)
    return Estimate(whole.points - done, whole.range_time_s * (1 - done / whole.points), whole.setup_time_s)


def expected_error_deg(grid: Grid) -> float:
    """The rms error on the Poincaré sphere of three such scans of linear antennas, on an ordinary range.

    That is noise 60 dB down, and the wow and stray signal that the reduction assumes. Same-hand stray signal
    is left out, since no grid changes it.
    """
    phi_deg, chi_deg = np.meshgrid(*(one[:: -(-one.size // 90)] for one in grid.angles_deg))
    noise = [1, 1j] @ np.random.default_rng(0).normal(0, 1e-3 / np.sqrt(2), (2, phi_deg.size))
    voltage = np.cos(np.radians(phi_deg + chi_deg + 20)).ravel() + noise * np.sqrt(
        phi_deg.size / math.prod(grid.shape)
    )
    samples = Samples(phi_deg.ravel(), chi_deg.ravel())
    variances = reduce_samples(samples, lambda: [voltage[:, np.newaxis]], np.array([1e9])).variances
    return float(np.degrees(np.sqrt(0.75 * np.nansum(list(variances.values())))))


def _expected_stage(config: Config, grid: Grid) -> int:
    """Where --target should stop. If the noise is not known, that is taken to be the finest stage."""
    if grid.target_deg is not None and (noise := config.expected.noise) is not None:
        for number, stage in enumerate(grid.stages):
            # For linear antennas each harmonic is half the matched coupling.
            if math.degrees(noise * math.sqrt(6 / stage.points)) < grid.target_deg:
                return number
    return len(grid.stages) - 1


def _estimate_stages(config: Config, grid: Grid) -> list[Estimate]:
    """For each stage, the totals of a scan that ends with it. Raises UsageError if the grid does not fit."""
    angles_by_axis = {name: AxisAngles(name, settings) for name, settings in config.axes.items()}
    axes = {name: _TimedAxis(config, angles) for name, angles in angles_by_axis.items()}
    scan, step = axes[grid.scan_axis], axes[grid.step_axis]
    reading_s = config.expected.reading_s
    speed_deg_s = scan_speed_deg_s(grid, scan.angles, cycle_s(reading_s))
    least_deg, run_up_deg = run_ups_deg(speed_deg_s, reading_s)
    passes = order_passes(grid, angles_by_axis, least_deg if grid.continuous else 0.0)

    setup_s = 0.0
    for place in check_places(angles_by_axis, grid, 0.0 if grid.two_cuts else None):
        setup_s += (
            sum(axes[name].go([at]) for name, at in place.items())
            + repeats_at_a_check_point(reading_s) * reading_s
        )
    setup_s += step.go([passes[0][0].row_position_deg]) + scan.go(passes[0][0].positions_deg[:1])

    def pass_s(one: Pass) -> float:
        positions_deg = one.positions_deg
        room_deg = np.minimum(positions_deg - scan.angles.lowest_deg, scan.angles.highest_deg - positions_deg)
        free = np.flatnonzero(room_deg >= least_deg - 1e-9) if grid.continuous else np.arange(0)
        if not free.size:
            return scan.go(positions_deg) + positions_deg.size * reading_s
        ends_deg = positions_deg[free[[0, -1]]] + one.direction * run_up_deg * np.array([-1, 1])
        ends_deg = np.clip(ends_deg, scan.angles.lowest_deg, scan.angles.highest_deg)
        return (
            scan.go([*positions_deg[: free[0]], ends_deg[0]])
            + scan.go(ends_deg[1:], speed_deg_s)
            + scan.go(positions_deg[free[-1] + 1 :])
            + (positions_deg.size - free.size) * reading_s
        )

    estimates, scan_s = [], 0.0
    for stage, own in zip(grid.stages, passes, strict=True):
        scan_s += sum(step.go([one.row_position_deg]) + pass_s(one) for one in own)
        home_s = sum(axis.time_s([axis.angles.home_deg]) for axis in axes.values())
        estimates.append(Estimate(stage.points, scan_s, setup_s + home_s))
    return estimates


class _TimedAxis:
    def __init__(self, config: Config, angles: AxisAngles) -> None:
        self.angles = angles
        self._top_speed_deg_s, stop_s = config.expected.stages[angles.name]
        self._stop_s = stop_s + angles.settings.settle_s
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
