"""Telling a table's rows from the other lines among them, and bringing each to the header's width."""

from dataclasses import dataclass
from pathlib import Path

from polrange.errors import PolrangeError
from polrange.storage.tables.header import COMMENT, RULE, Header, letters
from polrange.storage.tables.numbers import is_number

Row = tuple[int, list[str]]
"""A line number, and the cells."""


def quoted(cell: str) -> str:
    """Users' text, short and harmless enough for a message."""
    cell = cell.strip()
    return repr(cell if len(cell) <= 60 else f"{cell[:57]}...")


def row_error(path: Path, line: int, problem: str) -> PolrangeError:
    return PolrangeError(f"{path}, line {line}: {problem}.")


@dataclass
class Tidier:
    path: Path
    header: Header
    required: list[int]
    """The columns that every row must fill."""
    starts_with_name: bool
    unfinished_line: int | None
    """The last line, if it has no line break."""
    footer: Row | None = None
    """The first line of text after the rows so far. No row may follow it."""
    squeeze: bool | None = None
    """Whether repeated separators only line the columns up, and do not stand for empty cells."""
    has_rows: bool = False

    def __post_init__(self) -> None:
        self._width = len(self.header.headings)
        self._named = [index for index, heading in enumerate(self.header.headings) if heading.text]

    @property
    def is_idle(self) -> bool:
        """Whether a full row would pass unchanged."""
        return not self.footer and not self.squeeze

    def tidied(self, rows: list[Row]) -> list[Row]:
        if not (rows := [row for row in rows if self._is_data(row)]):
            return rows
        if self.squeeze is None:
            filled = [sum(bool(cell.strip()) for cell in cells) for _, cells in rows]
            uneven = len(self._named) < self._width or any(
                "".join(cells[self._width :]).strip() for _, cells in rows
            )
            self.squeeze = uneven and filled.count(len(self._named)) > len(rows) / 2
        # A row may stop before its notes, but one that lacks a number may have lost it anywhere.
        longest = max((cells for _, cells in rows), key=len)[: self._width]
        needed = (
            max([0, *self.required, *(index for index, cell in enumerate(longest) if is_number(cell))]) + 1
        )
        return [(line, self._fitted(line, cells, needed)) for line, cells in rows]

    def stray_text_error(self, row: Row) -> PolrangeError:
        text = quoted(" ".join(row[1]))
        return row_error(
            self.path, row[0], f"{text} is not a row of the table. Delete it, or start it with #"
        )

    def _is_data(self, row: Row) -> bool:
        cells = row[1]
        if cells and (comment := COMMENT.match(cells[0])):
            # An antenna may be called #1.
            after = cells[0][comment.end() :][:1]
            glued = not after.isspace() if after else self.header.separator != " "
            if not (
                self.starts_with_name
                and glued
                and len(cells) >= len(self._named)
                and any(map(is_number, cells))
            ):
                self._check_comment(row)
                return False
        if any(map(is_number, cells)):
            if self.footer:
                raise self.stray_text_error(self.footer)
            self.has_rows = True
            return True
        text = letters("".join(cells))
        if text not in self.header.preamble and not RULE.fullmatch(text):
            self.footer = self.footer or row
        return False

    def _check_comment(self, row: Row) -> None:
        line, cells = row
        if self.has_rows and self.header.has_rival(self.header.separator.join(cells)):
            raise row_error(
                self.path, line, "this header differs from the first. Save each part as a file of its own"
            )

    def _fitted(self, line: int, cells: list[str], needed: int) -> list[str]:
        width, separator = self._width, self.header.separator
        if self.squeeze:
            cells = [cell for cell in cells if cell.strip()]
            if len(cells) == len(self._named):
                by_index = dict(zip(self._named, cells, strict=True))
                return [by_index.get(index, "") for index in range(width)]
        elif len(cells) >= width:
            extra = "".join(cells[width:]).strip()
            if not extra or COMMENT.match(extra):
                return cells[:width]
        elif len(cells) >= needed and separator != " " and line != self.unfinished_line:
            return cells + [""] * (width - len(cells))
        remedy = "Correct or delete that row"
        if len(cells) > width and separator == ",":
            remedy += "; if its numbers hold commas, save the table with semicolons or tabs"
        elif len(cells) < width and line == self.unfinished_line:
            remedy = "The file looks cut short: export it again, or delete that row"
        header_cells = len(self._named) if self.squeeze else width
        raise row_error(
            self.path, line, f"the row has {len(cells)} cells and the header has {header_cells}. {remedy}"
        )
