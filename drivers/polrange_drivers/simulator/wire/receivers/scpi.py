"""The commands that the emulated SCPI analyzers share. Only short forms and channel 1 are known."""

import numpy as np
from numpy.typing import NDArray

from polrange_drivers.simulator.wire.receivers.analyzer import (
    NUMBER,
    EmulatedAnalyzer,
    Refused,
    command,
    rounded_up,
    with_line_feed,
)

ILLEGAL_VALUE = '-224,"Illegal parameter value"'
_BANDWIDTHS_HZ = [step * 10**power for power in range(7) for step in (1, 1.5, 2, 3, 5, 7)]


class ScpiAnalyzer(EmulatedAnalyzer):
    identity: str
    point_limits = (1, 100_001)
    most_averages = 65536
    unknown_command = '-113,"Undefined header"'
    no_error = '+0,"No error"'

    def preset(self) -> None:
        super().preset()
        self.value_bytes = 0
        """0 for text."""
        self.byte_order = ">"
        self.hardware_events = 0

    def numbers(self, values: NDArray[np.float64]) -> bytes:
        if not self.value_bytes:
            return ",".join(f"{value:+.11E}" for value in values).encode() + b"\n"
        data = with_line_feed(values, f"{self.byte_order}f{self.value_bytes}")
        return f"#{len(str(len(data)))}{len(data)}".encode() + data + b"\n"

    @command(r"\*IDN\?")
    def _identify(self) -> str:
        return self.identity

    @command(r"\*CLS")
    def _clear_status(self) -> None:
        self.errors.clear()
        self.hardware_events = 0

    @command(r"\*OPC\?")
    def _operation_complete(self) -> None:
        self.when_swept("+1\n")

    @command(r"SYST:ERR\?")
    def _error(self) -> str:
        return self.next_error()

    @command(r"STAT:QUES:INT:HARD\?")
    def _hardware_events(self) -> str:
        events, self.hardware_events = self.hardware_events, 0
        return f"{events:+d}"

    @command(r"SENS1:(SWE:TYPE|AVER)\?")
    def _mode(self, name: str) -> str:
        return f"{self.averaging:d}" if name == "AVER" else self.sweep_type

    @command("ABOR")
    def _abort(self) -> None:
        self.abort()

    @command("FORM:BORD (NORM|SWAP)")
    def _byte_order(self, order: str) -> None:
        self.byte_order = "<" if order == "SWAP" else ">"

    @command(r"FORM(?::DATA)? (?:ASC|REAL,(32|64))")
    def _format(self, bits: str | None) -> None:
        self.value_bytes = int(bits or 0) // 8

    @command(r"OUTP(?: (ON|OFF)|\?)")
    def _output(self, state: str | None) -> str | None:
        if state is None:
            return f"{self.range.rf_on:d}"
        self.range.rf_on = state == "ON"
        return None

    @command(rf"SOUR1:POW(?:\d|:PORT\d)?(?: {NUMBER}|\?)")
    def _power(self, level: str | None) -> str | None:
        if level is None:
            return f"{self.power_dbm:+.11E}"
        if not -90 <= float(level) <= 13:
            raise Refused('-222,"Data out of range"')
        self.power_dbm = float(level)
        return None

    @command(rf"SENS1:(?:BWID|BAND)(?: {NUMBER}|\?)")
    def _bandwidth(self, width: str | None) -> str | None:
        if width is None:
            return f"{self.bandwidth_hz:+.11E}"
        self.bandwidth_hz = rounded_up(float(width), _BANDWIDTHS_HZ)
        return None

    @command(rf"SENS1:FREQ:(STAR|STOP) {NUMBER}")
    def _edge(self, edge: str, frequency_hz: str) -> None:
        self.set_edge(edge, frequency_hz)

    @command(r"SENS1:SWE:POIN (\d+)")
    def _points(self, count: str) -> None:
        self.points = int(np.clip(int(count), *self.point_limits))

    @command("SENS1:SWE:TYPE (LIN|SEGM)")
    def _sweep_type(self, kind: str) -> None:
        self.sweep_type = kind if any(one["ON"] for one in self.segments) else "LIN"

    @command(r"SENS1:SWE:TIME\?")
    def _sweep_time(self) -> str:
        return f"{self.sweep_s:+.11E}"

    @command("SENS1:AVER (ON|OFF)")
    def _averaging(self, state: str) -> None:
        self.averaging = state == "ON"

    @command(r"SENS1:AVER:COUN(?: (\d+)|\?)")
    def _average_count(self, count: str | None) -> str | None:
        if count is None:
            return f"{self.average_count:+d}"
        self.average_count = min(max(int(count), 1), self.most_averages)
        return None

    @command("SENS1:AVER:CLE")
    def _restart_average(self) -> None:
        self.averaged = 0

    @command("SENS1:CORR(?::STAT)? OFF")
    def _no_correction(self) -> None:
        """There is no calibration to turn off."""


