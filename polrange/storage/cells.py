"""Users' text in spreadsheet cells: harmless when opened, and unchanged when read back."""

import re

_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")
_RISKY = re.compile(r"'*[\s=+\-@]")


def guard(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return f"'{text}" if _RISKY.match(text) and not _NUMBER.fullmatch(text) else text


def unguard(cell: str) -> str:
    """The inverse of `guard`."""
    return cell[1:] if cell.startswith("'") and guard(cell[1:]) == cell else cell
