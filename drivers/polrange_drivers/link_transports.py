"""Bytes to and from an instrument, over a socket, pyvisa, pyserial or a Prologix adapter.

Failures are OSError where another try may help, and TransportUnusable where it cannot. pyvisa and
pyserial are imported on use, because loading a configuration imports this module.
"""

import re
import select
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any, Protocol

from polrange_drivers.link_settings import LinkSettings, serial_port, socket_address

_CHUNK = 100_003
_POLL_S = 0.05
_QUIET_S = 0.15
_HUNG_UP = "the other end closed the connection"


class TransportUnusable(Exception):
    """The text gives the cause and the remedy."""


class Transport(Protocol):
    has_messages: bool
    """True where a new command voids the rest of the last reply, as on GPIB."""

    def write(self, data: bytes) -> None: ...

    def read(self, wanted: int, stop_byte: int | None, timeout_s: float) -> tuple[bytes, bool]:
        """Some bytes, maybe none or more than wanted, and whether they end a message."""

    def reset(self) -> bytes:
        """Drop what is under way, and return whatever of it was seen."""

    def close(self) -> None: ...


def open_transport(resource: str, settings: LinkSettings) -> Transport:
    if port := serial_port(resource):
        return SerialPort(port, settings)
    if address := socket_address(resource):
        return TcpSocket(address, settings)
    return VisaInstrument(resource, settings)


def drain(transport: Transport, limit_s: float) -> bytes:
    """Read until the line falls quiet."""
    seen = b""
    started_s = heard_s = time.monotonic()
    while time.monotonic() - heard_s < _QUIET_S and time.monotonic() - started_s < limit_s + _QUIET_S:
        if data := transport.read(4096, None, _POLL_S)[0]:
            seen, heard_s = seen + data, time.monotonic()
    return seen


class SerialPort:
    """Opened once only: opening resets an Arduino, which loses its zero and drops its load."""

    has_messages = False

    def __init__(self, port: str, settings: LinkSettings) -> None:
        self._timeout_s = settings.timeout_s
        try:
            import serial
        except ImportError:
            raise TransportUnusable("pyserial is missing. Run `pip install pyserial`.") from None
        bits, parity, stop_bits = tuple(settings.serial_format)
        try:
            self._port = serial.serial_for_url(
                port,
                baudrate=settings.baud_rate,
                bytesize=int(bits),
                parity=parity,
                stopbits=int(stop_bits),
                rtscts=settings.flow_control == "rts_cts",
                xonxoff=settings.flow_control == "xon_xoff",
                # Fixed, because each change sets the whole port up again.
                timeout=_POLL_S,
                # pyserial's RFC 2217 client has no write time-out.
                write_timeout=None if port.startswith("rfc2217") else settings.timeout_s,
                exclusive=True,
            )
        except Exception as error:  # termios has an error type of its own
            raise TransportUnusable(
                f"{error}. Check the port's name (`python -m serial.tools.list_ports` lists them), that no "
                "other program has it open, and on Linux that you are in the dialout group."
            ) from error

    def write(self, data: bytes) -> None:
        with self._still_plugged_in():
            self._port.write(data)

    def read(self, wanted: int, stop_byte: int | None, timeout_s: float) -> tuple[bytes, bool]:
        with self._still_plugged_in():
            return self._port.read(max(self._port.in_waiting, wanted if stop_byte is None else 1)), False

    def reset(self) -> bytes:
        return drain(self, self._timeout_s)

    def close(self) -> None:
        with suppress(OSError):
            self._port.close()

    @contextmanager
    def _still_plugged_in(self) -> Iterator[None]:
        from serial import SerialTimeoutException

        try:
            yield
        except SerialTimeoutException:
            raise
        except OSError as error:
            raise TransportUnusable(
                f"the port is gone ({error}). Check the cable and power, then start again."
            ) from error


