"""Commands checked against an instrument's error queue, and arrays of numbers."""

import re

import numpy as np
from numpy.typing import NDArray

from polrange_drivers.link import Link, shown
from polrange_drivers.protocols import InstrumentError, LinkError

_DEEPEST_QUEUE = 128
# SCPI sends -113,"Undefined header"; an HP may send its code alone, and with an exponent.
_ERROR = re.compile(r"([-+]? *\d+(?:\.\d*)?(?:E[-+]?\d+)?)(?:[ ,].*)?", re.DOTALL | re.IGNORECASE)


class Commands:
    def __init__(self, link: Link, error_query: str) -> None:
        self._link = link
        self._error_query = error_query

    def send(self, *commands: str) -> None:
        """One at a time, so that an error names its cause."""
        for command in commands:
            self._link.write(command)
            if errors := self.errors():
                remedy = "Check `driver`, and the settings under [receiver] and [sweep] against its manual."
                raise self._link.refused(shown(errors[0]), remedy, command)

    def offer(self, command: str) -> bool:
        """Send a command that some models lack. True if it was taken."""
        self._link.write(command)
        return not self.errors()

    def errors(self) -> list[str]:
        """Empties the queue."""
        errors: list[str] = []
        while len(errors) < _DEEPEST_QUEUE:
            reply = self._link.query(self._error_query)
            if not (match := _ERROR.fullmatch(reply)):
                raise self._link.garbled(reply, "an error code")
            if self._link.number(match[1]) == 0:
                return errors
            errors.append(reply)
        raise InstrumentError(f"{self._link.name} keeps reporting {shown(errors[-1])}. See its screen.")

    def state(self, query: str) -> str:
        """The reply to `query`, unless an error such as a lost lock has put the last sweep in doubt."""
        if errors := self.errors():
            raise LinkError(f"{self._link.name} reported {shown(errors[0])} during a sweep. See its screen.")
        return self._link.query(query)

    def wait(self, command: str, timeout_s: float) -> None:
        """Send a command that is answered with 1 when it has finished."""
        if self._link.number(reply := self._link.query(command, timeout_s)) != 1:
            raise self._link.garbled(reply, "1")

    def floats(self, query: str, binary_type: str | None) -> NDArray[np.float64]:
        """A block of this numpy type, or with None a line of numbers and commas."""
        link = self._link
        if binary_type is None:
            return np.array([link.number(word) for word in link.query(query).split(",")])
        link.write(query)
        block = link.read_block()
        if not block or len(block) % np.dtype(binary_type).itemsize:
            raise link.garbled(block, "a block of whole numbers")
        # A damaged block may hold a signalling NaN.
        with np.errstate(invalid="ignore"):
            return np.frombuffer(block, binary_type).astype(np.float64)

    def trace(self, query: str, binary_type: str | None) -> NDArray[np.complex128]:
        parts = self.floats(query, binary_type)
        if parts.size % 2:
            raise self._link.garbled(f"{parts.size} numbers", "real and imaginary pairs")
        return parts.view(np.complex128)
