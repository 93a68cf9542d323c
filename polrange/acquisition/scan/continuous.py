"""Scanning while the scan axis turns."""

from collections import deque

import numpy as np

from polrange.acquisition.hardware.equipment import Equipment
from polrange.acquisition.scan.angle_history import AngleHistory
from polrange.acquisition.scan.grid import run_ups_deg
from polrange.acquisition.scan.order import Pass
from polrange.acquisition.scan.recorder import Recorder
from polrange.acquisition.scan.stepped import step_through
from polrange_drivers.protocols import InstrumentError, Reading

_POLL_S = 0.05
# A late reading keeps its true angle, so lateness matters only once it leaves a gap in the turn.
_LATE_STEPS = 2
_LATE_S = 0.3
_FEW_POINTS = 10
_TRIES_TO_KEEP_UP = 5


def turn_through(equipment: Equipment, whole: Pass, recorder: Recorder, speed_deg_s: float) -> None:
    """Read the missing points of a pass on the move. After a hitch, back up and take a new run.

    Returns early after an outage.
    """
    grid = recorder.grid
    angles = equipment.axes[grid.scan_axis].angles
    least_deg, _ = run_ups_deg(speed_deg_s, equipment.sweep.duration_s)
    short_runs, outages = 0, equipment.retrier.outages
    while equipment.retrier.outages == outages and (left := recorder.missing(whole)).columns.size:
        room_deg = np.minimum(left.positions_deg - angles.lowest_deg, angles.highest_deg - left.positions_deg)
        free = room_deg >= least_deg - 1e-9
        recorded = 0
        if free[0]:
            run = _Run(equipment, left.part(free), recorder, speed_deg_s)
            recorded = run.take()
            short_runs = short_runs + 1 if run.fell_behind and recorded < _FEW_POINTS else 0
        if short_runs == _TRIES_TO_KEEP_UP:
            raise InstrumentError(
                f"The readings cannot keep up with {angles.name}. Lower its speed (speed_deg_s under "
                f"[{angles.name}], or on its controller), or scan without --continuous."
            )
        if not recorded and equipment.retrier.outages == outages:
            # Next to a limit there is no room to get up to speed, so such a point is read at rest.
            step_through(equipment, left.part(slice(1)), recorder)


class _Run:
    """One move of the scan axis, with its readings."""

    def __init__(self, equipment: Equipment, points: Pass, recorder: Recorder, speed_deg_s: float) -> None:
        self.fell_behind = False
        self._equipment, self._points, self._recorder = equipment, points, recorder
        self._axis = axis = equipment.axes[recorder.grid.scan_axis]
        self._step_axis = equipment.axes[recorder.grid.step_axis]
        self._waiting: deque[tuple[int, Reading]] = deque()
        self._recorded = 0

        run_up_deg = run_ups_deg(speed_deg_s, equipment.sweep.duration_s)[1] + 2 * axis.poll_s * speed_deg_s
        ends_deg = points.positions_deg[[0, -1]] + points.direction * run_up_deg * np.array([-1, 1])
        start_deg, end_deg = np.clip(ends_deg, axis.angles.lowest_deg, axis.angles.highest_deg).tolist()
        self._outages = equipment.retrier.outages
        self._step_axis.move_to(points.row_position_deg)
        axis.move_to(start_deg)
        self._row_roll_deg = self._step_axis.angles.roll_deg(self._step_axis.resting_position_deg())
        self._history = AngleHistory(start_deg, end_deg, speed_deg_s, axis.settings.tolerance_deg)
        self._retries = equipment.retrier.retries
        self._move = axis.start(end_deg, speed_deg_s)
        self._polled_s = -np.inf

    def take(self) -> int:
        """Returns the number of points recorded."""
        points, retrier = self._points, self._equipment.retrier
        whole = all(map(self._read_at, points.columns.tolist(), points.positions_deg.tolist()))
        while self._waiting and self._undisturbed and not self._history.ended:
            retrier.wait(_POLL_S)
            self._poll()
        if whole and self._undisturbed:
            self._axis.finish(self._move)
        else:
            self._axis.halt()
        self._step_axis.resting_position_deg()
        return self._recorded

    @property
    def _undisturbed(self) -> bool:
        """A retry leaves a gap in the angle history, and may have cost the command to move."""
        retrier = self._equipment.retrier
        return (retrier.retries, retrier.outages) == (self._retries, self._outages)

    def _read_at(self, column: int, position_deg: float) -> bool:
        equipment, history = self._equipment, self._history
        while self._undisturbed and not history.ended:
            due_s = history.due_s(position_deg)
            if due_s is not None:
                wait_s = due_s - equipment.sweep.duration_s / 2 - equipment.clock.now_s()
                step_s = 360 / self._recorder.grid.columns.per_turn / abs(history.velocity_deg_s)
                if -wait_s > max(_LATE_STEPS * step_s, _LATE_S):
                    break
                if wait_s <= 2 * _POLL_S:
                    equipment.retrier.wait(wait_s)
                    self._waiting.append((column, equipment.read()))
                    self._poll()
                    return True
            equipment.retrier.wait(_POLL_S)
            self._poll()
        self.fell_behind = self._undisturbed
        return False

    def _poll(self) -> None:
        """Read the position, and record each waiting reading whose angle is now known."""
        axis, history = self._axis, self._history
        if self._equipment.clock.now_s() < self._polled_s + axis.poll_s:
            return
        now = axis.readback()
        self._polled_s = now.answered_s
        self._move.arrived(now)
        if not self._undisturbed:
            return
        history.add(now)
        while self._waiting and history.has_passed(self._waiting[0][1].finished_s):
            column, reading = self._waiting.popleft()
            position_deg = history.position_deg((reading.started_s + reading.finished_s) / 2)
            if position_deg is not None:
                rolls_deg = axis.angles.roll_deg(position_deg), self._row_roll_deg
                travel_deg = (
                    axis.angles.sign * history.velocity_deg_s * (reading.finished_s - reading.started_s)
                )
                rolls_deg = rolls_deg if axis.angles.name == "phi" else rolls_deg[::-1]
                self._recorder.record(self._points.row, column, reading, rolls_deg, travel_deg)
                self._recorded += 1
