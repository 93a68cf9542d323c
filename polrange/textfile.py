"""The one place where users' text files are decoded."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from polrange.errors import PolrangeError, UsageError

MAX_TEXT_BYTES = 1_000_000_000

# UTF-32 comes first, since its little-endian mark begins like UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_CP1252 = {chr(0xDC00 + byte): bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_UNDECODED = re.compile("[\udc80-\udcff]")
# Outside a comment, a run of accented letters that no Western word has.
_NOT_WESTERN = re.compile("^[^#\n]*?[\udc80-\udcff][^\0-\x7f]{3}", re.MULTILINE)
_TYPESET = str.maketrans(
    {"\xa0": " ", "\u202f": " ", "−": "-", "–": "-", "“": '"', "”": '"', "„": '"', "‘": "'", "’": "'"}
)
_OTHER_KINDS = {
    b"PK\x03\x04": "a workbook or a zip archive. Save the sheet as CSV, or unpack the archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Save the sheet as CSV",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"\x89HDF": "an HDF5 file, not text. If it is a scan file, give it to `polrange reduce` or `solve`",
    b"%PDF": "a PDF document. Type its figures into a CSV file",
    b"{\\rtf": "rich text. Save it as plain text",
}


def read_text(path: Path, holds_names: bool = False) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or cp1252, without byte-order marks.

    Another code page only garbles comments, unless the file `holds_names`; then it is refused.
    """
    if (size := path.stat().st_size) > MAX_TEXT_BYTES:
        raise PolrangeError(
            f"{path} has {size:,} bytes; the limit for a text file is {MAX_TEXT_BYTES:,}. "
            "Export fewer frequencies at a time."
        )
    data = path.read_bytes()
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
        if holds_names and (foreign := _NOT_WESTERN.search(text)):
            line = text.count("\n", 0, foreign.end()) + 1
            raise PolrangeError(
                f"{path}, line {line}: the text is in an unknown code page. Save it as UTF-8."
            )
        # Byte by byte, since a file that two editors have saved may hold both encodings.
        text = _UNDECODED.sub(lambda byte: _CP1252[byte[0]], text)
    # Joining files leaves marks in the middle, and DOS's `copy` ends a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise PolrangeError(
            f"{path} is not a text file, or is damaged: line {line} holds a zero byte. "
            "Save or export it again."
        )
    return text if "\n" in text else text.replace("\r", "\n")


def read_toml(path: Path) -> dict[str, Any]:
    """Curly quotes, dashes and hard spaces pasted from a document are mended in the lines that they break."""
    try:
        lines = [line.rstrip("\r") for line in read_text(path, holds_names=True).split("\n")]
    except PolrangeError as error:
        raise UsageError(str(error)) from None
    while True:
        try:
            return tomllib.loads("\n".join([*lines, ""]))
        except tomllib.TOMLDecodeError as error:
            place = re.search(r"at line (\d+)", str(error))
            line = lines[index := int(place[1]) - 1] if place else ""
            if line.translate(_TYPESET) == line:
                raise UsageError(f"{path} is not valid TOML: {error}. {_toml_remedy(line)}.") from None
            lines[index] = line.translate(_TYPESET)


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
