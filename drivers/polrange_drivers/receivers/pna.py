"""Keysight PNA, PNA-X and PNA-L, and the N5264 antenna receiver."""

import re
from typing import ClassVar

import numpy as np

from polrange_drivers.link import open_link
from polrange_drivers.protocols import Bench, InstrumentError, Reading
from polrange_drivers.receivers import scpi
from polrange_drivers.receivers.analyzer import Frequencies, ReadBack, SetUp, is_linear
from polrange_drivers.receivers.scpi import TRACE, VnaSettings

# By model, as the maker's name has changed. The E5080, PXI and USB analyzers run the same firmware.
_MODELS = r",\s*(N52\d\d|E83\d\d|E880\d|N338\d|E508\d|[MP]9[348]\d\d|P50\d\d)"
# Longer traces have been reported to arrive with a few wrong values.
_MOST_POINTS_OVER_HISLIP = 10_001


class Pna(scpi.ScpiVna):
    Settings = VnaSettings
    hardware_faults: ClassVar = {1: "a lost phase lock", 2: "an unlevelled source"}

    def __init__(self, settings: VnaSettings, bench: Bench) -> None:
        super().__init__(open_link(settings, bench, "Keysight PNA"), bench, settings, _MODELS)
        self._catalog_query = self._axis_query = ""
        self.has_source = "N5264" not in self.identity and not settings.parameter.endswith(",0")

    def set_up(self, frequencies_hz: Frequencies) -> SetUp:
        link, commands, settings = self.link, self.commands, self.settings
        if "hislip" in settings.resource.lower() and frequencies_hz.size > _MOST_POINTS_OVER_HISLIP:
            raise InstrumentError(
                f"{link.name} is not trusted with over {_MOST_POINTS_OVER_HISLIP} points on HiSLIP. "
                "Use fewer, or its socket: TCPIP::HOST::5025::SOCKET."
            )
        # The source port is the 1 of S21 and of B/R1,1. Port 0 is an external source.
        port = settings.parameter[-1] if "/" not in settings.parameter or "," in settings.parameter else "1"
        self.has_source = "N5264" not in self.identity and port != "0"
        self.power_command = f"SOUR1:POW{port}"
        if settings.power_dbm is not None and not self.has_source:
            raise InstrumentError(f"{link.name} has no source. Remove `power_dbm`.")
        self.clear_status()
        commands.send("ABOR")
        self._define_measurement()
        commands.offer("SYST:CHAN:HOLD")
        # Not INIT:CONT OFF, which on a PNA waits for a manual trigger.
        commands.send("TRIG:SOUR IMM", "SENS1:SWE:MODE HOLD", "FORM:DATA REAL,64", "FORM:BORD SWAP")
        commands.offer("SENS1:SWE:TRIG:MODE CHAN")
        commands.offer("SENS1:CORR OFF")
        self._set_frequencies(frequencies_hz)
        # A ramp has moved on by the time that its signal has crossed the range.
        commands.offer("SENS1:SWE:GEN STEP")
        commands.send(f"SENS1:BWID {settings.if_bandwidth_hz:g}")
        self.set_up_power()
        commands.offer("SENS1:AVER:MODE SWE")
        self._sweeps = scpi.set_averaging(link, commands, settings.averages)
        commands.send(f"SENS1:SWE:GRO:COUN {self._sweeps}")
        read_back = self.read_settings() | {"averages": self._sweeps} | self.power_setting()
        return SetUp(self.read_axis(), read_back, link.query_number("SENS1:SWE:TIME?"), sweeps=self._sweeps)

    def measure(self, timeout_s: float) -> Reading:
        # An average keeps the last angle unless cleared, and one trigger is one sweep unless grouped.
        trigger = "SENS1:AVER:CLE;:SENS1:SWE:MODE GRO" if self._sweeps > 1 else "SENS1:SWE:MODE SING"
        started_s = self.clock.now_s()
        self.commands.wait(f"{trigger};*OPC?", timeout_s)
        finished_s = self.clock.now_s()
        return Reading(self.commands.trace("CALC1:DATA? SDATA", "<f8"), started_s, finished_s)

    def read_settings(self) -> ReadBack:
        is_selected = TRACE in self.link.query("CALC1:PAR:SEL?")
        return {
            "parameter": self._traces().get(TRACE, "") if is_selected else "",
            "if_bandwidth_hz": self.link.query_number("SENS1:BWID?"),
        }

    def read_axis(self) -> Frequencies:
        if self._wanted_hz.size == 1:
            # The x axis of a CW sweep is time.
            return np.array([self.link.query_number("SENS1:FREQ:CW?")])
        if not self._axis_query:
            has_it = self.commands.answers(lambda: self.commands.floats("SENS1:X?", "<f8"))
            self._axis_query = "SENS1:X?" if has_it else "CALC1:X?"
        return self.commands.floats(self._axis_query, "<f8")

    def _traces(self) -> dict[str, str]:
        if not self._catalog_query:
            # Without DEF, it may give a trace's title for its name. Old firmware has no DEF.
            has_it = self.commands.answers(lambda: self.link.query("CALC1:PAR:CAT:EXT? DEF"))
            self._catalog_query = "CALC1:PAR:CAT:EXT?" + " DEF" * has_it
        return scpi.catalog(self.link, self._catalog_query)

    def _define_measurement(self) -> None:
        link, commands, parameter = self.link, self.commands, self.settings.parameter
        traces = self._traces()
        if TRACE in traces:
            commands.send(f"CALC1:PAR:SEL '{TRACE}'", f"CALC1:PAR:MOD:EXT '{parameter}'")
        else:
            commands.send(f"CALC1:PAR:DEF:EXT '{TRACE}','{parameter}'", "DISP:WIND1:STAT ON")
            # An N5264 updates only what it displays.
            in_use = [int(number) for number in re.findall(r"\d+", link.query("DISP:WIND1:CAT?"))]
            commands.send(f"DISP:WIND1:TRAC{max(in_use, default=0) + 1}:FEED '{TRACE}'")
        scpi.keep_only_our_trace(commands, traces)
        commands.send(f"CALC1:PAR:SEL '{TRACE}'")

    def _set_frequencies(self, frequencies_hz: Frequencies) -> None:
        if frequencies_hz.size == 1:
            self.commands.send(
                "SENS1:SWE:TYPE CW", f"SENS1:FREQ:CW {frequencies_hz[0]:.3f}", "SENS1:SWE:POIN 1"
            )
        else:
            sweep = scpi.linear_sweep if is_linear(frequencies_hz) else scpi.segment_sweep
            self.commands.send(*sweep(frequencies_hz))
