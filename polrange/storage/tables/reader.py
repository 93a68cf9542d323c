"""Reading a table's rows, a block at a time, so that time and memory grow only with its length."""

import csv
import io
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby, islice
from pathlib import Path

import numpy as np

from polrange.analysis.arrays import Floats, Indices, Mask
from polrange.errors import PolrangeError
from polrange.storage.cells import unguard
from polrange.storage.tables.header import COMMENT, Recogniser, find_header, split_line
from polrange.storage.tables.numbers import (
    Number,
    decimal_mark,
    looks_cut,
    looks_shortened,
    parse_number,
    parse_plain,
)
from polrange.storage.tables.tidy import Row, Tidier, quoted, row_error

_BLOCK_CHARACTERS = 100_000
_BLOCK_ROWS = 2000


@dataclass
class Rows:
    """The columns that were asked for."""

    path: Path
    lines: Indices
    numbers: dict[str, Floats]
    texts: dict[str, list[str]]
    shortened: set[str] = field(default_factory=set)
    """The columns of numbers that a spreadsheet may have rounded."""
    counted_in: str = "line"

    def where(self, row: int | np.integer) -> str:
        return f"{self.path}, {self.counted_in} {self.lines[row]}"

    def refuse(self, bad: Mask | Sequence[bool], problem: str) -> None:
        """Name the first bad row, if there is one."""
        if np.any(bad):
            raise PolrangeError(f"{self.where(np.argmax(bad))}: {problem}. Mend or delete that row.")


