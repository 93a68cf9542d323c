"""The unit of each column: stated, or else proved by its values. What stays in doubt is refused."""

import re
from collections.abc import Mapping

import numpy as np

from polrange.analysis.arrays import Floats
from polrange.errors import UsageError
from polrange.storage.importing.columns import VOLTAGE_ROLES, role_of
from polrange.storage.importing.readings import AXES, Account, ImportOptions
from polrange.storage.tables.headings import DEG_PER_UNIT, HZ_PER_UNIT, M_PER_UNIT, Heading, parse_unit
from polrange.storage.tables.reader import Rows
from polrange.storage.tables.tidy import quoted

UNITS_BY_ROLE = {
    "phi": list(DEG_PER_UNIT),
    "chi": list(DEG_PER_UNIT),
    "frequency": list(HZ_PER_UNIT),
    "distance": list(M_PER_UNIT),
    "amplitude": ["dB", "linear"],
    "phase": list(DEG_PER_UNIT),
}
_TURN_RAD = 6.3
# Two and a half turns: no roll angle in radians is larger.
_BEYOND_RADIANS = 14.9
_NO_SIGNAL_DB = -200


def stated_unit(role: str, heading: Heading, given: Mapping[str, str]) -> str | None:
    if role in given:
        return given[role]
    implied = "dB" if "logmag" in heading.name else "linear" if "linmag" in heading.name else None
    return heading.unit or parse_unit(heading.name) or implied


def settle_units(
    rows: Rows, headings: Mapping[str, Heading], options: ImportOptions, account: Account
) -> dict[str, str]:
    """Units by role. One that an option gives is kept, with a warning if the values speak against it."""
    given = options.units
    stated = {role: stated_unit(role, one, given) for role, one in headings.items() if role in UNITS_BY_ROLE}
    units = {}
    for role, unit in stated.items():
        heading, values = quoted(headings[role].text), rows.numbers[role]
        choices = f"--unit {role}={'|'.join(UNITS_BY_ROLE[role])}"
        extent = f"its values run from {values.min():g} to {values.max():g}"
        if unit is None:
            # An axis that stops near whole numbers shares the unit of the other, if that has none either.
            whole = role in AXES and np.abs(values - values.round()).max() < 0.05
            alike = [one for one in AXES if whole and stated.get(one, "") is None] or [role]
            unit = next(filter(None, (_evident_unit(one, rows) for one in alike)), None)
            if unit is None and role in AXES and not values.any():
                unit = "deg"
            elif unit is None:
                raise UsageError(f"{rows.path}: column {heading} has no unit, and {extent}. Give {choices}.")
            else:
                text = f"Column {heading} has no unit, and its values say {unit}. If not, give {choices}."
                account.warn("unit-inferred", text, headings[role].text)
        elif role == "amplitude" and unit == "W":
            raise UsageError(
                f"{rows.path}: column {heading} is a power, where the method needs a voltage. "
                "Export it in dB."
            )
        elif unit not in UNITS_BY_ROLE[role]:
            raise UsageError(
                f"{rows.path}: column {heading} is not in a known unit of {role}. Give {choices}."
            )
        elif role not in given and _contradicted(role, unit, rows):
            raise UsageError(
                f"{rows.path}: column {heading} does not look like {unit}: {extent}. Give {choices}."
            )
        elif _contradicted(role, unit, rows):
            text = (
                f"Column {heading} is read as {role} in {unit}, as asked, but does not look like it: "
                f"{extent}."
            )
            account.warn("values-contradict", f"{text} Check --column and --unit.", headings[role].text)
        if unit == "linear" and role not in given and "power" in headings[role].name:
            raise UsageError(
                f"{rows.path}: column {heading} is a power, where the method needs a voltage. "
                "Export it in dB, or give --unit amplitude=linear if it is a voltage."
            )
        if unit == "dB" and role not in given and _is_loss(headings[role], values):
            raise UsageError(
                f"{rows.path}: column {heading} looks like a loss, which rises as the signal falls. "
                "Change its sign, or give --unit amplitude=dB if it is a level."
            )
        units[role] = unit
    if "real" in headings:
        _check_parts(rows, headings["real"], headings["imag"])
    _check_roles(rows, headings, units, options, account)
    return units


