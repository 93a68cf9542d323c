from dataclasses import asdict
from pathlib import Path

import click

from polrange.cli.options import config_option, format_option, split_names, wire_log_option
from polrange.errors import PolrangeError


@click.command("commission")
@click.option("--pair", required=True, metavar="TX,RX", help="Any two roughly linear antennas.")
@click.option("--yes", is_flag=True, help="Skip the prompts. The direction of the axes is then not checked.")
@config_option
@format_option
@wire_log_option
def command(pair: str, yes: bool, config_path: Path, output_format: str, wire_log_path: Path | None) -> None:
    """Check a new range, and recommend its settings.

    It starts with small, slow moves, and then turns each axis within its limits. It edits nothing. The exit
    status is 1 if a check fails.
    """
    from polrange.cli.commission_tables import check_columns, commission_table
    from polrange.cli.terminal import Terminal
    from polrange.presentation.output import emit
    from polrange.session.commission import commission

    transmit, receive = split_names(pair, "--pair", 2)
    terminal = Terminal(prompts=not yes)
    done = commission(config_path, (transmit, receive), terminal, wire_log_path)
    more = {"advice": asdict(done.advice), "range_time_s": done.range_time_s, "file": str(done.path)}
    notices = terminal.notices if output_format == "json" else []
    emit(check_columns(done.checks), notices, output_format, lambda: commission_table(done), more)
    if failed := [f"{one.name} {one.subject}".strip() for one in done.checks if one.verdict == "fail"]:
        raise PolrangeError(f"The range failed these checks: {', '.join(failed)}.")
