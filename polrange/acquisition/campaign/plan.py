"""The steps of a run, with the time that each will take."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from polrange.acquisition.campaign.estimate import (
    Estimate,
    NewScan,
    estimate_new_scan,
    estimate_rest,
    expected_error_deg,
)
from polrange.acquisition.campaign.jobs import JobList, Request
from polrange.acquisition.campaign.pairs import Pair, changes
from polrange.acquisition.hardware.slide import slide_position_mm
from polrange.acquisition.scan.grid import Grid, Rolls
from polrange.config import Config
from polrange.notices import Notice


@dataclass(frozen=True)
class Step:
    pair: Pair
    path: Path
    state: Literal["done", "unfinished", "new"]
    mount: list[str]
    """The antennas that must be mounted for it."""
    left: Estimate
    distance_m: float | None


@dataclass(frozen=True)
class Plan:
    new_scan: NewScan
    steps: list[Step]
    notices: list[Notice]


def make_plan(config: Config, job_list: JobList) -> Plan:
    """Raises UsageError if the axes cannot reach an angle or a separation."""
    new_scan = estimate_new_scan(config, job_list.request.options)
    steps = [
        Step(
            (scan.transmit, scan.receive),
            scan.path,
            "done",
            [],
            Estimate(0, 0, 0),
            scan.header.site.distance_m,
        )
        for scan in job_list.finished
    ]
    mounted = (job_list.mounted.transmit, job_list.mounted.receive) if job_list.mounted else None
    for job in job_list.jobs:
        mount = [name for _, name, action in changes(config.antennas, mounted, job.pair) if action == "mount"]
        scan = job.unfinished
        left = (
            estimate_rest(config, scan, (Request.of(scan) or Request()).options)
            if scan
            else new_scan.expected
        )
        steps.append(
            Step(
                job.pair,
                job.path,
                "unfinished" if scan else "new",
                mount,
                left,
                job.distance_m or config.range.distance_m,
            )
        )
        if config.slide and (distance_m := steps[-1].distance_m):
            slide_position_mm(config.slide, distance_m)
        mounted = job.pair
    cost = [_cost_of_short_travel(new_scan.grid)] if new_scan.grid.is_cut_short else []
    return Plan(new_scan, steps, [*job_list.notices, *cost])


def _cost_of_short_travel(grid: Grid) -> Notice:
    rolls = {grid.scan_axis: grid.columns, grid.step_axis: grid.rows}
    short = [
        name
        for name, one in rolls.items()
        if not one.is_whole and not (grid.two_cuts and name == grid.step_axis)
    ]
    whole = replace(
        grid, columns=Rolls.whole_turn(grid.columns.per_turn), rows=Rolls.whole_turn(grid.rows.per_turn)
    )
    spans = " and ".join(
        f"{name} within {rolls[name].angles_deg[0]:g} to {rolls[name].angles_deg[-1]:g} deg" for name in short
    )
    can_cut = grid.step_axis in short and bool(max(abs(grid.rows.angles_deg)) >= 90)
    return Notice(
        "short-travel",
        ",".join(short),
        f"The limits hold {spans}. On an ordinary range, expect an error of about "
        f"{expected_error_deg(grid):.1g} "
        f"deg on the Poincare sphere, where whole turns give {expected_error_deg(whole):.1g} deg."
        + f" --two-cuts needs only a quarter turn of {grid.step_axis}."
        * can_cut,
    )
