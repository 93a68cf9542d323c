"""`acquire` from start to finish, for the command and for the demo."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from polrange.acquisition.campaign.jobs import JobList, Request, list_jobs
from polrange.acquisition.campaign.plan import make_plan
from polrange.acquisition.campaign.run import Campaign, Measured
from polrange.acquisition.hardware.equipment import Equipment
from polrange.acquisition.hardware.inspection import warn_of_changed_frequencies
from polrange.acquisition.operator import Operator
from polrange.config import Config, load_config
from polrange.errors import UsageError
from polrange.notices import Notice
from polrange.session.connection import campaign_lock, connect
from polrange.storage.whole_file import remove_scan_drafts


@dataclass(frozen=True)
class Acquired:
    pairs: list[Measured]
    """Those found finished, then those measured now."""
    waiting_for: str | None = None


def acquire(
    config_path: Path,
    request: Request,
    operator: Operator,
    resume: bool = False,
    repeat: bool = False,
    wire_log: Path | None = None,
    through: bool = False,
) -> Acquired:
    """With `through`, a through comes first. It is all that is taken, unless a pair or a set is named."""
    config, folder = load_config(config_path), config_path.parent
    with campaign_lock(folder):
        remove_scan_drafts(folder)
        job_list = list_jobs(config, folder, request, resume, repeat)
        if through and not (request.pair or request.antennas):
            job_list = replace(job_list, finished=[], outdated=[], jobs=[], notices=[])
        if job_list.outdated:
            raise UsageError(
                f"{' '.join(map(str, job_list.outdated[:3]))} Nothing was measured. Put the setting "
                "back, add --repeat to measure again into new files, or use a new folder."
            )
        found = [Measured.of(scan) for scan in job_list.finished]
        notices = (
            _check_runnable(config, job_list, operator) if job_list.jobs or through else job_list.notices
        )
        for notice in notices:
            operator.warn(notice)
        if found and not resume:
            names = ", ".join(one.path.name for one in found)
            text = f"Already measured, and kept: {names}. To measure a pair again, add --repeat."
            operator.warn(Notice("already-measured", names, text))
        if not job_list.jobs and not through:
            return Acquired(found)
        if config.is_simulated and config.drivers != {"simulator"}:
            text = "The receiver is simulated: the axes will turn, but the data is not a measurement."
            operator.warn(Notice("dry-run", "receiver", text))
        with connect(config, operator, wire_log) as connection:
            equipment = Equipment(
                connection.axes_at_rest(), connection.receiver(), config.sweep.values_hz, connection.retrier
            )
            job_list.check_not_mixed(config.is_simulated or equipment.is_emulated)
            warn_of_changed_frequencies(config.sweep.values_hz, equipment.sweep.frequencies_hz, operator.warn)
            campaign = Campaign(config, job_list, equipment, operator, connection.stand_in)
            campaign.run(through)
    return Acquired(found + campaign.measured, campaign.waiting_for)


def _check_runnable(config: Config, job_list: JobList, operator: Operator) -> list[Notice]:
    """All that can be refused without opening an instrument. Returns what the operator should know."""
    if job_list.jobs and (scan := job_list.jobs[0].unfinished) and not job_list.resuming:
        raise UsageError(
            f"{scan.path} is unfinished, with {scan.done.sum():,} of {scan.done.size:,} points, and is kept. "
            "Continue it with --resume, or move it out of the folder to start again."
        )
    plan = make_plan(config, job_list)
    if config.is_simulated:
        job_list.check_not_mixed(simulated=True)
    by_hand_m = not config.slide and any(job.distance_m and not job.unfinished for job in job_list.jobs)
    if by_hand_m and not operator.prompts and config.drivers != {"simulator"}:
        raise UsageError(
            "Each of distances_m must be set by hand, which --yes cannot wait for. Run this in a terminal "
            "without --yes, or add a [slide]."
        )
    check_attended(config, operator, [name for job in job_list.jobs for name in job.pair])
    return plan.notices


def check_attended(config: Config, operator: Operator, antennas: Sequence[str]) -> None:
    """Refuse a run on these antennas in which something or somebody that it needs is not there."""
    for name, axis in config.positioners.items():
        if axis.driver == "simulator" and not config.is_simulated:
            by_hand = "remove [slide]" if name == "slide" else 'name "manual"'
            raise UsageError(
                f"[{name}] is simulated but the receiver is real, so that antenna would never turn or move. "
                f"Name its real driver. To move it by hand, {by_hand}."
            )
        if axis.driver == "manual" and not operator.present:
            raise UsageError(f"[{name}] is turned by hand, which needs an operator. Run this in a terminal.")
    if config.drivers == {"simulator"}:
        known = config.simulator.all_antennas
        for name in (name for name in antennas if name not in known):
            raise UsageError(
                f"The simulated range has no antenna '{name}', only {', '.join(known)}. "
                "Give it polar_angle_deg and longitude_deg under [simulator.antennas.NAME]."
            )
    if operator.prompts and not operator.present:
        raise UsageError(
            "There is no terminal in which to prompt for mounting. Run this in one, or mount the antennas "
            "and add --yes."
        )
