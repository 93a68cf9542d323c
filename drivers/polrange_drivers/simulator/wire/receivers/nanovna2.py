"""A NanoVNA V2, which sweeps without a stop and keeps old records in its queue."""

import numpy as np

from polrange_drivers.receivers import nanovna2 as registers
from polrange_drivers.settings import ReceiverSettings
from polrange_drivers.simulator.range import SimulatedRange
from polrange_drivers.simulator.wire.emulator import Emulator

_LENGTHS = {0x00: 1, 0x0D: 1, 0x10: 2, 0x11: 2, 0x12: 2, 0x18: 3, 0x20: 3, 0x21: 4, 0x22: 6, 0x23: 10}
_REFERENCE = 2**24


class NanoVna2Emulator(Emulator):
    fills_checksum = True

    def __init__(self, simulated_range: SimulatedRange, settings: ReceiverSettings) -> None:
        super().__init__(simulated_range)
        self.version = bytes([2, 1, registers.EMULATED_HARDWARE, 1, 3])
        self.preset()

    def preset(self) -> None:
        self.registers = bytearray(256)
        self.registers[registers.POINTS] = 101
        self._index = 0
        self._next_s = self.clock.now_s()
        self._queue: list[bytes] = []
        self._last = bytes(registers.RECORD.itemsize)

    def take_command(self, unread: bytearray) -> bytes | None:
        if not unread or len(unread) < (length := _LENGTHS.get(unread[0], 3)):
            return None
        command = bytes(unread[:length])
        del unread[:length]
        return command

    def handle(self, command: bytes) -> None:
        self.registers[registers.IDENTITY : registers.IDENTITY + 5] = self.version
        code, address, value = command[0], int.from_bytes(command[1:2]), command[2:]
        if code == 0x0D:
            self.send("2")
        elif code in (0x10, 0x11, 0x12):
            self.send(bytes(self.registers[address : address + 2 ** (code - 0x10)]))
        elif code == 0x18 and address == registers.FIFO and value[0]:
            self._send_records(value[0])
        elif 0x20 <= code <= 0x23 and self.version[3] != 0xFF:
            self.registers[address : address + len(value)] = value
            if address == registers.FIFO:
                # The point that was under way is finished after the queue is emptied.
                self._queue = [self._last]
            elif address <= registers.REPEATS:
                self._index, self._next_s = 0, self.clock.now_s()
        elif code:
            self.rejected.append(command)

    def _value(self, address: int, size: int) -> int:
        return int.from_bytes(self.registers[address : address + size], "little")

    def _send_records(self, count: int) -> None:
        old, self._queue = self._queue[:count], self._queue[count:]
        points, point_s = max(self._value(registers.POINTS, 2), 1), self.range.settings.reading_s / 4
        steps = np.arange(count - len(old))
        indices = (self._index + steps) % points
        times_s = self._next_s + (steps + 0.5) * point_s
        self._index, self._next_s = self._index + steps.size, self._next_s + steps.size * point_s

        def finish() -> None:
            records = np.zeros(steps.size, registers.RECORD)
            if steps.size:
                axis_hz = self._value(registers.START, 8) + indices * float(self._value(registers.STEP, 8))
                # The reference has a phase of its own, and the first point of a sweep is bad in old firmware.
                reference = _REFERENCE * np.exp(1j * (indices + 1))
                through = reference * self.range.sample(axis_hz, times_s) * np.where(indices == 0, 0.5, 1)
                for name, wave in (("reference", reference), ("through", through)):
                    records[name] = np.clip(np.column_stack([wave.real, wave.imag]), -(2**31), 2**31 - 1)
                records["index"] = indices
                self._last = records[-1:].tobytes()
            for data in (*old, *(one.tobytes() for one in records)):
                self.send(data[:-1] + bytes([registers.checksum(data[:-1]) if self.fills_checksum else 0]))

        self.hold(max(self._next_s - self.clock.now_s(), 0), finish)
