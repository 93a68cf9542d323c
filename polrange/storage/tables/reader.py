"""Reading a table's rows, a chunk at a time, so that time and memory grow only with its length."""

import csv
import io
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, islice
from pathlib import Path

import numpy as np

from polrange.analysis.arrays import Floats, Indices, Mask
from polrange.errors import PolrangeError
from polrange.notices import Notice
from polrange.storage.cells import unguard
from polrange.storage.tables.blocks import Block
from polrange.storage.tables.header import COMMENT, split_line
from polrange.storage.tables.numbers import (
    Number,
    decimal_mark,
    looks_cut,
    looks_shortened,
    parse_number,
    parse_plain,
)
from polrange.storage.tables.tidy import Row, Tidier, quoted, row_error

_CHUNK_CHARACTERS = 100_000
_CHUNK_ROWS = 2000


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

    def only(self, kept: Mask) -> "Rows":
        return replace(
            self,
            lines=self.lines[kept],
            numbers={key: one[kept] for key, one in self.numbers.items()},
            texts={},
        )

    def refuse(self, bad: Mask | Sequence[bool], problem: str) -> None:
        """Name the first bad row, if there is one."""
        if np.any(bad):
            raise PolrangeError(f"{self.where(np.argmax(bad))}: {problem}. Correct or delete that row.")