class VisaInstrument:
    """GPIB, VXI-11, HiSLIP or USB: replies have an end mark, and a device clear drops them."""

    has_messages = True

    def __init__(self, resource: str, settings: LinkSettings) -> None:
        self._name = resource
        self._timeout_s = settings.timeout_s
        try:
            import pyvisa

            self._manager = pyvisa.ResourceManager(settings.visa_library)
        except (ImportError, OSError, ValueError) as error:
            raise TransportUnusable(
                f"the VISA library '{settings.visa_library}' could not be loaded. Install NI-VISA, Keysight "
                "IO Libraries or R&S VISA, or for '@py' run `pip install pyvisa pyvisa-py`."
            ) from error
        self._session: Any = None
        self._open()

    def write(self, data: bytes) -> None:
        with self._failures_as_os_errors():
            self._set(self._timeout_s, self._stop_byte)
            self._session.write_raw(data)

    def read(self, wanted: int, stop_byte: int | None, timeout_s: float) -> tuple[bytes, bool]:
        data, status = self._read(_CHUNK, stop_byte, timeout_s)
        if status == "error_timeout":
            # A part of the reply may have been lost with it, so reading on would give a wrong one.
            raise TimeoutError
        # A stop byte may be only part of the terminator, so it does not count as the end.
        return data, bool(data) and data[-1] != stop_byte and status != "success_max_count_read"

    def reset(self) -> bytes:
        if self._name.startswith("TCPIP"):
            self.close()
            self._open()
        try:
            with self._failures_as_os_errors():
                self._set(self._timeout_s, None)
                self._session.clear()
        except OSError:
            if not self._name.startswith("USB"):
                raise
            # pyvisa-py has no device clear on USB.
            return self._read(_CHUNK, None, _QUIET_S)[0]
        return b""

    def close(self) -> None:
        session, self._session = self._session, None
        if session is not None:
            with suppress(Exception):
                session.close()

    def _open(self) -> None:
        try:
            # pyvisa-py's HiSLIP prints a remark, and standard output is for results.
            with redirect_stdout(None):
                self._session = self._manager.open_resource(self._name, open_timeout=_ms(self._timeout_s))
        except Exception as error:  # pyvisa-py raises plain Exception too
            if self._name.startswith(("GPIB", "USB")) and re.search(
                "install|no class", str(error), re.IGNORECASE
            ):
                raise TransportUnusable(_NO_GPIB if self._name.startswith("GPIB") else _NO_USB) from error
            raise OSError(_first_line(error)) from error
        self._session_timeout_ms = 0
        self._stop_byte: int | None = None

    def _set(self, timeout_s: float, stop_byte: int | None) -> None:
        if self._session is None:
            raise OSError("the connection is closed")
        if _ms(timeout_s) != self._session_timeout_ms:
            self._session.timeout = self._session_timeout_ms = _ms(timeout_s)
        if stop_byte != self._stop_byte:
            self._session.read_termination = None if stop_byte is None else chr(stop_byte)
            self._stop_byte = stop_byte

    def _read(self, count: int, stop_byte: int | None, timeout_s: float) -> tuple[bytes, str]:
        """One low-level read. pyvisa's own would ask for more after a reply that just fills a chunk."""
        from pyvisa.constants import StatusCode
        from pyvisa.errors import VisaIOError

        with self._failures_as_os_errors():
            self._set(timeout_s, stop_byte)
            session = self._session
            try:
                with session.ignore_warning(StatusCode.success_max_count_read):
                    data, status = session.visalib.read(session.session, count)
            except VisaIOError as error:
                if error.error_code != StatusCode.error_timeout:
                    raise
                return b"", "error_timeout"
            return bytes(data), StatusCode(status).name

    @contextmanager
    def _failures_as_os_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError:
            raise
        except Exception as error:  # each back end has its own types, down to EOFError and RuntimeError
            raise OSError(_first_line(error)) from error


class TcpSocket:
    """A plain stream. Only a new connection is sure to leave a late reply behind.

    It needs no VISA. On Windows, pyvisa-py cannot tell a refused connection from a silent one.
    """

    has_messages = False

    def __init__(self, address: tuple[str, int], settings: LinkSettings) -> None:
        self._address = address
        self._timeout_s = settings.timeout_s
        self._open()

    def write(self, data: bytes) -> None:
        if self._has_data(0) and not self._socket.recv(1, socket.MSG_PEEK):
            raise OSError(_HUNG_UP)
        self._socket.sendall(data)

    def read(self, wanted: int, stop_byte: int | None, timeout_s: float) -> tuple[bytes, bool]:
        # In short waits, so that Ctrl-C is seen on Windows.
        if not self._has_data(_POLL_S):
            return b"", False
        if not (data := self._socket.recv(_CHUNK)):
            raise OSError(_HUNG_UP)
        return data, False

    def reset(self) -> bytes:
        self.close()
        self._open()
        return b""

    def close(self) -> None:
        self._socket.close()

    def _open(self) -> None:
        try:
            self._socket = socket.create_connection(self._address, self._timeout_s)
        except ConnectionRefusedError as error:
            raise OSError(error.errno, "nothing accepts connections there") from error
        except UnicodeError as error:
            raise TransportUnusable("that is not the name of a host. Check `resource`.") from error
        # Without this, each write that follows a write waits 40 to 200 ms.
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _has_data(self, wait_s: float) -> bool:
        if self._socket.fileno() < 0:
            raise OSError("the connection is closed")
        return bool(select.select([self._socket], [], [], wait_s)[0])


