"""`commission` from start to finish, and the file that it leaves."""

import json
import platform
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path

from polrange.acquisition.campaign.folder import note_mounted
from polrange.acquisition.campaign.mounting import instructions
from polrange.acquisition.campaign.pairs import Pair
from polrange.acquisition.commission.advice import Advice, advise
from polrange.acquisition.commission.checklist import CannotGoOn, Check, Checklist
from polrange.acquisition.commission.trial import run_trial
from polrange.acquisition.hardware.equipment import Equipment, stopping_on_error
from polrange.acquisition.operator import Operator, rf_state
from polrange.config import Config, load_config
from polrange.errors import UsageError
from polrange.session.acquire import check_attended
from polrange.session.connection import Connection, campaign_lock, connect
from polrange.storage.whole_file import unused_path, whole_file
from polrange.textfile import read_text
from polrange.version import VERSION
from polrange_drivers.wire_record import WireRecord, plain

FORMAT = 1
_LIBRARIES = ("numpy", "pydantic", "pyserial", "pyvisa", "pyvisa-py")


@dataclass(frozen=True)
class Commissioned:
    checks: list[Check]
    advice: Advice
    range_time_s: float
    path: Path


def commission(
    config_path: Path, pair: Pair, operator: Operator, wire_log: Path | None = None
) -> Commissioned:
    """The file is saved however the trial ends, since a failed one is what a bug report needs."""
    config, folder = load_config(config_path), config_path.parent
    configuration = read_text(config_path)
    check_attended(config, operator, pair)
    for name, wrong_role in zip(pair, ("receive", "transmit"), strict=True):
        if name in config.antennas and config.antennas[name].role == wrong_role:
            raise UsageError(f"Antenna '{name}' can only {wrong_role}. Give --pair as TRANSMIT,RECEIVE.")
    checklist, record = Checklist(list(config.axes), config.slide is not None), WireRecord()
    identities: dict[str, str] = {}
    started, range_time_s = datetime.now(UTC), 0.0
    with campaign_lock(folder):
        try:
            with connect(config, operator, wire_log, record) as connection:
                started_s = connection.retrier.clock.now_s()
                with suppress(CannotGoOn):
                    _run(config, folder, pair, connection, operator, checklist, identities)
                range_time_s = connection.retrier.clock.now_s() - started_s
        finally:
            advice = advise(config, checklist)
            versions = {
                "polrange": VERSION,
                "python": platform.python_version(),
                "system": platform.platform(),
            }
            content = {
                "format": FORMAT,
                "started": started.isoformat(timespec="seconds"),
                "pair": pair,
                "versions": versions | {name: _version(name) for name in _LIBRARIES},
                "identities": identities,
                "results": [asdict(check) for check in checklist.checks],
                "advice": asdict(advice),
                "range_time_s": range_time_s,
                "configuration": configuration,
            }
            path = unused_path(folder / f"commission-{started:%Y%m%d-%H%M%S}.json", "-")
            with whole_file(path, overwrite=False) as file:
                file.write(json.dumps(plain(content) | {"wire": record.as_json()}).encode())
            operator.tell(f"Saved {path}. Attach it if you report a problem.")
    return Commissioned(checklist.checks, advice, range_time_s, path)


def _run(
    config: Config,
    folder: Path,
    pair: Pair,
    connection: Connection,
    operator: Operator,
    checklist: Checklist,
    identities: dict[str, str],
) -> None:
    with checklist.failing_on_error("connection"):
        equipment = Equipment(
            connection.axes_at_rest(), connection.receiver(), config.sweep.values_hz, connection.retrier
        )
        rf_is_off = equipment.set_rf(False)
        if (antenna := config.antennas.get(pair[1])) and antenna.parameter:
            equipment.set_parameter(antenna.parameter)
    stages = [*equipment.axes.values(), *filter(None, [equipment.slide])]
    identities |= {stage.name: stage.positioner.identity for stage in stages}
    identities["receiver"] = equipment.receiver.identity
    with stopping_on_error(equipment.axes, connection.retrier, operator.warn):
        # Whatever an earlier scan left on the axes may now be taken off.
        note_mounted(folder, None)
        if operator.prompts:
            operator.tell(rf_state(rf_is_off))
            operator.tell(f"{instructions(config.antennas, None, pair)} They need not be level.")
            operator.ask("Press Enter when that is done and everyone is clear of the axes: ")
            with checklist.failing_on_error("connection"):
                for stage in stages:
                    stage.come_to_rest()
        connection.stand_in.mount(pair, ("phi commission", "chi commission"), "commission")
        run_trial(config, equipment, operator, checklist)


def _version(library: str) -> str | None:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return None
