"""A column's heading as a name, a unit and an S-parameter, however it is spelt.

Analyzers and solvers write a function of a parameter in either order, with any punctuation: `S21(REAL)`,
`ang:Trc1_S21`, `ang_deg(S(Port2,Port1)) [deg]`. So the parameter is taken out first, and then the unit.
The words that are left are the name.
"""

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from polrange.analysis.arrays import Floats, Mask

HZ_PER_UNIT = {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "THz": 1e12}
DEG_PER_UNIT = {"deg": 1.0, "rad": 180 / math.pi}
M_PER_UNIT = {"m": 1.0, "cm": 0.01, "mm": 0.001, "inch": 0.0254, "ft": 0.3048}
SCALES = HZ_PER_UNIT | DEG_PER_UNIT | M_PER_UNIT
UNITS = {
    **{unit.lower(): unit for unit in SCALES},
    **dict.fromkeys(["degs", "degree", "degrees"], "deg"),
    **dict.fromkeys(["rads", "radian", "radians"], "rad"),
    **dict.fromkeys(["meter", "meters", "metre", "metres"], "m"),
    **{"inches": "inch", "feet": "ft", "db10": "dB10"},
    **dict.fromkeys(["db", "db20", "dbm", "dbi", "dbic", "dbv", "dbuv", "dbμv", "dbw", "dbvm"], "dB"),
    **dict.fromkeys(["lin", "linear", "v", "mv", "uv", "μv", "volt", "volts", "vm", "u"], "linear"),
    **dict.fromkeys(["w", "mw", "uw", "μw", "watt", "watts"], "W"),
}
SIGNAL = re.compile(r"voltage|signal|response|trc\d+(?:[ab]\d[ab]\d)?")
"""Words that, like a parameter, stand for the measured value itself."""
_FUNCTION = re.compile(
    r"(log|lin)?mag(nitude)?|log|abs|amp(litude)?|phase|arg|ang(le)?|re(al)?|im(ag\w*)?|part|in"
)
_PORT = r"\s*(?:port ?)?([^,;()\[\]]+?)(?::1)?\s*"
_PARAMETER = re.compile(
    rf"(?<![^\W_])st?[(\[]{_PORT}[,;]{_PORT}[)\]]"
    r"|(?<!po)(?<!axi)s[_(]?([1-9])([1-9])(?!,?\d)"
    r"|(?<![^\W_])s_?(\d+)(?:\(1\))?[,;_](\d+)(?:\(1\))?"
)
# Solvers add a run's number or its settings, as in "S2,1 (3)", "S2,1 (phi=15)" and "... - phi='15deg'".
_RUN = re.compile(r"\s-\s+\$?\w+='.*|\((?:\d+|[^()]*\w=[^()]*)\)(?=\s*[\[/])")
# Written with no gap, as in FreqGHz, only a unit that ends no ordinary word counts.
_JOINED_UNIT = re.compile(r"(.+?)([kmgt]?hz|deg|rad|dbm?)")


@dataclass(frozen=True)
class Heading:
    text: str
    name: str
    """In lower case, without gaps, punctuation, the unit or the parameter."""
    unit: str | None
    """A value of UNITS, or else whatever stood in brackets."""
    parameter: str | None = None
    """As `parameter_name` spells it."""


@lru_cache(maxsize=4096)
def parse_heading(text: str) -> Heading:
    text = text.strip()
    plain, parameter = _plain(text), None
    if found := _PARAMETER.search(plain):
        parameter = parameter_name(*filter(None, found.groups()))
        plain = plain.replace(f"|{found[0]}|", " abs ").replace(found[0], " ", 1)
    words, bracketed = _by_brackets(_RUN.sub(" ", plain))
    of_signal = parameter is not None or any(map(SIGNAL.fullmatch, words))
    unit = unknown = None
    for group in bracketed:
        if known := parse_unit("".join(group)) or parse_unit("".join(group).removeprefix("in")):
            unit = unit or known
        elif of_signal and all(one in UNITS or _FUNCTION.fullmatch(one) for one in group):
            words += group
        else:
            unknown = unknown or "".join(group)
    if of_signal and (units := [UNITS[one] for one in words if one in UNITS]):
        # In "dB(S21) [U]" the function counts, and in "ang_rad(S21) [deg]" the unit.
        unit = next((one for one in units if one.startswith("dB")), unit or units[0])
        words = [one for one in words if one not in UNITS and one != "in"]
    elif len(words) > 1 and words[-1] in UNITS and unit in (None, UNITS[words[-1]]):
        unit = UNITS[words.pop()]
        words = words[:-1] if words[-1] == "in" else words
    elif not unit and words and (joined := _JOINED_UNIT.fullmatch(words[-1])):
        words[-1], unit = joined[1], UNITS[joined[2]]
    return Heading(text, "".join(words), unit or unknown, parameter)


def parameter_name(to_port: object, from_port: object) -> str:
    """S21, or with other ports S(10,1) and S(rx,tx)."""
    joined = f"{to_port}{from_port}"
    return f"S{joined}" if re.fullmatch(r"\d\d", joined) else f"S({to_port},{from_port})"


def parse_unit(text: str) -> str | None:
    """The unit that this text is, with or without brackets."""
    spelling = "".join(_words(_plain(text)))
    return "inch" if spelling == "in" else UNITS.get(spelling)


def is_radio(frequency_hz: Floats) -> Mask:
    """Outside these wide bounds a frequency cannot be used, or its unit is wrong."""
    return (frequency_hz >= 1e5) & (frequency_hz <= 1e14)


def _by_brackets(plain: str) -> tuple[list[str], list[list[str]]]:
    """The words outside all brackets, and each group of words inside, at any depth."""
    outside, groups, depth = [], [], 0
    for bracket, between in re.findall(r"([(\[{<)\]}>]?)([^(\[{<)\]}>]*)", plain):
        depth = depth + 1 if bracket and bracket in "([{<" else max(0, depth - 1)
        if not depth:
            outside += _words(between)
        elif words := _words(between):
            groups.append(words)
    return outside, groups


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", re.sub("[°º˚]", " deg ", text)).casefold()


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text)
