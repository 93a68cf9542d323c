"""The supervisor of one roll axis. Every command that turns an axis goes through it.

Angles here are the controller's readings; `travel` converts them to rolls.
"""

import math

from polrange.acquisition.hardware.angles import AxisAngles
from polrange.acquisition.hardware.motion import Move, Readback, check_on_the_way
from polrange.acquisition.hardware.retry import Retrier
from polrange.errors import PolrangeError
from polrange_drivers.protocols import LinkError, MotionFault, Positioner

_QUICKEST_POLL_S = 0.01
_SLOWEST_POLL_S = 0.1
_FRESH_S = 0.05
_STOPPING_S = 10.0


class Axis:
    def __init__(self, angles: AxisAngles, positioner: Positioner, retrier: Retrier) -> None:
        self.angles = angles
        self.settings = angles.settings
        self.positioner = positioner
        self.poll_s: float = getattr(positioner, "poll_s", 0.0)
        self._retrier = retrier
        self._latest: Readback | None = None
        self._resting_deg: float | None = None
        """Where the axis should be found; None while it moves and before it has first come to rest."""
        self._target_deg: float | None = None
        self._slack_taken_up = False

    def readback(self) -> Readback:
        if self.poll_s and self._latest:
            # The driver would wait this out itself, and so spoil the time stamp.
            self._retrier.wait(self._latest.answered_s + self.poll_s - self._retrier.clock.now_s())
        self._latest = self._retrier.attempt(self._ask_position, self.positioner.recover)
        return self._latest

    def resting_position_deg(self) -> float:
        """Read the position of an axis that should be standing still."""
        if self._resting_deg is None:
            return self.come_to_rest()
        position_deg = self.readback().position_deg
        if abs(position_deg - self._resting_deg) > 3 * self.settings.tolerance_deg:
            raise MotionFault(
                f"{self.angles.name} jumped from {self._resting_deg:.2f} to {position_deg:.2f} with no "
                "command. Check whether its controller was reset or the stage was turned, and check the zero."
            )
        return position_deg

    def come_to_rest(self) -> float:
        """Accept the axis where it is, first stopping it if it is moving, as a killed run may leave it."""
        self._resting_deg = self._target_deg = None
        self._slack_taken_up = False
        deadline_s = self._retrier.clock.now_s() + _STOPPING_S
        stopped = False
        before = self.readback()
        while before.asked_s < deadline_s:
            self._retrier.wait(_SLOWEST_POLL_S)
            now = self.readback()
            if not now.moving and abs(now.position_deg - before.position_deg) <= self.settings.tolerance_deg:
                self._resting_deg = now.position_deg
                return now.position_deg
            if not stopped:
                self._retrier.attempt(self.positioner.stop, self.positioner.recover)
                stopped = True
            before = now
        raise MotionFault(
            f"{self.angles.name} is still moving {_STOPPING_S:.0f} s after it was told to stop. Stop it at "
            "its controller; if it stands still, its read-back is noisy and needs a larger tolerance_deg."
        )

    def halt(self) -> None:
        self._retrier.attempt(self.positioner.stop, self.positioner.recover)
        self.come_to_rest()

    def go_home(self) -> None:
        self.move_to(self.angles.home_deg)

    def move_to(self, target_deg: float) -> None:
        """Return once the axis is idle, on target and settled. With backlash, it arrives from below."""
        if target_deg == self._target_deg:
            return
        self._check_limits(target_deg)
        if backlash_deg := self.settings.backlash_deg:
            below_deg = max(target_deg - backlash_deg, self.settings.limits_deg[0])
            here_deg = self.resting_position_deg()
            onward = self._slack_taken_up and self._target_deg is not None and target_deg > self._target_deg
            if not onward and here_deg > below_deg + self.settings.tolerance_deg / 2:
                self._go(below_deg)
        self._go(target_deg)
        self._slack_taken_up = True

    def start(self, target_deg: float, speed_deg_s: float) -> Move:
        """Set off in one leg. The caller shows the move its read-backs, then calls `finish`."""
        self._check_limits(target_deg, self.settings.limits_deg[0])
        clock = self._retrier.clock
        stale = not self._latest or clock.now_s() - self._latest.answered_s > _FRESH_S
        if stale or self._resting_deg is None:
            self.resting_position_deg()
        assert self._latest
        self._retrier.check()
        self._resting_deg = self._target_deg = None
        self._slack_taken_up = False
        self._send(target_deg, speed_deg_s)
        # Timed from here, since an operator who turns a stage by hand does it inside start_move.
        return Move(self.angles, self.positioner, self._latest, target_deg, speed_deg_s, clock.now_s())

    def finish(self, move: Move) -> None:
        retrier, retries = self._retrier, self._retrier.retries
        while True:
            now = self.readback()
            if move.arrived(now):
                if self._stays(move, now):
                    break
                move.check_deadline(now)
            elif retrier.retries > retries and not move.began:
                # The command may have been lost with the link.
                self._send(move.target_deg, move.speed_deg_s)
            retries = retrier.retries
            remaining_s = abs(move.target_deg - now.position_deg) / move.speed_deg_s
            retrier.wait(min(max(remaining_s, _QUICKEST_POLL_S), _SLOWEST_POLL_S))
        self._resting_deg = self._target_deg = move.target_deg

    def _go(self, target_deg: float) -> None:
        self.finish(self.start(target_deg, self.settings.speed_deg_s))

    def _stays(self, move: Move, first: Readback) -> bool:
        """One read-back may be noise or a pause, so another must agree with it after the settling time."""
        self._retrier.wait(self.settings.settle_s)
        second = self.readback()
        steady = abs(second.position_deg - first.position_deg) <= self.settings.tolerance_deg / 2
        return move.arrived(second) and steady

    def _send(self, target_deg: float, speed_deg_s: float) -> None:
        assert self._latest
        start_deg = self._latest.position_deg

        def recover() -> None:
            # If the controller has restarted with another zero, the same target may lie past a limit.
            self.positioner.recover()
            check_on_the_way(self.angles, start_deg, self._ask_position().position_deg, target_deg)

        self._retrier.attempt(lambda: self.positioner.start_move(target_deg, speed_deg_s), recover)

    def _ask_position(self) -> Readback:
        clock = self._retrier.clock
        asked_s = clock.now_s()
        status = self.positioner.status()
        if not math.isfinite(status.position_deg):
            raise LinkError(f"{self.angles.name} gave the position {status.position_deg}. Check its link.")
        return Readback(status.position_deg, status.moving, asked_s, clock.now_s())

    def _check_limits(self, target_deg: float, lowest_deg: float | None = None) -> None:
        lowest_deg = self.angles.lowest_deg if lowest_deg is None else lowest_deg
        if not lowest_deg <= target_deg <= self.angles.highest_deg:
            raise PolrangeError(
                f"{self.angles.name} was not sent to reading {target_deg:g}, which its limits_deg rule out."
            )
