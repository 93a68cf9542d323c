"""A column's heading as a name and a unit, however it is spelt."""

import math
import re
import unicodedata
from dataclasses import dataclass

from polrange.analysis.arrays import Floats, Mask

HZ_PER_UNIT = {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "THz": 1e12}
DEG_PER_UNIT = {"deg": 1.0, "rad": 180 / math.pi}
UNITS = {
    **{unit.lower(): unit for unit in HZ_PER_UNIT},
    **dict.fromkeys(["deg", "degs", "degree", "degrees"], "deg"),
    **dict.fromkeys(["rad", "rads", "radian", "radians"], "rad"),
    **dict.fromkeys(["db", "dbm", "dbi", "dbic", "dbv", "dbuv", "dbμv", "dbw"], "dB"),
    **dict.fromkeys(["lin", "linear", "v", "mv", "uv", "μv", "volt", "volts", "u"], "linear"),
    **dict.fromkeys(["w", "mw", "uw", "μw", "watt", "watts"], "W"),
}
_BRACKETS = re.compile(r"[(\[{<]([^)\]}>]*)[)\]}>]")
# Written with no gap, as in FreqGHz, only a unit that ends no ordinary word counts.
_JOINED_UNIT = re.compile(r"(.+?)([kmgt]?hz|deg|rad|dbm?)")


@dataclass(frozen=True)
class Heading:
    text: str
    name: str
    """In lower case, without gaps, punctuation or the unit."""
    unit: str | None
    """A value of UNITS, or else whatever stood in brackets."""


def parse_heading(text: str) -> Heading:
    text = text.strip()
    plain = _plain(text)
    bracketed = ["".join(_words(one)).removeprefix("in") for one in _BRACKETS.findall(plain)]
    words = _words(_BRACKETS.sub(" ", plain))
    unit = next((UNITS[one] for one in bracketed if one in UNITS), None)
    if len(words) > 1 and words[-1] in UNITS and unit in (None, UNITS[words[-1]]):
        unit = UNITS[words.pop()]
        words = words[:-1] if words[-1] == "in" else words
    elif not unit and words and (joined := _JOINED_UNIT.fullmatch(words[-1])):
        words[-1], unit = joined[1], UNITS[joined[2]]
    # In "Re(S21)" the brackets hold no unit.
    unknown = next((one for one in bracketed if one and not re.fullmatch(r"s\d\d", one)), None)
    return Heading(text, "".join(words), unit or unknown)


def parse_unit(text: str) -> str | None:
    """The unit that this text is, with or without brackets."""
    return UNITS.get("".join(_words(_plain(text))))


def is_radio(frequency_hz: Floats) -> Mask:
    """Outside these wide bounds a frequency's unit is wrong."""
    return (frequency_hz >= 1e5) & (frequency_hz <= 1e14)


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", re.sub("[°º˚]", " deg ", text)).casefold()


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text)
