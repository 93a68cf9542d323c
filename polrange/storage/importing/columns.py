"""Which column of a scan table holds what."""

import re
from collections.abc import Mapping

from polrange.errors import UsageError
from polrange.storage.tables.headings import DEG_PER_UNIT, HZ_PER_UNIT, Heading, parse_heading
from polrange.storage.tables.reader import Table
from polrange.storage.tables.tidy import quoted

_ROLL = "(roll|rollangle|angle|position|pos|axis)"
# Azimuth, theta and a bare "angle" are left to the user, since ranges differ on what they mean.
_NAMES = {
    "phi": f"{_ROLL}?(phi|φ){_ROLL}?|(tx|transmit)(phi|{_ROLL})|(phi|{_ROLL})(tx|transmit)",
    "chi": f"{_ROLL}?(chi|χ){_ROLL}?|(rx|receive)(chi|{_ROLL})|(chi|{_ROLL})(rx|receive)",
    "frequency": "f|frq|freq|frequency|frequencies|stimulus",
    "amplitude": "(log|lin|linear)?(amp|ampl|amplitude|mag|magn|magnitude)|abs|level|power|gain|db",
    "phase": "ph|pha|phs|phas|phase|phaseangle|arg|c?ang",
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
    return re.sub(r"s\d\d|voltage|signal|response|trc\d+", "", heading.name)


def role_of(heading: Heading) -> str | None:
    name = _core(heading)
    if heading.name and (not name or (name == "angle" and _parameter(heading))):
        # As in "S21 (dB)" and "S21 (deg)".
        return "phase" if heading.unit in DEG_PER_UNIT else "amplitude" if heading.unit else None
    if name.upper() in map(str.upper, HZ_PER_UNIT):
        return "frequency"
    return next((role for role, names in _QUALIFIED.items() if names.fullmatch(name)), None)


def _parameter(heading: Heading) -> str | None:
    match = re.search(r"s\(?([1-9])[,;]?([1-9])(?!\d)", heading.text.lower())
    return f"S{match[1]}{match[2]}" if match else None


def is_named(heading: Heading, name: str) -> bool:
    """Whether `name` is this heading, with or without its unit."""
    given = parse_heading(name)
    return bool(given.name) and given.name == heading.name and given.unit in (None, heading.unit)


def recognise(heading: Heading, named: Mapping[str, str]) -> str | None:
    return next((role for role, name in named.items() if is_named(heading, name)), role_of(heading))


def listing(table: Table) -> str:
    texts = [quoted(heading.text) for heading in table.headings if heading.text]
    return ", ".join(texts[:12]) + (", ..." if len(texts) > 12 else "")


def choose_columns(table: Table, named: Mapping[str, str]) -> dict[str, int]:
    """Column indices by role: the voltage's two, and the angles and frequency where the table has them."""
    chosen = {role: _named_column(table, role, name) for role, name in named.items()}
    if len(set(chosen.values())) < len(chosen):
        raise UsageError(f"{table.path}: --column gives one column two roles. Name a column for each.")
    found = {role: [index] for role, index in chosen.items()}
    for index, heading in enumerate(table.headings):
        if (role := role_of(heading)) and role not in chosen and index not in chosen.values():
            found.setdefault(role, []).append(index)

    roles = [role for role in ("phi", "chi", "frequency") if role in found] + _voltage_roles(
        table, found, chosen
    )
    for role in roles:
        if len(found[role]) > 1:
            first, second = (
                f"{index + 1} ({quoted(table.headings[index].text)})" for index in found[role][:2]
            )
            raise UsageError(
                f"{table.path}: columns {first} and {second} could both be the {role}. "
                f"Choose one with --column {role}=HEADING or --column {role}=NUMBER."
            )
    columns = {role: found[role][0] for role in roles}
    if not any(role in chosen for role in VOLTAGE_ROLES):
        _check_one_parameter(table, [index for role in VOLTAGE_ROLES for index in found.get(role, [])])
    return columns


def _check_one_parameter(table: Table, candidates: list[int]) -> None:
    if (
        len(parameters := sorted(set(filter(None, (_parameter(table.headings[one]) for one in candidates)))))
        > 1
    ):
        raise UsageError(
            f"{table.path} holds {' and '.join(parameters)}. Name the two columns of the transmission, "
            "as in --column amplitude=HEADING --column phase=5."
        )


def _named_column(table: Table, role: str, name: str) -> int:
    headings = list(enumerate(table.headings))
    matches = (
        [index for index, heading in headings if heading.text == name]
        or [index for index, _ in headings if name == str(index + 1)]
        or [index for index, heading in headings if is_named(heading, name)]
    )
    if len(matches) != 1:
        raise UsageError(
            f"{table.path} has {'more than one' if matches else 'no'} column {quoted(name)}. "
            f"Give --column {role}= a column's number, or one of {listing(table)}."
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
    for form in asked or forms:
        if any(role in found for role in form):
            role = next(role for role in form if role not in found)
            why = ", and the method cannot work from amplitude alone" if role == "phase" else ""
            raise UsageError(
                f"{table.path} has no {role} column{why}. {columns}; name one with --column {role}=HEADING."
            )
    raise UsageError(
        f"{table.path} has no amplitude and phase, nor real and imag. {columns}; name them, by heading or "
        "number, as in --column amplitude=HEADING --column phase=5."
    )
