"""A run of `acquire`: pair after pair, with one way out whatever goes wrong."""

import shutil
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

from polrange.acquisition.campaign.header import check_same_instruments, new_run_record
from polrange.acquisition.campaign.jobs import Job, JobList, is_simulated
from polrange.acquisition.campaign.mounting import Mounted, Mounting, instructions, remount
from polrange.acquisition.campaign.pairs import Pair
from polrange.acquisition.hardware.equipment import Equipment, stopping_on_error
from polrange.acquisition.operator import Operator
from polrange.acquisition.scan.scanner import Scanner
from polrange.api import reduce
from polrange.config import Config
from polrange.errors import PolrangeError
from polrange.storage.scan_file import Scan
from polrange.storage.scan_layout import ScanHeader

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
        self._scanner = Scanner(config, job_list.request.options, equipment, operator)
        self._mounted = self._last_mounted()

    def run(self) -> None:
        equipment = self._equipment
        self._check_before_moving()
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
        jobs = self._job_list.jobs
        unfinished = [job.unfinished for job in jobs if job.unfinished]
        for scan in unfinished:
            check_same_instruments(scan, self._config, self._equipment)
        self._scanner.check_before_moving(unfinished)
        size = self._scanner.new_scan_bytes
        needed, free = (
            size * sum(not job.unfinished for job in jobs),
            shutil.disk_usage(jobs[0].path.parent).free,
        )
        if needed > free:
            raise PolrangeError(
                f"The disk is too full: these scans need {needed / 1e6:,.1f} MB, and {free / 1e6:,.1f} MB is "
                "free. Free some space, or use a coarser grid or sweep."
            )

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
        if unfinished := job.unfinished:
            scan = self._scanner.resume(unfinished, lambda: self._restore(unfinished))
        else:
            config = self._config
            transmit, receive = (config.antennas[name].record(name) for name in job.pair)
            run = new_run_record(config, self._equipment, self._job_list.request)
            header = self._scanner.new_header(transmit, receive, config.range.site, run)
            scan = self._scanner.measure(job.path, header, lambda: self._set_up(job, header))
        self.measured.append(Measured.of(scan))
        # A fault is cheapest to fix while these antennas are still mounted.
        try:
            findings = reduce(scan).warnings
        except PolrangeError as error:
            findings = [str(error)]
        for finding in findings:
            self._operator.warn(finding)

    def _set_up(self, job: Job, header: ScanHeader) -> ScanHeader:
        config, equipment = self._config, self._equipment
        now = datetime.now(UTC).isoformat(timespec="seconds")
        label = f"{job.path.stem} {f'seed {config.simulator.seed}' if is_simulated(config) else now}"
        mounted = remount(equipment, self._operator, config.antennas, self._mounted, job.pair, label)
        self._switch_on(mounted, "")
        return mounted.recorded_in(header, equipment)

    def _restore(self, scan: Scan) -> None:
        if self._operator.prompts:
            self._operator.ask("Press Enter if both are still mounted as they were, and everyone is clear: ")
            for axis in self._equipment.axes.values():
                axis.come_to_rest()
        mounted = Mounted.of(scan)
        mounted.apply(self._equipment)
        self._switch_on(mounted, f"resumed at {scan.done.sum()}")

    def _last_mounted(self) -> Mounted | None:
        """An antenna that was last on an axis keeps its offset, unless zero_deg has changed since."""
        latest = self._job_list.latest
        if latest is None:
            return None
        mounted, zeros = Mounted.of(latest), latest.header.run.zero_offsets or {}
        for name, end in mounted.ends.items():
            if zeros[name].zero_deg != self._config.axes[name].zero_deg:
                mounted.ends[name] = Mounting(None)
            elif not self._job_list.resuming:
                mounted.ends[name] = replace(end, name=None)
        return mounted

    def _switch_on(self, mounted: Mounted, run_name: str) -> None:
        self._mounted = mounted
        self._on_mount(mounted.pair, (str(mounted.ends["phi"].name), str(mounted.ends["chi"].name)), run_name)
        self._equipment.set_rf(True)

    def _give_up(self, error: BaseException) -> None:
        if self._scanner.give_up(error) or self.measured or self._job_list.resuming:
            self._operator.tell("To carry on, run `polrange acquire --resume`.")
        else:
            self._operator.tell(
                "No scan was begun, so there is nothing to --resume: run the same command again."
            )
