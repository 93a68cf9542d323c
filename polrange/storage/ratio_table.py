"""Ratio tables: what `reduce` prints as CSV or JSON, read back for `solve`."""

import math
import unicodedata
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from polrange.analysis.arrays import Floats, Indices
from polrange.analysis.inputs import Antenna, PairRatio, Site
from polrange.errors import PolrangeError
from polrange.storage.budget_cell import with_budget
from polrange.storage.tables.reader import Rows
from polrange.storage.tables.results import Results

_NAMES = ["transmit", "receive"]
_NUMBERS = ["frequency_hz", "ratio_db", "ratio_deg"]
_UNCERTAINTIES = ["u_ratio_db", "u_ratio_deg"]
_SITE = ["distance_m", "level_uncertainty_deg"]
_OF_SCAN = ["file", "transmit_mounting", "receive_mounting", "budget"]
_NEPERS_PER_DB = math.log(10) / 20
_LARGEST_DB = 1000


def read_ratio_table(path: str | Path) -> list[PairRatio]:
    """One PairRatio for each measurement of a pair, in the order of the table."""
    path = Path(path)
    results = Results(path, [*_NAMES, *_NUMBERS, *_UNCERTAINTIES, *_SITE, *_OF_SCAN])
    results.require([*_NAMES, *_NUMBERS], "A ratio table")
    rows = results.read(_NUMBERS, [*_UNCERTAINTIES, *_SITE], [*_NAMES, *_OF_SCAN])
    frequency_hz, ratio_db, ratio_deg = (rows.numbers[key] for key in _NUMBERS)
    rows.refuse(np.abs(ratio_db) > _LARGEST_DB, f"ratio_db is beyond +/-{_LARGEST_DB} dB")
    if "distance_m" in rows.numbers:
        rows.refuse(rows.numbers["distance_m"] <= 0, "distance_m is not above zero")
    ratio = np.exp(ratio_db * _NEPERS_PER_DB + 1j * np.radians(ratio_deg))
    u_db, u_deg = (rows.numbers.get(key, np.full(ratio.size, np.nan)) for key in _UNCERTAINTIES)
    with np.errstate(over="ignore"):
        variances = np.square([u_db * _NEPERS_PER_DB, np.radians(u_deg)])
    stated = any(key in rows.numbers for key in _UNCERTAINTIES)

    ratios = []
    spellings: dict[str, str] = {}
    for (transmit, receive, *_), pair_rows in _by_pair_and_file(rows).items():
        for name in (transmit, receive):
            other = spellings.setdefault(unicodedata.normalize("NFC", name).replace("\xa0", " "), name)
            if other != name:
                raise PolrangeError(
                    f"{rows.where(pair_rows[0])}: the names {name!a} and {other!a} look alike but differ. "
                    "Retype one."
                )
        if not transmit or not receive or transmit == receive:
            raise PolrangeError(
                f"{rows.where(pair_rows[0])}: a pair needs two different antenna names. Fix that row."
            )
        for chosen in _measurements(rows, pair_rows):
            pair = PairRatio(
                Antenna(transmit),
                Antenna(receive),
                str(path),
                frequency_hz[chosen],
                ratio[chosen],
                {"stated": variances[:, chosen]} if stated else {},
                site=Site(distance_m=_number(rows, "distance_m", chosen[0])),
            )
            ratios.append(_as_reduced(pair, rows, chosen, np.stack([u_db[chosen], u_deg[chosen]])) or pair)
    return ratios


def _as_reduced(pair: PairRatio, rows: Rows, chosen: Indices, stated: Floats) -> PairRatio | None:
    """With the budget and the mountings that `reduce` wrote, if the table still has them."""
    if not all(key in rows.texts for key in _OF_SCAN[1:]):
        return None
    transmit, receive = (
        replace(antenna, mounting=rows.texts[f"{side}_mounting"][chosen[0]] or None)
        for side, antenna in zip(_NAMES, (pair.transmit, pair.receive), strict=True)
    )
    site = replace(pair.site, level_uncertainty_deg=_number(rows, "level_uncertainty_deg", chosen[0]))
    cells = [rows.texts["budget"][row] for row in chosen]
    try:
        return with_budget(replace(pair, transmit=transmit, receive=receive, site=site), cells, stated)
    except ValueError:
        raise PolrangeError(
            f"{rows.where(chosen[0])}: the budget column of this pair is damaged. Run `polrange reduce` "
            "again, or delete that column."
        ) from None


def _number(rows: Rows, key: str, row: int) -> float | None:
    return (
        float(rows.numbers[key][row]) if key in rows.numbers and np.isfinite(rows.numbers[key][row]) else None
    )


def _by_pair_and_file(rows: Rows) -> dict[tuple[str, ...], Indices]:
    files = rows.texts.get("file", [""] * rows.lines.size)
    distances = rows.numbers["distance_m"].astype(str) if "distance_m" in rows.numbers else files
    labels = np.array([rows.texts["transmit"], rows.texts["receive"], files, distances], dtype=object)
    starts = np.flatnonzero(np.r_[True, (labels[:, 1:] != labels[:, :-1]).any(axis=0), True]).tolist()
    runs: dict[tuple[str, ...], list[Indices]] = {}
    for start, end in pairwise(starts):
        runs.setdefault(tuple(labels[:, start]), []).append(np.arange(start, end))
    return {label: np.concatenate(parts) for label, parts in runs.items()}


def _measurements(rows: Rows, pair_rows: Indices) -> list[Indices]:
    """The pair's rows by ascending frequency. The nth row at a frequency belongs to the nth measurement."""
    pair_rows = pair_rows[np.argsort(rows.numbers["frequency_hz"][pair_rows], kind="stable")]
    frequency_hz = rows.numbers["frequency_hz"][pair_rows]
    repeat = np.arange(pair_rows.size) - np.searchsorted(frequency_hz, frequency_hz)
    if repeat.any() and "frequency_hz" in rows.shortened:
        raise PolrangeError(
            f"{rows.where(pair_rows[repeat.argmax()])}: this pair and frequency come twice, and a "
            "spreadsheet seems to have rounded the frequencies (as in 1.3E+10). "
            "Save them with all their digits."
        )
    order = np.argsort(repeat, kind="stable")
    return np.split(pair_rows[order], np.flatnonzero(np.diff(repeat[order])) + 1)
