"""One result at one frequency, in words. The tables and the report share these."""

import math
from cmath import isnan, phase

from polrange.analysis.arrays import Floats
from polrange.analysis.solution.results import Polarization
from polrange.presentation.numbers import fixed

UNDETERMINED = "undetermined"
_LINEAR_DB = 120.0


def axial_ratio_interval(result: Polarization, index: int) -> str:
    low_db, high_db = float(result.axial_ratio_min_db[index]), float(result.axial_ratio_max_db[index])
    if math.isnan(low_db):
        return "unknown"
    # Rounded outward, so that the printed interval holds the true one.
    digits = 3 if high_db - low_db < 0.05 else 2
    low = fixed(math.floor(min(low_db, _LINEAR_DB) * 10**digits) / 10**digits, digits)
    if math.isinf(high_db):
        return f"above {low}"
    return f"{low} to {fixed(math.ceil(high_db * 10**digits) / 10**digits, digits)}"


def sense(result: Polarization, index: int) -> str:
    estimate = str(result.sense[index])
    if result.sense_certain[index] or estimate == "linear":
        return estimate
    return f"{estimate}?" if math.isnan(result.u_polar_angle_deg[index]) else UNDETERMINED


def tilt(result: Polarization, index: int) -> str:
    return fixed(round(result.tilt_deg[index], 3) % 180, 3, UNDETERMINED)


def representations(result: Polarization, index: int) -> list[list[str]]:
    """Jones and Hess's Figure 3: basis, amplitude, phase, and the polar angle and longitude in that basis."""
    rows = []
    for basis in ("circular", "linear", "diagonal"):
        ratio = complex(getattr(result, f"{basis}_ratio")[index])
        angle = "-" if isnan(ratio) or math.isinf(abs(ratio)) else fixed(math.degrees(phase(ratio)), 3)
        rows.append(
            [basis, fixed(abs(ratio), 4), angle, fixed(2 * math.degrees(math.atan(abs(ratio))), 3), angle]
        )
    return rows


def totals(result: Polarization) -> list[tuple[str, Floats, Floats, Floats]]:
    """For each part of the budget: its name, repeatability, combined uncertainty and degrees of freedom."""
    return [
        (
            "polar angle",
            result.repeatability_polar_angle_deg,
            result.u_polar_angle_deg,
            result.dof_polar_angle,
        ),
        ("tilt", result.repeatability_tilt_deg, result.u_tilt_deg, result.dof_tilt),
    ]
