"""What a new scan file says about how it was taken, and whether a run may add to an old one."""

import json
from typing import Any

import numpy as np

from polrange.acquisition.campaign.jobs import Request, is_simulated
from polrange.acquisition.campaign.pairs import Pair
from polrange.acquisition.hardware.equipment import Equipment
from polrange.acquisition.scan.grid import Grid
from polrange.analysis.inputs import Site
from polrange.config import Config
from polrange.errors import UsageError
from polrange.storage.scan_file import Scan
from polrange.storage.scan_layout import ScanHeader


def new_header(config: Config, equipment: Equipment, request: Request, grid: Grid, pair: Pair) -> ScanHeader:
    transmit, receive = (config.antennas[name].record(name) for name in pair)
    simulated = is_simulated(config)
    provenance = {
        "configuration": config.model_dump_json(exclude=None if simulated else {"simulator"}),
        "instruments": json.dumps(_instruments(config, equipment), default=float),
        "request": request.as_json(),
        "scan_axis": grid.scan_axis,
        "scan_mode": _mode(grid),
        "simulated": json.dumps(simulated),
    }
    phi_deg, chi_deg = grid.angles_deg
    site = Site(**config.range.model_dump())
    return ScanHeader(transmit, receive, phi_deg, chi_deg, equipment.sweep.frequencies_hz, site, provenance)


def check_same_scan(scan: Scan, config: Config, equipment: Equipment, grid: Grid) -> None:
    """Raises UsageError unless the grid, the sweep and the instruments are those of the file."""
    header, frequencies_hz = scan.header, equipment.sweep.frequencies_hz
    stored = header.provenance
    if Request.of(scan) is None:
        raise UsageError(f"{scan.path} was not made by `polrange acquire`, so it cannot be resumed.")
    then = {
        "the grid (phi x chi)": "{} x {}".format(*header.grid_shape),
        "the scan axis": stored["scan_axis"],
        "the scan": stored["scan_mode"],
        "the sweep": _sweep_words(header.frequency_hz),
        **_flat(json.loads(stored["instruments"])),
    }
    now = {
        "the grid (phi x chi)": "{} x {}".format(*grid.shape),
        "the scan axis": grid.scan_axis,
        "the scan": _mode(grid),
        "the sweep": _sweep_words(frequencies_hz),
        **_flat(json.loads(json.dumps(_instruments(config, equipment), default=float))),
    }
    differences = [
        f"{key} was {then.get(key)} and is now {now[key]}" for key in now if then.get(key) != now[key]
    ]
    if not differences and not np.allclose(header.frequency_hz, frequencies_hz, rtol=1e-9, atol=0):
        differences = ["the sweep has other frequencies"]
    if differences:
        raise UsageError(
            f"{scan.path.name} cannot be resumed: {differences[0]}. Put that back, or move the file out of "
            "the folder and measure the pair afresh."
        )


def _instruments(config: Config, equipment: Equipment) -> dict[str, dict[str, Any]]:
    axes = {
        name: {
            "driver": axis.settings.driver,
            "identity": axis.positioner.identity,
            "direction": axis.settings.direction,
        }
        for name, axis in equipment.axes.items()
    }
    receiver = {"driver": config.receiver.driver, "identity": equipment.receiver.identity}
    return axes | {"receiver": {**receiver, **equipment.sweep.settings}}


def _flat(instruments: dict[str, dict[str, Any]]) -> dict[str, Any]:
    return {
        f"the {key} of [{name}]": value for name, one in instruments.items() for key, value in one.items()
    }


def _mode(grid: Grid) -> str:
    return "continuous" if grid.continuous else "stepped"


def _sweep_words(frequencies_hz: np.ndarray) -> str:
    first, last = (f"{frequency_hz / 1e9:.9g}" for frequency_hz in frequencies_hz[[0, -1]])
    return (
        f"{first} GHz" if frequencies_hz.size == 1 else f"{frequencies_hz.size} points, {first} to {last} GHz"
    )
