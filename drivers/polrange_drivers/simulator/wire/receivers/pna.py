"""A Keysight PNA-X."""

import re

import numpy as np

from polrange_drivers.simulator.wire.emulator import SERIAL_NUMBER
from polrange_drivers.simulator.wire.receivers.analyzer import Refused, command
from polrange_drivers.simulator.wire.receivers.scpi import ILLEGAL_VALUE, NamedTraceAnalyzer


class PnaEmulator(NamedTraceAnalyzer):
    identity = f"Keysight Technologies,N5245A,{SERIAL_NUMBER},A.10.49.08"
    first_trace = "CH1_S11_1"
    quote = '"'
    segments_start_on = False
    title = ""
    """A title that a user gave the first trace."""

    def preset(self) -> None:
        super().preset()
        self.manual_trigger = False
        self.group_count = 1
        self.displayed = {1: self.first_trace}

    def _checked(self, parameter: str) -> str:
        if not re.fullmatch(
            r"S[1-4][1-4]|([A-D]|R[1-4]?|[ab][1-4])/([A-D]|R[1-4]?|[ab][1-4])(,[0-4])?", parameter
        ):
            raise Refused(ILLEGAL_VALUE)
        return parameter

    @command("CALC1:PAR:DEF:EXT '(.+)','(.+)'")
    def _define(self, name: str, parameter: str) -> None:
        if name in self.traces:
            raise Refused('+105,"Duplicate measurement name"')
        self.traces[name] = self._checked(parameter)

    @command("CALC1:PAR:MOD:EXT '(.+)'")
    def _modify(self, parameter: str) -> None:
        self.require_selection()
        self.parameter = self.traces[str(self.selected)] = self._checked(parameter)

    @command(r"CALC1:PAR:CAT:EXT\?( DEF)?")
    def _catalog(self, by_name: str | None) -> str:
        listed = self.catalog()
        return listed if by_name or not self.title else listed.replace(self.first_trace, self.title)

    @command(r"DISP:WIND1:CAT\?")
    def _displayed(self) -> str:
        numbers = [str(number) for number, name in self.displayed.items() if name in self.traces]
        return f'"{",".join(numbers) or "EMPTY"}"'

    @command(r"DISP:WIND1:TRAC(\d+):FEED '(.+)'")
    def _feed(self, number: str, name: str) -> None:
        if self.displayed.get(int(number)) in self.traces or name not in self.traces:
            raise Refused('+108,"Duplicate trace number"')
        self.displayed[int(number)] = name

    @command("TRIG:SOUR IMM|INIT:CONT (OFF)")
    def _trigger_source(self, manual: str | None) -> None:
        self.manual_trigger = bool(manual)

    @command("SENS1:SWE:TYPE CW")
    def _cw_type(self) -> None:
        self.sweep_type = "CW"

    @command("SENS1:SWE:MODE (HOLD|SING|GRO)|SYST:CHAN:HOLD")
    def _sweep_mode(self, mode: str | None) -> None:
        self.free_running = False
        if mode not in ("SING", "GRO"):
            self.abort()
        elif self.manual_trigger:
            self.sweeping_until_s = self.clock.now_s() + 1e9
        else:
            self.start_sweeps(self.group_count if mode == "GRO" else 1)

    @command(r"SENS1:SWE:GRO:COUN (\d+)")
    def _group_count(self, count: str) -> None:
        self.group_count = int(count)

    @command("SENS1:SWE:GEN STEP|SENS1:SWE:TRIG:MODE CHAN|SENS1:AVER:MODE SWE")
    def _only_mode(self) -> None:
        """The emulator knows no other."""

    @command(r"(?:SENS|CALC)1:X\?")
    def _axis(self) -> bytes:
        is_time = self.sweep_type == "CW"
        return self.numbers(np.linspace(0, self.sweep_s, self.points) if is_time else self.axis_hz)

    @command(r"CALC1:DATA\? SDATA")
    def _data(self) -> bytes:
        self.require_selection()
        return self.numbers(self.trace_parts())
