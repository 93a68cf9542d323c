"""The angle of a turning axis at any moment, from time-stamped read-backs."""

from collections import deque

from polrange.acquisition.hardware.motion import Readback

# The angle of a reading comes from read-backs this near it, so that the speed need not be steady for long.
_NEAR_S = 0.15
_LONGEST_GAP_S = 1.5
_SPEED_BASELINE_S = 3.0
_TIMING_DOUBT_S = 0.002


class AngleHistory:
    """Keeps a read-back only when it shows something new, as some controllers refresh theirs seldom."""

    def __init__(self, start_deg: float, end_deg: float, speed_deg_s: float, tolerance_deg: float) -> None:
        self.velocity_deg_s = speed_deg_s if end_deg > start_deg else -speed_deg_s
        self.ended = False
        self._start_deg, self._end_deg, self._tolerance_deg = start_deg, end_deg, tolerance_deg
        self._samples: deque[Readback] = deque(maxlen=4096)
        self._baseline: deque[Readback] = deque()

    def add(self, now: Readback) -> None:
        # At either end the axis may have been standing for any time, so those read-backs are left out.
        if abs(now.position_deg - self._end_deg) <= self._tolerance_deg:
            self.ended = True
        elif abs(now.position_deg - self._start_deg) > self._tolerance_deg and not (
            self._samples and now.position_deg == self._samples[-1].position_deg
        ):
            self._samples.append(now)
            self._baseline.append(now)
            while len(self._baseline) > 2 and now.time_s - self._baseline[1].time_s > _SPEED_BASELINE_S:
                self._baseline.popleft()
            first = self._baseline[0]
            if (interval_s := now.time_s - first.time_s) > 2 * _NEAR_S:
                velocity_deg_s = (now.position_deg - first.position_deg) / interval_s
                if velocity_deg_s * self.velocity_deg_s > 0:
                    self.velocity_deg_s = velocity_deg_s

    def due_s(self, position_deg: float) -> float | None:
        """When the axis should pass this position; None before it has set off, or if it seems stuck."""
        if not self._samples:
            return None
        last = self._samples[-1]
        ahead_s = (position_deg - last.position_deg) / self.velocity_deg_s
        return last.time_s + ahead_s if ahead_s <= _LONGEST_GAP_S else None

    def has_passed(self, time_s: float) -> bool:
        """True once two later read-backs show that the axis did not stall around this time."""
        needed = 1 if self.ended else 2
        return len(self._samples) >= needed and self._samples[-needed].time_s >= time_s

    def position_deg(self, time_s: float) -> float | None:
        """From a line through the read-backs around `time_s`; None if they do not enclose it closely."""
        near: list[Readback] = []
        for sample in reversed(self._samples):
            if sample.time_s >= time_s:
                near = [sample]
            elif len(near) == 1 or (near and time_s - sample.time_s <= _NEAR_S):
                near.append(sample)
            else:
                break
        if len(near) < 2:
            return None
        # A slow reply has a doubtful time stamp.
        rows = [
            (1 / ((one.answered_s - one.asked_s) ** 2 + _TIMING_DOUBT_S**2), one.time_s - time_s, one[0])
            for one in near
        ]
        total = sum(weight for weight, _, _ in rows)
        mean_s = sum(weight * at_s for weight, at_s, _ in rows) / total
        mean_deg = sum(weight * at_deg for weight, _, at_deg in rows) / total
        spread = sum(weight * (at_s - mean_s) ** 2 for weight, at_s, _ in rows)
        moment = sum(weight * (at_s - mean_s) * (at_deg - mean_deg) for weight, at_s, at_deg in rows)
        return mean_deg - moment / spread * mean_s
