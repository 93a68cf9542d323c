"""The options that `solve` and `report` share, and the solve that they ask for."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from polrange.cli.options import gate_option, parse_frequency_hz, parse_number, paths_argument, split_names
from polrange.cli.patterns import InputOption

if TYPE_CHECKING:
    from polrange.analysis.solution.options import SolveOptions, Tilt
    from polrange.desk.solving import Sources

_Command = TypeVar("_Command", bound=Callable[..., Any])
_Value = TypeVar("_Value")
SITE_KEYS = (
    "distance_m",
    "level_uncertainty_deg",
    "same_hand_stray_db",
    "iq_image_db",
    "quarter_turn_uncertainty_deg",
)


def _file(*names: str, multiple: bool = False, help: str) -> Callable[[_Command], _Command]:
    file = click.Path(dir_okay=False, exists=True, path_type=Path)
    return click.option(*names, cls=InputOption, type=file, metavar="FILE", multiple=multiple, help=help)


def _number(*names: str, metavar: str, help: str) -> Callable[[_Command], _Command]:
    return click.option(*names, type=parse_number, metavar=metavar, help=help)


def _texts(*names: str, metavar: str, help: str) -> Callable[[_Command], _Command]:
    return click.option(*names, multiple=True, metavar=metavar, help=help)


_OPTIONS: list[Callable[[Any], Any]] = [
    paths_argument,
    _texts("--set", "sets", metavar="A,B,C", help="Solve these three from their own pairs."),
    click.option("--all-sets", is_flag=True, help="Solve every complete set of three, and compare them."),
    _texts(
        "--tilt",
        "tilts",
        metavar="NAME=DEG[@FREQ]",
        help="An antenna's tilt within 45 deg, as in 1=90 or a=20@2GHz.",
    ),
    _texts(
        "--sense",
        "senses",
        metavar="NAME=SENSE",
        help="An antenna's expected sense, as a check: right, left or any.",
    ),
    _file("--known", multiple=True, help="An earlier result (JSON or CSV), to use as a calibrated standard."),
    _texts("--identical", metavar="A,B", help="Take these two as alike, so that one pair solves them."),
    gate_option,
    _number(
        "--level-uncertainty",
        "level_uncertainty_deg",
        metavar="DEG",
        help="Of levelling an antenna, in place of the stored value.",
    ),
    _number(
        "--same-hand-stray",
        "same_hand_stray_db",
        metavar="DB",
        help="A level that you have established, in place of the estimate.",
    ),
    _number("--iq-image", "iq_image_db", metavar="DB", help="The level of an analogue receiver's I/Q image."),
    _number(
        "--quarter-turn-uncertainty",
        "quarter_turn_uncertainty_deg",
        metavar="DEG",
        help="Of the angle between two cuts.",
    ),
    _file(
        "--through",
        "throughs",
        multiple=True,
        help="For gain: the cables alone. One that `acquire` saved is found by itself.",
    ),
    _number(
        "--attenuator",
        "attenuator_db",
        metavar="DB",
        help="The loss of the attenuator that was in the through.",
    ),
    click.option(
        "--calibrated",
        is_flag=True,
        help="For gain: the scans are S21 between the antennas' ports, and need no through.",
    ),
    _number("--distance", "distance_m", metavar="M", help="The separation, for scans that record none."),
    _texts("--reflection", "reflections", metavar="NAME=FILE", help="An antenna's reflection coefficient."),
    _file("--source-reflection", help="The reflection of the transmit cable's end."),
    _file("--load-reflection", help="The reflection of the receive cable's end."),
    _texts(
        "--uncertainty",
        "uncertainties",
        metavar="TERM=VALUE",
        help="A term of the gain's budget, such as through_db=0.02.",
    ),
    _texts(
        "--ports",
        metavar="FIRST,SECOND",
        help="Give the ratio of two ports that were measured with nothing moved.",
    ),
]


def solve_options(command: _Command) -> _Command:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def parse_solve_options(given: dict[str, Any]) -> tuple["Sources", "SolveOptions"]:
    from polrange.analysis.inputs import Site
    from polrange.analysis.solution.options import SolveOptions
    from polrange.desk.solving import Sources

    if not 0 <= (given["attenuator_db"] or 0) <= 150:
        raise click.BadParameter("give the loss as a positive number, such as 30.", param_hint="--attenuator")
    # A file's name may hold "=" as well, so the antenna's name ends at the first.
    reflections = _assignments(given["reflections"], "--reflection", "1=horn.s1p", Path, str.split)
    sources = Sources(
        given["paths"],
        given["gate_ns"],
        given["known"],
        given["throughs"],
        given["calibrated"],
        given["attenuator_db"],
        reflections,
        given["source_reflection"],
        given["load_reflection"],
    )
    return sources, SolveOptions(
        [split_names(text, "--set", 3) for text in given["sets"]],
        given["all_sets"],
        _tilts(given["tilts"]),
        _assignments(given["senses"], "--sense", "2=right", str.lower),
        [split_names(text, "--identical", 2) for text in given["identical"]],
        [split_names(text, "--ports", 2) for text in given["ports"]],
        Site(**{key: given[key] for key in SITE_KEYS}),
        _assignments(given["uncertainties"], "--uncertainty", "through_db=0.02", parse_number),
    )


def _tilts(texts: tuple[str, ...]) -> dict[str, "Tilt"]:
    by_frequency: dict[float | None, list[str]] = {}
    for text in texts:
        name, equals, value = text.rpartition("=")
        angle, at, frequency = value.partition("@")
        by_frequency.setdefault(parse_frequency_hz(frequency, "--tilt's @FREQ") if at else None, []).append(
            name + equals + angle
        )
    plain = _assignments(tuple(by_frequency.pop(None, ())), "--tilt", "1=90", parse_number)
    spot: dict[str, dict[float, float]] = {}
    for frequency_hz, some in by_frequency.items():
        for name, tilt_deg in _assignments(tuple(some), "--tilt", "a=20@2GHz", parse_number).items():
            if name in plain:
                raise click.BadParameter(
                    f"antenna {name} has a tilt both with @FREQ and without; give one kind.",
                    param_hint="--tilt",
                )
            spot.setdefault(name, {})[frequency_hz or 0.0] = tilt_deg
    return {**plain, **spot}


def _assignments(
    texts: tuple[str, ...],
    option: str,
    example: str,
    parse: Callable[[str], _Value],
    split: Callable[[str, str, int], list[str]] = str.rsplit,
) -> dict[str, _Value]:
    values: dict[str, _Value] = {}
    for text in texts:
        try:
            name, value = (part.strip() for part in split(text, "=", 1))
            parsed = parse(value)
        except ValueError:
            raise click.BadParameter(f"write it like {example}, not '{text}'.", param_hint=option) from None
        if values.setdefault(name, parsed) is not parsed and values[name] != parsed:
            raise click.BadParameter(f"its values for {name} disagree; give one.", param_hint=option)
    return values
