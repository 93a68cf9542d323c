"""The grid of a scan: which rolls of each axis it takes, and the coarser grids at which it may stop."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from polrange.acquisition.hardware.angles import AxisAngles
from polrange.analysis.arrays import Floats, Indices
from polrange.config import Config
from polrange.errors import UsageError
from polrange.limits import MAX_POINTS, check_scan_size
from polrange.storage.scan_file import Scan

# Four steps of the second axis reject wall bounce and wow up to the third order; the scan axis
# needs more, to leave a residual that shows the noise.
_FIRST_STAGE_ROWS = 4
_FIRST_STAGE_COLUMNS = 8
_LEAST_STAGE_POINTS = 64
_CONTINUOUS_STEPS_DEG = (1, 2, 3, 4, 5, 6, 8, 9, 10)
# Time to reach a steady speed before the first reading of a pass: wanted, and the least that will do.
_RUN_UP_S = 0.5
_LEAST_RUN_UP_S = 0.2
_LEAST_SCAN_DEG = 90


@dataclass(frozen=True)
class ScanOptions:
    """What the command line says about the scan; the configuration gives the rest."""

    phi_step_deg: float | None = None
    chi_step_deg: float | None = None
    single_scan: bool = False
    continuous: bool = False
    target_deg: float | None = None
    two_cuts: bool = False


@dataclass(frozen=True)
class Rolls:
    """The rolls that one axis takes. They are whole multiples of 360° / `per_turn`, and ascend."""

    per_turn: int
    steps: tuple[int, ...]

    @staticmethod
    def whole_turn(per_turn: int) -> "Rolls":
        return Rolls(per_turn, tuple(range(per_turn)))

    @staticmethod
    def of(angles_deg: Floats) -> "Rolls":
        per_turn = round(360 / np.diff(angles_deg).min()) if angles_deg.size > 1 else 1
        return Rolls(per_turn, tuple(np.rint(angles_deg * per_turn / 360).astype(int).tolist()))

    def __len__(self) -> int:
        return len(self.steps)

    @property
    def is_whole(self) -> bool:
        return len(self) == self.per_turn

    @property
    def angles_deg(self) -> Floats:
        return np.asarray(np.array(self.steps) * 360 / self.per_turn)

    def positions(self, angles: AxisAngles, margin_deg: float = 0.0) -> tuple[Floats, Indices]:
        """The axis's ascending positions for these rolls, and each one's place in `steps`."""
        if self.is_whole:
            return angles.turn(self.per_turn, margin_deg)
        positions_deg = np.array([angles.position_deg(roll_deg) for roll_deg in self.angles_deg])
        return np.sort(positions_deg), np.argsort(positions_deg)


class Stage(NamedTuple):
    """A grid at which a scan may stop: some of the columns and some of the rows, by their places."""

    columns: Indices
    rows: Indices

    @property
    def points(self) -> int:
        return self.columns.size * self.rows.size


@dataclass(frozen=True)
class Grid:
    """A row is one turn of the scan axis."""

    scan_axis: str
    columns: Rolls
    rows: Rolls
    continuous: bool = False
    target_deg: float | None = None
    two_cuts: bool = False
    """True if two cuts were asked for. With a target, finer grids may follow them."""
    quarter_row: int | None = None
    """The row of the second cut, if the scan may stop after two cuts."""

    @property
    def step_axis(self) -> str:
        return "chi" if self.scan_axis == "phi" else "phi"

    @property
    def angles_deg(self) -> list[Floats]:
        """(phi, chi)"""
        return [self.columns.angles_deg, self.rows.angles_deg][:: 1 if self.scan_axis == "phi" else -1]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(angles_deg.size for angles_deg in self.angles_deg)

    @property
    def is_cut_short(self) -> bool:
        """True if an axis's limits leave out a part of its turn."""
        return not self.columns.is_whole or not (self.rows.is_whole or self.two_cuts)

    @property
    def stages(self) -> list[Stage]:
        """From coarse to fine, each part of the next."""
        all_columns, all_rows = len(self.columns), len(self.rows)
        counts = [(all_columns, all_rows)]
        if self.target_deg is not None and self.columns.is_whole and self.rows.is_whole:
            keeps_columns = self.continuous or self.two_cuts
            columns = all_columns if keeps_columns else _divisor(all_columns, _FIRST_STAGE_COLUMNS)
            counts = [(columns, _divisor(all_rows, _FIRST_STAGE_ROWS))]
            while counts[-1] != (all_columns, all_rows):
                columns, rows = counts[-1]
                if rows == all_rows or columns < min(rows + 1, all_columns):
                    counts.append((columns * _divisor(all_columns // columns, 2), rows))
                else:
                    counts.append((columns, rows * _divisor(all_rows // rows, 2)))
            counts = [one for one in counts[:-1] if math.prod(one) >= _LEAST_STAGE_POINTS] + counts[-1:]
        stages = [
            Stage(np.arange(0, all_columns, all_columns // columns), np.arange(0, all_rows, all_rows // rows))
            for columns, rows in counts
        ]
        if self.quarter_row is None:
            return stages
        cuts = Stage(stages[0].columns, np.array([0, self.quarter_row]))
        fits = self.quarter_row in stages[0].rows and (self.two_cuts or cuts.points >= _LEAST_STAGE_POINTS)
        return [cuts, *stages] if fits else stages

    def as_in(self, scan: Scan) -> "Grid":
        """With the rolls of a scan that was begun earlier."""
        rolls = [Rolls.of(scan.phi_deg), Rolls.of(scan.chi_deg)]
        columns, rows = rolls[:: 1 if self.scan_axis == "phi" else -1]
        quarter_row = self.quarter_row if scan.header.run.two_cuts_first and rows == self.rows else None
        return replace(self, columns=columns, rows=rows, quarter_row=quarter_row)


def choose_grid(config: Config, options: ScanOptions, reading_s: float) -> Grid:
    """`reading_s` is the time of one reading, which bounds how finely a continuous scan can sample."""
    scan_axis = config.scan.scan_axis
    step_axis = "chi" if scan_axis == "phi" else "phi"
    scan, step = (AxisAngles(name, config.axes[name]) for name in (scan_axis, step_axis))
    asked = {"phi": options.phi_step_deg, "chi": options.chi_step_deg}
    steps_deg = {"phi": config.scan.phi_step_deg, "chi": config.scan.chi_step_deg}
    if options.single_scan and options.two_cuts:
        raise UsageError("Give --single-scan or --two-cuts, not both.")
    if asked[step_axis] and (options.single_scan or (options.two_cuts and options.target_deg is None)):
        option = "--single-scan" if options.single_scan else "--two-cuts"
        raise UsageError(f"{option} sets the angles of {step_axis}, so leave out --{step_axis}-step.")
    two_cuts = options.two_cuts or (config.scan.two_cuts and not options.single_scan and not asked[step_axis])
    if options.single_scan:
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
    check_scan_size(
        counts[scan_axis] * (2 if two_cuts else counts[step_axis]), config.sweep.values_hz.size, "This scan"
    )

    columns = _within_limits(scan, counts[scan_axis])
    if len(columns) < 3 or np.ptp(columns.angles_deg) < _LEAST_SCAN_DEG - 1e-6:
        raise UsageError(
            f"The scan axis, {scan_axis}, does not fit three steps and a quarter of a turn within "
            f"{scan.limits}, so it cannot separate the two harmonics. Widen the limits if the cables allow "
            "it, use a finer step, or change scan_axis under [scan]."
        )
    rows = _within_limits(step, math.lcm(counts[step_axis], 4) if two_cuts else counts[step_axis])
    quarter_row = None
    if options.target_deg is not None and columns.is_whole and rows.is_whole and len(rows) % 4 == 0:
        positions_deg, places = rows.positions(step)
        quarter_row = int(places[abs(abs(positions_deg - step.home_deg) - 90).argmin()])
    elif two_cuts:
        rows = _two_cuts(step)
    check_scan_size(len(columns) * len(rows), config.sweep.values_hz.size, "This scan")
    return Grid(scan_axis, columns, rows, options.continuous, options.target_deg, two_cuts, quarter_row)


def _within_limits(angles: AxisAngles, per_turn: int) -> Rolls:
    steps = angles.steps_within_limits(per_turn)
    return Rolls.whole_turn(per_turn) if len(steps) >= per_turn else Rolls(per_turn, tuple(steps))


def _two_cuts(angles: AxisAngles) -> Rolls:
    steps = angles.steps_within_limits(4)
    if 1 not in steps and -1 not in steps:
        raise UsageError(
            f"Two cuts need a quarter turn of {angles.name} from its zero, which does not fit within "
            f"{angles.limits}. Widen the limits if the cables allow it, or use --single-scan."
        )
    return Rolls(4, (0, 1) if 1 in steps else (-1, 0))


def cycle_s(reading_s: float) -> float:
    """The time to allow from one reading on the move to the next, with its transfer and read-back."""
    return 1.25 * reading_s + 0.04


def scan_speed_deg_s(grid: Grid, angles: AxisAngles, cycle_s: float) -> float:
    """The configured speed, lowered so that readings keep up and none is smeared over a wide angle."""
    step_deg = min(360 / grid.columns.per_turn, _CONTINUOUS_STEPS_DEG[-1])
    return min(angles.settings.speed_deg_s, step_deg / cycle_s)


def run_ups_deg(speed_deg_s: float, reading_s: float) -> tuple[float, float]:
    """The room that a pass needs beyond its end points: the least, and the wanted."""
    return speed_deg_s * (_LEAST_RUN_UP_S + reading_s / 2), speed_deg_s * (_RUN_UP_S + reading_s / 2)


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
