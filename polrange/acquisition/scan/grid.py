"""The grid of a scan, and the order in which its points are visited."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from polrange.acquisition.hardware.angles import AxisAngles
from polrange.analysis.arrays import Floats, Indices
from polrange.config import Config
from polrange.errors import UsageError
from polrange.limits import MAX_POINTS, check_scan_size

# Four steps of the second axis reject wall bounce and wow up to the third order; the scan axis
# needs more, to leave a residual that shows the noise.
_FIRST_LEVEL_ROWS = 4
_FIRST_LEVEL_COLUMNS = 8
_LEAST_LEVEL_POINTS = 64
_CONTINUOUS_STEPS_DEG = (1, 2, 3, 4, 5, 6, 8, 9, 10)
# Time to reach a steady speed before the first reading of a pass: wanted, and the least that will do.
_RUN_UP_S = 0.5
_LEAST_RUN_UP_S = 0.2


@dataclass(frozen=True)
class ScanOptions:
    """What the command line says about the scan; the configuration gives the rest."""

    phi_step_deg: float | None = None
    chi_step_deg: float | None = None
    single_scan: bool = False
    continuous: bool = False
    target_deg: float | None = None


@dataclass(frozen=True)
class Grid:
    """An even grid over a full turn of each axis. A row is one turn of the scan axis."""

    scan_axis: str
    columns: int
    rows: int
    continuous: bool = False
    target_deg: float | None = None

    @property
    def step_axis(self) -> str:
        return "chi" if self.scan_axis == "phi" else "phi"

    @property
    def shape(self) -> tuple[int, int]:
        """(phi, chi)"""
        return (self.columns, self.rows) if self.scan_axis == "phi" else (self.rows, self.columns)

    @property
    def angles_deg(self) -> list[Floats]:
        return [np.arange(count) * 360 / count for count in self.shape]

    @property
    def levels(self) -> list[tuple[int, int]]:
        """(columns, rows) of even grids from coarse to fine, each part of the next."""
        if self.target_deg is None:
            return [(self.columns, self.rows)]
        columns = self.columns if self.continuous else _divisor(self.columns, _FIRST_LEVEL_COLUMNS)
        levels = [(columns, _divisor(self.rows, _FIRST_LEVEL_ROWS))]
        while levels[-1] != (self.columns, self.rows):
            columns, rows = levels[-1]
            if rows == self.rows or columns < min(rows + 1, self.columns):
                levels.append((columns * _divisor(self.columns // columns, 2), rows))
            else:
                levels.append((columns, rows * _divisor(self.rows // rows, 2)))
        return [level for level in levels[:-1] if math.prod(level) >= _LEAST_LEVEL_POINTS] + levels[-1:]


@dataclass(frozen=True)
class Pass:
    """Points of one row, in the order in which the scan axis reaches them."""

    row: int
    row_reading_deg: float
    columns: Indices
    readings_deg: Floats
    direction: int
    """+1 toward rising readings, else -1."""

    def part(self, keep: np.ndarray | slice) -> "Pass":
        return Pass(
            self.row, self.row_reading_deg, self.columns[keep], self.readings_deg[keep], self.direction
        )


def choose_grid(config: Config, options: ScanOptions, reading_s: float) -> Grid:
    """`reading_s` is the time of one reading, which bounds how finely a continuous scan can sample."""
    scan_axis = config.scan.scan_axis
    step_axis = "chi" if scan_axis == "phi" else "phi"
    asked = {"phi": options.phi_step_deg, "chi": options.chi_step_deg}
    steps_deg = {"phi": config.scan.phi_step_deg, "chi": config.scan.chi_step_deg}
    if options.single_scan:
        if asked[step_axis]:
            raise UsageError(f"--single-scan holds {step_axis} still, so leave out --{step_axis}-step.")
        steps_deg[step_axis] = 360
    if options.continuous:
        # Readings on the move cost no time, so take as many as keep up with the axis.
        travel_deg = config.axes[scan_axis].speed_deg_s * cycle_s(reading_s)
        finest_deg = next((step for step in _CONTINUOUS_STEPS_DEG if step >= travel_deg), 10)
        steps_deg[scan_axis] = min(steps_deg[scan_axis], finest_deg)
    counts = {name: _count(name, asked[name] or steps_deg[name]) for name in asked}
    if counts[scan_axis] < 3:
        raise UsageError(
            f"The scan axis, {scan_axis}, needs a step of at most 120 deg to separate the two harmonics. "
            "Use a finer step, or change scan_axis under [scan]."
        )
    check_scan_size(counts["phi"] * counts["chi"], config.sweep.values_hz.size, "This scan")
    return Grid(scan_axis, counts[scan_axis], counts[step_axis], options.continuous, options.target_deg)


def cycle_s(reading_s: float) -> float:
    """The time to allow from one reading on the move to the next, with its transfer and read-back."""
    return 1.25 * reading_s + 0.04


def scan_speed_deg_s(grid: Grid, angles: AxisAngles, cycle_s: float) -> float:
    """The configured speed, lowered so that readings keep up and none is smeared over a wide angle."""
    return min(angles.settings.speed_deg_s, min(360 / grid.columns, _CONTINUOUS_STEPS_DEG[-1]) / cycle_s)


def run_ups_deg(speed_deg_s: float, reading_s: float) -> tuple[float, float]:
    """The room that a pass needs beyond its end points: the least, and the wanted."""
    return speed_deg_s * (_LEAST_RUN_UP_S + reading_s / 2), speed_deg_s * (_RUN_UP_S + reading_s / 2)


def order_passes(
    grid: Grid, angles_by_axis: Mapping[str, AxisAngles], margin_deg: float = 0.0
) -> list[list[Pass]]:
    """The passes of each level. Raises UsageError if the limits leave no room for the grid."""
    scan, step = angles_by_axis[grid.scan_axis], angles_by_axis[grid.step_axis]
    readings_deg, columns = scan.turn(grid.columns, margin_deg)
    row_readings_deg, rows = step.turn(grid.rows)
    direction = _away_from_home(scan, readings_deg)
    row_direction = 1 if step.settings.backlash_deg else _away_from_home(step, row_readings_deg)
    one_way = _is_one_way(grid, scan)
    if one_way:
        direction = 1

    passes: list[list[Pass]] = []
    before = None
    for level_columns, level_rows in grid.levels:
        stride, row_stride = grid.columns // level_columns, grid.rows // level_rows
        wanted = []
        for at in np.flatnonzero(rows % row_stride == 0)[::row_direction]:
            keep = columns % stride == 0
            if before and rows[at] % before[1] == 0:
                keep &= columns % before[0] != 0
            if keep.any():
                wanted.append((at, np.flatnonzero(keep)))
        if grid.continuous and len(wanted) % 2 and not one_way:
            # A reading delay cancels only between equal numbers of readings in each direction.
            at, last = wanted.pop()
            wanted += [(at, last[0::2]), (at, last[1::2])]
        passes.append([])
        for at, places in wanted:
            order = places[::direction]
            row_deg = float(row_readings_deg[at])
            passes[-1].append(Pass(int(rows[at]), row_deg, columns[order], readings_deg[order], direction))
            direction = direction if one_way else -direction
        row_direction = row_direction if step.settings.backlash_deg else -row_direction
        before = stride, row_stride
    return passes


def _is_one_way(grid: Grid, scan: AxisAngles) -> bool:
    """Against backlash, a pass on the move must rise. A stepped one may overshoot each point instead."""
    settings = scan.settings
    overshoot_deg = 2 * settings.backlash_deg + settings.speed_deg_s * (0.3 + settings.settle_s)
    return settings.backlash_deg > 0 and (grid.continuous or grid.columns * overshoot_deg > 720)


def _away_from_home(angles: AxisAngles, readings_deg: Floats) -> int:
    return 1 if abs(readings_deg[0] - angles.home_deg) <= abs(readings_deg[-1] - angles.home_deg) else -1


def _divisor(count: int, least: int) -> int:
    """The smallest divisor of `count` from `least` up, or else `count`."""
    return next((divisor for divisor in range(least, count) if count % divisor == 0), count)


def _count(name: str, step_deg: float) -> int:
    exact = 360 / step_deg
    if not exact <= MAX_POINTS:
        raise UsageError(
            f"A {name} step of {step_deg:g} deg passes the limit of {MAX_POINTS:,} grid points. "
            "Use a coarser grid."
        )
    # 3.333 stands for a third of ten.
    if abs(exact - round(exact)) > 2e-4 * exact:
        raise UsageError(
            f"A {name} step of {step_deg:g} deg does not divide a full turn evenly. "
            f"Use one that does, such as {_round_step_deg(exact):g}."
        )
    return round(exact)


def _round_step_deg(count: float) -> float:
    """The next finer step that divides a turn and is quick to type."""
    return 360 / _divisor(3_600_000, math.ceil(count))
