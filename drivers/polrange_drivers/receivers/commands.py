"""Commands checked against an instrument's error queue, and arrays of numbers."""

import re
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from polrange_drivers.link import Link, shown
from polrange_drivers.protocols import InstrumentError, LinkError, ProtectiveTrip

_DEEPEST_QUEUE = 128
# SCPI sends -113,"Undefined header"; an HP may send its code alone, and with an exponent.
_ERROR = re.compile(r"([-+]? *\d+(?:\.\d*)?(?:E[-+]?\d+)?)(?:[ ,].*)?", re.DOTALL | re.IGNORECASE)
# The codes differ between makers and models, but the words do not.
_TRIP = re.compile(r"overload|power (is |was )?(reduced|trip)|turning off (the )?RF", re.IGNORECASE)


def trip(link: Link, what: str) -> ProtectiveTrip:
    return ProtectiveTrip(
        f"{link.name} {what}. RF is left off. Find the cause, such as too much power or an amplifier, and "
        "remove it. Then run the command again."
    )


class Commands:
    def __init__(self, link: Link, error_query: str, errors_have_codes: bool = True) -> None:
        self._errors_have_codes = errors_have_codes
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

    def answers(self, ask: Callable[[], object]) -> bool:
        """Try a query that some models lack. Those send no reply, and queue an error."""
        try:
            ask()
        except LinkError:
            self._link.recover()
            if not self.errors():
                raise
            return False
        return True

    def errors(self) -> list[str]:
        """Empties the queue. Raises ProtectiveTrip if it tells of an overload, however old."""
        errors: list[str] = []
        while self._is_error(reply := self._link.query(self._error_query)):
            errors.append(reply)
            if len(errors) == _DEEPEST_QUEUE:
                raise InstrumentError(f"{self._link.name} keeps reporting {shown(reply)}. See its screen.")
        if overload := next(filter(_TRIP.search, errors), None):
            raise trip(self._link, f"reported {shown(overload)}")
        return errors

    def require_no_errors(self) -> None:
        """An error such as a lost lock puts the last sweep in doubt."""
        if errors := self.errors():
            raise LinkError(f"{self._link.name} reported {shown(errors[0])} during a sweep. See its screen.")

    def _is_error(self, reply: str) -> bool:
        if match := _ERROR.fullmatch(reply):
            return self._link.number(match[1]) != 0
        if self._errors_have_codes or not reply.isascii():
            raise self._link.garbled(reply, "an error code")
        return "no error" not in reply.lower()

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
