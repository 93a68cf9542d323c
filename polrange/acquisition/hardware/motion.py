"""Judging one move from its read-backs."""

from typing import NamedTuple

from polrange.acquisition.hardware.angles import AxisAngles
from polrange_drivers.protocols import MotionFault, Positioner

# Some controllers report idle for a while before a move begins.
_START_GRACE_S = 2.0
_STALL_S = 3.0
_DEADLINE_MARGIN_S = 5.0
# Some controllers refresh their position only a few times a second.
_STALE_S = 0.25
_LEAST_SLACK_DEG = 2.0


class Readback(NamedTuple):
    position_deg: float
    moving: bool
    asked_s: float
    answered_s: float

    @property
    def time_s(self) -> float:
        return (self.asked_s + self.answered_s) / 2


def check_on_the_way(angles: AxisAngles, start_deg: float, position_deg: float, target_deg: float) -> None:
    low_deg, high_deg = sorted((start_deg, target_deg))
    slack_deg = max(3 * angles.settings.tolerance_deg, _LEAST_SLACK_DEG)
    if not low_deg - slack_deg <= position_deg <= high_deg + slack_deg:
        raise MotionFault(
            f"{angles.name} jumped from {start_deg:.2f} to {position_deg:.2f} while its link was down. Check "
            "whether its controller was reset, and check the zero."
        )


class Move:
    """Raises MotionFault once the read-backs show a jump, a runaway, a stall or a missed deadline."""

    def __init__(
        self,
        angles: AxisAngles,
        positioner: Positioner,
        start: Readback,
        target_deg: float,
        speed_deg_s: float,
        now_s: float,
    ) -> None:
        self.target_deg = target_deg
        self.speed_deg_s = speed_deg_s
        self._name = angles.name
        self._tolerance_deg = angles.settings.tolerance_deg
        self._slack_deg = max(3 * self._tolerance_deg, _LEAST_SLACK_DEG)
        self._reports_on_the_way = positioner.can_scan
        # A controller that ignores the speed may be well off the one in the configuration.
        speed_doubt = 2 if positioner.can_set_speed else 5
        self._fastest_deg_s = speed_doubt * angles.settings.speed_deg_s
        self._start_deg = start.position_deg
        self._nearest_deg = abs(target_deg - start.position_deg)
        self.began = self._nearest_deg <= self._tolerance_deg / 2
        self._allowed_s = (
            speed_doubt * self._nearest_deg / speed_deg_s + _DEADLINE_MARGIN_S + 2 * angles.settings.settle_s
        )
        self._stall_s = _STALL_S + 2 * speed_doubt * self._tolerance_deg / speed_deg_s
        self._started_s = self._progress_s = now_s
        self._progress_deg = start.position_deg
        self._last_change = start

    def arrived(self, now: Readback) -> bool:
        """True if this read-back is idle and on target."""
        distance_deg = abs(self.target_deg - now.position_deg)
        self._check_position(now, distance_deg)
        if abs(now.position_deg - self._progress_deg) > self._tolerance_deg:
            self._progress_deg, self._progress_s = now.position_deg, now.answered_s
        if now.moving or distance_deg <= abs(now.position_deg - self._start_deg):
            self.began = True

        # Times are taken at the asking, so that a slow reply is not held against the axis.
        elapsed_s, still_s = now.asked_s - self._started_s, now.asked_s - self._progress_s
        if not now.moving and distance_deg <= self._tolerance_deg:
            return self.began or elapsed_s >= _START_GRACE_S
        if still_s > self._stall_s and (self._reports_on_the_way or not now.moving):
            raise self._fault(
                f"stalled at {now.position_deg:.2f}",
                "Look for a snagged cable or a limit switch; if the miss is small, raise tolerance_deg",
            )
        self.check_deadline(now)
        return False

    def check_deadline(self, now: Readback) -> None:
        if now.asked_s - self._started_s > self._allowed_s:
            raise self._fault(
                f"had not come to rest after {self._allowed_s:.0f} s, and read {now.position_deg:.2f}",
                "Check that speed_deg_s is a speed that it reaches, and that tolerance_deg covers its noise",
            )

    def _check_position(self, now: Readback, distance_deg: float) -> None:
        last = self._last_change
        if now.position_deg == last.position_deg:
            return
        interval_s = now.answered_s - max(last.asked_s, self._started_s) + _STALE_S
        jump_deg = abs(now.position_deg - last.position_deg)
        if self._reports_on_the_way and jump_deg > self._fastest_deg_s * interval_s + self._slack_deg:
            raise self._fault(
                f"jumped from {last.position_deg:.2f} to {now.position_deg:.2f}",
                "Check the encoder, the zero and speed_deg_s",
            )
        if distance_deg > self._nearest_deg + self._slack_deg:
            raise self._fault(
                f"ran away from its target, from {last.position_deg:.2f} to {now.position_deg:.2f},",
                "Check the encoder, the zero and the controller's set-up",
            )
        self._nearest_deg = min(self._nearest_deg, distance_deg)
        self._last_change = now

    def _fault(self, event: str, remedy: str) -> MotionFault:
        return MotionFault(f"{self._name} {event} on its way to reading {self.target_deg:.2f}. {remedy}.")
