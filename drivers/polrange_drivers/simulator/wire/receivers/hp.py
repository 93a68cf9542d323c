"""An HP 8753 or 8720, and an HP 8510C."""

import numpy as np
from numpy.typing import NDArray

from polrange_drivers.simulator.wire.emulator import SERIAL_NUMBER
from polrange_drivers.simulator.wire.receivers.analyzer import (
    NUMBER,
    EmulatedAnalyzer,
    Refused,
    command,
    rounded_up,
    with_line_feed,
)


def _number(value: float) -> str:
    return f"{value:24.15E}"


class _HpAnalyzer(EmulatedAnalyzer):
    identity: str
    point_counts: tuple[int, ...]
    unknown_command = ' 33,"SYNTAX ERROR"'
    no_error = '  0,"NO ERRORS"'

    def preset(self) -> None:
        super().preset()
        self.form = 4
        self.editing = False

    def numbers(self, values: NDArray[np.float64], per_line: int) -> bytes:
        """No line feed follows a block."""
        if self.form == 4:
            lines = (",".join(map(_number, row)) + "\n" for row in values.reshape(-1, per_line))
            return "".join(lines).encode()
        data = with_line_feed(values, ">f4" if self.form == 2 else ">f8")
        return b"#A" + len(data).to_bytes(2, "big") + data

    @command("OUTPIDEN")
    def _identify(self) -> str:
        return self.identity

    @command("OUTPERRO")
    def _error(self) -> str:
        return self.next_error()

    @command("(S[12][12])")
    def _s_parameter(self, parameter: str) -> None:
        self.parameter = parameter

    @command("FORM([234])")
    def _form(self, form: str) -> None:
        self.form = int(form)

    @command("OUTPDATA")
    def _data(self) -> bytes:
        return self.numbers(self.trace_parts(), 2)

    @command("CORROFF")
    def _no_correction(self) -> None:
        """There is no calibration to turn off."""

    @command(rf"POWE {NUMBER}")
    def _power(self, level: str) -> None:
        self.power_dbm = float(np.clip(float(level), -85, 10))

    @command(rf"(STAR|STOP|CWFREQ) {NUMBER}(?: HZ)?")
    def _frequency(self, edge: str, frequency_hz: str) -> None:
        if not self.editing:
            self.set_edge(edge, frequency_hz)
        elif edge == "CWFREQ":
            self.segments[-1].update(
                STAR=self.in_range(frequency_hz), STOP=self.in_range(frequency_hz), POIN=1
            )
        else:
            self.segments[-1][edge] = self.in_range(frequency_hz)

    @command(r"POIN ?(\d+)")
    def _points(self, count: str) -> None:
        if self.editing:
            self.segments[-1]["POIN"] = int(count)
        else:
            self.points = int(rounded_up(int(count), self.point_counts))

    @command("(EDITLIST|CLEL|SADD|SDON|EDITDONE|LISFREQ)")
    def _list(self, step: str) -> None:
        self.editing = False
        if step == "CLEL":
            self.segments, self.sweep_type = [], "LIN"
        elif step == "SADD":
            if len(self.segments) == 30:
                raise Refused(' 50,"TOO MANY SEGMENTS OR POINTS"')
            self.segments.append({"STAR": self.range_hz[0], "STOP": self.range_hz[1], "POIN": 201, "ON": 1})
            self.editing = True
        elif step == "LISFREQ":
            if not self.segments:
                raise Refused('  9,"LIST TABLE EMPTY"')
            self.sweep_type = "SEGM"


