"""The files that gain rests on: throughs, matched to the scans that they may serve, and reflections."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from polrange.analysis.arrays import Floats
from polrange.analysis.frequencies import describe_hz
from polrange.analysis.inputs import Sweep, Through
from polrange.analysis.units import DB_PER_LOG_POWER
from polrange.errors import PolrangeError, UsageError
from polrange.notices import Notice
from polrange.storage.importing.single_sweep import read_sweep
from polrange.storage.run_record import RunRecord
from polrange.storage.scan_file import Scan
from polrange.storage.through import SavedThrough, is_saved_through, load_through

# A larger change between two throughs is no drift. One of them is wrong.
_LARGEST_CHANGE_DB = 0.5


@dataclass(frozen=True)
class ThroughFile:
    path: Path
    saved: SavedThrough

    @property
    def from_acquire(self) -> bool:
        return self.saved.run.instruments is not None

    def objection(self, run: RunRecord) -> str | None:
        """Why it cannot serve a scan of this run. Nothing can be checked unless polrange took both."""
        own = self.saved.run
        if own.receiver is None or run.receiver is None:
            return None
        for key, (then, now) in own.receiver.changes_to(run.receiver).items():
            return f"the receiver's {key} was {then} for the through and {now} for the scan"
        if (own.gain_steps or 0) != (run.gain_steps or 0):
            return "the receiver's gain was seen to change between them, as after a restart"
        return None

    def at(self, frequency_hz: Floats) -> tuple[Floats, Floats]:
        """ln|reading|² without the attenuator, and its variance from noise."""
        saved, order = self.saved, np.argsort(self.saved.frequency_hz)
        noise = np.zeros(order.size) if saved.noise_variance is None else saved.noise_variance
        voltage, noise_variance = (
            Sweep(str(self.path), saved.frequency_hz[order], one[order] + 0j).at(frequency_hz)
            for one in (saved.voltage, noise)
        )
        if not (power := abs(voltage) ** 2).all():
            raise PolrangeError(
                f"{self.path} reads zero at {describe_hz(frequency_hz[power.argmin()])}, so it is no "
                "through. Join the cables, and measure it again."
            )
        return np.log(power) + saved.attenuator_db / DB_PER_LOG_POWER, 2 * noise_variance.real / power


def read_through(path: Path, attenuator_db: float | None, notices: list[Notice]) -> ThroughFile:
    """`attenuator_db` overrules what the file says."""
    _require(path, "through")
    saved = load_through(path) if is_saved_through(path) else SavedThrough(*read_sweep(path, "S21", notices))
    return ThroughFile(path, saved if attenuator_db is None else replace(saved, attenuator_db=attenuator_db))


def through_for(scan: Scan, files: Sequence[ThroughFile], notices: list[Notice]) -> Through:
    """The mean of the throughs that can serve this scan. Raises PolrangeError if there is none."""
    frequency_hz, usable, refusals = np.sort(scan.frequency_hz), {}, []
    for file in files:
        try:
            if objection := file.objection(scan.header.run):
                raise PolrangeError(
                    f"{file.path} cannot serve as the through for {scan.path}: {objection}. With the "
                    "settings "
                    "of the scan, run `polrange acquire --through` again, or else measure the pair again."
                )
            usable[str(file.path)] = (file, *file.at(frequency_hz))
        except PolrangeError as error:
            refusals.append(error)
    if not usable:
        raise refusals[-1]
    chosen, log_powers, variances = zip(*usable.values(), strict=True)
    source, change = " and ".join(usable), np.ptp(log_powers, axis=0) if len(usable) > 1 else None
    if change is not None and (change_db := DB_PER_LOG_POWER * change.max()) > _LARGEST_CHANGE_DB:
        text = (
            f"{source} differ by up to {change_db:.2g} dB. Their mean is used, and the gain's uncertainty "
            "allows for the change. If a connector was loose in one, name the other with --through FILE."
        )
        notices.append(Notice("throughs-differ", source, text))
    stated = [file.saved.u_attenuator_db for file in chosen]
    return Through(
        source,
        np.mean(log_powers, axis=0),
        np.mean(variances, axis=0) / len(chosen),
        change,
        max(file.saved.attenuator_db for file in chosen),
        None if None in stated else max(stated),
        at_zero_roll=all(file.from_acquire for file in chosen),
    )


def read_reflection(path: Path, notices: list[Notice]) -> Sweep:
    _require(path, "reflection")
    sweep = Sweep(str(path), *read_sweep(path, "S11", notices))
    if (magnitude := abs(sweep.values)).max() >= 1:
        raise PolrangeError(
            f"{path} has a reflection of {magnitude.max():.4g} at "
            f"{describe_hz(sweep.frequency_hz[magnitude.argmax()])}, and no antenna or cable reflects 1 or "
            "more. Check the analyzer's calibration, and that the file holds S11, not return loss or VSWR."
        )
    return sweep


def _require(path: Path, kind: str) -> None:
    if not path.is_file():
        raise UsageError(f"There is no file {path}, which was given as a {kind}. Check its name.")
