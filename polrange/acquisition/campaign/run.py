"""A run of `acquire`: pair after pair, with one way out whatever goes wrong."""

import json
import shutil
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

from polrange.acquisition.campaign.header import check_same_scan, new_header
from polrange.acquisition.campaign.jobs import Job, JobList, is_simulated
from polrange.acquisition.campaign.mounting import Mounted, Mounting, instructions, remount
from polrange.acquisition.campaign.pairs import Pair
from polrange.acquisition.hardware.equipment import Equipment, stopping_on_error
from polrange.acquisition.operator import Operator
from polrange.acquisition.scan.check_points import read_check_points
from polrange.acquisition.scan.grid import Grid, choose_grid, cycle_s, order_passes, scan_speed_deg_s
from polrange.acquisition.scan.passes import scan_pair
from polrange.acquisition.scan.precheck import check_places, judge_check_points
from polrange.acquisition.scan.recorder import Recorder, point_members
from polrange.acquisition.scan.resume import describe_gain, measure_gain
from polrange.api import reduce
from polrange.config import Config
from polrange.errors import Interrupted, PolrangeError, UsageError
from polrange.storage.scan_file import Scan, load_scan
from polrange.storage.scan_layout import Outcome
from polrange.storage.scan_writer import ScanDraft, ScanWriter, scan_bytes

OnMount = Callable[[Pair, tuple[str, str], str], None]
"""Told the pair, its mountings and a name for this run of it, so that a simulated range can follow."""


@dataclass(frozen=True)
class Measured:
    transmit: str
    receive: str
    path: Path
    points: int
    range_time_s: float | None

    @staticmethod
    def of(scan: Scan) -> "Measured":
        times_s = scan.samples.time_s
        range_time_s = round(float(times_s.max()), 3) if times_s is not None and times_s.size else None
        header = scan.header
        return Measured(
            header.transmit.name, header.receive.name, scan.path, int(scan.done.sum()), range_time_s
        )


