"""Anritsu ShockLine and VectorStar. Its RF stays on."""

import re

import numpy as np

from polrange_drivers.link import open_link
from polrange_drivers.protocols import Bench, InstrumentError, Reading
from polrange_drivers.receivers.analyzer import Frequencies, ReadBack, SetUp, is_linear
from polrange_drivers.receivers.commands import Commands
from polrange_drivers.receivers.scpi import SParameterSettings
from polrange_drivers.receivers.vna import Vna

# Processing that may come before the data that we read. Models without these options refuse the commands.
_PLAIN_TRACE = (
    ":CALC1:PAR1:SEL",
    ":CALC1:TRAN:TIME:TYP FREQ",
    ":CALC1:MATH:DISP DATA",
    ":CALC1:CONV OFF",
    ":SENS1:AVER OFF",
    ":SENS1:SWE:TYP LIN",
    ":DISP:COUN 1",
)


class Anritsu(Vna):
    """Its error replies are not documented in our sources, so each setting is read back."""

    Settings = SParameterSettings

    def __init__(self, settings: SParameterSettings, bench: Bench) -> None:
        link = open_link(settings, bench, "Anritsu analyzer")
        super().__init__(link, bench, settings, Commands(link, ":SYST:ERR?", errors_have_codes=False))
        self.identity = link.identify("*IDN?", r"Anritsu,\s*(MS46|ME78)")
        self._is_vectorstar = bool(re.search(r"MS464|ME783", self.identity))

    def set_up(self, frequencies_hz: Frequencies) -> SetUp:
        commands, settings = self.commands, self.settings
        if settings.power_dbm is not None and not self._is_vectorstar:
            raise InstrumentError(
                f"polrange cannot set the power of {self.link.name}. Set it there, and remove `power_dbm`."
            )
        commands.errors()
        commands.send(":SENS1:HOLD:FUNC HOLD", ":CALC1:PAR:COUN 1", f":CALC1:PAR1:DEF {settings.parameter}")
        for command in _PLAIN_TRACE:
            commands.offer(command)
        commands.send(":SENS1:CORR:STAT OFF", ":FORM:DATA REAL", ":FORM:BORD SWAP")
        commands.send(f":SENS1:BAND {settings.if_bandwidth_hz:g}")
        self.set_up_power()
        # Uneven frequencies are measured one at a time.
        self._cw_hz: list[float] = []
        if is_linear(frequencies_hz):
            start, stop = (f"{one_hz:.3f}" for one_hz in frequencies_hz[[0, -1]])
            # The start twice, since it cannot pass the old stop.
            commands.send(":SENS1:SWE:CW 0", f":SENS1:SWE:POIN {frequencies_hz.size}")
            commands.offer(f":SENS1:FREQ:STAR {start}")
            commands.send(f":SENS1:FREQ:STOP {stop}", f":SENS1:FREQ:STAR {start}")
            axis_hz = commands.floats(":SENS1:FREQ:DATA?", "<f8")
        else:
            commands.send(":SENS1:SWE:CW 1", ":SENS1:SWE:CW:POIN 1")
            self._cw_hz = [self._tune(one_hz) for one_hz in frequencies_hz]
            axis_hz = np.array(self._cw_hz)
        read_back = self._read_settings() | self.power_setting() | {"averages": settings.averages}
        if read_back["parameter"] != settings.parameter:
            raise self.link.refused("it measures something else", "Check `parameter`.", ":CALC1:PAR1:DEF")
        sweep_s = axis_hz.size * (1.3 / max(float(read_back["if_bandwidth_hz"]), 1) + 0.002) + 0.1
        # How many sweeps a trigger gives with averaging on is not documented, so we average.
        return SetUp(axis_hz, read_back, sweep_s, repeats=settings.averages)

    def measure(self, timeout_s: float) -> Reading:
        if len(self._cw_hz) < 2:
            return self._sweep(timeout_s)
        sweeps = []
        for one_hz in self._cw_hz:
            if (now_hz := self._tune(one_hz)) != one_hz:
                raise self.link.garbled(f"{now_hz:.12g} Hz", f"{one_hz:.12g} Hz")
            sweeps.append(self._sweep(timeout_s))
        voltage = np.concatenate([one.voltage for one in sweeps])
        return Reading(voltage, sweeps[0].started_s, sweeps[-1].finished_s)

    def state(self) -> object:
        self.commands.require_no_errors()
        queries = [":SENS1:HOLD:FUNC?", ":SENS1:CORR:STAT?", ":SENS1:SWE:CW?"]
        queries += [":SENS1:FREQ:CW?"] if self._cw_hz else [":SENS1:FREQ:STAR?", ":SENS1:FREQ:STOP?"]
        return [self.link.query(query) for query in queries], self._read_settings(), self.read_power()

    def synchronize(self) -> None:
        self.link.synchronize("*IDN?", re.escape(self.identity))

    def send_power(self, level_dbm: float) -> None:
        self.commands.send(f"{self._power_command} {level_dbm:g}")

    def read_power(self) -> float | None:
        return self.link.query_number(f"{self._power_command}?") if self._is_vectorstar else None

    @property
    def _power_command(self) -> str:
        return f":SOUR1:POW:PORT{self.settings.parameter[-1]}"

    def _read_settings(self) -> ReadBack:
        return {
            "parameter": self.link.query(":CALC1:PAR1:DEF?"),
            "if_bandwidth_hz": self.link.query_number(":SENS1:BAND?"),
        }

    def _tune(self, frequency_hz: float) -> float:
        self.link.write(f":SENS1:FREQ:CW {frequency_hz:.3f}")
        return self.link.query_number(":SENS1:FREQ:CW?")

    def _sweep(self, timeout_s: float) -> Reading:
        started_s = self.clock.now_s()
        self.link.write(":TRIG:SING")
        self.commands.wait("*OPC?", timeout_s)
        finished_s = self.clock.now_s()
        return Reading(self.commands.trace(":CALC1:PAR1:DATA:SDAT?", "<f8"), started_s, finished_s)
