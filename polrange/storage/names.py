"""File names for pairs of antennas, whose names are arbitrary text."""

import hashlib
import json
import re

_LONGEST_PART = 40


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
