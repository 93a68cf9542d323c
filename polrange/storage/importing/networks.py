"""MDIF and CITI files as the text of a table, so that their rows are read like any others."""

import csv
import io
import re
import warnings
from pathlib import Path

import numpy as np

from polrange.errors import PolrangeError
from polrange.storage.tables.headings import parameter_name
from polrange.textfile import USE_SAVE_SCAN


def network_format(text: str) -> str | None:
    start = text[:20_000]
    if re.search(r"(?m)^\s*CITIFILE\b", start):
        return "CITI"
    return "MDIF" if re.search(r"(?mi)^\s*BEGIN\s+\S+\s+([!#].*\n\s*)*%", start) else None


def as_table(path: Path, text: str, kind: str) -> str:
    """A column for each variable, the frequency, and the two parts of each S-parameter that has values."""
    from skrf.io.citi import Citi
    from skrf.io.mdif import Mdif

    begun, ended = (len(re.findall(rf"(?mi)^\s*{word}\b", text)) for word in ("BEGIN", "END"))
    if begun != ended:
        raise PolrangeError(f"{path} is cut short: a block of data has no END. Export it again.")
    # scikit-rf is given text and never a path, since it would try to unpickle some files.
    stream = io.StringIO("\n".join(line.strip() for line in text.splitlines()) + "\n")
    stream.name = path.name
    try:
        with warnings.catch_warnings(action="ignore"):
            networks = (Citi if kind == "CITI" else Mdif)(stream).networks
        variables, ports = list(networks[0].params or {}), networks[0].s.shape[1]
        # A CITI file's missing parameters are filled with zeros.
        given = np.argwhere(np.any([abs(one.s).any(axis=0) for one in networks], axis=0))
        names = [parameter_name(row + 1, column + 1) if ports > 1 else "" for row, column in given]
        writer = csv.writer(table := io.StringIO(), lineterminator="\n")
        writer.writerow(
            [*variables, "frequency_hz", *(f"{name} {part}" for name in names for part in ("real", "imag"))]
        )
        for one in networks:
            parts = np.ascontiguousarray(one.s[:, *given.T]).view(float)
            start = [one.params[name] for name in variables]
            writer.writerows([*start, *row] for row in np.column_stack([one.f, parts]).tolist())
    except MemoryError:
        raise
    except Exception as error:
        # scikit-rf passes on whatever its parsing meets.
        raise PolrangeError(
            f"{path} is a {kind} file that scikit-rf cannot read ({error}). Export it again. Is it of "
            f"another dialect? {USE_SAVE_SCAN}."
        ) from None
    return table.getvalue()
