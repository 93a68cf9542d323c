"""What polrange asks of a driver. These names are public; see docs/adding-a-driver.md.

A driver is a class with a `Settings` model and a constructor `(settings, bench)`. The constructor
connects and checks the instrument's identity, and moves nothing. Angles here are the controller's own
readings: limits, zero, direction, deadlines and retries are the caller's job.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Protocol, TypeVar, runtime_checkable

import numpy as np
from numpy.typing import NDArray

_Shared = TypeVar("_Shared")


class InstrumentError(Exception):
    """An instrument failed, and trying again will not help. The text names it, the command and a remedy."""


class LinkError(InstrumentError):
    """A time-out, a dropped link or a garbled reply: worth `recover()` and another try."""

    answered: bool = False
    """True if a reply came in time, so that the instrument cannot have been off meanwhile."""


class ProtectiveTrip(InstrumentError):
    """An instrument protected itself or a person: an overload cut the source, or an emergency stop is in.

    It ends the run at once. Neither a retry nor `recover()` may undo it: only the operator does that.
    """


class MotionFault(InstrumentError):
    """A stall, limit switch, controller reset or impossible position. Never cleared automatically."""


class Clock(Protocol):
    def now_s(self) -> float: ...

    def sleep(self, duration_s: float) -> None: ...


class Bench(Protocol):
    """What the drivers of one run have in common."""

    @property
    def clock(self) -> Clock: ...

    def shared(self, key: str, create: Callable[[], _Shared]) -> _Shared:
        """The one object under `key`, such as a controller that two axes use. Its `close()` runs last."""

    def log_wire(self, instrument: str, direction: str, data: bytes, address: str = "") -> None:
        """Record traffic if the user asked for it: direction is ">" for sent and "<" for received.

        `address` tells apart two connections to instruments of the same name.
        """

    def ask(self, prompt: str) -> str:
        """Return the operator's answer. Raises InstrumentError where there is no terminal."""


@dataclass(frozen=True)
class AxisStatus:
    position_deg: float
    moving: bool


class Positioner(Protocol):
    """One axis. polrange moves one axis at a time.

    A driver may also have:

    - `poll_s`: the least time between two calls of `status()`, if the controller needs one.
    - `zero_doubt`, if it can tell whether the controller has restarted since its zero was last confirmed:
      a sentence that says so, or "" if it has not. The operator is then asked before the first move.
    - `accept_zero()`: called once the operator has confirmed the position.
    - `SettingsForSlide`, if it can drive a linear stage. It then works in millimetres in place of degrees.
    """

    @property
    def identity(self) -> str: ...

    @property
    def can_scan(self) -> bool:
        """True if `status()` gives the position during a move, as continuous scans need."""

    @property
    def can_set_speed(self) -> bool:
        """False if the axis ignores `speed_deg_s` and turns at the speed set on the controller."""

    def start_move(self, target_deg: float, speed_deg_s: float) -> None:
        """Start an absolute move, never by way of a wrap, and return. Safe to repeat after `recover()`."""

    def status(self) -> AxisStatus:
        """Read afresh. May be idle just after `start_move`. Raises MotionFault if a fault is set."""

    def stop(self) -> None:
        """Stop now and keep the position count. Must work after a LinkError or an interrupted exchange."""

    def recover(self) -> None:
        """After a LinkError, bring replies back in step. Raises MotionFault if the zero may be lost."""

    def close(self) -> None: ...


@dataclass(frozen=True)
class Sweep:
    """What the receiver really does, read back from it."""

    frequencies_hz: NDArray[np.float64]
    duration_s: float
    """Expected time of one `read()`, averaging included."""
    sample_fraction: NDArray[np.float64]
    """When each frequency is sampled on average: 0 at a reading's start, 1 at its finish."""
    settings: Mapping[str, float | int | str]
    """Bandwidth, power, averages and so on, with units in the keys.

    Include each one that changes the size of a reading, such as `parameter`, `power_dbm` and an attenuator.
    A through is valid for a scan only if they agree.
    """


@dataclass(frozen=True)
class Reading:
    voltage: NDArray[np.complex128]
    """One value per frequency, with time dependence exp(+jωt)."""
    started_s: float
    finished_s: float
    """On the bench's clock, around the sweep alone: data transfer is outside."""


class Receiver(Protocol):
    """A phase and amplitude receiver with its source."""

    @property
    def identity(self) -> str: ...

    def configure(self, frequencies_hz: NDArray[np.float64]) -> Sweep:
        """Set up for these ascending frequencies; the sweep returned has as many. Leaves RF as it was."""

    def read(self) -> Reading:
        """A fresh sweep, with no memory of an earlier one."""

    def set_rf(self, on: bool) -> bool:
        """Switch the source. Returns False where the instrument cannot."""

    def recover(self) -> None:
        """After a LinkError, bring replies back in step."""

    def close(self) -> None: ...


@runtime_checkable
class SwitchesParameter(Protocol):
    """An optional ability of a receiver: to measure another path, for an antenna with two ports."""

    def set_parameter(self, parameter: str | None) -> Sweep:
        """After `configure`, measure this in place of the configured `parameter`; None goes back to that.

        The frequencies and RF stay as they were. Raises InstrumentError for one that it cannot measure.
        """


@runtime_checkable
class LowersPower(Protocol):
    """An optional ability of a receiver: to try a strong signal, such as a through, at a safe level."""

    def lower_power(self, by_db: float) -> float:
        """After `configure`, set the source this far below the scan's level. 0 brings that level back.

        Returns how far it really went: less where the source ends, and 0 if it has no such setting. RF
        stays as it was. Readings at a lower level show the size of the signal, but are not to be saved.
        """
