"""Scanning while the scan axis turns."""

from collections import deque

import numpy as np

from polrange.acquisition.hardware.equipment import Station
from polrange.acquisition.scan.angle_history import Track
from polrange.acquisition.scan.grid import Pass, run_ups_deg
from polrange.acquisition.scan.recorder import Recorder
from polrange.acquisition.scan.stepped import step_through
from polrange_drivers.protocols import InstrumentError, Reading

_POLL_S = 0.05
# A late reading keeps its true angle, so lateness matters only once it leaves a gap in the turn.
_LATE_STEPS = 2
_LATE_S = 0.3
_FEW_POINTS = 10
_TRIES_TO_KEEP_UP = 5


def turn_through(station: Station, whole: Pass, recorder: Recorder, speed_deg_s: float) -> None:
    """Read the missing points of a pass on the move. After a hitch, back up and take a new run.

    Returns early after an outage.
    """
    grid = recorder.grid
    travel = station.axes[grid.scan_axis].travel
    least_deg, _ = run_ups_deg(speed_deg_s, station.sweep.duration_s)
    short_runs, outages = 0, station.guard.outages
    while station.guard.outages == outages and (left := recorder.missing(whole)).columns.size:
        room_deg = np.minimum(left.readings_deg - travel.lowest_deg, travel.highest_deg - left.readings_deg)
        free = room_deg >= least_deg - 1e-9
        recorded = 0
        if free[0]:
            run = _Run(station, left.part(free), recorder, speed_deg_s)
            recorded = run.take()
            short_runs = short_runs + 1 if run.fell_behind and recorded < _FEW_POINTS else 0
        if short_runs == _TRIES_TO_KEEP_UP:
            raise InstrumentError(
                f"The readings cannot keep up with {travel.name}. Lower its speed (speed_deg_s under "
                f"[{travel.name}], or on its controller), or scan without --continuous."
            )
        if not recorded and station.guard.outages == outages:
            # Next to a limit there is no room to get up to speed, so such a point is read at rest.
            step_through(station, left.part(slice(1)), recorder)


class _Run:
    """One move of the scan axis, with its readings."""

    def __init__(self, station: Station, points: Pass, recorder: Recorder, speed_deg_s: float) -> None:
        self.fell_behind = False
        self._station, self._points, self._recorder = station, points, recorder
        self._axis = axis = station.axes[recorder.grid.scan_axis]
        self._step_axis = station.axes[recorder.grid.step_axis]
        self._waiting: deque[tuple[int, Reading]] = deque()
        self._recorded = 0

        run_up_deg = run_ups_deg(speed_deg_s, station.sweep.duration_s)[1] + 2 * axis.poll_s * speed_deg_s
        ends_deg = points.readings_deg[[0, -1]] + points.direction * run_up_deg * np.array([-1, 1])
        start_deg, end_deg = np.clip(ends_deg, axis.travel.lowest_deg, axis.travel.highest_deg).tolist()
        self._outages = station.guard.outages
        self._step_axis.move_to(points.row_reading_deg)
        axis.move_to(start_deg)
        self._row_roll_deg = self._step_axis.travel.roll_deg(self._step_axis.resting_position_deg())
        self._track = Track(start_deg, end_deg, speed_deg_s, axis.settings.tolerance_deg)
        self._retries = station.guard.retries
        self._move = axis.start(end_deg, speed_deg_s)
        self._polled_s = -np.inf

    def take(self) -> int:
        """Returns the number of points recorded."""
        points, guard = self._points, self._station.guard
        whole = all(map(self._read_at, points.columns.tolist(), points.readings_deg.tolist()))
        while self._waiting and self._undisturbed and not self._track.ended:
            guard.wait(_POLL_S)
            self._poll()
        if whole and self._undisturbed:
            self._axis.finish(self._move)
        else:
            self._axis.halt()
        self._step_axis.resting_position_deg()
        return self._recorded

    @property
    def _undisturbed(self) -> bool:
        """A retry leaves a gap in the track, and may have cost the command to move."""
        guard = self._station.guard
        return (guard.retries, guard.outages) == (self._retries, self._outages)

    def _read_at(self, column: int, position_deg: float) -> bool:
        station, track = self._station, self._track
        while self._undisturbed and not track.ended:
            due_s = track.due_s(position_deg)
            if due_s is not None:
                wait_s = due_s - station.sweep.duration_s / 2 - station.clock.now_s()
                step_s = 360 / self._recorder.grid.columns / abs(track.velocity_deg_s)
                if -wait_s > max(_LATE_STEPS * step_s, _LATE_S):
                    break
                if wait_s <= 2 * _POLL_S:
                    station.guard.wait(wait_s)
                    self._waiting.append((column, station.read()))
                    self._poll()
                    return True
            station.guard.wait(_POLL_S)
            self._poll()
        self.fell_behind = self._undisturbed
        return False

    def _poll(self) -> None:
        """Read the position, and record each waiting reading whose angle is now known."""
        axis, track = self._axis, self._track
        if self._station.clock.now_s() < self._polled_s + axis.poll_s:
            return
        now = axis.readback()
        self._polled_s = now.answered_s
        self._move.arrived(now)
        if not self._undisturbed:
            return
        track.add(now)
        while self._waiting and track.has_passed(self._waiting[0][1].finished_s):
            column, reading = self._waiting.popleft()
            position_deg = track.position_deg((reading.started_s + reading.finished_s) / 2)
            if position_deg is not None:
                rolls_deg = axis.travel.roll_deg(position_deg), self._row_roll_deg
                travel_deg = (
                    axis.travel.sign * track.velocity_deg_s * (reading.finished_s - reading.started_s)
                )
                rolls_deg = rolls_deg if axis.travel.name == "phi" else rolls_deg[::-1]
                self._recorder.record(self._points.row, column, reading, rolls_deg, travel_deg)
                self._recorded += 1