class NamedTraceAnalyzer(ScpiAnalyzer):
    """The PNA and the ZNB, whose traces have names and whose segments are edited one by one."""

    first_trace: str
    quote: str
    segments_start_on: bool

    def preset(self) -> None:
        super().preset()
        self.traces = {self.first_trace: "S11"}
        self.selected: str | None = None

    def select(self, name: str) -> None:
        if name not in self.traces:
            raise Refused(ILLEGAL_VALUE)
        self.selected, self.parameter = name, self.traces[name]

    def require_selection(self) -> None:
        if self.selected not in self.traces:
            raise Refused('-221,"Settings conflict; no measurement is selected"')

    def catalog(self) -> str:
        listed = ",".join(f"{name},{parameter.replace(',', '_')}" for name, parameter in self.traces.items())
        return f"{self.quote}{listed or 'NO CATALOG'}{self.quote}"

    @command(r"CALC1:PAR:SEL(?: '(.+)'|\?)")
    def _select(self, name: str | None) -> str | None:
        if name is None:
            return f"{self.quote}{self.selected or ''}{self.quote}"
        self.select(name)
        return None

    @command("CALC1:PAR:DEL '(.+)'")
    def _delete(self, name: str) -> None:
        if self.traces.pop(name.replace("''", "'"), None) is None:
            raise Refused(ILLEGAL_VALUE)

    @command(rf"SENS1:FREQ:CW(?: {NUMBER}|\?)")
    def _cw(self, frequency_hz: str | None) -> str | None:
        if frequency_hz is None:
            return f"{self.cw_hz:+.11E}"
        self.cw_hz = self.in_range(frequency_hz)
        return None

    @command("SENS1:SEGM:DEL:ALL")
    def _delete_segments(self) -> None:
        self.segments, self.sweep_type = [], self.sweep_type.replace("SEGM", "LIN")

    @command(r"SENS1:SEGM(\d+):ADD")
    def _add_segment(self, number: str) -> None:
        if int(number) != len(self.segments) + 1:
            raise Refused(ILLEGAL_VALUE)
        after_hz = self.segments[-1]["STOP"] if self.segments else self.range_hz[0]
        self.segments.append(
            {"STAR": after_hz, "STOP": self.range_hz[1], "POIN": 21, "ON": self.segments_start_on}
        )

    @command(rf"SENS1:SEGM(\d+)(?::FREQ:(STAR|STOP) {NUMBER}|:SWE:POIN (\d+)| ON)")
    def _edit_segment(self, number: str, edge: str | None, frequency_hz: str, points: str | None) -> None:
        if not 0 < int(number) <= len(self.segments):
            raise Refused(ILLEGAL_VALUE)
        segment = self.segments[int(number) - 1]
        if edge:
            segment[edge] = self.in_range(frequency_hz)
            # Segments stay in order, so an edit may drag earlier ones along.
            for earlier in self.segments[: int(number) - 1]:
                earlier.update({key: min(earlier[key], segment[edge]) for key in ("STAR", "STOP")})
        else:
            segment["POIN" if points else "ON"] = int(points or 1)

    @command("SENS1:SEGM:(?:BWID|POW):CONT OFF|DISP:WIND1:STAT ON")
    def _as_it_is(self) -> None:
        """The emulator knows no other state."""
