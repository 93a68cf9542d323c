"""Keysight ENA (E506x and E507x) and Copper Mountain analyzers, which share a command set."""

import re

from polrange_drivers.link import open_link
from polrange_drivers.protocols import Bench, Reading
from polrange_drivers.receivers import scpi
from polrange_drivers.receivers.analyzer import Frequencies, ReadBack, SetUp, is_linear

_COPPER_MOUNTAIN = r"^(CMT|Copper Mountain|Planar)\b"
_MOST_CHANNELS = 36


class Ena(scpi.ScpiVna):
    Settings = scpi.SParameterSettings

    def __init__(self, settings: scpi.SParameterSettings, bench: Bench) -> None:
        link = open_link(settings, bench, "ENA or Copper Mountain analyzer")
        super().__init__(link, bench, settings, rf",\s*E50[67]\d|{_COPPER_MOUNTAIN}")
        self._is_copper_mountain = bool(re.search(_COPPER_MOUNTAIN, self.identity, re.IGNORECASE))
        text_only = self._is_copper_mountain and "hislip" not in settings.resource.lower()
        self._binary_type = None if text_only else "<f8"

    def set_up(self, frequencies_hz: Frequencies) -> SetUp:
        link, commands, settings = self.link, self.commands, self.settings
        self.clear_status()
        commands.send("TRIG:SOUR BUS", "INIT1:CONT ON", "ABOR", "CALC1:PAR:COUN 1")
        # Other channels would sweep on each trigger too, at their own power.
        for channel in range(2, _MOST_CHANNELS + 1):
            if not commands.offer(f"INIT{channel}:CONT OFF"):
                break
        commands.send(f"CALC1:PAR1:DEF {settings.parameter}")
        for command in ("CALC1:PAR1:SEL", "TRIG:POIN OFF", "SENS1:CORR:STAT OFF", "SENS1:SWE:GEN STEP"):
            commands.offer(command)
        # The data format applies to the segment table too.
        commands.send("FORM:DATA ASC", *self._sweep_commands(frequencies_hz))
        if self._binary_type:
            commands.send("FORM:DATA REAL", "FORM:BORD SWAP")
        commands.send(f"SENS1:BWID {settings.if_bandwidth_hz:g}")
        self.set_up_power()

        # Without an averaging trigger, one trigger is one sweep, and we average.
        repeats = 1 if commands.offer("TRIG:AVER ON") else settings.averages
        sweeps = scpi.set_averaging(link, commands, settings.averages // repeats)
        axis_hz = self.read_axis()
        read_back = self.read_settings() | self.power_setting() | {"averages": sweeps * repeats}
        if self._is_copper_mountain:
            sweep_s = axis_hz.size * (1.3 / max(float(read_back["if_bandwidth_hz"]), 1) + 0.001)
        else:
            sweep_s = link.query_number("SENS1:SWE:TIME?")
        return SetUp(axis_hz, read_back, sweep_s, sweeps, repeats)

    def measure(self, timeout_s: float) -> Reading:
        started_s = self.clock.now_s()
        # Of the trigger commands, only this one holds *OPC? back.
        self.commands.wait("SENS1:AVER:CLE;:TRIG:SING;*OPC?", timeout_s)
        finished_s = self.clock.now_s()
        # Copper Mountain's SDAT comes after any gate, transform or math that was left on the trace.
        raw = f"SENS1:DATA:RAWD? {self.settings.parameter}"
        query = raw if self._is_copper_mountain else "CALC1:SEL:DATA:SDAT?"
        return Reading(self.commands.trace(query, self._binary_type), started_s, finished_s)

    def read_settings(self) -> ReadBack:
        return {
            "parameter": self.link.query("CALC1:PAR1:DEF?"),
            "if_bandwidth_hz": self.link.query_number("SENS1:BWID?"),
        }

    def read_axis(self) -> Frequencies:
        return self.commands.floats("SENS1:FREQ:DATA?", self._binary_type)

    @staticmethod
    def _sweep_commands(frequencies_hz: Frequencies) -> list[str]:
        if frequencies_hz.size == 1 or is_linear(frequencies_hz):
            return scpi.linear_sweep(frequencies_hz)
        # 5 marks the layout; the five flags leave out each segment's own bandwidth, power and times.
        segments = ",".join(f"{one:.3f},{one:.3f},1" for one in frequencies_hz)
        return [f"SENS1:SEGM:DATA 5,0,0,0,0,0,{frequencies_hz.size},{segments}", "SENS1:SWE:TYPE SEGM"]
