"""Range time against error for whole `acquire` runs on the reference range.

python -m scripts.range_time_study [--seeds 100]
python -m scripts.range_time_study --wire     two continuous cuts through emulators, on a real clock
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import polrange
from polrange.acquisition.campaign.jobs import Request, list_jobs
from polrange.acquisition.campaign.plan import make_plan
from polrange.acquisition.scan.grid import ScanOptions
from polrange.cli.init import templates
from polrange.cli.terminal import Terminal
from polrange.config import load_config
from polrange.presentation.text import text_table
from polrange.session.acquire import acquire
from polrange.session.emulation import Rehearsal
from polrange_drivers.simulator.wire.server import Server
from scripts.synthetic import error_deg, true_tilt_deg

TWO_CUTS = ScanOptions(two_cuts=True, continuous=True)
# The options, more keys for [simulator], and what the number of seeds is divided by: long scans are slow
# even on a virtual clock.
SCANS = {
    "--single-scan --phi-step 1": (ScanOptions(1, single_scan=True), "", 5),
    "default": (ScanOptions(), "", 5),
    "--phi-step 1 --chi-step 15": (ScanOptions(1, 15), "", 25),
    "--continuous --target 0.01": (ScanOptions(continuous=True, target_deg=0.01), "", 5),
    "--two-cuts": (ScanOptions(two_cuts=True), "", 5),
    "--two-cuts --continuous": (TWO_CUTS, "", 1),
    "the same, wow up to order 8": (TWO_CUTS, "wow_orders = 8", 1),
    "the same, readings 20 ms late": (TWO_CUTS, "reading_delay_s = 0.02", 1),
}
# These addresses are never opened: the rehearsal's configuration has the emulators' instead.
_AXIS = (
    "driver = 'galil'\nresource = 'GPIB0::8::INSTR'\ncounts_per_deg = 1000\ndirection = 'cw'\n"
    "limits_deg = [-30, 390]\nspeed_deg_s = 10\nsettle_s = 0\n"
)
_WIRE = (
    f"[antennas.1]\napproximate_tilt_deg = 90\n[antennas.2]\n[sweep]\nfrequencies_hz = [13e9]\n"
    f"[phi]\n{_AXIS}channel = 'A'\n[chi]\n{_AXIS}channel = 'B'\n"
    "[receiver]\ndriver = 'pna'\nresource = 'GPIB0::16::INSTR'\n"
)


@dataclass(frozen=True)
class Trial:
    planned_s: float
    times_s: list[float]
    errors_deg: list[float]
    tilt_errors_deg: list[float]


@contextmanager
def campaign(text):
    with TemporaryDirectory() as folder:
        (path := Path(folder) / "polrange.toml").write_text(text, encoding="utf-8")
        yield path


def measure(path, request):
    """The time that `plan` gives for a pair, and the time that each took."""
    config = load_config(path)
    planned_s = make_plan(config, list_jobs(config, path.parent, request)).steps[0].left.range_time_s
    pairs = acquire(path, request, Terminal(prompts=False, quiet=True)).pairs
    return planned_s, [pair.range_time_s for pair in pairs]


def trial(options, seed, more_keys=""):
    text = templates()["simulated"].read_text(encoding="utf-8")
    with campaign(text.replace("seed = 1", f"seed = {seed}\n{more_keys}")) as path:
        times_s = measure(path, Request(antennas=("1", "2", "5"), options=options))
        truth, results = load_config(path).simulator, polrange.solve(path.parent).results
    errors_deg = [error_deg(truth, one)[0] for one in results]
    return Trial(
        *times_s, errors_deg, [one.tilt_deg[0] - true_tilt_deg(truth, one.antenna) for one in results]
    )


def over_the_wire():
    with campaign(_WIRE) as path, Server() as server:
        rehearsal = Rehearsal(path, server)
        path, started_s = rehearsal.write_config(), time.perf_counter()
        _, (range_time_s,) = measure(path, Request(("1", "2"), options=TWO_CUTS))
        whole_s = time.perf_counter() - started_s
        reduced = polrange.reduce(path.parent / "1-2.h5")
    truth = np.prod(
        [
            np.tan(np.radians(one.polar_angle_deg / 2)) * np.exp(1j * np.radians(one.longitude_deg))
            for one in map(rehearsal.range.settings.all_antennas.get, "12")
        ]
    )
    print(
        f"Range time {range_time_s:.1f} s; {whole_s:.1f} s with the checks and the return to zero. "
        f"ln M is off by {np.degrees(abs(np.log(reduced.ratio[0] / truth))):.4f} deg; "
        f"u of its phase is {reduced.u_ratio_deg[0]:.4f} deg. Warnings: {reduced.warnings}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--wire", action="store_true")
    arguments = parser.parse_args()
    if arguments.wire:
        return over_the_wire()
    rows = []
    with ProcessPoolExecutor() as pool:
        for name, (options, more_keys, seed_divisor) in SCANS.items():
            seeds = max(1, arguments.seeds // seed_divisor)
            trials = list(pool.map(partial(trial, options, more_keys=more_keys), range(seeds)))
            rows.append(
                [
                    name,
                    str(seeds),
                    f"{trials[0].planned_s:.0f}",
                    f"{max(max(one.times_s) for one in trials):.0f}",
                    f"{np.sqrt(np.mean(np.square([one.errors_deg for one in trials]))):.4f}",
                    f"{np.mean([one.tilt_errors_deg for one in trials]):+.4f}",
                ]
            )
    headings = ["Scan", "Seeds", "Planned\n(s)", "Longest\n(s)", "Rms error\n(deg)", "Tilt bias\n(deg)"]
    return print(text_table(headings, rows))


if __name__ == "__main__":
    main()
