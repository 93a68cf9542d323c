"""The time that the engine adds to each point of a step scan, storage included.

python -m scripts.benchmark_engine

The instruments answer at once and waits pass on a virtual clock, so all the time is polrange's own. The
baseline stores the same points with h5py: voltage, flush, mark, flush.
"""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

import h5py
import numpy as np

from polrange.acquisition.hardware.angles import AxisAngles
from polrange.acquisition.hardware.axis import Axis
from polrange.acquisition.hardware.equipment import Equipment
from polrange.acquisition.hardware.retry import Retrier
from polrange.acquisition.scan.grid import Grid, Rolls
from polrange.acquisition.scan.passes import scan_pair
from polrange.acquisition.scan.recorder import Recorder, point_members
from polrange.analysis.inputs import Antenna
from polrange.cli.terminal import Terminal
from polrange.presentation.text import text_table
from polrange.storage.scan_layout import ScanHeader
from polrange.storage.scan_writer import ScanDraft, ScanWriter
from polrange_drivers.bench import VirtualClock
from polrange_drivers.protocols import Reading, Sweep
from polrange_drivers.simulator.instruments import SimulatedPositioner
from polrange_drivers.simulator.settings import SimulatorSettings
from polrange_drivers.simulator.stage import Stage

WINDOW = 2000


class InstantReceiver:
    def __init__(self, clock):
        self.clock, self.read_at_s = clock, []

    def configure(self, frequencies_hz):
        self.voltage = np.ones(frequencies_hz.size, complex)
        return Sweep(frequencies_hz, 0, np.zeros(frequencies_hz.size), {})

    def read(self):
        self.read_at_s.append(time.perf_counter())
        return Reading(self.voltage, self.clock.now_s(), self.clock.now_s())

    def recover(self):
        """There is no link to lose."""


def engine_ms(path, rows, frequencies_hz):
    """For each point. The simulated stages' own time counts against the engine."""
    retrier, grid = Retrier(VirtualClock()), Grid("phi", Rolls.whole_turn(360), Rolls.whole_turn(rows))
    settings = SimulatedPositioner.Settings(driver="simulator")
    axes = {
        name: Axis(
            AxisAngles(name, settings),
            SimulatedPositioner(Stage(SimulatorSettings(), retrier.clock)),
            retrier,
        )
        for name in ("phi", "chi")
    }
    equipment = Equipment(axes, receiver := InstantReceiver(retrier.clock), frequencies_hz, retrier)
    header = ScanHeader(Antenna("1"), Antenna("2"), *grid.angles_deg, frequencies_hz)
    ScanDraft(path, header, point_members(grid)).publish({}, np.zeros((4, 2)), 0)
    writer = ScanWriter(path)
    scan_pair(equipment, Recorder(writer, grid), 10, Terminal(prompts=False))
    writer.close()
    path.unlink()
    return 1000 * np.diff(receiver.read_at_s)


def baseline_ms(path, frequencies):
    with h5py.File(path, "w") as file:
        voltage = file.create_dataset("voltage", data=np.zeros((WINDOW, frequencies), np.complex64))
        done = file.create_dataset("done", data=np.zeros(WINDOW, np.uint8))
        reading, started_s = np.ones(frequencies, np.complex64), time.perf_counter()
        for point in range(WINDOW):
            voltage[point] = reading
            file.flush()
            done[point] = 1
            file.flush()
        return 1000 * (time.perf_counter() - started_s) / WINDOW


def main():
    rows = []
    with TemporaryDirectory() as folder:
        for steps, frequencies in ((24, 1), (240, 1), (24, 1601), (240, 1601)):
            base_ms = baseline_ms(Path(folder) / "baseline.h5", frequencies)
            point_ms = engine_ms(Path(folder) / "scan.h5", steps, np.linspace(8e9, 12e9, frequencies))
            late = point_ms[-WINDOW:].mean() / point_ms[:WINDOW].mean()
            figures = point_ms.mean(), base_ms, point_ms.mean() / base_ms, late
            rows.append([f"360 x {steps} x {frequencies}", *(f"{figure:.2f}" for figure in figures)])
    headings = ["Scan", "Engine\n(ms)", "h5py alone\n(ms)", "Ratio", f"Last {WINDOW}\nover first"]
    print(text_table(headings, rows))


if __name__ == "__main__":
    main()
