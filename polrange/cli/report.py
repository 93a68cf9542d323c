import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click
from click.core import ParameterSource

from polrange.cli.options import config_option, parse_frequency_hz
from polrange.cli.solve_options import SITE_KEYS, parse_solve_options, solve_options
from polrange.errors import UsageError
from polrange.notices import Notice

if TYPE_CHECKING:
    from polrange.presentation.report.content import Report

_Item = TypeVar("_Item")


@click.command("report")
@solve_options
@click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE.html",
    help="The page to write.  [default: report.html, or certificate.html]",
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
@click.option(
    "--certificate",
    "certified",
    metavar="NAME",
    help="Write a short certificate for this antenna, in place of the report.",
)
@config_option
def command(
    output: Path | None,
    certified: str | None,
    config_path: Path,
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
    output = output or Path("report.html" if certified is None else "certificate.html")
    if certified is not None and plots_folder:
        raise UsageError("A certificate has no plots. Leave out --plots or --certificate.")
    # So that a slip such as `-o *.h5` can never cost a measurement.
    if output.suffix.lower() not in (".html", ".htm"):
        raise UsageError(f"The report is a web page, so -o needs a name that ends in .html, not {output}.")
    if plot_format and not plots_folder:
        raise UsageError("--plot-format needs --plots DIR, the folder to save the plots in.")
    frequency_hz = parse_frequency_hz(frequency)

    from polrange.desk.solving import solve_files
    from polrange.presentation.output import print_notices
    from polrange.presentation.report.content import build_report
    from polrange.presentation.report.files import write_report

    # The sets are compared in any case, and the page leads with one result for each antenna.
    inputs, solution = solve_files(*parse_solve_options(options | {"all_sets": False}))
    report = build_report(
        inputs, solution, frequency_hz=frequency_hz, options=_in_words(options), list_every_set=all_sets
    )
    print_notices(solution.notices)
    if certified is None:
        plots = write_report(report, output, plots_folder, plot_format or "png", with_progress)
        click.echo(
            f"Wrote {output}" + (f", and {plots} plots in {plots_folder}." if plots_folder else "."), err=True
        )
    else:
        print_notices(_write_certificate(report, certified, config_path, output))
        click.echo(f"Wrote {output}. It does not show the warnings, so read them before you sign.", err=True)


def _write_certificate(report: "Report", antenna: str, config_path: Path, output: Path) -> list[Notice]:
    from polrange.config import load_table
    from polrange.presentation.report.certificate import CertificateConfig, render_certificate
    from polrange.presentation.report.files import check_not_inputs, write_file

    by_default = click.get_current_context().get_parameter_source("config_path") is ParameterSource.DEFAULT
    if by_default and not config_path.exists():
        config = CertificateConfig()
    else:
        config = load_table(config_path, "certificate", CertificateConfig)
    page, notices = render_certificate(report, antenna, config)
    check_not_inputs(report, [output])
    write_file(output, page.encode())
    return notices


def with_progress(items: Sequence[_Item]) -> Iterator[_Item]:
    with click.progressbar(items, label="Drawing", file=sys.stderr, hidden=not sys.stderr.isatty()) as bar:
        yield from bar


def _in_words(options: dict[str, Any]) -> dict[str, str]:
    return {
        "Sets": "; ".join(options["sets"]),
        "Tilt hints given": "; ".join(options["tilts"]),
        "Senses expected": "; ".join(options["senses"]),
        "Time gate": f"{options['gate_ns']:g} ns, full width" if options["gate_ns"] else "",
        "Taken as identical": "; ".join(options["identical"]),
        "Ports": "; ".join(options["ports"]),
        "Scans are calibrated S21": "yes" * options["calibrated"],
        "Reflections": "; ".join(options["reflections"]),
        "Stated values": "; ".join(
            [
                *(
                    f"{key}={options[key]:g}"
                    for key in (*SITE_KEYS, "attenuator_db")
                    if options[key] is not None
                ),
                *options["uncertainties"],
            ]
        ),
    }
