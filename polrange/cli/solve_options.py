"""The options that `solve` and `report` share, and the solve that they ask for."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from polrange.cli.options import gate_option, paths_argument, split_names

if TYPE_CHECKING:
    from polrange.analysis.solution.results import Solution
    from polrange.api import Inputs

_Command = TypeVar("_Command", bound=Callable[..., Any])

_OPTIONS = [
    paths_argument,
    click.option(
        "--set", "sets", multiple=True, metavar="A,B,C", help="Solve these three from their own pairs."
    ),
    click.option("--all-sets", is_flag=True, help="Solve every complete set of three, and compare them."),
    click.option(
        "--tilt", "tilts", multiple=True, metavar="NAME=DEG", help="An antenna's tilt, within 45 deg."
    ),
    click.option(
        "--sense",
        "senses",
        multiple=True,
        metavar="NAME=SENSE",
        help="An antenna's expected sense, as a check: right, left or any.",
    ),
    click.option(
        "--known",
        multiple=True,
        metavar="FILE",
        type=click.Path(exists=True, dir_okay=False, path_type=Path),
        help="An earlier result (JSON or CSV), to use as a calibrated standard.",
    ),
    gate_option,
]


def solve_options(command: _Command) -> _Command:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def run_solve(
    paths: tuple[Path, ...],
    sets: tuple[str, ...],
    all_sets: bool,
    tilts: tuple[str, ...],
    senses: tuple[str, ...],
    known: tuple[Path, ...],
    gate_ns: float | None,
) -> tuple["Inputs", "Solution"]:
    from polrange.api import read_inputs, solve_inputs

    members = [split_names(text, "--set", 3) for text in sets]
    tilts_deg = parse_tilts_deg(tilts)
    expected = _assignments(senses, "--sense", "2=right", str.lower)
    inputs = read_inputs(paths, gate_ns)
    return inputs, solve_inputs(inputs, members, all_sets, tilts_deg, expected, known)


def parse_tilts_deg(texts: tuple[str, ...]) -> dict[str, float]:
    return _assignments(texts, "--tilt", "1=90", lambda text: float(text.replace(",", ".")))


def _assignments(
    texts: tuple[str, ...], option: str, example: str, parse: Callable[[str], Any]
) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for text in texts:
        try:
            name, value = (part.strip() for part in text.rsplit("=", 1))
            parsed = parse(value)
        except ValueError:
            raise click.BadParameter(f"write it like {example}, not '{text}'.", param_hint=option) from None
        if values.setdefault(name, parsed) is not parsed and values[name] != parsed:
            raise click.BadParameter(f"its values for antenna {name} disagree; give one.", param_hint=option)
    return values
