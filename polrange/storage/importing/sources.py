"""The files to import, and the angles that their names or a manifest give them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from polrange.errors import PolrangeError, UsageError
from polrange.storage.importing.columns import recognise
from polrange.storage.importing.readings import AXES, Account, ImportOptions
from polrange.storage.importing.units import settle_units, stated_unit
from polrange.storage.tables.headings import DEG_PER_UNIT, Heading
from polrange.storage.tables.numbers import Number
from polrange.storage.tables.reader import Table
from polrange.storage.tables.tidy import quoted
from polrange.textfile import read_text

_NUMBER = r"(?:[-+−mnp]|neg|minus)?\d+(?:[.,p]\d+)?"
# Digits that may be the angle's decimals, unless they turn out to be a frequency.
_MORE_DIGITS = r"(?:[_.,-](?![\d.,p]+ ?[kmg]?hz)|e[-+])\d"
_FILE_HEADINGS = ("file", "filename", "path", "filepath", "name", "touchstone")


@dataclass(frozen=True)
class Source:
    path: Path
    listed_deg: Mapping[str, float] = field(default_factory=dict)
    """The angles that a manifest gives it."""


def is_touchstone(path: Path) -> bool:
    return re.fullmatch(r"\.(s\d+p|ts)", path.suffix.lower()) is not None


def find_sources(paths: Sequence[Path], options: ImportOptions, account: Account) -> list[Source]:
    """Each file once. A folder stands for its Touchstone files."""
    for path in paths:
        if not path.exists():
            raise UsageError(f"There is no {path}. Check the name and the folder.")
    if options.manifest:
        return _listed(Path(options.manifest), paths, options, account)
    files: list[Path] = []
    for path in paths:
        files += _in_folder(path, options, account) if path.is_dir() else [path]
    return [Source(path) for path in {path.resolve(): path for path in files}.values()]


def angles_by_file(
    sources: Sequence[Source], axis: str, options: ImportOptions, account: Account
) -> list[float | None]:
    """Each file's angle of one axis: from the manifest, its name or the options. None if nothing gives it."""
    in_names = [None if options.manifest else _in_name(one.path, axis, options) for one in sources]
    texts = {text for text, _ in filter(None, in_names)}
    spelt_out = re.search(rf"[^*]\{{{axis}\}}", options.pattern or "")
    if (
        not spelt_out
        and all(text[0] == "-" for text in texts)
        and (len(texts) > 1 or re.fullmatch("-0+", "".join(texts)))
    ):
        raise UsageError(
            f"In names such as {sources[0].path.name}, the hyphen before the {axis} angle may or may not be "
            f'a minus sign. Spell out what comes before the angle, as in --pattern "phi-{{phi}}*chi-{{chi}}" '
            'if it is not, or "phi{phi}*chi{chi}" if it is.'
        )
    fixed_deg = options.fixed_deg.get(axis)
    angles_deg: list[float | None] = []
    for source, in_name in zip(sources, in_names, strict=True):
        own_deg = in_name[1] if in_name else source.listed_deg.get(axis)
        if own_deg is not None:
            if fixed_deg not in (None, own_deg):
                raise UsageError(
                    f"{source.path} is at {axis} = {own_deg:g} deg, not {fixed_deg:g}. Leave out --{axis}."
                )
            account.note(axis, "from the file names" if in_name else f"from {options.manifest}")
        elif fixed_deg is not None:
            account.note(axis, f"{fixed_deg:g} deg, from --{axis}")
        angles_deg.append(fixed_deg if own_deg is None else own_deg)
    return angles_deg


def some_names(paths: Sequence[Path]) -> str:
    more = f" and {len(paths) - 3} more" if len(paths) > 3 else ""
    return ", ".join(quoted(path.name) for path in paths[:3]) + more


def _visible_files(folder: Path) -> list[Path]:
    return sorted(
        path for path in folder.iterdir() if path.is_file() and not path.name.startswith((".", "~$"))
    )


def _in_folder(folder: Path, options: ImportOptions, account: Account) -> list[Path]:
    files = _visible_files(folder)
    touchstones = [path for path in files if is_touchstone(path)]
    if not touchstones:
        raise UsageError(
            f"{folder} holds no Touchstone files (.s2p and the like). To import tables, name the files."
        )
    placed = {path for path in touchstones if any(_in_name(path, axis, options) for axis in AXES)}
    if placed and (strays := [path for path in touchstones if path not in placed]):
        account.warn(f"Left out of {folder}, with no angle in the name: {some_names(strays)}.")
    if others := [path for path in files if not is_touchstone(path)]:
        account.note("Not used", some_names(others))
    return sorted(placed) or touchstones


