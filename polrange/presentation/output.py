"""Results on standard output as JSON or CSV, and warnings on standard error."""

import re
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pydantic_core import to_json

from polrange.notices import Notice
from polrange.presentation.text import warning_line
from polrange.storage.cells import guard

Columns = Mapping[str, Sequence[Any]]
"""Rows by column: each key has one value per row."""
_PLAIN = {"True": "true", "False": "false", "None": "", "nan": "", "inf": "", "-inf": ""}


def emit(
    columns: Columns,
    notices: Sequence[Notice],
    output_format: str,
    table: Callable[[], str],
    more: Mapping[str, Any] | None = None,
) -> None:
    """Print the results in one of three forms. `table` is called only if chosen; `more` is for JSON only."""
    if output_format == "table":
        print(table())
    else:
        text = as_json(columns, notices, more) if output_format == "json" else as_csv(columns)
        # Always UTF-8, so that names survive a redirection on Windows.
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode())
    sys.stdout.flush()
    print_notices(notices)


def print_notices(notices: Sequence[Notice]) -> None:
    for notice in notices:
        print(warning_line(notice), file=sys.stderr)


def as_json(columns: Columns, notices: Sequence[Notice], more: Mapping[str, Any] | None = None) -> str:
    keys = list(columns)
    rows = [dict(zip(keys, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return (
        _json(
            {"results": rows, "warnings": [one.text for one in notices], "notices": notices, **(more or {})}
        )
        + "\n"
    )


def as_csv(columns: Columns) -> str:
    rows = zip(*map(_cells, columns.values()), strict=True)
    return "\n".join([",".join(columns), *map(",".join, rows)]) + "\n"


def _json(value: object) -> str:
    # Several times as fast as the standard library on a sweep's million numbers.
    return to_json(value, inf_nan_mode="null", ensure_ascii=True).decode()


def _cells(values: Sequence[Any]) -> list[str]:
    if set(map(type, values)) <= {float, int, bool, type(None)}:
        # Python writes a float with the digits that read back as the same number.
        return [_PLAIN.get(text, text) for text in map(repr, values)]
    hashable = [tuple(value) if isinstance(value, list) else value for value in values]
    cells = {value: _cell(value) for value in set(hashable)}
    return [cells[value] for value in hashable]


def _cell(value: Any) -> str:
    if not isinstance(value, str | tuple):
        return _PLAIN.get(repr(value), repr(value))
    text = guard(value if isinstance(value, str) else " ".join(value))
    # Some spreadsheets also split at semicolons and tabs.
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text
