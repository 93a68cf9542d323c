"""One scan from start to finish: the checks before it, its file, and its end whatever goes wrong."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from polrange.acquisition.hardware.equipment import Equipment
from polrange.acquisition.operator import Operator
from polrange.acquisition.scan.check_points import read_check_points
from polrange.acquisition.scan.grid import (
    Grid,
    ScanOptions,
    choose_grid,
    cycle_s,
    scan_speed_deg_s,
)
from polrange.acquisition.scan.order import order_passes
from polrange.acquisition.scan.passes import scan_pair
from polrange.acquisition.scan.precheck import check_places, judge_check_points
from polrange.acquisition.scan.recorder import Recorder, point_members
from polrange.acquisition.scan.resume import describe_gain, measure_gain
from polrange.analysis.inputs import Antenna, Site
from polrange.config import Config
from polrange.errors import Interrupted, UsageError
from polrange.notices import Notice
from polrange.storage.run_record import RunRecord
from polrange.storage.scan_file import Scan, load_scan
from polrange.storage.scan_layout import Outcome, ScanHeader
from polrange.storage.scan_writer import ScanDraft, ScanWriter, scan_bytes

# A standard uncertainty that an angle set by hand and by eye can meet.
_HAND_SET_DEG = 0.5
_LOCKED_PAUSE_S = 0.25


class Scanner:
    """Takes the scans of one run. Its caller decides which pairs, and has them mounted."""

    def __init__(
        self, config: Config, options: ScanOptions, equipment: Equipment, operator: Operator
    ) -> None:
        self._options, self._equipment, self._operator = options, equipment, operator
        self._grid = choose_grid(config, options, equipment.sweep.duration_s)
        self._writer: ScanWriter | None = None
        self._early_retries: list[str] = []
        equipment.retrier.on_retry = self._log_retry

    @property
    def new_scan_bytes(self) -> int:
        return scan_bytes(math.prod(self._grid.shape), self._equipment.sweep.frequencies_hz.size)

    @property
    def axis_that_may_stay(self) -> str | None:
        """The axis from whose present roll the next scan can start, so that it need not return to zero."""
        return self._grid.step_axis if self._grid.two_cuts and len(self._grid.rows) == 2 else None

    def check_before_moving(self, unfinished: Sequence[Scan]) -> None:
        """Raises UsageError if the axes cannot take the grid, or an unfinished scan has another grid."""
        for scan in unfinished:
            self._check_same_grid(scan)
        order_passes(self._grid, {name: axis.angles for name, axis in self._equipment.axes.items()})
        if self._grid.continuous:
            self._check_can_scan()

    def new_header(self, transmit: Antenna, receive: Antenna, site: Site, run: RunRecord) -> ScanHeader:
        grid = self._grid
        run = replace(
            run,
            scan_axis=grid.scan_axis,
            scan_mode=_mode(grid),
            two_cuts_first=grid.quarter_row is not None or None,
        )
        if (
            self._equipment.axes[grid.step_axis].settings.driver == "manual"
            and site.quarter_turn_uncertainty_deg is None
        ):
            site = replace(site, quarter_turn_uncertainty_deg=_HAND_SET_DEG)
        phi_deg, chi_deg = grid.angles_deg
        return ScanHeader(
            transmit, receive, phi_deg, chi_deg, self._equipment.sweep.frequencies_hz, site, run
        )

    def measure(
        self,
        path: Path,
        header: ScanHeader,
        set_up: Callable[[], ScanHeader],
        on_start: Callable[[Path], None],
    ) -> Scan:
        """Take a new scan.

        `set_up` is called once the file has its space on the disk. It has the pair mounted, switches RF on,
        and returns `header` with what mounting has shown. `on_start` is called once the checks have passed.
        """
        equipment, grid = self._equipment, self._grid
        outages = equipment.retrier.outages
        sweep_fraction = equipment.sweep.sample_fraction - 0.5 if grid.continuous else None
        draft = ScanDraft(path, header, point_members(grid), sweep_fraction)
        try:
            header = set_up()
            angles_by_axis = {name: axis.angles for name, axis in equipment.axes.items()}
            order_passes(grid, angles_by_axis)
            places = check_places(angles_by_axis, grid, self._first_cut_deg())
            check_points = read_check_points(equipment, places, grid.scan_axis)
            self._operator.tell(finding := judge_check_points(check_points))
            speed_deg_s = self._speed_deg_s(grid, check_points.cycle_s)
            header = replace(header, run=replace(header.run, scan_speed_deg_s=speed_deg_s))
            draft.publish(header.attributes(), check_points.rolls_deg, check_points.voltage)
        finally:
            draft.discard()
        writer = self._open_file(path)
        writer.log("start", finding)
        on_start(path)
        return self._finish(Recorder(writer, grid), speed_deg_s, outages)

    def resume(self, scan: Scan, set_up: Callable[[], None], on_start: Callable[[Path], None]) -> Scan:
        """Finish a scan. `set_up` restores its mounting and switches RF on."""
        equipment, grid = self._equipment, self._grid.as_in(scan)
        outages = equipment.retrier.outages
        writer = self._open_file(scan.path)
        writer.keep_only(scan.done)
        set_up()
        gain = measure_gain(equipment, scan, writer, grid, self._warn_and_log)
        times_s = scan.point_members["time_s"][writer.done]
        earlier_s = float(times_s.max()) + equipment.sweep.duration_s / 2 if times_s.size else 0.0
        writer.record_resume(earlier_s, gain)
        finding = f"{writer.done.sum():,} points are saved. {describe_gain(gain)}"
        writer.log("resume", finding)
        self._operator.tell(finding)
        on_start(scan.path)
        # A reading delay cancels only between passes at one speed.
        speed_deg_s = self._speed_deg_s(grid, 0.0)
        speed_deg_s = min(scan.header.run.scan_speed_deg_s or speed_deg_s, speed_deg_s)
        return self._finish(Recorder(writer, grid, earlier_s, gain), speed_deg_s, outages)

    def give_up(self, error: BaseException) -> bool:
        """Close the file of a scan that `error` ended. Returns False if no file was open."""
        if writer := self._writer:
            writer.on_locked = None
        stopped = isinstance(error, Interrupted | KeyboardInterrupt)
        # The disk may be what failed, and the first error is the one to report.
        with suppress(OSError):
            self._close_file(Outcome.INTERRUPTED if stopped else Outcome.FAILED, str(error))
        if writer:
            self._operator.tell(
                f"{writer.path.name} holds {writer.done.sum():,} of {writer.done.size:,} points."
            )
        return writer is not None

    def _first_cut_deg(self) -> float | None:
        """Two cuts begin with the one at which the still axis stands. None for any other scan."""
        grid, axis = self._grid, self._equipment.axes[self._grid.step_axis]
        if not self.axis_that_may_stay:
            return 0.0 if grid.two_cuts else None
        roll_deg = axis.angles.roll_deg(axis.resting_position_deg())
        return min(
            map(float, grid.rows.angles_deg), key=lambda cut_deg: abs(math.remainder(cut_deg - roll_deg, 360))
        )

    def _wait_for_file(self, tries: int) -> None:
        if not tries and self._writer:
            text = (
                f"Another program has locked {self._writer.path.name}, so the scan waits. Close the "
                "file there. "
                "To look at a running scan, use polrange.load_scan, or open it with locking=False."
            )
            self._operator.warn(Notice("file-locked", str(self._writer.path), text))
        time.sleep(_LOCKED_PAUSE_S)
        self._equipment.retrier.check()

    def _finish(self, recorder: Recorder, speed_deg_s: float, outages: int) -> Scan:
        recorder.checked_outages = outages
        if speed_deg_s < self._equipment.axes[recorder.grid.scan_axis].settings.speed_deg_s:
            self._operator.tell(
                f"The scan is slowed to {speed_deg_s:.3g} deg/s, so that the readings keep up."
            )
        ending = scan_pair(self._equipment, recorder, speed_deg_s, self._operator)
        self._close_file(Outcome.COMPLETE, ending)
        self._operator.tell(f"Done: {ending}.")
        return load_scan(recorder.writer.path)

    def _check_same_grid(self, scan: Scan) -> None:
        grid, header = self._grid, scan.header
        stored = grid.as_in(scan)
        if grid.continuous and not getattr(self._options, f"{grid.scan_axis}_step_deg"):
            # A step that was chosen from the receiver's timing stays as it was chosen.
            grid = replace(grid, columns=stored.columns)
        for what, then, now in (
            ("the grid (phi x chi)", _describe(stored), _describe(grid)),
            ("the scan axis", header.run.scan_axis, grid.scan_axis),
            ("the scan", header.run.scan_mode, _mode(grid)),
        ):
            if then != now:
                raise UsageError(
                    f"{scan.path.name} cannot be resumed: {what} was {then} and is now {now}. Put that back, "
                    "or move the file out of the folder and measure the pair again."
                )

    def _check_can_scan(self) -> None:
        name = self._grid.scan_axis
        axis = self._equipment.axes[name]
        if not axis.positioner.can_scan:
            raise UsageError(
                f"--continuous needs the position of {name} while it moves, which its driver "
                f"('{axis.settings.driver}') cannot give. Leave it out, or change scan_axis under [scan]."
            )
        self._speed_deg_s(self._grid, self._equipment.sweep.duration_s)
        if axis.settings.backlash_deg:
            text = (
                f"{name} has backlash, so every pass turns the same way and a delay between angle and "
                f"reading does not cancel: each 10 ms of it is up to {axis.settings.speed_deg_s / 200:.2g} "
                "deg of tilt, which no stated uncertainty includes. A stepped scan is free of this."
            )
            self._operator.warn(Notice("one-way-passes", name, text))

    def _speed_deg_s(self, grid: Grid, measured_cycle_s: float) -> float:
        axis = self._equipment.axes[grid.scan_axis]
        configured_deg_s = axis.settings.speed_deg_s
        if not grid.continuous:
            return configured_deg_s
        if axis.positioner.can_set_speed:
            needed_s = max(cycle_s(self._equipment.sweep.duration_s), 1.2 * measured_cycle_s)
            return scan_speed_deg_s(grid, axis.angles, needed_s)
        if (
            speed_deg_s := scan_speed_deg_s(grid, axis.angles, max(measured_cycle_s, 1e-6))
        ) < configured_deg_s:
            raise UsageError(
                f"{grid.scan_axis} turns at {configured_deg_s:g} deg/s and its driver cannot slow it, but "
                f"the readings keep up only to {speed_deg_s:.2g} deg/s. Lower its speed on the controller "
                "and in speed_deg_s, use a coarser step or a quicker sweep, or leave out --continuous."
            )
        return configured_deg_s

    def _open_file(self, path: Path) -> ScanWriter:
        self._writer = writer = ScanWriter(path)
        writer.on_locked = self._wait_for_file
        while self._early_retries:
            writer.log("retry", self._early_retries.pop(0))
        return writer

    def _close_file(self, outcome: Outcome, reason: str) -> None:
        writer, self._writer = self._writer, None
        if writer:
            try:
                writer.end(outcome, reason)
            finally:
                writer.close()

    def _warn_and_log(self, notice: Notice) -> None:
        self._operator.warn(notice)
        if self._writer:
            self._writer.log("warning", notice.text)

    def _log_retry(self, text: str) -> None:
        self._operator.tell(f"Trying again: {text}")
        if self._writer:
            self._writer.log("retry", text)
        else:
            self._early_retries.append(text)


def _mode(grid: Grid) -> str:
    return "continuous" if grid.continuous else "stepped"


def _describe(grid: Grid) -> str:
    sizes = "{} x {}".format(*grid.shape)
    spans = ", ".join(f"{one[0]:g} to {one[-1]:g} deg" for one in grid.angles_deg)
    return sizes if grid.columns.is_whole and grid.rows.is_whole else f"{sizes} ({spans})"
