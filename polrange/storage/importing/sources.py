"""The files to import, and the angles that their names or a manifest give them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from polrange.errors import PolrangeError, UsageError
from polrange.storage.importing.columns import listing, named_column, recognise
from polrange.storage.importing.readings import AXES, Account, ImportOptions
from polrange.storage.importing.units import settle_units, stated_unit
from polrange.storage.tables.blocks import one_block
from polrange.storage.tables.headings import SCALES, Heading
from polrange.storage.tables.numbers import Number
from polrange.storage.tables.reader import Table
from polrange.storage.tables.tidy import quoted
from polrange.textfile import read_text

_DIGITS = r"\d+(?:[.,p#]\d+)?"
_NUMBER = rf"(?:[-+−mnp]|neg|minus)?{_DIGITS}"
# An underscore is a decimal point only if the name fits no other way, as in 22_5deg.
_UNDERSCORE_DECIMALS = r"(?:_\d+(?![\d.,p#]\d))??(?!\d)"
# Digits that may be the angle's decimals, unless they turn out to be a frequency.
_MORE_DIGITS = re.compile(r"(?:(?:[^a-z\d\s]|d)(?![\d.,p]+ ?[kmg]?hz)|e[-+])(\d+)")
_MANIFEST_ROLES = ("file", *AXES, "distance")
_FILE_HEADINGS = ("file", "filename", "path", "filepath", "name", "touchstone")


@dataclass(frozen=True)
class Source:
    path: Path
    listed: Mapping[str, float] = field(default_factory=dict)
    """What a manifest gives it, by role: angles in degrees, and a distance in metres."""


class _Named(NamedTuple):
    text: str
    angle_deg: float
    skipped: str
    """Digits right after the angle, which the pattern passed over."""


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
    texts = {one.text for one in in_names if one}
    skipped = [one.skipped for one in in_names if one]
    # A file number differs in every name, and a run number in none. Other digits may well be decimals.
    if 1 < len(set(skipped)) < len(skipped) or set(skipped) == {"5"}:
        example = next(source for source, one in zip(sources, in_names, strict=True) if one and one.skipped)
        raise UsageError(
            f"In {example.path.name}, the digits after the {axis} angle may be its decimals. If they "
            "are, end "
            f'the angle with what follows them, as in --pattern "phi{{phi}}deg". If not, use a --manifest.'
        )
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
        own_deg = in_name.angle_deg if in_name else source.listed.get(axis)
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
        account.warn(
            "files-left-out",
            f"Left out of {folder}, with no angle in the name: {some_names(strays)}.",
            folder,
        )
    if others := [path for path in files if not is_touchstone(path)]:
        account.note("Not used", some_names(others))
    return sorted(placed) or touchstones


def _in_name(path: Path, axis: str, options: ImportOptions) -> _Named | None:
    name = path.name.lower()
    if options.pattern:
        expression = _pattern_expression(options.pattern)
    else:
        word = {"phi": "phi|φ", "chi": "chi|χ"}[axis]
        expression = rf"(?:{word})[ _=]*(?P<{axis}>{_NUMBER}(?:_\d+(?= ?deg))?)"
    # The 2 of .s2p is no angle.
    matches = [
        one
        for one in re.finditer(expression, name, re.IGNORECASE)
        if axis in one.groupdict() and one.start(axis) < len(path.stem)
    ]
    if not matches:
        return None
    match, rest = matches[0], name[matches[0].end(axis) :]
    more = _MORE_DIGITS.match(rest)
    if len(matches) > 1 or (more and match.end(axis) == match.end()):
        raise UsageError(
            f"The name {path.name} gives {axis} in more than one way. Say what stands around the angles, as "
            'in --pattern "phi{phi}_chi{chi}deg", or list them in a --manifest.'
        )
    is_other_angle = more and any(
        match.start(one) - match.end(axis) in (0, 1) for one in match.groupdict() if one != axis
    )
    suffix = None if options.pattern else re.match(r"[ _]?(deg|rad)", rest)
    sign, digits = re.split(r"(?=\d)", match[axis], maxsplit=1)
    magnitude = (
        float(re.sub("[,p#_]", ".", digits)) * SCALES[suffix[1] if suffix else options.units.get(axis, "deg")]
    )
    return _Named(
        match[axis],
        magnitude if sign in ("", "+", "p") else -magnitude,
        more[1] if more and not is_other_angle else "",
    )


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
            if before and not before.startswith("*"):
                number = rf"(?>{_NUMBER}){_UNDERSCORE_DECIMALS}"
            else:
                number = rf"(?<![\d.])(?<!\d[,p#])(?:(?<![a-z])[-+−]?\d+_\d+(?= ?deg)|(?>[-+−]?{_DIGITS}))"
            expression += rf"(?P<{piece[1:-1]}>{number})"
        else:
            expression += ".*?" if piece.startswith("*") else re.escape(piece)
    return expression


def _listed(manifest: Path, paths: Sequence[Path], options: ImportOptions, account: Account) -> list[Source]:
    def role(heading: Heading) -> str | None:
        return recognise(heading, options.columns) or ("file" if heading.name in _FILE_HEADINGS else None)

    named = {key: name for key, name in options.columns.items() if key in _MANIFEST_ROLES}
    table = Table([one_block(manifest, read_text(manifest, holds_names=True), role)], has_names=True)
    columns = {key: named_column(table, name, f"--column {key}=") for key, name in named.items()}
    roles = [None if index in columns.values() else role(one) for index, one in enumerate(table.headings)]
    columns = {key: roles.index(key) for key in _MANIFEST_ROLES if roles.count(key) == 1} | columns
    if (
        "file" not in columns
        or not columns.keys() & AXES
        or any(roles.count(key) > 1 for key in set(AXES) - named.keys())
    ):
        raise UsageError(
            f"{manifest} is not a manifest. Give it the columns file, phi_deg and chi_deg, once each, "
            f"or name them with --column file=HEADING and so on. Its columns are {listing(table)}."
        )
    file_column = columns.pop("file")
    headings = {key: table.headings[index] for key, index in columns.items()}
    numbers = {
        key: Number(index, stated_unit(key, headings[key], options.units)) for key, index in columns.items()
    }
    rows = table.read(numbers, {"file": file_column})
    units = settle_units(rows, headings, options, account)
    if "distance" in columns:
        rows.refuse(rows.numbers["distance"] <= 0, "the distance must be above zero")
    account.notices += table.notices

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
                f"{rows.where(row)}: there is no file {quoted(cell)}. Correct or delete that row."
            )
        if path.resolve() in sources:
            raise PolrangeError(
                f"{rows.where(row)}: {quoted(cell)} is listed twice. Correct or delete that row."
            )
        listed = {key: float(rows.numbers[key][row]) * SCALES[units[key]] for key in columns}
        sources[path.resolve()] = Source(path, listed)
    if unlisted := [file for file in given if is_touchstone(file) and file.resolve() not in sources]:
        account.warn(
            "files-left-out",
            f"Left out, since {manifest} does not list them: {some_names(unlisted)}.",
            manifest,
        )
    return list(sources.values())


def for_listed_files(options: ImportOptions) -> ImportOptions:
    """With a manifest, the columns that were named for angles, distances and files are its own."""
    if not options.manifest:
        return options
    return replace(
        options, columns={role: name for role, name in options.columns.items() if role not in _MANIFEST_ROLES}
    )
