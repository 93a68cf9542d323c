"""What the reduction and the solve take in."""

from dataclasses import dataclass
from typing import Literal

from polrange.analysis.arrays import Complexes, Floats

Sense = Literal["right", "left"]


@dataclass(frozen=True)
class Samples:
    """Where and when each reading was taken. Angles are in the method's convention; shape (points,).

    In a continuous scan, frequency k of a reading lies at angle + travel × sweep_fraction[k].
    """

    phi_deg: Floats
    chi_deg: Floats
    time_s: Floats | None = None
    phi_travel_deg: Floats | None = None
    chi_travel_deg: Floats | None = None
    sweep_fraction: Floats | None = None
    """Shape (frequencies,), from −0.5 to 0.5."""


@dataclass(frozen=True)
class Antenna:
    """What is known of an antenna before it is measured."""

    name: str
    approximate_tilt_deg: float | None = None
    expected_sense: Sense | None = None
    aperture_m: float | None = None
    mounting: str | None = None
    """Equal in two scans if the antenna stayed mounted and levelled between them."""
    notes: str | None = None
    body: str | None = None
    """Antennas with the same body are its ports, and cannot face each other."""
    role: str | None = None
    """One of "transmit", "receive" and "both"; None if it was not recorded."""


@dataclass(frozen=True)
class Site:
    """What is known of the range; None where nothing was stated."""

    distance_m: float | None = None
    level_uncertainty_deg: float | None = None
    stray_signal_db: float | None = None
    same_hand_stray_db: float | None = None
    iq_image_db: float | None = None


@dataclass(frozen=True)
class StrayEvidence:
    """What one scan shows of the room's stray signal, after any gate. Arrays run along frequency."""

    opposite: Complexes
    """The bins (+1,−1) and (−1,+1), less the wow in them, each divided by c₊. Shape (2, frequencies).

    NaN where the samples cannot tell these bins from the signal, as in a single scan.
    """
    noise: Floats
    """The expected |error|² of `opposite` in a room with no stray signal. Shape (2, frequencies)."""
    ripple: Floats
    """The mean |δ ln M|² that ripples along the sweep, beyond the noise; 0 if none. Shape (frequencies,)."""


@dataclass(frozen=True)
class PairRatio:
    """One measurement of M = ρ_transmit · ρ_receive, at ascending frequencies."""

    transmit: Antenna
    receive: Antenna
    source: str
    """The file that it came from, for messages."""
    frequency_hz: Floats
    ratio: Complexes
    variances: dict[str, Floats]
    """By source, shape (2, frequencies): of ln|M|, and of arg M in radians. NaN or empty where unknown.

    A ratio table gives the one source "stated". The level is not among them.
    """
    noise_dof: float = float("inf")
    level_uncertainty_deg: float | None = None

    @property
    def names(self) -> tuple[str, str]:
        return self.transmit.name, self.receive.name


@dataclass(frozen=True)
class Standard:
    """An antenna calibrated earlier, at ascending frequencies. NaN where a figure is unknown."""

    name: str
    source: str
    frequency_hz: Floats
    polar_angle_deg: Floats
    longitude_deg: Floats
    u_polar_angle_deg: Floats
    u_tilt_deg: Floats
    dof_polar_angle: Floats
    dof_tilt: Floats
    """Degrees of freedom; infinite where not stated."""
