"""What a campaign's folder holds, and which antennas its records say are on the axes.

File times play no part, since a copy changes them. Each run leaves a small note of the scan whose antennas
it left mounted. The note says "unknown" from the moment that an operator is asked to change anything, until
the next scan's file exists.
"""

import json
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from polrange.errors import PolrangeError
from polrange.storage.run_record import RunRecord
from polrange.storage.scan_file import Scan, hdf5_files_in, load_scan
from polrange.storage.through import load_through, throughs_in
from polrange.storage.whole_file import whole_file

NOTE_NAME = ".polrange-mounted.json"
# A resume that corrects by more than this has seen another gain, which an earlier through does not have.
_GAIN_STEP_DB = 0.05


@dataclass(frozen=True)
class Folder:
    path: Path
    scans: list[Scan]
    """In the order in which they were begun."""
    unreadable: dict[Path, str]
    """What is wrong with any other HDF5 file."""

    @staticmethod
    def read(path: Path) -> "Folder":
        scans, unreadable = [], {}
        for file in hdf5_files_in(path):
            try:
                scans.append(load_scan(file))
            except (PolrangeError, OSError) as error:
                unreadable[file] = str(error)
        return Folder(path, sorted(scans, key=_begun), unreadable)

    @property
    def acquired(self) -> list[Scan]:
        return [scan for scan in self.scans if scan.header.run.request and scan.header.run.zero_offsets]

    @property
    def is_fresh(self) -> bool:
        """True if polrange has never had anything mounted here."""
        return not self.acquired and not (self.path / NOTE_NAME).exists()

    def mounted(self) -> Scan | None:
        """The scan whose antennas are on the axes. None if that is in any doubt."""
        try:
            note = json.loads((self.path / NOTE_NAME).read_bytes())
            return next((scan for scan in self.acquired if _identity(scan) == note), None)
        except FileNotFoundError:
            if not self.acquired:
                return None
            *earlier, latest = self.acquired
            # An earlier scan may have been resumed after the latest was begun.
            unclear = any(_begun(one) == _begun(latest) or one.resume_gain is not None for one in earlier)
            return None if unclear else latest
        except (OSError, ValueError, RecursionError):
            return None

    def numbered(self, run: RunRecord) -> RunRecord:
        """The record for the next file, with its place among the scans and throughs."""
        earlier = [(scan.header.run, _saw_gain_step(scan)) for scan in self.scans]
        for path in throughs_in(self.path):
            with suppress(PolrangeError):
                earlier.append((load_through(path).run, False))
        return replace(
            run,
            sequence=1 + max((one.sequence or 0 for one, _ in earlier), default=0),
            gain_steps=max(((one.gain_steps or 0) + stepped for one, stepped in earlier), default=0),
        )


def note_mounted(folder: Path, scan: Scan | None) -> None:
    """None says that what is on the axes is not known."""
    with whole_file(folder / NOTE_NAME, overwrite=True) as file:
        file.write(json.dumps(scan and _identity(scan)).encode())


def _identity(scan: Scan) -> list[str | int | None]:
    """Not its name, which a user may change."""
    return [scan.transmit, scan.receive, scan.header.run.sequence, str(scan.header.run.created)]


def _begun(scan: Scan) -> tuple[int, datetime]:
    return scan.header.run.sequence or 0, scan.header.run.created or datetime.min.replace(tzinfo=UTC)


def _saw_gain_step(scan: Scan) -> bool:
    gain = scan.resume_gain
    return gain is not None and abs(20 * np.log10(np.median(abs(gain)))) > _GAIN_STEP_DB
