"""What `acquire --through` saves: a sweep with the cables joined, in place of the antennas.

The file is JSON, so that no version of polrange takes it for a scan. docs/gain.md describes it.
"""

import json
import math
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from polrange.analysis.arrays import Complexes, Floats
from polrange.analysis.names import natural_order
from polrange.errors import PolrangeError
from polrange.storage.run_record import RunRecord
from polrange.storage.whole_file import unused_path, whole_file
from polrange.version import VERSION

_FORMAT = "polrange-through"
_FORMAT_VERSION = 1


@dataclass(frozen=True)
class SavedThrough:
    frequency_hz: Floats
    voltage: Complexes
    """The mean of the sweeps as the receiver gave them, with the attenuator's loss in it."""
    noise_variance: Floats | None = None
    """The expected |error|² of that mean. None after a single sweep."""
    attenuator_db: float = 0.0
    """The stated loss of what joins the cables."""
    u_attenuator_db: float | None = None
    """Its standard uncertainty, if one was stated."""
    run: RunRecord = field(default_factory=RunRecord)
    """With the receiver's settings as they were for this sweep. Scans and throughs share `sequence`."""

    @staticmethod
    def from_sweeps(
        frequency_hz: Floats,
        sweeps: Complexes,
        run: RunRecord,
        attenuator_db: float = 0.0,
        u_attenuator_db: float | None = None,
    ) -> "SavedThrough":
        """`sweeps` has the shape (sweeps, frequencies). Their scatter gives the noise."""
        noise_variance = sweeps.var(axis=0, ddof=1) / len(sweeps) if len(sweeps) > 1 else None
        mean = sweeps.mean(axis=0)
        return SavedThrough(frequency_hz, mean, noise_variance, attenuator_db, u_attenuator_db, run)


def save_through(folder: Path, through: SavedThrough) -> Path:
    """Save as through.json, or else through.2.json and so on. No file is ever replaced."""
    document = {
        "format": _FORMAT,
        "format_version": _FORMAT_VERSION,
        "attenuator_db": through.attenuator_db,
        "u_attenuator_db": through.u_attenuator_db,
        "run": RunRecord(VERSION, datetime.now(UTC)).attributes() | through.run.attributes(),
        "frequency_hz": through.frequency_hz.tolist(),
        "real": through.voltage.real.tolist(),
        "imaginary": through.voltage.imag.tolist(),
        "noise_variance": None if through.noise_variance is None else through.noise_variance.tolist(),
    }
    path = unused_path(folder / "through.json", ".")
    with whole_file(path) as file:
        file.write(json.dumps(document, indent=1).encode() + b"\n")
    return path


def is_saved_through(path: Path) -> bool:
    """By what the file holds, since a user may rename it."""
    if path.suffix.lower() != ".json" or not path.is_file():
        return False
    with path.open("rb") as file:
        # Without its zero bytes, UTF-16 reads like ASCII.
        return f'"{_FORMAT}"'.encode() in file.read().replace(b"\0", b"")


def throughs_in(folder: Path) -> list[Path]:
    """The throughs that were saved in a campaign. Their order in time is in their `run`."""
    names = [path.name for path in folder.iterdir() if path.name[0] != "." and is_saved_through(path)]
    return [folder / name for name in natural_order(names)]


def load_through(path: Path) -> SavedThrough:
    try:
        document = json.loads(path.read_bytes())
        if document["format_version"] > _FORMAT_VERSION:
            raise PolrangeError(
                f"{path} has format version {document['format_version']}, and this polrange reads up to "
                f"version {_FORMAT_VERSION}. Install a newer polrange."
            )
        return _through(document)
    except (AttributeError, KeyError, OverflowError, RecursionError, TypeError, ValueError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else str(error)
        raise PolrangeError(
            f"{path} is damaged: {cause}. Restore it from a copy, or remove it and run "
            "`polrange acquire --through` again."
        ) from error


def _through(document: dict[str, Any]) -> SavedThrough:
    size = len(document["frequency_hz"])

    def numbers(key: str) -> Floats:
        values = np.array(document[key], dtype=float)
        if not size or values.shape != (size,) or not np.isfinite(values).all():
            raise ValueError(f"'{key}' does not hold one number for each frequency")
        return values

    def loss_db(key: str) -> float:
        if not 0 <= (value := float(document[key])) < math.inf:
            raise ValueError(f"'{key}' must be 0 or more")
        return value

    return SavedThrough(
        numbers("frequency_hz"),
        numbers("real") + 1j * numbers("imaginary"),
        None if document.get("noise_variance") is None else numbers("noise_variance"),
        loss_db("attenuator_db"),
        None if document.get("u_attenuator_db") is None else loss_db("u_attenuator_db"),
        RunRecord.from_attributes(document.get("run", {})),
    )
