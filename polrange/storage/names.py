"""File names for pairs of antennas, whose names are arbitrary text."""

import hashlib
import json
import re
from dataclasses import dataclass

_LONGEST_PART = 40


@dataclass(frozen=True)
class ScanIdentity:
    """What tells one scan of a campaign from the others."""

    transmit: str
    receive: str
    distance_m: float | None = None
    """The planned separation, where a pair is measured at several."""
    repetition: int = 1

    @property
    def pair(self) -> tuple[str, str]:
        return self.transmit, self.receive

    @property
    def file_name(self) -> str:
        """Such as `1-2.h5`; `1-2.2.h5` for a repeat; `1-2.at2500mm.h5` for one of several separations."""
        stem = scan_file_name(self.transmit, self.receive).removesuffix(".h5")
        return (
            stem + separation_suffix(self.distance_m) + f".{self.repetition}" * (self.repetition > 1) + ".h5"
        )


def separation_suffix(distance_m: float | None) -> str:
    return "" if distance_m is None else f".at{round(1000 * distance_m, 3):.10g}mm"


def scan_file_name(transmit: str, receive: str) -> str:
    """`1-2.h5` for plain names. Others gain a digest, so that no two pairs share a file on any disk."""
    parts = [re.sub(r"[^A-Za-z0-9_]", "_", name)[:_LONGEST_PART] for name in (transmit, receive)]
    stem = "-".join(parts)
    if parts != [_plain_case(transmit), _plain_case(receive)]:
        stem += "-" + hashlib.sha256(json.dumps([transmit, receive]).encode()).hexdigest()[:8]
    return f"{stem}.h5"


def _plain_case(name: str) -> str:
    """A disk may not tell A from a, so one spelling alone counts as plain: `A`, `A1`, but `horn`."""
    return name.upper() if sum(map(str.isalpha, name)) == 1 else name.lower()
