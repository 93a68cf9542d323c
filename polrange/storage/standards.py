"""Calibrated antennas for `--known`: what `solve` printed, or a table typed from a certificate."""

from pathlib import Path

import numpy as np

from polrange.analysis.arrays import Floats
from polrange.analysis.inputs import Standard
from polrange.errors import PolrangeError
from polrange.storage.tables.reader import Rows
from polrange.storage.tables.results import Results
from polrange.storage.tables.tidy import quoted

_TEXTS = ["antenna", "set", "sense"]
_FIGURES = [
    "polar_angle_deg",
    "longitude_deg",
    "axial_ratio_db",
    "tilt_deg",
    "u_polar_angle_deg",
    "u_tilt_deg",
    "u_axial_ratio_db",
    "dof_polar_angle",
    "dof_tilt",
    "realized_gain_dbi",
    "u_realized_gain_db",
]
# The side of the equator of the Poincaré sphere.
_SENSES = {
    **dict.fromkeys(["right", "righthand", "righthanded", "r", "rh", "rhe", "rhc", "rhcp", "rhep"], 1),
    **dict.fromkeys(["left", "lefthand", "lefthanded", "l", "lh", "lhe", "lhc", "lhcp", "lhep"], -1),
    **dict.fromkeys(["linear", "lin", "lp"], 0),
}
# Rounding in a printed table stays well inside this.
_AGREEMENT_DEG = 0.2


def read_standards(path: str | Path) -> list[Standard]:
    """One Standard for each antenna, in the order of the file."""
    path = Path(path)
    results = Results(path, [*_TEXTS, "frequency_hz", *_FIGURES])
    if "polar_angle_deg" in results.keys:
        needed = ["polar_angle_deg", "tilt_deg" if "tilt_deg" in results.keys else "longitude_deg"]
    else:
        needed = ["axial_ratio_db", "tilt_deg", "sense"]
    results.require(["antenna", "frequency_hz", *needed], "A --known file")
    rows = results.read(["frequency_hz"], _FIGURES, _TEXTS)
    rows.refuse([not name for name in rows.texts["antenna"]], "the antenna has no name")
    figures = {key: rows.numbers.get(key, np.full(rows.lines.size, np.nan)) for key in _FIGURES}
    for key in ("dof_polar_angle", "dof_tilt"):
        rows.refuse(figures[key] <= 0, f"{key} is not above zero")
        figures[key] = np.where(np.isnan(figures[key]), np.inf, figures[key])
    figures["polar_angle_deg"] = _polar_angle_deg(
        rows, figures["polar_angle_deg"], figures.pop("axial_ratio_db")
    )
    # The slope of the polar angle is its cosine, in radians for each neper of axial ratio.
    slope_deg = np.degrees(np.abs(np.cos(np.radians(figures["polar_angle_deg"])))) * np.log(10) / 20
    derived_deg = np.where(slope_deg > 1e-12, slope_deg * figures.pop("u_axial_ratio_db"), np.nan)
    figures["u_polar_angle_deg"] = np.where(
        np.isnan(figures["u_polar_angle_deg"]), derived_deg, figures["u_polar_angle_deg"]
    )
    figures["longitude_deg"] = _longitude_deg(rows, figures["longitude_deg"], figures.pop("tilt_deg"))
    return [
        Standard(
            name,
            str(path),
            rows.numbers["frequency_hz"][chosen],
            **{key: one[chosen] for key, one in figures.items()},
        )
        for name, chosen in _rows_by_antenna(rows).items()
    ]


def _polar_angle_deg(rows: Rows, stated_deg: Floats, axial_ratio_db: Floats) -> Floats:
    senses = rows.texts.get("sense", [""] * stated_deg.size)
    sides = {one: _SENSES.get("".join(filter(str.isalpha, one.lower())), np.nan) for one in set(senses)}
    side = np.array([sides[one] for one in senses], dtype=float)
    typed = np.isnan(stated_deg)
    rows.refuse((stated_deg < 0) | (stated_deg > 180), "polar_angle_deg is not between 0 and 180")
    rows.refuse(typed & np.isnan(side) & (axial_ratio_db != np.inf), "the sense is not right, left or linear")
    rows.refuse(typed & (axial_ratio_db < 0), "axial_ratio_db is negative; it is major over minor axis")
    rows.refuse(typed & np.isnan(axial_ratio_db) & (side != 0), "axial_ratio_db has no value")
    latitude_deg = 2 * np.degrees(np.arctan(10 ** (-np.abs(axial_ratio_db) / 20)))
    rows.refuse(
        typed & (side == 0) & (latitude_deg > _AGREEMENT_DEG),
        "the sense is linear, but an axial ratio of this size needs right or left",
    )
    derived_deg = np.where((side == 0) | (axial_ratio_db == np.inf), 90, 90 + side * latitude_deg)
    # Someone who edits one of the two forms must not have the edit ignored.
    rows.refuse(
        np.abs(derived_deg - stated_deg) > _AGREEMENT_DEG + 0.01 * np.nan_to_num(latitude_deg),
        "polar_angle_deg disagrees with axial_ratio_db and sense",
    )
    rows.refuse(side * (stated_deg - 90) < -1e-6, "polar_angle_deg disagrees with the sense")
    return np.where(typed, derived_deg, stated_deg)


def _longitude_deg(rows: Rows, stated_deg: Floats, tilt_deg: Floats) -> Floats:
    rows.refuse(
        (np.abs(stated_deg) > 360) | (np.abs(tilt_deg) > 360), "the tilt or longitude is beyond 360 deg"
    )
    difference_deg = (2 * tilt_deg - stated_deg + 180) % 360 - 180
    rows.refuse(np.abs(difference_deg) > _AGREEMENT_DEG, "longitude_deg is not twice tilt_deg")
    return np.where(np.isnan(stated_deg), 180 - (180 - 2 * tilt_deg) % 360, stated_deg)


def _rows_by_antenna(rows: Rows) -> dict[str, list[int]]:
    """Each antenna's rows by ascending frequency. A solve of all pairs outranks the sets."""
    sets = rows.texts.get("set", [""] * rows.lines.size)
    candidates: dict[str, dict[float, list[int]]] = {}
    for row, (name, hz) in enumerate(
        zip(rows.texts["antenna"], rows.numbers["frequency_hz"].tolist(), strict=True)
    ):
        candidates.setdefault(name, {}).setdefault(hz, []).append(row)
    chosen: dict[str, list[int]] = {name: [] for name in candidates}
    for name, by_frequency in candidates.items():
        for hz, found in sorted(by_frequency.items()):
            best = [row for row in found if not sets[row]] or found
            if len(best) > 1:
                if sets[best[0]] != sets[best[1]]:
                    remedy = "Solve without --set, or keep one set"
                elif "frequency_hz" in rows.shortened:
                    remedy = (
                        "A spreadsheet seems to have rounded the frequencies: save them with all their digits"
                    )
                else:
                    remedy = "Keep one of them"
                raise PolrangeError(
                    f"{rows.where(best[1])}: antenna {quoted(name)} has a second result "
                    f"at {hz:.0f} Hz. {remedy}."
                )
            chosen[name] += best
    return chosen
