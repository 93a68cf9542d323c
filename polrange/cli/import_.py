from collections.abc import Callable, Collection
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from polrange.cli.options import config_option, format_option, parse_frequency_hz, split_names
from polrange.errors import UsageError, suggestion

if TYPE_CHECKING:
    from polrange.analysis.inputs import Antenna, Site

_ROLES = ["phi", "chi", "frequency", "amplitude", "phase", "real", "imag"]


def _finite(_context: click.Context, _option: click.Parameter, value: float | None) -> float | None:
    if value is not None and not abs(value) < 1e7:
        raise click.BadParameter(f"{value} is not an angle.")
    return value


def _angle_option(name: str, explanation: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    return click.option(name, type=float, callback=_finite, metavar="DEG", help=explanation)


@click.command("import")
@click.argument("paths", metavar="FILE...", nargs=-1, type=click.Path(path_type=Path))
@click.option("--pair", required=True, metavar="TX,RX", help="The transmitting and the receiving antenna.")
@click.option("-o", "--output", type=click.Path(path_type=Path), metavar="OUT.h5", help="[default: TX-RX.h5]")
@click.option(
    "--column",
    "columns",
    multiple=True,
    metavar="ROLE=HEADING",
    help=f"A column, by heading or number, for {', '.join(_ROLES)}.",
)
@click.option(
    "--unit",
    "units",
    multiple=True,
    metavar="ROLE=UNIT",
    help="A column's unit: deg, rad, Hz, kHz, MHz, GHz, THz, dB or linear.",
)
@click.option(
    "--frequency", metavar="FREQ", help="The frequency that a table lacks, or the one to keep: 13GHz or 13e9."
)
@_angle_option("--phi", "The transmit roll reading, if it stood still and the files lack it.")
@_angle_option("--chi", "The same for the receive roll.")
@_angle_option("--phi-zero", "The phi reading at which the antenna was level.")
@_angle_option("--chi-zero", "The same for chi.")
@click.option(
    "--reverse",
    multiple=True,
    type=click.Choice(["phi", "chi"]),
    help="An axis whose readings rise counter-clockwise, seen from the other antenna.",
)
@click.option("--conjugate", is_flag=True, help="The receiver's phase rises as the path grows.")
@click.option("--average", is_flag=True, help="Average repeated readings even if they disagree.")
@click.option("--parameter", metavar="Sij", help="The S-parameter of Touchstone files.  [default: S21]")
@click.option("--pattern", metavar="TEXT", help='Where file names hold the angles, as in "az{phi}_el{chi}".')
@click.option(
    "--manifest",
    type=click.Path(exists=True, dir_okay=False),
    metavar="FILE",
    help="A table of file, phi_deg and chi_deg.",
)
@config_option
@format_option
def command(
    paths: tuple[Path, ...],
    pair: str,
    output: Path | None,
    config_path: Path,
    output_format: str,
    **given: Any,
) -> None:
    """Make a scan file from tables or Touchstone files.

    A table has a row for each position and frequency: phi_deg, chi_deg, frequency_hz, and amplitude_db with
    phase_deg or real with imag. Touchstone files, or a folder of them, hold one position each, with names
    such as phi15deg_chi-22.5deg.s2p.
    """
    from polrange.presentation.output import emit
    from polrange.presentation.text import printable
    from polrange.storage.importing.importer import import_scan
    from polrange.storage.importing.readings import AXES, ImportOptions
    from polrange.storage.names import scan_file_name

    if not paths and not given["manifest"]:
        raise UsageError("Name the tables, Touchstone files or folder to import, or give --manifest FILE.")
    names = split_names(pair, "--pair", 2)
    options = ImportOptions(
        columns=_by_role(given.pop("columns"), "--column", _ROLES),
        units=_units(given.pop("units")),
        frequency_hz=parse_frequency_hz(given.pop("frequency")),
        fixed_deg={axis: deg for axis in AXES if (deg := given.pop(axis)) is not None},
        zero_deg={axis: deg for axis in AXES if (deg := given.pop(f"{axis}_zero")) is not None},
        **given,
    )
    (transmit, receive), site, warnings = _from_config(config_path, names)
    output = output or config_path.parent / scan_file_name(*names)
    imported = import_scan(paths, output, transmit, receive, site, options)

    hints = [
        f"{one.name} near {one.approximate_tilt_deg:g} deg"
        for one in (transmit, receive)
        if one.approximate_tilt_deg is not None
    ]
    statements = [
        *imported.account.understood,
        *([("Tilt hints", f"{', '.join(hints)}, from {config_path}")] if hints else []),
        ("Wrote", f"{output}, with {transmit.name} transmitting and {receive.name} receiving"),
    ]
    understood = "\n".join(f"{subject:<12} {printable(statement)}" for subject, statement in statements)
    if output_format != "table":
        click.echo(understood, err=True)
    row = {
        "transmit": transmit.name,
        "receive": receive.name,
        "file": str(output),
        "points": imported.points,
        "frequencies": imported.frequencies,
    }
    emit(
        {key: [value] for key, value in row.items()},
        warnings + imported.account.warnings,
        output_format,
        lambda: understood,
    )


def _by_role(assignments: tuple[str, ...], option: str, roles: Collection[str]) -> dict[str, str]:
    values: dict[str, str] = {}
    for assignment in assignments:
        role, _, value = (part.strip() for part in assignment.partition("="))
        if (role := role.lower()) not in roles:
            raise UsageError(
                f"{option} starts with a role and =, and '{role}' is none. {suggestion(role, roles)}"
            )
        if not value or role in values:
            raise UsageError(f"Give {option} {role}=... once, with a value.")
        values[role] = value
    return values


def _units(assignments: tuple[str, ...]) -> dict[str, str]:
    from polrange.storage.importing.units import UNITS_BY_ROLE
    from polrange.storage.tables.headings import parse_unit

    units = {
        role: parse_unit(text) or text
        for role, text in _by_role(assignments, "--unit", UNITS_BY_ROLE).items()
    }
    for role, unit in units.items():
        if unit not in UNITS_BY_ROLE[role]:
            raise UsageError(f"'{unit}' is no unit of {role}. Choose from {', '.join(UNITS_BY_ROLE[role])}.")
    return units


def _from_config(path: Path, names: tuple[str, ...]) -> tuple[list["Antenna"], "Site", list[str]]:
    """What the campaign's configuration, if there is one, says of the antennas and the range."""
    from polrange.analysis.inputs import Antenna, Site

    by_default = click.get_current_context().get_parameter_source("config_path") is ParameterSource.DEFAULT
    if by_default and not path.exists():
        return [Antenna(name) for name in names], Site(), []

    from polrange.config import load_antennas_and_site

    antennas, site = load_antennas_and_site(path)
    warnings = [
        f"{path} has no antenna '{name}', so the scan file holds no tilt hint or expected sense for it."
        for name in names
        if antennas and name not in antennas
    ]
    return [antennas.get(name, Antenna(name)) for name in names], site, warnings
