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


def same_frequencies(one_hz: Floats, other_hz: Floats) -> bool:
    """True if `merge` would take the two lists, each ascending, for the same sweep."""
    return one_hz.shape == other_hz.shape and merge([one_hz, other_hz])[0].size == np.unique(one_hz).size


def find_frequencies(have_hz: Floats, wanted_hz: Floats) -> Indices:
    """The place in `have_hz` of each wanted frequency, or −1 where it is missing. Both lists ascend."""
    merged_hz, (have, wanted) = merge([have_hz, wanted_hz])
    places = np.full(merged_hz.size, -1)
    places[have] = np.arange(have.size)
    return places[wanted]


def unit_for(frequency_hz: float) -> tuple[float, str]:
    """The size in hertz and the name of the unit in which people would write this frequency."""
    units = [(1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz")]
    return next(((size_hz, name) for size_hz, name in units if frequency_hz >= size_hz), (1.0, "Hz"))


def describe_hz(frequency_hz: float, digits: int = 7) -> str:
    size_hz, unit = unit_for(frequency_hz)
    return f"{frequency_hz / size_hz:.{digits}g} {unit}"


def describe_frequencies(frequency_hz: Floats) -> str:
    if frequency_hz.size <= 3:
        return ", ".join(describe_hz(one) for one in frequency_hz)
    low, high = describe_hz(frequency_hz[0]), describe_hz(frequency_hz[-1])
    return f"{frequency_hz.size} frequencies from {low} to {high}"
