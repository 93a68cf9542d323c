"""A receiver whose commands the configuration gives. It measures one frequency at a time."""

import re
import time
from cmath import rect
from contextlib import suppress
from itertools import pairwise
from math import radians

import numpy as np

from polrange_drivers.link import open_link, shown
from polrange_drivers.link_settings import serial_port
from polrange_drivers.protocols import Bench, InstrumentError, LinkError, Reading
from polrange_drivers.receivers.analyzer import Analyzer, Frequencies, SetUp
from polrange_drivers.receivers.commands import Commands
from polrange_drivers.receivers.template_settings import HZ_PER_UNIT, TemplateSettings, filled, pattern

_POLL_S = 0.005


class TemplateReceiver(Analyzer):
    Settings = TemplateSettings
    # Its unit may be anything, such as counts. SCPI sends 9.9e37 for an overload.
    largest_voltage = 1e30

    def __init__(self, settings: TemplateSettings, bench: Bench) -> None:
        super().__init__(open_link(settings, bench, "Receiver", settings.write_end, settings.read_end), bench)
        self._settings = settings
        self._errors = Commands(self.link, settings.error_query) if settings.error_query else None
        self.identity = "receiver defined by templates"
        if settings.identity_query:
            expected = f"^{pattern(settings.identity_reply).pattern}$"
            self.identity = self.link.identify(settings.identity_query, expected)

    def set_up(self, frequencies_hz: Frequencies) -> SetUp:
        settings = self._settings
        if frequencies_hz.size > 1 and not settings.set_frequency:
            raise InstrumentError(f"{self.link.name} has no `set_frequency`. Give one, or one frequency.")
        if self._errors:
            self._errors.errors()
        for command in settings.setup:
            self._send_checked(command)
        self._frequencies_hz = frequencies_hz
        self._axis_hz = np.array([self._tune(one, checked=True) for one in frequencies_hz])
        return SetUp(
            self._axis_hz,
            {
                "averages": settings.averages,
                "frequency_read_back": "yes" if settings.frequency_query else "no",
            },
            sweep_s=frequencies_hz.size * (settings.settle_s + settings.timeout_s),
            repeats=settings.averages,
        )

    def measure(self, timeout_s: float) -> Reading:
        settings = self._settings
        values, times_s = [], []
        for wanted_hz, real_hz in zip(self._frequencies_hz, self._axis_hz, strict=True):
            if self._axis_hz.size > 1 and (now_hz := self._tune(wanted_hz)) != real_hz:
                raise self.link.garbled(f"{now_hz:.12g} Hz", f"{real_hz:.12g} Hz")
            self.clock.sleep(settings.settle_s)
            started_s = self.clock.now_s()
            if settings.trigger:
                self._send(settings.trigger)
            done_s = self._wait_until_done()
            values.append(self._voltage())
            times_s.append((started_s, self.clock.now_s() if done_s is None else done_s))
        # Half a gap either side puts each value in the middle of an equal share of the time.
        gaps_s = [later[0] - earlier[1] for earlier, later in pairwise(times_s)]
        margin_s = float(np.mean(gaps_s)) / 2 if gaps_s else 0
        return Reading(np.array(values), times_s[0][0] - margin_s, times_s[-1][1] + margin_s)

    def state(self) -> str:
        if self._errors and (errors := self._errors.errors()):
            raise LinkError(f"{self.link.name} reported {shown(errors[0])} during a reading. See its panel.")
        query = self._settings.frequency_query
        return self.link.query(query) if query else ""

    def synchronize(self) -> None:
        if self._settings.identity_query:
            self.link.synchronize(self._settings.identity_query, f"^{re.escape(self.identity)}$")
        elif serial_port(self._settings.resource):
            # Its replies look alike, so only silence after an answer shows that no late one is left.
            self.link.query(self._settings.read_query)
            with suppress(LinkError):
                for _ in range(10):
                    self.link.read_line()

    def switch_rf(self, on: bool) -> bool:
        command = self._settings.rf_on if on else self._settings.rf_off
        if command:
            self._send_checked(command)
        return command is not None

    def _send(self, command: str) -> None:
        self.link.write(command)
        expected = self._settings.acknowledgement
        if expected and not pattern(expected).fullmatch(reply := self.link.read_line()):
            raise self.link.garbled(reply, shown(expected))

    def _send_checked(self, command: str) -> None:
        self._send(command)
        if self._errors and (errors := self._errors.errors()):
            raise self.link.refused(shown(errors[0]), "Check the commands under [receiver].", command)

    def _ask(self, query: str, template: str) -> dict[str, float]:
        reply = self.link.query(query)
        if not reply.isascii() or not (match := pattern(template).fullmatch(reply)):
            raise self.link.garbled(reply, f"in the form {shown(template)}")
        return {name: self.link.number(text) for name, text in match.groupdict().items()}

    def _tune(self, frequency_hz: float, checked: bool = False) -> float:
        """Returns the frequency read back, or else the one sent, as its format rounded it."""
        settings = self._settings
        values = {"frequency_hz": frequency_hz}
        if settings.set_frequency:
            command = filled(settings.set_frequency, frequency_hz)
            (self._send_checked if checked else self._send)(command)
            if sent := pattern(settings.set_frequency).fullmatch(command):
                values = {name: self.link.number(text) for name, text in sent.groupdict().items()}
        if settings.frequency_query:
            values = self._ask(settings.frequency_query, settings.frequency_reply)
        ((name, value),) = values.items()
        return value * HZ_PER_UNIT[name]

    def _wait_until_done(self) -> float | None:
        settings = self._settings
        if not settings.done_query:
            return None
        deadline_s = time.monotonic() + settings.timeout_s
        while not pattern(settings.done_reply).fullmatch(reply := self.link.query(settings.done_query)):
            if time.monotonic() > deadline_s:
                raise self.link.garbled(reply, f"{shown(settings.done_reply)} within `timeout_s`")
            time.sleep(_POLL_S)
        return self.clock.now_s()

    def _voltage(self) -> complex:
        parts = self._ask(self._settings.read_query, self._settings.read_reply)
        if "real" in parts:
            voltage = complex(parts["real"], parts["imag"])
        else:
            # Capped, so that an absurd level is refused rather than overflowing.
            size = parts["amplitude"] if "amplitude" in parts else 10 ** min(parts["amplitude_db"] / 20, 99)
            voltage = rect(size, parts["phase_rad"] if "phase_rad" in parts else radians(parts["phase_deg"]))
        return voltage.conjugate() if self._settings.conjugate_phase else voltage
