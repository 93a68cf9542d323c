"""Whether an axis with no busy flag is moving, judged from its read-backs."""

from collections.abc import Callable

from polrange_drivers.protocols import Clock
from polrange_drivers.settings import AxisSettings

_AGREEING_READINGS = 3
_SHORTEST_S = 0.15
# A rotator may start late, or update its reading only once a second.
_OFF_TARGET_S = 2.0


class Steadiness:
    """At rest once several readings agree for longer than it takes to cross the tolerance."""

    def __init__(self, settings: AxisSettings, clock: Clock) -> None:
        self._tolerance_deg = settings.tolerance_deg
        self._clock = clock
        self._anchor_deg = self._since_s = 0.0
        self.expect(None, settings.speed_deg_s)

    def expect(self, target_deg: float | None, speed_deg_s: float) -> None:
        """A move has begun, or with None, has been stopped."""
        self.target_deg = target_deg
        self.window_s = max(_SHORTEST_S, 3 * self._tolerance_deg / speed_deg_s)
        self._readings = 0

    def moving(self, position_deg: float) -> bool:
        now_s = self._clock.now_s()
        if not self._readings or abs(position_deg - self._anchor_deg) > self._tolerance_deg + 1e-9:
            self._anchor_deg, self._since_s, self._readings = position_deg, now_s, 0
        self._readings += 1
        arrived = self.target_deg is None or abs(position_deg - self.target_deg) <= self._tolerance_deg + 1e-9
        wait_s = self.window_s if arrived else max(self.window_s, _OFF_TARGET_S)
        return self._readings < _AGREEING_READINGS or now_s - self._since_s < wait_s

    def watch(self, read_deg: Callable[[], float]) -> None:
        """Take enough readings that the next one tells whether an earlier run left the axis turning."""
        for _ in range(_AGREEING_READINGS - 1):
            self.moving(read_deg())
            self._clock.sleep(0.6 * self.window_s)
