"""A Rohde & Schwarz ZNB."""

import re

import numpy as np
from numpy.typing import NDArray

from polrange_drivers.simulator.wire.emulator import SERIAL_NUMBER
from polrange_drivers.simulator.wire.receivers.analyzer import Refused, command
from polrange_drivers.simulator.wire.receivers.scpi import ILLEGAL_VALUE, NamedTraceAnalyzer


class ZnbEmulator(NamedTraceAnalyzer):
    identity = f"Rohde-Schwarz,ZNB40-2Port,{SERIAL_NUMBER},2.86"
    range_hz = (100e3, 40e9)
    most_averages = 1000
    no_error = '0,"No error"'
    first_trace = "Trc1"
    quote = "'"
    segments_start_on = True

    def preset(self) -> None:
        super().preset()
        self.byte_order = "<"
        self.select(self.first_trace)
        self.sweep_count = 1
        self.averages_parts = False
        """False: magnitude and phase, as on a dB display."""

    def blend(
        self, old: NDArray[np.complex128], new: NDArray[np.complex128], weight: float
    ) -> NDArray[np.complex128]:
        mean = super().blend(old, new, weight)
        if self.averages_parts:
            return mean
        return np.asarray(((1 - weight) * abs(old) + weight * abs(new)) * np.exp(1j * np.angle(mean)))

    @command("CALC1:PAR:SDEF '(.+)','(.+)'")
    def _define(self, name: str, parameter: str) -> None:
        if not re.fullmatch(r"S[1-4][1-4]|[AB][1-4](D[1-4])?/[AB][1-4](D[1-4])?(SAM)?", parameter.upper()):
            raise Refused(ILLEGAL_VALUE)
        self.traces[name] = parameter.upper()
        self.select(name)

    @command(r"CALC1:PAR:MEAS\? '(.+)'")
    def _parameter(self, name: str) -> str:
        if name not in self.traces:
            raise Refused(ILLEGAL_VALUE)
        return f"'{self.traces[name]}'"

    @command(r"CALC1:PAR:CAT\?")
    def _catalog(self) -> str:
        return self.catalog()

    @command("DISP:WIND1:TRAC:EFE '.+'|TRIG1:SOUR IMM")
    def _no_effect(self) -> None:
        """There is no screen, and no other trigger."""

    @command("INIT1:CONT OFF|INIT:CONT:ALL OFF")
    def _single(self) -> None:
        self.free_running = False

    @command("INIT1:SCOP SING")
    def _this_channel(self) -> None:
        self.other_channel = False

    @command("INIT1:IMM")
    def _initiate(self) -> None:
        if self.free_running:
            raise Refused('-213,"Init ignored"')
        self.start_sweeps(self.sweep_count)

    @command(r"SENS1:SWE:COUN (\d+)")
    def _sweep_count(self, count: str) -> None:
        self.sweep_count = int(count)

    @command("SENS1:AVER:MODE (RED|FLAT|AUTO)")
    def _average_mode(self, mode: str) -> None:
        self.averages_parts = mode == "RED"

    @command("SENS1:SWE:TYPE POIN")
    def _cw_type(self) -> None:
        self.sweep_type = "CW"

    @command(r"SENS1:(SEGM:SWE:TIME:SUM|SWE:TIME)\?")
    def _sweep_time(self, query: str = "") -> str:
        if query.startswith("SEGM") != (self.sweep_type == "SEGM"):
            raise Refused('-221,"Settings conflict"')
        return f"{self.sweep_s:.9g}"

    @command(r"CALC1:DATA:STIM\?")
    def _axis(self) -> bytes:
        return self.numbers(np.arange(1.0, self.points + 1) if self.sweep_type == "CW" else self.axis_hz)

    @command(r"CALC1:DATA\? SDAT")
    def _data(self) -> bytes:
        self.require_selection()
        return self.numbers(self.trace_parts())
