"""A run of `acquire`: pair after pair, with one way out whatever goes wrong."""

import shutil
from dataclasses import dataclass, replace
from pathlib import Path

from polrange.acquisition.campaign.folder import Folder, note_mounted
from polrange.acquisition.campaign.header import check_same_instruments, new_run_record
from polrange.acquisition.campaign.jobs import Job, JobList
from polrange.acquisition.campaign.mounting import Mounted, Mounting, instructions, remount
from polrange.acquisition.campaign.pairs import changes, parameter_of
from polrange.acquisition.campaign.separations import ask_for_separation
from polrange.acquisition.campaign.stand_in import StandIn
from polrange.acquisition.campaign.through import take_throughs
from polrange.acquisition.hardware.equipment import Equipment, stopping_on_error
from polrange.acquisition.operator import Operator
from polrange.acquisition.scan.scanner import Scanner
from polrange.analysis.reduction.scan_checks import ReversedAxis
from polrange.config import Config
from polrange.desk.reduced import reduce_scan
from polrange.errors import PolrangeError
from polrange.notices import Notice
from polrange.storage.scan_file import Scan, load_scan
from polrange.storage.scan_layout import ScanHeader
from polrange.storage.through import throughs_in


@dataclass(frozen=True)
class Measured:
    transmit: str
    receive: str
    path: Path
    points: int
    range_time_s: float | None
    distance_m: float | None

    @staticmethod
    def of(scan: Scan) -> "Measured":
        times_s = scan.samples.time_s
        range_time_s = round(float(times_s.max()), 3) if times_s is not None and times_s.size else None
        header = scan.header
        return Measured(
            header.transmit.name,
            header.receive.name,
            scan.path,
            int(scan.done.sum()),
            range_time_s,
            header.site.distance_m,
        )


