"""What `plan` and `acquire` print."""

from collections.abc import Sequence

from polrange.acquisition.campaign.plan import Plan
from polrange.acquisition.campaign.run import Measured
from polrange.presentation.output import Columns
from polrange.presentation.text import paragraph, text_table


def acquire_columns(pairs: Sequence[Measured]) -> Columns:
    return {
        "transmit": [one.transmit for one in pairs],
        "receive": [one.receive for one in pairs],
        "file": [str(one.path) for one in pairs],
        "points": [one.points for one in pairs],
        "range_time_s": [one.range_time_s for one in pairs],
        "distance_m": [one.distance_m for one in pairs],
    }


def acquire_table(pairs: Sequence[Measured]) -> str:
    rows = [
        [one.transmit, one.receive, str(one.path), f"{one.points:,}", _time(one.range_time_s)]
        for one in pairs
    ]
    return text_table(["Transmit", "Receive", "File", "Points", "Range time"], rows, left=3)


def plan_columns(plan: Plan) -> Columns:
    steps = plan.steps
    return {
        "transmit": [step.pair[0] for step in steps],
        "receive": [step.pair[1] for step in steps],
        "file": [str(step.path) for step in steps],
        "state": [step.state for step in steps],
        "mount": [step.mount for step in steps],
        "points": [step.left.points for step in steps],
        "range_time_s": [round(step.left.range_time_s, 1) for step in steps],
        "setup_time_s": [round(step.left.setup_time_s, 1) for step in steps],
        "distance_m": [step.distance_m for step in steps],
    }


def plan_table(plan: Plan) -> str:
    rows = [
        [
            *step.pair,
            step.path.name,
            step.state,
            ", ".join(step.mount) or "-",
            f"{step.left.points:,}",
            _time(step.left.range_time_s),
        ]
        for step in plan.steps
    ]
    table = text_table(
        ["Transmit", "Receive", "File", "State", "Mount", "Points", "Range time"], rows, left=5
    )
    grid = plan.new_scan.grid
    scans_s = sum(step.left.range_time_s for step in plan.steps)
    setup_s = sum(step.left.setup_time_s for step in plan.steps)
    notes = [
        f"Grid of a new scan: {grid.shape[0]} x {grid.shape[1]} (phi x chi), with {grid.scan_axis} "
        f"{'turning continuously' if grid.continuous else 'stepped along each row'}.",
        f"In all: {_time(scans_s)} of scanning and {_time(setup_s)} for checks and returns to zero, plus the "
        f"time to mount {sum(len(step.mount) for step in plan.steps)} antennas.",
    ]
    if grid.two_cuts:
        notes.insert(
            1,
            f"Two cuts: {grid.step_axis} makes one quarter turn for each pair, and stays there if its "
            "antenna stays mounted.",
        )
    if len(plan.new_scan.stages) > 1:
        ends = "; ".join(
            f"{stage.points:,} points in {_time(stage.range_time_s)}" for stage in plan.new_scan.stages
        )
        notes.append(f"--target ends each pair at the first of these that is good enough: {ends}.")
    return "\n".join([table, "", *map(paragraph, notes)])


def _time(time_s: float | None) -> str:
    if time_s is None:
        return "-"
    minutes, seconds = divmod(round(time_s), 60)
    return f"{minutes // 60} h {minutes % 60:02} min" if minutes >= 60 else f"{minutes} min {seconds:02} s"
