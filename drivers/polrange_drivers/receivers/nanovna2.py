"""NanoVNA V2 and LiteVNA, through their binary registers. Measures S21; its RF stays on."""

from contextlib import suppress
from dataclasses import dataclass
from math import ceil

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from polrange_drivers.link import LinkSettings, open_link
from polrange_drivers.protocols import Bench, InstrumentError, Reading
from polrange_drivers.receivers.analyzer import Analyzer, Frequencies, ReadBack, SetUp, is_linear
from polrange_drivers.settings import ReceiverSettings

RECORD = np.dtype(
    [
        ("reference", "<i4", 2),
        ("reflection", "<i4", 2),
        ("through", "<i4", 2),
        ("index", "<u2"),
        ("rest", "V6"),
    ]
)
START, STEP, POINTS, REPEATS, MODE, FIFO, AVERAGING, POWER = 0x00, 0x10, 0x20, 0x22, 0x26, 0x30, 0x40, 0x42
IDENTITY = 0xF0
EMULATED_HARDWARE = 0xEE
"""Its identity is only numbers, so this revision marks our emulator."""
_RATIOS, _SCREEN = 0, 2
_BOOTLOADER = 0xFF
# It takes any frequency without complaint.
_LOWEST_HZ = 50_000
# Fewer than its queue holds, so that a slow PC loses no record.
_MOST_POINTS = 100
_LARGEST_INDEX = 1024
_PROOF_OF_CHECKSUMS = 6
_POINT_S = 0.035


@dataclass(frozen=True)
class _Part:
    """Even frequencies. One more is measured before them and thrown away: it may be old, or bad."""

    first_hz: int
    step_hz: int
    points: int


