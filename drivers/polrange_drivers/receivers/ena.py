"""Keysight ENA (E506x and E507x) and Copper Mountain analyzers, which share a command set."""

import re

from pydantic import field_validator

from polrange_drivers.link import open_link
from polrange_drivers.protocols import Bench, Reading
from polrange_drivers.receivers import scpi
from polrange_drivers.receivers.analyzer import Analyzer, Frequencies, SetUp, is_linear
from polrange_drivers.receivers.commands import Commands

_COPPER_MOUNTAIN = r"^(CMT|Copper Mountain|Planar)\b"


class Ena(Analyzer):
    class Settings(scpi.VnaSettings):
        @field_validator("parameter")
        @classmethod
        def _is_no_ratio(cls, parameter: str) -> str:
            if "/" in parameter:
                raise ValueError("this driver measures S-parameters only, such as S21")
            return parameter

    def __init__(self, settings: Settings, bench: Bench) -> None:
        super().__init__(open_link(settings, bench, "ENA or Copper Mountain analyzer"), bench)
        self._settings = settings
        self._commands = Commands(self.link, "SYST:ERR?")
        self.identity = self.link.identify("*IDN?", rf",\s*E50[67]\d|{_COPPER_MOUNTAIN}")
        self._is_copper_mountain = bool(re.search(_COPPER_MOUNTAIN, self.identity, re.IGNORECASE))
        text_only = self._is_copper_mountain and "hislip" not in settings.resource.lower()
        self._binary_type = None if text_only else "<f8"

    def set_up(self, frequencies_hz: Frequencies) -> SetUp:
        link, commands, settings = self.link, self._commands, self._settings
        commands.send("*CLS", "TRIG:SOUR BUS", "INIT1:CONT ON", "ABOR", "CALC1:PAR:COUN 1")
        commands.send(f"CALC1:PAR1:DEF {settings.parameter}")
        for command in ("CALC1:PAR1:SEL", "TRIG:POIN OFF", "SENS1:CORR:STAT OFF", "SENS1:SWE:GEN STEP"):
            commands.offer(command)
        # The data format applies to the segment table too.
        commands.send("FORM:DATA ASC", *self._sweep_commands(frequencies_hz))
        if self._binary_type:
            commands.send("FORM:DATA REAL", "FORM:BORD SWAP")
        commands.send(f"SENS1:BWID {settings.if_bandwidth_hz:g}")
        if settings.power_dbm is not None:
            commands.send(f"SOUR1:POW {settings.power_dbm:g}")

        # Without an averaging trigger, one trigger is one sweep, and we average.
        repeats = 1 if commands.offer("TRIG:AVER ON") else settings.averages
        sweeps = scpi.set_averaging(link, commands, settings.averages // repeats)
        axis_hz = commands.floats("SENS1:FREQ:DATA?", self._binary_type)
        bandwidth_hz = link.query_number("SENS1:BWID?")
        read_back: dict[str, float | int | str] = {
            "parameter": link.query("CALC1:PAR1:DEF?"),
            "if_bandwidth_hz": bandwidth_hz,
            "power_dbm": link.query_number("SOUR1:POW?"),
            "averages": sweeps * repeats,
        }
        if self._is_copper_mountain:
            sweep_s = axis_hz.size * (1.3 / max(bandwidth_hz, 1) + 0.001)
        else:
            sweep_s = link.query_number("SENS1:SWE:TIME?")
        return SetUp(axis_hz, read_back, sweep_s, sweeps, repeats)

    def measure(self, timeout_s: float) -> Reading:
        started_s = self.clock.now_s()
        # Of the trigger commands, only this one holds *OPC? back.
        self._commands.wait("SENS1:AVER:CLE;:TRIG:SING;*OPC?", timeout_s)
        finished_s = self.clock.now_s()
        return Reading(self._commands.trace("CALC1:SEL:DATA:SDAT?", self._binary_type), started_s, finished_s)

    def state(self) -> str:
        return self._commands.state("CALC1:PAR1:DEF?")

    def synchronize(self) -> None:
        self.link.synchronize("*IDN?", re.escape(self.identity))

    def switch_rf(self, on: bool) -> bool:
        return scpi.switch_output(self.link, self._commands, on)

    @staticmethod
    def _sweep_commands(frequencies_hz: Frequencies) -> list[str]:
        if frequencies_hz.size == 1 or is_linear(frequencies_hz):
            return scpi.linear_sweep(frequencies_hz)
        # 5 marks the layout; the five flags leave out each segment's own bandwidth, power and times.
        segments = ",".join(f"{one:.3f},{one:.3f},1" for one in frequencies_hz)
        return [f"SENS1:SEGM:DATA 5,0,0,0,0,0,{frequencies_hz.size},{segments}", "SENS1:SWE:TYPE SEGM"]
