"""Judging one move from its read-backs. Positions are in the axis's unit: degrees or millimetres."""

from typing import NamedTuple

from polrange_drivers.protocols import MotionFault, Positioner
from polrange_drivers.settings import AxisSettings, unit_of

# Some controllers report idle for a while before a move begins.
_START_GRACE_S = 2.0
_STALL_S = 3.0
_DEADLINE_MARGIN_S = 5.0
# Some controllers refresh their position only a few times a second.
_STALE_S = 0.25
_LEAST_SLACK = 2.0


class Readback(NamedTuple):
    position_deg: float
    """In millimetres for a slide, as in the driver's protocol."""
    moving: bool
    asked_s: float
    answered_s: float

    @property
    def time_s(self) -> float:
        return (self.asked_s + self.answered_s) / 2


def check_on_the_way(name: str, settings: AxisSettings, start: float, position: float, target: float) -> None:
    low, high = sorted((start, target))
    if not low - _slack(settings) <= position <= high + _slack(settings):
        raise MotionFault(
            f"{name} jumped from {start:.2f} to {position:.2f} {unit_of(settings)} while its link was down. "
            "Check whether its controller was reset, and check the zero."
        )


class Move:
    """Raises MotionFault when the read-backs show a jump, a wrong direction, a stall or a missed deadline."""

    def __init__(
        self,
        name: str,
        settings: AxisSettings,
        positioner: Positioner,
        start: Readback,
        target: float,
        speed: float,
        now_s: float,
    ) -> None:
        self.target = target
        self.speed = speed
        self._name = name
        self._unit = unit_of(settings)
        self._tolerance = settings.tolerance_deg
        self._slack = _slack(settings)
        self._reports_on_the_way = positioner.can_scan
        # A controller that ignores the speed may be far from the one in the configuration.
        speed_doubt = 2 if positioner.can_set_speed else 5
        self._fastest = speed_doubt * settings.speed_deg_s
        self._start = start.position_deg
        self._nearest = abs(target - self._start)
        self.began = self._nearest <= self._tolerance / 2
        self._allowed_s = speed_doubt * self._nearest / speed + _DEADLINE_MARGIN_S + 2 * settings.settle_s
        self._stall_s = _STALL_S + 2 * speed_doubt * self._tolerance / speed
        self._started_s = self._progress_s = now_s
        self._progress = self._start
        self._last_change = start

    def arrived(self, now: Readback) -> bool:
        """True if this read-back is idle and on target."""
        position = now.position_deg
        remaining = abs(self.target - position)
        self._check_position(now, remaining)
        if abs(position - self._progress) > self._tolerance:
            self._progress, self._progress_s = position, now.answered_s
        if now.moving or remaining <= abs(position - self._start):
            self.began = True

        # Times are those of the question, so that a slow reply does not make the axis seem slow.
        elapsed_s, still_s = now.asked_s - self._started_s, now.asked_s - self._progress_s
        if not now.moving and remaining <= self._tolerance:
            return self.began or elapsed_s >= _START_GRACE_S
        if still_s > self._stall_s and (self._reports_on_the_way or not now.moving):
            raise self._fault(
                f"stalled at {position:.2f}",
                "Look for a caught cable or a limit switch. If it is close to the target, raise "
                f"tolerance_{self._unit}",
            )
        self.check_deadline(now)
        return False

    def check_deadline(self, now: Readback) -> None:
        if now.asked_s - self._started_s > self._allowed_s:
            raise self._fault(
                f"had not come to rest after {self._allowed_s:.0f} s, and read {now.position_deg:.2f}",
                f"Check that it can reach speed_{self._unit}_s, and that tolerance_{self._unit} is larger "
                "than the noise of its position",
            )

    def _check_position(self, now: Readback, remaining: float) -> None:
        last = self._last_change
        before, position = last.position_deg, now.position_deg
        if position == before:
            return
        interval_s = now.answered_s - max(last.asked_s, self._started_s) + _STALE_S
        if self._reports_on_the_way and abs(position - before) > self._fastest * interval_s + self._slack:
            raise self._fault(
                f"jumped from {before:.2f} to {position:.2f}",
                f"Check the encoder, the zero and speed_{self._unit}_s",
            )
        if remaining > self._nearest + self._slack:
            raise self._fault(
                f"ran away from its target, from {before:.2f} to {position:.2f},",
                "Check the encoder, the zero and the controller's set-up",
            )
        self._nearest = min(self._nearest, remaining)
        self._last_change = now

    def _fault(self, event: str, remedy: str) -> MotionFault:
        return MotionFault(f"{self._name} {event} on its way to {self.target:.2f} {self._unit}. {remedy}.")


def _slack(settings: AxisSettings) -> float:
    """How far a position may be from the expected one before it counts as a fault."""
    return max(3 * settings.tolerance_deg, _LEAST_SLACK)
