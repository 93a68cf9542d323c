"""Readings from Touchstone files, one for each position.

scikit-rf's parser takes a short line or a falling sweep without complaint, and names no line. So the lines
are checked here, and NumPy converts them. The tests compare the result with scikit-rf's.
"""

import re
from collections.abc import Sequence
from itertools import compress
from pathlib import Path

import numpy as np

from polrange.analysis.arrays import Complexes, Floats
from polrange.errors import PolrangeError, UsageError
from polrange.limits import check_scan_size
from polrange.storage.importing.readings import (
    AXES,
    Account,
    ImportOptions,
    Readings,
    hertz,
    usable_frequencies,
)
from polrange.storage.importing.scan_table import LARGEST_VOLTAGE
from polrange.storage.importing.sources import Source, angles_by_file, some_names
from polrange.storage.tables.headings import HZ_PER_UNIT, UNITS
from polrange.storage.tables.numbers import looks_cut
from polrange.storage.tables.tidy import quoted, row_error
from polrange.textfile import read_text

# Analyzers fill a parameter that they did not measure with 0 or with -200 dB.
_NOTHING = 1.001e-10
_NOISE_NUMBERS = 5
_Line = tuple[int, str]


def read_touchstones(sources: Sequence[Source], options: ImportOptions, account: Account) -> Readings:
    paths = [source.path for source in sources]
    parameter = options.parameter or "S21"
    if options.where or (options.columns.keys() | options.units.keys()) - {*AXES, "distance"}:
        raise UsageError(
            "Touchstone files state their own layout and units. Leave out --where, and --column and --unit "
            "except for angles, and choose the S-parameter with --parameter."
        )
    account.understood.insert(0, ("Source", f"{len(paths):,} Touchstone files"))
    angles_deg = []
    for axis in AXES:
        found = angles_by_file(sources, axis, options, account)
        if None in found:
            raise UsageError(
                f"Nothing gives the {axis} of {paths[found.index(None)]}. Name the files as in "
                f"phi15deg_chi-22.5deg.s2p, or give --pattern, --manifest, or --{axis} DEG if that axis "
                "stood still."
            )
        angles_deg.append(np.array(found, dtype=float))
    account.note("voltage", parameter)

    frequency_hz, first = read_touchstone(paths[0], parameter, options.average, account)
    check_scan_size(len(paths), frequency_hz.size, "The import")
    voltage = np.empty((len(paths), frequency_hz.size), np.complex64)
    for index, path in enumerate(paths):
        own_hz, sweep = (
            read_touchstone(path, parameter, options.average, account) if index else (frequency_hz, first)
        )
        if own_hz.shape != frequency_hz.shape or not np.allclose(own_hz, frequency_hz, rtol=1e-9, atol=0):
            raise PolrangeError(
                f"{path} has {_sweep(own_hz)}, but {paths[0]} has {_sweep(frequency_hz)}. "
                "Leave out the file that is cut short or from another sweep."
            )
        voltage[index] = sweep

    silent = np.array([np.abs(sweep).max() <= _NOTHING for sweep in voltage])
    if silent.all() or (len(paths) > 1 and (voltage == voltage[0]).all()):
        raise PolrangeError(
            f"{parameter} is {'zero' if silent.all() else 'the same'} in every file, so it was not measured. "
            "Choose the one that was, with --parameter."
        )
    if silent.any():
        names = some_names(list(compress(paths, silent)))
        account.warn("files-left-out", f"Left out, since {parameter} is zero throughout: {names}.")
    distance_m = (
        np.array([one.listed["distance"] for one in sources]) if "distance" in sources[0].listed else None
    )
    first_index = np.zeros(len(paths), int)
    readings = Readings(
        angles_deg[0],
        angles_deg[1],
        frequency_hz,
        first_index,
        voltage,
        lambda index: str(paths[index]),
        distance_m=distance_m,
    )
    return readings.only(np.flatnonzero(~silent)) if silent.any() else readings


def _sweep(frequency_hz: Floats) -> str:
    return f"{frequency_hz.size} frequencies from {hertz(frequency_hz[0])} to {hertz(frequency_hz[-1])}"


