"""Scanning with the axes at rest for each reading."""

from polrange.acquisition.hardware.equipment import Equipment
from polrange.acquisition.scan.order import Pass
from polrange.acquisition.scan.recorder import Recorder


def step_through(equipment: Equipment, points: Pass, recorder: Recorder) -> None:
    """Returns early after an outage."""
    outages = equipment.retrier.outages
    equipment.axes[recorder.grid.step_axis].move_to(points.row_position_deg)
    scan_axis = equipment.axes[recorder.grid.scan_axis]
    for column, position_deg in zip(points.columns.tolist(), points.positions_deg.tolist(), strict=True):
        scan_axis.move_to(position_deg)
        reading = equipment.read()
        # Read back afterwards, which also shows that both axes stood still.
        rolls_deg = equipment.rolls_deg()
        if equipment.retrier.outages > outages:
            return
        recorder.record(points.row, column, reading, rolls_deg)
