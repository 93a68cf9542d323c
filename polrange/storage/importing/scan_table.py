"""Readings from tables with one row for each position and frequency."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from polrange.analysis.arrays import Complexes, Floats
from polrange.errors import UsageError
from polrange.storage.importing.columns import VOLTAGE_ROLES
from polrange.storage.importing.parts import Part, lacking, read_parts
from polrange.storage.importing.readings import AXES, Account, ImportOptions, Readings, usable_frequencies
from polrange.storage.importing.sources import Source, angles_by_file
from polrange.storage.importing.units import settle_units
from polrange.storage.tables.headings import SCALES
from polrange.storage.tables.tidy import quoted

# Well inside what complex64 holds.
LARGEST_VOLTAGE = 1e30


def read_scan_tables(sources: Sequence[Source], options: ImportOptions, account: Account) -> Readings:
    owned = [(source, part) for source in sources for part in read_parts(source.path, options, account)]
    if not owned:
        wanted = " and ".join(f"{name}={value}" for name, value in options.where.items())
        raise UsageError(f"No row of {sources[0].path} has {wanted}. Check the value that --where gives.")
    parts = [part for _, part in owned]
    if (options.pattern or options.manifest) and all(axis in part.columns for part in parts for axis in AXES):
        raise UsageError(
            f"{sources[0].path} has both angles in its columns. Leave out --pattern and --manifest."
        )
    for source, part in owned:
        if "distance" in source.listed:
            _supply(part, "distance", source.listed["distance"])
        if "frequency" not in part.columns and options.frequency_hz and not _varies(part, "frequency"):
            _supply(part, "frequency", options.frequency_hz)
            account.note("frequency", "from --frequency")
        elif "frequency" not in part.rows.numbers:
            raise lacking(part, "frequency", "give the one frequency, as in --frequency 13GHz")
    for axis in AXES:
        _supply_angles(owned, axis, options, account)
    voltage = np.concatenate(in_base_units(parts, options, account))

    phi_deg, chi_deg, row_hz = (_joined(parts, role) for role in (*AXES, "frequency"))
    starts = np.cumsum([0, *(part.rows.lines.size for part in parts)])

    def place(reading: int) -> tuple[Part, int]:
        index = int(np.searchsorted(starts, reading, side="right")) - 1
        return parts[index], int(reading - starts[index])

    def where(reading: int) -> str:
        part, row = place(reading)
        return part.rows.where(row)

    def tell_apart(*readings: int) -> str:
        one, other = (part.unused(row) for part, row in map(place, readings))
        differing = [key for key in one if one[key] != other.get(key, one[key])]
        if not differing:
            return ""
        # A time or a row number differs too, but is no way to choose rows.
        key = min(
            differing,
            key=lambda key: any(
                word in key.lower() for word in ("time", "index", "count", "date", "point", "#")
            ),
        )
        return (
            f"They differ in {quoted(key)}: {quoted(one[key])} and {quoted(other[key])}. If that tells two "
            f'measurements apart, keep one, as in --where "{key}={one[key]}".'
        )

    name = str(sources[0].path) if len(sources) == 1 else f"{len(sources)} tables"
    account.understood.insert(0, ("Source", f"{name}, {row_hz.size:,} rows"))
    if rounded := any("frequency" in part.rows.shortened for part in parts):
        text = "A spreadsheet may have rounded the frequencies, which are written as in 1.3E+10. Check them."
        account.warn("rounded-frequencies", text, name)
    if not (usable := usable_frequencies(row_hz, name, account)).any():
        parts[0].rows.refuse([True], "that is no radio frequency")
    if (empty := np.flatnonzero((voltage == 0) & usable)).size:
        text = f"There is no signal at all in {empty.size:,} of the rows, such as {where(empty[0])}."
        account.warn("zero-readings", f"{text} Delete any row that stands for a failed reading.", name)
    frequency_hz = np.unique(row_hz[usable])
    distance_m = (
        _joined(parts, "distance") if all("distance" in part.rows.numbers for part in parts) else None
    )
    index = np.searchsorted(frequency_hz, row_hz)
    readings = Readings(
        phi_deg, chi_deg, frequency_hz, index, voltage[:, None], where, rounded, distance_m, tell_apart
    )
    return readings if usable.all() else readings.only(np.flatnonzero(usable))


def in_base_units(parts: Sequence[Part], options: ImportOptions, account: Account) -> list[Complexes]:
    """Convert the parts' numbers to degrees, hertz and metres, and return their voltages.

    Parts with the same headings are judged together, since one file may show too little.
    """
    groups: dict[tuple[tuple[str, str, str | None], ...], list[Part]] = {}
    for part in parts:
        groups.setdefault(
            tuple((role, one.name, one.unit) for role, one in part.headings.items()), []
        ).append(part)
    voltages = {}
    for group in groups.values():
        first = group[0]
        roles = [role for role in first.rows.numbers if all(role in part.rows.numbers for part in group)]
        together = replace(first.rows, numbers={role: _joined(group, role) for role in roles})
        _check_voltage_varies(first, together.numbers, options)
        units = settle_units(together, first.headings, options, account)
        for role, heading in first.headings.items():
            unit = {None: "", "linear": ", linear"}.get(units.get(role), f", in {units.get(role)}")
            place = (
                f"column {quoted(heading.text or str(first.columns[role] + 1))}"
                if role in first.columns
                else f"{quoted(heading.text)} above the rows"
            )
            account.note(role, place + unit)
        for part in group:
            voltages[id(part)] = _converted(part, units)
    return [voltages[id(part)] for part in parts]


def _supply_angles(
    owned: Sequence[tuple[Source, Part]], axis: str, options: ImportOptions, account: Account
) -> None:
    """A name, a manifest or an option counts before a line above the rows, unless that line changes."""
    open_ = [(source, part) for source, part in owned if axis not in part.columns and not _varies(part, axis)]
    if not open_ and axis in options.fixed_deg:
        raise UsageError(
            f"{owned[0][0].path} has a {axis} column of its own. Leave out --{axis}, or use --{axis}-zero."
        )
    angles_deg = angles_by_file([source for source, _ in open_], axis, options, account)
    for (_, part), angle_deg in zip(open_, angles_deg, strict=True):
        if angle_deg is not None:
            _supply(part, axis, angle_deg)
        elif axis not in part.rows.numbers:
            raise lacking(part, axis, f"give --{axis} DEG if that axis stood still")


def _supply(part: Part, role: str, value: float) -> None:
    """`value` is in the base unit, so the role keeps no heading."""
    part.headings.pop(role, None)
    part.rows.numbers[role] = np.full(part.rows.lines.size, value)


def _varies(part: Part, role: str) -> bool:
    return role in part.rows.numbers and bool(np.ptp(part.rows.numbers[role]) > 0)


def _joined(parts: Sequence[Part], role: str) -> Floats:
    return np.concatenate([part.rows.numbers[role] for part in parts])


def _check_voltage_varies(part: Part, numbers: Mapping[str, Floats], options: ImportOptions) -> None:
    """A constant is a setting, such as the source's power, or a filler for what was not measured."""
    if not any(np.ptp(numbers[axis]) > 0 for axis in AXES if axis in numbers):
        return
    headings = part.headings
    for role in (role for role in VOLTAGE_ROLES if role in headings and role not in options.columns):
        if (numbers[role] == numbers[role][0]).all():
            raise UsageError(
                f"{part.rows.path}: column {quoted(headings[role].text)} is {numbers[role][0]:g} in "
                "every row, so "
                f"it seems not to have been measured. Name the measured column with --column {role}=HEADING."
            )


def _converted(part: Part, units: Mapping[str, str]) -> Complexes:
    rows, numbers = part.rows, part.rows.numbers
    for role in (*AXES, "phase", "frequency", "distance"):
        if role in units:
            limit = 1e15 if role == "frequency" else 1e7
            rows.refuse(abs(numbers[role]) > limit, f"the {role} is too large")
            numbers[role] = numbers[role] * SCALES[units[role]]
    if "frequency" in units:
        rows.refuse(numbers["frequency"] < 0, "that is no frequency")
        numbers["frequency"] = numbers["frequency"].round(3)
    if "distance" in numbers:
        rows.refuse(numbers["distance"] <= 0, "the distance must be above zero")
    with np.errstate(all="ignore"):
        if "real" in numbers:
            voltage = numbers.pop("real") + 1j * numbers.pop("imag")
        else:
            amplitude = numbers.pop("amplitude")
            amplitude = 10 ** (amplitude / 20) if units["amplitude"] == "dB" else amplitude
            voltage = amplitude * np.exp(1j * np.radians(numbers.pop("phase")))
        rows.refuse(~(np.abs(voltage) < LARGEST_VOLTAGE), "the voltage is too large to be a reading")
    return np.asarray(voltage, np.complex64)
