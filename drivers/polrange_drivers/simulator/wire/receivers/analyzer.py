"""What emulated analyzers share: a trace that is only as fresh as its last sweep, and a strict parser."""

import re
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from polrange_drivers.settings import ReceiverSettings
from polrange_drivers.simulator.range import SimulatedRange
from polrange_drivers.simulator.wire.emulator import Emulator

NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?)"
_OTHER_CHANNEL_S = 0.2
_Handler = TypeVar("_Handler", bound=Callable[..., str | bytes | None])


def command(pattern: str) -> Callable[[_Handler], _Handler]:
    """Marks a method as a command's handler. It gets the groups, and returns the reply if there is one."""

    def mark(handler: _Handler) -> _Handler:
        vars(handler)["pattern"] = re.compile(pattern, re.IGNORECASE)
        return handler

    return mark


class Refused(Exception):
    """Puts its text in the error queue."""


def rounded_up(value: float, steps: Sequence[float]) -> float:
    return next((step for step in steps if step >= value), steps[-1])


def with_line_feed(values: NDArray[Any], binary_type: str) -> bytes:
    """Sooner or later a real block holds a line feed. Here each does, as one value's lowest byte."""
    data = bytearray(values.astype(binary_type).tobytes())
    data[0 if binary_type[0] == "<" else np.dtype(binary_type).itemsize - 1] = ord("\n")
    return bytes(data)


class EmulatedAnalyzer(Emulator):
    """Takes commands that end in a semicolon or a line feed. One that it does not know is an error."""

    range_hz = (10e6, 50e9)
    unknown_command: str
    no_error: str

    def __init__(self, simulated_range: SimulatedRange, settings: ReceiverSettings) -> None:
        super().__init__(simulated_range)
        self.lacks: list[str] = []
        """Beginnings of commands that this model does not have."""
        marked = {name: method for kind in type(self).__mro__[::-1] for name, method in vars(kind).items()}
        self._handlers = [method for method in marked.values() if hasattr(method, "pattern")]
        self.preset()

    def preset(self) -> None:
        """As after power-on: sweeping freely over the whole range, on S11."""
        self.errors: list[str] = []
        self.parameter = "S11"
        self.sweep_type = "LIN"
        self.start_hz, self.stop_hz = self.range_hz
        self.cw_hz = 1e9
        self.points = 201
        self.segments: list[dict[str, float]] = []
        self.bandwidth_hz = 3000.0
        self.power_dbm = -5.0
        self.averaging = False
        self.average_count = 16
        self.free_running = True
        self.range.rf_on = True
        self.trace = np.zeros(0, np.complex128)
        self.averaged = 0
        self.sweeping_until_s = -np.inf
        self._sweep_number = object()
        self.processed = False
        """A user has left a gate or the time domain on, which changes the corrected data."""
        self.other_channel = False
        """A user has left another channel on, which each trigger sweeps first."""

    def overload(self, message: str | None = '+332,"Overload detected. Source power is off"') -> None:
        """The source trips. Error messages may be switched off."""
        self.range.rf_on = False
        self.errors += [message] if message else []

    def take_command(self, unread: bytearray) -> bytes | None:
        if not (end := re.search(rb"[;\n]", unread)):
            return None
        text = bytes(unread[: end.start()])
        del unread[: end.end()]
        return text

    def handle(self, command: bytes) -> None:
        text = command.decode("latin-1").strip().removeprefix(":")
        if not text:
            return
        if text.startswith(tuple(self.lacks)):
            self.errors.append(self.unknown_command)
            return
        for handler in self._handlers:
            if match := handler.pattern.fullmatch(text):
                try:
                    reply = handler(self, *match.groups())
                except Refused as error:
                    self.errors.append(str(error))
                    return
                if reply is not None:
                    self.send(reply + "\n" if isinstance(reply, str) else reply)
                return
        self.rejected.append(command)
        self.errors.append(self.unknown_command)

    def next_error(self) -> str:
        return self.errors.pop(0) if self.errors else self.no_error

    def in_range(self, frequency_hz: str) -> float:
        """Clamped and rounded without a word."""
        return float(np.clip(round(float(frequency_hz)), *self.range_hz))

    def set_edge(self, edge: str, frequency_hz: str) -> None:
        """Start or stop, which pushes the other."""
        value_hz = self.in_range(frequency_hz)
        if edge.upper() == "STAR":
            self.start_hz, self.stop_hz = value_hz, max(value_hz, self.stop_hz)
        else:
            self.start_hz, self.stop_hz = min(value_hz, self.start_hz), value_hz

    @property
    def axis_hz(self) -> NDArray[np.float64]:
        if self.sweep_type == "SEGM":
            parts = [
                np.linspace(one["STAR"], one["STOP"], int(one["POIN"])) for one in self.segments if one["ON"]
            ]
            return np.concatenate(parts)
        if self.sweep_type == "LIN":
            return np.linspace(self.start_hz, self.stop_hz, self.points)
        return np.full(self.points, self.cw_hz)

    @property
    def sweep_s(self) -> float:
        return self.range.settings.reading_s + self.axis_hz.size / self.bandwidth_hz

    @property
    def busy_s(self) -> float:
        return max(self.sweeping_until_s - self.clock.now_s(), 0)

    def start_sweeps(self, count: int) -> None:
        """The trace changes only when they have ended."""
        self.free_running = False
        self._sweep_number = number = object()
        sweep_s = self.sweep_s
        started_s = self.clock.now_s() + self.other_channel * _OTHER_CHANNEL_S
        self.sweeping_until_s = started_s + count * sweep_s

        def finish() -> None:
            for index in range(count if self._sweep_number is number else 0):
                self.take_sweep(started_s + index * sweep_s, sweep_s)

        self.at(self.sweeping_until_s, finish)

    def abort(self) -> None:
        self._sweep_number = object()
        self.sweeping_until_s = -np.inf

    def when_swept(self, reply: str) -> None:
        """Holds later commands back too."""
        # A moment after the sweep's own timer.
        self.hold(self.busy_s + 1e-4 if self.busy_s else 0, lambda: self.send(reply))

    def take_sweep(self, started_s: float, sweep_s: float) -> None:
        axis_hz = self.axis_hz
        sweep = self.sample(axis_hz, started_s + (np.arange(axis_hz.size) + 0.5) / axis_hz.size * sweep_s)
        if self.parameter in ("S11", "S22"):
            sweep = np.full(axis_hz.size, 0.1 + 0.2j)
        if not self.averaging or self.trace.size != sweep.size:
            self.averaged = 0
        self.averaged += 1
        # Past the count, each new sweep keeps a fixed weight, so the old ones are never quite gone.
        weight = 1 / min(self.averaged, self.average_count)
        self.trace = sweep if self.averaged == 1 else self.blend(self.trace, sweep, weight)

    def sample(self, axis_hz: NDArray[np.float64], times_s: NDArray[np.float64]) -> NDArray[np.complex128]:
        return self.range.sample(axis_hz, times_s)

    def blend(
        self, old: NDArray[np.complex128], new: NDArray[np.complex128], weight: float
    ) -> NDArray[np.complex128]:
        return (1 - weight) * old + weight * new

    def trace_parts(self, raw: bool = False) -> NDArray[np.float64]:
        """Real and imaginary parts. A free-running trace is a sweep or two old."""
        if self.free_running or self.trace.size != self.axis_hz.size:
            self.take_sweep(self.clock.now_s() - 2 * self.sweep_s, self.sweep_s)
        return np.ascontiguousarray(self.trace * (0.5 if self.processed and not raw else 1)).view(np.float64)
