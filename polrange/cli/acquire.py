from pathlib import Path
from typing import Any

import click

from polrange.cli.options import config_option, format_option, wire_log_option
from polrange.cli.scan_options import request_from, scan_options
from polrange.errors import UsageError


@click.command("acquire")
@scan_options
@click.option("--resume", is_flag=True, help="Carry on an interrupted run, with the options that it had.")
@click.option("--repeat", is_flag=True, help="Measure pairs that are already measured again, into new files.")
@click.option("--yes", is_flag=True, help="Skip the prompts. Real instruments then stop before a remount.")
@config_option
@format_option
@wire_log_option
def command(
    resume: bool,
    repeat: bool,
    yes: bool,
    through: bool,
    config_path: Path,
    output_format: str,
    wire_log_path: Path | None,
    **scan: Any,
) -> None:
    """Measure one pair, a set, or every pair.

    A pair that is already measured is skipped, and no file is ever overwritten.
    """
    from polrange.cli.range_tables import acquire_columns, acquire_table
    from polrange.cli.terminal import Terminal
    from polrange.presentation.output import emit
    from polrange.session.acquire import acquire

    if resume and repeat:
        raise click.UsageError("Give --resume or --repeat, not both: --resume also carries on a repetition.")
    terminal = Terminal(prompts=not yes)
    acquired = acquire(config_path, request_from(**scan), terminal, resume, repeat, wire_log_path, through)
    # The terminal showed each warning as it arose.
    notices = terminal.notices if output_format == "json" else []
    if acquired.pairs or output_format != "table":
        emit(acquire_columns(acquired.pairs), notices, output_format, lambda: acquire_table(acquired.pairs))
    if acquired.waiting_for:
        raise UsageError(acquired.waiting_for)
