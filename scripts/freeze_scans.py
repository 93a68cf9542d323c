"""Write small scans in the current format version, for the tests of every later release.

python -m scripts.freeze_scans

Run it once for each new format version. Files that exist are never replaced.
"""

from contextlib import suppress
from pathlib import Path

from polrange.acquisition.campaign.jobs import Request
from polrange.acquisition.scan.grid import ScanOptions
from polrange.cli.terminal import Terminal
from polrange.errors import Interrupted
from polrange.session.acquire import acquire
from polrange.storage.scan_layout import FORMAT_VERSION
from polrange.storage.scan_writer import ScanWriter

FOLDER = Path(__file__).resolve().parent.parent / "tests" / "data" / f"format-{FORMAT_VERSION}"
CONFIG = """[antennas.1]
approximate_tilt_deg = 90
notes = "Probe, s/n 7"
[antennas.2]
expected_sense = "right"
[antennas.5]
[range]
level_uncertainty_deg = 0.01
[scan]
phi_step_deg = 30
chi_step_deg = 45
[sweep]
frequencies_hz = [12e9, 13e9]
[phi]
driver = "simulator"
[chi]
driver = "simulator"
[receiver]
driver = "simulator"
"""


def main():
    FOLDER.mkdir()
    (config := FOLDER / "polrange.toml").write_text(CONFIG, encoding="utf-8")
    terminal = Terminal(prompts=False)
    acquire(config, Request(("1", "2")), terminal)
    acquire(config, Request(("1", "5"), options=ScanOptions(10, continuous=True, target_deg=0.05)), terminal)
    write_point = ScanWriter.write_point

    def cut_short(writer, *point):
        if writer.done.sum() == 80:
            raise Interrupted("Interrupted.")
        write_point(writer, *point)

    ScanWriter.write_point = cut_short
    with suppress(Interrupted):
        acquire(config, Request(("2", "5")), terminal)
    (FOLDER / ".polrange.lock").unlink(missing_ok=True)


if __name__ == "__main__":
    main()
