"""Writing a scan file point by point, so that a kill at any moment leaves a file that opens.

HDF5 lays the file out once, under another name. From then on values go straight to their places in the
contiguous datasets: no metadata changes, and no HDF5 lock keeps a reader out.
"""

import os
import time
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import ArrayLike

from polrange.analysis.arrays import Complexes, Floats, Indices, Mask
from polrange.errors import PolrangeError
from polrange.limits import check_scan_size
from polrange.storage.scan_layout import Outcome, ScanHeader, allocate, lay_out
from polrange.storage.whole_file import Draft, patiently

CHECK_PLACES = 4
_RESUMES = 16
_LOG_BYTES = 32_768
# Retries cannot crowd out the lines that say how each run ended.
_LOG_RESERVE_BYTES = 8_192
_LONGEST_LINE = 400
_SYNC_S = 1.0


def scan_bytes(points: int, frequencies: int) -> int:
    """A little more than an acquired file takes."""
    return 8 * frequencies * (points + CHECK_PLACES + _RESUMES + 2) + 41 * points + 4 * _LOG_BYTES


class ScanDraft:
    """A scan file allocated in full before anything moves, but not yet under its own name."""

    def __init__(
        self,
        path: Path,
        header: ScanHeader,
        point_members: tuple[str, ...],
        sweep_fraction: Floats | None = None,
    ) -> None:
        check_scan_size(header.phi_deg.size * header.chi_deg.size, header.frequency_hz.size, str(path))
        self._draft = Draft(path)
        try:
            with self._draft.opened() as raw, h5py.File(raw, "w") as file:
                lay_out(file, header, point_members)
                _lay_out_records(file, sweep_fraction)
        except (OSError, RuntimeError) as error:
            self.discard()
            raise PolrangeError(
                f"{path} could not be made: {error}. Free some disk space, or use another folder."
            ) from error

    def publish(
        self, attributes: Mapping[str, object], check_rolls_deg: Floats, check_voltage: Complexes
    ) -> None:
        """Add what mounting and the pre-scan check have shown, and give the file its name."""
        with self._draft.opened() as raw, h5py.File(raw, "r+") as file:
            file.attrs.update(attributes)
            file["check_phi_deg"][:], file["check_chi_deg"][:] = check_rolls_deg.T
            file["check_voltage"][:] = check_voltage
        self._draft.publish()
        self.discard()

    def discard(self) -> None:
        self._draft.discard()


def _lay_out_records(file: h5py.File, sweep_fraction: Floats | None) -> None:
    for name, size in (("check", CHECK_PLACES), ("resume", _RESUMES)):
        file.create_dataset(name, data=np.arange(1, size + 1, dtype=np.uint8)).make_scale(name)
    allocate(file, "check_phi_deg", ("check",), np.float64, np.nan, "degree")
    allocate(file, "check_chi_deg", ("check",), np.float64, np.nan, "degree")
    allocate(file, "check_voltage", ("check", "frequency_hz"), np.complex64, np.nan, "1")
    allocate(file, "resume_time_s", ("resume",), np.float64, np.nan, "s")
    allocate(file, "resume_gain", ("resume", "frequency_hz"), np.complex64, np.nan, "1")
    allocate(file, "rereads", ("phi_deg", "chi_deg"), np.uint8, 0)
    if sweep_fraction is not None:
        allocate(file, "sweep_fraction", ("frequency_hz",), np.float64, 0, "1")[:] = sweep_fraction
    file.create_dataset("log", data=np.array(b"", dtype=f"S{_LOG_BYTES}"))


