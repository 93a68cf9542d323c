"""Reading back the rows that a command printed, as CSV or JSON, or that someone typed in their likeness."""

import json
import re
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from polrange.analysis.arrays import Floats
from polrange.errors import PolrangeError
from polrange.storage.tables.blocks import one_block
from polrange.storage.tables.headings import (
    DEG_PER_UNIT,
    HZ_PER_UNIT,
    M_PER_UNIT,
    Heading,
    is_radio,
    parse_heading,
)
from polrange.storage.tables.numbers import Number
from polrange.storage.tables.reader import Rows, Table
from polrange.storage.tables.tidy import quoted
from polrange.textfile import read_text

_ALIASES = {
    "tx": "transmit",
    "rx": "receive",
    "freq": "frequency",
    "f": "frequency",
    "ar": "axialratio",
    "tiltangle": "tilt",
}
_UNCERTAINTY = re.compile(r"uncert|^u ?\(|±|\+/-", re.IGNORECASE)
_EXPANDED = re.compile(r"k\s*=\s*(?!1(?![.,\d]))|%|expanded|[2-9]\s*(σ|sigma)", re.IGNORECASE)
_SCALES: dict[str | None, dict[str, float]] = {
    "Hz": HZ_PER_UNIT,
    "deg": DEG_PER_UNIT,
    "m": M_PER_UNIT,
    "dB": {"dB": 1.0},
}


class Results:
    """A file of results. `keys` holds those of the known keys that it has, under any usual spelling."""

    def __init__(self, path: Path, known: Sequence[str]) -> None:
        self.path = path
        self._known = {key: parse_heading(key) for key in known}
        # Not a method: the table keeps it, and that cycle would keep a large text in memory.
        self._key = partial(_key_of, self._known)
        text = read_text(path, holds_names=True)
        self._source: Table | list[dict[str, Any]]
        if re.match(r'\s*(\{\s*["}]|\[\s*[{\]])', text) or (path.suffix.lower() == ".json" and "{" in text):
            self._source = _json_rows(path, text)
            self._headings = [parse_heading(one) for one in {key: 0 for row in self._source for key in row}]
        else:
            self._source = Table([one_block(path, text, self._key)], has_names=True)
            self._headings = self._source.headings
        self.keys: dict[str, int] = {}
        for index, heading in enumerate(self._headings):
            if (key := self._key(heading)) and self.keys.setdefault(key, index) != index:
                raise PolrangeError(f"{path} has two columns for {key}. Delete or rename one.")
        names = {one.name: key for key, one in self._known.items() if key not in self.keys}
        for heading in self._headings:
            key = self._key(heading)
            if (key.startswith("u_") and _EXPANDED.search(heading.text)) if key else _is_uncertainty(heading):
                raise PolrangeError(
                    f"{path}: column {quoted(heading.text)} may not hold a standard uncertainty (k = 1). "
                    f"Give one under {' or '.join(one for one in known if one.startswith('u_'))}, "
                    "or delete the column."
                )
            if not key and (key := names.get(_ALIASES.get(heading.name, heading.name))):
                raise PolrangeError(
                    f"{path}: the unit of column {quoted(heading.text)} is not clear. "
                    f"Head it {key}, if that is what it holds."
                )

    def require(self, keys: Sequence[str], kind: str) -> None:
        if missing := [key for key in keys if key not in self.keys]:
            raise PolrangeError(f"{self.path} has no column {missing[0]}. {kind} needs {', '.join(keys)}.")

    def read(self, required: Collection[str], optional: Collection[str], texts: Collection[str]) -> Rows:
        """Numbers come in the units that their keys name. Keys that the file lacks are left out."""
        numbers = {
            key: Number(
                index, self._headings[index].unit, key in optional, key in optional, key == "frequency_hz"
            )
            for key in [*required, *optional]
            if (index := self.keys.get(key)) is not None
        }
        text_columns = {key: self.keys[key] for key in texts if key in self.keys}
        if isinstance(self._source, Table):
            rows = self._source.read(numbers, text_columns)
        else:
            rows = Rows(self.path, np.arange(len(self._source)) + 1, {}, {}, counted_in="result")
            for key, column in numbers.items():
                rows.numbers[key] = _json_numbers(rows, key, self._values(column.index), column.optional)
            rows.texts = {
                key: list(map(_json_text, self._values(index))) for key, index in text_columns.items()
            }
        for key, column in numbers.items():
            scale = _SCALES.get(self._known[key].unit, {}).get(column.unit or "", 1)
            if scale != 1:
                scaled = rows.numbers[key] * scale
                rows.numbers[key] = scaled.round(3) if column.large else scaled
        rows.refuse(~is_radio(rows.numbers["frequency_hz"]), "the frequency does not fit its column's unit")
        for key in numbers:
            if key.startswith("u_"):
                rows.refuse(rows.numbers[key] < 0, f"{key} is negative")
        return rows

    def _values(self, index: int) -> list[Any]:
        assert isinstance(self._source, list)
        key = next(
            iter(one for row in self._source for one in row if one.strip() == self._headings[index].text)
        )
        return [row.get(key) for row in self._source]


def _key_of(known: Mapping[str, Heading], heading: Heading) -> str | None:
    name = _ALIASES.get(heading.name, heading.name)
    for key, one in known.items():
        if name == one.name and (one.unit is None or heading.unit in _SCALES[one.unit]):
            return key
    return None


def _is_uncertainty(heading: Heading) -> bool:
    """A remark such as "Uncertainty budget" has no unit."""
    return heading.unit is not None and _UNCERTAINTY.search(heading.text) is not None


def _json_rows(path: Path, text: str) -> list[dict[str, Any]]:
    try:
        document = json.loads(text)
    except RecursionError:
        raise PolrangeError(f"{path} is nested too deeply. Give a file written with --format json.") from None
    except ValueError as error:
        raise PolrangeError(f"{path} is not valid JSON: {error}. Correct it, or write it again.") from None
    rows = document.get("results") if isinstance(document, dict) else document
    if not isinstance(rows, list) or not rows or not all(isinstance(row, dict) for row in rows):
        raise PolrangeError(f"{path} holds no list of 'results'. Give a file written with --format json.")
    return rows


def _json_numbers(rows: Rows, key: str, values: list[Any], optional: bool) -> Floats:
    numbers = np.empty(len(values))
    for row, value in enumerate(values):
        try:
            if isinstance(value, bool):
                raise TypeError
            numbers[row] = np.nan if value in (None, "") else float(value)
        except (TypeError, ValueError, OverflowError):
            raise PolrangeError(
                f"{rows.where(row)}: {key} is {quoted(str(value))}. Make it a number."
            ) from None
    if not optional:
        rows.refuse(~np.isfinite(numbers), f"{key} has no value")
    return numbers


def _json_text(value: Any) -> str:
    return " ".join(map(str, value)) if isinstance(value, list) else "" if value is None else str(value)
