"""The rows of one file that `--where` keeps, with a number for each role, from a column or from above.

Text, workbooks, MDIF and CITI all become blocks of text first. Blocks with the same headings are one part.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from polrange.analysis.arrays import Floats
from polrange.errors import PolrangeError, UsageError
from polrange.storage.importing import networks
from polrange.storage.importing.columns import (
    VOLTAGE_ROLES,
    choose_columns,
    is_named,
    listing,
    named_column,
    recognise,
)
from polrange.storage.importing.readings import Account, ImportOptions
from polrange.storage.importing.units import stated_unit
from polrange.storage.tables.blocks import Block, split_blocks
from polrange.storage.tables.header import SEPARATORS, find_header
from polrange.storage.tables.headings import SCALES, Heading, parse_heading
from polrange.storage.tables.numbers import Number, is_number, parse_number, split_unit
from polrange.storage.tables.reader import Rows, Table
from polrange.storage.tables.tidy import quoted
from polrange.storage.tables.workbook import is_workbook, read_sheets
from polrange.textfile import read_text

_BASE_UNITS = {"phi": "deg", "chi": "deg", "frequency": "Hz", "distance": "m"}


@dataclass(frozen=True)
class Part:
    table: Table
    blocks: Sequence[Block]
    rows: Rows
    """Numbers by role, as written."""
    headings: dict[str, Heading]
    columns: Mapping[str, int]
    """Of the roles that have one. The others come from the text above the rows."""

    def unused(self, row: int) -> dict[str, str]:
        """What else the file says of this row. It reads the rows again, so it is only for a message."""
        line, headings = self.rows.lines[row], self.table.headings
        wanted = {
            one.text or str(index + 1): index
            for index, one in enumerate(headings)
            if index not in self.columns.values()
        }
        block = next(one for one in reversed(self.blocks) if one.line <= line)
        again = Table([block]).read({}, wanted)
        at = int(np.searchsorted(again.lines, line))
        labels = {
            key: value
            for key, value in block.labels.items()
            if key not in [one.text for one in self.headings.values()]
        }
        return {key: cells[at] for key, cells in again.texts.items()} | labels


def read_parts(path: Path, options: ImportOptions, account: Account) -> Iterator[Part]:
    for blocks in _chosen_blocks(path, options):
        table = Table(blocks)
        labelled = _labelled_roles(blocks, options)
        named = {
            role: name
            for role, name in options.columns.items()
            if role != "file" and not (role in labelled and is_named(parse_heading(labelled[role]), name))
        }
        holds_s21 = any(one.parameter == "S21" for one in table.headings) and not named.keys() & VOLTAGE_ROLES
        is_network = holds_s21 and path.suffix.lower() in (".mdif", ".mdf", ".cti", ".citi")
        columns = choose_columns(table, named, options.parameter or ("S21" if is_network else None))
        headings = {role: table.headings[index] for role, index in columns.items()}
        numbers = {}
        for role, index in columns.items():
            unit = stated_unit(role, headings[role], options.units)
            large = role in ("frequency", "real", "imag") or unit in ("linear", "mm", "cm")
            numbers[role] = Number(index, unit, large=large, infinite=role == "amplitude")
        wanted = {
            name: named_column(table, name, "--where")
            for name in options.where
            if _label_key(blocks[0], name) is None
        }
        rows = table.read(numbers, wanted)
        for role, key in labelled.items():
            if role not in columns:
                headings[role], rows.numbers[role] = _from_labels(role, key, blocks, rows)
        kept = np.ones(rows.lines.size, bool)
        for name, cells in rows.texts.items():
            same = {cell: _is_same(cell, options.where[name]) for cell in set(cells)}
            kept &= [same[cell] for cell in cells]

        decimals = "commas" if table.decimal_mark == "," else "points"
        account.note("Layout", f"separated by {SEPARATORS[table.separator]}, with decimal {decimals}")
        if unused := [
            one.text for index, one in enumerate(table.headings) if one.text and index not in columns.values()
        ]:
            account.note("Not used", ", ".join(map(quoted, unused)))
        account.notices += table.notices
        if kept.any():
            yield Part(table, blocks, rows.only(kept), headings, columns)


def _chosen_blocks(path: Path, options: ImportOptions) -> Iterator[list[Block]]:
    """Each block also has the label `block`, which counts from 1, and in a workbook the label `sheet`."""
    known = partial(recognise, named=options.columns)
    width = max(
        (int(name) for name in options.columns.values() if re.fullmatch("[0-9]{1,3}", name)), default=0
    )
    if is_workbook(path):
        sheets = read_sheets(path)
        # A sheet of notes or plots is no table of readings.
        tables = {
            title: text
            for title, text in sheets.items()
            if (header := find_header(text, known, width))
            and any(known(one) in VOLTAGE_ROLES for one in header.headings)
        }
        texts = {
            (Path(f"{path} [{title}]"), title): text
            for title, text in (tables or sheets).items()
            if text.strip()
        }
    else:
        text = read_text(path)
        texts = {
            (path, ""): networks.as_table(path, text, kind)
            if (kind := networks.network_format(text))
            else text
        }
    if not texts:
        raise PolrangeError(f"{path}: it is empty. Give a table with a header line and rows of numbers.")
    for (place, title), text in texts.items():
        by_headings: dict[tuple[Heading, ...], list[Block]] = {}
        for number, block in enumerate(split_blocks(place, text, known, width), start=1):
            block = replace(
                block, labels={**block.labels, "block": str(number)} | ({"sheet": title} if title else {})
            )
            keys = {name: _label_key(block, name) for name in options.where}
            if all(_is_same(block.labels[key], options.where[name]) for name, key in keys.items() if key):
                # Solvers put a block's settings into its headings' text too.
                headings = tuple(replace(one, text="") for one in block.header.headings)
                by_headings.setdefault(headings, []).append(block)
        yield from by_headings.values()


def _label_key(block: Block, name: str) -> str | None:
    """A column of that name comes before a label."""
    if any(is_named(one, name) for one in block.header.headings):
        return None
    return next((key for key in block.labels if key == name or is_named(parse_heading(key), name)), None)


def _labelled_roles(blocks: Sequence[Block], options: ImportOptions) -> dict[str, str]:
    """The label that gives each role: one that changes from block to block, if there is such a one."""
    found: dict[str, list[str]] = {}
    for key in blocks[0].labels:
        heading = parse_heading(key)
        unit = split_unit(blocks[0].labels[key])[1]
        role = recognise(replace(heading, unit=heading.unit or unit, name=heading.name), options.columns)
        role = role or recognise(parse_heading(re.sub(r"(?i)^(test|cw) ", "", key)), {})
        if role in _BASE_UNITS and all(is_number(split_unit(one.labels[key])[0]) for one in blocks):
            found.setdefault(str(role), []).append(key)
    return {
        role: max(keys, key=lambda key: len({one.labels[key] for one in blocks}))
        for role, keys in found.items()
    }


def _from_labels(role: str, key: str, blocks: Sequence[Block], rows: Rows) -> tuple[Heading, Floats]:
    heading, values = parse_heading(key), []
    for block in blocks:
        text, unit = split_unit(block.labels[key])
        # Blocks may change their unit, as from 900 MHz to 2.4 GHz.
        values.append(_number(text) * SCALES.get(unit or "", 1))
        heading = replace(heading, unit=_BASE_UNITS[role] if unit else heading.unit)
    block_of = np.searchsorted([one.line for one in blocks], rows.lines, side="right") - 1
    rows.refuse(np.isnan(values)[block_of], f"{quoted(key)} above this row is not a number")
    return heading, np.array(values)[block_of]


def _number(text: str) -> float:
    try:
        return parse_number(text, Number(0), None)
    except ValueError:
        return np.nan


def _is_same(cell: str, wanted: str) -> bool:
    """As numbers, if both are. A unit counts only if both have one."""
    (one, unit), (other, wanted_unit) = split_unit(cell), split_unit(wanted)
    scale = SCALES.get(unit or "", 1) / SCALES.get(wanted_unit or "", 1) if unit and wanted_unit else 1
    is_equal = bool(np.isclose(_number(one) * scale, _number(other), rtol=1e-9, atol=1e-9))
    return is_equal or cell.strip().casefold() == wanted.strip().casefold()


def lacking(part: Part, role: str, remedy: str) -> UsageError:
    return UsageError(
        f"{part.table.path} has no {role} column among {listing(part.table)}. Name it with --column "
        f"{role}=HEADING, or {remedy}."
    )
