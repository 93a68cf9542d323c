"""Reading scan files. Nothing here changes a file, and a file that is being written can be read."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import h5py
import numpy as np

from polrange.analysis.arrays import Complexes, Floats, Mask
from polrange.analysis.inputs import Antenna, Samples, Site
from polrange.analysis.names import natural_order
from polrange.errors import PolrangeError
from polrange.limits import check_scan_size
from polrange.storage.run_record import RunRecord
from polrange.storage.scan_layout import AXES, FORMAT, FORMAT_VERSION, POINT_MEMBERS, Outcome, ScanHeader

_SUFFIXES = (".h5", ".hdf5")
# Small enough to stay in the processor's cache between the read and the arithmetic.
_BLOCK_VALUES = 400_000
# The writer syncs every second, and a reading on the move waits a little for its angle.
_UNSYNCED_S = 5.0
_MOST_UNSYNCED_POINTS = 2000
_Record = TypeVar("_Record", Antenna, Site)


class DamagedScan(PolrangeError):
    """The text names the file."""


@dataclass(frozen=True)
class Scan:
    """A scan file's header and per-point records. The voltages stay on disk until they are asked for."""

    path: Path
    header: ScanHeader
    done: Mask
    point_members: Mapping[str, Floats]
    sweep_fraction: Floats | None
    outcome: Outcome | None
    resume_gain: Complexes | None = None
    """What the latest resume multiplied its readings by. None if the scan ran through."""

    @property
    def transmit(self) -> str:
        return self.header.transmit.name

    @property
    def receive(self) -> str:
        return self.header.receive.name

    @property
    def phi_deg(self) -> Floats:
        return self.header.phi_deg

    @property
    def chi_deg(self) -> Floats:
        return self.header.chi_deg

    @property
    def frequency_hz(self) -> Floats:
        return self.header.frequency_hz

    @property
    def finished(self) -> bool:
        return self.outcome is Outcome.COMPLETE or bool(self.done.all())

    @property
    def simulated(self) -> bool:
        """True for a scan of the simulated range, in this process or through emulators."""
        return self.header.run.on_simulated_range

    @property
    def voltage(self) -> Complexes:
        """All of it, shape (phi, chi, frequency), with NaN where a point is not done."""
        with _opened(self.path) as file:
            voltage: Complexes = file["voltage"][()]
        voltage[~self.done] = np.nan
        return voltage

    @cached_property
    def used(self) -> Mask:
        """The points that are done, less those that close a turn: 360° repeats 0° and would count twice."""
        used = self.done.copy()
        for axis_deg, along in ((self.phi_deg, used), (self.chi_deg, used.T)):
            if abs(np.ptp(axis_deg) - 360) < 1e-6:
                along[axis_deg.argmax()] &= ~along[axis_deg.argmin()]
        return used

    @property
    def samples(self) -> Samples:
        """The points that are used, in the order of `blocks`. A read-back angle replaces the planned one."""
        planned = np.meshgrid(self.header.phi_deg, self.header.chi_deg, indexing="ij")
        stored = {name: values[self.used] for name, values in self.point_members.items()}
        phi_deg, chi_deg = (
            np.where(np.isfinite(read := stored.get(name, np.nan)), read, grid[self.used])
            for name, grid in zip(("phi_read_deg", "chi_read_deg"), planned, strict=True)
        )
        time_s = stored.get("time_s")
        phi_travel_deg, chi_travel_deg = (
            np.nan_to_num(stored[name]) if name in stored else None
            for name in ("phi_travel_deg", "chi_travel_deg")
        )
        timed = time_s is not None and np.isfinite(time_s).all()
        return Samples(
            phi_deg, chi_deg, time_s if timed else None, phi_travel_deg, chi_travel_deg, self.sweep_fraction
        )

    def blocks(self) -> Iterator[Complexes]:
        """The voltages of the points that are used, a few at a time: each block is (points, frequency).

        One buffer is reused, so a block is valid only until the next one is asked for.
        """
        phis, chis = self.done.shape
        frequencies = self.header.frequency_hz.size
        chi_step = min(chis, max(1, _BLOCK_VALUES // frequencies))
        phi_step = min(phis, max(1, _BLOCK_VALUES // (frequencies * chis)))
        with _opened(self.path) as file:
            dataset = file["voltage"]
            buffer = np.empty(phi_step * chi_step * frequencies, dataset.dtype.newbyteorder("="))
            for phi in range(0, phis, phi_step):
                for chi in range(0, chis, chi_step):
                    where = np.s_[phi : phi + phi_step, chi : chi + chi_step]
                    used = self.used[where]
                    if used.any():
                        block = buffer[: used.size * frequencies].reshape(*used.shape, frequencies)
                        dataset.read_direct(block, where)
                        yield block.reshape(-1, frequencies) if used.all() else block[used]


def load_scan(path: str | Path) -> Scan:
    """Open a scan file of any released format version. A scan that is still running can be read too.

    >>> scan = polrange.load_scan("1-2.h5")
    >>> scan.transmit, scan.receive, scan.finished
    ('1', '2', True)
    >>> scan.voltage.shape
    (24, 12, 1)
    """
    path = Path(path)
    with _opened(path) as file:
        attributes = {name: _plain(value) for name, value in file.attrs.items()}
        _check_format(path, attributes)
        sizes = [_member(file, name, None, "fiu").size for name in AXES]
        check_scan_size(sizes[0] * sizes[1], sizes[2], str(path))
        phi_deg, chi_deg, frequency_hz = (_axis(file, name) for name in AXES)
        grid_shape = phi_deg.size, chi_deg.size
        _member(file, "voltage", (*grid_shape, frequency_hz.size), "c")
        if frequency_hz.min() <= 0 or np.unique(frequency_hz).size < frequency_hz.size:
            raise ValueError("its frequencies are not all different and above zero")

        # The writer sets these last, so they are read first.
        outcome = Outcome(int(_member(file, "outcome", (), "iu")[()])) if "outcome" in file else None
        done = _member(file, "done", grid_shape, "iub")[()]
        if not np.isin(done, (0, 1)).all():
            raise ValueError("'done' holds values other than 0 and 1")
        point_members = {
            name: _member(file, name, grid_shape, "f")[()] for name in POINT_MEMBERS if name in file
        }
        if outcome is Outcome.RUNNING_OR_KILLED and "time_s" in point_members:
            done = _on_disk(file, done.astype(bool), point_members)
        fraction = (
            _member(file, "sweep_fraction", frequency_hz.shape, "f")[()] if "sweep_fraction" in file else None
        )
        transmit, receive = (_antenna(side, attributes) for side in ("transmit", "receive"))
        if transmit.name == receive.name:
            raise ValueError(f"it names antenna '{transmit.name}' at both ends")
        resumes = int(np.isfinite(file["resume_time_s"][()]).sum()) if "resume_time_s" in file else 0
        resume_gain = file["resume_gain"][resumes - 1] if resumes and "resume_gain" in file else None
        site = _record(Site, "", attributes)
    header = ScanHeader(transmit, receive, phi_deg, chi_deg, frequency_hz, site)
    rest = {name: attributes[name] for name in attributes.keys() - header.attributes().keys()}
    header = replace(header, run=RunRecord.from_attributes(rest))
    return Scan(path, header, done.astype(bool), point_members, fraction, outcome, resume_gain)


def is_hdf5(path: Path) -> bool:
    return path.suffix.lower() in _SUFFIXES or bool(h5py.is_hdf5(path))


def hdf5_files_in(folder: Path) -> list[Path]:
    """The files in a folder that are named as scans are, in natural order."""
    # macOS leaves "._name" files beside those that it copies.
    names = (
        path.name
        for path in folder.iterdir()
        if path.suffix.lower() in _SUFFIXES and not path.name.startswith("._") and not path.is_dir()
    )
    return [folder / name for name in natural_order(names)]


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    # Python's own file object sidesteps HDF5's locks, and its table of files already open in this process.
    with path.open("rb", buffering=0) as raw:
        if not h5py.is_hdf5(path):
            raise PolrangeError(
                f"{path} is not a scan file: it is not HDF5. `polrange import` makes one from a table."
            )
        try:
            with h5py.File(raw, "r") as file:
                yield file
        except (OSError, RuntimeError, KeyError, TypeError, ValueError, OverflowError) as error:
            raise DamagedScan(
                f"{path} is damaged: {error}. Restore it from a copy, or measure the pair again."
            ) from error


def _on_disk(file: h5py.File, done: Mask, point_members: Mapping[str, Floats]) -> Mask:
    """After a power cut, the last marks may have reached the disk without their data."""
    for values in point_members.values():
        done &= np.isfinite(values)
    time_s = point_members["time_s"]
    latest = np.argwhere(done & (time_s >= time_s[done].max(initial=0) - _UNSYNCED_S))
    voltage = file["voltage"]
    for phi, chi in latest[:_MOST_UNSYNCED_POINTS].tolist():
        done[phi, chi] = voltage[phi, chi].all()
    return done


def _check_format(path: Path, attributes: Mapping[str, Any]) -> None:
    if attributes.get("format") != FORMAT:
        raise PolrangeError(f"{path} is not a scan file: its 'format' attribute is not '{FORMAT}'.")
    version = attributes.get("format_version")
    if not isinstance(version, int | float) or not version >= 1:
        raise ValueError("it has no valid 'format_version'")
    if version > FORMAT_VERSION:
        raise PolrangeError(
            f"{path} has format version {version}, and this polrange reads up to version {FORMAT_VERSION}. "
            "Install a newer polrange."
        )


def _member(file: h5py.File, name: str, shape: tuple[int, ...] | None, kinds: str) -> h5py.Dataset:
    dataset = file.get(name)
    if not isinstance(dataset, h5py.Dataset):
        raise ValueError(f"it has no '{name}' dataset")
    if dataset.dtype.kind not in kinds:
        raise ValueError(f"'{name}' has the wrong type, {dataset.dtype}")
    if shape is not None and dataset.shape != shape:
        raise ValueError(f"'{name}' has shape {dataset.shape} where the axes call for {shape}")
    return dataset


def _axis(file: h5py.File, name: str) -> Floats:
    values = np.asarray(file[name][()], dtype=float)
    if values.ndim != 1 or not values.size or not np.isfinite(values).all():
        raise ValueError(f"'{name}' is not a list of finite numbers")
    return values


def _plain(value: Any) -> Any:
    """MATLAB and netCDF write an attribute as bytes, or as an array of one element."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.item() if value.size == 1 else value.tolist()
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else value


def _antenna(side: str, attributes: Mapping[str, Any]) -> Antenna:
    if not str(attributes.get(side, "")):
        raise ValueError(f"it has no '{side}' attribute")
    antenna = _record(Antenna, f"{side}_", {**attributes, f"{side}_name": attributes[side]})
    if antenna.expected_sense not in (None, "right", "left"):
        raise ValueError(f"'{side}_expected_sense' is neither 'right' nor 'left'")
    return antenna


def _record(kind: type[_Record], prefix: str, attributes: Mapping[str, Any]) -> _Record:
    values: dict[str, Any] = {}
    for name in (field.name for field in fields(kind)):
        if (value := attributes.get(prefix + name)) is None:
            continue
        if not name.endswith(("_deg", "_m", "_db")):
            values[name] = str(value)
        elif isinstance(value, int | float) and np.isfinite(value):
            values[name] = float(value)
        else:
            raise ValueError(f"'{prefix}{name}' is not a finite number")
    return kind(**values)
