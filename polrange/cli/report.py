import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import click

from polrange.cli.options import parse_frequency_hz
from polrange.cli.solve_options import parse_tilts_deg, run_solve, solve_options
from polrange.errors import UsageError

_Item = TypeVar("_Item")


@click.command("report")
@solve_options
@click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    default="report.html",
    show_default=True,
    metavar="FILE.html",
    help="The page to write.",
)
@click.option(
    "--frequency", metavar="FREQ", help="Where in a sweep to draw ellipses and scans.  [default: its middle]"
)
@click.option(
    "--plots",
    "plots_folder",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Also save each plot as a file in DIR.",
)
@click.option("--plot-format", type=click.Choice(["png", "svg"]), help="For --plots.  [default: png]")
def command(
    output: Path,
    frequency: str | None,
    plots_folder: Path | None,
    plot_format: str | None,
    all_sets: bool,
    **options: Any,
) -> None:
    """Write a calibration report: one self-contained page.

    It solves as `polrange solve` does, from the same PATHs and options. The sets are always compared;
    --all-sets lists each of them however many there are. To get a PDF, print the page from a browser.
    """
    # So that a slip such as `-o *.h5` can never cost a measurement.
    if output.suffix.lower() not in (".html", ".htm"):
        raise UsageError(f"The report is a web page, so -o needs a name that ends in .html, not {output}.")
    if plot_format and not plots_folder:
        raise UsageError("--plot-format needs --plots DIR, the folder to save the plots in.")
    frequency_hz = parse_frequency_hz(frequency)

    from polrange.presentation.report.content import build_report
    from polrange.presentation.report.files import write_report
    from polrange.presentation.text import printable

    # The sets are compared in any case, and the page leads with one result for each antenna.
    inputs, solution = run_solve(all_sets=False, **options)
    report = build_report(
        inputs,
        solution,
        frequency_hz=frequency_hz,
        tilts_deg=parse_tilts_deg(options["tilts"]),
        known=options["known"],
        options=_in_words(options),
        list_every_set=all_sets,
    )
    plots = write_report(report, output, plots_folder, plot_format or "png", with_progress)
    for warning in solution.warnings:
        click.echo(f"Warning: {printable(warning)}", err=True)
    click.echo(
        f"Wrote {output}" + (f", and {plots} plots in {plots_folder}." if plots_folder else "."), err=True
    )


def with_progress(items: Sequence[_Item]) -> Iterator[_Item]:
    with click.progressbar(items, label="Drawing", file=sys.stderr, hidden=not sys.stderr.isatty()) as bar:
        yield from bar


def _in_words(options: dict[str, Any]) -> dict[str, str]:
    return {
        "Sets": "; ".join(options["sets"]),
        "Tilt hints given": "; ".join(options["tilts"]),
        "Senses expected": "; ".join(options["senses"]),
        "Time gate": f"{options['gate_ns']:g} ns, full width" if options["gate_ns"] else "",
    }
