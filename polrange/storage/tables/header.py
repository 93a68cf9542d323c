"""Finding a table's header and separator below any title and comment lines."""

import csv
import re
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from itertools import islice

from polrange.storage.tables.headings import UNITS, Heading, parse_heading, parse_unit
from polrange.storage.tables.numbers import is_number

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
# A spreadsheet's #REF! is a bad cell, not a comment.
COMMENT = re.compile(r"\s*(?!#N/A|#[A-Z/0]+[!?])(?:[#!%]|//)+")
_LINE = re.compile(r"([^\n]*)\n|([^\n]+)")
_WORD = r'"[^"]*"|\S(?: ?[(\[][^()\[\]]*[)\]]|\S)*'
_SPACED_HEADING = re.compile(_WORD)
_SPACED_WITH_UNIT = re.compile(rf"(?:{_WORD})(?: (?:{'|'.join(UNITS)})(?!\S))?", re.IGNORECASE)
_LONE_NUMBER = re.compile(r"[\s=:][-+]?\d")
_NO_UNIT = " ()[]-"
_SEARCHED_LINES = 1000
_LONGEST_HEADER = 20_000
_LONGEST_HEADING = 200

Recogniser = Callable[[Heading], Hashable | None]
"""What a heading stands for in this kind of table, or None."""


@dataclass(frozen=True)
class Header:
    headings: list[Heading]
    """Numbered from 1 if the table has no header."""
    separator: str
    body_offset: int
    body_line: int
    preamble: frozenset[str]
    """The `letters` of each line above the rows. Joined files repeat them."""
    recognise: Recogniser

    def has_rival(self, comment: str) -> bool:
        """Whether a comment heads the same columns in another way, as a joined file's header may."""
        if _LONE_NUMBER.search(comment) or letters(comment) in self.preamble:
            return False
        roles = {self.recognise(one) for one in self.headings} - {None}
        return len(roles) > 2 and any(
            len(cells) == len(self.headings) and roles <= _roles(cells, self.recognise)
            for _, cells in _readings(comment[:_LONGEST_HEADER])
        )


def letters(line: str) -> str:
    """A line without its separators and quotation marks."""
    return re.sub(r'[\s,;|"]', "", line)


def split_line(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split() if separator == " " else line.split(separator)
    line = line.strip().replace("\t", " ") if separator == " " else line
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]


def find_header(text: str, recognise: Recogniser) -> Header | None:
    """The line that names most columns, or else the one above the first numbers. None without either."""
    matches = list(islice(_LINE.finditer(text), _SEARCHED_LINES))
    lines = [match[0].rstrip("\r\n")[:_LONGEST_HEADER] for match in matches]
    offsets = [0, *(match.end() for match in matches)]

    def header(cells: list[str], separator: str, start: int) -> Header:
        headings, preamble = list(map(parse_heading, cells)), frozenset(map(letters, lines[:start]))
        return Header(headings, separator, offsets[start], start + 1, preamble, recognise)

    best_score, at, separator, cells = 0, -1, ",", list[str]()
    first_row, rows_seen = None, 0
    for index, line in enumerate(lines):
        if row_separator := _row_separator(line):
            rows_seen += 1
            first_row = first_row or (index, row_separator)
            if best_score > 2 and rows_seen > 50:
                break
            continue
        for candidate, headings in _readings(line):
            score = len(_roles(headings, recognise))
            # Of two equal lines with no data between them, the first is a title.
            if score > max(best_score, 1) or (score == best_score > 1 and index > at and not rows_seen):
                best_score, at, separator, cells, rows_seen = score, index, candidate, headings, 0
            # Between real separators, the words of a heading are not columns.
            if score > 2 and candidate != " ":
                break

    if not best_score:
        if first_row is None:
            return None
        start, separator = first_row
        width = len(_trimmed(split_line(lines[start], separator)))
        above = [index for index in range(start) if lines[index].strip(" \t,;")][-2:]
        for at in reversed(above):
            cells = next((one for _, one in _readings(lines[at]) if len(one) == width), [])
            if cells and not _is_units(cells):
                break
        else:
            return header([str(n + 1) for n in range(width)], separator, start)

    start = at + 1
    below = [index for index in range(start, len(lines)) if re.search(r"[^-=_+|,;\s]", lines[index])]
    if below and _is_units(units := split_line(_uncommented(lines[below[0]]), separator)):
        if separator != " " or len(units) == len(cells):
            units += [""] * len(cells)
            cells = [
                f"{one} ({unit.strip(' ()[]')})" if unit.strip(_NO_UNIT) else one
                for one, unit in zip(cells, units, strict=False)
            ]
        start = below.pop(0) + 1
    row = next((lines[index] for index in below if not COMMENT.match(lines[index])), "")
    if len(split_line(row, separator)) < sum(map(bool, cells)):
        # A header written as a comment, or typed in later, need not share the rows' separator.
        fitting = (one for one in "\t;, " if len(_trimmed(split_line(row, one))) == len(cells))
        separator = next(fitting, separator)
    return header(cells, separator, start)


def _roles(cells: list[str], recognise: Recogniser) -> set[Hashable]:
    return {recognise(parse_heading(one)) for one in cells if len(one) <= _LONGEST_HEADING} - {None}


def _readings(line: str) -> list[tuple[str, list[str]]]:
    """The ways to split a line into headings, the likeliest first."""
    # A lone # before a separator heads a column of row numbers.
    line = line if re.match(r"#[,;]", line) else _uncommented(line)
    readings = [(one, split_line(line, one)) for one in "\t;|," if one in line]
    # A gap inside or before a unit's brackets ends no heading.
    line = re.sub(r"(?<!\s)\s*[(\[][^()\[\]]*[)\]]", lambda unit: re.sub(r"\s+", " ", unit[0]), line)
    readings.append((" ", re.split(r"\s{2,}|\t", line.strip())))
    for heading in (_SPACED_WITH_UNIT, _SPACED_HEADING):
        readings.append((" ", [one.strip('"') for one in heading.findall(line)]))
    return [(separator, _trimmed([one.strip() for one in cells])) for separator, cells in readings]


def _uncommented(line: str) -> str:
    return line[match.end() :].lstrip(" ") if (match := COMMENT.match(line)) else line


def _row_separator(line: str) -> str | None:
    """The separator by which this line is a row with two or more numbers."""
    if not COMMENT.match(line):
        for separator in "\t;| ,":
            cells = [one for one in split_line(line, separator) if one.strip()]
            numbers = sum(is_number(one) and not one.endswith(",") for one in cells)
            if numbers >= max(2, len(cells) / 2):
                return separator
    return None


def _is_units(cells: list[str]) -> bool:
    units = sum(parse_unit(one) is not None for one in cells)
    return 0 < units >= sum(bool(one.strip(_NO_UNIT)) for one in cells) / 2 and not any(map(is_number, cells))


def _trimmed(cells: list[str]) -> list[str]:
    while cells and not cells[-1].strip():
        cells.pop()
    return cells
