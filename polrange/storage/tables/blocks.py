"""Files in blocks: runs of rows, each below a few lines of text that say what holds for all of them."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from polrange.errors import PolrangeError
from polrange.storage.tables.header import COMMENT, RULE, Header, Recogniser, as_row, find_header, letters
from polrange.storage.tables.headings import UNITS, parse_heading
from polrange.storage.tables.numbers import is_number

_NUMBER = r"(?>[-+−]?(?:\d+(?:[.,]\d+)*\.?|\.\d+)(?:[eE][-+]?\d+)?)"
_QUANTITY = rf"{_NUMBER}(?:[\s,;]*[(\[]?(?:°|(?:{'|'.join(UNITS)})\b)[)\]]?)?"
_KEY = r"[^\W\d][\w ./-]{0,50}?(?:[(\[][^()\[\]=]{1,20}[)\]])?"
# A number counts only if no more belongs to it, as there does in "2 to 18 GHz" and "0, 15, 30".
_AFTER_QUANTITY = rf'[\s,;|"]*(?:$|[]()}}]|{_KEY}\s*[=:])|[,;\t]\s*[^\W\d]'
_ASSIGNMENT = re.compile(
    rf"""(?<!\w)({_KEY})\s*[=:][\s,;]*"""
    rf"""(?:"([^"]*)"|'([^']*)'|({_QUANTITY})(?={_AFTER_QUANTITY})|([^;,{{}}=\t]*?)(?=[;,{{}}\t]|$|\s\w+\s*=))""",
    re.IGNORECASE,
)
_PAIR = re.compile(rf'[\s,;"#!%]*({_KEY})[\s,;"]+({_QUANTITY})(?![^\s,;"])', re.IGNORECASE)
_BARE_FREQUENCY = re.compile(rf'[\s"#!%]*({_NUMBER} ?[kKMGT]?Hz)[\s,;"]*')
_LONGEST_LINE = 20_000


@dataclass(frozen=True)
class Block:
    path: Path
    header: Header
    line: int
    """Of the body's first line."""
    body: str
    labels: Mapping[str, str] = field(default_factory=dict)
    """What the text above says, such as {"Test Frequency": "2400 MHz"}. Each holds until it is said again."""


def one_block(path: Path, text: str, recognise: Recogniser, least_width: int = 0) -> Block:
    if (header := find_header(text, recognise, least_width)) is None:
        cause = "no table was found in it" if text.strip() else "it is empty"
        raise PolrangeError(f"{path}: {cause}. Give a table with a header line and rows of numbers.")
    return Block(path, header, header.body_line, text[header.body_offset :])


def split_blocks(path: Path, text: str, recognise: Recogniser, least_width: int = 0) -> list[Block]:
    """Text between rows that starts no block stays in the body, where the reader judges it."""
    whole = one_block(path, text, recognise, least_width)
    first = header = whole.header
    body, top = whole.body, text[: first.body_offset].splitlines()
    shapes = {_shape(line) for line in top} - {_shape(first.separator.join(first.first_row))}
    labels = {key: value for line in top for key, value in labels_in(line).items()}
    blocks, start, line = [], 0, whole.line
    for begin, end in _text_runs(body, first, shapes):
        lines = [one for one in body[begin:end].splitlines() if not RULE.fullmatch(one.lstrip("#!%"))]
        if end >= len(body):
            body = body if lines else body[:begin]
            break
        said = [labels_in(one) for one in lines]
        own = _own_header(lines, body[end : body.find("\n", end) + 1 or None], first, least_width)
        known = [
            any(not begin or key in labels or recognise(parse_heading(key)) for key in one) for one in said
        ]
        expected = (
            ok or COMMENT.match(one) or _shape(one) in shapes for one, ok in zip(lines, known, strict=True)
        )
        if own or (any(known) and all(expected)):
            if begin:
                blocks.append(Block(path, header, line, body[start:begin], labels))
            labels = labels | {key: value for one in said for key, value in one.items()}
            header, line, start = own or header, line + body.count("\n", start, end), end
    return [*blocks, Block(path, header, line, body[start:], labels)]


def labels_in(line: str) -> dict[str, str]:
    """From "phi = 15 deg; chi: 0", from "Frequency 2.4 GHz", or from a frequency alone."""
    line = line[:_LONGEST_LINE].strip()
    if bare := _BARE_FREQUENCY.fullmatch(line):
        return {"frequency": bare[1]}
    if "=" in line or ":" in line:
        pairs = [(key, "".join(values).strip(' "')) for key, *values in _ASSIGNMENT.findall(line)]
    else:
        pairs = [] if letters(_PAIR.sub("", line)) else _PAIR.findall(line)
    labels = {re.sub(r"^.*\b(at|for) ", "", key).strip(): value for key, value in pairs if value}
    # A line that gives one thing two values heads columns, not rows.
    return labels if len(labels) == len({(key.strip(), value) for key, value in pairs if value}) else {}


def _shape(line: str) -> str:
    """A line whatever its numbers are."""
    return letters(re.sub(_NUMBER, "0", line))


def _text_runs(body: str, header: Header, shapes: set[str]) -> Iterator[tuple[int, int]]:
    """Where each run of lines that are not rows begins and ends."""
    # One search skips nearly all rows: those that have their first number where the first row has it.
    words = next((index for index, cell in enumerate(header.first_row) if is_number(cell)), 0)
    gap = r" \t" if header.separator == " " else header.separator
    row = rf"""(?:[ \t]*[^\n{gap}=#!%]*[{gap}]){{{words}}}[ \t"',;|]*[-+−.]*\d(?![\d.,]* ?[kKMGT]?Hz\W*$)"""
    # A title that starts with a number may come again above each block.
    if titles := [one for one in shapes if re.fullmatch(r"0.*[a-df-zA-DF-Z]{2}.*", one)]:
        marks = "|".join(re.findall(r"[a-df-zA-DF-Z]{2}", one)[0] for one in titles)
        row += rf"(?!.*(?:{marks}))"
    begin = end = 0
    for match in re.finditer(rf"\n(?!{row})(.*)", f"\n{body}", re.MULTILINE):
        if _shape(match[1]) in shapes or not as_row(match[1]) or _BARE_FREQUENCY.fullmatch(match[1]):
            if match.start() != end:
                if end:
                    yield begin, end
                begin = match.start()
            end = match.end()
    if end:
        yield begin, end


def _own_header(lines: list[str], row: str, first: Header, least_width: int) -> Header | None:
    """The header among the lines above a row: the file's first one again, or another."""
    start = letters("".join(one.text for one in first.headings))
    if any(letters(one) in first.preamble and start in letters(one) for one in lines):
        return first
    found = find_header("\n".join([*lines, row]), first.recognise, least_width) if lines else None
    if found is None or len(found.headings) != len(found.first_row) or found.headings[0].text == "1":
        return None
    named = [one for one in found.headings if one.text]
    like_first = [one.name for one in found.headings] == [one.name for one in first.headings]
    roles = sum(first.recognise(one) is not None for one in named)
    return found if like_first or roles >= max(2, len(named) / 2) else None