class NanoVna2(Analyzer):
    class Settings(ReceiverSettings, LinkSettings):
        power_level: int = Field(default=3, ge=0, le=3)
        baud_rate: int = Field(default=115200, gt=0)

    def __init__(self, settings: Settings, bench: Bench) -> None:
        super().__init__(open_link(settings, bench, "NanoVNA V2 or LiteVNA", write_end=""), bench)
        self._settings = settings
        self._sound_in_a_row = 0
        link = self.link
        # Zeros end a half-sent command. They and a return are safe for the other kind of NanoVNA too.
        link.write_bytes(bytes(8))
        link.recover()
        link.write_bytes(b"\r")
        if (reply := link.read_exactly(1)) != b"2":
            raise link.wrong_instrument(reply + link.read_waiting())
        self._version = variant, protocol, hardware, major, minor = self._read_version()
        if (variant, protocol) != (2, 1):
            raise link.wrong_instrument(self._version)
        if major == _BOOTLOADER:
            raise InstrumentError(f"{link.name} waits for a firmware update. Switch it off and on again.")
        is_lite = (hardware, major) == (2, 2) and minor >= 2
        self._highest_hz = 6.3e9 if is_lite else 3e9
        revision = "EMULATED" if hardware == EMULATED_HARDWARE else hardware
        self.identity = f"{'LiteVNA' if is_lite else 'NanoVNA V2'}, hardware {revision}, {major}.{minor}"

    def set_up(self, frequencies_hz: Frequencies) -> SetUp:
        if frequencies_hz[0] < _LOWEST_HZ or frequencies_hz[-1] > self._highest_hz:
            raise InstrumentError(
                f"{self.link.name} works from 50 kHz to {self._highest_hz / 1e9:g} GHz. Change [sweep]."
            )
        step_hz = round(float(np.diff(frequencies_hz).mean())) if is_linear(frequencies_hz) else 0
        if step_hz and frequencies_hz[0] - step_hz >= _LOWEST_HZ:
            pieces = np.array_split(frequencies_hz, ceil(frequencies_hz.size / _MOST_POINTS))
            # Steps are whole hertz, so the middle of each part is put right.
            self._parts = [
                _Part(round(one.mean() - step_hz * (one.size - 1) / 2), step_hz, one.size) for one in pieces
            ]
        else:
            self._parts = [_Part(round(one_hz), 0, 1) for one_hz in frequencies_hz]
        axis_hz = np.concatenate([one.first_hz + one.step_hz * np.arange(one.points) for one in self._parts])
        settings = self._settings
        read_back: ReadBack = {
            "parameter": "S21",
            "power_level": settings.power_level,
            "averages": settings.averages,
        }
        sweep_s = _POINT_S * (axis_hz.size + len(self._parts))
        return SetUp(axis_hz.astype(np.float64), read_back, sweep_s, repeats=settings.averages)

    def measure(self, timeout_s: float) -> Reading:
        parts = [self._sweep(part, timeout_s) for part in self._parts]
        return Reading(
            np.concatenate([one.voltage for one in parts]), parts[0].started_s, parts[-1].finished_s
        )

    def state(self) -> object:
        """Nothing can change unseen: each sweep writes every register anew."""
        return None

    def synchronize(self) -> None:
        self.link.write_bytes(bytes(8))
        self._read_version(expected=self._version)

    def close(self) -> None:
        with suppress(InstrumentError):
            self.link.write_bytes(bytes(8) + _write(MODE, _SCREEN))

    def _read_version(self, expected: bytes | None = None) -> bytes:
        self.link.write_bytes(b"".join(bytes([0x10, IDENTITY + offset]) for offset in range(5)))
        reply = self.link.read_exactly(5)
        # Late records may come first.
        for _ in range((_MOST_POINTS + 1) * RECORD.itemsize):
            if expected in (None, reply):
                return reply
            reply = reply[1:] + self.link.read_exactly(1)
        raise self.link.garbled(reply, "its version")

    def _sweep(self, part: _Part, timeout_s: float) -> Reading:
        # It sweeps without a stop. These writes start it again, and the last empties its queue.
        self.link.write_bytes(
            _write(MODE, _RATIOS)
            + _write(AVERAGING, 1)
            + _write(POWER, self._settings.power_level)
            + _write(START, part.first_hz - part.step_hz, 8)
            + _write(STEP, part.step_hz, 8)
            + _write(REPEATS, 1, 2)
            + _write(POINTS, part.points + 1, 2)
            + _write(FIFO, 0)
        )
        started_s = None
        for _ in range(2 * part.points + 4):
            records = self._records(1, timeout_s)
            if records["index"][0] == 0:
                started_s = self.clock.now_s()
            elif started_s is not None:
                break
        if part.points > 1:
            records = np.concatenate([records, self._records(part.points - 1, timeout_s)])
        finished_s = self.clock.now_s()
        if started_s is None or not np.array_equal(records["index"], np.arange(1, part.points + 1)):
            raise self.link.garbled(records.tobytes(), "one record for each frequency, in order")
        with np.errstate(divide="ignore", invalid="ignore"):
            voltage = (records["through"] @ [1, 1j]) / (records["reference"] @ [1, 1j])
        return Reading(voltage, started_s, finished_s)

    def _records(self, count: int, timeout_s: float) -> NDArray[np.void]:
        self.link.write_bytes(bytes([0x18, FIFO, count]))
        records = np.frombuffer(self.link.read_exactly(count * RECORD.itemsize, timeout_s), RECORD)
        sound = all(checksum(data[:-1]) == data[-1] for data in map(bytes, records))
        # Not every firmware fills the checksum in. One that has done so must go on doing so.
        self._sound_in_a_row += sound
        if not sound and self._sound_in_a_row < _PROOF_OF_CHECKSUMS:
            self._sound_in_a_row, sound = 0, True
        if not sound or (records["index"] > _LARGEST_INDEX).any():
            raise self.link.garbled(records.tobytes(), "whole records")
        return records


def checksum(data: bytes) -> int:
    total = 0x46
    for byte in data:
        total = (total ^ (total << 1 | 1) ^ byte) & 0xFF
    return total


def _write(address: int, value: int, size: int = 1) -> bytes:
    return bytes([{1: 0x20, 2: 0x21, 8: 0x23}[size], address]) + value.to_bytes(size, "little")
