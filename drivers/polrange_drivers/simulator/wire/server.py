"""Serves emulators on loopback ports and pseudo-terminals from one thread, with faults on request."""

import os
import select
import socket
import sys
import tempfile
import threading
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from math import inf
from pathlib import Path
from typing import Literal, Self, TypeVar

from polrange_drivers.protocols import InstrumentError
from polrange_drivers.simulator.wire.emulator import Emulator

LOOPBACK = "127.0.0.1"
FaultKind = Literal["silence", "late", "garble", "drop"]
# Bounds how late we notice a pseudo-terminal being opened, or a timer set by another thread.
_LONGEST_WAIT_S = 0.01


@dataclass
class Fault:
    kind: FaultKind
    after: bytes
    replies: float
    delay_s: float
    struck: int = 0


class Port:
    """One emulator on one wire. `resource` is its VISA name."""

    resource: str

    def __init__(self, emulator: Emulator) -> None:
        self.emulator = emulator
        self.received = bytearray()
        """The last bytes that hosts sent."""
        self.connections = 0
        self._fault: Fault | None = None
        self._outgoing: deque[tuple[float, bytes]] = deque()

    def inject(self, kind: FaultKind, after: bytes = b"", replies: float = 1, delay_s: float = 1.0) -> Fault:
        """Spoil the next `replies` replies (inf for all), starting once the host has sent `after`.

        The command is still carried out. Its reply is lost ("silence"), comes `delay_s` late ("late"),
        has noise in place of its digits ("garble"), or is cut off with the connection ("drop").
        """
        self._fault = Fault(kind, after, replies, delay_s)
        return self._fault

    def heal(self) -> None:
        self._fault = None

    def watched(self) -> list[socket.socket | int]:
        raise NotImplementedError

    def close(self) -> None:
        raise NotImplementedError

    def _read(self) -> bytes:
        raise NotImplementedError

    def _write(self, data: bytes) -> int:
        """How many bytes went out. With no host they all do, to nowhere."""
        raise NotImplementedError

    def _drop(self) -> None:
        raise NotImplementedError

    def _connected(self) -> None:
        self.connections += 1
        self._outgoing.clear()
        self.emulator.connected()

    def serve(self) -> float:
        """Do all that is due, and return the seconds until more is."""
        now_s = self.emulator.clock.now_s
        received = self._read()
        self.received += received
        del self.received[:-1_000_000]
        fault = self._fault
        if fault and received and fault.after in self.received[1 - len(received) - len(fault.after) :]:
            fault.after = b""
        if reply := self.emulator.exchange(received):
            if fault and not fault.after and fault.struck < fault.replies:
                self._spoil(reply, fault)
            else:
                self._outgoing.append((-inf, reply))
        while self._outgoing and self._outgoing[0][0] <= now_s():
            _, data = self._outgoing.popleft()
            if rest := data[self._write(data) :]:
                self._outgoing.appendleft((now_s() + 0.0005, rest))
        return min(self.emulator.next_due_s, self._outgoing[0][0] if self._outgoing else inf) - now_s()

    def _spoil(self, reply: bytes, fault: Fault) -> None:
        fault.struck += 1
        if fault.kind == "late":
            self._outgoing.append((self.emulator.clock.now_s() + fault.delay_s, reply))
        elif fault.kind == "garble":
            # Line ends and prompts survive, so the reply arrives on time and looks whole.
            noise = bytes(0xA7 if bytes([byte]).isalnum() else byte for byte in reply)
            self._outgoing.append((-inf, noise if noise != reply else b"\xa7" + reply))
        elif fault.kind == "drop":
            self._outgoing.clear()
            self._drop()


