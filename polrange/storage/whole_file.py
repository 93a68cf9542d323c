"""Writing a file so that it appears whole or not at all: as a hidden draft first, then under its name."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from io import BufferedRandom
from itertools import chain, count
from pathlib import Path
from typing import TypeVar

from polrange.errors import PolrangeError

_Result = TypeVar("_Result")
_DRAFT_SUFFIX = ".part"
# On Windows a virus scanner or a sync client holds each new file for a moment.
_PAUSES_S = (0.05, 0.1, 0.25, 0.5, 1.0, 1.0, 2.0, 2.0, 3.0)


def patiently(action: Callable[[], _Result]) -> _Result:
    """Do something to a file. If another program holds it, keep trying for about ten seconds."""
    for pause_s in _PAUSES_S:
        try:
            return action()
        except PermissionError:
            time.sleep(pause_s)
    return action()


class Draft:
    """A file that is not yet under its own name. It may be opened several times before it is published."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._hidden = path.with_name(f".{path.name[-100:]}.{os.getpid()}{_DRAFT_SUFFIX}")
        self._made = False

    @contextmanager
    def opened(self) -> Iterator[BufferedRandom]:
        """For reading and writing. What was written is on the disk when the block ends."""
        file = patiently(lambda: self._hidden.open("r+b")) if self._made else self._hidden.open("w+b")
        self._made = True
        with file:
            yield file
            file.flush()
            os.fsync(file.fileno())

    def publish(self, overwrite: bool = False) -> None:
        if overwrite:
            patiently(lambda: self._hidden.replace(self.path))
            return
        try:
            # Unlike a rename, a link can never replace a file.
            os.link(self._hidden, self.path)
        except OSError:
            if self.path.exists():
                raise PolrangeError(
                    f"{self.path} has appeared meanwhile, and is kept. Run the command again."
                ) from None
            # FAT and some network disks have no links.
            patiently(lambda: self._hidden.rename(self.path))

    def discard(self) -> None:
        """Remove the hidden name. If that fails, no harm is done, so it is no error."""
        with suppress(OSError):
            patiently(lambda: self._hidden.unlink(missing_ok=True))


@contextmanager
def whole_file(path: Path, overwrite: bool = False) -> Iterator[BufferedRandom]:
    """A file to write, which gets its name only if the block ends without an error."""
    draft = Draft(path)
    try:
        with draft.opened() as file:
            yield file
        draft.publish(overwrite)
    finally:
        draft.discard()


def unused_path(path: Path, joint: str) -> Path:
    """This path if it is free, or else with `joint` and 2, 3 and so on before its suffix."""
    numbered = (path.with_stem(f"{path.stem}{joint}{number}") for number in count(2))
    return next(one for one in chain([path], numbered) if not one.exists())


def remove_scan_drafts(folder: Path) -> None:
    """Remove the drafts that a killed run left. Call only while holding the campaign's lock."""
    for path in folder.glob(f".*.h5*{_DRAFT_SUFFIX}"):
        with suppress(OSError):
            path.unlink()
