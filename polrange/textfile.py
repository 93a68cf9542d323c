"""The one place where users' text files are decoded."""

import codecs
import re
import tomllib
from functools import lru_cache
from pathlib import Path
from typing import Any

from polrange.errors import PolrangeError, UsageError

MAX_TEXT_BYTES = 1_000_000_000
_DEEPEST = 20

# UTF-32 comes first, since its little-endian mark begins like UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_CP1252 = {chr(0xDC00 + byte): bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_UNDECODED = re.compile("[\udc80-\udcff]")
_NOT_ASCII = re.compile(r"([A-Za-z]?)([^\0-\x7f]+)(?=([A-Za-z]?))")
_LETTER = "À-ÖØ-öø-ÿŠšŒœŽžŸ"
_SIGN = "\xa0°±µ²×·©®™€§½¼¾–—…‘’“”„«»ºª•´"
# What Western text has between two ASCII characters: in a word, at its edge, and standing alone.
_WESTERN = {
    2: re.compile(f"[{_LETTER}]{{1,3}}|[{_LETTER}]?[{_SIGN}][{_LETTER}]?"),
    1: re.compile(f"[{_SIGN}¿¡]{{0,2}}[{_LETTER}]{{0,2}}[{_SIGN}]{{0,2}}"),
    0: re.compile(f"[{_SIGN}£³]{{0,3}}|[{_SIGN}]?[{_LETTER}][{_SIGN}]?"),
}
# ISO 2022, as in Japanese mail, is ASCII with escape sequences.
_UNREAD = ("\ufffd", "\x1b$")
_TYPESET = str.maketrans(
    {"\xa0": " ", "\u202f": " ", "−": "-", "–": "-", "“": '"', "”": '"', "„": '"', "‘": "'", "’": "'"}
)
USE_SAVE_SCAN = 'Load it in Python and call polrange.save_scan; see "Other formats" in docs/import.md'
_OTHER_KINDS = {
    b"PK\x03\x04": "a workbook or a zip archive. Save the sheet as CSV, or unpack the archive",
    b"\xd0\xcf\x11\xe0": "an old or protected Excel workbook. Save the sheet as CSV or as .xlsx",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"%PDF": "a PDF document. Type its figures into a CSV file",
    b"{\\rtf": "rich text. Save it as plain text",
    b"\x89HDF": "an HDF5 file. A scan file goes to `polrange reduce` or `solve`. Does it hold other data? "
    + USE_SAVE_SCAN,
    **{
        start: f"{kind}, which polrange does not read. {USE_SAVE_SCAN}"
        for start, kind in {
            b"MATLAB 5.0 MAT": "a MATLAB file",
            b"MATLAB 7.3 MAT": "a MATLAB file",
            b"\x93NUMPY": "a NumPy file",
            b"TDSm": "a LabVIEW TDMS file",
            b"CDF\x01": "a netCDF file",
            b"CDF\x02": "a netCDF file",
            b"PAR1\x15": "a Parquet file",
            b"SQLite format": "an SQLite database",
            b"\0\1\0\0Standard ": "an Access database",
            b"<?xml": "an XML file",
            **{bytes([0x80, protocol]): "a Python pickle" for protocol in range(2, 6)},
        }.items()
    },
}


