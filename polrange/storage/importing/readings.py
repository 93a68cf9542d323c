"""What the user asked for, what the files gave, and what is to be said about it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from polrange.analysis.arrays import Complexes, Floats, Indices, Mask
from polrange.analysis.frequencies import describe_frequencies, describe_hz
from polrange.notices import Notice
from polrange.storage.tables.headings import is_radio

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
    where: Mapping[str, str] = field(default_factory=dict)
    """The value that a row or block must have, by heading."""
    distance_m: float | None = None


@dataclass
class Account:
    """What was understood, as (subject, statement), and what the user should check."""

    understood: list[tuple[str, str]] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)

    def note(self, subject: str, statement: str) -> None:
        if (subject, statement) not in self.understood:
            self.understood.append((subject, statement))

    def warn(self, code: str, text: str, subject: object = "") -> None:
        if all(one.text != text for one in self.notices):
            self.notices.append(Notice(code, str(subject), text))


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
    distance_m: Floats | None = None
    tell_apart: Callable[[int, int], str] = lambda one, other: ""
    """A sentence on an unused column in which two readings differ, or nothing."""

    def only(self, kept: Indices) -> "Readings":
        return replace(
            self,
            phi_deg=self.phi_deg[kept],
            chi_deg=self.chi_deg[kept],
            frequency_index=self.frequency_index[kept],
            voltage=self.voltage[kept],
            where=lambda reading: self.where(int(kept[reading])),
            distance_m=None if self.distance_m is None else self.distance_m[kept],
            tell_apart=lambda one, other: self.tell_apart(int(kept[one]), int(kept[other])),
        )


def hertz(frequency_hz: float) -> str:
    """With all its digits, since two that are being compared may differ only in the last."""
    return describe_hz(frequency_hz, 12)


def usable_frequencies(frequency_hz: Floats, source: object, account: Account) -> Mask:
    """A sweep may start at 0 Hz or a few kilohertz. If none of it can be used, its unit is wrong."""
    usable = is_radio(frequency_hz)
    if not usable.all() and usable.any():
        left_out = describe_frequencies(np.unique(frequency_hz[~usable]))
        account.warn(
            "unusable-frequencies", f"Left out, since no antenna is measured there: {left_out}.", source
        )
    return usable