def read_touchstone(path: Path, parameter: str, average: bool, account: Account) -> tuple[Floats, Complexes]:
    """Ascending frequencies, and one S-parameter at each."""
    if not (match := re.fullmatch(r"S(\d)(\d)|S\((\d+),(\d+)\)", parameter)):
        raise UsageError(f"--parameter takes a name such as S21 or S10,1; not {quoted(parameter)}.")
    to_port, from_port = (int(group) for group in match.groups() if group)
    text = read_text(path)
    frequency_hz, matrices, starts = _parsed(path, text)
    if max(to_port, from_port) > (ports := matrices.shape[1]):
        slot = "S21" if to_port > from_port else "S12"
        remedy = "Choose another with --parameter"
        if ports == 2 and to_port != from_port:
            remedy = (
                f"It numbers its ports 1 and 2 whichever were used, so {parameter} is in the place of "
                f"{slot}: give --parameter {slot}"
            )
        raise UsageError(f"{path} is a {ports}-port file, with no {parameter}. {remedy}.")
    if not (usable := usable_frequencies(frequency_hz, path, account)).any():
        problem = f"{hertz(frequency_hz[0])} is no radio frequency. Correct the unit in the option line"
        raise row_error(path, starts[0], problem)
    sweep = matrices[:, to_port - 1, from_port - 1]
    with np.errstate(all="ignore"):
        if (bad := ~np.isfinite(frequency_hz) | (usable & ~(np.abs(sweep) < LARGEST_VOLTAGE))).any():
            raise row_error(
                path, starts[bad.argmax()], "a value is not a usable number. Correct or delete that line"
            )
    frequency_hz, sweep, starts = frequency_hz[usable], sweep[usable], list(compress(starts, usable))
    frequency_hz, first, index = np.unique(frequency_hz.round(3), return_index=True, return_inverse=True)
    if first.size == sweep.size:
        return frequency_hz, sweep[first]
    if not average:
        raise row_error(
            path,
            starts[np.argmax(first[index] != np.arange(index.size))],
            "this frequency comes twice. Keep one sweep in each file, or give --average if these are "
            "repeats, as in a CW sweep",
        )
    total = np.zeros(first.size, np.complex128)
    np.add.at(total, index, sweep)
    total /= np.bincount(index)
    return frequency_hz, total


def _parsed(path: Path, text: str) -> tuple[Floats, Complexes, list[int]]:
    """Each frequency, its S matrix and its line, in the order of the file."""
    option_line, keywords, data = _sections(path, text)
    ports, shape, order = _layout(path, keywords)
    numbers = 1 + (2 * ports**2 if shape == "full" else ports * (ports + 1))
    starts = _record_starts(path, data, numbers, may_have_noise=ports == 2 and not keywords)
    stated = keywords.get("number of frequencies", str(len(starts)))
    if not starts or stated.lstrip("0") != str(len(starts)):
        raise PolrangeError(f"{path} holds {len(starts)} frequencies, and looks cut short. Export it again.")
    if data[-1][0] == text.count("\n") + 1 and looks_cut([line.split()[-1] for _, line in data[-200:]]):
        raise row_error(path, data[-1][0], "the last number looks cut short. Export the file again")

    try:
        values = np.array(" ".join(line for _, line in data).split(), dtype=float).reshape(-1, numbers)
    except ValueError:
        number, word = next((at, word) for at, line in data for word in line.split() if not _is_float(word))
        raise row_error(path, number, f"{quoted(word)} is not a number. Correct that line") from None
    unit, form = option_line.split()
    first, second = values[:, 1::2], values[:, 2::2]
    # With no format in the option line, decibels or real parts would pass for magnitudes.
    if form == "ma" and (negative := (first < 0).any(axis=1)).any():
        problem = "a magnitude is negative. Put DB or RI in the option line, not MA"
        raise row_error(path, starts[negative.argmax()], problem)
    with np.errstate(all="ignore"):
        size = 10 ** (first / 20) if form == "db" else first
        given = first + 1j * second if form == "ri" else size * np.exp(1j * np.radians(second))
    rows, columns = {"lower": np.tril_indices(ports), "upper": np.triu_indices(ports)}.get(
        shape, np.indices((ports, ports)).reshape(2, -1)
    )
    matrices = np.empty((len(values), ports, ports), complex)
    matrices[:, columns, rows] = given
    if order == "12_21":
        matrices[:, rows, columns] = given
    return values[:, 0] * HZ_PER_UNIT[UNITS[unit]], matrices, starts


