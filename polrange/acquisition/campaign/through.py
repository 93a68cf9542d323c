"""Taking a through: a sweep with the two cables joined, in place of the antennas.

The receiver then sees some 40 dB more than in a scan. So the source comes up in steps, each of which must
show that the next is safe. The saved sweeps are taken with the settings of the scans.
"""

import math
from pathlib import Path

import numpy as np

from polrange.acquisition.campaign.folder import Folder, note_mounted
from polrange.acquisition.campaign.header import new_run_record
from polrange.acquisition.campaign.jobs import Request
from polrange.acquisition.campaign.mounting import make_safe
from polrange.acquisition.campaign.stand_in import StandIn
from polrange.acquisition.hardware.equipment import Equipment
from polrange.acquisition.operator import Operator
from polrange.analysis.arrays import Complexes
from polrange.config import Config
from polrange.errors import PolrangeError, UsageError
from polrange.storage.through import SavedThrough, save_through

_SWEEPS = 8
_FIRST_STEP_DB, _LAST_STEP_DB = 40.0, 10.0
# Most analyzers begin to compress somewhat above this, and are harmed 20 to 30 dB above it.
_STRONGEST_DBM = 0.0
_MOST_COMPRESSION_DB = 0.05
_LEAST_SNR = 100


def take_throughs(
    config: Config, folder: Path, equipment: Equipment, operator: Operator, stand_in: StandIn
) -> list[Path]:
    """One for each cable that the antennas use. Returns the saved files."""
    make_safe(equipment, operator)
    note_mounted(folder, None)
    paths: list[tuple[Path, object]] = []
    for parameter in dict.fromkeys(antenna.parameter for antenna in config.antennas.values()):
        # An antenna with no cable of its own uses the configured parameter, which may be a port's too.
        equipment.set_parameter(parameter)
        settings = dict(equipment.sweep.settings)
        if any(settings == taken for _, taken in paths):
            continue
        loss_db = _have_cables_joined(config, operator, parameter)
        stand_in.join_cables(loss_db)
        try:
            sweeps = _sweeps(equipment, loss_db)
        finally:
            with equipment.retrier.shielded():
                equipment.set_rf(False)
        run = Folder.read(folder).numbered(new_run_record(config, equipment, Request()))
        stated_db = config.range.through_attenuation_uncertainty_db
        through = SavedThrough.from_sweeps(equipment.sweep.frequencies_hz, sweeps, run, loss_db, stated_db)
        paths.append((save_through(folder, through), settings))
        level_db = 20 * np.log10(np.median(abs(through.voltage)))
        operator.tell(f"Saved {paths[-1][0].name}: the through reads {level_db:.1f} dB.")
    return [path for path, _ in paths]


def _have_cables_joined(config: Config, operator: Operator, parameter: str | None) -> float:
    """Returns the loss of the attenuator between them."""
    loss_db = config.range.through_attenuation_db
    if not operator.prompts:
        if loss_db is None and not config.is_simulated:
            raise UsageError(
                "With --yes, a through needs through_attenuation_db under [range]: the loss of the "
                "attenuator between the cables, or 0 if the receiver can take the whole source power."
            )
        return loss_db or 0.0
    cable = f"the cable that {parameter} measures" if parameter else "the receive cable"
    by = (
        "an attenuator if the receiver needs one"
        if loss_db is None
        else f"the {loss_db:g} dB attenuator"
        if loss_db
        else "an adapter"
    )
    operator.tell(
        f"Take the cables off both antennas. Join the transmit cable to {cable}, through {by}. The receiver "
        "will see far more than in a scan."
    )
    if loss_db is not None:
        operator.ask("Press Enter when they are joined: ")
    while loss_db is None or not 0 <= loss_db <= 150:
        answer = operator.ask("When they are joined, type the attenuator's loss in dB, or 0 for none: ")
        try:
            loss_db = abs(float(answer.lower().replace(",", ".").strip().removesuffix("db")))
        except ValueError:
            operator.tell("Type a number such as 30.02.")
    return loss_db


def _sweeps(equipment: Equipment, loss_db: float) -> Complexes:
    """Shape (sweeps, frequencies). After an error the source stays at the lower power."""

    def read(count: int) -> Complexes:
        return np.array([equipment.read().voltage for _ in range(count)])

    more = f"Use a larger attenuator than {loss_db:g} dB, and state its loss. Nothing was saved."
    power_dbm = equipment.sweep.settings.get("power_dbm")
    lowered_db = equipment.lower_power(_FIRST_STEP_DB)
    # With no way to try a lower power, go by the stated loss alone.
    if not lowered_db and isinstance(power_dbm, int | float) and power_dbm - loss_db > _STRONGEST_DBM:
        raise PolrangeError(f"The through could bring {power_dbm - loss_db:+.0f} dBm to the receiver. {more}")
    equipment.set_rf(True)
    weaker = None
    if lowered_db:
        passed_db = 20 * math.log10(max(abs(read(2)).max(), 1e-30))
        if isinstance(power_dbm, int | float) and power_dbm + passed_db > _STRONGEST_DBM + 0.5:
            raise PolrangeError(
                f"The through would bring {power_dbm + passed_db:+.0f} dBm to the receiver. {more}"
            )
        equipment.lower_power(min(_LAST_STEP_DB, lowered_db))
        weaker = read(_SWEEPS)
        equipment.lower_power(0)
    sweeps = read(_SWEEPS)
    mean = sweeps.mean(axis=0)
    if np.median(abs(mean) ** 2) <= _LEAST_SNR * np.median(sweeps.var(axis=0, ddof=1)):
        raise PolrangeError(
            "The through has almost no signal. Check that the cables are joined. Nothing was saved."
        )
    if weaker is not None:
        lost_db = 20 * np.log10(abs(weaker @ mean.conj()) / (abs(mean) ** 2).sum())
        if abs(lost_db.mean()) > _MOST_COMPRESSION_DB + 4 * lost_db.std(ddof=1) / np.sqrt(_SWEEPS):
            raise PolrangeError(
                f"The through compresses the receiver by {abs(lost_db.mean()):.2f} dB. {more}"
            )
    return sweeps
