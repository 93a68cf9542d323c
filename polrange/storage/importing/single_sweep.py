"""One sweep from one file: a through's S21, or an antenna's S11."""

from pathlib import Path

import numpy as np

from polrange.analysis.arrays import Complexes, Floats
from polrange.notices import Notice
from polrange.storage.importing import scan_table, touchstone
from polrange.storage.importing.readings import Account, ImportOptions
from polrange.storage.importing.sources import is_touchstone


def read_sweep(path: Path, parameter: str, notices: list[Notice] | None = None) -> tuple[Floats, Complexes]:
    """Ascending frequencies in hertz, and `parameter` at each. Warnings are added to `notices`."""
    if is_touchstone(path):
        return touchstone._read(path, int(parameter[1]), int(parameter[2]), False)
    rows, values, _ = scan_table._read(path, ImportOptions(), Account())
    order = np.argsort(rows.numbers["frequency"])
    return rows.numbers["frequency"][order], values[order].astype(np.complex128)
