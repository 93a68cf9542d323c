"""A Keysight E5071C, or a Copper Mountain analyzer on a socket."""

from polrange_drivers.simulator.wire.emulator import SERIAL_NUMBER
from polrange_drivers.simulator.wire.receivers.analyzer import Refused, command
from polrange_drivers.simulator.wire.receivers.scpi import ILLEGAL_VALUE, ScpiAnalyzer


class EnaEmulator(ScpiAnalyzer):
    identity = f"Agilent Technologies,E5071C,{SERIAL_NUMBER},B.13.30"
    range_hz = (300e3, 20e9)
    point_limits = (2, 20_001)
    most_averages = 999

    def preset(self) -> None:
        super().preset()
        self.averaging_trigger = False

    @command("FORM:DATA (ASC|REAL)")
    def _format(self, bits: str | None) -> None:
        self.value_bytes = 8 if bits == "REAL" else 0

    @command("TRIG:SOUR BUS")
    def _bus_trigger(self) -> None:
        self.free_running = False

    @command("INIT1:CONT ON|CALC1:PAR:COUN 1|CALC1:PAR1:SEL|TRIG:POIN OFF|SENS1:SWE:GEN STEP")
    def _as_it_is(self) -> None:
        """The emulator knows no other state."""

    @command(r"CALC1:PAR1:DEF(?: (S[12][12])|\?)")
    def _define(self, parameter: str | None) -> str | None:
        if parameter is None:
            return self.parameter
        self.parameter = parameter
        return None

    @command(r"INIT([2-9]):CONT OFF|INIT\d\d:CONT OFF")
    def _hold_channel(self, number: str | None) -> None:
        if number is None:
            raise Refused('-114,"Header suffix out of range"')
        self.other_channel = False

    @command(r"SENS1:DATA:RAWD\? (S[12][12])")
    def _raw_data(self, parameter: str) -> bytes:
        if parameter != self.parameter:
            raise Refused(ILLEGAL_VALUE)
        return self.numbers(self.trace_parts(raw=True))

    @command("TRIG:AVER (ON|OFF)")
    def _averaging_trigger(self, state: str) -> None:
        self.averaging_trigger = state == "ON"

    @command("TRIG(:SING)?")
    def _trigger(self, waits: str | None) -> None:
        if self.free_running or self.busy_s:
            raise Refused('-211,"Trigger ignored"')
        self.start_sweeps(self.average_count if self.averaging and self.averaging_trigger else 1)
        if not waits:
            self.sweeping_until_s = 0

    @command(r"SENS1:SEGM:DATA 5,0,0,0,0,0,(\d+),([\d.,]+)")
    def _segments(self, count: str, table: str) -> None:
        words = table.split(",")
        if self.value_bytes or len(words) != 3 * int(count) or int(count) > 201:
            raise Refused(ILLEGAL_VALUE)
        self.segments = [
            {"STAR": self.in_range(start), "STOP": self.in_range(stop), "POIN": float(points), "ON": 1}
            for start, stop, points in zip(words[::3], words[1::3], words[2::3], strict=True)
        ]

    @command(r"SENS1:FREQ:DATA\?")
    def _axis(self) -> bytes:
        return self.numbers(self.axis_hz)

    @command(r"CALC1:SEL:DATA:SDAT\?")
    def _data(self) -> bytes:
        return self.numbers(self.trace_parts())


class CopperMountainEmulator(EnaEmulator):
    identity = f"CMT, M5180, {SERIAL_NUMBER}, 25.3.1/2"
    no_error = "0, No error"

    @command("FORM:DATA (ASC|REAL)")
    def _format(self, bits: str | None) -> None:
        """Binary is for HiSLIP only."""

    @command(r"SENS1:SWE:TIME\?")
    def _sweep_time(self) -> str:
        raise Refused(self.unknown_command)
