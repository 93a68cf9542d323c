"""The first promise: a script that was written against a release keeps working."""

import json

from scripts.public_surface import RECORD, surface


def test_nothing_that_was_released_has_gone_or_moved():
    released, today = json.loads(RECORD.read_text(encoding="utf-8")), surface()
    assert released.keys() - today.keys() == set()
    gone = [
        f"{part}: {name}" for part, names in released.items() for name in names if name not in today[part]
    ]
    assert gone == []
    # Scripts may take columns by their place, and give arguments by theirs.
    for part in (part for part in released if part.startswith("csv ")):
        assert today[part][: len(released[part])] == released[part]
    for part in (part for part in released if part.endswith("()")):
        assert today[part][0] == released[part][0]
