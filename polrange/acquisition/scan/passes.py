"""The scan of one pair, level by level."""

import numpy as np

from polrange.acquisition.hardware.equipment import Equipment
from polrange.acquisition.operator import Operator
from polrange.acquisition.scan.continuous import turn_through
from polrange.acquisition.scan.grid import Pass, order_passes, run_ups_deg
from polrange.acquisition.scan.recorder import Recorder
from polrange.acquisition.scan.resume import check_after_outage
from polrange.acquisition.scan.stepped import step_through
from polrange.analysis.reduction.reduce import reduce_samples
from polrange.errors import PolrangeError
from polrange.storage.scan_file import load_scan
from polrange_drivers.protocols import InstrumentError

# With fewer degrees of freedom the estimate of the noise is itself more than a tenth off.
_LEAST_NOISE_DOF = 40
_MOST_FRUITLESS_TRIES = 8


def scan_pair(equipment: Equipment, recorder: Recorder, speed_deg_s: float, operator: Operator) -> str:
    """Measure the points that are still owed. Returns a sentence on how the scan ended.

    `speed_deg_s` is that of the scan axis in a continuous scan.
    """
    grid, writer = recorder.grid, recorder.writer
    margin_deg = run_ups_deg(speed_deg_s, equipment.sweep.duration_s)[0] if grid.continuous else 0.0
    passes = order_passes(grid, {name: axis.angles for name, axis in equipment.axes.items()}, margin_deg)
    reached = ""
    for number, ((columns, rows), level) in enumerate(zip(grid.levels, passes, strict=True)):
        label = f"{writer.path.name} {columns} x {rows}"
        with operator.progress(label, int(writer.done.sum()), columns * rows) as recorder.on_point:
            for whole in level:
                _take_pass(equipment, whole, recorder, speed_deg_s, operator)
        # A resumed file may be partway into a finer level, and must end on an even grid.
        if grid.target_deg is None or (number + 1 < len(passes) and writer.done.sum() > columns * rows):
            continue
        uncertainty_deg, reached = _random_uncertainty(recorder)
        if uncertainty_deg < grid.target_deg:
            return f"{reached}, within the target of {grid.target_deg:g} deg"
    if grid.target_deg is None:
        return "the whole grid is measured"
    operator.warn(
        f"{writer.path.name} falls short of the target of {grid.target_deg:g} deg: {reached}. "
        "To do better, use a finer grid, more power or more averaging."
    )
    return f"{reached}, short of the target of {grid.target_deg:g} deg"


def _take_pass(
    equipment: Equipment, whole: Pass, recorder: Recorder, speed_deg_s: float, operator: Operator
) -> None:
    fruitless = 0
    while (left := recorder.missing(whole)).columns.size:
        if equipment.retrier.outages > recorder.checked_outages:
            check_after_outage(equipment, recorder, operator)
            recorder.checked_outages = equipment.retrier.outages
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


def _random_uncertainty(recorder: Recorder) -> tuple[float, str]:
    """At the worst frequency, as a number and in words; infinite if the points cannot show it."""
    scan = load_scan(recorder.writer.path)
    points = f"{scan.done.sum():,} points"
    try:
        reduction = reduce_samples(scan.samples, scan.blocks(), scan.header.frequency_hz)
    except PolrangeError as error:
        return np.inf, f"{points} cannot be reduced ({str(error).rstrip('.')})"
    worst_deg = float(reduction.random_uncertainty_deg.max())
    if reduction.fit.noise_dof < _LEAST_NOISE_DOF or np.isnan(worst_deg):
        return np.inf, f"{points} are too few to show the noise"
    return worst_deg, f"{points} give a random uncertainty of {worst_deg:.2g} deg"
