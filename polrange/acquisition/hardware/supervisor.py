"""The supervisor of one axis. Every command that moves a roll axis or the slide goes through it.

Positions are the controller's own, in degrees or millimetres.
"""

import math
from collections.abc import Callable

from polrange.acquisition.hardware.motion import Move, Readback, check_on_the_way
from polrange.acquisition.hardware.retry import Retrier
from polrange.errors import PolrangeError
from polrange.notices import Notice
from polrange_drivers.protocols import LinkError, MotionFault, Positioner
from polrange_drivers.settings import AxisSettings, allowed_travel, unit_of

_QUICKEST_POLL_S = 0.01
_SLOWEST_POLL_S = 0.1
_FRESH_S = 0.05
_STOPPING_S = 10.0


class Supervisor:
    def __init__(self, name: str, settings: AxisSettings, positioner: Positioner, retrier: Retrier) -> None:
        self.name = name
        self.settings = settings
        self.unit = unit_of(settings)
        self.positioner = positioner
        self.poll_s: float = getattr(positioner, "poll_s", 0.0)
        self.on_position: Callable[[float], None] = lambda position: None
        """Is told each position that is read. During a move to position 0, it is told 0."""
        self._retrier = retrier
        self._latest: Readback | None = None
        self._resting: float | None = None
        """Where the axis should be found. None while it moves, and before it has first come to rest."""
        self._reached: float | None = None
        """The target of the last move, if that move has finished."""
        self._going_to_zero = False
        self._slack_taken_up = False

    def readback(self) -> Readback:
        if self.poll_s and self._latest:
            # Otherwise the driver would do the waiting, and the time stamp would be wrong.
            self._retrier.wait(self._latest.answered_s + self.poll_s - self._retrier.clock.now_s())
        self._latest = self._retrier.attempt(self._ask_position, self.positioner.recover)
        self.on_position(0.0 if self._going_to_zero else self._latest.position_deg)
        return self._latest

    def resting_position(self) -> float:
        """Read the position of an axis that should be standing still."""
        if self._resting is None:
            return self.come_to_rest()
        position = self.readback().position_deg
        if abs(position - self._resting) > 3 * self.settings.tolerance_deg:
            raise MotionFault(
                f"{self.name} jumped from {self._resting:.2f} to {position:.2f} {self.unit} with no command. "
                "Check whether its controller was reset or someone moved the stage, and check the zero."
            )
        return position

    def come_to_rest(self) -> float:
        """Accept the axis where it is. First stop it if it is moving, as it may be after a killed run."""
        self._resting = self._reached = None
        self._slack_taken_up = self._going_to_zero = False
        deadline_s = self._retrier.clock.now_s() + _STOPPING_S
        stopped = False
        before = self.readback()
        while before.asked_s < deadline_s:
            self._retrier.wait(_SLOWEST_POLL_S)
            now = self.readback()
            if not now.moving and abs(now.position_deg - before.position_deg) <= self.settings.tolerance_deg:
                self._resting = now.position_deg
                return now.position_deg
            if not stopped:
                self._retrier.attempt(self.positioner.stop, self.positioner.recover)
                stopped = True
            before = now
        raise MotionFault(
            f"{self.name} is still moving {_STOPPING_S:.0f} s after it was told to stop. Stop it at its "
            f"controller. If it is standing still, its position is noisy: raise tolerance_{self.unit}."
        )

    def halt(self) -> float:
        """Stop now, also in the middle of a move. Returns the position at which the axis came to rest."""
        self._retrier.attempt(self.positioner.stop, self.positioner.recover)
        return self.come_to_rest()

    def outside_limits(self, position: float) -> Notice | None:
        """A notice, if the axis stands where no command could have sent it."""
        low, high = self.settings.limits_deg
        if low - self.settings.tolerance_deg <= position <= high + self.settings.tolerance_deg:
            return None
        return Notice(
            "outside-limits",
            self.name,
            f"{self.name} reads {position:.2f}, outside limits_{self.unit} = [{low:g}, {high:g}]. "
            "Check its zero and the cables.",
        )

    def move_to(self, target: float, speed: float | None = None) -> None:
        """Return when the axis is idle, on target and settled. With backlash, it arrives from below.

        `speed` may be lower than the configured one. An axis that cannot set its speed ignores it.
        """
        if target == self._reached:
            return
        settings = self.settings
        speed = speed if speed and self.positioner.can_set_speed else settings.speed_deg_s
        self._check_limits(target, settings.backlash_deg)
        if settings.backlash_deg:
            below = max(target - settings.backlash_deg, allowed_travel(settings)[0])
            here = self.resting_position()
            onward = self._slack_taken_up and self._reached is not None and target > self._reached
            if not onward and here > below + settings.tolerance_deg / 2:
                self.finish(self.start(below, speed))
        self.finish(self.start(target, speed))
        self._slack_taken_up = True

    def start(self, target: float, speed: float) -> Move:
        """Begin a move in one leg. The caller shows it each read-back, then calls `finish` or `halt`."""
        self._check_limits(target)
        self._check_clear()
        clock = self._retrier.clock
        stale = not self._latest or clock.now_s() - self._latest.answered_s > _FRESH_S
        if stale or self._resting is None:
            self.resting_position()
        assert self._latest
        self._retrier.check()
        self._resting = self._reached = None
        self._slack_taken_up = False
        self._going_to_zero = abs(target) <= self.settings.tolerance_deg
        if self._going_to_zero:
            # The axis would get there even if this process were killed on the way.
            self.on_position(0.0)
        speed = min(speed, self.settings.speed_deg_s)
        self._send(target, speed)
        # Timed from here, because an operator who turns a stage by hand does it inside start_move.
        return Move(self.name, self.settings, self.positioner, self._latest, target, speed, clock.now_s())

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
                self._send(move.target, move.speed)
            retries = retrier.retries
            remaining_s = abs(move.target - now.position_deg) / move.speed
            retrier.wait(min(max(remaining_s, _QUICKEST_POLL_S), _SLOWEST_POLL_S))
        self._resting = self._reached = move.target

    def _check_clear(self) -> None:
        """Raises an error if another axis stands where this one must not move."""

    def _stays(self, move: Move, first: Readback) -> bool:
        """One read-back may be noise or a pause, so another must agree with it after the settling time."""
        self._retrier.wait(self.settings.settle_s)
        second = self.readback()
        steady = abs(second.position_deg - first.position_deg) <= self.settings.tolerance_deg / 2
        return move.arrived(second) and steady

    def _send(self, target: float, speed: float) -> None:
        assert self._latest
        start = self._latest.position_deg

        def recover() -> None:
            # If the controller has restarted with another zero, the same target may lie past a limit.
            self.positioner.recover()
            check_on_the_way(self.name, self.settings, start, self._ask_position().position_deg, target)

        self._retrier.attempt(lambda: self.positioner.start_move(target, speed), recover)

    def _ask_position(self) -> Readback:
        clock = self._retrier.clock
        asked_s = clock.now_s()
        status = self.positioner.status()
        if not math.isfinite(status.position_deg):
            raise LinkError(f"{self.name} gave the position {status.position_deg}. Check its link.")
        return Readback(status.position_deg, status.moving, asked_s, clock.now_s())

    def _check_limits(self, target: float, room_below: float = 0.0) -> None:
        low, high = allowed_travel(self.settings)
        if not low + room_below <= target <= high:
            raise PolrangeError(
                f"{self.name} was not sent to position {target:g}, because that is outside its "
                f"limits_{self.unit}."
            )
