"""Which column of a scan table holds what."""

import re
from collections.abc import Mapping

from polrange.errors import UsageError
from polrange.storage.tables.headings import (
    DEG_PER_UNIT,
    HZ_PER_UNIT,
    M_PER_UNIT,
    SIGNAL,
    Heading,
    parse_heading,
)
from polrange.storage.tables.reader import Table
from polrange.storage.tables.tidy import quoted
from polrange.textfile import USE_SAVE_SCAN

_ROLL = "(roll|rollangle|angle|position|pos|axis)"
# Azimuth, theta and a bare "angle" are left to the user, since ranges differ on what they mean.
_NAMES = {
    "phi": f"{_ROLL}?(phi|φ){_ROLL}?|(tx|transmit)(phi|{_ROLL})|(phi|{_ROLL})(tx|transmit)",
    "chi": f"{_ROLL}?(chi|χ){_ROLL}?|(rx|receive)(chi|{_ROLL})|(chi|{_ROLL})(rx|receive)",
    "frequency": "f|frq|freq|frequency|frequencies|stimulus",
    "distance": "distance|dist|separation",
    "amplitude": "(log|lin|linear)?(amp|ampl|amplitude|mag|magn|magnitude)|abs|level|power|gain|db",
    "phase": "ph|pha|phs|phas|phase|phaseangle|arg|argument|c?ang|(un|cont)wrapped|uphase",
    "real": "re|real|realpart|i|inphase",
    "imag": "im|imag|imaginary|imagpart|imaginarypart|q|quadrature",
}
# Columns that differ only by such words are rivals, and the user must choose between them.
_QUALIFIER = (
    r"(actual|act|measured|meas|readback|read|encoder|enc|commanded|cmd|set|target|nominal|planned"
    r"|relative|rel|raw|corrected|corr|calibrated|cal|normali[sz]ed|norm|unwrapped|wrapped"
    r"|(trc|trace|tr|channel|ch)?\d{1,2})"
)
_QUALIFIED = {role: re.compile(f"{_QUALIFIER}?({names}){_QUALIFIER}?") for role, names in _NAMES.items()}
VOLTAGE_ROLES = ("amplitude", "phase", "real", "imag")


def _core(heading: Heading) -> str:
    return SIGNAL.sub("", heading.name)


def role_of(heading: Heading) -> str | None:
    name = _core(heading)
    if (heading.name or heading.parameter) and (not name or (name == "angle" and heading.parameter)):
        # As in "S21 (dB)", "Degrees(S21)" and "angle(S21)".
        return "phase" if name or heading.unit in DEG_PER_UNIT else "amplitude" if heading.unit else None
    if name.upper() in map(str.upper, HZ_PER_UNIT):
        return "frequency"
    role = next((role for role, names in _QUALIFIED.items() if names.fullmatch(name)), None)
    return None if role == "distance" and heading.unit not in M_PER_UNIT else role


def is_named(heading: Heading, name: str) -> bool:
    """Whether `name` is this heading, with or without its unit."""
    given = parse_heading(name)
    same = (given.name, given.parameter) == (heading.name, heading.parameter)
    return bool(given.name or given.parameter) and same and given.unit in (None, heading.unit)


def recognise(heading: Heading, named: Mapping[str, str]) -> str | None:
    return next((role for role, name in named.items() if is_named(heading, name)), role_of(heading))


def listing(table: Table) -> str:
    texts = [quoted(heading.text) for heading in table.headings if heading.text]
    return ", ".join(texts[:12]) + (", ..." if len(texts) > 12 else "")


