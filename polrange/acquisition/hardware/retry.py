"""What every exchange with an instrument passes through: bounded retries, and requests to stop."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from polrange.errors import Interrupted
from polrange_drivers.protocols import Clock, InstrumentError, LinkError

_Result = TypeVar("_Result")
_PAUSES_BEFORE_RETRY_S = (0.05, 0.3, 1.0)
_LONGEST_NAP_S = 0.1
_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


class Retrier:
    """The first Ctrl-C lets the current exchange or write finish; the second interrupts at once."""

    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        self.retries = 0
        self.outages = 0
        """The retries before which an instrument may have restarted."""
        self.on_retry: Callable[[str], None] = lambda text: None
        self._stop_requested = False
        self._at_once = False
        self._shielded = False

    def check(self) -> None:
        """Call wherever it is safe to stop."""
        if self._stop_requested and not self._shielded:
            raise Interrupted("Interrupted.")

    def wait(self, duration_s: float) -> None:
        self.check()
        while duration_s > 0:
            self.clock.sleep(min(duration_s, _LONGEST_NAP_S))
            duration_s -= _LONGEST_NAP_S
            self.check()

    def attempt(self, action: Callable[[], _Result], recover: Callable[[], None]) -> _Result:
        """Do `action`; after a LinkError, recover and try again a few times."""
        try:
            return action()
        except LinkError as error:
            failure = error
        for pause_s in _PAUSES_BEFORE_RETRY_S:
            self.retries += 1
            self.outages += not failure.answered
            self.on_retry(str(failure))
            self.wait(pause_s)
            try:
                recover()
                return action()
            except LinkError as error:
                failure = error
        raise InstrumentError(f"{failure} It failed {len(_PAUSES_BEFORE_RETRY_S) + 1} times in a row.")

    def request_stop(self) -> None:
        urgent = self._at_once or self._stop_requested
        self._stop_requested = True
        if urgent:
            self.check()

    @contextmanager
    def catching_signals(self) -> Iterator[None]:
        # Only the main thread may set handlers, and each system has its own signals.
        names = _STOP_SIGNALS if threading.current_thread() is threading.main_thread() else ()
        numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
        if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) is signal.SIG_IGN:
            # Under nohup the run is meant to outlive its terminal.
            numbers = [number for number in numbers if number != signal.SIGHUP]
        before = {number: signal.signal(number, lambda *_: self.request_stop()) for number in numbers}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """For a prompt, where the first Ctrl-C should act at once."""
        self.check()
        self._at_once = True
        try:
            yield
        finally:
            self._at_once = False

    @contextmanager
    def shielded(self) -> Iterator[None]:
        """For stopping the axes, which no Ctrl-C may cut short."""
        before, self._shielded = self._shielded, True
        try:
            yield
        finally:
            self._shielded = before
