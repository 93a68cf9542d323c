"""An Anritsu VectorStar."""

import numpy as np
from numpy.typing import NDArray

from polrange_drivers.simulator.wire.emulator import SERIAL_NUMBER
from polrange_drivers.simulator.wire.receivers.analyzer import NUMBER, Refused, command, with_line_feed
from polrange_drivers.simulator.wire.receivers.scpi import ScpiAnalyzer


class AnritsuEmulator(ScpiAnalyzer):
    identity = f"ANRITSU,MS4644B,{SERIAL_NUMBER},V2023.9.1"
    range_hz = (10e6, 40e9)
    point_limits = (2, 25_000)
    unknown_command = "Command error: undefined header"
    no_error = "No Error"

    @property
    def axis_hz(self) -> NDArray[np.float64]:
        return np.array([self.cw_hz]) if self.sweep_type == "CW" else super().axis_hz

    def numbers(self, values: NDArray[np.float64]) -> bytes:
        """Text comes inside a block too."""
        text = ",".join(f"{value:.11E}" for value in values).encode()
        data = with_line_feed(values, f"{self.byte_order}f8") if self.value_bytes else text
        return f"#9{len(data):09d}".encode() + data + b"\n"

    @command("FORM:DATA (ASC|REAL)")
    def _format(self, bits: str | None) -> None:
        self.value_bytes = 8 if bits == "REAL" else 0

    @command("OUTP.*")
    def _output(self, state: str | None = None) -> None:
        raise Refused(self.unknown_command)

    @command("SENS1:HOLD:FUNC HOLD")
    def _hold_sweep(self) -> None:
        self.free_running = False

    @command("CALC1:TRAN:TIME:TYP FREQ")
    def _frequency_domain(self) -> None:
        self.processed = False

    @command("DISP:COUN 1")
    def _one_channel(self) -> None:
        self.other_channel = False

    @command("CALC1:(?:PAR:COUN 1|PAR1:SEL|MATH:DISP DATA|CONV OFF)|SENS1:SWE:(?:TYP LIN|CW:POIN 1)")
    def _as_it_is(self) -> None:
        """The emulator knows no other state."""

    @command("CALC1:PAR1:DEF (S[1-4][1-4])")
    def _define(self, parameter: str) -> None:
        self.parameter = parameter

    @command("SENS1:SWE:CW ([01])")
    def _cw_mode(self, state: str) -> None:
        self.sweep_type = "CW" if state == "1" else "LIN"

    @command(rf"SENS1:FREQ:CW {NUMBER}")
    def _cw(self, frequency_hz: str) -> None:
        self.cw_hz = self.in_range(frequency_hz)

    @command(r"(?:CALC1:PAR1|SENS1):(DEF|HOLD:FUNC|CORR:STAT|SWE:CW|FREQ:CW|FREQ:STAR|FREQ:STOP)\?")
    def _value(self, name: str) -> str:
        values = {
            "DEF": self.parameter,
            "HOLD:FUNC": "CONT" if self.free_running else "HOLD",
            "CORR:STAT": 0,
            "SWE:CW": int(self.sweep_type == "CW"),
            "FREQ:CW": self.cw_hz,
            "FREQ:STAR": self.start_hz,
            "FREQ:STOP": self.stop_hz,
        }
        return str(values[name])

    @command("TRIG:SING")
    def _trigger(self) -> None:
        self.start_sweeps(1)

    @command(r"SENS1:FREQ:DATA\?")
    def _axis(self) -> bytes:
        return self.numbers(self.axis_hz)

    @command(r"CALC1:PAR1:DATA:SDAT\?")
    def _data(self) -> bytes:
        return self.numbers(self.trace_parts())