class TcpPort(Port):
    """Talks to one host at a time: a new connection replaces the last."""

    def __init__(self, emulator: Emulator, number: int) -> None:
        super().__init__(emulator)
        try:
            self._listener = socket.create_server((LOOPBACK, number))
        except (OSError, OverflowError) as error:
            raise InstrumentError(
                f"Cannot serve on {LOOPBACK} port {number} ({error}). Stop what uses it, or name another."
            ) from error
        self._listener.setblocking(False)
        self._host: socket.socket | None = None
        self.number: int = self._listener.getsockname()[1]
        self.resource = f"TCPIP::{LOOPBACK}::{self.number}::SOCKET"

    def watched(self) -> list[socket.socket | int]:
        return [self._listener, self._host] if self._host else [self._listener]

    def close(self) -> None:
        self._drop()
        self._listener.close()

    def _read(self) -> bytes:
        # The last words of a host that has gone, such as a stop, are heard before the next one connects.
        if self._host:
            try:
                if data := self._host.recv(65536):
                    if sys.platform == "linux":
                        # Or a host that writes twice in a row waits 40 ms for our acknowledgement.
                        self._host.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
                    return data
                self._drop()
            except BlockingIOError:
                pass
            except OSError:
                self._drop()
        with suppress(OSError):
            host, _ = self._listener.accept()
            host.setblocking(False)
            host.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._drop()
            self._host = host
            self._connected()
        return b""

    def _write(self, data: bytes) -> int:
        try:
            return self._host.send(data) if self._host else len(data)
        except BlockingIOError:
            return 0
        except OSError:
            return len(data)

    def _drop(self) -> None:
        if self._host:
            self._host.close()
            self._host = None


class TerminalPort(Port):
    """A pseudo-terminal behind the link `device`, so that it keeps its name when unplugged and put back."""

    _name: str
    _has_host: bool

    def __init__(self, emulator: Emulator) -> None:
        super().__init__(emulator)
        self._master = self._new_terminal()
        self.device = Path(tempfile.mkdtemp(prefix="polrange-")) / "tty"
        self.device.symlink_to(self._name)
        self.resource = f"ASRL{self.device}::INSTR"

    def watched(self) -> list[socket.socket | int]:
        # With nobody at the other end it would always look readable.
        return [self._master] if self._has_host else []

    def close(self) -> None:
        os.close(self._master)
        self.device.unlink()
        self.device.parent.rmdir()

    def _new_terminal(self) -> int:
        if sys.platform == "win32":
            raise InstrumentError(
                "Windows has no pseudo-terminals. Serve this instrument on a loopback port."
            )
        import tty

        master, slave = os.openpty()
        tty.setraw(slave)
        self._name = os.ttyname(slave)
        os.close(slave)
        os.set_blocking(master, False)
        self._has_host = False
        return master

    def _read(self) -> bytes:
        try:
            data = os.read(self._master, 65536)
            has_host = bool(data)
        except OSError as error:
            data, has_host = b"", isinstance(error, BlockingIOError)
        if has_host and not self._has_host:
            self._connected()
        self._has_host = has_host
        return data

    def _write(self, data: bytes) -> int:
        try:
            return os.write(self._master, data) if self._has_host else len(data)
        except BlockingIOError:
            return 0
        except OSError:
            return len(data)

    def _drop(self) -> None:
        old, self._master = self._master, self._new_terminal()
        self.device.unlink()
        self.device.symlink_to(self._name)
        os.close(old)


_Port = TypeVar("_Port", bound=Port)


class Server:
    """Serves from when it is made until it is closed. Hold `lock` to touch an emulator or the range."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.failure: Exception | None = None
        """What an emulator raised. Serving has then ended, and `close` raises it again."""
        self._ports: list[Port] = []
        self._closing = False
        self._thread = threading.Thread(target=self._run, name="polrange-emulators", daemon=True)
        self._thread.start()

    def on_loopback(self, emulator: Emulator, number: int = 0) -> TcpPort:
        """Port 0 is any free one."""
        return self._add(TcpPort(emulator, number))

    def on_terminal(self, emulator: Emulator) -> TerminalPort:
        return self._add(TerminalPort(emulator))

    def close(self) -> None:
        self._closing = True
        self._thread.join()
        while self._ports:
            self._ports.pop().close()
        if self.failure:
            raise self.failure

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _add(self, port: _Port) -> _Port:
        with self.lock:
            self._ports.append(port)
        return port

    def _run(self) -> None:
        try:
            while not self._closing:
                with self.lock:
                    wait_s = max(min([_LONGEST_WAIT_S, *(port.serve() for port in self._ports)]), 0)
                    watched = [one for port in self._ports for one in port.watched()]
                if watched:
                    # Another thread may close a connection meanwhile. The next round leaves it out.
                    with suppress(OSError, ValueError):
                        select.select(watched, [], [], wait_s)
                else:
                    # Windows refuses to select on nothing.
                    threading.Event().wait(wait_s)
        except Exception as error:
            self.failure = error
