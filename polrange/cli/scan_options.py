"""The options that `plan` and `acquire` share."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import click

from polrange.cli.options import split_names

if TYPE_CHECKING:
    from polrange.acquisition.campaign.jobs import Request

_Command = TypeVar("_Command", bound=Callable[..., None])


def finite(context: click.Context, parameter: click.Parameter, value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise click.BadParameter(f"{value} is not a number of degrees.")
    return value


def _angle(*names: str, most: float | None, help: str) -> Callable[[_Command], _Command]:
    kind = click.FloatRange(0, most, min_open=True)
    return click.option(*names, type=kind, callback=finite, metavar="DEG", help=help)


def scan_options(command: _Command) -> _Command:
    options: list[Callable[[_Command], _Command]] = [
        click.option("--pair", metavar="TX,RX", help="One pair: the transmit antenna, then the receive one."),
        click.option("--set", "antennas", metavar="A,B,C", help="The three pairs of a set."),
        _angle("--phi-step", "phi_step_deg", most=360, help="In place of phi_step_deg."),
        _angle("--chi-step", "chi_step_deg", most=360, help="In place of chi_step_deg."),
        click.option(
            "--single-scan", is_flag=True, help="Turn only the scan axis: quick, but far less accurate."
        ),
        click.option(
            "--two-cuts",
            is_flag=True,
            help="Two turns of the scan axis, with the other at 0 and 90 deg. One motor is enough.",
        ),
        click.option(
            "--through",
            is_flag=True,
            help="For gain: measure the cables joined. With --pair or --set, their scans follow.",
        ),
        click.option(
            "--continuous", is_flag=True, help="Read while the scan axis turns, about every degree."
        ),
        _angle("--target", "target_deg", most=None, help="Stop once the random uncertainty is below DEG."),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def request_from(pair: str | None, antennas: str | None, **options: Any) -> "Request":
    from polrange.acquisition.campaign.jobs import Request
    from polrange.acquisition.scan.grid import ScanOptions

    if pair is not None and antennas is not None:
        raise click.UsageError("Give --pair or --set, not both.")
    ends = None if pair is None else split_names(pair, "--pair", 2)
    names = None if antennas is None else split_names(antennas, "--set", 3)
    return Request((ends[0], ends[1]) if ends else None, names, ScanOptions(**options))
