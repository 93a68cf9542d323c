"""HP 8753, 8752, 8719, 8720 and 8722."""

import re
from typing import Literal

import numpy as np
from pydantic import Field

from polrange_drivers.link import LinkSettings, open_link
from polrange_drivers.protocols import Bench, InstrumentError, LinkError, Reading, Sweep
from polrange_drivers.receivers.analyzer import Frequencies, ReadBack, SetUp, is_linear
from polrange_drivers.receivers.commands import Commands
from polrange_drivers.receivers.vna import Vna
from polrange_drivers.settings import ReceiverSettings

# The counts that every model has: some have 21 and others 26.
_POINT_COUNTS = (3, 11, 51, 101, 201, 401, 801, 1601)
_MOST_SEGMENTS = 30


class Hp8753(Vna):
    class Settings(ReceiverSettings, LinkSettings):
        parameter: Literal["S21", "S12", "B/R", "A/R", "A/B"] = "S21"
        if_bandwidth_hz: float = Field(default=1000, gt=0, le=6000)
        power_dbm: float | None = Field(default=None, ge=-150, le=30)
        averages: int = Field(default=1, ge=1, le=999)

    def __init__(self, settings: Settings, bench: Bench) -> None:
        link = open_link(settings, bench, "HP 8753/8720")
        super().__init__(link, bench, settings, Commands(link, "OUTPERRO;"))
        self.identity = self.link.identify("OUTPIDEN;", r"87(5[23]|19|2[02])")
        self._has_switch: bool | None = None

    def configure(self, frequencies_hz: Frequencies) -> Sweep:
        try:
            return super().configure(frequencies_hz)
        except LinkError:
            # With RF off it has no phase lock, and some models may then never end a sweep.
            with self.exchange():
                if self._rf_on or self.rf_is_on() is not False:
                    raise
                self.set_up_power()
        self.set_rf(True)
        try:
            return super().configure(frequencies_hz)
        finally:
            self.set_rf(False)

    def set_up(self, frequencies_hz: Frequencies) -> SetUp:
        link, commands, settings = self.link, self.commands, self.settings
        # With RF off, a sweep may report a lost lock. That says nothing about the commands that follow.
        commands.offer("HOLD;")
        # The other channel may need a sweep from the other port. In time domain, start and stop are times.
        for command in ("CHAN1;DUACOFF;", "TIMDTRANOFF;", "EXTTOFF;"):
            commands.offer(command)
        self._parameter = settings.parameter.replace("/", "")
        commands.send(f"{self._parameter};", "CORROFF;", f"IFBW {settings.if_bandwidth_hz:g};")
        if "875" not in self.identity:
            # A ramp has moved on by the time that its signal has crossed the range.
            commands.offer("STEPSWPON;")
        self.set_up_power()
        averaging = settings.averages > 1
        if not commands.offer(f"AVERO{averaging:d};"):
            commands.send("AVERON;" if averaging else "AVEROFF;")
        commands.send(f"AVERFACT {settings.averages};")
        self._sweeps = round(link.query_number("AVERFACT?;"))
        is_list = self._set_frequencies(frequencies_hz)
        self._sweep_queries = ["LISFREQ?;"] if is_list else ["LINFREQ?;", "STAR?;", "STOP?;"]
        bandwidth_hz = link.query_number("IFBW?;")
        points = round(link.query_number("POIN?;"))
        # The sweep time that it states leaves out band changes and retrace.
        sweep_s = link.query_number("SWET?;") + 0.5
        if is_list:
            axis_hz = self._listed_frequencies(points, sweep_s)
        else:
            axis_hz = np.linspace(link.query_number("STAR?;"), link.query_number("STOP?;"), points)
        if link.query_number(f"{self._parameter}?;") != 1:
            raise link.refused("it measures something else", "Check `parameter`.", f"{self._parameter};")
        read_back: ReadBack = {
            "parameter": settings.parameter,
            "if_bandwidth_hz": bandwidth_hz,
            **self.power_setting(),
            "averages": self._sweeps,
        }
        return SetUp(axis_hz, read_back, sweep_s, sweeps=self._sweeps)

    def measure(self, timeout_s: float) -> Reading:
        # OPC? goes before the command that it waits for.
        trigger = f"AVERREST;OPC?;NUMG {self._sweeps};" if self._sweeps > 1 else "OPC?;SING;"
        started_s = self.clock.now_s()
        self.commands.wait(trigger, timeout_s)
        finished_s = self.clock.now_s()
        return Reading(self.commands.trace("FORM2;OUTPDATA;", ">f4"), started_s, finished_s)

    def state(self) -> object:
        if self._rf_on is False:
            # It reports a lost lock, which is no news.
            self.commands.errors()
        self.commands.require_no_errors()
        queries = [f"{self._parameter}?;", "POWE?;", "IFBW?;", *self._sweep_queries]
        return [self.link.query(query) for query in queries]

    def send_power(self, level_dbm: float) -> None:
        self.commands.send(f"POWE {level_dbm:g};")

    def read_power(self) -> float | None:
        return self.link.query_number("POWE?;")

    def synchronize(self) -> None:
        self.link.synchronize("OUTPIDEN;", re.escape(self.identity))

    def switch_rf(self, on: bool) -> bool:
        self.commands.errors()
        self._has_switch = self.commands.offer(f"SOUP{on:d};")
        return self.rf_is_on() == on

    def rf_is_on(self) -> bool | None:
        if self._has_switch is None:
            self._has_switch = self.commands.answers(lambda: self.link.query("SOUP?;"))
        return self.link.query_number("SOUP?;") == 1 if self._has_switch else None

    def _set_frequencies(self, frequencies_hz: Frequencies) -> bool:
        """True if it took a list. A linear sweep is safer, and may hold the wanted points among others."""
        count = frequencies_hz.size
        span = f"STAR {frequencies_hz[0]:.3f} HZ;STOP {frequencies_hz[-1]:.3f} HZ;"
        even = count == 1 or is_linear(frequencies_hz)
        # List sweeps have been reported to hang an 8720B.
        lists_work = not re.search(r"87(19|20)[AB]", self.identity)
        for points in _POINT_COUNTS if even else ():
            if (points - 1) % max(count - 1, 1) == 0 and (points <= 5 * count or not lists_work):
                self.commands.send("LINFREQ;", f"{span}POIN {points};")
                return False
        segments = [f"{span}POIN {count};"] if even else [f"CWFREQ {one:.3f} HZ;" for one in frequencies_hz]
        if not lists_work or len(segments) > _MOST_SEGMENTS or count > _POINT_COUNTS[-1]:
            lists = f", or at most {_MOST_SEGMENTS} uneven ones" if lists_work else ""
            raise InstrumentError(
                f"{self.link.name} cannot sweep these {count} frequencies. Under [sweep], give "
                f"{', '.join(map(str, _POINT_COUNTS))} evenly spaced points{lists}."
            )
        self.commands.send("LINFREQ;", "EDITLIST;CLEL;", *(f"SADD;{one}SDON;" for one in segments))
        self.commands.send("EDITDONE;LISFREQ;")
        return True

    def _listed_frequencies(self, points: int, sweep_s: float) -> Frequencies:
        """Only the limit test's results, after a sweep, tell the frequency of each point."""
        link = self.link
        self.commands.wait("OPC?;SING;", link.settings.timeout_s + 3 * sweep_s)
        self.commands.errors()
        link.write("OUTPLIML;")
        return np.array([link.number(link.read_line().split(",")[0]) for _ in range(points)])
