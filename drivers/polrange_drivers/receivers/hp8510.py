"""HP 8510C, in its synthesized sweep modes. It has no IF bandwidth setting, and its RF stays on."""

import re
from typing import Literal

import numpy as np
from pydantic import Field

from polrange_drivers.link import LinkSettings, open_link
from polrange_drivers.protocols import Bench, InstrumentError, Reading
from polrange_drivers.receivers.analyzer import Frequencies, ReadBack, SetUp, is_linear
from polrange_drivers.receivers.commands import Commands
from polrange_drivers.receivers.vna import Vna
from polrange_drivers.settings import ReceiverSettings

_STEP_COUNTS = (51, 101, 201, 401, 801)
_MOST_SEGMENTS = 30
_MOST_LISTED_POINTS = 792


class Hp8510(Vna):
    class Settings(ReceiverSettings, LinkSettings):
        parameter: Literal["S21", "S12", "b2/a1", "b1/a1"] = "S21"
        power_dbm: float | None = Field(default=None, ge=-150, le=30)
        averages: int = Field(default=1, ge=1, le=4096)
        timeout_s: float = Field(default=20, gt=0, le=3600)

    def __init__(self, settings: Settings, bench: Bench) -> None:
        link = open_link(settings, bench, "HP 8510")
        super().__init__(link, bench, settings, Commands(link, "OUTPERRO;"))
        self.identity = self.link.identify("OUTPIDEN;", "8510")

    def set_up(self, frequencies_hz: Frequencies) -> SetUp:
        link, commands, settings = self.link, self.commands, self.settings
        commands.errors()
        parameter = f"{settings.parameter};"
        if "/" in parameter:
            parameter = f"USER1;DRIVPORT1;LOCKA1;NUME{parameter[:2].upper()};DENOA1;"
        commands.send(parameter)
        # The data come after all of these. A conversion to 1/S would even turn the ratio over.
        for command in ("CORROFF;", "FREQ;", "GATEOFF;"):
            commands.offer(command)
        commands.send("CONVS;")
        self._tells_power = commands.offer("POWE;")
        self.set_up_power()
        axis_hz = self._set_frequencies(frequencies_hz)
        read_back: ReadBack = {"parameter": settings.parameter} | self.power_setting()
        # Outside ramp mode each point is averaged in one sweep, and nothing is remembered.
        commands.send(f"AVERON {settings.averages};" if settings.averages > 1 else "AVEROFF;")
        averages = round(link.query_number("AVERON;OUTPACTI;")) if settings.averages > 1 else 1
        read_back["averages"] = averages
        return SetUp(axis_hz, read_back, sweep_s=1 + axis_hz.size * (0.07 + 0.0003 * averages))

    def measure(self, timeout_s: float) -> Reading:
        started_s = self.clock.now_s()
        # SING holds the next command back. In one message, no GPIB adapter has to wait to send that.
        if (reply := self.link.query("SING;OUTPIDEN;", timeout_s)) != self.identity:
            raise self.link.garbled(reply, "its identity")
        finished_s = self.clock.now_s()
        return Reading(self.commands.trace("FORM2;OUTPDATA;", ">f4"), started_s, finished_s)

    def state(self) -> object:
        self.commands.require_no_errors()
        return [self.link.query(query) for query in self._state_queries], self.read_power()

    def send_power(self, level_dbm: float) -> None:
        self.commands.send(f"POWE {level_dbm:g};")

    def read_power(self) -> float | None:
        return self.link.query_number("POWE;OUTPACTI;") if self._tells_power else None

    def synchronize(self) -> None:
        self.link.synchronize("OUTPIDEN;", re.escape(self.identity))

    def _set_frequencies(self, frequencies_hz: Frequencies) -> Frequencies:
        link, commands, count = self.link, self.commands, frequencies_hz.size
        span = f"STAR {frequencies_hz[0]:.3f};STOP {frequencies_hz[-1]:.3f};POIN {count};"
        linear = is_linear(frequencies_hz)
        if linear and count in _STEP_COUNTS:
            commands.send("STEP;", span)
            self._state_queries = ["STAR;OUTPACTI;", "STOP;OUTPACTI;"]
            start_hz, stop_hz, points = (
                link.query_number(f"{key};OUTPACTI;") for key in ("STAR", "STOP", "POIN")
            )
            return np.linspace(start_hz, stop_hz, round(points))
        segments = [span] if linear else [f"STAR {one:.3f};STOP {one:.3f};POIN 1;" for one in frequencies_hz]
        if len(segments) > _MOST_SEGMENTS or count > _MOST_LISTED_POINTS:
            raise InstrumentError(
                f"{link.name} cannot sweep these {count} frequencies. Under [sweep], give 801 or at most "
                f"{_MOST_LISTED_POINTS} evenly spaced points, or at most {_MOST_SEGMENTS} uneven ones."
            )
        commands.send(
            "STEP;", "EDITLIST;CLEL;", *(f"SADD;{one}SDON;" for one in segments), "EDITDONE;LISFREQ;"
        )
        self._state_queries = ["SWEM?;"]
        axis_hz = commands.floats("FORM3;OUTPFREL;", ">f8")
        # A list of one entry is swept as two points, whether or not it is reported so.
        if count == 1:
            return np.full(self.measure(link.settings.timeout_s + 5).voltage.size, axis_hz[0])
        return axis_hz
