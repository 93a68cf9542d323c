"""Putting readings into a scan file: their place, their time and any correction after a resume."""

from collections.abc import Callable

from polrange.acquisition.scan.grid import Grid
from polrange.acquisition.scan.order import Pass
from polrange.acquisition.scan.precheck import checked_roll_deg
from polrange.analysis.arrays import Complexes
from polrange.storage.scan_writer import ScanWriter
from polrange_drivers.protocols import Reading


def point_members(grid: Grid) -> tuple[str, ...]:
    angles = (f"{grid.scan_axis}_travel_deg",) if grid.continuous else ()
    return ("phi_read_deg", "chi_read_deg", "time_s", *angles)


class Recorder:
    def __init__(
        self, writer: ScanWriter, grid: Grid, earlier_s: float = 0.0, gain: Complexes | None = None
    ) -> None:
        """`earlier_s` is the range time of the runs before this one."""
        self.writer = writer
        self.grid = grid
        self.on_point: Callable[[], None] = lambda: None
        self._earlier_s = earlier_s
        self.gain = gain
        self.checked_outages = 0
        """The retrier's count of outages when the range was last seen to match the file."""
        self.latest_s = earlier_s
        self.first_roll_deg = checked_roll_deg(writer.check_rolls_deg, grid) or 0.0
        """Where the stepped axis stood when the scan began."""
        self._members = point_members(grid)
        self._origin_s: float | None = None

    def missing(self, whole: Pass) -> Pass:
        done = self.writer.done
        row = done[:, whole.row] if self.grid.scan_axis == "phi" else done[whole.row]
        return whole.part(~row[whole.columns])

    def record(
        self, row: int, column: int, reading: Reading, rolls_deg: tuple[float, float], travel_deg: float = 0.0
    ) -> None:
        """`rolls_deg` is (phi, chi) at the middle of the reading."""
        if self._origin_s is None:
            self._origin_s = reading.started_s - self._earlier_s
        time_s = (reading.started_s + reading.finished_s) / 2 - self._origin_s
        self.writer.write_point(
            (column, row) if self.grid.scan_axis == "phi" else (row, column),
            reading.voltage if self.gain is None else reading.voltage * self.gain,
            dict(zip(self._members, (*rolls_deg, time_s, travel_deg), strict=False)),
        )
        self.latest_s = time_s + (reading.finished_s - reading.started_s) / 2
        self.on_point()
