"""Options that several commands share."""

from pathlib import Path

import click

config_option = click.option(
    "--config",
    "config_path",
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
paths_argument = click.argument("paths", metavar="[PATH]...", nargs=-1, type=click.Path(path_type=Path))
gate_option = click.option(
    "--gate",
    "gate_ns",
    type=click.FloatRange(min=0, min_open=True),
    metavar="NS",
    help="Time-gate the sweep: the gate's full width, centred on the direct signal.",
)


def split_names(text: str, option: str, count: int) -> tuple[str, ...]:
    """The `count` different antenna names in "A,B,C"."""
    names = tuple(name.strip() for name in text.split(","))
    if len(names) != count or len(set(names)) != count or not all(names):
        example = ",".join("ABC"[:count])
        raise click.BadParameter(
            f"give {count} different antenna names, such as {example}; not '{text}'.", param_hint=option
        )
    return names