def _check_roles(
    rows: Rows,
    headings: Mapping[str, Heading],
    units: Mapping[str, str],
    options: ImportOptions,
    account: Account,
) -> None:
    """Half a turn of one antenna changes the voltage's sign. Columns that do not show this are not those."""
    numbers, advice = rows.numbers, "Check which columns hold what, and name them with --column."
    spans_deg = [
        np.ptp(numbers[axis]) * DEG_PER_UNIT[units.get(axis, "deg")] for axis in AXES if axis in numbers
    ]
    names = " and ".join(quoted(one.text) for role, one in headings.items() if role in VOLTAGE_ROLES)
    if (
        "phase" in headings
        and max(spans_deg, default=0) >= 179
        and _phase_swing(rows) * DEG_PER_UNIT[units["phase"]] < 20
    ):
        raise UsageError(
            f"{rows.path}: columns {names} cannot be an amplitude and a phase in {units['phase']}: "
            "over half a "
            f"turn the phase must change by 180 deg. They may be a real and an imaginary part. {advice}"
        )
    if (
        "real" in headings
        and max(spans_deg, default=0) >= 179
        and np.ptp(np.sign(numbers["real"])) == 0
        and 90 < np.ptp(numbers["imag"]) <= 360
    ):
        raise UsageError(
            f"{rows.path}: columns {names} look like an amplitude and a phase, not like two parts. {advice}"
        )
    for role in (role for role in options.columns if role in headings and role in VOLTAGE_ROLES):
        if (own := role_of(headings[role])) not in (None, role):
            text = (
                f"Column {quoted(headings[role].text)} is read as the {role}, as asked, but its heading "
                f"says {own}."
            )
            account.warn("values-contradict", f"{text} Check --column.", headings[role].text)


def _is_loss(heading: Heading, values_db: Floats) -> bool:
    return re.search("loss|atten", heading.name) is not None and bool(np.median(values_db) > 0)


def _check_parts(rows: Rows, real: Heading, imag: Heading) -> None:
    scales = {*re.findall(r"(?<![^\W_])[muμµ]?v\b", f"{real.text} {imag.text}".lower())}
    if len(scales) > 1 or {real.unit, imag.unit} & {"dB", "W", *DEG_PER_UNIT}:
        raise UsageError(
            f"{rows.path}: columns {quoted(real.text)} and {quoted(imag.text)} are not in one linear unit. "
            "Convert them, or give them to --column amplitude= and --column phase= if they hold those."
        )


def _evident_unit(role: str, rows: Rows) -> str | None:
    values = rows.numbers[role]
    if role == "frequency":
        return "Hz" if np.median(values) >= 1e8 else None
    if role == "distance":
        return None
    if role == "amplitude":
        return "dB" if np.mean(values < 0) > 0.75 else None
    if role == "phase":
        return "deg" if np.abs(values).max() <= 360 and _phase_swing(rows) > 90 else None
    return "deg" if np.abs(values).max() > _BEYOND_RADIANS else None


def _contradicted(role: str, unit: str, rows: Rows) -> bool:
    values = rows.numbers[role]
    if role == "frequency":
        return not 1e6 <= np.median(values) * HZ_PER_UNIT[unit] <= 1e13
    if role == "distance":
        return False
    if role == "amplitude":
        # A deep pattern between 0 and 1 is no pattern in decibels.
        looks_linear = 0 <= values.min() < values.max() / 2 and values.max() <= 1.1 and _turns(rows)
        return bool(
            values.min() < 0 if unit == "linear" else looks_linear or np.median(values) < _NO_SIGNAL_DB
        )
    if unit == "rad":
        return _evident_unit(role, rows) == "deg"
    fits_radians = np.abs(values).max() <= _TURN_RAD and np.ptp(values) > 2.5
    return bool(fits_radians and (_turns(rows) if role == "phase" else np.unique(values).size > 3))


def _turns(rows: Rows) -> bool:
    """Whether an axis turns far enough for the voltage to change its sign."""
    return any(np.ptp(rows.numbers[axis]) > 2.5 for axis in AXES if axis in rows.numbers)


def _phase_swing(rows: Rows) -> float:
    """At one frequency, since a phase in radians that is unwrapped along a sweep can grow large too."""
    phase = rows.numbers["phase"]
    frequency: Floats = rows.numbers.get("frequency", np.zeros(phase.size))
    return float(np.ptp(phase[frequency == frequency.max()]))