class ScanWriter:
    """Fills in a published file."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.on_locked: Callable[[int], None] | None = None
        """Called with the number of tries so far while another program locks the file. It should wait."""
        self._raw = patiently(lambda: path.open("r+b", buffering=0))
        try:
            with h5py.File(self._raw, "r") as file:
                self._places = {
                    name: (member.id.get_offset(), member.dtype)
                    for name, member in file.items()
                    if isinstance(member, h5py.Dataset)
                }
                if any(offset is None for offset, _ in self._places.values()):
                    raise KeyError("a dataset is not contiguous")
                self.done: Mask = file["done"][()].astype(bool)
                self.check_rolls_deg: Floats = np.stack(
                    [file["check_phi_deg"], file["check_chi_deg"]], axis=1
                )
                self.check_voltage: Complexes = file["check_voltage"][()]
                self._resumes = int(np.isfinite(file["resume_time_s"][()]).sum())
                self._rereads = file["rereads"][()] if "rereads" in file else None
                self._log_length = len(file["log"][()])
        except KeyError as error:
            self._raw.close()
            raise PolrangeError(
                f"{path} is not as `polrange acquire` left it, so it cannot be continued. "
                "Move it out of the folder, and measure the pair again."
            ) from error
        self._frequencies = self.check_voltage.shape[1]
        self._synced_s = time.monotonic()

    def write_point(self, index: tuple[int, int], voltage: Complexes, members: Mapping[str, float]) -> None:
        """`index` is (phi, chi). The point is marked done only after its data is in the file."""
        cell = index[0] * self.done.shape[1] + index[1]
        self._write("voltage", cell * self._frequencies, voltage)
        for name, value in members.items():
            self._write(name, cell, value)
        if time.monotonic() - self._synced_s >= _SYNC_S:
            self._sync()
        self._write("done", cell, 1)
        self.done[index] = True

    def read_point(self, index: tuple[int, int]) -> Complexes:
        offset, dtype = self._places["voltage"]
        size = self._frequencies * dtype.itemsize
        self._raw.seek(offset + (index[0] * self.done.shape[1] + index[1]) * size)
        return np.frombuffer(self._raw.read(size), dtype)

    def keep_only(self, whole: Mask) -> None:
        """Clear the marks of points whose data a power cut kept from the disk."""
        for cell in np.flatnonzero(self.done & ~whole).tolist():
            self._write("done", cell, 0)
        self.done &= whole

    def record_resume(self, time_s: float, gain: Complexes) -> None:
        """Once every row is taken, the last holds the latest resume; the log has them all."""
        row = min(self._resumes, _RESUMES - 1)
        self._write("resume_gain", row * self._frequencies, gain)
        self._write("resume_time_s", row, time_s)
        self._resumes += 1
        self._write("outcome", 0, Outcome.RUNNING_OR_KILLED)

    def record_rereading(self, points: Indices, phi_deg: Floats, chi_deg: Floats) -> None:
        """`points` has shape (points, 2). A file from the first release records them in its log alone."""
        places = " ".join(f"({phi_deg[phi]:g}, {chi_deg[chi]:g})" for phi, chi in points[:20])
        self.log("reread", f"{len(points)} bad reading(s) at (phi, chi) = {places}")
        if self._rereads is not None:
            self._rereads[*points.T] += 1
            self._write("rereads", 0, self._rereads)

    def log(self, event: str, text: str) -> None:
        stamp = datetime.now(UTC).isoformat(timespec="seconds")
        line = f"{stamp} {event}: {' '.join(text.split())}".encode("ascii", "backslashreplace")
        line = line[:_LONGEST_LINE].replace(b"\0", b"?") + b"\n"
        room = _LOG_BYTES - self._log_length - (_LOG_RESERVE_BYTES if event == "retry" else 0)
        if len(line) <= room:
            self._write_bytes(self._places["log"][0] + self._log_length, line)
            self._log_length += len(line)

    def end(self, outcome: Outcome, reason: str) -> None:
        self.log(outcome.name.lower(), reason)
        self._sync()
        self._write("outcome", 0, outcome)
        self._sync()

    def close(self) -> None:
        self._raw.close()

    def _write(self, name: str, element: int, values: ArrayLike) -> None:
        offset, dtype = self._places[name]
        self._write_bytes(offset + element * dtype.itemsize, np.asarray(values, dtype).tobytes())

    def _write_bytes(self, offset: int, data: bytes) -> None:
        tries = 0
        while data:
            try:
                self._raw.seek(offset)
                written = self._raw.write(data)
                offset, data = offset + written, data[written:]
            except PermissionError:
                # On Windows, the lock that HDF5 takes for a reader keeps every writer out.
                if not self.on_locked:
                    raise
                self.on_locked(tries)
                tries += 1

    def _sync(self) -> None:
        os.fsync(self._raw.fileno())
        self._synced_s = time.monotonic()
