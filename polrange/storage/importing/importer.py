"""From the user's files to one scan file."""

import hashlib
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import h5py
import numpy as np

from polrange.analysis.arrays import Floats
from polrange.analysis.inputs import Antenna, Site
from polrange.errors import PolrangeError, UsageError
from polrange.limits import check_scan_size
from polrange.storage.importing.points import Points, gather
from polrange.storage.importing.readings import AXES, Account, ImportOptions, Readings, hertz
from polrange.storage.importing.scan_table import read_scan_tables
from polrange.storage.importing.sources import find_sources, is_touchstone
from polrange.storage.importing.touchstone import read_touchstones
from polrange.storage.run_record import RunRecord, SourceFile
from polrange.storage.scan_layout import Outcome, ScanHeader, allocate, lay_out


@dataclass(frozen=True)
class Imported:
    points: int
    frequencies: int
    account: Account


def import_scan(
    paths: Sequence[Path],
    output: Path,
    transmit: Antenna,
    receive: Antenna,
    site: Site,
    options: ImportOptions,
) -> Imported:
    _check_output(output)
    account = Account()
    sources = find_sources(paths, options, account)
    kinds = {is_touchstone(source.path): source.path for source in sources}
    if len(kinds) > 1:
        raise UsageError(
            f"{kinds[False]} is not a Touchstone file like the others. "
            "Leave it out, or give it as --manifest FILE."
        )
    readings = (read_touchstones if True in kinds else read_scan_tables)(sources, options, account)
    readings = _in_convention(_at_frequency(readings, options.frequency_hz), options, account)
    points = gather(readings, options.average, account)

    files = [source.path for source in sources] + ([Path(options.manifest)] if options.manifest else [])
    run = RunRecord(
        source_files=tuple(SourceFile(str(path), _checksum(path)) for path in files),
        import_options={key: value for key, value in asdict(options).items() if value},
    )
    grid = points.grid
    header = ScanHeader(transmit, receive, grid.phi_deg, grid.chi_deg, readings.frequency_hz, site, run)
    check_scan_size(grid.phi_deg.size * grid.chi_deg.size, readings.frequency_hz.size, "The import")
    _describe(header, points, account)
    _write_new(output, header, points)
    return Imported(grid.phi_index.size, readings.frequency_hz.size, account)


def _check_output(output: Path) -> None:
    if os.path.lexists(output):
        raise UsageError(f"{output} exists already, and is kept. Choose another name with -o OUT.h5.")
    if not output.parent.is_dir():
        raise UsageError(
            f"There is no folder {output.parent}. Make it, or choose another place with -o OUT.h5."
        )


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _at_frequency(readings: Readings, wanted_hz: float | None) -> Readings:
    if wanted_hz is None:
        return readings
    index = int(np.abs(readings.frequency_hz - wanted_hz).argmin())
    frequency_hz = readings.frequency_hz[index : index + 1]
    # Some software keeps frequencies in single precision.
    if abs(frequency_hz[0] - wanted_hz) > 1e-7 * wanted_hz:
        raise UsageError(
            f"Nothing was read at {hertz(wanted_hz)}; the nearest frequency is {hertz(frequency_hz[0])}. "
            "Give that one, or leave out --frequency to import them all."
        )
    column = index if readings.voltage.shape[1] > 1 else 0
    kept = np.flatnonzero(readings.frequency_index + column == index)
    return replace(
        readings,
        phi_deg=readings.phi_deg[kept],
        chi_deg=readings.chi_deg[kept],
        frequency_hz=frequency_hz,
        frequency_index=np.zeros(kept.size, int),
        voltage=readings.voltage[kept, column, None],
        where=lambda reading: readings.where(int(kept[reading])),
    )


def _in_convention(readings: Readings, options: ImportOptions, account: Account) -> Readings:
    angles_deg = []
    for axis, read_deg in zip(AXES, (readings.phi_deg, readings.chi_deg), strict=True):
        if zero_deg := options.zero_deg.get(axis, 0):
            account.note("Applied", f"{axis} counted from a reading of {zero_deg:g} deg")
        if axis in options.reverse:
            account.note("Applied", f"{axis} reversed")
        angles_deg.append((read_deg - zero_deg) * (-1 if axis in options.reverse else 1))
    if options.conjugate:
        account.note("Applied", "phase conjugated")
    voltage = readings.voltage.conj() if options.conjugate else readings.voltage
    return replace(readings, phi_deg=angles_deg[0], chi_deg=angles_deg[1], voltage=voltage)


def _describe(header: ScanHeader, points: Points, account: Account) -> None:
    done, (phis, chis) = points.grid.phi_index.size, header.grid_shape
    if done == 1:
        raise PolrangeError(
            "All readings are at one position. Give all the files of the scan, in one import."
        )
    for axis, planned_deg in zip(AXES, (header.phi_deg, header.chi_deg), strict=True):
        kept = "; the angles as read are kept" if f"{axis}_read_deg" in points.members else ""
        account.note("Grid", f"{axis} {_steps(planned_deg)}{kept}")
    account.note("Points", f"{done:,}" + (f" of {phis} x {chis}" if done < phis * chis else ""))
    first, last = (hertz(header.frequency_hz[end]) for end in (0, -1))
    count = header.frequency_hz.size
    account.note("Frequencies", first if count == 1 else f"{count:,}, from {first} to {last}")


def _steps(planned_deg: Floats) -> str:
    if planned_deg.size == 1:
        return f"fixed at {planned_deg[0]:.6g} deg"
    steps_deg = np.diff(planned_deg)
    spacing = f"in steps of {steps_deg[0]:.6g}" if np.ptp(steps_deg) < 1e-6 else "in uneven steps"
    return f"{planned_deg[0]:.6g} to {planned_deg[-1]:.6g} deg {spacing} ({planned_deg.size} angles)"


def _write_new(output: Path, header: ScanHeader, points: Points) -> None:
    """The file gets its name only when it is whole, and never takes another file's."""
    draft = output.with_name(f".import-{os.getpid()}.tmp")
    try:
        # Through Python's own file, so that a full disk is an ordinary OSError.
        with draft.open("w+b") as raw:
            with h5py.File(raw, "w") as file:
                _fill(file, header, points)
            raw.flush()
            os.fsync(raw.fileno())
        try:
            os.link(draft, output)
        except OSError:
            # FAT and some network disks have no links.
            _check_output(output)
            draft.rename(output)
    finally:
        draft.unlink(missing_ok=True)


def _fill(file: h5py.File, header: ScanHeader, points: Points) -> None:
    lay_out(file, header, tuple(points.members))
    for name, values in {"voltage": points.voltage, "done": 1, **points.members}.items():
        whole = file[name][()]
        whole[points.grid.phi_index, points.grid.chi_index] = values
        file[name][()] = whole
    if points.sweep_fraction is not None:
        allocate(file, "sweep_fraction", ("frequency_hz",), np.float64, 0, "1")[()] = points.sweep_fraction
    file["outcome"][()] = Outcome.COMPLETE
