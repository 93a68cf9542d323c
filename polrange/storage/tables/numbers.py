"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from pydantic_core import from_json

from polrange.analysis.arrays import Floats
from polrange.storage.tables.headings import parse_unit

_BLANKS = {"", "-", "--", "n/a", "na", "#n/a", "nan", "null", "none"}
_SIGNS = str.maketrans({"−": "-", "–": "-", "—": "-", "∞": "inf", "’": "'", "－": "-", "．": "."})
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([.,'\s])\d{3}(?:\2\d{3})*)((?!\2)[.,]\d*)?")
_DECIMAL = re.compile(r"[+-]?\d*[.,]\d+([eE][+-]?\d+)?")
_WITH_UNIT = re.compile(r"(.*\d\.?)[\s,;]*([^\d\s.,;]+)")
_LOOSE = re.compile(r"'?[-+−–]?[.,]?\d[\d.,'\s]*([eEdD][-+]?\d+)? ?(°|deg|dB|[kMG]?Hz)?")
_SHORTENED = re.compile(r"\s*\d([.,]\d{1,5})?E\+\d\d\s*")


@dataclass(frozen=True)
class Number:
    """A column of numbers to read."""

    index: int
    unit: str | None = None
    """A cell may repeat it, as in "15 deg"."""
    optional: bool = False
    """An empty cell is then NaN."""
    infinite: bool = False
    large: bool = False
    """Whether values of a thousand or more are plausible, so that 1,234 can be read in two ways."""


def is_number(cell: str) -> bool:
    """Loosely, to tell rows of data from lines of text."""
    return _LOOSE.fullmatch(cell.strip().translate(_SIGNS)) is not None


def split_unit(text: str) -> tuple[str, str | None]:
    """Such as ("15", "deg"). Text that ends in no known unit stays whole."""
    match = _WITH_UNIT.fullmatch(text.strip())
    return (match[1], unit) if match and (unit := parse_unit(match[2])) else (text, None)


def looks_shortened(cells: Sequence[str]) -> bool:
    """Whether a spreadsheet may have dropped digits, as it does in saving 12950000000 as 1.3E+10."""
    return "E+" in "".join(cells) and any(map(_SHORTENED.fullmatch, cells))


def looks_cut(cells: Sequence[str]) -> bool:
    """Whether the last of these cells has fewer decimals than any other, as when a file ends inside it."""
    decimals = [len(re.sub(r"^[^.,]*", "", cell)) for cell in cells]
    return len(cells) > 5 and decimals[-1] < min(decimals[:-1])


def decimal_mark(columns: Iterable[tuple[Number, Sequence[str]]]) -> str | None:
    """The decimal mark that these cells prove, if they prove just one."""
    marks: set[str] = set()
    for column, cells in columns:
        for mark in {".", ","} & set("".join(cells)) - marks:
            decimals = filter(_DECIMAL.fullmatch, (cell.strip() for cell in cells if mark in cell))
            if any(not (column.large and _EITHER_WAY.fullmatch(cell)) for cell in decimals):
                marks.add(mark)
    return marks.pop() if len(marks) == 1 else None


def parse_plain(cells: Sequence[str], mark: str | None) -> Floats | None:
    """All cells at once, or None if some need `parse_number`."""
    if mark != ".":
        joined = "\0".join(cells)
        if "." in joined or (mark is None and "," in joined):
            return None
        cells = joined.replace(",", ".").split("\0")
    # Most numbers are also JSON, and pydantic's parser is twice as fast as float().
    joined = ",".join(cells)
    if not any(sign in joined for sign in 'tl"[{'):
        with suppress(ValueError, OverflowError):
            if len(values := from_json(f"[{joined}]")) == len(cells):
                return np.array(values, dtype=float)
    try:
        return np.array([cell or "nan" for cell in cells], dtype=float)
    except ValueError:
        return None


def parse_number(cell: str, column: Number, mark: str | None) -> float:
    """NaN for a blank. The text of a ValueError completes a sentence about the cell."""
    text = cell.strip().translate(_SIGNS).removeprefix("'")
    if text.lower() in _BLANKS:
        return np.nan
    text, unit = split_unit(text)
    if unit:
        # V and mV are both linear, but differ in scale.
        if column.unit is None or unit == "linear":
            raise ValueError("has a unit of its own. Give the unit in the heading, and only numbers below it")
        if unit != column.unit:
            raise ValueError(f"is not in the column's unit, {column.unit}. Use one unit throughout")
    if _EITHER_WAY.fullmatch(text):
        if column.large and text[-4] != mark:
            whole = text.replace(text[-4], "")
            # Among decimal commas, 13.000 is as likely to have been typed or pasted as to be grouped.
            if mark != ".":
                raise ValueError(
                    f"may mean {whole} or {float(whole) / 1000:g}. Save the table without thousands "
                    "separators and with one kind of decimal mark, or show a fourth decimal"
                )
            text = whole
    elif match := _GROUPED.fullmatch(text):
        if not column.large and not match[3]:
            raise ValueError(
                "has lost its decimal mark, as when a spreadsheet opens a file in another country's "
                "number format. Use the original file"
            )
        text = match[1].replace(match[2], "") + (match[3] or "")
    try:
        # Fortran writes its exponent with a D.
        return float(re.sub(r"(?<=\d)[dD](?=[-+]\d)", "e", text.replace(",", ".")))
    except ValueError:
        raise ValueError("is not a number. Correct or delete that row") from None
