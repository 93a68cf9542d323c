"""MDIF and CITI files as the text of a table, so that their rows are read like any others."""

import csv
import io
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from polrange.analysis.arrays import Complexes
from polrange.errors import PolrangeError
from polrange.storage.tables.headings import parameter_name
from polrange.textfile import USE_SAVE_SCAN

_Columns = tuple[dict[str, list[Any]], dict[str, Complexes]]
"""The variables and the S-parameters, each with one value a row."""


def network_format(text: str) -> str | None:
    start = text[:20_000]
    if re.search(r"(?m)^\s*CITIFILE\b", start):
        return "CITI"
    return "MDIF" if re.search(r"(?mi)^\s*BEGIN\s+\S+\s+([!#].*\n\s*)*%", start) else None


def as_table(path: Path, text: str, kind: str) -> str:
    """A column for each variable, the frequency, and the two parts of each S-parameter that has values."""
    begun, ended = (len(re.findall(rf"(?mi)^\s*{word}\b", text)) for word in ("BEGIN", "END"))
    if begun != ended:
        raise PolrangeError(f"{path} is cut short: a block of data has no END. Export it again.")
    # scikit-rf is given text and never a path, since it would try to unpickle some files.
    stream = io.StringIO("\n".join(line.strip() for line in text.splitlines()) + "\n")
    stream.name = path.name
    try:
        with warnings.catch_warnings(action="ignore"):
            variables, voltages = _citi_columns(stream) if kind == "CITI" else _mdif_columns(stream)
        parts = {
            f"{name} {part}": getattr(values, part)
            for name, values in voltages.items()
            for part in ("real", "imag")
        }
        columns = variables | {heading: values.tolist() for heading, values in parts.items()}
        writer = csv.writer(table := io.StringIO(), lineterminator="\n")
        writer.writerows([list(columns), *zip(*columns.values(), strict=True)])
    except MemoryError:
        raise
    except Exception as error:
        # scikit-rf passes on whatever its parsing meets.
        raise PolrangeError(
            f"{path} is a {kind} file that scikit-rf cannot read ({error}). Export it again. Is it of "
            f"another dialect? {USE_SAVE_SCAN}."
        ) from None
    return table.getvalue()


def _citi_columns(stream: io.StringIO) -> _Columns:
    """From the parser's own arrays. Its networks need every S-parameter, and mix up two or more variables."""
    from skrf.io.citi import Citi

    parsed: Any = Citi(stream)
    grids = np.meshgrid(*(one["values"] for one in parsed._params.values()), indexing="ij")
    names = ["frequency_hz" if name.lower() == "freq" else name for name in parsed._params]
    voltages = {
        name.replace("[", "(").replace("]", ")"): one["values"]
        for name, one in parsed._data.items()
        if name[0] == "S"
    }
    return {name: grid.ravel().tolist() for name, grid in zip(names, grids, strict=True)}, _named(voltages)


def _mdif_columns(stream: io.StringIO) -> _Columns:
    from skrf.io.mdif import Mdif

    networks: Any = Mdif(stream).networks
    variables = {
        name: [one.params[name] for one in networks for _ in one.f] for name in networks[0].params or {}
    }
    matrices = np.concatenate([one.s for one in networks])
    voltages = {
        parameter_name(row + 1, column + 1): matrices[:, row, column]
        for row, column in np.argwhere(matrices.any(axis=0))
    }
    return variables | {"frequency_hz": np.concatenate([one.f for one in networks]).tolist()}, _named(
        voltages
    )


def _named(voltages: dict[str, Complexes]) -> dict[str, Complexes]:
    """A lone trace is the transmission, though the format may call it S11."""
    return {"": next(iter(voltages.values()))} if len(voltages) == 1 else voltages
