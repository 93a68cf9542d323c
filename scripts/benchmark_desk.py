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

REPEATS = 3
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
    """The median time in seconds, and the peak memory in MB."""
    times_s = []
    for _ in range(REPEATS):
        started_s = time.perf_counter()
        done = subprocess.run(
            [sys.executable, "-c", PEAK + code, *arguments],
            cwd=folder,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            check=True,
        )
        times_s.append(time.perf_counter() - started_s)
    return float(np.median(times_s)), float(done.stderr.split()[-1]) / 1024


def scans(folder, pairs, frequency_hz=SWEEP_HZ, grid=(360, 24), jitter_deg=0):
    folder.mkdir()
    settings = reference_range({str(name): (80 + name, 9 * name) for name in range(6, 21)})
    for pair in pairs:
        write_scan(
            folder / f"{'-'.join(pair)}.h5", settings, *pair, grid, frequency_hz, jitter_deg=jitter_deg
        )
    return folder


def measure(scratch):
    """Rows of (what, time and memory, the row that is its baseline)."""
    reduce = (POLRANGE, "reduce", "--format", "json")
    even = scans(scratch / "even", NINE_PAIRS)
    yield "h5py and numpy.fft.fft2, nine files", run(even, FFT), 0
    yield "h5py alone, nine files", run(even, READ), 0
    yield "reduce, nine files", run(even, *reduce), 0
    one_file = run(even, *reduce, "1-2.h5")
    shutil.rmtree(even)
    yield (
        "reduce, nine files with read-back angles",
        run(scans(scratch / "read", NINE_PAIRS, jitter_deg=0.02), *reduce),
        2,
    )
    yield "reduce, one file", one_file, 4
    yield (
        "reduce, 10 times the points",
        run(scans(scratch / "points", NINE_PAIRS[:1], grid=(360, 240)), *reduce),
        4,
    )
    sweep = scans(scratch / "sweep", NINE_PAIRS[:1], np.linspace(8e9, 12e9, 16010))
    yield "reduce, 10 times the frequencies", run(sweep, *reduce), 4

    yield "python -c 'import numpy'", run(scratch, "import numpy"), 7
    network = scans(scratch / "network", every_pair([str(name) for name in range(1, 21)]), grid=(12, 6))
    with (scratch / "ratios.csv").open("wb") as table:
        subprocess.run(
            [sys.executable, "-m", "polrange", "reduce", network, "--format", "csv"], stdout=table, check=True
        )
    solve = (POLRANGE, "solve", "ratios.csv", "--tilt", "1=90")
    yield "solve, 20 antennas, 190 pairs", run(scratch, *solve), 7
    yield "the same as JSON", run(scratch, *solve, "--format", "json"), 7
    yield "the same from 190 scan files", run(network, POLRANGE, "solve", "--tilt", "1=90"), 7
    yield "--help", run(scratch, POLRANGE, "--help"), 7

    apart = scratch / "apart"
    apart.mkdir()
    for distance_m, pair in product(np.geomspace(2, 6, 10), every_pair("125")):
        path = apart / f"{'-'.join(pair)}-{distance_m:.3f}.h5"
        write_scan(path, reference_range(), *pair, frequency_hz=SWEEP_HZ, site=Site(distance_m=distance_m))
    yield "reduce, ten separations of three pairs", run(apart, POLRANGE, "reduce"), 12
    yield "solve them, with gain", run(apart, POLRANGE, "solve", "--tilt", "1=90", "--calibrated"), 12


def main():
    with tempfile.TemporaryDirectory() as scratch:
        results = list(measure(Path(scratch)))
    rows = [
        [name, results[base][0], f"{time_s:.2f}", f"{time_s / results[base][1][0]:.2f}", f"{peak_mb:.0f}"]
        for name, (time_s, peak_mb), base in results
    ]
    print(text_table(["Process", "Baseline", "Time (s)", "Ratio", "Peak (MB)"], rows, left=2))


if __name__ == "__main__":
    main()
