"""What the user asked for, what the files gave, and what is to be said about it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from polrange.analysis.arrays import Complexes, Floats, Indices

AXES = ("phi", "chi")


@dataclass(frozen=True)
class ImportOptions:
    columns: Mapping[str, str] = field(default_factory=dict)
    """Headings or column numbers, by role."""
    units: Mapping[str, str] = field(default_factory=dict)
    frequency_hz: float | None = None
    fixed_deg: Mapping[str, float] = field(default_factory=dict)
    zero_deg: Mapping[str, float] = field(default_factory=dict)
    reverse: tuple[str, ...] = ()
    conjugate: bool = False
    average: bool = False
    parameter: str | None = None
    pattern: str | None = None
    manifest: str | None = None


@dataclass
class Account:
    """What was understood, as (subject, statement), and what the user should check."""

    understood: list[tuple[str, str]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def note(self, subject: str, statement: str) -> None:
        if (subject, statement) not in self.understood:
            self.understood.append((subject, statement))

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)


@dataclass(frozen=True)
class Readings:
    """A reading is a row of a table, at one frequency, or a Touchstone file, with the whole sweep."""

    phi_deg: Floats
    chi_deg: Floats
    frequency_hz: Floats
    """Ascending, and each just once."""
    frequency_index: Indices
    """Of each reading's first value."""
    voltage: Complexes
    """Shape (readings, 1) or (readings, frequencies)."""
    where: Callable[[int], str]
    """A reading's file and line, for messages."""
    rounded_frequencies: bool = False
    """Whether a spreadsheet may have dropped digits of the frequencies."""


def hertz(frequency_hz: float) -> str:
    scale, unit = (1e9, "GHz") if frequency_hz >= 1e9 else (1e6, "MHz") if frequency_hz >= 1e6 else (1, "Hz")
    return f"{frequency_hz / scale:.12g} {unit}"
