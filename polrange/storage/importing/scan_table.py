"""Readings from tables with one row for each position and frequency."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from polrange.analysis.arrays import Complexes
from polrange.errors import UsageError
from polrange.storage.importing.columns import VOLTAGE_ROLES, choose_columns, listing, recognise
from polrange.storage.importing.readings import AXES, Account, ImportOptions, Readings
from polrange.storage.importing.sources import Source, angles_by_file
from polrange.storage.importing.units import settle_units, stated_unit
from polrange.storage.tables.header import SEPARATORS
from polrange.storage.tables.headings import DEG_PER_UNIT, HZ_PER_UNIT, Heading
from polrange.storage.tables.numbers import Number
from polrange.storage.tables.reader import Rows, Table
from polrange.storage.tables.tidy import quoted
from polrange.textfile import read_text

# Well inside what complex64 holds.
LARGEST_VOLTAGE = 1e30


def read_scan_tables(sources: Sequence[Source], options: ImportOptions, account: Account) -> Readings:
    if options.parameter:
        raise UsageError("--parameter is for Touchstone files. Choose a table's columns with --column.")
    tables, voltages, listings = zip(
        *(_read(source.path, options, account) for source in sources), strict=True
    )
    if (options.pattern or options.manifest) and all(
        axis in rows.numbers for rows in tables for axis in AXES
    ):
        raise UsageError(
            f"{sources[0].path} has both angles in its columns. Leave out --pattern and --manifest."
        )
    for axis in AXES:
        lacking = [index for index, rows in enumerate(tables) if axis not in rows.numbers]
        if not lacking and axis in options.fixed_deg:
            raise UsageError(
                f"{sources[0].path} has a {axis} column of its own. Leave out --{axis}, or use --{axis}-zero."
            )
        angles_deg = angles_by_file([sources[index] for index in lacking], axis, options, account)
        for index, angle_deg in zip(lacking, angles_deg, strict=True):
            if angle_deg is None:
                raise UsageError(
                    f"{sources[index].path} has no {axis} column among {listings[index]}. Name it with "
                    f"--column {axis}=HEADING, or give --{axis} DEG if that axis stood still."
                )
            tables[index].numbers[axis] = np.full(tables[index].lines.size, angle_deg)

    phi_deg, chi_deg, row_hz = (
        np.concatenate([rows.numbers[key] for rows in tables]) for key in (*AXES, "frequency")
    )
    frequency_hz, frequency_index = np.unique(row_hz, return_inverse=True)
    starts = np.cumsum([0, *(rows.lines.size for rows in tables)])

    def where(reading: int) -> str:
        index = int(np.searchsorted(starts, reading, side="right")) - 1
        return str(tables[index].where(reading - starts[index]))

    name = str(sources[0].path) if len(sources) == 1 else f"{len(sources)} tables"
    account.understood.insert(0, ("Source", f"{name}, {row_hz.size:,} rows"))
    rounded = any("frequency" in rows.shortened for rows in tables)
    if rounded:
        account.warn(
            "A spreadsheet may have rounded the frequencies, which are written as in 1.3E+10. Check them."
        )
    voltage = np.concatenate(voltages)
    if (empty := np.flatnonzero(voltage == 0)).size:
        account.warn(
            f"There is no signal at all in {empty.size:,} of the rows, such as {where(empty[0])}. "
            "Delete any row that stands for a failed reading."
        )
    return Readings(phi_deg, chi_deg, frequency_hz, frequency_index, voltage[:, None], where, rounded)


def _read(path: Path, options: ImportOptions, account: Account) -> tuple[Rows, Complexes, str]:
    """Rows with angles in degrees and frequencies in hertz, their voltages, and the headings in words."""
    table = Table(path, read_text(path), lambda heading: recognise(heading, options.columns))
    columns = choose_columns(table, options.columns)
    if "frequency" not in columns and options.frequency_hz is None:
        raise UsageError(
            f"{path} has no frequency column among {listing(table)}. "
            "Name it with --column frequency=HEADING, "
            "or give the one frequency, as in --frequency 13GHz."
        )
    headings = {role: table.headings[index] for role, index in columns.items()}
    numbers = {
        role: Number(index, stated_unit(role, headings[role], options.units))
        for role, index in columns.items()
    }
    for role, number in numbers.items():
        large = role in ("frequency", "real", "imag") or (role == "amplitude" and number.unit == "linear")
        numbers[role] = replace(number, large=large, infinite=role == "amplitude")
    rows = table.read(numbers)
    for role in (*AXES, "phase"):
        if role in columns:
            rows.refuse(np.abs(rows.numbers[role]) > 1e7, f"the {role} is too large to be an angle")
    units = settle_units(rows, headings, options.units, account)

    decimals = "commas" if table.decimal_mark == "," else "points"
    account.note("Layout", f"separated by {SEPARATORS[table.separator]}, with decimal {decimals}")
    for role, heading in headings.items():
        unit = {None: "", "linear": ", linear"}.get(units.get(role), f", in {units.get(role)}")
        account.note(role, f"column {quoted(heading.text)}{unit}")
    if unused := [
        one for index, one in enumerate(table.headings) if one.text and index not in columns.values()
    ]:
        account.note("Not used", ", ".join(quoted(one.text) for one in unused))
    account.warnings += table.warnings
    _check_voltage_varies(rows, headings, options)

    for role in (*AXES, "phase"):
        if role in columns:
            rows.numbers[role] *= DEG_PER_UNIT[units[role]]
    if "frequency" in columns:
        rows.refuse(
            (rows.numbers["frequency"] <= 0) | (rows.numbers["frequency"] > 1e15), "that is no frequency"
        )
        rows.numbers["frequency"] = (rows.numbers["frequency"] * HZ_PER_UNIT[units["frequency"]]).round(3)
    else:
        rows.numbers["frequency"] = np.full(rows.lines.size, options.frequency_hz)
        account.note("frequency", "from --frequency")
    return rows, _voltage(rows, units.get("amplitude")), listing(table)


def _check_voltage_varies(rows: Rows, headings: Mapping[str, Heading], options: ImportOptions) -> None:
    """A constant is a setting, such as the source's power, or a filler for what was not measured."""
    if not any(np.ptp(rows.numbers[axis]) > 0 for axis in AXES if axis in headings):
        return
    for role, heading in headings.items():
        values = rows.numbers[role]
        if role in VOLTAGE_ROLES and role not in options.columns and (values == values[0]).all():
            raise UsageError(
                f"{rows.path}: column {quoted(heading.text)} is {values[0]:g} in every row, so it seems "
                f"not to have been measured. Name the measured column with --column {role}=HEADING."
            )


def _voltage(rows: Rows, amplitude_unit: str | None) -> Complexes:
    with np.errstate(all="ignore"):
        if amplitude_unit is None:
            voltage = rows.numbers.pop("real") + 1j * rows.numbers.pop("imag")
        else:
            amplitude = rows.numbers.pop("amplitude")
            amplitude = 10 ** (amplitude / 20) if amplitude_unit == "dB" else amplitude
            voltage = amplitude * np.exp(1j * np.radians(rows.numbers.pop("phase")))
        rows.refuse(~(np.abs(voltage) < LARGEST_VOLTAGE), "the voltage is too large to be a reading")
    return voltage.astype(np.complex64)
