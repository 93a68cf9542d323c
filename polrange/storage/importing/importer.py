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
from polrange.limits import MAX_SEPARATIONS, check_scan_size
from polrange.storage.importing.points import Points, gather
from polrange.storage.importing.readings import AXES, Account, ImportOptions, Readings, hertz
from polrange.storage.importing.scan_table import read_scan_tables
from polrange.storage.importing.sources import find_sources, for_listed_files, is_touchstone
from polrange.storage.importing.touchstone import read_touchstones
from polrange.storage.names import separation_suffix
from polrange.storage.run_record import RunRecord, SourceFile
from polrange.storage.scan_file import load_scan
from polrange.storage.scan_layout import Outcome, ScanHeader, allocate, lay_out
from polrange.storage.whole_file import whole_file

# Separations closer than this share of themselves are one, read with some noise.
_SAME_DISTANCE = 5e-4


@dataclass(frozen=True)
class Imported:
    path: Path
    points: int
    frequencies: int
    distance_m: float | None


def import_scans(
    paths: Sequence[Path],
    output: Path,
    antennas: Sequence[Antenna],
    site: Site,
    options: ImportOptions,
    account: Account,
) -> list[Imported]:
    """One scan file for each separation. Nothing is written unless all of them can be."""
    sources = find_sources(paths, options, account)
    kinds = {is_touchstone(source.path): source.path for source in sources}
    if len(kinds) > 1:
        raise UsageError(
            f"{kinds[False]} is not a Touchstone file like the others. "
            "Leave it out, or give it as --manifest FILE."
        )
    readings = (read_touchstones if True in kinds else read_scan_tables)(
        sources, for_listed_files(options), account
    )
    readings = _in_convention(_at_frequency(readings, options.frequency_hz), options, account)

    files = [source.path for source in sources] + ([Path(options.manifest)] if options.manifest else [])
    run = RunRecord(
        source_files=tuple(SourceFile(str(path), _checksum(path)) for path in files),
        import_options={key: value for key, value in asdict(options).items() if value},
    )
    scans, by_distance = [], _by_distance(readings, options.distance_m)
    for distance_m, own in by_distance.items():
        path = output
        if len(by_distance) > 1 or _holds_another_distance(output, distance_m):
            path = output.with_name(f"{output.stem}{separation_suffix(distance_m)}{output.suffix}")
        own_site = replace(site, distance_m=distance_m or site.distance_m)
        own_run = replace(run, planned_distance_m=distance_m if len(by_distance) > 1 else None)
        scans.append((path, *prepared(path, own, antennas, own_site, own_run, options.average, account)))
    for path, header, points in scans:
        write_scan(path, header, points)
    return [
        Imported(path, points.grid.phi_index.size, header.frequency_hz.size, header.site.distance_m)
        for path, header, points in scans
    ]


def prepared(
    path: Path,
    readings: Readings,
    antennas: Sequence[Antenna],
    site: Site,
    run: RunRecord,
    average: bool,
    account: Account,
) -> tuple[ScanHeader, Points]:
    _check_output(path)
    points = gather(readings, average, account)
    grid = points.grid
    header = ScanHeader(
        antennas[0], antennas[1], grid.phi_deg, grid.chi_deg, readings.frequency_hz, site, run
    )
    check_scan_size(grid.phi_deg.size * grid.chi_deg.size, readings.frequency_hz.size, "The import")
    _describe(header, points, account)
    return header, points


def write_scan(path: Path, header: ScanHeader, points: Points) -> None:
    # Through Python's own file, so that a full disk is an ordinary OSError.
    with whole_file(path) as raw, h5py.File(raw, "w") as file:
        _fill(file, header, points)


def _by_distance(readings: Readings, stated_m: float | None) -> dict[float | None, Readings]:
    if (row_m := readings.distance_m) is None:
        return {stated_m: readings}
    distinct_m = np.unique(row_m)
    starts_m = distinct_m[np.diff(distinct_m, prepend=0) > _SAME_DISTANCE * distinct_m]
    if starts_m.size > MAX_SEPARATIONS:
        raise UsageError(f"The files hold {starts_m.size:,} separations; the limit is {MAX_SEPARATIONS:,}.")
    group = np.searchsorted(starts_m, row_m, side="right")
    groups = np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group)[1:-1]))
    found: dict[float | None, Readings] = {
        round(float(row_m[kept].mean()), 6): readings.only(kept) for kept in groups
    }
    if stated_m is None:
        return found
    if not (same := [one for at_m, one in found.items() if abs((at_m or 0) / stated_m - 1) < _SAME_DISTANCE]):
        raise UsageError(
            f"Nothing was read at {stated_m:g} m. The files give their own distances, from "
            f"{row_m.min():g} to {row_m.max():g} m, so leave out --distance."
        )
    return {stated_m: same[0]}


def _holds_another_distance(output: Path, distance_m: float | None) -> bool:
    """The separations of a pair may be imported one by one."""
    try:
        return bool(
            distance_m
            and output.is_file()
            and load_scan(output).header.site.distance_m not in (None, distance_m)
        )
    except PolrangeError:
        return False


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
        readings.only(kept),
        frequency_hz=frequency_hz,
        frequency_index=np.zeros(kept.size, int),
        voltage=readings.voltage[kept, column, None],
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
        read_deg = np.unique(points.members.get(f"{axis}_read_deg", planned_deg).round(6))
        account.note("Angles", f"{axis} {_steps(read_deg)}")
    account.note("Points", f"{done:,}" + (f" of {phis} x {chis}" if done < phis * chis else ""))
    first, last = (hertz(header.frequency_hz[end]) for end in (0, -1))
    count = header.frequency_hz.size
    account.note("Frequencies", first if count == 1 else f"{count:,}, from {first} to {last}")


def _steps(read_deg: Floats) -> str:
    """Of the angles as they were read. The grid that they are filed in would hide a wrong one."""
    if read_deg.size == 1:
        return f"fixed at {read_deg[0]:.6g} deg"
    steps_deg = np.diff(read_deg)
    if np.ptp(steps_deg) < 1e-5:
        return (
            f"{read_deg[0]:.6g} to {read_deg[-1]:.6g} deg in steps of {steps_deg[0]:.6g} ({read_deg.size} "
            "angles)"
        )
    first = ", ".join(f"{one:.6g}" for one in read_deg[:-1][:5]) + ", ..." * (read_deg.size > 6)
    return f"{first}, {read_deg[-1]:.6g} deg, in uneven steps ({read_deg.size} angles)"


def _fill(file: h5py.File, header: ScanHeader, points: Points) -> None:
    lay_out(file, header, tuple(points.members))
    for name, values in {"voltage": points.voltage, "done": 1, **points.members}.items():
        whole = file[name][()]
        whole[points.grid.phi_index, points.grid.chi_index] = values
        file[name][()] = whole
    if points.sweep_fraction is not None:
        allocate(file, "sweep_fraction", ("frequency_hz",), np.float64, 0, "1")[()] = points.sweep_fraction
    file["outcome"][()] = Outcome.COMPLETE
