"""Finding a zero that was lost while polrange was not running.

Most drivers can tell that their controller has restarted. For the others there is one sign: a controller
that restarts usually counts from 0. So the campaign's folder keeps a list of the axes that are not at 0.
"""

import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from polrange.acquisition.hardware.retry import Retrier
from polrange.acquisition.hardware.supervisor import Supervisor
from polrange.storage.whole_file import whole_file
from polrange_drivers.zero import confirm_position

RECORD_NAME = ".polrange-axes.json"


class ZeroCheck:
    def __init__(self, folder: Path | None, ask: Callable[[str], str], retrier: Retrier) -> None:
        self._path = folder / RECORD_NAME if folder else None
        self._ask, self._retrier = ask, retrier
        self._away_from_zero: dict[str, str] = {}
        """The identity of each such axis, by its name."""
        if self._path:
            with suppress(OSError, ValueError, KeyError, TypeError):
                self._away_from_zero = dict(json.loads(self._path.read_bytes())["away_from_zero"])

    def doubt(self, axis: Supervisor, position: float) -> str:
        """A sentence that says why this position may be wrong, or nothing."""
        doubt: str | None = getattr(axis.positioner, "zero_doubt", None)
        if doubt is None:
            was_away = self._away_from_zero.get(axis.name) == axis.positioner.identity
            if was_away and _at_zero(axis, position):
                doubt = (
                    "It is at position 0, but polrange left it elsewhere. Its controller may have restarted."
                )
        return f"The zero of {axis.name} may be lost. {doubt}" if doubt else ""

    def confirm(self, axis: Supervisor, position: float) -> None:
        """Call before the first move. Raises MotionFault if the zero is in doubt and nobody confirms it."""
        positioner = axis.positioner
        if doubt := self.doubt(axis, position):
            confirm_position(self._ask, axis.settings, doubt, position)
            if accept_zero := getattr(positioner, "accept_zero", None):
                self._retrier.attempt(accept_zero, positioner.recover)
        if getattr(positioner, "zero_doubt", None) is None:
            axis.on_position = lambda position: self._note(axis, position)
            self._note(axis, position)

    def _note(self, axis: Supervisor, position: float) -> None:
        identity = None if _at_zero(axis, position) else axis.positioner.identity
        if not self._path or self._away_from_zero.get(axis.name) == identity:
            return
        if identity is None:
            del self._away_from_zero[axis.name]
        else:
            self._away_from_zero[axis.name] = identity
        # A full disk must not keep an axis from being watched or stopped.
        with suppress(OSError), whole_file(self._path, overwrite=True) as file:
            file.write(json.dumps({"away_from_zero": self._away_from_zero}).encode())


def _at_zero(axis: Supervisor, position: float) -> bool:
    return abs(position) <= axis.settings.tolerance_deg
