"""Options that several commands share."""

import csv
import math
import re
from pathlib import Path

import click

from polrange.cli.patterns import InputArgument, InputOption
from polrange.errors import UsageError

config_option = click.option(
    "--config",
    "config_path",
    cls=InputOption,
    type=click.Path(path_type=Path),
    default="polrange.toml",
    metavar="FILE",
    help="The campaign's configuration; its folder holds the scans.  [default: polrange.toml]",
)
format_option = click.option(
    "--format",
    "output_format",
    type=click.Choice(["table", "json", "csv"]),
    default="table",
    show_default=True,
    help="How to print the results.",
)
wire_log_option = click.option(
    "--wire-log",
    "wire_log_path",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="Append every byte sent to and received from the instruments to FILE.",
)
paths_argument = click.argument(
    "paths", cls=InputArgument, metavar="[PATH]...", nargs=-1, type=click.Path(path_type=Path)
)
gate_option = click.option(
    "--gate",
    "gate_ns",
    type=click.FloatRange(min=0, min_open=True),
    metavar="NS",
    help="Time-gate the sweep: the gate's full width, centred on the direct signal.",
)


def split_names(text: str, option: str, count: int) -> tuple[str, ...]:
    """The `count` different antenna names in "A,B,C". One that holds a comma is quoted, as in CSV."""
    names = tuple(
        name.strip() for name in next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True))
    )
    if len(names) != count or len(set(names)) != count or not all(names):
        example = ",".join("ABC"[:count])
        raise click.BadParameter(
            f"give {count} different antenna names, such as {example}; not '{text}'.", param_hint=option
        )
    return names


def parse_number(text: str) -> float:
    """With a decimal comma or a typeset minus, too."""
    try:
        return float(str(text).replace(",", ".").replace("−", "-"))
    except ValueError:
        raise ValueError(f"'{text}' is not a number.") from None


def parse_frequency_hz(text: str | None, option: str = "--frequency") -> float | None:
    from polrange.storage.tables.headings import HZ_PER_UNIT, parse_unit

    if text is None:
        return None
    if match := re.fullmatch(
        r"\s*(\d+\.?\d*(?:e[+-]?\d{1,2})?|\.\d+)\s*([kmgt]?hz)?\s*", text.lower().replace(",", ".")
    ):
        frequency_hz = round(float(match[1]) * HZ_PER_UNIT[parse_unit(match[2] or "") or "Hz"], 3)
        # A bare 13 or 13000 is not meant as hertz.
        if math.isfinite(frequency_hz) and frequency_hz >= (1 if match[2] else 1e6):
            return frequency_hz
    raise UsageError(f"{option} takes a number with its unit, such as 13GHz or 13.5e9Hz; not '{text}'.")
