"""What every emulated instrument has: bytes in, bytes out, and things that happen later."""

import heapq
from collections.abc import Callable
from itertools import count
from math import inf

from polrange_drivers.simulator.range import SimulatedRange

SERIAL_NUMBER = "EMULATED"
"""Goes in every identity, so that a scan file shows that no hardware made it."""


class Emulator:
    """A subclass writes `handle`, and `take_command` if its commands are not plain lines.

    One thread serves every instrument of a range, so nothing here may sleep: use `after` or `hold`.
    """

    terminator = b"\n"

    def __init__(self, simulated_range: SimulatedRange) -> None:
        self.range = simulated_range
        self.clock = simulated_range.clock
        self.rejected: list[bytes] = []
        """Commands that the instrument did not understand. A good driver leaves this empty."""
        self._unread = bytearray()
        self._unsent = bytearray()
        self._timers: list[tuple[float, int, Callable[[], object]]] = []
        self._order = count()
        self._hold: object | None = None

    def handle(self, command: bytes) -> None:
        """Act on one command, and `send` its reply if it has one."""
        raise NotImplementedError

    def take_command(self, unread: bytearray) -> bytes | None:
        """Remove the first whole command from `unread` and return it, or None if there is none yet."""
        command, found, _ = bytes(unread).partition(self.terminator)
        if not found:
            return None
        del unread[: len(command) + len(found)]
        return command

    def connected(self) -> None:
        """A host opened the port."""
        self.clear()

    def clear(self) -> None:
        """Forget half-received commands, unsent replies and any `hold`, as a device clear does."""
        self._unread.clear()
        self._unsent.clear()
        self._hold = None

    def send(self, data: bytes | str) -> None:
        """Put bytes on the wire, asked for or not. No terminator is added."""
        self._unsent += data.encode("latin-1") if isinstance(data, str) else data

    def after(self, delay_s: float, action: Callable[[], object]) -> None:
        """Run `action` later. Commands are still handled meanwhile."""
        self.at(self.clock.now_s() + delay_s, action)

    def at(self, time_s: float, action: Callable[[], object]) -> None:
        heapq.heappush(self._timers, (time_s, next(self._order), action))

    def hold(self, duration_s: float, then: Callable[[], object] = lambda: None) -> None:
        """Leave further commands waiting for this long, as *WAI does; run `then` before they resume."""
        self._hold = token = object()

        def release() -> None:
            if self._hold is token:
                self._hold = None
                then()

        self.after(duration_s, release)

    @property
    def next_due_s(self) -> float:
        """When `exchange` next has something to do without new bytes."""
        return self._timers[0][0] if self._timers else inf

    def exchange(self, received: bytes = b"") -> bytes:
        """Take bytes from the host, do all that is due, and return the bytes for the host."""
        self._unread += received
        while True:
            if self.next_due_s <= self.clock.now_s():
                heapq.heappop(self._timers)[2]()
            elif self._hold is None and (command := self.take_command(self._unread)) is not None:
                self.handle(command)
            else:
                break
        reply = bytes(self._unsent)
        self._unsent.clear()
        return reply
