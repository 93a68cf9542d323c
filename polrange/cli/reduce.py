from pathlib import Path

import click

from polrange.cli.options import format_option, gate_option, paths_argument


@click.command("reduce")
@paths_argument
@gate_option
@format_option
def command(paths: tuple[Path, ...], gate_ns: float | None, output_format: str) -> None:
    """Reduce scans to pair ratios, and diagnose the range.

    Each PATH is a scan file or a folder of them; the default is the current folder.
    """
    from polrange.desk.files import find_files
    from polrange.desk.reduced import reduce_files
    from polrange.presentation.output import emit
    from polrange.presentation.reduce_tables import reduce_columns, reduce_table

    reduced, notices = reduce_files(find_files(paths), gate_ns)
    emit(reduce_columns(reduced), notices, output_format, lambda: reduce_table(reduced))
