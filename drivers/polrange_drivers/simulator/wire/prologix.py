"""A Prologix GPIB adapter with emulated instruments on its bus."""

import re
from collections.abc import Mapping
from math import inf

from polrange_drivers.simulator.range import SimulatedRange
from polrange_drivers.simulator.wire.emulator import SERIAL_NUMBER, Emulator

_LINE = re.compile(rb"((?:\x1b.|[^\x1b\r\n])*)[\r\n]", re.DOTALL)


class PrologixEmulator(Emulator):
    """An instrument's reply stays with it until `++read` asks, and that waits only `read_tmo_ms`."""

    boot_s = 0.0
    """An AR488 clone hears nothing for this long after its port is opened."""

    def __init__(self, simulated_range: SimulatedRange, instruments: Mapping[int, Emulator]) -> None:
        super().__init__(simulated_range)
        self.instruments = dict(instruments)
        self.options = {"addr": 0, "auto": 1, "eos": 0, "eoi": 1, "eot_enable": 0, "eot_char": 0}
        self.options |= {"mode": 1, "savecfg": 1, "read_tmo_ms": 500}
        self._replies = dict.fromkeys(instruments, b"")
        self._reading_until_s = self._deaf_until_s = -inf

    def connected(self) -> None:
        super().connected()
        self._deaf_until_s = self.clock.now_s() + self.boot_s

    def take_command(self, unread: bytearray) -> bytes | None:
        if not (match := _LINE.match(bytes(unread))):
            return None
        del unread[: match.end()]
        return match[1]

    def handle(self, command: bytes) -> None:
        self._pass_on_reply()
        self._reading_until_s = -inf
        if command.startswith(b"++"):
            self._adapter_command(command)
        elif command and (address := self.options["addr"]) in self.instruments:
            # A plus sign is dropped unless escaped.
            data = re.sub(rb"(?s)\x1b(.)|\+", lambda match: match[1] or b"", command)
            data += (b"\r\n", b"\r", b"\n", b"")[self.options["eos"]]
            # A new command discards a reply that nobody read.
            self._replies[address] = self.instruments[address].exchange(data)
            if self.options["auto"]:
                self._start_reading()

    @property
    def next_due_s(self) -> float:
        return min([inf, *(one.next_due_s for one in self.instruments.values())])

    def exchange(self, received: bytes = b"") -> bytes:
        for address, instrument in self.instruments.items():
            self._replies[address] += instrument.exchange()
        if self.clock.now_s() >= self._deaf_until_s:
            self._unread += received
        while (command := self.take_command(self._unread)) is not None:
            self.handle(command)
        self._pass_on_reply()
        reply = bytes(self._unsent)
        self._unsent.clear()
        return reply

    def _adapter_command(self, command: bytes) -> None:
        address = self.options["addr"]
        match command[2:].decode("latin-1").split():
            case ["ver"]:
                self.send(f"Prologix GPIB-ETHERNET Controller version {SERIAL_NUMBER}\r\n")
            case ["read", "eoi"]:
                self._start_reading()
            case ["clr"]:
                if address in self.instruments:
                    self.instruments[address].clear()
                    self._replies[address] = b""
            case [name, value] if name in self.options and value.isdecimal() and int(value) <= 3000:
                self.options[name] = int(value)
            case _:
                self.rejected.append(command)
                self.send("Unrecognized command\r\n")

    def _start_reading(self) -> None:
        self._reading_until_s = self.clock.now_s() + self.options["read_tmo_ms"] / 1000

    def _pass_on_reply(self) -> None:
        address = self.options["addr"]
        if self.clock.now_s() <= self._reading_until_s and (reply := self._replies.get(address)):
            self.send(reply + bytes([self.options["eot_char"]] if self.options["eot_enable"] else []))
            self._replies[address] = b""
            self._reading_until_s = -inf
