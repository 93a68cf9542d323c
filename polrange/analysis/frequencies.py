"""Matching frequencies between files, and naming them in messages."""

from collections.abc import Sequence

import numpy as np

from polrange.analysis.arrays import Floats, Indices

# Receivers and spreadsheets round a frequency to about seven digits.
_SAME_WITHIN = 1e-6


def merge(lists: Sequence[Floats]) -> tuple[Floats, list[Indices]]:
    """The ascending union of ascending lists, and where each list's frequencies lie in it."""
    distinct = list({values.tobytes(): values for values in lists}.values())
    every_hz = np.unique(np.concatenate(distinct))
    closest_hz = min(np.diff(values).min(initial=np.inf) for values in distinct)
    apart = np.diff(every_hz) > np.minimum(_SAME_WITHIN * every_hz[1:], closest_hz / (2 * len(distinct)))
    merged_hz = every_hz[np.concatenate([[True], apart])]
    return merged_hz, [np.searchsorted(merged_hz, values, side="right") - 1 for values in lists]


def describe_hz(frequency_hz: float) -> str:
    scale, unit = next(
        (
            (scale, unit)
            for scale, unit in [(1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz")]
            if frequency_hz >= scale
        ),
        (1, "Hz"),
    )
    return f"{frequency_hz / scale:.7g} {unit}"


def describe_frequencies(frequency_hz: Floats) -> str:
    if frequency_hz.size <= 3:
        return ", ".join(describe_hz(one) for one in frequency_hz)
    low, high = describe_hz(frequency_hz[0]), describe_hz(frequency_hz[-1])
    return f"{frequency_hz.size} frequencies from {low} to {high}"
