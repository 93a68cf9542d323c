"""Plain-text tables. They are ASCII, apart from users' names, and never wrap or cut a number."""

import textwrap
from collections.abc import Sequence

from polrange.notices import Notice


def text_table(header: Sequence[str], rows: Sequence[Sequence[str]], left: int = 1) -> str:
    """The first `left` columns are aligned left and the others right. A heading may have two lines."""
    height = max(heading.count("\n") + 1 for heading in header)
    headings = list(zip(*((heading.split("\n") + [""] * height)[:height] for heading in header), strict=True))
    body = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*headings, *body, strict=True)]
    lines = [
        "  ".join(
            cell.ljust(width) if index < left else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in [*headings, ["-" * width for width in widths], *body]
    ]
    return "\n".join(lines)


def paragraph(text: str) -> str:
    return textwrap.fill(text, 100, break_on_hyphens=False, break_long_words=False)


def printable(text: str) -> str:
    """Users' text with control characters spelt out, so that it cannot steer the terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def warning_line(notice: Notice) -> str:
    """With its code, which the manual lists."""
    return f"Warning: {printable(notice.text)} [{notice.code}]"