class Table:
    """The rows of one or more blocks under one header. Choose columns from `headings`, then `read` them."""

    def __init__(self, blocks: Sequence[Block], has_names: bool = False) -> None:
        """A table that `has_names` may start a row with text such as #1, which is then no comment."""
        self.path, self._header, self._has_names = blocks[0].path, blocks[0].header, has_names
        self.headings, self.separator = self._header.headings, self._header.separator
        self.first_row = self._header.first_row
        self.decimal_mark: str | None = None
        self.notices: list[Notice] = []
        self._text = "".join(block.body for block in blocks)
        finished = self._text.endswith(("\n", "\r"))
        counts = [block.body.count("\n") + (block is blocks[-1]) for block in blocks]
        self._lines = np.concatenate([one.line + np.arange(n) for one, n in zip(blocks, counts, strict=True)])
        self._unfinished_line = None if finished else int(self._lines[-1])

    def read(self, numbers: Mapping[str, Number], texts: Mapping[str, int] | None = None) -> Rows:
        self._numbers, self._texts = numbers, texts or {}
        self._chunks_read: list[Rows] = []
        required = [one.index for one in numbers.values() if not one.optional]
        starts_with_name = self._has_names and 0 in self._texts.values()
        self._tidier = Tidier(self.path, self._header, required, starts_with_name, self._unfinished_line)
        if self.separator != " " and '"' in self._text:
            quoted_rows = self._quoted_rows()
            while some := list(islice(quoted_rows, _CHUNK_ROWS)):
                lines, cells = zip(*some, strict=True)
                full = set(map(len, cells)) == {len(self.headings)}
                if not (
                    full and self._add_regular(np.array(lines), dict(enumerate(zip(*cells, strict=True))))
                ):
                    self._add_rows(some)
        else:
            for line_numbers, chunk in self._chunks():
                if not self._add_regular(line_numbers, self._split_evenly(chunk, line_numbers.size)):
                    split = (split_line(one, self.separator) for one in chunk.split("\n"))
                    self._add_rows(list(zip(line_numbers.tolist(), split, strict=True)))

        chunks = self._chunks_read
        if not chunks:
            raise PolrangeError(f"{self.path} has no rows of numbers below its header. Export it again.")
        rows = Rows(
            self.path,
            np.concatenate([chunk.lines for chunk in chunks]),
            {key: np.concatenate([chunk.numbers[key] for chunk in chunks]) for key in numbers},
            {key: [] for key in self._texts},
            set().union(*(chunk.shortened for chunk in chunks)),
        )
        for part in chunks:
            for key, names in part.texts.items():
                rows.texts[key] += names
        if footer := self._tidier.footer:
            # Where rows start with names, one that has lost all its numbers looks like a line of text.
            if (
                self._has_names
                and self.separator != " "
                and sum(bool(cell.strip()) for cell in footer[1]) > 1
            ):
                raise self._tidier.stray_text_error(footer)
            left_out = f"{self.path}: the text from line {footer[0]} on is not data, and was left out."
            self.notices.append(Notice("text-after-rows", str(self.path), left_out))
        if rows.lines[-1] == self._unfinished_line:
            self._check_last_cell(rows.lines[-1])
        return rows

    def _chunks(self) -> Iterator[tuple[Indices, str]]:
        text, start, line = self._text, 0, 0
        while start < len(text):
            end = text.find("\n", start + _CHUNK_CHARACTERS) + 1 or len(text)
            chunk = text[start:end].replace("\r", "").removesuffix("\n")
            count = chunk.count("\n") + 1
            yield self._lines[line : line + count], chunk
            start, line = end, line + count

    def _quoted_rows(self) -> Iterator[Row]:
        body = io.StringIO(self._text, newline="\n")
        reader = csv.reader(body, delimiter=self.separator, skipinitialspace=True)
        line = 0
        try:
            for cells in reader:
                # A name may hold a line break, but not a whole row.
                if reader.line_num > line + 1 and any(
                    cell.partition("\n")[2].count(self.separator) >= len(self.headings) - 1 for cell in cells
                ):
                    raise csv.Error
                yield int(self._lines[line]), cells
                line = reader.line_num
        except csv.Error:
            raise row_error(
                self.path, self._lines[line], "a quotation mark is not closed. Close or remove it"
            ) from None

    def _split_evenly(self, chunk: str, rows: int) -> dict[int, Sequence[str]] | None:
        """The wanted columns, if every line is a full row."""
        # A zero byte is in no text file, so it can mark the ends of rows among all the chunk's cells.
        marked = chunk.replace("\n", f"{self.separator}\0{self.separator}")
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
        if not columns or not self._tidier.is_idle:
            return False
        first_cells = "".join(columns[0])
        if any(mark in first_cells for mark in "#!%/*") and any(map(COMMENT.match, columns[0])):
            return False
        try:
            chunk = self._parsed_chunk(lines, columns)
        except PolrangeError:
            return False
        # Empty cells at the start may only line the columns up, which the tidier has to judge.
        if not self._chunks_read and any(np.isnan(one).any() for one in chunk.numbers.values()):
            return False
        self._chunks_read.append(chunk)
        self._tidier.has_rows = True
        return True

    def _add_rows(self, rows: list[Row]) -> None:
        if not (rows := self._tidier.tidied(rows)):
            return
        columns = dict(enumerate(zip(*(cells for _, cells in rows), strict=True)))
        self._chunks_read.append(self._parsed_chunk(np.array([line for line, _ in rows]), columns))

    def _parsed_chunk(self, lines: Indices, columns: Mapping[int, Sequence[str]]) -> Rows:
        if not self._chunks_read:
            chosen = [(one, columns[one.index]) for one in self._numbers.values()]
            in_doubt = self.separator != "," or any("," in "".join(cells) for _, cells in chosen)
            self.decimal_mark = decimal_mark(chosen) if in_doubt else "."
        chunk = Rows(self.path, lines, {}, {})
        for key, column in self._numbers.items():
            cells = columns[column.index]
            values = self._parsed(cells, column, lines)
            bad = (np.isnan(values) & (not column.optional)) | (np.isinf(values) & (not column.infinite))
            chunk.refuse(bad, f"there is no number under {quoted(self.headings[column.index].text)}")
            chunk.numbers[key] = values
            if column.large and looks_shortened(cells):
                chunk.shortened.add(key)
        for key, index in self._texts.items():
            chunk.texts[key] = names = []
            for cell, run in groupby(columns[index]):
                names += [unguard(cell)] * len(list(run))
        return chunk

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
        tail = self._text[-20_000:].splitlines()[1:]
        cells = [split_line(one, self.separator)[-1].strip() for one in tail if one.strip()]
        if looks_cut(cells):
            raise row_error(
                self.path,
                line,
                f"the file ends in {quoted(cells[-1])}, which looks cut short. Delete that row, "
                "or end it with a line break if it is whole",
            )