class Campaign:
    def __init__(
        self, config: Config, job_list: JobList, equipment: Equipment, operator: Operator, on_mount: OnMount
    ) -> None:
        self.measured: list[Measured] = []
        self.waiting_for: str | None = None
        """What the operator must do before the run can go on, if --yes ended it early."""
        self._config, self._job_list, self._equipment = config, job_list, equipment
        self._operator, self._on_mount = operator, on_mount
        self._grid = choose_grid(config, job_list.request.options, equipment.sweep.duration_s)
        self._mounted = self._last_mounted()
        self._writer: ScanWriter | None = None
        self._early_retries: list[str] = []

    def run(self) -> None:
        equipment = self._equipment
        self._check_before_moving()
        equipment.retrier.on_retry = self._log_retry
        try:
            with stopping_on_error(equipment.axes, equipment.retrier, self._operator.warn):
                for job in self._job_list.jobs:
                    if not self._may_start(job):
                        self.waiting_for = self._next_step(job)
                        break
                    self._measure(job)
                if self.measured:
                    equipment.set_rf(False)
                    equipment.go_home()
        except BaseException as error:
            with equipment.retrier.shielded():
                self._give_up(error)
            raise

    def _check_before_moving(self) -> None:
        equipment, grid, jobs = self._equipment, self._grid, self._job_list.jobs
        for job in jobs:
            if job.unfinished:
                check_same_scan(job.unfinished, self._config, equipment, self._grid_of(job.unfinished))
        order_passes(grid, {name: axis.angles for name, axis in equipment.axes.items()})
        if grid.continuous:
            self._check_can_scan()
        size = scan_bytes(grid.columns * grid.rows, equipment.sweep.frequencies_hz.size)
        needed, free = (
            size * sum(not job.unfinished for job in jobs),
            shutil.disk_usage(jobs[0].path.parent).free,
        )
        if needed > free:
            raise PolrangeError(
                f"The disk is too full: these scans need {needed / 1e6:,.1f} MB, and {free / 1e6:,.1f} MB is "
                "free. Free some space, or use a coarser grid or sweep."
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
            self._operator.warn(
                f"{name} has backlash, so every pass turns the same way and a delay between angle and "
                f"reading does not cancel: each 10 ms of it is up to {axis.settings.speed_deg_s / 200:.2g} "
                "deg of tilt, which no stated uncertainty includes. A stepped scan is free of this."
            )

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

    def _may_start(self, job: Job) -> bool:
        """With nobody to ask, a real range must be known to hold the right antennas."""
        if self._operator.prompts or self._config.drivers == {"simulator"}:
            return True
        may_be_mounted = self._mounted is None or self._mounted.pair == job.pair
        return not self.measured and bool(job.unfinished or self._job_list.named_pair or may_be_mounted)

    def _next_step(self, job: Job) -> str:
        before = self._mounted.pair if self._mounted else None
        # --resume can carry on only a run that has left a file.
        resume = " --resume" if self.measured or self._job_list.resuming or self._job_list.finished else ""
        how = (
            f"Then run `polrange acquire{resume} --pair {','.join(job.pair)} --yes`, or "
            f"{'`polrange acquire --resume`' if resume else 'this command without --yes'} in a terminal."
        )
        return (
            "The next pair needs a remount, which --yes cannot wait for. "
            f"{instructions(self._config.antennas, before, job.pair)} {how}"
        )

    def _measure(self, job: Job) -> None:
        self._operator.tell(f"{job.path.name}: '{job.pair[0]}' transmits to '{job.pair[1]}'.")
        outages = self._equipment.retrier.outages
        recorder, speed_deg_s = self._reopen(job.unfinished) if job.unfinished else self._begin(job)
        recorder.checked_outages = outages
        if speed_deg_s < self._equipment.axes[recorder.grid.scan_axis].settings.speed_deg_s:
            self._operator.tell(
                f"The scan is slowed to {speed_deg_s:.3g} deg/s, so that the readings keep up."
            )
        ending = scan_pair(self._equipment, recorder, speed_deg_s, self._operator)
        self._close_file(Outcome.COMPLETE, ending)
        self._operator.tell(f"Done: {ending}.")
        self.measured.append(Measured.of(scan := load_scan(job.path)))
        # A fault is cheapest to mend while these antennas are still mounted.
        try:
            findings = reduce(scan).warnings
        except PolrangeError as error:
            findings = [str(error)]
        for finding in findings:
            self._operator.warn(finding)

    def _begin(self, job: Job) -> tuple[Recorder, float]:
        config, equipment, grid = self._config, self._equipment, self._grid
        header = new_header(config, equipment, self._job_list.request, grid, job.pair)
        sweep_fraction = equipment.sweep.sample_fraction - 0.5 if grid.continuous else None
        draft = ScanDraft(job.path, header, point_members(grid), sweep_fraction)
        try:
            now = datetime.now(UTC).isoformat(timespec="seconds")
            label = f"{job.path.stem} {f'seed {config.simulator.seed}' if is_simulated(config) else now}"
            mounted = remount(equipment, self._operator, config.antennas, self._mounted, job.pair, label)
            self._switch_on(mounted, "")
            angles_by_axis = {name: axis.angles for name, axis in equipment.axes.items()}
            order_passes(grid, angles_by_axis)
            check_points = read_check_points(
                equipment, check_places(angles_by_axis, grid.scan_axis), grid.scan_axis
            )
            self._operator.tell(finding := judge_check_points(check_points))
            speed_deg_s = self._speed_deg_s(grid, check_points.cycle_s)
            attributes = mounted.attributes(equipment) | {"scan_speed_deg_s": json.dumps(speed_deg_s)}
            draft.publish(attributes, check_points.rolls_deg, check_points.voltage)
        finally:
            draft.discard()
        writer = self._open_file(job.path)
        writer.log("start", finding)
        return Recorder(writer, grid), speed_deg_s

    def _reopen(self, scan: Scan) -> tuple[Recorder, float]:
        equipment, grid, mounted = self._equipment, self._grid_of(scan), Mounted.of(scan)
        writer = self._open_file(scan.path)
        writer.keep_only(scan.done)
        if self._operator.prompts:
            self._operator.ask("Press Enter if both are still mounted as they were, and everyone is clear: ")
            for axis in equipment.axes.values():
                axis.come_to_rest()
        mounted.apply(equipment)
        self._switch_on(mounted, f"resumed at {writer.done.sum()}")
        gain = measure_gain(equipment, scan, writer, grid, self._warn_and_log)
        times_s = scan.point_members["time_s"][writer.done]
        earlier_s = float(times_s.max()) + equipment.sweep.duration_s / 2 if times_s.size else 0.0
        writer.record_resume(earlier_s, gain)
        finding = f"{writer.done.sum():,} points are saved. {describe_gain(gain)}"
        writer.log("resume", finding)
        self._operator.tell(finding)
        # A reading delay cancels only between passes at one speed.
        speed_deg_s = min(float(scan.header.provenance["scan_speed_deg_s"]), self._speed_deg_s(grid, 0.0))
        return Recorder(writer, grid, earlier_s, gain), speed_deg_s

    def _grid_of(self, scan: Scan) -> Grid:
        """A step that was chosen from the receiver's timing stays as it was chosen."""
        grid = self._grid
        if grid.continuous and not getattr(self._job_list.request.options, f"{grid.scan_axis}_step_deg"):
            return replace(grid, columns=scan.header.grid_shape[grid.scan_axis == "chi"])
        return grid

    def _last_mounted(self) -> Mounted | None:
        """An antenna that was last on an axis keeps its offset, unless zero_deg has changed since."""
        latest = self._job_list.latest
        if latest is None:
            return None
        mounted, zeros = Mounted.of(latest), json.loads(latest.header.provenance["zero_offsets"])
        for name, end in mounted.ends.items():
            if zeros[name]["zero_deg"] != self._config.axes[name].zero_deg:
                mounted.ends[name] = Mounting(None)
            elif not self._job_list.resuming:
                mounted.ends[name] = replace(end, name=None)
        return mounted

    def _switch_on(self, mounted: Mounted, run_name: str) -> None:
        self._mounted = mounted
        self._on_mount(mounted.pair, (str(mounted.ends["phi"].name), str(mounted.ends["chi"].name)), run_name)
        self._equipment.set_rf(True)

    def _open_file(self, path: Path) -> ScanWriter:
        self._writer = writer = ScanWriter(path)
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

    def _warn_and_log(self, text: str) -> None:
        self._operator.warn(text)
        if self._writer:
            self._writer.log("warning", text)

    def _log_retry(self, text: str) -> None:
        self._operator.tell(f"Trying again: {text}")
        if self._writer:
            self._writer.log("retry", text)
        else:
            self._early_retries.append(text)

    def _give_up(self, error: BaseException) -> None:
        writer = self._writer
        stopped = isinstance(error, Interrupted | KeyboardInterrupt)
        # The disk may be what failed, and the first error is the one to report.
        with suppress(OSError):
            self._close_file(Outcome.INTERRUPTED if stopped else Outcome.FAILED, str(error))
        if writer:
            self._operator.tell(
                f"{writer.path.name} holds {writer.done.sum():,} of {writer.done.size:,} points."
            )
        if writer or self.measured or self._job_list.resuming:
            self._operator.tell("To carry on, run `polrange acquire --resume`.")
        else:
            self._operator.tell(
                "No scan was begun, so there is nothing to --resume: run the same command again."
            )
