"""A scan file from arrays, for data in a layout that `import` does not read."""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from polrange.analysis.inputs import Antenna, Site
from polrange.errors import UsageError
from polrange.storage.importing.importer import prepared, write_scan
from polrange.storage.importing.readings import Account, Readings
from polrange.storage.importing.scan_table import LARGEST_VOLTAGE
from polrange.storage.run_record import RunRecord
from polrange.storage.tables.headings import is_radio


def save_scan(
    path: str | Path,
    transmit: str,
    receive: str,
    phi_deg: ArrayLike,
    chi_deg: ArrayLike,
    frequency_hz: ArrayLike,
    voltage: ArrayLike,
    *,
    distance_m: float | None = None,
) -> list[str]:
    """Write a new scan file, and return any warnings. No file is ever replaced.

    `voltage` is complex, with the shape (phi, chi, frequency); an axis of length 1 may be left out. For
    angles that form no grid, give one phi and one chi for each reading, and the shape (readings, frequency).
    A reading that holds a NaN counts as not measured.

    >>> import numpy as np
    >>> phi_deg = np.arange(0, 360, 15)
    >>> turn = np.exp(1j * np.radians(phi_deg))
    >>> polrange.save_scan("a-b.h5", "a", "b", phi_deg, 0, 2.45e9, turn + 0.8 / turn)
    []
    >>> print(abs(polrange.reduce("a-b.h5").ratio).round(3))
    [0.8]
    """
    try:
        if any(map(np.iscomplexobj, (phi_deg, chi_deg, frequency_hz))):
            raise TypeError("only the voltage is complex")
        phis, chis, sweep_hz = (
            np.asarray(one, dtype=float).ravel() for one in (phi_deg, chi_deg, frequency_hz)
        )
    except (TypeError, ValueError) as error:
        raise UsageError(f"phi_deg, chi_deg and frequency_hz must be real numbers ({error}).") from None
    values, names = np.asarray(voltage), [str(transmit), str(receive)]
    if not np.iscomplexobj(values):
        raise UsageError("voltage must be complex: amplitude * exp(1j * phase), with the phase in radians.")
    if _fits(values, phis.size, chis.size, sweep_hz.size):
        phis, chis = (one.ravel() for one in np.meshgrid(phis, chis, indexing="ij"))
    elif phis.size != chis.size or not _fits(values, phis.size, sweep_hz.size):
        raise UsageError(
            f"voltage has the shape {values.shape}, and the axes call for "
            f"{(phis.size, chis.size, sweep_hz.size)}: "
            "(phi, chi, frequency). Reorder it with numpy.transpose."
        )
    values = values.reshape(phis.size, sweep_hz.size)
    measured = ~np.isnan(values).any(axis=1)
    for is_wrong, problem in (
        (not all(names) or names[0] == names[1], "transmit and receive must be two different names"),
        (not (abs(np.append(phis, chis)) < 1e7).all(), "every angle must be a finite number of degrees"),
        (
            not is_radio(sweep_hz).all() or np.unique(sweep_hz).size < sweep_hz.size,
            "the frequencies must be in hertz, and all different",
        ),
        (
            not measured.any() or not (abs(values[measured]) < LARGEST_VOLTAGE).all(),
            "voltage must hold finite readings",
        ),
        (distance_m is not None and not 0 < distance_m < np.inf, "distance_m must be above zero"),
    ):
        if is_wrong:
            raise UsageError(f"{path} was not saved: {problem}.")
    order, account = np.argsort(sweep_hz), Account()
    readings = Readings(
        phis,
        chis,
        sweep_hz[order],
        np.zeros(phis.size, int),
        values[:, order].astype(np.complex64),
        lambda index: f"reading {index}",
    ).only(np.flatnonzero(measured))
    site = Site(distance_m=distance_m)
    write_scan(
        Path(path),
        *prepared(Path(path), readings, list(map(Antenna, names)), site, RunRecord(), True, account),
    )
    return [notice.text for notice in account.notices]


def _fits(values: np.ndarray, *sizes: int) -> bool:
    return values.squeeze().shape == tuple(size for size in sizes if size != 1)
