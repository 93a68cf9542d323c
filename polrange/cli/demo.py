import re
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from polrange.cli.init import templates
from polrange.cli.options import format_option

if TYPE_CHECKING:
    from polrange.analysis.solution.results import Polarization
    from polrange_drivers.simulator.settings import SimulatedAntenna

_FOLDER = "polrange-demo"
# About the reference range's 13 GHz, so that the report has a sweep to plot.
_SWEEP = "start_hz = 12e9\nstop_hz = 14e9\npoints = 9"


@click.command("demo")
@click.argument("folder", metavar="[DIR]", type=click.Path(file_okay=False, path_type=Path), required=False)
@format_option
def command(folder: Path | None, output_format: str) -> None:
    """Run a whole campaign on the simulated range.

    It measures five antennas, prints the results beside the simulator's truth, and writes a report.
    The files go to DIR if that is new or empty, and otherwise to a new polrange-demo folder.
    """
    from polrange.acquisition.campaign.jobs import Request
    from polrange.api import read_inputs, solve_inputs
    from polrange.cli.report import with_progress
    from polrange.cli.terminal import Terminal
    from polrange.config import load_config
    from polrange.presentation.output import emit
    from polrange.presentation.report.content import build_report
    from polrange.presentation.report.files import write_report
    from polrange.presentation.solve_tables import solve_columns
    from polrange.session.acquire import acquire

    folder = _empty_folder(folder)
    config_path, page_path = folder / "polrange.toml", folder / "report.html"
    template = templates()["simulated"].read_text(encoding="utf-8")
    with config_path.open("x", encoding="utf-8") as file:
        file.write(re.sub(r"(?m)^frequencies_hz .*$", _SWEEP, template))
    click.echo(f"Measuring every pair of five antennas on the simulated range, in {folder}.", err=True)
    acquire(config_path, Request(), Terminal(prompts=False, quiet=True))

    inputs = read_inputs(folder, None)
    solution = solve_inputs(inputs, (), False, {}, {}, ())
    truths = load_config(config_path).simulator.all_antennas
    beside = [_beside_truth(one, truths[one.antenna]) for one in solution.results]
    columns = {key: [value for part in beside for value in part[key]] for key in beside[0]}
    emit(
        {**solve_columns(solution), **columns},
        solution.warnings,
        output_format,
        lambda: _table(solution.results, beside, len(inputs.pairs)),
    )
    write_report(build_report(inputs, solution), page_path, track=with_progress)
    click.echo(f"Wrote the report, {page_path}. Open it in a browser.", err=True)


def _empty_folder(wanted: Path | None) -> Path:
    """Never one that holds anything: it might be a real campaign, with real instruments."""
    if wanted is not None:
        wanted.mkdir(parents=True, exist_ok=True)
        if not any(wanted.iterdir()):
            return wanted
    for number in count(1):
        folder = (wanted or Path()) / (f"{_FOLDER}-{number}" if number > 1 else _FOLDER)
        try:
            folder.mkdir()
            break
        except FileExistsError:
            continue
    return folder


def _beside_truth(result: "Polarization", truth: "SimulatedAntenna") -> dict[str, list[Any]]:
    import numpy as np

    from polrange.analysis.solution import polarization

    polar_deg, longitude_deg = np.array(truth.polar_angle_deg), np.array(truth.longitude_deg)
    log_magnitude = np.log(np.tan(np.radians(polar_deg) / 2))
    error_deg = polarization.sphere_distance_deg(
        polarization.sphere_point(result.polar_angle_deg, result.longitude_deg),
        polarization.sphere_point(polar_deg, longitude_deg),
    )
    return {
        "true_axial_ratio_db": [float(polarization.axial_ratio_db(log_magnitude))] * error_deg.size,
        "true_tilt_deg": [float(polarization.tilt_deg(longitude_deg))] * error_deg.size,
        "true_sense": ["right" if polar_deg > 90 else "left"] * error_deg.size,
        "error_deg": error_deg.tolist(),
    }


def _table(results: list["Polarization"], beside: list[dict[str, list[Any]]], pairs: int) -> str:
    from polrange.analysis.frequencies import describe_hz
    from polrange.presentation import polarization_text as words
    from polrange.presentation.numbers import fixed
    from polrange.presentation.text import text_table

    index = results[0].frequency_hz.size // 2
    rows = [
        [
            one.antenna,
            fixed(one.axial_ratio_db[index], 2),
            fixed(truth["true_axial_ratio_db"][index], 2),
            words.tilt(one, index),
            fixed(truth["true_tilt_deg"][index], 3),
            words.sense(one, index),
            truth["true_sense"][index],
            fixed(truth["error_deg"][index], 3),
        ]
        for one, truth in zip(results, beside, strict=True)
    ]
    header = [
        "Antenna",
        "Axial ratio\n(dB)",
        "Truth\n(dB)",
        "Tilt\n(deg)",
        "Truth\n(deg)",
        "Sense",
        "Truth",
        "Error on the\nsphere (deg)",
    ]
    frequency = describe_hz(results[0].frequency_hz[index])
    title = f"Results at {frequency} from {pairs} pairs, beside the simulator's truth"
    return f"{title}\n{text_table(header, rows)}"
