from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from polrange.cli.init import templates
from polrange.cli.options import format_option

if TYPE_CHECKING:
    from polrange.analysis.solution.results import Result
    from polrange_drivers.simulator.settings import SimulatedAntenna

_FOLDER = "polrange-demo"
_GATE_NS = 8.0
# What a careful laboratory might state. The simulated cables and antennas reflect nothing.
_UNCERTAINTIES = {
    "through_db": 0.01,
    "linearity_db": 0.01,
    "distance_m": 0.001,
    "phase_centre_m": 0.005,
    "cable_reflection": 0.03,
    "antenna_reflection": 0.05,
    "drift_db": 0.005,
    "port_drift_deg": 0.1,
}


@click.command("demo")
@click.argument("folder", metavar="[DIR]", type=click.Path(file_okay=False, path_type=Path), required=False)
@format_option
def command(folder: Path | None, output_format: str) -> None:
    """Run a whole campaign in a simulated room.

    It measures five antennas and a through, prints the results beside the simulator's truth, and writes a
    report.
    The files go to DIR if that is new or empty, and otherwise to a new polrange-demo folder.
    """
    from polrange.acquisition.campaign.jobs import Request
    from polrange.analysis.solution.options import SolveOptions
    from polrange.cli.report import with_progress
    from polrange.cli.terminal import Terminal
    from polrange.config import load_config
    from polrange.desk.solving import Sources, solve_files
    from polrange.presentation.output import emit
    from polrange.presentation.report.content import build_report
    from polrange.presentation.report.files import write_report
    from polrange.presentation.solve_tables import solve_columns
    from polrange.session.acquire import acquire

    folder = _empty_folder(folder)
    config_path, page_path = folder / "polrange.toml", folder / "report.html"
    with config_path.open("x", encoding="utf-8") as file:
        file.write(templates()["simulated-room"].read_text(encoding="utf-8"))
    click.echo(f"Measuring every pair of five antennas in a simulated room, in {folder}.", err=True)
    for through in (True, False, True):
        acquire(config_path, Request(), Terminal(prompts=False, quiet=True, warns=False), through=through)

    options = SolveOptions(uncertainties=_UNCERTAINTIES)
    _, ungated = solve_files(Sources([folder]), options)
    inputs, solution = solve_files(Sources([folder], _GATE_NS), options)
    truths = load_config(config_path).simulator.all_antennas
    beside = [_beside_truth(one, truths[one.antenna]) for one in solution.results]
    columns = {key: [value for part in beside for value in part[key]] for key in beside[0]}
    emit(
        {**solve_columns(solution), **columns},
        solution.notices,
        output_format,
        lambda: _tables(solution.results, ungated.results, beside, len(inputs.pairs)),
    )
    stated = "; ".join(f"{term}={value:g}" for term, value in _UNCERTAINTIES.items())
    in_words = {"Time gate": f"{_GATE_NS:g} ns, full width", "Stated values": stated}
    write_report(build_report(inputs, solution, options=in_words), page_path, track=with_progress)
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


def _beside_truth(result: "Result", truth: "SimulatedAntenna") -> dict[str, list[Any]]:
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
        "true_gain_dbi": [truth.gain_dbi] * error_deg.size,
    }


def _tables(
    results: list["Result"], ungated: list["Result"], beside: list[dict[str, list[Any]]], pairs: int
) -> str:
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
    gate_header = [
        "Antenna",
        *(
            f"{name}\n{gate}"
            for name in ("Axial ratio (dB)", "Tilt +/- (deg)")
            for gate in ("no gate", "with the gate")
        ),
    ]
    gate_rows = [
        [
            both[0].antenna,
            *(words.axial_ratio_interval(one, index) for one in both),
            *(fixed(one.tilt_half_width_deg[index], 3) for one in both),
        ]
        for both in zip(ungated, results, strict=True)
    ]
    gain_rows = [
        [
            one.antenna,
            fixed(one.realized_gain_dbi[index], 3),
            fixed(one.gain.half_width_db[index], 3),
            fixed(truth["true_gain_dbi"][index], 3),
        ]
        for one, truth in zip(results, beside, strict=True)
    ]
    frequency = describe_hz(results[0].frequency_hz[index])
    return "\n\n".join(
        [
            f"Results at {frequency} from {pairs} pairs, beside the simulator's "
            f"truth\n{text_table(header, rows)}",
            f"The room's echoes set the 95 % intervals, and a time gate (--gate {_GATE_NS:g}) narrows "
            f"them\n{text_table(gate_header, gate_rows)}",
            "Gain, from the same scans and a through\n"
            + text_table(["Antenna", "Realized gain\n(dBi)", "+/- 95 %\n(dB)", "Truth\n(dBi)"], gain_rows),
        ]
    )