class PrologixAdapter:
    """One adapter, shared by the addresses behind it.

    pyvisa-py's own support asks for a reply once and waits 50 ms, which no sweep fits in.
    """

    _WAIT_S = 3.0
    """The longest that it can listen. A sweep that ends between two waits is stamped up to 0.2 s late."""
    _REPEAT_S = 0.5
    # A line feed marks the end of each reply, whether or not the instrument sends its own.
    _SET_UP = (
        b"++savecfg 0\n++mode 1\n++auto 0\n++eos 3\n++eoi 1\n++eot_enable 1\n++eot_char 10\n"
        b"++read_tmo_ms %d\n" % (1000 * _WAIT_S)
    )

    def __init__(self, resource: str, settings: LinkSettings) -> None:
        self._timeout_s = settings.timeout_s
        usb = {"baud_rate": 115200, "serial_format": "8N1", "flow_control": "none"}
        self._line = open_transport(resource, settings.model_copy(update=usb))
        try:
            self._set_up()
        except BaseException:
            self.close()
            raise

    def write(self, address: str, data: bytes) -> None:
        self._line.write(self._select(address) + re.sub(rb"[\r\n\x1b+]", b"\x1b\\g<0>", data) + b"\n")
        self._reply_begun = False
        self._listening_until_s = 0.0

    def read(self, address: str, wanted: int, stop_byte: int | None) -> bytes:
        if time.monotonic() > self._listening_until_s:
            self._line.write(self._select(address) + b"++read eoi\n")
            self._keep_listening()
        data = self._line.read(wanted, stop_byte, _POLL_S)[0]
        if not self._reply_begun:
            # What is left of the last reply's ending.
            data = data.lstrip(b"\r\n")
        if data:
            self._reply_begun = True
            self._keep_listening()
        return data

    def clear(self, address: str) -> None:
        self._line.reset()
        self._set_up()
        self._line.write(self._select(address) + b"++clr\n")

    def close(self) -> None:
        self._line.close()

    def _set_up(self) -> None:
        self._address = ""
        self._reply_begun = False
        self._listening_until_s = 0.0
        deadline_s = time.monotonic() + self._timeout_s + self._WAIT_S
        seen, tries, repeat_s = b"", 0, 0.0
        while not re.search(rb"(?i)(prologix|gpib)[^\n]*\n", seen):
            if time.monotonic() > deadline_s:
                raise OSError("no Prologix adapter answered '++ver'")
            # An AR488 clone restarts when its port is opened, and hears nothing meanwhile.
            if time.monotonic() > repeat_s:
                # The version comes after anything that the adapter still had to pass on.
                self._line.write(b"\n" + self._SET_UP + b"++ver\n")
                tries, repeat_s = tries + 1, time.monotonic() + self._REPEAT_S
            seen = seen[-200:] + self._line.read(4096, ord("\n"), _POLL_S)[0]
        if tries > 1:
            drain(self._line, self._timeout_s)

    def _select(self, address: str) -> bytes:
        changed, self._address = address != self._address, address
        return f"++addr {address}\n".encode() if changed else b""

    def _keep_listening(self) -> None:
        # With a margin: asking again while a reply is on its way would be a query error.
        self._listening_until_s = time.monotonic() + self._WAIT_S + 0.2


class PrologixDevice:
    has_messages = True

    def __init__(self, adapter: PrologixAdapter, address: str) -> None:
        self._adapter = adapter
        self._address = address

    def write(self, data: bytes) -> None:
        self._adapter.write(self._address, data)

    def read(self, wanted: int, stop_byte: int | None, timeout_s: float) -> tuple[bytes, bool]:
        return self._adapter.read(self._address, wanted, stop_byte), False

    def reset(self) -> bytes:
        self._adapter.clear(self._address)
        return b""

    def close(self) -> None:
        """The bench closes the adapter."""


_NO_GPIB = (
    'no GPIB back end is installed. Install the card maker\'s VISA and set visa_library = "@ivi", or its '
    "driver (linux-gpib on Linux) and `pip install gpib-ctypes`; for a Prologix adapter, set `prologix`."
)
_NO_USB = (
    'no USB back end is installed. Install a vendor\'s VISA and set visa_library = "@ivi", or libusb and '
    "`pip install pyusb`."
)


def _ms(duration_s: float) -> int:
    return max(1, round(duration_s * 1000))


def _first_line(error: Exception) -> str:
    return (str(error).strip() or type(error).__name__).splitlines()[0].rstrip(".")
