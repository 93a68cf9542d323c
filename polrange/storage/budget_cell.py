"""The `budget` column of a ratio table: all that `solve` needs of a scan beyond its ratio, as one cell.

A cell is a list of entries with "|" between them. Each entry is a name and some numbers:

    u 0.0021 0.014|noise 1.2e-4 1.2e-4 510|periodic 2e-5 2e-5 inf|stray (15 numbers)|iq_image_db -40

"u" repeats u_ratio_db and u_ratio_deg, to show whether somebody has edited them. A source has its standard
uncertainties of ln|M| and of arg M in radians, then its degrees of freedom.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from polrange.analysis.arrays import Floats
from polrange.analysis.inputs import PairRatio
from polrange.analysis.stray_evidence import StrayEvidence

_SITE_KEYS = ("stray_signal_db", "same_hand_stray_db", "iq_image_db")


def budget_cells(pair: PairRatio, stated: Floats) -> list[str]:
    """One for each frequency. `stated` holds u_ratio_db and u_ratio_deg, shape (2, frequencies)."""
    count = pair.frequency_hz.size
    entries = {"u": stated.T}
    for source, variance in pair.variances.items():
        entries[source] = np.column_stack([*np.sqrt(variance), np.full(count, pair.dofs.get(source, np.inf))])
    if pair.stray:
        entries["stray"] = pair.stray.packed()
    if pair.few_rows:
        entries["few_rows"] = np.ones((count, 1))
    for key in _SITE_KEYS:
        if (value := getattr(pair.site, key)) is not None:
            entries[key] = np.full((count, 1), value)
    # The covariance of the stray signal has large and small parts, and needs its digits.
    form = "|".join(
        name + (" %.12g" if name == "stray" else " %.6g") * one.shape[1] for name, one in entries.items()
    )
    return [form % tuple(row) for row in np.hstack(list(entries.values())).tolist()]


def with_budget(pair: PairRatio, cells: Sequence[str], stated: Floats) -> PairRatio | None:
    """The pair with the budget of its scan. None if the cells are empty, or `stated` has been edited.

    Raises ValueError if the cells are damaged.
    """
    if not all(cells):
        return None
    layout = [(name, len(numbers)) for name, *numbers in map(str.split, cells[0].split("|"))]
    fields = [(name, [("name", f"U{len(name) + 1}"), ("numbers", float, (count,))]) for name, count in layout]
    lines = [cell.replace("|", " ").replace(",", ".") for cell in cells]
    table = np.loadtxt(lines, np.dtype(fields), comments=None, ndmin=1)
    if len(table) != len(cells) or any((table[name]["name"] != name).any() for name, _ in layout):
        raise ValueError("its rows differ")
    entries = {name: table[name]["numbers"].copy() for name, _ in layout}
    sizes = {"u": 2, "stray": 15, "few_rows": 1} | dict.fromkeys(_SITE_KEYS, 1)
    if "u" not in entries or any(one.shape[1] != sizes.get(name, 3) for name, one in entries.items()):
        raise ValueError("it is cut short")
    if not np.allclose(stated.T, entries.pop("u"), rtol=0.02, atol=1e-4, equal_nan=True):
        return None
    site = replace(pair.site, **{key: float(entries.pop(key)[0, 0]) for key in _SITE_KEYS if key in entries})
    stray = StrayEvidence.unpack(entries.pop("stray")) if "stray" in entries else None
    few_rows = entries.pop("few_rows", None) is not None
    variances = {source: one[:, :2].T ** 2 for source, one in entries.items()}
    dofs = {source: float(one[0, 2]) for source, one in entries.items()}
    return replace(pair, variances=variances, dofs=dofs, site=site, stray=stray, few_rows=few_rows)
