"""The configuration keys of an instrument's connection."""

import re
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from polrange_drivers.settings import Section

_SERIAL_PORT = re.compile(r"COM\d+|\\\\\.\\\w+|/\S+|(socket|rfc2217)://\S+", re.IGNORECASE)
_VISA_NAME = re.compile(r"(TCPIP|GPIB|USB)\d*::\S+", re.IGNORECASE)
_SOCKET = re.compile(r"TCPIP\d*::(\S+)::(\d+)::SOCKET", re.IGNORECASE)
_GPIB = re.compile(r"GPIB\d*::(\d+)(?:::(\d+))?(?:::INSTR)?", re.IGNORECASE)


def serial_port(resource: str) -> str | None:
    """The name that pyserial knows, or None if this is no serial port."""
    if match := re.fullmatch(r"ASRL(.+?)(?:::INSTR)?", resource, re.IGNORECASE):
        return f"COM{match[1]}" if match[1].isdigit() else match[1]
    return resource if _SERIAL_PORT.fullmatch(resource) else None


def socket_address(resource: str) -> tuple[str, int] | None:
    """The host and port, or None if this is no socket."""
    return (match[1].strip("[]"), int(match[2])) if (match := _SOCKET.fullmatch(resource)) else None


def gpib_address(resource: str) -> str | None:
    """As a Prologix adapter takes it: secondary addresses count from 96."""
    if not (match := _GPIB.fullmatch(resource)) or int(match[1]) > 30:
        return None
    return str(int(match[1])) + (f" {int(match[2]) + 96}" if match[2] else "")


def canonical(resource: str) -> str:
    """One spelling for the names of one connection."""
    if port := serial_port(resource):
        return port if "/" in port else port.upper()
    name = re.sub(r"^([A-Z]+)0?::", r"\1::", resource.upper()).replace("::LOCALHOST::", "::127.0.0.1::")
    return name.removesuffix("::INSTR").removesuffix("::INST0")


class LinkSettings(Section):
    """Mixed into a driver's `Settings`, which may give `baud_rate` and the like its own defaults."""

    resource: str
    timeout_s: float = Field(default=5, gt=0, le=3600)
    """For one reply. Receivers add the time of the sweep."""
    visa_library: str = "@py"
    """"@py" is pyvisa-py; "@ivi" or a path is a vendor's VISA."""
    prologix: str | None = None
    """The serial port or LAN socket of the Prologix adapter that a GPIB `resource` is behind."""
    baud_rate: int = Field(default=9600, gt=0)
    serial_format: str = Field(default="8N1", pattern=r"^[78][NEO][12]$")
    flow_control: Literal["none", "rts_cts", "xon_xoff"] = "none"

    @field_validator("resource", "prologix")
    @classmethod
    def _is_an_address(cls, name: str | None) -> str | None:
        if name is None or serial_port(name := name.strip()):
            return name
        socket = _SOCKET.fullmatch(name)
        bad_socket = not 0 < int(socket[2]) < 65536 if socket else name.upper().endswith("SOCKET")
        if bad_socket or not _VISA_NAME.fullmatch(name):
            raise ValueError(
                "write an address such as TCPIP::HOST::5025::SOCKET, TCPIP::HOST::hislip0::INSTR, "
                "GPIB0::16::INSTR, COM3 or /dev/ttyUSB0"
            )
        # pyvisa takes these words in capitals only.
        return re.sub(r"^[a-z]+|::(socket|instr)$", lambda word: word[0].upper(), name, flags=re.IGNORECASE)

    @model_validator(mode="after")
    def _prologix_fronts_gpib(self) -> Self:
        if self.prologix and not gpib_address(self.resource):
            raise ValueError("with prologix, resource must be a GPIB address such as GPIB0::16::INSTR")
        if self.prologix and not (serial_port(self.prologix) or socket_address(self.prologix)):
            raise ValueError("prologix must be a serial port such as COM4, or TCPIP::HOST::1234::SOCKET")
        return self
