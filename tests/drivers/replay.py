"""Runs a driver against the traffic in a file from `polrange commission`, in place of its instrument.

To make a regression test from a real instrument, put its file in tests/data/commission.
"""

from collections import deque

import numpy as np
import pytest

from polrange_drivers import registry
from polrange_drivers.bench import Workbench
from polrange_drivers.link import Link
from polrange_drivers.link_settings import serial_port, socket_address
from polrange_drivers.protocols import InstrumentError
from polrange_drivers.wire_record import data_of, outcome

# These depend on when a call was made, which a replay knows only roughly.
TIMED = ("started_s", "finished_s", "duration_s", "sample_fraction", "moving")


class Tape:
    """The events in order. It is also the clock, and the operator."""

    def __init__(self, events):
        # Dropped bytes were never read by the driver.
        self.events = deque(event for event in events if event["kind"] != "dropped")

    def take(self, *kinds):
        event = self.events.popleft()
        if event["kind"] == "lost":
            raise OSError(data_of(event).decode())
        assert event["kind"] in kinds, f"The driver wants {kinds}, but the record has {event}"
        return event

    def now_s(self):
        return self.events[0]["time_s"] if self.events else 0.0

    def sleep(self, duration_s):
        pass

    def ask(self, prompt):
        return self.take("answer")["text"]


class TapeTransport:
    def __init__(self, tape, link):
        resource = link.settings.resource
        self.has_messages = not (serial_port(resource) or socket_address(resource))
        self._tape = tape
        if tape.events[0]["kind"] == "lost":
            tape.take()

    def write(self, data):
        assert data == data_of(self._tape.take("sent"))
        if self._tape.events[0]["kind"] == "lost":
            self._tape.take()

    def read(self, wanted, stop_byte, timeout_s):
        event = self._tape.take("received", "time-out")
        if event["kind"] == "time-out":
            raise TimeoutError
        return data_of(event), True

    def reset(self):
        return data_of(self._tape.take("recovered"))

    def close(self):
        pass


def replay(wire):
    """Make each recorded call again. The driver must send the same bytes, and give the same results."""
    tape, drivers, calls = Tape(wire["events"]), {}, 0
    bench = Workbench(tape, ask=tape.ask)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Link, "_connect", lambda link: TapeTransport(tape, link))
        while tape.events:
            # What lies between calls is the operator's answers, and what controllers say as they close.
            if (call := tape.events.popleft())["kind"] != "call":
                continue
            calls += 1
            try:
                result = outcome(call["method"], _make(call, drivers, bench))
            except InstrumentError as error:
                assert type(error).__name__ == tape.take("raised")["error"]  # noqa: PT017
            else:
                assert _untimed(result) == _untimed(tape.take("returned")["value"]), call
    return calls


def _make(call, drivers, bench):
    section, method, arguments = call["section"], call["method"], call["arguments"]
    if method == "open":
        (keys,) = arguments
        driver = registry.driver_class(
            "receivers" if section == "receiver" else "positioners", keys["driver"]
        )
        settings = driver.SettingsForSlide if section == "slide" else driver.Settings
        drivers[section] = driver(
            settings(**keys, **{"least_distance_m": 1e-3} if section == "slide" else {}), bench
        )
        return drivers[section]
    arguments = [np.array(one) if isinstance(one, list) else one for one in arguments]
    return getattr(drivers[section], method)(*arguments, **call.get("keywords", {}))


def _untimed(value):
    if isinstance(value, dict):
        return {key: _untimed(item) for key, item in value.items() if key not in TIMED}
    if isinstance(value, list):
        return [_untimed(item) for item in value]
    # The last digits may differ between processors.
    return float(f"{value:.9g}") if isinstance(value, float) else value
