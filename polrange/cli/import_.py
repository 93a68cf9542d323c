from collections.abc import Callable, Collection
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from polrange.cli.options import config_option, format_option, parse_frequency_hz, parse_number, split_names
from polrange.cli.patterns import InputArgument, InputOption
from polrange.errors import UsageError, suggestion
from polrange.notices import Notice

if TYPE_CHECKING:
    from polrange.analysis.inputs import Antenna, Site

_ROLES = ["phi", "chi", "frequency", "amplitude", "phase", "real", "imag", "distance", "file"]


def _finite(_context: click.Context, _option: click.Parameter, value: float | None) -> float | None:
    if value is not None and not abs(value) < 1e7:
        raise click.BadParameter(f"{value} is not an angle.")
    return value


def _angle_option(name: str, explanation: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    return click.option(name, type=float, callback=_finite, metavar="DEG", help=explanation)


@click.command("import")
@click.argument("paths", cls=InputArgument, metavar="FILE...", nargs=-1, type=click.Path(path_type=Path))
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
    help="A column's unit: deg, rad, Hz, kHz, MHz, GHz, THz, dB, linear, m, cm or mm.",
)
@click.option(
    "--frequency", metavar="FREQ", help="The frequency that a table lacks, or the one to keep: 13GHz or 13e9."
)
@click.option(
    "--where", multiple=True, metavar="HEADING=VALUE", help="Keep only these rows or blocks, as in block=1."
)
@click.option(
    "--distance",
    "distance_m",
    type=parse_number,
    metavar="M",
    help="The separation that the files lack, for gain.",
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
@click.option(
    "--parameter", metavar="Sij", help="The S-parameter to read.  [default: S21 in Touchstone files]"
)
@click.option("--pattern", metavar="TEXT", help='Where file names hold the angles, as in "az{phi}_el{chi}".')
@click.option(
    "--manifest",
    cls=InputOption,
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
    """Make a scan file from tables, workbooks, Touchstone, MDIF or CITI files.

    A table has a row for each position and frequency: phi_deg, chi_deg, frequency_hz, and amplitude_db with
    phase_deg or real with imag. Touchstone files, or a folder of them, hold one position each, with names
    such as phi15deg_chi-22.5deg.s2p.
    """
    from polrange.presentation.output import emit
    from polrange.presentation.text import printable
    from polrange.storage.importing.importer import import_scans
    from polrange.storage.importing.readings import AXES, Account, ImportOptions
    from polrange.storage.names import scan_file_name

    if not paths and not given["manifest"]:
        raise UsageError("Name the tables, Touchstone files or folder to import, or give --manifest FILE.")
    names = split_names(pair, "--pair", 2)
    if given["distance_m"] is not None and not 0 < given["distance_m"] < 1e6:
        raise UsageError(
            f"{paths[0] if paths else given['manifest']}: --distance must be above zero, not "
            f"{given['distance_m']:g}."
        )
    options = ImportOptions(
        where=_conditions(given.pop("where")),
        parameter=_parameter(given.pop("parameter")),
        columns=_by_role(given.pop("columns"), "--column", _ROLES),
        units=_units(given.pop("units")),
        frequency_hz=parse_frequency_hz(given.pop("frequency")),
        fixed_deg={axis: deg for axis in AXES if (deg := given.pop(axis)) is not None},
        zero_deg={axis: deg for axis in AXES if (deg := given.pop(f"{axis}_zero")) is not None},
        **given,
    )
    (transmit, receive), site, notices = _from_config(config_path, names)
    output = output or config_path.parent / scan_file_name(*names)
    account = Account(notices=notices)
    imported = import_scans(paths, output, (transmit, receive), site, options, account)

    hints = [
        f"{one.name} near {one.approximate_tilt_deg:g} deg"
        for one in (transmit, receive)
        if one.approximate_tilt_deg is not None
    ]
    statements = [
        *account.understood,
        *([("Tilt hints", f"{', '.join(hints)}, from {config_path}")] if hints else []),
        *(
            (
                "Wrote",
                f"{one.path}, with {transmit.name} transmitting and {receive.name} receiving"
                + (f", {one.distance_m:g} m apart" if one.distance_m else ""),
            )
            for one in imported
        ),
    ]
    understood = "\n".join(f"{subject:<12} {printable(statement)}" for subject, statement in statements)
    if output_format != "table":
        click.echo(understood, err=True)
    columns = {
        "transmit": [transmit.name] * len(imported),
        "receive": [receive.name] * len(imported),
        "file": [str(one.path) for one in imported],
        **{key: [getattr(one, key) for one in imported] for key in ("points", "frequencies", "distance_m")},
    }
    emit(columns, account.notices, output_format, lambda: understood)


def _conditions(texts: tuple[str, ...]) -> dict[str, str]:
    conditions: dict[str, str] = {}
    for text in texts:
        heading, equals, value = (part.strip() for part in text.rpartition("="))
        if not (heading and equals) or heading in conditions:
            raise UsageError(
                f"Give --where once for each heading, as in --where \"Step Axis=0\"; not '{text}'."
            )
        conditions[heading] = value
    return conditions


def _parameter(text: str | None) -> str | None:
    from polrange.storage.tables.headings import parse_heading

    if text is not None and (parse_heading(text).parameter is None or parse_heading(text).name):
        raise UsageError(f"--parameter takes a name such as S21 or S10,1; not '{text}'.")
    return text and parse_heading(text).parameter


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


def _from_config(path: Path, names: tuple[str, ...]) -> tuple[list["Antenna"], "Site", list[Notice]]:
    """What the campaign's configuration, if there is one, says of the antennas and the range."""
    from polrange.analysis.inputs import Antenna, Site
    from polrange.analysis.spelling import spelling_notices

    by_default = click.get_current_context().get_parameter_source("config_path") is ParameterSource.DEFAULT
    if by_default and not path.exists():
        return [Antenna(name) for name in names], Site(), []

    from polrange.config import load_antennas_and_site

    antennas, site = load_antennas_and_site(path)
    notices = [
        Notice(
            "unknown-antenna",
            name,
            f"{path} has no antenna '{name}', so the scan file holds no tilt hint or expected sense for it.",
        )
        for name in names
        if antennas and name not in antennas
    ]
    notices += spelling_notices([*antennas, *names], "antenna names")
    return [antennas.get(name, Antenna(name)) for name in names], site, notices
