"""Keysight PNA, PNA-X and PNA-L, and the N5264 antenna receiver."""

import re

import numpy as np

from polrange_drivers.link import open_link
from polrange_drivers.protocols import Bench, InstrumentError, Reading
from polrange_drivers.receivers import scpi
from polrange_drivers.receivers.analyzer import Analyzer, Frequencies, SetUp, is_linear
from polrange_drivers.receivers.commands import Commands
from polrange_drivers.receivers.scpi import TRACE, VnaSettings

# By model, as the maker's name has changed. The E5080, PXI and USB analyzers run the same firmware.
_MODELS = r",\s*(N52\d\d|E83\d\d|E880\d|N338\d|E508\d|[MP]9[348]\d\d|P50\d\d)"
# Longer traces have been reported to arrive with a few wrong values.
_MOST_POINTS_OVER_HISLIP = 10_001


class Pna(Analyzer):
    Settings = VnaSettings

    def __init__(self, settings: VnaSettings, bench: Bench) -> None:
        super().__init__(open_link(settings, bench, "Keysight PNA"), bench)
        self._settings = settings
        self._commands = Commands(self.link, "SYST:ERR?")
        self.identity = self.link.identify("*IDN?", _MODELS)
        self._has_source = "N5264" not in self.identity

    def set_up(self, frequencies_hz: Frequencies) -> SetUp:
        link, commands, settings = self.link, self._commands, self._settings
        if "hislip" in settings.resource.lower() and frequencies_hz.size > _MOST_POINTS_OVER_HISLIP:
            raise InstrumentError(
                f"{link.name} is not trusted with over {_MOST_POINTS_OVER_HISLIP} points on HiSLIP. "
                "Use fewer, or its socket: TCPIP::HOST::5025::SOCKET."
            )
        if settings.power_dbm is not None and not self._has_source:
            raise InstrumentError(f"{link.name} has no source. Remove `power_dbm`.")
        commands.send("*CLS", "ABOR")
        self._define_measurement()
        commands.offer("SYST:CHAN:HOLD")
        # Not INIT:CONT OFF, which on a PNA waits for a manual trigger.
        commands.send("TRIG:SOUR IMM", "SENS1:SWE:MODE HOLD", "FORM:DATA REAL,64", "FORM:BORD SWAP")
        commands.offer("SENS1:SWE:TRIG:MODE CHAN")
        commands.offer("SENS1:CORR OFF")
        axis_hz = self._set_frequencies(frequencies_hz)
        # A ramp has moved on by the time that its signal has crossed the range.
        commands.offer("SENS1:SWE:GEN STEP")
        commands.send(f"SENS1:BWID {settings.if_bandwidth_hz:g}")
        if settings.power_dbm is not None:
            commands.send(f"SOUR1:POW{self._source_port} {settings.power_dbm:g}")
        commands.offer("SENS1:AVER:MODE SWE")
        self._sweeps = scpi.set_averaging(link, commands, settings.averages)
        commands.send(f"SENS1:SWE:GRO:COUN {self._sweeps}")
        read_back: dict[str, float | int | str] = {
            "parameter": scpi.catalog(link, "CALC1:PAR:CAT:EXT?").get(TRACE, ""),
            "if_bandwidth_hz": link.query_number("SENS1:BWID?"),
            "averages": self._sweeps,
        }
        if self._has_source:
            read_back["power_dbm"] = link.query_number(f"SOUR1:POW{self._source_port}?")
        return SetUp(axis_hz, read_back, link.query_number("SENS1:SWE:TIME?"), sweeps=self._sweeps)

    def measure(self, timeout_s: float) -> Reading:
        # An average keeps the last angle unless cleared, and one trigger is one sweep unless grouped.
        trigger = "SENS1:AVER:CLE;:SENS1:SWE:MODE GRO" if self._sweeps > 1 else "SENS1:SWE:MODE SING"
        started_s = self.clock.now_s()
        self._commands.wait(f"{trigger};*OPC?", timeout_s)
        finished_s = self.clock.now_s()
        return Reading(self._commands.trace("CALC1:DATA? SDATA", "<f8"), started_s, finished_s)

    def state(self) -> str:
        return self._commands.state("CALC1:PAR:SEL?")

    def synchronize(self) -> None:
        self.link.synchronize("*IDN?", re.escape(self.identity))

    def switch_rf(self, on: bool) -> bool:
        return self._has_source and scpi.switch_output(self.link, self._commands, on)

    @property
    def _source_port(self) -> str:
        """The 1 of S21 and of B/R1,1."""
        parameter = self._settings.parameter
        return parameter[-1] if "/" not in parameter or "," in parameter else "1"

    def _define_measurement(self) -> None:
        link, commands, parameter = self.link, self._commands, self._settings.parameter
        traces = scpi.catalog(link, "CALC1:PAR:CAT:EXT?")
        if TRACE in traces:
            commands.send(f"CALC1:PAR:SEL '{TRACE}'", f"CALC1:PAR:MOD:EXT '{parameter}'")
        else:
            commands.send(f"CALC1:PAR:DEF:EXT '{TRACE}','{parameter}'", "DISP:WIND1:STAT ON")
            # An N5264 updates only what it displays.
            in_use = [int(number) for number in re.findall(r"\d+", link.query("DISP:WIND1:CAT?"))]
            commands.send(f"DISP:WIND1:TRAC{max(in_use, default=0) + 1}:FEED '{TRACE}'")
        scpi.keep_only_our_trace(commands, traces)
        commands.send(f"CALC1:PAR:SEL '{TRACE}'")

    def _set_frequencies(self, frequencies_hz: Frequencies) -> Frequencies:
        commands = self._commands
        if frequencies_hz.size == 1:
            commands.send("SENS1:SWE:TYPE CW", f"SENS1:FREQ:CW {frequencies_hz[0]:.3f}", "SENS1:SWE:POIN 1")
            # The x axis of a CW sweep is time.
            return np.array([self.link.query_number("SENS1:FREQ:CW?")])
        commands.send(
            *(scpi.linear_sweep if is_linear(frequencies_hz) else scpi.segment_sweep)(frequencies_hz)
        )
        return commands.floats("SENS1:X?", "<f8")
