"""All that is particular to Windows. On other systems each function here does nothing."""

import _thread
import ctypes
import errno
import io
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

_STANDARD_INPUT = -10
# The window is closed, the user logs off, the PC shuts down.
_ENDING_EVENTS = (2, 5, 6)
# Windows ends the process about five seconds after such an event.
_ORDERLY_STOP_S = 1.5
_LAST_RESORT_S = 3.2
_UNTIL_CHANGED, _STAY_AWAKE = 0x80000000, 0x1
_QUICK_EDIT, _EXTENDED_FLAGS = 0x40, 0x80
_READ_AND_WRITE, _SHARE_ALL, _OPEN_EXISTING = 0xC0000000, 0x3, 3
_ConsoleHandler = getattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE)(ctypes.c_int, ctypes.c_uint32)

kernel32: Any = None
if sys.platform == "win32":
    kernel32 = ctypes.WinDLL("kernel32")
    kernel32.GetStdHandle.restype = kernel32.CreateFileW.restype = ctypes.c_void_p


@contextmanager
def protected_run(emergency_stops: Sequence[Callable[[], object]]) -> Iterator[None]:
    """While instruments are open: stay awake, ignore clicks, and stop safely if the window is closed.

    Closing the window acts as Ctrl-C. If the block has not ended soon after, as in a long sweep, each of
    `emergency_stops` is called in a thread of its own. The caller may add to that list at any time.
    """
    if kernel32 is None:
        yield
        return
    ended = threading.Event()

    def on_console_event(event: int) -> bool:
        if event not in _ENDING_EVENTS:
            return False
        # This runs in another thread, and the process ends as soon as it returns.
        _thread.interrupt_main()
        if not ended.wait(_ORDERLY_STOP_S):
            for stop in emergency_stops:
                threading.Thread(target=_ignoring_errors, args=(stop,), daemon=True).start()
            ended.wait(_LAST_RESORT_S)
        return True

    handler = _ConsoleHandler(on_console_event)
    with ExitStack() as undo:
        kernel32.SetConsoleCtrlHandler(handler, True)
        undo.callback(kernel32.SetConsoleCtrlHandler, handler, False)
        kernel32.SetThreadExecutionState(ctypes.c_uint32(_UNTIL_CHANGED | _STAY_AWAKE))
        undo.callback(kernel32.SetThreadExecutionState, ctypes.c_uint32(_UNTIL_CHANGED))
        _switch_off_quick_edit(undo)
        # First of all, since Windows lets no handler be removed while it runs.
        undo.callback(ended.set)
        yield


def _switch_off_quick_edit(undo: ExitStack) -> None:
    """In QuickEdit mode, a click in the window holds the program at its next output, with RF on."""
    # CONIN$ is the window's keyboard, even where standard input comes from a file.
    access = ctypes.c_uint32(_READ_AND_WRITE)
    console = ctypes.c_void_p(
        kernel32.CreateFileW("CONIN$", access, _SHARE_ALL, None, _OPEN_EXISTING, 0, None)
    )
    if (mode := _console_mode(console)) is not None:
        undo.callback(kernel32.CloseHandle, console)
        kernel32.SetConsoleMode(console, (mode | _EXTENDED_FLAGS) & ~_QUICK_EDIT)
        undo.callback(kernel32.SetConsoleMode, console, mode | _EXTENDED_FLAGS)


def _console_mode(handle: ctypes.c_void_p) -> int | None:
    mode = ctypes.c_uint32()
    return mode.value if kernel32.GetConsoleMode(handle, ctypes.pointer(mode)) else None


def _ignoring_errors(action: Callable[[], object]) -> None:
    with suppress(Exception):
        action()


def input_is_nul() -> bool:
    """`isatty` is true for NUL as well, though nobody can type there."""
    if kernel32 is None:
        return False
    return _console_mode(ctypes.c_void_p(kernel32.GetStdHandle(_STANDARD_INPUT))) is None


def discard_typed_keys() -> None:
    if kernel32 is not None:
        kernel32.FlushConsoleInputBuffer(ctypes.c_void_p(kernel32.GetStdHandle(_STANDARD_INPUT)))


class _Pipe(io.RawIOBase):
    """Windows reports a closed pipe as an invalid argument. This gives it its usual name."""

    def __init__(self, stream: io.TextIOWrapper) -> None:
        self._stream = stream
        self._raw: Any = getattr(stream.buffer, "raw", stream.buffer)

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._stream.fileno()

    def write(self, data: Any) -> int:
        try:
            return int(self._raw.write(data))
        except OSError as error:
            if error.errno == errno.EINVAL:
                raise BrokenPipeError(errno.EPIPE, "Broken pipe") from error
            raise


def naming_closed_pipes(stream: io.TextIOWrapper) -> io.TextIOWrapper:
    """A redirected output stream that raises BrokenPipeError once its reader has gone."""
    if kernel32 is None:
        return stream
    return io.TextIOWrapper(io.BufferedWriter(_Pipe(stream)), stream.encoding, line_buffering=True)


def with_quoted_folders(arguments: Sequence[str]) -> list[str]:
    r"""Repair `"C:\my scans\" --yes`, which arrives as one argument: Windows reads \" as a quote mark."""
    repaired = []
    for argument in arguments:
        start, quote, rest = argument.partition('"')
        folder = start.partition("=")[2] if start.startswith("--") else start
        is_folder = folder and ("\\" in folder or Path(folder).is_dir())
        if kernel32 is not None and quote and is_folder and rest[:1] in ("", " "):
            repaired += [start, *rest.replace('"', "").split()]
        else:
            repaired.append(argument)
    return repaired
