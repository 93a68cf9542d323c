"""What a new scan file says about how it was taken, and whether a run may add to an old one."""

import json

from polrange.acquisition.campaign.jobs import Request
from polrange.acquisition.hardware.equipment import Equipment
from polrange.analysis.frequencies import describe_frequencies, same_frequencies
from polrange.config import Config
from polrange.errors import UsageError
from polrange.storage.run_record import InstrumentRecord, RunRecord
from polrange.storage.scan_file import Scan


def new_run_record(config: Config, equipment: Equipment, request: Request) -> RunRecord:
    simulated = config.is_simulated
    return RunRecord(
        configuration=json.loads(config.model_dump_json(exclude=None if simulated else {"simulator"})),
        instruments=_instruments(config, equipment),
        request=request.record(),
        simulated=simulated,
    )


def check_same_instruments(scan: Scan, config: Config, equipment: Equipment) -> None:
    """Raises UsageError unless the sweep and the instruments are those of the file."""
    if Request.of(scan) is None:
        raise UsageError(f"{scan.path} was not made by `polrange acquire`, so it cannot be resumed.")
    differences = []
    if not same_frequencies(scan.frequency_hz, equipment.sweep.frequencies_hz):
        was, is_now = map(describe_frequencies, (scan.frequency_hz, equipment.sweep.frequencies_hz))
        differences.append(f"the sweep was {was} and is now {is_now}")
    stored = scan.header.run.instruments or {}
    for name, now in _instruments(config, equipment).items():
        changes = stored.get(name, InstrumentRecord("unknown", "unknown")).changes_to(now)
        differences += [
            f"the {key} of [{name}] was {old} and is now {new}" for key, (old, new) in changes.items()
        ]
    if differences:
        raise UsageError(
            f"{scan.path.name} cannot be resumed: {differences[0]}. Put that back, or move the file out of "
            "the folder and measure the pair again."
        )


def _instruments(config: Config, equipment: Equipment) -> dict[str, InstrumentRecord]:
    axes = {
        name: InstrumentRecord(
            axis.settings.driver, axis.positioner.identity, {"direction": axis.settings.direction}
        )
        for name, axis in equipment.axes.items()
    }
    receiver = InstrumentRecord(config.receiver.driver, equipment.receiver.identity, equipment.sweep.settings)
    return axes | {"receiver": receiver}
