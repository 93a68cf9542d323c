"""The operator at a terminal: prompts, notes and the progress bar, all on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from polrange import windows
from polrange.acquisition.hardware.retry import Retrier
from polrange.errors import Interrupted
from polrange.notices import Notice
from polrange.presentation.text import printable, warning_line


def has_terminal() -> bool:
    return sys.stdin is not None and sys.stdin.isatty() and not windows.input_is_nul()


class Terminal:
    def __init__(self, prompts: bool, quiet: bool = False, warns: bool = True) -> None:
        """`quiet` leaves only the progress bar, and the warnings if it `warns`."""
        self._warns = warns
        self.prompts = prompts
        self.notices: list[Notice] = []
        self.retrier: Retrier | None = None
        self._quiet = quiet
        self._bar: Progress | None = None

    @property
    def present(self) -> bool:
        return has_terminal()

    def tell(self, text: str) -> None:
        if not self._quiet:
            _show(f"{printable(text)}\n")

    def warn(self, notice: Notice) -> None:
        self.notices.append(notice)
        if self._warns:
            _show(f"{warning_line(notice)}\n")

    def ask(self, prompt: str) -> str:
        assert self.retrier
        if self._bar:
            self._bar.stop()
        _discard_typeahead()
        with self.retrier.interruptible():
            _show(printable(prompt))
            answer = sys.stdin.readline()
        if not answer:
            raise Interrupted("Interrupted: the input was closed.")
        if self._bar:
            self._bar.start()
        return answer.rstrip("\r\n")

    @contextmanager
    def progress(self, label: str, done: int, total: int) -> Iterator[Callable[[], None]]:
        if not sys.stderr.isatty():
            yield lambda: None
            return
        columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
        self._bar = bar = Progress(
            *columns,
            TimeRemainingColumn(),
            TextColumn("left"),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
            # Drawing competes with time-stamping, and rows end in pauses that a short average would follow.
            refresh_per_second=2,
            speed_estimate_period=600,
        )
        task = bar.add_task(label, completed=done, total=total)
        try:
            with bar:
                yield lambda: bar.advance(task)
        finally:
            self._bar = None


def _show(text: str) -> None:
    # A terminal that has gone away must not keep the axes from being stopped or the file from being closed.
    with suppress(OSError):
        sys.stderr.write(text)
        sys.stderr.flush()


def _discard_typeahead() -> None:
    """An Enter pressed during an hour's scan must not answer for a remount that has not happened."""
    windows.discard_typed_keys()
    if sys.platform != "win32":
        import termios

        with suppress(termios.error, OSError):
            termios.tcflush(sys.stdin, termios.TCIFLUSH)
