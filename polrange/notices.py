"""A warning, as a type. The manual lists each code with its causes and remedies."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Notice:
    code: str
    """Stable from release to release. Write it as a literal: a test checks each one against the manual."""
    subject: str
    """What it is about: a file, an antenna, a pair, a set or an instrument. Empty for the whole run."""
    text: str
    """Whole sentences that stand alone. The wording may change, so no code may read it."""

    def __str__(self) -> str:
        return self.text
