"""Rohde & Schwarz ZNB, ZNA and ZVA, and their relatives."""

import re

import numpy as np

from polrange_drivers.link import open_link
from polrange_drivers.protocols import Bench, Reading
from polrange_drivers.receivers import scpi
from polrange_drivers.receivers.analyzer import Analyzer, Frequencies, SetUp, is_linear
from polrange_drivers.receivers.commands import Commands
from polrange_drivers.receivers.scpi import TRACE, VnaSettings

_MODELS = r"Rohde.{1,3}Schwarz,\s*(ZN[ABCDL]|ZV[ABT])"


class Znb(Analyzer):
    Settings = VnaSettings

    def __init__(self, settings: VnaSettings, bench: Bench) -> None:
        super().__init__(open_link(settings, bench, "Rohde & Schwarz analyzer"), bench)
        self._settings = settings
        self._commands = Commands(self.link, "SYST:ERR?")
        self.identity = self.link.identify("*IDN?", _MODELS)

    def set_up(self, frequencies_hz: Frequencies) -> SetUp:
        link, commands, settings = self.link, self._commands, self._settings
        commands.send("*CLS", f"CALC1:PAR:SDEF '{TRACE}','{settings.parameter}'")
        commands.offer(f"DISP:WIND1:STAT ON;:DISP:WIND1:TRAC:EFE '{TRACE}'")
        scpi.keep_only_our_trace(commands, scpi.catalog(link, "CALC1:PAR:CAT?"))
        commands.offer("INIT:CONT:ALL OFF")
        commands.send(f"CALC1:PAR:SEL '{TRACE}'", "INIT1:CONT OFF", "TRIG1:SOUR IMM", "FORM REAL,64")
        # The default, except when it imitates a PNA. A ZNL has no choice.
        commands.offer("FORM:BORD SWAP")
        commands.offer("SENS1:CORR OFF")
        commands.send(f"SENS1:BAND {settings.if_bandwidth_hz:g}")
        if settings.power_dbm is not None:
            commands.send(f"SOUR1:POW {settings.power_dbm:g}")
        axis_hz, sweep_s = self._set_frequencies(frequencies_hz)

        # Averaging magnitude and phase would fill in the nulls. Where that cannot be ruled out, we average.
        repeats = 1 if commands.offer("SENS1:AVER:MODE RED") else settings.averages
        sweeps = scpi.set_averaging(link, commands, settings.averages // repeats)
        # A trigger runs this many sweeps, whatever the averaging count.
        commands.send(f"SENS1:SWE:COUN {sweeps}")
        read_back: dict[str, float | int | str] = {
            "parameter": link.query(f"CALC1:PAR:MEAS? '{TRACE}'").strip("'\""),
            "if_bandwidth_hz": link.query_number("SENS1:BAND?"),
            "power_dbm": link.query_number("SOUR1:POW?"),
            "averages": sweeps * repeats,
        }
        return SetUp(axis_hz, read_back, sweep_s, sweeps, repeats)

    def measure(self, timeout_s: float) -> Reading:
        started_s = self.clock.now_s()
        self._commands.wait("SENS1:AVER:CLE;:INIT1:IMM;*OPC?", timeout_s)
        finished_s = self.clock.now_s()
        return Reading(self._commands.trace("CALC1:DATA? SDAT", "<f8"), started_s, finished_s)

    def state(self) -> str:
        return self._commands.state("CALC1:PAR:SEL?")

    def synchronize(self) -> None:
        self.link.synchronize("*IDN?", re.escape(self.identity))

    def switch_rf(self, on: bool) -> bool:
        return scpi.switch_output(self.link, self._commands, on)

    def _set_frequencies(self, frequencies_hz: Frequencies) -> tuple[Frequencies, float]:
        """The axis and the time of a sweep. A query that the sweep type lacks gets no reply."""
        link, commands = self.link, self._commands
        if frequencies_hz.size == 1:
            # The type called CW is a sweep over time.
            commands.send("SENS1:SWE:TYPE POIN", f"SENS1:FREQ:CW {frequencies_hz[0]:.3f}", "SENS1:SWE:POIN 1")
            return np.array([link.query_number("SENS1:FREQ:CW?")]), link.query_number("SENS1:SWE:TIME?")
        linear = is_linear(frequencies_hz)
        commands.send(*(scpi.linear_sweep if linear else scpi.segment_sweep)(frequencies_hz))
        sweep_s = link.query_number("SENS1:SWE:TIME?" if linear else "SENS1:SEGM:SWE:TIME:SUM?")
        return commands.floats("CALC1:DATA:STIM?", "<f8"), sweep_s
