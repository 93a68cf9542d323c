"""Numbers as people read them, for the tables and the report."""

import math

import numpy as np

from polrange.analysis.arrays import Floats, Indices

SHOWN_FREQUENCIES = 11


def fixed(value: float, digits: int, unknown: str = "-") -> str:
    if math.isnan(value):
        return unknown
    return f"{round(value, digits) + 0.0:.{digits}f}"


def shown_frequencies(frequency_hz: Floats, most: int = SHOWN_FREQUENCIES) -> Indices:
    """Evenly spread indices, both ends included."""
    return np.unique(np.linspace(0, frequency_hz.size - 1, min(most, frequency_hz.size)).round().astype(int))


def rounded_up(value: float, digits: int, unknown: str = "-") -> str:
    """For an uncertainty, which must never read as smaller than it is."""
    return fixed(
        math.ceil(value * 10**digits) / 10**digits if math.isfinite(value) else value, digits, unknown
    )


def source_name(source: str) -> str:
    return source.replace("_", " ").capitalize()
