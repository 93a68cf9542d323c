"""The order of antennas' names."""

import re
from collections.abc import Iterable


def natural_order(names: Iterable[str]) -> list[str]:
    """Sorted as people count: 2 comes before 10."""
    return sorted(
        set(names),
        key=lambda name: (
            [
                (len(part.lstrip("0")), part.lstrip("0")) if index % 2 else (0, part)
                for index, part in enumerate(re.split(r"([0-9]+)", name))
            ],
            name,
        ),
    )