def read_text(path: Path, holds_names: bool = False) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or cp1252, without byte-order marks.

    Text in another code page is refused if the file `holds_names`. In comments and in other files, its
    characters become U+FFFD, so that nothing is shown garbled.
    """
    if (size := path.stat().st_size) > MAX_TEXT_BYTES:
        raise PolrangeError(
            f"{path} has {size:,} bytes; the limit for a text file is {MAX_TEXT_BYTES:,}. "
            "Export fewer frequencies at a time."
        )
    data = path.read_bytes()
    if data.startswith(b"PK") and path.suffix.lower() == ".npz":
        raise PolrangeError(f"{path} is a NumPy file, which polrange does not read. {USE_SAVE_SCAN}.")
    for start, kind in _OTHER_KINDS.items():
        if data.startswith(start):
            raise PolrangeError(f"{path} is {kind}.")
    try:
        text = _decoded(data)
    except UnicodeDecodeError as error:
        raise PolrangeError(
            f"{path} is cut short or damaged: byte {error.start:,} is not valid {error.encoding}. "
            "Save or export it again."
        ) from None
    if not text.isascii() and _UNDECODED.search(text):
        # Piece by piece, since a file that two editors have saved may hold both encodings.
        text = _NOT_ASCII.sub(lambda run: run[1] + _western(*run.groups()), text)
    # Joining files leaves marks in the middle, and DOS's `copy` ends a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        if line < 3:
            raise PolrangeError(f"{path} is in a binary format that polrange does not read. {USE_SAVE_SCAN}.")
        raise PolrangeError(f"{path} is damaged: line {line} holds a zero byte. Save or export it again.")
    text = text if "\n" in text else text.replace("\r", "\n")
    if holds_names and _is_unread(text):
        for line, content in enumerate(text.split("\n"), 1):
            if _is_unread(_without_comment(content, path.suffix.lower() == ".toml")):
                raise PolrangeError(
                    f"{path}, line {line}: the text is in an unknown code page. Save it as UTF-8."
                )
    return text


def read_toml(path: Path) -> dict[str, Any]:
    """Curly quotes, dashes and hard spaces from a document are replaced in the lines that they break."""
    try:
        lines = [line.rstrip("\r") for line in read_text(path, holds_names=True).split("\n")]
    except PolrangeError as error:
        raise UsageError(str(error)) from None
    while True:
        try:
            document = tomllib.loads("\n".join([*lines, ""]))
            _check_depth(document)
            return document
        except RecursionError:
            raise UsageError(f"{path} is nested too deeply. Remove the surplus brackets or braces.") from None
        except ValueError as error:
            place = re.search(r"at line (\d+)", str(error))
            line = lines[index := int(place[1]) - 1] if place else ""
            if line.translate(_TYPESET) == line:
                raise UsageError(f"{path} is not valid TOML: {error}. {_toml_remedy(line)}.") from None
            lines[index] = line.translate(_TYPESET)


def _check_depth(value: object, depth: int = 0) -> None:
    """A key with many dots nests without recursion, and would fail only in the code that reads it."""
    if depth > _DEEPEST:
        raise RecursionError
    for inner in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        _check_depth(inner, depth + 1)


def _toml_remedy(line: str) -> str:
    if re.search(r"=\s*[-+]?\d+,\d", line):
        return "Write decimals with a point"
    if re.search(r'".*\\', line):
        return "Put text that holds a backslash in single quotes"
    return "Give each key once, as key = value, with text in quotes and no unit after a number"


def _decoded(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding)
    # Without its mark, UTF-16 shows by the zero half of each ASCII character.
    even, odd = data[0:2000:2], data[1:2000:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) < len(letters) / 10:
            return data.decode(encoding)
    return data.decode("utf-8", "surrogateescape")


@lru_cache(maxsize=1024)
def _western(letter_before: str, run: str, letter_after: str) -> str:
    """A run of characters outside ASCII, with its undecoded bytes as cp1252 if that gives Western text."""
    text = _UNDECODED.sub(lambda byte: _CP1252[byte[0]], run)
    capital_in_word = letter_before.islower() and text[0].isupper()
    if text == run or (_WESTERN[len(letter_before + letter_after)].fullmatch(text) and not capital_in_word):
        return text
    return "\ufffd" * len(run)


def _is_unread(text: str) -> bool:
    return any(mark in text for mark in _UNREAD)


def _without_comment(line: str, is_toml: bool) -> str:
    if is_toml:
        return re.sub(r"""("[^"]*"|'[^']*')|#.*""", r"\1", line)
    return "" if re.match(r"\s*#+\s", line) or re.fullmatch(r"\s*#[^,;\t]*", line) else line
