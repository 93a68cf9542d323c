"""What a simulated antenna radiates, as Cartesian field vectors. The last axis of a field is (x, y)."""

import numpy as np
from numpy.typing import ArrayLike

from polrange_drivers.simulator.draws import Complexes, Floats, amplitude
from polrange_drivers.simulator.settings import Reflection, SimulatedAntenna

QUARTER_TURN = np.array([[0.0, -1.0], [1.0, 0.0]])


def turned(field: ArrayLike, angle_rad: ArrayLike) -> Complexes:
    """The field turned from x toward y. The angle broadcasts against all axes but the last."""
    field, angle_rad = np.asarray(field), np.asarray(angle_rad)[..., np.newaxis]
    return np.asarray(np.cos(angle_rad) * field + np.sin(angle_rad) * (field @ QUARTER_TURN.T))


def tilt_deg(antenna: SimulatedAntenna, frequency_hz: ArrayLike) -> Floats:
    """A scalar unless the tilt turns along the sweep."""
    if not antenna.tilt_deg_per_ghz:
        return np.asarray(antenna.longitude_deg / 2)
    above_ghz = (np.asarray(frequency_hz) - antenna.tilt_from_hz) * 1e-9
    return np.asarray(antenna.longitude_deg / 2 + antenna.tilt_deg_per_ghz * above_ghz)


def unit_field(antenna: SimulatedAntenna, frequency_hz: ArrayLike) -> Complexes:
    """The far field on boresight, of length 1, in the antenna's own frame."""
    ellipticity_rad = np.radians(90 - antenna.polar_angle_deg) / 2
    ellipse = np.array([np.cos(ellipticity_rad), 1j * np.sin(ellipticity_rad)])
    ellipse = ellipse * np.exp(1j * np.radians(antenna.phase_deg))
    return turned(ellipse, np.radians(tilt_deg(antenna, frequency_hz)))


def sources(antenna: SimulatedAntenna, frequency_hz: ArrayLike) -> list[tuple[Complexes, float]]:
    """The parts of the unit field, each with the depth in metres from which it spreads."""
    field = unit_field(antenna, frequency_hz)
    if antenna.depths_m[0] == antenna.depths_m[1]:
        return [(field, antenna.depths_m[0])]
    return [(field * axis, depth_m) for axis, depth_m in zip(np.eye(2), antenna.depths_m, strict=True)]


def realized_amplitude(antenna: SimulatedAntenna) -> float:
    """The square root of the realized gain."""
    return amplitude(antenna.gain_dbi) * float(np.sqrt(1 - antenna.reflection.magnitude**2))


def reflection_at(reflection: Reflection, frequency_hz: ArrayLike) -> Complexes:
    cycles = reflection.phase_deg / 360 - np.asarray(frequency_hz) * reflection.delay_ns * 1e-9
    return np.asarray(reflection.magnitude * np.exp(2j * np.pi * cycles))
