"""What the axes on one connection share, and the checks that every positioner makes."""

from collections.abc import Callable, Hashable
from math import ceil, floor
from typing import Self

from polrange_drivers.link import Link
from polrange_drivers.protocols import Bench, InstrumentError, MotionFault
from polrange_drivers.settings import AxisSettings, unit_of

STOPPING_S = 15.0
"""Longer than any stage takes to come to rest."""


class Controller:
    """A family that keeps more state, or has to greet the controller once, extends this."""

    def __init__(self, link: Link, bench: Bench) -> None:
        self.link = link
        self.clock = bench.clock
        self.axes: dict[Hashable, AxisSettings] = {}
        self._fault = ""

    @classmethod
    def attach(
        cls, link: Link, bench: Bench, channel: Hashable, settings: AxisSettings, key: str = "channel"
    ) -> Self:
        """The one controller on this link, with `channel` reserved for these settings."""
        controller = bench.shared(f"controller {link.name} {id(link)}", lambda: cls(link, bench))
        if controller.axes.setdefault(channel, settings) is not settings:
            raise InstrumentError(f"Two tables name the same axis of {link.name}. Give each its own `{key}`.")
        return controller

    def note_fault(self, what: str) -> None:
        """Keep a fault for the rest of the run: many controllers tell of one only once."""
        self._fault = self._fault or what

    def check(self) -> None:
        if self._fault:
            raise MotionFault(
                f"{self.link.name} {self._fault}. Inspect the stage and its cables, and make sure of its "
                "zero before you go on."
            )

    def wait_until(self, at_rest: Callable[[], bool], limit_s: float = STOPPING_S) -> None:
        deadline_s = self.clock.now_s() + limit_s
        while not at_rest():
            if self.clock.now_s() > deadline_s:
                self.note_fault(f"is still moving after {limit_s:.0f} s")
                self.check()
            self.clock.sleep(0.02)

    def require_travel(
        self, settings: AxisSettings, lowest_deg: float, highest_deg: float, remedy: str
    ) -> None:
        """Refuse now what the controller would refuse in mid-scan."""
        (low_deg, high_deg), unit = settings.limits_deg, unit_of(settings)
        if low_deg < lowest_deg - 1e-6 or high_deg > highest_deg + 1e-6:
            raise InstrumentError(
                f"{self.link.name} allows only {lowest_deg:g} to {highest_deg:g} {unit}, but "
                f"limits_{unit} is [{low_deg:g}, {high_deg:g}]. Narrow limits_{unit}, or {remedy}."
            )

    def require_speed(self, settings: AxisSettings, fastest_deg_s: float) -> None:
        """A controller that quietly turned more slowly would miss every deadline."""
        unit = unit_of(settings)
        if settings.speed_deg_s > fastest_deg_s * (1 + 1e-9):
            raise InstrumentError(
                f"{self.link.name} moves this axis at {fastest_deg_s:.4g} {unit}/s at most, but "
                f"speed_{unit}_s is {settings.speed_deg_s:g}. Lower speed_{unit}_s."
            )

    def require_step(self, settings: AxisSettings, counts_per_deg: float) -> None:
        """A move ends up to half a step from its target. That must not look like a stall."""
        step_deg, unit = 1 / counts_per_deg, unit_of(settings)
        if step_deg > 2 * settings.tolerance_deg * (1 + 1e-9):
            raise InstrumentError(
                f"{self.link.name} moves this axis in steps of {step_deg:.3g} {unit}, so it cannot always "
                f"stop within tolerance_{unit} = {settings.tolerance_deg:g} of a target. Set "
                f"tolerance_{unit} to {0.6 * step_deg:.2g}, or use finer steps."
            )


def target_counts(settings: AxisSettings, target_deg: float, counts_per_deg: float) -> int:
    """The nearest whole count that is inside the limits."""
    low_deg, high_deg = settings.limits_deg
    lowest, highest = ceil(low_deg * counts_per_deg - 1e-6), floor(high_deg * counts_per_deg + 1e-6)
    if not low_deg - 1e-9 <= target_deg <= high_deg + 1e-9 or lowest > highest:
        unit = unit_of(settings)
        raise InstrumentError(
            f"A move to {target_deg:g} {unit} was refused: limits_{unit} is [{low_deg:g}, {high_deg:g}]."
        )
    return min(max(round(target_deg * counts_per_deg), lowest), highest)


def unwrapped(reading_deg: float, near_deg: float) -> float:
    """The same angle, within half a turn of `near_deg`."""
    return reading_deg + 360 * round((near_deg - reading_deg) / 360)


def require_one_turn(settings: AxisSettings) -> None:
    """A reading that wraps cannot tell a new run which turn the cables are on, unless there is only one."""
    if settings.limits_deg[1] - settings.limits_deg[0] + 2 * settings.tolerance_deg >= 360:
        raise ValueError(
            "with wraps = true, limits_deg must span less than 360 deg less twice tolerance_deg, "
            "such as [-5, 350]"
        )
