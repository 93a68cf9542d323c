"""Users' text in spreadsheet cells: harmless when opened, and unchanged when read back."""

import re

_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]+)?")
# The start of a formula or of a comment line, or white space that a reader would trim.
_RISKY = re.compile(r"'*([\s=+\-@＝＋－＠]|([#!%]|//)+\s)|.*\s\Z", re.DOTALL)


def guard(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula, or a reader would alter."""
    return f"'{text}" if _RISKY.match(text) and not _NUMBER.fullmatch(text) else text


def unguard(cell: str) -> str:
    """The inverse of `guard`. Padding around a cell that is not guarded is dropped."""
    return cell[1:] if cell.startswith("'") and guard(cell[1:]) == cell else cell.strip()