def _is_float(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True


def _sections(path: Path, text: str) -> tuple[str, dict[str, str], list[_Line]]:
    """The option line, version 2's keywords, and the lines of network data, all without comments."""
    option_line, section = "", "network data"
    keywords: dict[str, str] = {}
    data: list[_Line] = []
    for number, whole_line in enumerate(text.replace("−", "-").split("\n"), 1):
        if not (line := whole_line.partition("!")[0].strip()):
            continue
        if line[0] == "#":
            option_line = option_line or _option_line(path, number, line)
        elif line[0] == "[":
            keyword, _, value = line[1:].lower().partition("]")
            section = " ".join(keyword.split())
            keywords[section] = value.strip()
        elif section == "network data":
            if not option_line:
                raise row_error(
                    path, number, "no option line, such as '# GHz S RI R 50', gives the units. Add it above"
                )
            # Some analyzers follow Windows into decimal commas; other programs separate with commas.
            data.append((number, line.replace(",", " " if "." in line else ".") if "," in line else line))
    return option_line, keywords, data


def _option_line(path: Path, number: int, line: str) -> str:
    """The unit and the form of the numbers. The format allows any order, and has defaults."""
    words = re.sub(r"\br\s*[\d(].*?(?=\s[a-z]|$)", "", line[1:].lower()).split()
    units = [word for word in words if word in ("hz", "khz", "mhz", "ghz")]
    forms = [word for word in words if word in ("db", "ma", "ri")]
    if len(units) > 1 or len(forms) > 1 or set(words) - {*units, *forms, "s", "r"}:
        problem = f"{quoted(line)} is not an option line for S-parameters, such as '# GHz S RI R 50'"
        raise row_error(path, number, f"{problem}. Export S-parameters, and put a ! before any comment")
    return f"{''.join(units) or 'ghz'} {''.join(forms) or 'ma'}"


def _layout(path: Path, keywords: dict[str, str]) -> tuple[int, str, str]:
    """The number of ports, the part of the matrix that is given, and the order of a two-port's data."""
    ports = keywords.get("number of ports", path.suffix[2:-1])
    shape = keywords.get("matrix format", "full")
    order = keywords.get("two-port data order", "" if keywords else "21_12")
    if not re.fullmatch(r"0*[1-9][0-9]?", ports):
        problem = "does not give its [Number of Ports]"
    elif shape not in ("full", "lower", "upper"):
        problem = "has an unknown [Matrix Format]"
    elif "mixed-mode order" in keywords:
        problem = "holds mixed-mode parameters"
    elif int(ports) != 2 or shape != "full":
        return int(ports), shape, "12_21"
    elif order in ("12_21", "21_12"):
        return 2, shape, order
    else:
        problem = "does not give its [Two-Port Data Order]"
    raise PolrangeError(f"{path} {problem}. Export it again as single-ended S-parameters in an .sNp file.")


def _record_starts(path: Path, data: list[_Line], numbers: int, may_have_noise: bool) -> list[int]:
    """The line on which each frequency starts. Noise parameters are taken out of `data`."""
    counts = [len(line.split()) for _, line in data]
    if may_have_noise and counts[:1] == [numbers]:
        end = len(counts)
        while counts[end - 1] == _NOISE_NUMBERS:
            end -= 1
        # They start again from a lower frequency, which a line that was cut short does not.
        if end < len(counts) and _frequency(data[end]) <= _frequency(data[end - 1]):
            del data[end:], counts[end:]
    starts, filled = [], 0
    for (number, _), count in zip(data, counts, strict=True):
        if not filled:
            starts.append(number)
        # A frequency and pairs on its first line, and only pairs on the next.
        misfit = count % 2 == bool(filled) or filled + count > numbers
        filled = (filled + count) % numbers
        if misfit or (filled and number == data[-1][0]):
            raise row_error(
                path,
                starts[-1],
                f"this frequency does not have its {numbers - 1} numbers. Correct it, or export the "
                "file again",
            )
    return starts


def _frequency(line: _Line) -> float:
    word = line[1].split()[0]
    return float(word) if _is_float(word) else np.nan
