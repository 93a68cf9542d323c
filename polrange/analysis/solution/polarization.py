"""The ways to state one polarization, all from the circular ratio.

Time goes as exp(+jωt). In the antenna's frame z is its boresight and x its level reference.
ρ = E_R / E_L, with e_L = (x + jy)/√2 and e_R = (x − jy)/√2. Every function works element by element.
"""

import numpy as np

from polrange.analysis.arrays import Complexes, Floats
from polrange.analysis.units import DB_PER_NEPER

NEAR_CIRCULAR_DB = 1.0
"""Below this axial ratio, nobody can tell an antenna's tilt by looking at it."""
LINEAR_NEPERS = 1e-6
"""Within this of |ρ| = 1, single-precision data cannot tell an ellipse from a line."""


def axial_ratio_db(log_magnitude: Floats) -> Floats:
    """(|ρ| + 1) / ||ρ| − 1| = coth(|ln|ρ|| / 2), in dB; infinite if linear."""
    distance = abs(log_magnitude)
    finite_db = -DB_PER_NEPER * np.log(np.tanh(np.maximum(distance, LINEAR_NEPERS) / 2))
    return np.where(distance < LINEAR_NEPERS, np.inf, finite_db + 0.0)


def polar_angle_deg(log_magnitude: Floats) -> Floats:
    """2γ = 2 atan|ρ|: 0° is left circular, 90° linear and 180° right circular."""
    return np.asarray(90 + 2 * np.degrees(np.arctan(np.tanh(log_magnitude / 2))))


def tilt_deg(longitude_deg: Floats) -> Floats:
    """δc / 2, from x toward y, in [0°, 180°)."""
    # The first remainder of a tiny negative angle rounds to 180.
    return np.asarray(longitude_deg / 2 % 180 % 180)


def linear_ratio(circular: Complexes) -> Complexes:
    """Ey / Ex = j(1 − ρ)/(1 + ρ); infinite along y."""
    return _quotient(1j * (1 - circular), 1 + circular)


def diagonal_ratio(circular: Complexes) -> Complexes:
    """(Ey − Ex)/(Ex + Ey); infinite along the diagonal at 135°."""
    along_x, along_y = 1 + circular, 1j * (1 - circular)
    return _quotient(along_y - along_x, along_x + along_y)


def sphere_point(polar_deg: Floats, longitude_deg: Floats) -> Floats:
    """The unit vector on the Poincaré sphere, shape (..., 3), with left circular at +z."""
    polar, longitude = np.radians(polar_deg), np.radians(longitude_deg)
    return np.stack([np.sin(polar) * np.cos(longitude), np.sin(polar) * np.sin(longitude), np.cos(polar)], -1)


def sphere_distance_deg(one: Floats, other: Floats) -> Floats:
    """The great-circle angle between two `sphere_point`s."""
    return np.asarray(np.degrees(2 * np.arcsin(np.minimum(np.linalg.norm(one - other, axis=-1) / 2, 1))))


def _quotient(top: Complexes, bottom: Complexes) -> Complexes:
    vanishes = abs(bottom) < 1e-12 * abs(top)
    with np.errstate(invalid="ignore"):
        return np.where(vanishes, complex(np.inf, np.inf), top / np.where(vanishes, 1, bottom))
