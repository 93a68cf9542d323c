"""What a run needs from whoever attends it."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Protocol


class Operator(Protocol):
    @property
    def prompts(self) -> bool:
        """False under --yes."""

    def tell(self, text: str) -> None: ...

    def warn(self, text: str) -> None: ...

    def ask(self, prompt: str) -> str: ...

    def progress(self, label: str, done: int, total: int) -> AbstractContextManager[Callable[[], None]]:
        """Shows progress while open, and gives the function that counts one more point."""
