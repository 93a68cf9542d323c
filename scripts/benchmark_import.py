"""Time `polrange import` and the ratio-table reader, as ratios to numpy.loadtxt in the same run.

python -m scripts.benchmark_import
"""

import itertools
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from polrange.analysis.inputs import Antenna, Site
from polrange.storage.importing.importer import import_scans
from polrange.storage.importing.readings import Account, ImportOptions
from polrange.storage.ratio_table import read_ratio_table

RANDOM = np.random.default_rng(0)
HEADER = "phi_deg,chi_deg,frequency_hz,amplitude_db,phase_deg\n"


def seconds(job: Callable[[], object]) -> float:
    """The least processor time of three runs, which other programs disturb least."""
    times = []
    for _ in range(3):
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return min(times)


def scan_table(rows: int, form: str) -> str:
    if form == "scattered angles":
        phi, chi, hz = *RANDOM.uniform(0, 360, (2, rows)), np.full(rows, 13e9)
    else:
        axes = np.arange(0, 360, 3.6), np.arange(0, 360, 18), 8e9 + 1e6 * np.arange(rows // 2000)
        phi, chi, hz = (one.ravel() for one in np.meshgrid(*axes))
    values = np.c_[phi, chi, hz, RANDOM.uniform(-80, -40, rows), RANDOM.uniform(-180, 180, rows)]
    if form != "clean":
        RANDOM.shuffle(values)
    return HEADER + "".join("{:.4f},{:.4f},{:.0f},{:.4f},{:.3f}\n".format(*row) for row in values.tolist())


def run_import(path: Path) -> None:
    output = path.with_suffix(".h5")
    import_scans([path], output, [Antenna("A"), Antenna("B")], Site(), ImportOptions(), Account())
    output.unlink()


def time_import(path: Path, rows: int, form: str) -> tuple[float, float]:
    """Seconds to import the table, and for loadtxt to read its plain form."""
    text = scan_table(rows, form)
    path.write_text(text, encoding="utf-8")
    baseline_s = seconds(partial(np.loadtxt, path, delimiter=",", skiprows=1))
    if form == "UTF-16, decimal commas":
        path.write_text(text.replace(",", ";").replace(".", ","), encoding="utf-16")
    elif form == "every cell quoted":
        path.write_text('"' + text.replace(",", '","').replace("\n", '"\n"')[:-1], encoding="utf-8")
    return seconds(partial(run_import, path)), baseline_s


def time_ratio_table(path: Path) -> tuple[float, float]:
    with path.open("w", encoding="utf-8") as file:
        file.write("transmit,receive,frequency_hz,ratio_db,ratio_deg,u_ratio_db,u_ratio_deg,file\n")
        for one, other in itertools.combinations(range(20), 2):
            for row in np.c_[np.linspace(8e9, 12e9, 1601), RANDOM.random((1601, 4))].tolist():
                file.write(f"{one},{other},{','.join(map(str, row))},{one}-{other}.h5\n")
    baseline_s = seconds(partial(np.loadtxt, path, delimiter=",", skiprows=1, usecols=range(2, 7)))
    return seconds(partial(read_ratio_table, path)), baseline_s


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        print(f"{'1,000,000 rows':<28}{'seconds':>8}{'x loadtxt':>11}{'x 100,000 rows':>16}")
        for form in ("clean", "UTF-16, decimal commas", "every cell quoted", "scattered angles"):
            tenth_s, _ = time_import(path, 100_000, form)
            whole_s, baseline_s = time_import(path, 1_000_000, form)
            print(
                f"{form:<28}{whole_s:>8.2f}{whole_s / baseline_s:>11.1f}{whole_s / tenth_s:>16.1f}",
                flush=True,
            )
        whole_s, baseline_s = time_ratio_table(path)
        print(f"{'ratio table, 304,190 rows':<28}{whole_s:>8.2f}{whole_s / baseline_s:>11.1f}")


if __name__ == "__main__":
    main()
