"""The least of VXI-11 and HiSLIP that puts an emulator behind pyvisa-py's clients for them."""

import socket
import struct
import threading
from contextlib import suppress
from math import inf

from polrange_drivers.simulator.wire.emulator import Emulator

CREATE_LINK, WRITE, READ, CLEAR, DESTROY_LINK = 10, 11, 12, 15, 23
IO_TIMEOUT = 15


class Vxi11Front(Emulator):
    """The core channel: ONC RPC calls, one to a record."""

    def __init__(self, instrument):
        super().__init__(instrument.range)
        self.instrument = instrument
        self._reply = b""
        self._waiting_read = None

    def connected(self):
        super().connected()
        self._waiting_read = None

    def take_command(self, unread):
        if len(unread) < 4 or len(unread) < 4 + (size := int.from_bytes(unread[:4], "big") & 0x7FFFFFFF):
            return None
        record = bytes(unread[4 : 4 + size])
        del unread[: 4 + size]
        return record

    def handle(self, record):
        call, procedure, arguments = record[:4], int.from_bytes(record[20:24], "big"), record[40:]
        if procedure == CREATE_LINK:
            self._answer(call, struct.pack(">4I", 0, 1, 0, 1024))
        elif procedure == WRITE:
            size = int.from_bytes(arguments[16:20], "big")
            self._reply = self.instrument.exchange(arguments[20 : 20 + size])
            self._answer(call, struct.pack(">2I", 0, size))
        elif procedure == READ:
            _, most, timeout_ms, _, flags, stop_byte = struct.unpack(">6I", arguments)
            deadline_s = self.clock.now_s() + timeout_ms / 1000
            self._waiting_read = (call, most, deadline_s, bytes([stop_byte]) if flags & 128 else None)
        else:
            assert procedure in (CLEAR, DESTROY_LINK)
            if procedure == CLEAR:
                self.instrument.clear()
                self._reply = b""
            self._answer(call, bytes(4))

    @property
    def next_due_s(self):
        return inf

    def exchange(self, received=b""):
        self._reply += self.instrument.exchange()
        sent = super().exchange(received)
        if self._waiting_read:
            call, most, deadline_s, stop_byte = self._waiting_read
            data = self._reply[:most]
            if stop_byte and stop_byte in data:
                data = data[: data.index(stop_byte) + 1]
            self._reply = self._reply[len(data) :]
            if data or self.clock.now_s() > deadline_s:
                reason = (len(data) == most) | 2 * (data[-1:] == stop_byte) | 4 * (not self._reply)
                header = struct.pack(">3I", 0 if data else IO_TIMEOUT, reason, len(data))
                self._answer(call, header + data + bytes(-len(data) % 4))
                self._waiting_read = None
        return sent + super().exchange()

    def _answer(self, call, result):
        record = call + struct.pack(">5I", 1, 0, 0, 0, 0) + result
        self.send((0x80000000 | len(record)).to_bytes(4, "big") + record)


INITIALIZE, DATA, DATA_END, CLEAR_COMPLETE, MAXIMUM_SIZE, ASYNC_INITIALIZE, ASYNC_CLEAR = (
    0,
    6,
    7,
    8,
    15,
    17,
    19,
)
HEADER = struct.Struct(">2sBBIQ")


class HislipFront:
    """HiSLIP takes two connections at once, so this has threads of its own."""

    def __init__(self, instrument, lock):
        self._instrument, self._lock = instrument, lock
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.resource = f"TCPIP::127.0.0.1::hislip0,{self._listener.getsockname()[1]}::INSTR"
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(target=self._serve, args=self._listener.accept()[:1], daemon=True).start()

    def _serve(self, host):
        def send(kind, control=0, parameter=0, payload=b""):
            host.sendall(HEADER.pack(b"HS", kind, control, parameter, len(payload)) + payload)

        host.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        host.settimeout(0.001)
        unread, message_id = b"", None
        with host, suppress(OSError):
            while True:
                with suppress(TimeoutError):
                    if not (data := host.recv(65536)):
                        return
                    unread += data
                command = b""
                if len(unread) >= 16 and len(unread) >= 16 + (header := HEADER.unpack(unread[:16]))[4]:
                    _, kind, _, parameter, size = header
                    payload, unread = unread[16 : 16 + size], unread[16 + size :]
                    if kind in (DATA, DATA_END):
                        command, message_id = payload, parameter
                    elif kind == INITIALIZE:
                        # Prefers overlapped mode, which makes pyvisa-py print a remark.
                        send(kind + 1, 1, 0x01000001)
                    elif kind == ASYNC_CLEAR:
                        with self._lock:
                            self._instrument.clear()
                        send(23)
                    else:
                        assert kind in (CLEAR_COMPLETE, MAXIMUM_SIZE, ASYNC_INITIALIZE)
                        send(kind + 1, payload=payload)
                if message_id is not None:
                    with self._lock:
                        reply = self._instrument.exchange(command)
                    if reply:
                        send(DATA_END, 0, message_id, reply)
