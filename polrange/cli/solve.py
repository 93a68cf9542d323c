from typing import Any

import click

from polrange.cli.options import format_option
from polrange.cli.solve_options import parse_solve_options, solve_options


@click.command("solve")
@solve_options
@format_option
def command(output_format: str, **options: Any) -> None:
    """Solve the pairs for each antenna's polarization, gain and port ratio.

    Each PATH is a scan file, a folder of them or a ratio table; the default is the current folder.
    With no --set, all antennas are fitted to all pairs.
    """
    from polrange.desk.solving import solve_files
    from polrange.presentation.output import emit
    from polrange.presentation.solve_tables import solve_columns, solve_table

    inputs, solution = solve_files(*parse_solve_options(options))
    label = "Simulated data.\n\n" if any(one.scan.simulated for one in inputs.reduced) else ""
    emit(
        solve_columns(solution),
        solution.notices,
        output_format,
        lambda: label + solve_table(solution, compare=options["all_sets"]),
    )