class Campaign:
    def __init__(
        self, config: Config, job_list: JobList, equipment: Equipment, operator: Operator, stand_in: StandIn
    ) -> None:
        self.measured: list[Measured] = []
        self.waiting_for: str | None = None
        """What the operator must do before the run can go on, if --yes ended it early."""
        self._config, self._job_list, self._equipment = config, job_list, equipment
        self._operator, self._stand_in, self._folder = operator, stand_in, job_list.folder.path
        self._scanner = Scanner(config, job_list.request.options, equipment, operator)
        self._mounted = self._last_mounted()
        self._separation_m: dict[float, float] = {}
        """The planned separation that was last set by hand, and the distance reached."""

    def run(self, through_first: bool = False) -> None:
        equipment = self._equipment
        if self._job_list.jobs:
            self._check_before_moving()
        try:
            with stopping_on_error(equipment.axes, equipment.retrier, self._operator.warn):
                if through_first:
                    self._take_through()
                for job in self._job_list.jobs:
                    if not self._may_start(job, through_first):
                        self.waiting_for = self._next_step(job)
                        break
                    self._measure(job)
                if self.measured:
                    equipment.set_rf(False)
                    equipment.go_home()
                if self.measured and not self.waiting_for and throughs_in(self._folder):
                    self._offer_through()
        except BaseException as error:
            with equipment.retrier.shielded():
                self._give_up(error)
            raise

    def _take_through(self) -> None:
        self._mounted = None
        take_throughs(self._config, self._folder, self._equipment, self._operator, self._stand_in)

    def _offer_through(self) -> None:
        why = "A second through shows how far the gain has drifted, and puts that in the budget."
        if not self._operator.prompts:
            self._operator.tell(f"{why} After the last pair, run `polrange acquire --through`.")
        elif self._operator.ask(f"{why} Take it now? [y/N] ").strip().lower() in ("y", "yes"):
            self._take_through()

    def _check_before_moving(self) -> None:
        jobs = self._job_list.jobs
        unfinished = [job.unfinished for job in jobs if job.unfinished]
        for job in jobs:
            # This also shows now whether the receiver can measure each port.
            self._equipment.set_parameter(parameter_of(self._config.antennas, job.pair))
            if job.unfinished:
                check_same_instruments(job.unfinished, self._config, self._equipment)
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

    def _is_mounted(self, job: Job) -> bool:
        before = self._mounted.pair if self._mounted else None
        return all(action == "keep" for *_, action in changes(self._config.antennas, before, job.pair))

    def _may_start(self, job: Job, after_through: bool) -> bool:
        """With nobody to ask, a real range must be known to hold the right antennas."""
        if self._operator.prompts or self._stand_in.replaces_operator or self._is_mounted(job):
            return True
        is_first = not self.measured and not after_through
        return is_first and bool(
            job.unfinished or self._job_list.named_pair or self._job_list.folder.is_fresh
        )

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
        config, equipment = self._config, self._equipment
        at = "" if job.distance_m is None else f", {job.distance_m:g} m away"
        self._operator.tell(f"{job.path.name}: '{job.pair[0]}' transmits to '{job.pair[1]}'{at}.")
        equipment.set_parameter(parameter_of(config.antennas, job.pair))
        if unfinished := job.unfinished:
            scan = self._scanner.resume(unfinished, lambda: self._restore(unfinished), self._note_mounted)
        else:
            transmit, receive = (config.antennas[name].record(name) for name in job.pair)
            run = Folder.read(self._folder).numbered(
                new_run_record(config, equipment, self._job_list.request)
            )
            run = replace(run, planned_distance_m=job.distance_m)
            header = self._scanner.new_header(transmit, receive, config.range.site, run)
            scan = self._scanner.measure(
                job.path, header, lambda: self._set_up(job, header), self._note_mounted
            )
        self.measured.append(Measured.of(scan))
        # A fault is cheapest to fix while these antennas are still mounted.
        try:
            notices = reduce_scan(scan, None).notices
        except ReversedAxis as error:
            raise PolrangeError(
                f"{error} Then move {job.path.name} out of the folder, and measure again."
            ) from None
        except PolrangeError as error:
            notices = [Notice("scan-left-out", str(job.path), str(error))]
        for notice in notices:
            self._operator.warn(notice)

    def _note_mounted(self, path: Path) -> None:
        note_mounted(self._folder, load_scan(path))

    def _set_up(self, job: Job, header: ScanHeader) -> ScanHeader:
        config, equipment, before = self._config, self._equipment, self._mounted
        # In a new folder under --yes nothing is recorded yet, so that a failed start may simply be repeated.
        if not self._is_mounted(job) and (
            self._operator.prompts or before or not self._job_list.folder.is_fresh
        ):
            note_mounted(self._folder, None)
        # The separation comes first, since nothing may roll while the antennas are too close.
        distance_m = self._separate(job.distance_m)
        label = f"{job.path.stem} {self._stand_in.new_label()}"
        mounted = remount(
            equipment,
            self._operator,
            config.antennas,
            before,
            job.pair,
            label,
            self._scanner.axis_that_may_stay,
        )
        if equipment.slide:
            # Mounting may have pushed it.
            distance_m = self._separate(job.distance_m)
        self._switch_on(mounted, "" if job.distance_m is None else f"{job.distance_m:g}m")
        return mounted.recorded_in(
            replace(header, site=replace(header.site, distance_m=distance_m)), equipment
        )

    def _separate(self, planned_m: float | None) -> float | None:
        """Set the separation, and return the one that was reached."""
        fixed_m = self._config.range.distance_m
        if slide := self._equipment.slide:
            return slide.go_to(wanted_m) if (wanted_m := planned_m or fixed_m) else slide.distance_m()
        if planned_m is None:
            return fixed_m
        if planned_m not in self._separation_m:
            least_m, reached_m = self._config.range.least_distance_m or 0.0, planned_m
            if self._operator.prompts:
                reached_m = ask_for_separation(self._equipment, self._operator, planned_m, least_m)
            self._separation_m = {planned_m: reached_m}
            self._stand_in.set_separation(reached_m)
        return self._separation_m[planned_m]

    def _restore(self, scan: Scan) -> None:
        planned_m, reached_m, slide = (
            scan.header.run.planned_distance_m,
            scan.header.site.distance_m,
            self._equipment.slide,
        )
        if self._operator.prompts:
            apart = f", {reached_m:g} m apart" if planned_m and reached_m and not slide else ""
            self._operator.ask(
                f"Press Enter if both are still mounted as they were{apart}, and everyone is clear: "
            )
            for axis in (*self._equipment.axes.values(), *([slide] if slide else [])):
                axis.come_to_rest()
        if slide and reached_m:
            slide.go_to(planned_m or self._config.range.distance_m or reached_m)
        elif planned_m and reached_m:
            self._separation_m = {planned_m: reached_m}
            self._stand_in.set_separation(reached_m)
        mounted = Mounted.of(scan)
        mounted.apply(self._equipment)
        self._switch_on(mounted, f"resumed at {scan.done.sum()}")

    def _last_mounted(self) -> Mounted | None:
        """An antenna that was last on an axis keeps its offset, unless zero_deg has changed since."""
        latest = self._job_list.mounted
        if latest is None:
            return None
        mounted, zeros = Mounted.of(latest), latest.header.run.zero_offsets or {}
        for name, end in mounted.ends.items():
            if zeros[name].zero_deg != self._config.axes[name].zero_deg:
                mounted.ends[name] = Mounting(None)
            elif not self._job_list.resuming:
                mounted.ends[name] = replace(end, name=None)
        mounted.apply(self._equipment)
        return mounted

    def _switch_on(self, mounted: Mounted, run_name: str) -> None:
        self._mounted = mounted
        self._stand_in.mount(
            mounted.pair, (str(mounted.ends["phi"].name), str(mounted.ends["chi"].name)), run_name
        )
        self._equipment.set_rf(True)

    def _give_up(self, error: BaseException) -> None:
        if isinstance(error.__context__, ReversedAxis) or not self._job_list.jobs:
            return
        if self._scanner.give_up(error) or self.measured or self._job_list.resuming:
            self._operator.tell("To carry on, run `polrange acquire --resume`.")
        else:
            self._operator.tell(
                "No scan was begun, so there is nothing to --resume: run the same command again."
            )