def choose_columns(table: Table, named: Mapping[str, str], parameter: str | None) -> dict[str, int]:
    """Column indices by role: the voltage's two, and the others where the table has them.

    With `parameter`, the columns of other S-parameters are passed over.
    """
    chosen = {role: named_column(table, name, f"--column {role}=") for role, name in named.items()}
    if len(set(chosen.values())) < len(chosen):
        raise UsageError(f"{table.path}: --column gives one column two roles. Name a column for each.")
    held = sorted(
        {one.parameter for one in table.headings if one.parameter and role_of(one) in VOLTAGE_ROLES}
    )
    if not any(role in chosen for role in VOLTAGE_ROLES) and (
        parameter not in held if parameter and held else len(held) > 1
    ):
        raise UsageError(
            f"{table.path} holds {' and '.join(held)}. Choose one with --parameter, or name its two columns, "
            "as in --column amplitude=HEADING --column phase=5."
        )
    found = {role: [index] for role, index in chosen.items()}
    for index, heading in enumerate(table.headings):
        is_free = index not in chosen.values() and (not parameter or heading.parameter in (None, parameter))
        if (role := role_of(heading)) and role not in chosen and is_free:
            found.setdefault(role, []).append(index)

    roles: list[str] = [role for role in ("phi", "chi", "frequency", "distance") if role in found]
    roles += _voltage_roles(table, found, chosen)
    for role in roles:
        if len(found[role]) > 1:
            first, second = (
                f"{index + 1} ({quoted(table.headings[index].text)})" for index in found[role][:2]
            )
            raise UsageError(
                f"{table.path}: columns {first} and {second} could both be the {role}. "
                f"Choose one with --column {role}=HEADING or --column {role}=NUMBER."
            )
    return {role: found[role][0] for role in roles}


def named_column(table: Table, name: str, option: str) -> int:
    headings = list(enumerate(table.headings))
    # Doubled tabs only line the columns up, and nobody counts the gaps between them.
    is_doubled = (
        table.separator == "\t"
        and not "".join([*table.first_row[1::2], *(one.text for one in table.headings[1::2])]).strip()
    )
    counted = [index for index, heading in headings if heading.text or not is_doubled]
    matches = (
        [index for index, heading in headings if heading.text == name]
        or [index for number, index in enumerate(counted, start=1) if name == str(number)]
        or [index for index, heading in headings if is_named(heading, name)]
    )
    if len(matches) != 1:
        raise UsageError(
            f"{table.path} has {'more than one' if matches else 'no'} column {quoted(name)}. "
            f"Give {option} a column's number, or one of {listing(table)}."
        )
    return matches[0]


def _voltage_roles(table: Table, found: Mapping[str, list[int]], chosen: Mapping[str, int]) -> list[str]:
    forms = [["amplitude", "phase"], ["real", "imag"]]
    asked = [form for form in forms if any(role in chosen for role in form)]
    if len(asked) > 1:
        raise UsageError(
            "--column names both forms of the voltage. Give amplitude and phase, or real and imag."
        )
    whole = [form for form in asked or forms if all(role in found for role in form)]
    if len(whole) == 2:
        headings = [table.headings[index] for role in VOLTAGE_ROLES for index in found[role]]
        if not all(re.fullmatch("|".join(["", "angle", *_NAMES.values()]), _core(one)) for one in headings):
            raise UsageError(
                f"{table.path} has two forms of the voltage, which may be different readings. Its columns "
                f"are {listing(table)}; choose with --column amplitude=HEADING or --column real=HEADING."
            )
        # Decibels keep their precision in a null, but real and imaginary parts need no unit.
        clear = all(len(found[role]) == 1 and table.headings[found[role][0]].unit for role in forms[0])
        return forms[0] if clear else forms[1]
    if whole:
        return whole[0]
    columns = f"Its columns are {listing(table)}"
    if any(heading.name in ("file", "filename") for heading in table.headings) and "amplitude" not in found:
        raise UsageError(f"{table.path} lists files, and holds no voltages. Give it as --manifest FILE.")
    if any(re.search(r"\d[ij]\)?$", cell.strip()) for cell in table.first_row):
        raise UsageError(
            f"{table.path} holds each complex number in one cell, which polrange does not read. "
            f"{USE_SAVE_SCAN}."
        )
    if not asked and sum(bool(re.match(r"\d{3}|[\d.]+ ?[kMG]Hz", one.text)) for one in table.headings) > 1:
        raise UsageError(
            f"{table.path} has columns for each frequency or angle, which polrange does not read. "
            f"{USE_SAVE_SCAN}."
        )
    for form in asked or forms:
        if any(role in found for role in form):
            role = next(role for role in form if role not in found)
            why = ", and the method cannot work from amplitude alone" if role == "phase" else ""
            raise UsageError(
                f"{table.path} has no {role} column{why}. {columns}; name one with --column {role}=HEADING."
            )
    raise UsageError(
        f"{table.path} has no amplitude and phase, nor real and imag. {columns}; name them, by heading or "
        f"number, as in --column amplitude=HEADING --column phase=5. Is it another layout? {USE_SAVE_SCAN}."
    )