class Hp8753Emulator(_HpAnalyzer):
    """With the range of an 8722, so that it covers the simulated range's frequency."""

    identity = f"HEWLETT PACKARD,8722ES,{SERIAL_NUMBER},7.74"
    range_hz = (30e3, 40e9)
    point_counts = (3, 11, 21, 51, 101, 201, 401, 801, 1601)
    sweeps_without_rf = True

    def preset(self) -> None:
        super().preset()
        self.answer_when_done = False

    @command("(BR|AR|AB)")
    def _ratio(self, parameter: str) -> None:
        self.parameter = parameter

    @command(r"(S[12][12]|BR|AR|AB)\?")
    def _is_measured(self, parameter: str) -> str:
        return f"{self.parameter == parameter:d}"

    @command("HOLD")
    def _hold_sweep(self) -> None:
        self.free_running = False
        self.abort()

    @command("LINFREQ")
    def _linear(self) -> None:
        self.sweep_type = "LIN"

    @command("CHAN1|DUACOFF")
    def _one_channel(self) -> None:
        self.other_channel = False

    @command("TIMDTRANOFF")
    def _frequency_domain(self) -> None:
        self.processed = False

    @command(r"(LIN|LIS)FREQ\?")
    def _is_type(self, kind: str) -> str:
        return f"{(self.sweep_type == 'LIN') == (kind == 'LIN'):d}"

    @command("EXTTOFF|STEPSWPON")
    def _as_it_is(self) -> None:
        """The emulator knows no other state."""

    @command(rf"IFBW {NUMBER}")
    def _bandwidth(self, width: str) -> None:
        self.bandwidth_hz = rounded_up(float(width), (10, 30, 100, 300, 1000, 3000, 3700, 6000))

    @command("AVERO(1|0|N|FF)")
    def _averaging(self, state: str) -> None:
        self.averaging = state in ("1", "N")

    @command(r"AVERFACT (\d+)")
    def _average_count(self, count: str) -> None:
        self.average_count = min(max(int(count), 1), 999)

    @command("AVERREST")
    def _restart_average(self) -> None:
        self.averaged = 0

    @command("SOUP([01])")
    def _source(self, state: str) -> None:
        self.range.rf_on = state == "1"

    @command(r"(STAR|STOP|POIN|IFBW|POWE|AVERFACT|SWET|SOUP)\?")
    def _value(self, name: str) -> str:
        values = {
            "STAR": self.start_hz,
            "STOP": self.stop_hz,
            "POIN": self.axis_hz.size,
            "IFBW": self.bandwidth_hz,
            "POWE": self.power_dbm,
            "AVERFACT": self.average_count,
            "SWET": self.sweep_s,
            "SOUP": self.range.rf_on,
        }
        return _number(values[name.upper()])

    @command(r"OPC\?")
    def _operation_complete(self) -> None:
        """Applies to the next command: after a sweep command it gets no reply."""
        self.answer_when_done = True

    @command(r"SING|NUMG (\d+)")
    def _sweep(self, count: str | None) -> None:
        if not self.range.rf_on and not self.sweeps_without_rf:
            return self.hold(1e9)
        self.start_sweeps(int(count or 1))
        self.when_swept("1\n" if self.answer_when_done else "")
        self.answer_when_done = False

    @command("OUTPLIML")
    def _limit_results(self) -> bytes:
        return "".join(
            f"{_number(one)},{_number(-1)},{_number(0)},{_number(0)}\n" for one in self.axis_hz
        ).encode()


class Hp8510Emulator(_HpAnalyzer):
    identity = f"HP8510C.07.14: {SERIAL_NUMBER} "
    range_hz = (45e6, 26.5e9)
    point_counts = (51, 101, 201, 401, 801)

    def preset(self) -> None:
        super().preset()
        self.ramp = True
        self.inverted = False
        self.active = 0.0
        self.per_point = 1

    @property
    def axis_hz(self) -> NDArray[np.float64]:
        axis_hz = super().axis_hz
        return np.repeat(axis_hz, 2) if axis_hz.size == 1 else axis_hz

    @property
    def sweep_s(self) -> float:
        return self.range.settings.reading_s + self.axis_hz.size * self.per_point * 0.0002

    def sample(self, axis_hz: NDArray[np.float64], times_s: NDArray[np.float64]) -> NDArray[np.complex128]:
        mean = np.mean([self.range.sample(axis_hz, times_s) for _ in range(self.per_point)], axis=0)
        return np.asarray(1 / mean if self.inverted and self.parameter == "USER1" else mean)

    def _set_averaging(self, on: bool) -> None:
        """Only a ramp keeps a running average; the other modes average each point."""
        self.averaging = on and self.ramp
        self.per_point = self.average_count if on and not self.ramp else 1

    @command("(STEP|RAMP)")
    def _mode(self, mode: str) -> None:
        self.sweep_type, self.ramp = "LIN", mode == "RAMP"
        self._set_averaging(self.averaging or self.per_point > 1)

    @command(r"SWEM\?")
    def _which_mode(self) -> str:
        return '"FREQUENCY  LIST"' if self.sweep_type == "SEGM" else '"RAMP"' if self.ramp else '"STEP"'

    @command("FREQ|GATEOFF")
    def _frequency_domain(self) -> None:
        self.processed = False

    @command("USER1")
    def _user_parameter(self) -> None:
        self.parameter = "USER1"

    @command("DRIVPORT1|LOCKA1|NUMEB[12]|DENOA1")
    def _redefine(self) -> None:
        """Every ratio sees the one range."""

    @command("CONV(1?)S")
    def _conversion(self, inverse: str) -> None:
        self.inverted = bool(inverse)

    @command(r"AVERON(?: (\d+))?")
    def _averaging_on(self, count: str | None) -> None:
        if count:
            self.average_count = int(rounded_up(int(count), [2**power for power in range(13)]))
        self._set_averaging(True)
        self.active = self.average_count

    @command("AVEROFF")
    def _averaging_off(self) -> None:
        self._set_averaging(False)

    @command("(STAR|STOP|POIN|POWE)")
    def _activate(self, name: str) -> None:
        values = {"STAR": self.start_hz, "STOP": self.stop_hz, "POIN": self.points, "POWE": self.power_dbm}
        self.active = values[name.upper()]

    @command("OUTPACTI")
    def _active_value(self) -> str:
        return _number(self.active)

    @command("OUTPFREL")
    def _frequency_list(self) -> bytes:
        if not self.segments:
            raise Refused('  9,"LIST TABLE EMPTY"')
        return self.numbers(super().axis_hz, 1)

    @command("SING")
    def _sweep(self) -> None:
        self.start_sweeps(1)
        self.when_swept("")