def _in_name(path: Path, axis: str, options: ImportOptions) -> tuple[str, float] | None:
    """The angle as the name spells it, and in degrees."""
    if options.pattern:
        name = path.name.lower()
        matches = re.finditer(_pattern_expression(options.pattern), name, re.IGNORECASE)
        found = [
            (match[axis], "", match.end(axis) == match.end() and re.match(_MORE_DIGITS, name[match.end() :]))
            for match in matches
            # The 2 of .s2p is no angle.
            if axis in match.groupdict() and match.start(axis) < len(path.stem)
        ]
    else:
        names = {"phi": "phi|φ", "chi": "chi|χ"}[axis]
        found = re.findall(
            rf"(?:{names})[ _=]*({_NUMBER})(?:[ _]?(deg|rad)|({_MORE_DIGITS}))?", path.stem.lower()
        )
    if not found:
        return None
    text, suffix, more_digits = found[0]
    if len(found) > 1 or more_digits:
        raise UsageError(
            f"The name {path.name} gives {axis} in more than one way. Say what stands around the angles, as "
            'in --pattern "phi{phi}_chi{chi}_", or list them in a --manifest.'
        )
    unit = suffix or options.units.get(axis, "deg")
    sign, digits = re.split(r"(?=\d)", text.lower(), maxsplit=1)
    magnitude = float(re.sub("[,p]", ".", digits)) * DEG_PER_UNIT[unit]
    return text, magnitude if sign in ("", "+", "p") else -magnitude


def _pattern_expression(pattern: str) -> str:
    pieces = re.split(r"(\{phi\}|\{chi\}|\*+)", pattern)
    counts = [pieces.count(f"{{{axis}}}") for axis in AXES]
    if max(counts) != 1 or re.search(r"\}\{", pattern):
        raise UsageError(
            '--pattern needs {phi}, {chi} or both, once each and apart, as in "az{phi}_el{chi}".'
        )
    expression = ""
    for before, piece in zip(["", *pieces], pieces, strict=False):
        if piece in ("{phi}", "{chi}"):
            # After a wildcard a letter is no sign, and a number is never taken in part.
            number = _NUMBER if before else r"(?<![\d.])[-+−]?\d+(?:[.,p]\d+)?"
            expression += rf"(?P<{piece[1:-1]}>(?>{number}))"
        else:
            expression += ".*?" if piece.startswith("*") else re.escape(piece)
    return expression


def _listed(manifest: Path, paths: Sequence[Path], options: ImportOptions, account: Account) -> list[Source]:
    def role(heading: Heading) -> str | None:
        return "file" if heading.name in _FILE_HEADINGS else recognise(heading, options.columns)

    table = Table(manifest, read_text(manifest), role)
    roles = [role(heading) for heading in table.headings]
    columns = {axis: roles.index(axis) for axis in AXES if axis in roles}
    if roles.count("file") != 1 or not columns or any(roles.count(axis) > 1 for axis in AXES):
        raise UsageError(
            f"{manifest} is not a manifest. Give it the columns file, phi_deg and chi_deg, once each."
        )
    headings = {axis: table.headings[index] for axis, index in columns.items()}
    numbers = {
        axis: Number(index, stated_unit(axis, headings[axis], options.units))
        for axis, index in columns.items()
    }
    rows = table.read(numbers, {"file": roles.index("file")})
    units = settle_units(rows, headings, options.units, account)
    account.warnings += table.warnings

    given = [file for path in paths for file in (_visible_files(path) if path.is_dir() else [path])]
    by_name: dict[str, list[Path]] = {}
    for file in given:
        by_name.setdefault(file.name.casefold(), []).append(file)
    sources: dict[Path, Source] = {}
    for row, cell in enumerate(rows.texts["file"]):
        name = Path(cell.replace("\\", "/"))
        # A bare name means the file of that name among those given; a path starts at the manifest.
        beside, namesakes = manifest.parent / name, by_name.get(name.name.casefold(), [])
        path = (
            namesakes[0] if len(namesakes) == 1 and (len(name.parts) == 1 or not beside.is_file()) else beside
        )
        if not path.is_file():
            raise PolrangeError(
                f"{rows.where(row)}: there is no file {quoted(cell)}. Mend or delete that row."
            )
        if path.resolve() in sources:
            raise PolrangeError(
                f"{rows.where(row)}: {quoted(cell)} is listed twice. Mend or delete that row."
            )
        listed_deg = {axis: float(rows.numbers[axis][row]) * DEG_PER_UNIT[units[axis]] for axis in columns}
        sources[path.resolve()] = Source(path, listed_deg)
    if unlisted := [file for file in given if is_touchstone(file) and file.resolve() not in sources]:
        account.warn(f"Left out, since {manifest} does not list them: {some_names(unlisted)}.")
    return list(sources.values())
