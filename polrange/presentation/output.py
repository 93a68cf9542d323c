"""Results on standard output as JSON or CSV, and warnings on standard error."""

import csv
import io
import json
import math
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from polrange.storage.cells import guard

Columns = Mapping[str, Sequence[Any]]
"""Rows by column: each key has one value per row."""


def emit(columns: Columns, warnings: Sequence[str], output_format: str, table: Callable[[], str]) -> None:
    """Print the results in one of the three forms; `table` is called only if that form is chosen."""
    if output_format == "table":
        print(table())
    else:
        text = as_json(columns, warnings) if output_format == "json" else as_csv(columns)
        # Always UTF-8, so that names survive a redirection on Windows.
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode())
    sys.stdout.flush()
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)


def as_json(columns: Columns, warnings: Sequence[str]) -> str:
    rows = [dict(zip(columns, map(_finite, row), strict=True)) for row in zip(*columns.values(), strict=True)]
    return json.dumps({"results": rows, "warnings": list(warnings)}) + "\n"


def as_csv(columns: Columns) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(map(_cell, row) for row in zip(*columns.values(), strict=True))
    return text.getvalue()


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _cell(value: Any) -> Any:
    if isinstance(value, list | tuple):
        value = " ".join(value)
    if isinstance(value, bool):
        return str(value).lower()
    return guard(value) if isinstance(value, str) else _finite(value)