class Table:
    """A table whose header has been found. Choose columns from `headings`, then `read` them once."""

    def __init__(self, path: Path, text: str, recognise: Recogniser) -> None:
        header = find_header(text, recognise)
        if header is None:
            cause = "no table was found in it" if text.strip() else "it is empty"
            raise PolrangeError(f"{path}: {cause}. Give a table with a header line and rows of numbers.")
        self.path, self.headings, self.separator = path, header.headings, header.separator
        self.decimal_mark: str | None = None
        self.warnings: list[str] = []
        self._text, self._header = text, header
        self._unfinished_line = None if text.endswith(("\n", "\r")) else text.count("\n") + 1
        self._blocks: list[Rows] = []

    def read(self, numbers: Mapping[str, Number], texts: Mapping[str, int] | None = None) -> Rows:
        self._numbers, self._texts = numbers, texts or {}
        required = [one.index for one in numbers.values() if not one.optional]
        self._tidier = Tidier(
            self.path, self._header, required, 0 in self._texts.values(), self._unfinished_line
        )
        if self.separator != " " and self._text.find('"', self._header.body_offset) >= 0:
            quoted_rows = self._quoted_rows()
            while some := list(islice(quoted_rows, _BLOCK_ROWS)):
                lines, cells = zip(*some, strict=True)
                full = set(map(len, cells)) == {len(self.headings)}
                if not (
                    full and self._add_regular(np.array(lines), dict(enumerate(zip(*cells, strict=True))))
                ):
                    self._add_rows(some)
        else:
            for line_numbers, block in self._line_blocks():
                if not self._add_regular(line_numbers, self._split_evenly(block, line_numbers.size)):
                    split = (split_line(one, self.separator) for one in block.split("\n"))
                    self._add_rows(list(zip(line_numbers.tolist(), split, strict=True)))

        blocks = self._blocks
        if not blocks:
            raise PolrangeError(f"{self.path} has no rows of numbers below its header. Export it again.")
        rows = Rows(
            self.path,
            np.concatenate([block.lines for block in blocks]),
            {key: np.concatenate([block.numbers[key] for block in blocks]) for key in numbers},
            {key: [] for key in self._texts},
            set().union(*(block.shortened for block in blocks)),
        )
        for part in blocks:
            for key, names in part.texts.items():
                rows.texts[key] += names
        if footer := self._tidier.footer:
            # Where rows start with names, one that has lost all its numbers looks like a line of text.
            if self._texts and self.separator != " " and sum(bool(cell.strip()) for cell in footer[1]) > 1:
                raise self._tidier.stray_text_error(footer)
            self.warnings.append(
                f"{self.path}: the text from line {footer[0]} on is not data, and was left out."
            )
        if rows.lines[-1] == self._unfinished_line:
            self._check_last_cell(rows.lines[-1])
        return rows

    def _line_blocks(self) -> Iterator[tuple[Indices, str]]:
        text, start, line = self._text, self._header.body_offset, self._header.body_line
        while start < len(text):
            end = text.find("\n", start + _BLOCK_CHARACTERS) + 1 or len(text)
            block = text[start:end].replace("\r", "").removesuffix("\n")
            count = block.count("\n") + 1
            yield line + np.arange(count), block
            start, line = end, line + count

    def _quoted_rows(self) -> Iterator[Row]:
        body = io.StringIO(self._text[self._header.body_offset :], newline="\n")
        reader = csv.reader(body, delimiter=self.separator, skipinitialspace=True)
        line = first = self._header.body_line
        try:
            for cells in reader:
                # A name may hold a line break, but not a whole row.
                if first + reader.line_num > line + 1 and any(
                    cell.partition("\n")[2].count(self.separator) >= len(self.headings) - 1 for cell in cells
                ):
                    raise csv.Error
                yield line, cells
                line = first + reader.line_num
        except csv.Error:
            raise row_error(self.path, line, "a quotation mark is not closed. Close or remove it") from None

    def _split_evenly(self, block: str, rows: int) -> dict[int, Sequence[str]] | None:
        """The wanted columns, if every line is a full row."""
        # A zero byte is in no text file, so it can mark the ends of rows among all the block's cells.
        marked = block.replace("\n", f"{self.separator}\0{self.separator}")
        cells = marked.split(self.separator.strip(" ") or None)
        cells.append("\0")
        stride = cells.index("\0") + 1
        if stride <= len(self.headings) or len(cells) != rows * stride:
            return None
        surplus = any(any(cells[index::stride]) for index in range(len(self.headings), stride - 1))
        if surplus or cells[stride - 1 :: stride].count("\0") != rows:
            return None
        wanted = {0, *self._texts.values(), *(one.index for one in self._numbers.values())}
        return {index: cells[index::stride] for index in wanted}

    def _add_regular(self, lines: Indices, columns: Mapping[int, Sequence[str]] | None) -> bool:
        """The quick way, for full rows like those before. False if they need `_add_rows`."""
        if not columns or not self._blocks or not self._tidier.is_idle:
            return False
        first_cells = "".join(columns[0])
        if any(mark in first_cells for mark in "#!%/") and any(map(COMMENT.match, columns[0])):
            return False
        try:
            self._add(lines, columns)
        except PolrangeError:
            return False
        return True

    def _add_rows(self, rows: list[Row]) -> None:
        if not (rows := self._tidier.tidied(rows)):
            return
        columns = dict(enumerate(zip(*(cells for _, cells in rows), strict=True)))
        if not self._blocks:
            chosen = [(one, columns[one.index]) for one in self._numbers.values()]
            in_doubt = self.separator != "," or any("," in "".join(cells) for _, cells in chosen)
            self.decimal_mark = decimal_mark(chosen) if in_doubt else "."
        self._add(np.array([line for line, _ in rows]), columns)

    def _add(self, lines: Indices, columns: Mapping[int, Sequence[str]]) -> None:
        block = Rows(self.path, lines, {}, {})
        for key, column in self._numbers.items():
            cells = columns[column.index]
            values = self._parsed(cells, column, lines)
            bad = (np.isnan(values) & (not column.optional)) | (np.isinf(values) & (not column.infinite))
            block.refuse(bad, f"there is no number under {quoted(self.headings[column.index].text)}")
            block.numbers[key] = values
            if column.large and looks_shortened(cells):
                block.shortened.add(key)
        for key, index in self._texts.items():
            block.texts[key] = names = []
            for cell, run in groupby(columns[index]):
                names += [unguard(cell)] * len(list(run))
        self._blocks.append(block)

    def _parsed(self, cells: Sequence[str], column: Number, lines: Indices) -> Floats:
        if (values := parse_plain(cells, self.decimal_mark)) is not None:
            return values
        known: dict[str, float] = {}
        for cell in dict.fromkeys(cells):
            try:
                known[cell] = parse_number(cell, column, self.decimal_mark)
            except ValueError as error:
                problem = f"{quoted(cell)} under {quoted(self.headings[column.index].text)} {error}"
                raise row_error(self.path, lines[cells.index(cell)], problem) from None
        return np.array([known[cell] for cell in cells])

    def _check_last_cell(self, line: int) -> None:
        """A file that was cut inside its last number still has every cell."""
        if all(one.index != len(self.headings) - 1 for one in self._numbers.values()):
            return
        tail = self._text[max(self._header.body_offset, len(self._text) - 20_000) :].splitlines()[1:]
        cells = [split_line(one, self.separator)[-1].strip() for one in tail if one.strip()]
        if looks_cut(cells):
            raise row_error(
                self.path,
                line,
                f"the file ends in {quoted(cells[-1])}, which looks cut short. Delete that row, "
                "or end it with a line break if it is whole",
            )
