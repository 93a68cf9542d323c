"""The steps of a run, with the time that each will take."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from polrange.acquisition.campaign.estimate import Estimate, NewScan, estimate_new_scan, estimate_rest
from polrange.acquisition.campaign.jobs import JobList, Request
from polrange.acquisition.campaign.pairs import Pair, changes
from polrange.config import Config


@dataclass(frozen=True)
class Step:
    pair: Pair
    path: Path
    state: Literal["done", "unfinished", "new"]
    mount: list[str]
    """The antennas that must be mounted for it."""
    left: Estimate


@dataclass(frozen=True)
class Plan:
    new_scan: NewScan
    steps: list[Step]


def make_plan(config: Config, job_list: JobList) -> Plan:
    new_scan = estimate_new_scan(config, job_list.request.options)
    steps = [
        Step((scan.transmit, scan.receive), scan.path, "done", [], Estimate(0, 0, 0))
        for scan in job_list.finished
    ]
    mounted = (job_list.latest.transmit, job_list.latest.receive) if job_list.latest else None
    for job in job_list.jobs:
        mount = [name for _, name, action in changes(config.antennas, mounted, job.pair) if action == "mount"]
        scan = job.unfinished
        left = (
            estimate_rest(config, scan, (Request.of(scan) or Request()).options)
            if scan
            else new_scan.expected
        )
        steps.append(Step(job.pair, job.path, "unfinished" if scan else "new", mount, left))
        mounted = job.pair
    return Plan(new_scan, steps)
