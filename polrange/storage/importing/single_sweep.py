"""One sweep from one file: a through's S21, or an antenna's S11."""

import re
from pathlib import Path

import numpy as np

from polrange.analysis.arrays import Complexes, Floats
from polrange.errors import PolrangeError
from polrange.notices import Notice
from polrange.storage.importing.parts import read_parts
from polrange.storage.importing.readings import Account, ImportOptions
from polrange.storage.importing.scan_table import in_base_units
from polrange.storage.importing.sources import is_touchstone
from polrange.storage.importing.touchstone import read_touchstone


def read_sweep(path: Path, parameter: str, notices: list[Notice]) -> tuple[Floats, Complexes]:
    """Ascending frequencies in hertz, and `parameter` at each. Warnings are added to `notices`."""
    account = Account(notices=notices)
    try:
        if is_touchstone(path):
            return read_touchstone(path, parameter, False, account)
        parts = list(read_parts(path, options := ImportOptions(parameter=parameter), account))
        if not all("frequency" in part.rows.numbers for part in parts):
            raise PolrangeError(f"{path} has no frequency column.")
        values = np.concatenate(in_base_units(parts, options, account))
    except PolrangeError as error:
        # The importer's advice names options that only `import` has.
        cause = re.split(r"\. (?=[^.]*--)", str(error))[0].rstrip(".")
        layout = "a Touchstone file, or a table of frequency_hz, amplitude_db and phase_deg"
        raise type(error)(f"{cause}. It must hold one sweep of {parameter}: {layout}.") from None
    frequency_hz, first = np.unique(
        np.concatenate([part.rows.numbers["frequency"] for part in parts]), return_index=True
    )
    if first.size < values.size:
        raise PolrangeError(
            f"{path} has more than one row at a frequency. It must hold one sweep of {parameter}."
        )
    return frequency_hz, values[first].astype(np.complex128)
