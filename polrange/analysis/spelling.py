"""Names that differ only in letter case or spaces, and so were probably meant to be the same."""

import unicodedata
from collections.abc import Iterable

from polrange.notices import Notice


def plain_spelling(name: str) -> str:
    """The name without letter case, spaces or invisible characters. For comparing, not for showing."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    return "".join(one for one in folded if not one.isspace() and unicodedata.category(one) != "Cf")


def spelling_notices(names: Iterable[str], kind: str, taken_as: str = "different") -> list[Notice]:
    """One notice for each group of look-alikes. `kind` is a plural, such as "antenna names"."""
    groups: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        groups.setdefault(plain_spelling(name), []).append(name)
    # repr() shows a hard space or an invisible character as its code.
    return [
        Notice(
            "similar-names",
            group[0],
            f"The {kind} {' and '.join(map(repr, group))} differ only in letter case or spaces, and are "
            f"taken as {taken_as}. If they are the same, spell them the same way.",
        )
        for group in groups.values()
        if len(group) > 1
    ]
