"""The scan of one pair, stage by stage."""

import numpy as np

from polrange.acquisition.hardware.equipment import Equipment
from polrange.acquisition.operator import Operator
from polrange.acquisition.scan.continuous import turn_through
from polrange.acquisition.scan.grid import run_ups_deg
from polrange.acquisition.scan.order import Pass, order_passes
from polrange.acquisition.scan.recorder import Recorder
from polrange.acquisition.scan.resume import check_after_outage
from polrange.acquisition.scan.stepped import step_through
from polrange.analysis.reduction.reduce import Reduction, reduce_samples
from polrange.errors import PolrangeError
from polrange.notices import Notice
from polrange.storage.scan_file import load_scan
from polrange_drivers.protocols import InstrumentError

# With fewer degrees of freedom the estimate of the noise is itself more than a tenth off.
_LEAST_NOISE_DOF = 40
_MOST_FRUITLESS_TRIES = 8
_MOST_REREADS = 2


def scan_pair(equipment: Equipment, recorder: Recorder, speed_deg_s: float, operator: Operator) -> str:
    """Measure the points that are still missing. Returns a sentence on how the scan ended.

    `speed_deg_s` is that of the scan axis in a continuous scan.
    """
    grid, writer = recorder.grid, recorder.writer
    margin_deg = run_ups_deg(speed_deg_s, equipment.sweep.duration_s)[0] if grid.continuous else 0.0
    angles_by_axis = {name: axis.angles for name, axis in equipment.axes.items()}
    passes = order_passes(grid, angles_by_axis, margin_deg, recorder.first_roll_deg)
    reached = ""
    for number, (stage, own) in enumerate(zip(grid.stages, passes, strict=True)):
        label = f"{writer.path.name} {stage.columns.size} x {stage.rows.size}"
        with operator.progress(label, int(writer.done.sum()), stage.points) as recorder.on_point:
            for whole in own:
                _take_pass(equipment, whole, recorder, speed_deg_s, operator)
        recorder.on_point = lambda: None
        # A resumed file may be partway into a finer stage, and must end on a whole one.
        if number + 1 < len(passes) and writer.done.sum() > stage.points:
            continue
        outcome = _without_bad_readings(
            equipment, [one for some in passes for one in some], recorder, operator
        )
        uncertainty_deg, reached = _random_uncertainty(outcome, f"{writer.done.sum():,} points")
        if grid.target_deg is not None and uncertainty_deg < grid.target_deg:
            return f"{reached}, within the target of {grid.target_deg:g} deg"
    if grid.target_deg is None:
        return "the whole grid is measured"
    text = (
        f"{writer.path.name} falls short of the target of {grid.target_deg:g} deg: {reached}. "
        "To do better, use a finer grid, more power or more averaging."
    )
    operator.warn(Notice("target-missed", str(writer.path), text))
    return f"{reached}, short of the target of {grid.target_deg:g} deg"


def _without_bad_readings(
    equipment: Equipment, passes: list[Pass], recorder: Recorder, operator: Operator
) -> Reduction | PolrangeError:
    """Read bad points again, at rest, while the antennas are still mounted. Returns the last reduction."""
    writer, grid, tries = recorder.writer, recorder.grid, _MOST_REREADS
    while True:
        scan = load_scan(writer.path)
        try:
            reduction = reduce_samples(scan.samples, scan.blocks, scan.frequency_hz)
        except PolrangeError as error:
            return error
        if not reduction.bad.size or not tries:
            return reduction
        tries -= 1
        points = np.argwhere(scan.used)[reduction.bad]
        operator.tell(f"{len(points)} reading(s) do not fit the others, and are read again.")
        writer.record_rereading(points, scan.phi_deg, scan.chi_deg)
        columns, rows = points.T[:: 1 if grid.scan_axis == "phi" else -1]
        for whole in passes[::-1]:
            if (bad := np.isin(whole.columns, columns[rows == whole.row])).any():
                _check_after_any_outage(equipment, recorder, operator)
                step_through(equipment, whole.part(bad), recorder)


def _check_after_any_outage(equipment: Equipment, recorder: Recorder, operator: Operator) -> None:
    if equipment.retrier.outages > recorder.checked_outages:
        check_after_outage(equipment, recorder, operator)
        recorder.checked_outages = equipment.retrier.outages


def _take_pass(
    equipment: Equipment, whole: Pass, recorder: Recorder, speed_deg_s: float, operator: Operator
) -> None:
    fruitless = 0
    while (left := recorder.missing(whole)).columns.size:
        _check_after_any_outage(equipment, recorder, operator)
        if recorder.grid.continuous:
            turn_through(equipment, whole, recorder, speed_deg_s)
        else:
            step_through(equipment, left, recorder)
        fruitless = fruitless + 1 if recorder.missing(whole).columns.size == left.columns.size else 0
        if fruitless == _MOST_FRUITLESS_TRIES:
            raise InstrumentError(
                "A link fails too often for any point to be measured; the file's log names it. Check its "
                "cable."
            )


def _random_uncertainty(reduction: Reduction | PolrangeError, points: str) -> tuple[float, str]:
    """At the worst frequency, as a number and in words; infinite if the points cannot show it."""
    if isinstance(reduction, PolrangeError):
        return np.inf, f"{points} cannot be reduced ({str(reduction).rstrip('.')})"
    worst_deg = float(reduction.random_uncertainty_deg.max())
    if reduction.fit.noise_dof < _LEAST_NOISE_DOF or np.isnan(worst_deg):
        return np.inf, f"{points} are too few to show the noise"
    return worst_deg, f"{points} give a random uncertainty of {worst_deg:.2g} deg"
