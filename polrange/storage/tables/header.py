"""Finding a table's header and separator below any title and comment lines."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from itertools import islice

from polrange.storage.tables.headings import UNITS, Heading, parse_heading, parse_unit
from polrange.storage.tables.numbers import is_number

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
# A spreadsheet's #REF! is a bad cell, not a comment.
COMMENT = re.compile(r"\s*(?!#N/A|#[A-Z/0]+[!?])(?:[#!%]|//|\*\*)+")
# An empty line, a ruled line, or the END with which Keysight's analyzers close a table.
RULE = re.compile(r'[-=_+|,;"\s]*(?:END[,;"\s]*)?')
_LINE = re.compile(r"([^\n]*)\n|([^\n]+)")
_WORD = r'"[^"]*"|\S(?: ?[(\[][^()\[\]]*[)\]]|\S)*'
_SPACED_HEADING = re.compile(_WORD)
_SPACED_WITH_UNIT = re.compile(rf"(?:{_WORD})(?: (?:{'|'.join(UNITS)})(?!\S))?", re.IGNORECASE)
# The comma of S(2,1) or S2,1 separates no headings.
_COMMA = re.compile(r",(?![\w: ]+[)\]])(?!(?<=\b[Ss]\d,)\d)")
_WORD_GAP = re.compile(r"[\s,;|]+")
_LONE_NUMBER = re.compile(r"[\s=:][-+]?\d")
_NO_UNIT = " ()[]-"
_SEARCHED_LINES = 1000
_SAMPLED_ROWS = 50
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
    first_row: list[str]

    def has_rival(self, comment: str) -> bool:
        """Whether a comment heads the same columns in another way, as a joined file's header may."""
        if _LONE_NUMBER.search(comment) or letters(comment) in self.preamble:
            return False
        roles = {self.recognise(one) for one in self.headings} - {None}
        return len(roles) > 2 and any(
            len(cells) == len(self.headings) and roles <= _roles(cells, self.recognise)
            for _, cells in _splittings(comment[:_LONGEST_HEADER])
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


def as_row(line: str) -> tuple[str, list[str]] | None:
    """The separator and the filled cells, if this line is a row with two or more numbers."""
    if not COMMENT.match(line):
        for separator in "\t;| ,":
            cells = _filled(split_line(line, separator))
            numbers = sum(is_number(one) and not one.endswith(",") for one in cells)
            if numbers >= max(2, len(cells) / 2) and "=" not in cells:
                return separator, cells
    return None


def find_header(text: str, recognise: Recogniser, least_width: int = 0) -> Header | None:
    """None if there is neither a header nor a row. Columns up to `least_width` need no heading."""
    matches = list(islice(_LINE.finditer(text), _SEARCHED_LINES))
    lines = [match[0].rstrip("\r\n")[:_LONGEST_HEADER] for match in matches]
    if (best := _best_line(lines, recognise)) is None:
        return None
    at, separator, cells = best

    start = at + 1
    below = (index for index in range(start, len(lines)) if not RULE.fullmatch(_uncommented(lines[index])))
    after = list(islice(below, _SAMPLED_ROWS))
    if after and _is_units(units := split_line(_uncommented(lines[after[0]]), separator)):
        if separator != " " or len(units) == len(cells):
            units += [""] * len(cells)
            cells = [
                f"{one} ({unit.strip(' ()[]')})" if unit.strip(_NO_UNIT) else one
                for one, unit in zip(cells, units, strict=False)
            ]
        start = after.pop(0) + 1
    body = [lines[index] for index in after if not COMMENT.match(lines[index])]
    line = next(filter(as_row, body), body[0] if body else "")
    if len(split_line(line, separator)) < len(_filled(cells)):
        # A header written as a comment, or typed in later, need not share the rows' separator.
        fitting = (one for one in "\t;, " if len(_trimmed(split_line(line, one))) == len(cells))
        separator = next(fitting, separator)
    row = _trimmed(split_line(line, separator))
    # Surplus cells may also come from decimal commas, so the header or the user must allow for them.
    allowed = least_width > len(cells) or len(split_line(lines[at], separator)) >= len(row)
    if allowed and len(_filled(row)) > len(_filled(cells)):
        cells += [""] * (len(row) - len(cells))
    offset = matches[start - 1].end() if start else 0
    preamble = frozenset(map(letters, lines[:start]))
    return Header(list(map(parse_heading, cells)), separator, offset, start + 1, preamble, recognise, row)


def _best_line(lines: list[str], recognise: Recogniser) -> tuple[int, str, list[str]] | None:
    """The header's index, separator and cells. A title may name columns too, so the rows decide."""
    rows: dict[int, tuple[str, list[str]]] = {}
    texts: list[int] = []
    for index, line in enumerate(lines):
        if row := as_row(line):
            rows[index] = row
            if len(rows) % _SAMPLED_ROWS == 0 and any(
                _merit(lines[at], None, recognise)[0] > 2 for at in texts
            ):
                break
        elif not RULE.fullmatch(_uncommented(line)) and not all(map(_is_unit, _WORD_GAP.split(line))):
            texts.append(index)

    def kind(index: int) -> tuple[bool, int]:
        return is_number(rows[index][1][0]), sum(map(is_number, rows[index][1]))

    def is_first_row(index: int) -> bool:
        """A title may hold numbers too. A row is like most others, or stands right below its header."""
        headed = index - 1 in texts and _merit(lines[index - 1], rows[index], recognise)[0] > 4
        return kind(index) == usual or (kind(index)[0] and headed)

    usual = Counter(map(kind, rows)).most_common(1)[0][0] if rows else None
    first = next(filter(is_first_row, rows), None)
    above = [
        at for at in texts if first is not None and at < first and not re.search(r"=\s*[-+]?\d", lines[at])
    ]
    best_rank, best = (0, 0), None
    for at in texts:
        points, separator, cells = _merit(lines[at], rows[first] if first and at < first else None, recognise)
        if len(_roles(cells, recognise)) < 2 and (points < 3 or at not in above[-2:]):
            continue
        # Of two equal lines above the rows, the first is a title.
        rank = points + 2 * (above[-1:] == [at]), at if first and at < first else -at
        if rank > best_rank:
            best_rank, best = rank, (at, separator, cells)
    if best is None and first is not None:
        width = len(_trimmed(split_line(lines[first], rows[first][0])))
        # With no header, a damaged first row must not pass for a title.
        start = min(at for at in rows if kind(at)[0] or at == first)
        return start - 1, rows[first][0], [str(n + 1) for n in range(width)]
    return best


def _merit(line: str, row: tuple[str, list[str]] | None, recognise: Recogniser) -> tuple[int, str, list[str]]:
    """A line's best splitting, with a point for each role that it names and three for fitting the row."""
    best: tuple[int, str, list[str]] = (-1, "", [])
    for separator, cells in _splittings(line):
        roles, fits = _roles(cells, recognise), False
        # A sentence may have as many words as the row has cells by chance.
        if row and (separator != " " or row[0] == " " or len(roles) > 2 or COMMENT.match(line)):
            width = len(row[1])
            # NSI's listings end the header with a remark, such as "Data starts on next line:".
            remark = re.fullmatch(r"[#!%(].*|.*:|(\S+ ){3}.*", " ".join(cells[width:]))
            if separator == row[0] == " " and remark and len(roles) > 1:
                cells = cells[:width] if _roles(cells[:width], recognise) == roles else cells
            fits = width in (len(cells), len(_filled(cells)))
        points = len(roles) + 3 * fits
        if points > best[0]:
            best = points, separator, cells
        # Between real separators, the words of a heading are not columns.
        if len(roles) > 2 and separator != " ":
            break
    return best


def _roles(cells: list[str], recognise: Recogniser) -> set[Hashable]:
    return {recognise(parse_heading(one)) for one in cells if len(one) <= _LONGEST_HEADING} - {None}


def _splittings(line: str) -> list[tuple[str, list[str]]]:
    """The ways to split a line into headings, the likeliest first."""
    # A lone # before a separator heads a column of row numbers.
    line = line if re.match(r"#[,;]", line) else _uncommented(line)
    ways = [(one, split_line(line, one)) for one in "\t;|," if one in line]
    if "," in line and '"' not in line:
        ways[-1] = ",", _COMMA.split(line)
    # A gap inside or before a unit's brackets ends no heading.
    line = re.sub(r"(?<!\s)\s*[(\[][^()\[\]]*[)\]]", lambda unit: re.sub(r"\s+", " ", unit[0]), line)
    ways.append((" ", re.split(r"\s{2,}|\t", line.strip())))
    ways += [(" ", heading.findall(line)) for heading in (_SPACED_WITH_UNIT, _SPACED_HEADING)]
    return [(separator, _trimmed([one.strip().strip('"') for one in cells])) for separator, cells in ways]


def _uncommented(line: str) -> str:
    return line[match.end() :].lstrip(" ") if (match := COMMENT.match(line)) else line


def _is_unit(cell: str) -> bool:
    return parse_unit(cell) is not None or not cell.strip(_NO_UNIT + '"#%!')


def _is_units(cells: list[str]) -> bool:
    units = sum(parse_unit(one) is not None for one in cells)
    return 0 < units >= sum(bool(one.strip(_NO_UNIT)) for one in cells) / 2 and not any(map(is_number, cells))


def _filled(cells: list[str]) -> list[str]:
    return [one for one in cells if one.strip()]


def _trimmed(cells: list[str]) -> list[str]:
    while cells and not cells[-1].strip():
        cells.pop()
    return cells
