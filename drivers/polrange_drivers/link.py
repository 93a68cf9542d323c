r"""Commands and replies over any connection, with errors that a user can act on.

    link = open_link(settings, bench, "Newport ESP", write_end="\r", read_end="\r\n")
    position_deg = link.query_number("1TP")

Time-outs run on real time, whatever the bench's clock.
"""

import re
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from math import isfinite

from polrange_drivers.link_settings import LinkSettings, canonical, gpib_address, serial_port
from polrange_drivers.link_transports import (
    PrologixAdapter,
    PrologixDevice,
    Transport,
    TransportUnusable,
    open_transport,
)
from polrange_drivers.protocols import Bench, InstrumentError, LinkError

__all__ = ["Link", "LinkSettings", "open_link", "shown"]

# Stricter than float(), which takes "nan" and "1_0". HP instruments put blanks after the sign.
_NUMBER = re.compile(r"[-+]? *(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_LONGEST_REPLY = 16_000_000
_CONNECTION_KEYS = ("visa_library", "baud_rate", "serial_format", "flow_control")


def open_link(
    settings: LinkSettings, bench: Bench, instrument: str, write_end: str = "\n", read_end: str = "\n"
) -> "Link":
    """The bench's one link to this address, which the bench closes. `instrument` is its name in errors."""
    key = f"link {canonical(settings.prologix or '')} {canonical(settings.resource)}"
    link = bench.shared(key, lambda: Link(settings, bench, instrument, write_end, read_end))
    if link.instrument != instrument:
        raise InstrumentError(
            f"{settings.resource} is given for both {link.instrument} and {instrument}. "
            "Give each its own `resource`."
        )
    for name in _CONNECTION_KEYS:
        if getattr(link.settings, name) != getattr(settings, name):
            raise InstrumentError(f"{link.name} is given two values of `{name}`. Make them the same.")
    return link


def shown(data: str | bytes) -> str:
    """Quoted, short and in plain ASCII, for a message."""
    text = data.decode("latin-1") if isinstance(data, bytes) else data
    return ascii(text if len(text) <= 70 else text[:67] + "...")


class Link:
    """One connection. After a LinkError, replies are out of step until `recover()`."""

    def __init__(
        self, settings: LinkSettings, bench: Bench, instrument: str, write_end: str, read_end: str
    ) -> None:
        self.settings = settings
        self.instrument = instrument
        adapter = f" through {settings.prologix}" if settings.prologix else ""
        self.address = settings.resource + adapter
        self.name = f"{instrument} at {self.address}"
        self._bench = bench
        self._write_end = write_end
        self._read_end = read_end
        self._command = ""
        self._unread = bytearray()
        self._message_ended = False
        with self._named_failures("could not be opened"):
            self._transport = self._connect()

    def write(self, command: str) -> None:
        self.write_bytes((command + self._write_end).encode("latin-1"))
        self._command = command

    def write_bytes(self, data: bytes) -> None:
        """Send exactly this, with no terminator."""
        self._command = data.decode("latin-1")
        if self._transport.has_messages and (rest := self._forget()):
            self._log("x", rest)
        self._log(">", data)
        with self._named_failures(f"could not be sent {shown(self._command.strip() or data)}"):
            self._transport.write(data)

    def write_urgently(self, command: str | bytes) -> bytes:
        """Get a stop command out, whatever state the link is in; bytes go without a terminator.

        It is sent at once, and again after `recover()`, so it must be safe to repeat. Exactly one reply to
        it is left to read. Returns what `recover()` threw away.
        """
        data = command if isinstance(command, bytes) else (command + self._write_end).encode("latin-1")
        with suppress(LinkError):
            self.write_bytes(data)
        discarded = self.recover()
        self.write_bytes(data)
        return discarded

    def read_until(self, ends: bytes | Sequence[bytes], timeout_s: float | None = None) -> bytes:
        """Up to and including the first of `ends`, or to the end of a GPIB or LAN-instrument message."""
        ends = [ends] if isinstance(ends, bytes) else ends
        pattern = re.compile(b"|".join(re.escape(end) for end in ends))
        last_bytes = {end[-1] for end in ends}
        wanted, stop_byte = (_LONGEST_REPLY, last_bytes.pop()) if len(last_bytes) == 1 else (1, None)
        started_s, searched = time.monotonic(), 0
        while not (found := pattern.search(self._unread, searched)):
            if self._unread and self._message_ended:
                return self._take(len(self._unread))
            searched = max(0, len(self._unread) - max(map(len, ends)))
            self._receive(wanted, stop_byte, started_s, timeout_s)
        return self._take(found.end())

    def read_line(self, timeout_s: float | None = None) -> str:
        """One reply, without its terminator and surrounding blanks."""
        line = self.read_until(self._read_end.encode("latin-1"), timeout_s).decode("latin-1")
        return line.removesuffix(self._read_end).strip()

    def read_exactly(self, count: int, timeout_s: float | None = None) -> bytes:
        started_s = time.monotonic()
        while len(self._unread) < count:
            self._receive(count - len(self._unread), None, started_s, timeout_s)
        return self._take(count)

    def read_waiting(self) -> bytes:
        """What a serial port or socket has sent unasked, if anything. Takes about 50 ms."""
        with self._named_failures("was lost"), suppress(TimeoutError):
            self._unread += self._transport.read(4096, None, 0.05)[0]
        return self._take(len(self._unread))

    def read_block(self, timeout_s: float | None = None) -> bytes:
        """The content of an IEEE 488.2 block (#, digits, count) or an HP one (#A, 16-bit count).

        Read by count, since the content may hold any byte.
        """
        header = self.read_exactly(2, timeout_s)
        if header == b"#A":
            count = int.from_bytes(self.read_exactly(2), "big")
        elif re.fullmatch(rb"#[1-9]", header) and (digits := self.read_exactly(header[1] - 48)).isdigit():
            count = int(digits)
        else:
            raise self.garbled(header + self._unread, "a binary block")
        if count > _LONGEST_REPLY:
            raise self.garbled(header + self._unread, "a block of a possible length")
        # GPIB on an old analyzer moves some 10 kB a second.
        content = self.read_exactly(count, self.settings.timeout_s + count / 10_000)
        # Where replies are messages, the next command drops a line feed that may or may not follow.
        if header != b"#A" and not self._transport.has_messages and (rest := self.read_until(b"\n").strip()):
            raise self.garbled(rest, "the end of a binary block")
        return content

    def query(self, command: str, timeout_s: float | None = None) -> str:
        self.write(command)
        return self.read_line(timeout_s)

    def query_number(self, command: str, timeout_s: float | None = None) -> float:
        return self.number(self.query(command, timeout_s))

    def number(self, reply: str) -> float:
        """The finite number that is the whole of `reply`."""
        if not _NUMBER.fullmatch(reply.strip()) or not isfinite(value := float(reply.replace(" ", ""))):
            raise self.garbled(reply, "a number")
        return value

    def identify(self, command: str, pattern: str) -> str:
        """The reply to `command`, which must hold `pattern` in any letter case."""
        reply = ""
        with suppress(LinkError):
            reply = self.query(command)
        if not re.search(pattern, reply, re.IGNORECASE):
            # A program that was killed may have left a reply behind, or the instrument waiting for a trigger.
            self.recover()
            reply = self.query(command)
        if not re.search(pattern, reply, re.IGNORECASE):
            raise self.wrong_instrument(reply)
        return reply

    def recover(self) -> bytes:
        """Reconnect a socket, clear a GPIB or LAN instrument, or let a serial line fall quiet.

        Returns what was thrown away, which may tell of a reset. A serial port is never reopened, so a very
        late reply can still come: follow with `synchronize` where the protocol allows.
        """
        discarded = self._forget()
        with self._named_failures("could not be reached again"):
            discarded += self._transport.reset()
        self._log("~", discarded)
        return discarded

    def synchronize(self, command: str, pattern: str) -> str:
        """Send a query whose reply is like no other, and drop every line before the one with `pattern`."""
        self.write(command)
        deadline_s = time.monotonic() + self.settings.timeout_s
        while not re.search(pattern, line := self.read_line(), re.IGNORECASE):
            if time.monotonic() > deadline_s:
                raise self.garbled(line, "its usual reply")
        return line

    def garbled(self, reply: str | bytes, expected: str) -> LinkError:
        """The error to raise for a reply to the last command that makes no sense."""
        error = LinkError(
            f"{self.name} answered {shown(self._command)} with {shown(reply)}, not {expected}. {self._remedy}"
        )
        error.answered = True
        return error

    def wrong_instrument(self, reply: str | bytes) -> InstrumentError:
        baud_rate = ", `baud_rate`" if serial_port(self.settings.resource) else ""
        return InstrumentError(
            f"{self.name} answered {shown(self._command)} with {shown(reply)}, so it seems to be another "
            f"instrument. Check `resource`{baud_rate} and `driver`."
        )

    def refused(self, reason: str, remedy: str, command: str | None = None) -> InstrumentError:
        """The error to raise when the instrument rejects a command, by default the last."""
        return InstrumentError(f"{self.name} refused {shown(command or self._command)}: {reason}. {remedy}")

    def close(self) -> None:
        self._transport.close()

    def _connect(self) -> Transport:
        settings = self.settings
        if (port := settings.prologix) and (address := gpib_address(settings.resource)):
            adapter = self._bench.shared(
                f"prologix {canonical(port)}", lambda: PrologixAdapter(port, settings)
            )
            return PrologixDevice(adapter, address)
        return open_transport(settings.resource, settings)

    def _receive(self, wanted: int, stop_byte: int | None, started_s: float, timeout_s: float | None) -> None:
        timeout_s = self.settings.timeout_s if timeout_s is None else timeout_s
        waited_s = time.monotonic() - started_s
        # The first wait keeps a round time-out, which spares the back end from setting it again.
        left_s = timeout_s - waited_s if waited_s > 0.01 else timeout_s
        with self._named_failures(f"was lost during {shown(self._command)}"):
            try:
                data, self._message_ended = self._transport.read(wanted, stop_byte, max(left_s, 0.001))
            except TimeoutError:
                data, left_s = b"", 0
        self._unread += data
        # Bytes that were already waiting are not late, however long this process was held up.
        if (left_s <= 0 and (not data or waited_s > 2 * timeout_s + 1)) or len(self._unread) > _LONGEST_REPLY:
            self._log("!", bytes(self._unread))
            what = f"sent only {shown(bytes(self._unread))} after" if self._unread else "did not answer"
            raise LinkError(
                f"{self.name} {what} {shown(self._command)} within {timeout_s:.3g} s. {self._remedy}"
            )

    def _take(self, count: int) -> bytes:
        data = bytes(self._unread[:count])
        del self._unread[:count]
        self._log("<", data)
        return data

    def _forget(self) -> bytes:
        unread = bytes(self._unread)
        self._unread.clear()
        self._message_ended = False
        return unread

    def _log(self, direction: str, data: bytes) -> None:
        """`wire_record.KINDS` explains the directions."""
        self._bench.log_wire(self.instrument, direction, data, self.address)

    @property
    def _remedy(self) -> str:
        resource = self.settings.resource
        if serial_port(resource):
            return "Check its power and cable, and `resource`, `baud_rate` and `driver`."
        if "GPIB" in resource.upper():
            return "Check its power and cable, the GPIB address in `resource`, and `driver`."
        return "Check that it is on and free for remote control, the address in `resource`, and `driver`."

    @contextmanager
    def _named_failures(self, what: str) -> Iterator[None]:
        try:
            yield
        except TransportUnusable as error:
            raise InstrumentError(f"{self.name} {what}: {error}") from error
        except OSError as error:
            self._log("#", str(error.strerror or error).encode())
            raise LinkError(f"{self.name} {what}: {error.strerror or error}. {self._remedy}") from error
