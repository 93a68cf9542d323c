"""What a run needs from whoever attends it."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Protocol

from polrange.acquisition.hardware.retry import Retrier
from polrange.notices import Notice


class Operator(Protocol):
    retrier: Retrier | None
    """Set once instruments are open, so that Ctrl-C at a prompt acts at once."""

    @property
    def present(self) -> bool:
        """False where there is no terminal in which to ask."""

    @property
    def prompts(self) -> bool:
        """False under --yes."""

    def tell(self, text: str) -> None: ...

    def warn(self, notice: Notice) -> None: ...

    def ask(self, prompt: str) -> str: ...

    def progress(self, label: str, done: int, total: int) -> AbstractContextManager[Callable[[], None]]:
        """Shows progress while open, and gives the function that counts one more point."""


def rf_state(is_off: bool) -> str:
    """What the operator is told before going near the antennas."""
    return "RF is off." if is_off else "RF is STILL ON: this receiver cannot switch it."
