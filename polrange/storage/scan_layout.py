"""Format version 1 of the scan file: its members, and how a new file is laid out. See docs/scan-file.md."""

from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from enum import IntEnum

import h5py
import numpy as np
from numpy.typing import DTypeLike

from polrange.analysis.arrays import Floats
from polrange.analysis.inputs import Antenna, Site
from polrange.storage.run_record import RunRecord
from polrange.version import VERSION

FORMAT = "polrange"
FORMAT_VERSION = 1
AXES = {"phi_deg": "degree", "chi_deg": "degree", "frequency_hz": "Hz"}

# Optional, float64, shape (phi, chi), NaN where unknown.
POINT_MEMBERS = {
    "phi_read_deg": "degree",
    "chi_read_deg": "degree",
    "time_s": "s",
    "phi_travel_deg": "degree",
    "chi_travel_deg": "degree",
}


class Outcome(IntEnum):
    """The optional scalar `outcome`: how the last run on the file ended."""

    RUNNING_OR_KILLED = 0
    COMPLETE = 1
    """Also where the run stopped at its target, or an import had gaps: no more points will come."""
    INTERRUPTED = 2
    FAILED = 3


@dataclass(frozen=True)
class ScanHeader:
    """All that is fixed before the first point."""

    transmit: Antenna
    receive: Antenna
    phi_deg: Floats
    chi_deg: Floats
    frequency_hz: Floats
    site: Site = field(default_factory=Site)
    run: RunRecord = field(default_factory=RunRecord)

    @property
    def grid_shape(self) -> tuple[int, int]:
        return self.phi_deg.size, self.chi_deg.size

    @property
    def provenance(self) -> dict[str, str]:
        return {name: str(value) for name, value in self.attributes().items()}

    def attributes(self) -> dict[str, object]:
        """The root attributes of a file with this header."""
        run = self.run.attributes()
        attributes = {"format": FORMAT, "format_version": FORMAT_VERSION, **run, **asdict(self.site)}
        for side, antenna in (("transmit", self.transmit), ("receive", self.receive)):
            for key, value in asdict(antenna).items():
                attributes[side if key == "name" else f"{side}_{key}"] = value
        return {key: value for key, value in attributes.items() if value is not None}


def lay_out(file: h5py.File, header: ScanHeader, point_members: tuple[str, ...] = ()) -> None:
    """Write the header into an empty file, and allocate the datasets in full with no point done."""
    file.attrs.update(RunRecord(VERSION, datetime.now(UTC)).attributes() | header.attributes())

    for name, units in AXES.items():
        axis = file.create_dataset(name, data=getattr(header, name), dtype=np.float64)
        axis.attrs["units"] = units
        axis.make_scale(name)
    allocate(file, "voltage", tuple(AXES), np.complex64, 0, "1")
    allocate(file, "done", ("phi_deg", "chi_deg"), np.uint8, 0)
    for name in point_members:
        allocate(file, name, ("phi_deg", "chi_deg"), np.float64, np.nan, POINT_MEMBERS[name])
    outcome = allocate(file, "outcome", (), np.uint8, Outcome.RUNNING_OR_KILLED)
    outcome.attrs["flag_values"] = np.array(list(Outcome), dtype=np.uint8)
    outcome.attrs["flag_meanings"] = " ".join(member.name.lower() for member in Outcome)


def allocate(
    file: h5py.File, name: str, axes: tuple[str, ...], dtype: DTypeLike, fill: float, units: str = ""
) -> h5py.Dataset:
    """A contiguous dataset along existing axes, written in full so that a full disk shows now."""
    dataset = file.create_dataset(name, shape=tuple(file[axis].size for axis in axes), dtype=dtype)
    if not axes:
        dataset[()] = fill
    else:
        rows = max(1, 2**24 * dataset.shape[0] // dataset.nbytes)
        block = np.full((min(rows, dataset.shape[0]), *dataset.shape[1:]), fill, dtype=dtype)
        for start in range(0, dataset.shape[0], rows):
            dataset[start : start + rows] = block[: dataset.shape[0] - start]
    for dimension, axis in zip(dataset.dims, axes, strict=True):
        dimension.attach_scale(file[axis])
    if units:
        dataset.attrs["units"] = units
    return dataset
