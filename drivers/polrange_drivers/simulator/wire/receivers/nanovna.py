"""A NanoVNA-H with DiSlord's firmware."""

import numpy as np

from polrange_drivers.settings import ReceiverSettings
from polrange_drivers.simulator.range import SimulatedRange
from polrange_drivers.simulator.wire.emulator import SERIAL_NUMBER, Emulator
from polrange_drivers.simulator.wire.receivers.analyzer import with_line_feed

_PROMPT = "ch> "
_MOST_POINTS = 101
_WIDEST_HZ = 4000


class NanoVnaEmulator(Emulator):
    terminator = b"\r"

    def __init__(self, simulated_range: SimulatedRange, settings: ReceiverSettings) -> None:
        super().__init__(simulated_range)
        self.board = "NanoVNA-H"
        self.has_binary = True
        self.preset()

    def preset(self) -> None:
        self.divider = 1
        self.power = 255
        self.paused = False
        self.points = 51
        self.trace = np.zeros(_MOST_POINTS, np.complex128)

    def handle(self, command: bytes) -> None:
        line = "".join(chr(byte) for byte in command if byte >= ord(" "))[:63]
        self.send(line + "\r\n")
        match line.split():
            case []:
                self._answer()
            case ["info"]:
                self._answer(f"Board: {self.board}", f"Version: 1.2.52 [p:{_MOST_POINTS}, IF:12k, ADC:192k]")
            case ["version"]:
                self._answer(f"1.2.52 {SERIAL_NUMBER}")
            case ["resume"]:
                self.paused = False
                self._answer()
            case ["bandwidth", *divider] if len(divider) < 2 and all(map(str.isdecimal, divider)):
                # A divider, not hertz, and it wraps.
                self.divider = int(divider[0]) % 512 if divider else self.divider
                self._answer(f"bandwidth {self.divider} ({_WIDEST_HZ // (self.divider + 1)}Hz)")
            case ["sweep"]:
                self._answer(f"50000 900000000 {self.points}")
            case ["sweep", _, _, points] if points.isdecimal():
                self.points = int(points)
                self._answer()
            case ["power"]:
                self._answer("usage: power {0-3}|{255 - auto}", f"power: {self.power}")
            case ["power", level] if level.isdecimal():
                self.power = int(level) if int(level) <= 3 else 255
                self._answer()
            case ["data", "1"]:
                self._answer(*(f"{value.real:.9f} {value.imag:.9f}" for value in self.trace))
            case ["scan", *numbers] if len(numbers) == 4 and all(map(str.isdecimal, numbers)):
                self._scan(*map(int, numbers))
            case words:
                self.rejected.append(command)
                self._answer(f"{words[0]}?")

    def _answer(self, *lines: str) -> None:
        self.send("".join(line + "\r\n" for line in lines) + _PROMPT)

    def _scan(self, start_hz: int, stop_hz: int, points: int, mask: int) -> None:
        if not 0 < start_hz <= stop_hz:
            return self._answer("frequency range is invalid")
        if not 0 < points <= _MOST_POINTS:
            return self._answer(f"sweep points exceeds range {_MOST_POINTS}")
        if points == 1 or mask & 7 != 5:
            # The firmware divides by zero at one point. Only frequency with S21 is emulated.
            return self.rejected.append(b"scan")
        axis_hz = np.floor(np.linspace(start_hz, stop_hz, points) + 0.5)
        started_s = self.clock.now_s()
        sweep_s = self.range.settings.reading_s + points * (self.divider + 1) / _WIDEST_HZ

        def finish() -> None:
            self.paused, self.points = True, points
            self.trace = self.range.sample(axis_hz, started_s + (np.arange(points) + 0.5) / points * sweep_s)
            pairs = zip(axis_hz, self.trace, strict=True)
            if mask & 128 and self.has_binary:
                self.send(np.array([mask, points], "<u2").tobytes())
                for frequency_hz, value in pairs:
                    parts = with_line_feed(np.array([value.real, value.imag]), "<f4")
                    self.send((int(frequency_hz) % 2**32).to_bytes(4, "little") + parts)
                self._answer()
            else:
                self._answer(*(f"{one_hz:.0f} {value.real:.9f} {value.imag:.9f} " for one_hz, value in pairs))

        self.hold(sweep_s, finish)
