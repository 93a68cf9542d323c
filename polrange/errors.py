"""Errors that a user can act on. Each text names the cause and the remedy."""

from collections.abc import Iterable
from difflib import get_close_matches


class PolrangeError(Exception):
    """The data or the range failed."""

    exit_status = 1


class UsageError(PolrangeError):
    """The command or the configuration is wrong."""

    exit_status = 2


class Interrupted(PolrangeError):
    """The operator or the system asked the program to stop."""

    exit_status = 130


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else all of them."""
    known = list(known)
    nearest = get_close_matches(word.lower(), known, n=1, cutoff=0.5)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from {', '.join(known)}."
