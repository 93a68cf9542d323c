"""Speed and memory of `reduce`, `solve` and `--help`, as whole processes, beside baselines from the same run.

python -m scripts.benchmark_desk

Needs about 4 GB of temporary disk space. Peak memory is measured on Linux only.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from itertools import product
from pathlib import Path

import numpy as np

from polrange.analysis.inputs import Site
from polrange.presentation.text import text_table
from scripts.synthetic import every_pair, reference_range, write_scan

ROUNDS = 5
SWEEP_HZ = np.linspace(8e9, 12e9, 1601)
NINE_PAIRS = [pair for pair in every_pair("12345") if pair != ("3", "4")]
READ = """
import glob, h5py, numpy
for name in glob.glob("*.h5"):
    with h5py.File(name, "r") as file:
        voltage = file["voltage"][()]
"""
FFT = READ + "    bins = numpy.fft.fft2(voltage, axes=(0, 1))\n    ratio = bins[-1, -1] / bins[1, 1]\n"
POLRANGE = "from polrange.cli.main import main\nmain()"
# A child's rusage would include the memory of this process, from before the exec.
PEAK = """
import atexit, pathlib, sys
status = pathlib.Path("/proc/self/status")
peak_kb = lambda: status.read_text().split("VmHWM:")[1].split()[0] if status.exists() else "nan"
atexit.register(lambda: print(peak_kb(), file=sys.stderr))
"""


def run(folder, code, *arguments):
    """The time in seconds, and the peak memory in MB."""
    started_s = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", PEAK + code, *arguments],
        cwd=folder,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        check=True,
    )
    return time.perf_counter() - started_s, float(done.stderr.split()[-1]) / 1024


def compare(baseline, processes):
    """A machine's speed changes from minute to minute. So each round runs them all, the baseline first."""
    names, commands = zip(baseline, *processes.items(), strict=True)
    rounds = np.array([[run(*command) for command in commands] for _ in range(ROUNDS)])
    times_s, peaks_mb = np.median(rounds, axis=0).T
    ratios = np.median(rounds[..., 0] / rounds[:, :1, 0], axis=0)
    for name, time_s, ratio, peak_mb in zip(names, times_s, ratios, peaks_mb, strict=True):
        yield [name, names[0], f"{time_s:.2f}", f"{ratio:.2f}", f"{peak_mb:.0f}"]


def scans(folder, pairs, frequency_hz=SWEEP_HZ, grid=(360, 24), jitter_deg=0, **faults):
    folder.mkdir()
    settings = reference_range({str(name): (80 + name, 9 * name) for name in range(6, 21)}, **faults)
    for pair in pairs:
        write_scan(
            folder / f"{'-'.join(pair)}.h5", settings, *pair, grid, frequency_hz, jitter_deg=jitter_deg
        )
    return folder


def measure_reduce(scratch):
    reduce = (POLRANGE, "reduce", "--format", "json")
    even = scans(scratch / "even", NINE_PAIRS)
    read = scans(scratch / "read", NINE_PAIRS, jitter_deg=0.02, scatter_db=-50)
    worn = scans(scratch / "worn", NINE_PAIRS, wow_orders=8)
    yield from compare(
        ("h5py and numpy.fft.fft2, nine files", (even, FFT)),
        {
            "h5py alone": (even, READ),
            "reduce": (even, *reduce),
            "reduce, as CSV": (even, POLRANGE, "reduce", "--format", "csv"),
            "reduce, in a room, with read-back angles and times": (read, *reduce),
            "reduce, with worn joints": (worn, *reduce),
        },
    )
    shutil.rmtree(read)
    shutil.rmtree(worn)
    points = scans(scratch / "points", NINE_PAIRS[:1], grid=(360, 240))
    sweep = scans(scratch / "sweep", NINE_PAIRS[:1], np.linspace(8e9, 12e9, 16010))
    yield from compare(
        ("reduce, one file", (even, *reduce, "1-2.h5")),
        {"10 times the points": (points, *reduce), "10 times the frequencies": (sweep, *reduce)},
    )


def measure_solve(scratch):
    network = scans(scratch / "network", every_pair([str(name) for name in range(1, 21)]), grid=(12, 6))
    with (scratch / "ratios.csv").open("wb") as table:
        subprocess.run(
            [sys.executable, "-m", "polrange", "reduce", network, "--format", "csv"], stdout=table, check=True
        )
    solve = (POLRANGE, "solve", "--tilt", "1=90")
    yield from compare(
        ("python -c 'import numpy'", (scratch, "import numpy")),
        {
            "solve, 20 antennas, 190 pairs": (scratch, *solve, "ratios.csv"),
            "the same from 190 scan files": (network, *solve),
            "--help": (scratch, POLRANGE, "--help"),
        },
    )

    apart = scratch / "apart"
    apart.mkdir()
    for distance_m, pair in product(np.geomspace(2, 6, 10), every_pair("125")):
        path = apart / f"{'-'.join(pair)}-{distance_m:.3f}.h5"
        write_scan(path, reference_range(), *pair, frequency_hz=SWEEP_HZ, site=Site(distance_m=distance_m))
    yield from compare(
        ("reduce, ten separations of three pairs", (apart, POLRANGE, "reduce")),
        {"solve them, with gain": (apart, *solve, "--calibrated")},
    )


def main():
    rows = []
    for measure in (measure_reduce, measure_solve):
        with tempfile.TemporaryDirectory() as scratch:
            rows += measure(Path(scratch))
    print(text_table(["Process", "Baseline", "Time (s)", "Ratio", "Peak (MB)"], rows, left=2))


if __name__ == "__main__":
    main()
