"""NanoVNA-H and H4, through the text shell of DiSlord's firmware. Measures S21; its RF stays on."""

import re
from contextlib import suppress
from math import ceil

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from polrange_drivers.link import LinkSettings, open_link
from polrange_drivers.protocols import Bench, InstrumentError, Reading
from polrange_drivers.receivers.analyzer import Analyzer, Frequencies, ReadBack, SetUp, is_linear
from polrange_drivers.settings import ReceiverSettings

_PROMPT = b"ch> "
# Frequency and S21, with no calibration, delay or offset, in binary where the firmware has it.
_MASK = 1 | 4 | 8 | 16 | 32 | 128
_RECORD = np.dtype([("frequency_hz", "<u4"), ("voltage", "<c8")])
# A scan takes any frequency without complaint.
_LOWEST_HZ, _HIGHEST_HZ = 600, 2.7e9
_AUTOMATIC_POWER = 255


class NanoVna(Analyzer):
    class Settings(ReceiverSettings, LinkSettings):
        if_bandwidth_hz: float = Field(default=1000, gt=0, le=1e5)
        power_level: int | None = Field(default=None, ge=0, le=3)
        """Automatic if absent."""
        baud_rate: int = Field(default=115200, gt=0)

    def __init__(self, settings: Settings, bench: Bench) -> None:
        super().__init__(open_link(settings, bench, "NanoVNA", write_end="\r"), bench)
        self._settings = settings
        # Only a return is safe to send first: a NanoVNA V2 takes letters for binary commands, and answers 2.
        self.link.recover()
        self.link.write("")
        if (first := self.link.read_exactly(1)) == b"2":
            raise self.link.wrong_instrument(first + b" (a NanoVNA V2 or LiteVNA: use driver nanovna2)")
        self.link.read_until(_PROMPT)
        about = self._run("info")
        if not (board := re.search(r"Board: *(NanoVNA[^\r\n]*)", about)):
            raise self.link.wrong_instrument(about)
        self.identity = f"{board[1].strip()}, {self._run('version')}"
        stated = re.search(r"\[p:(\d+)", about)
        self._most_points = max(int(stated[1]), 101) if stated else 101
        # It keeps these even over a power cycle, so they are put back at the end.
        own = {"bandwidth": r"bandwidth (\d+)", "power": r"power: *(\d+)", "sweep": r"^(\d+ \d+ \d+)$"}
        found = {name: re.search(pattern, self._run(name)) for name, pattern in own.items()}
        self._put_back = [f"{name} {match[1]}" for name, match in found.items() if match]

    def set_up(self, frequencies_hz: Frequencies) -> SetUp:
        if frequencies_hz[0] < _LOWEST_HZ or frequencies_hz[-1] > _HIGHEST_HZ:
            raise InstrumentError(f"{self.link.name} works from 600 Hz to 2.7 GHz at most. Change [sweep].")
        if is_linear(frequencies_hz):
            parts = np.array_split(frequencies_hz, ceil(frequencies_hz.size / self._most_points))
        else:
            # Twice each, as a scan of one point divides by zero.
            parts = [np.array([one, one]) for one in frequencies_hz]
        self._scans = [f"scan {part[0]:.0f} {part[-1]:.0f} {part.size} {_MASK}" for part in parts]

        # The command takes a divider of the widest bandwidth, which differs between builds.
        divider = round(self._bandwidth_hz("bandwidth 0") / self._settings.if_bandwidth_hz) - 1
        bandwidth_hz = self._bandwidth_hz(f"bandwidth {min(max(divider, 0), 511)}")
        level = self._settings.power_level
        self._run(f"power {_AUTOMATIC_POWER if level is None else level}")
        read_back: ReadBack = {
            "parameter": "S21",
            "if_bandwidth_hz": bandwidth_hz,
            "averages": self._settings.averages,
        }
        if power := re.search(r"power: *(\d+)", self._run("power")):
            read_back["power_level"] = "automatic" if int(power[1]) == _AUTOMATIC_POWER else int(power[1])
        sweep_s = sum(part.size for part in parts) * (1 / max(bandwidth_hz, 1) + 0.005)
        self._axis_hz = self._sweep(self._settings.timeout_s + 3 * sweep_s)[0]
        return SetUp(self._axis_hz, read_back, sweep_s, repeats=self._settings.averages)

    def measure(self, timeout_s: float) -> Reading:
        axis_hz, reading = self._sweep(timeout_s)
        if not np.array_equal(axis_hz, self._axis_hz):
            raise self.link.garbled("other frequencies", "those that it was set to")
        return reading

    def state(self) -> str:
        return self._run("bandwidth") + self._run("power")

    def synchronize(self) -> None:
        # A late scan has the same echo as the next one, so another command must come between.
        self.link.write("")
        self._run("version")

    def close(self) -> None:
        # A scan leaves its screen frozen.
        with suppress(InstrumentError):
            self._begin_exchange()
            for command in (*self._put_back, "resume"):
                self._run(command)

    def _send(self, command: str) -> None:
        self.link.write(command)
        self.link.read_until(command.encode() + b"\r\n")

    def _run(self, command: str) -> str:
        self._send(command)
        return self.link.read_until(_PROMPT).removesuffix(_PROMPT).decode("latin-1").strip()

    def _bandwidth_hz(self, command: str) -> float:
        reply = self._run(command)
        if reply.startswith(("usage", "bandwidth?")):
            raise self.link.refused("its firmware is too old", "Install DiSlord's, version 1.0 or later.")
        if not (match := re.fullmatch(r"bandwidth \d+ \((\d+)Hz\)", reply)):
            raise self.link.garbled(reply, "a bandwidth")
        return float(match[1])

    def _sweep(self, timeout_s: float) -> tuple[Frequencies, Reading]:
        started_s = self.clock.now_s()
        parts = []
        # Only a scan measures afresh: `data` prints what is on the screen.
        for command in self._scans:
            self._send(command)
            header = self.link.read_exactly(4, timeout_s)
            finished_s = self.clock.now_s()
            parts.append(self._records(header, int(command.split()[3])))
        records = np.concatenate(parts)
        with np.errstate(invalid="ignore"):
            voltage = records["voltage"].astype(np.complex128)
        return records["frequency_hz"].astype(np.float64), Reading(voltage, started_s, finished_s)

    def _records(self, header: bytes, points: int) -> NDArray[np.void]:
        link = self.link
        if header == np.array([_MASK, points], "<u2").tobytes():
            data = link.read_exactly(points * _RECORD.itemsize + len(_PROMPT))
            if not data.endswith(_PROMPT):
                raise link.garbled(data[-8:], "a prompt after the data")
            return np.frombuffer(data, _RECORD, points)
        text = (header + link.read_until(_PROMPT)).removesuffix(_PROMPT).decode("latin-1").strip()
        if text.startswith(("usage", "scan?", "frequency range", "sweep points")):
            raise link.refused(ascii(text), "Check [sweep], and that its firmware is DiSlord's.")
        rows = [[link.number(word) for word in line.split()] for line in text.splitlines()]
        if len(rows) != points or any(len(row) != 3 or not 0 < row[0] < 2**32 for row in rows):
            raise link.garbled(text, f"{points} lines of frequency, real and imaginary part")
        return np.array([(frequency_hz, complex(real, imag)) for frequency_hz, real, imag in rows], _RECORD)
