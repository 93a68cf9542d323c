"""The clock, shared connections and wire log of one run."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, TextIO, TypeVar, cast

from polrange_drivers.protocols import Clock, InstrumentError
from polrange_drivers.wire_record import WireRecord

_Shared = TypeVar("_Shared")


class RealClock:
    def now_s(self) -> float:
        # time.monotonic ticks only every 16 ms on Windows.
        return time.perf_counter()

    def sleep(self, duration_s: float) -> None:
        time.sleep(max(duration_s, 0.0))


class VirtualClock:
    """Time that passes only by sleeping, so that an hour on the simulated range takes a moment."""

    def __init__(self) -> None:
        self._now_s = 0.0

    def now_s(self) -> float:
        return self._now_s

    def sleep(self, duration_s: float) -> None:
        self._now_s += max(duration_s, 0.0)


class Workbench:
    """The `Bench` that polrange hands to drivers."""

    def __init__(
        self,
        clock: Clock | None = None,
        wire_log: TextIO | None = None,
        ask: Callable[[str], str] | None = None,
        record: WireRecord | None = None,
    ) -> None:
        self.clock: Clock = clock or RealClock()
        self._wire_log = wire_log
        self._ask = ask
        self._record = record
        self._started_s = self.clock.now_s()
        self._shared: dict[str, Any] = {}
        self._closers = ExitStack()

    def open_driver(self, section: str, driver_class: Any, settings: Any) -> Any:
        """Connect to the instrument of one table of the configuration, such as "phi" or "receiver"."""
        if self._record is None:
            return driver_class(settings, self)
        return self._record.open_driver(
            self._elapsed_s, section, settings, lambda: driver_class(settings, self)
        )

    def shared(self, key: str, create: Callable[[], _Shared]) -> _Shared:
        if key not in self._shared:
            self._shared[key] = made = create()
            if close := getattr(made, "close", None):
                self._closers.callback(close)
        return cast(_Shared, self._shared[key])

    def log_wire(self, instrument: str, direction: str, data: bytes, address: str = "") -> None:
        if self._record:
            self._record.add_traffic(self._elapsed_s(), instrument, address, direction, bytes(data))
        if self._wire_log is None or not data or direction == "#":
            return
        shown = repr(data[:200]) + (f" ... {len(data)} bytes" if len(data) > 200 else "")
        arrow = ">" if direction == ">" else "<"
        self._wire_log.write(f"{self._elapsed_s():10.3f} {instrument} {arrow} {shown}\n")
        self._wire_log.flush()

    def ask(self, prompt: str) -> str:
        if self._ask is None:
            raise InstrumentError(f"An operator is needed ({prompt.strip()}). Run this in a terminal.")
        answer = self._ask(prompt)
        if self._record:
            self._record.add(self._elapsed_s(), "answer", prompt=prompt, text=answer)
        return answer

    def close(self) -> None:
        self._shared.clear()
        self._closers.close()

    def _elapsed_s(self) -> float:
        return self.clock.now_s() - self._started_s
