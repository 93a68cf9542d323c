"""What a run stores about itself in a scan file, and its form as root attributes. See docs/scan-file.md."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from typing import Any, NamedTuple

EMULATED = "EMULATED"
"""The serial number of every emulator."""


@dataclass(frozen=True)
class InstrumentRecord:
    driver: str
    identity: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    """As read back from a receiver; for an axis, its direction."""

    def changes_to(self, later: "InstrumentRecord") -> dict[str, tuple[Any, Any]]:
        """What differs, by setting: (here, later)."""
        # A later release of a driver may report more settings, or add to the identity.
        values = {
            key: (old, later.settings[key]) for key, old in self.settings.items() if key in later.settings
        }
        values["driver"] = self.driver, later.driver
        if not later.identity.startswith(self.identity):
            values["identity"] = self.identity, later.identity
        return {key: (old, new) for key, (old, new) in values.items() if old != new}


@dataclass(frozen=True)
class RequestRecord:
    """The command line of `acquire`."""

    pair: tuple[str, ...] | None
    antennas: tuple[str, ...] | None
    options: Mapping[str, Any]
    repetition: int


@dataclass(frozen=True)
class AxisZero:
    zero_deg: float
    """From the configuration."""
    offset_deg: float
    """The roll from there at which the operator found the antenna level."""


@dataclass(frozen=True)
class SourceFile:
    file: str
    sha256: str


@dataclass(frozen=True)
class RunRecord:
    """A member is None where the file does not have it, since any program may write a scan file."""

    software_version: str | None = None
    created: datetime | None = None
    sequence: int | None = None
    """Counts up as `acquire` begins files in one folder. Unlike `created`, it does not trust the clock."""
    gain_steps: int | None = None
    """How often the receiver's gain had been seen to change in this folder, before the file was begun.

    A through serves only the scans that have the same count.
    """
    configuration: Mapping[str, Any] | None = None
    instruments: Mapping[str, InstrumentRecord] | None = None
    """By section of the configuration: "phi", "chi", "receiver"."""
    request: RequestRecord | None = None
    simulated: bool | None = None
    zero_offsets: Mapping[str, AxisZero] | None = None
    planned_distance_m: float | None = None
    """The entry of `distances_m` that the scan is for. The separation reached is the site's `distance_m`."""
    scan_axis: str | None = None
    scan_mode: str | None = None
    scan_speed_deg_s: float | None = None
    two_cuts_first: bool | None = None
    """True if a scan with a target begins with two cuts, and may stop after them."""
    source_files: tuple[SourceFile, ...] | None = None
    import_options: Mapping[str, Any] | None = None
    other: Mapping[str, str] = field(default_factory=dict)
    """Attributes that this version does not know or cannot read, as text."""

    @property
    def receiver(self) -> InstrumentRecord | None:
        return (self.instruments or {}).get("receiver")

    @property
    def on_simulated_range(self) -> bool:
        """In the same process, or through emulators."""
        return bool(self.simulated) or any(
            EMULATED in one.identity for one in (self.instruments or {}).values()
        )

    def attributes(self) -> dict[str, Any]:
        known = {name: getattr(self, name) for name in _FORMS}
        return {
            **self.other,
            **{name: _FORMS[name].write(value) for name, value in known.items() if value is not None},
        }

    @staticmethod
    def from_attributes(attributes: Mapping[str, Any]) -> "RunRecord":
        """Never fails: no result depends on these attributes, so a strange one must not hide the data."""
        known, other = {}, {}
        for name, value in attributes.items():
            try:
                known[name] = _FORMS[name].read(value)
            except (AttributeError, KeyError, OverflowError, RecursionError, TypeError, ValueError):
                other[name] = str(value)
        return RunRecord(**known, other=other)


class _Form(NamedTuple):
    """How one member is read from its attribute, and written to it."""

    read: Callable[[Any], Any]
    write: Callable[[Any], Any]


def _json(value: object) -> str:
    # A driver may report a setting as a NumPy number.
    return json.dumps(value, default=float)


def _table(text: str) -> dict[str, Any]:
    if not isinstance(table := json.loads(text), dict):
        raise TypeError("not a JSON object")
    return table


def _finite(value: Any) -> float:
    if not math.isfinite(number := float(value)):
        raise ValueError("not a finite number")
    return number


def _time(text: str) -> datetime:
    time = datetime.fromisoformat(text)
    return time if time.tzinfo else time.replace(tzinfo=UTC)


def _instruments(text: str) -> dict[str, InstrumentRecord]:
    return {
        name: InstrumentRecord(str(one.pop("driver", "")), str(one.pop("identity", "")), one)
        for name, one in _table(text).items()
    }


def _instruments_text(instruments: Mapping[str, InstrumentRecord]) -> str:
    return _json(
        {
            name: {"driver": one.driver, "identity": one.identity, **one.settings}
            for name, one in instruments.items()
        }
    )


def _request(text: str) -> RequestRecord:
    stored = _table(text)
    pair, antennas = (tuple(map(str, stored[key])) if stored[key] else None for key in ("pair", "antennas"))
    return RequestRecord(pair, antennas, dict(stored["options"]), int(stored["repetition"]))


def _zero_offsets(text: str) -> dict[str, AxisZero]:
    stored = _table(text)
    return {
        axis: AxisZero(_finite(stored[axis]["zero_deg"]), _finite(stored[axis]["offset_deg"]))
        for axis in ("phi", "chi")
    }


def _source_files(text: str) -> tuple[SourceFile, ...]:
    return tuple(SourceFile(str(one["file"]), str(one["sha256"])) for one in json.loads(text))


_TEXT = _Form(str, str)
_NUMBER = _Form(_finite, float)
_FLAG = _Form(lambda value: {"true": True, "false": False}[str(value).lower()], _json)
_TABLE = _Form(_table, _json)
_FORMS = {
    "software_version": _TEXT,
    "created": _Form(_time, lambda time: time.isoformat(timespec="seconds")),
    "sequence": _Form(int, int),
    "gain_steps": _Form(int, int),
    "configuration": _TABLE,
    "instruments": _Form(_instruments, _instruments_text),
    "request": _Form(_request, lambda request: _json(asdict(request))),
    "simulated": _FLAG,
    "zero_offsets": _Form(_zero_offsets, lambda zeros: _json({key: asdict(zeros[key]) for key in zeros})),
    "planned_distance_m": _NUMBER,
    "scan_axis": _TEXT,
    "scan_mode": _TEXT,
    "scan_speed_deg_s": _Form(_finite, _json),
    "two_cuts_first": _FLAG,
    "source_files": _Form(_source_files, lambda files: _json([asdict(one) for one in files])),
    "import_options": _TABLE,
}
