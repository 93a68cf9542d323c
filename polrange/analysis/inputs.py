"""What the reduction and the solve take in."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from polrange.analysis.arrays import Complexes, Floats, Mask
from polrange.analysis.frequencies import describe_frequencies, find_frequencies
from polrange.analysis.spelling import plain_spelling
from polrange.analysis.stray_evidence import StrayEvidence
from polrange.errors import PolrangeError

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

    @property
    def is_continuous(self) -> bool:
        return any(one is not None and one.any() for one in (self.phi_travel_deg, self.chi_travel_deg))

    def angle_deg(self, axis: str) -> Floats:
        return self.phi_deg if axis == "phi" else self.chi_deg

    def only(self, points: Mask) -> "Samples":
        each = (self.time_s, self.phi_travel_deg, self.chi_travel_deg)
        time_s, phi_deg, chi_deg = (None if one is None else one[points] for one in each)
        return Samples(
            self.phi_deg[points], self.chi_deg[points], time_s, phi_deg, chi_deg, self.sweep_fraction
        )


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

    def can_send_to(self, other: "Antenna") -> bool:
        return (
            self.role != "receive"
            and other.role != "transmit"
            and not (self.body and plain_spelling(self.body) == plain_spelling(other.body or ""))
        )


@dataclass(frozen=True)
class Site:
    """What is known of the range; None where nothing was stated."""

    distance_m: float | None = None
    level_uncertainty_deg: float | None = None
    stray_signal_db: float | None = None
    same_hand_stray_db: float | None = None
    iq_image_db: float | None = None
    quarter_turn_uncertainty_deg: float | None = None


@dataclass(frozen=True)
class Coupling:
    """How strongly a pair couples, for gain. Variances are of ln(|c₊|² + |c₋|²), shape (frequencies,)."""

    signal: Complexes
    """(c₊, c₋), shape (2, frequencies)."""
    variances: dict[str, Floats]
    joints_at_zero: Floats
    """ln of the power that the rotary joints pass at zero roll, over their mean."""
    joints_variance: Floats
    """Of `joints_at_zero`."""
    joints_spread: Floats
    """The variance of the joints' ln(power) at a roll that is not known."""


@dataclass(frozen=True)
class Through:
    """The cables alone, at the frequencies of one scan."""

    source: str
    """Scans with the same source share its errors."""
    log_power: Floats
    """ln|reading|², as it would be without the attenuator."""
    noise_variance: Floats | float = 0.0
    """Of `log_power`."""
    change: Floats | None = None
    """How far `log_power` differs between the throughs, if there are several."""
    attenuator_db: float = 0.0
    u_attenuator_db: float | None = None
    at_zero_roll: bool = False
    """True if it is known to have gone through the rotary joints at zero roll."""
    calibrated: bool = False
    """True if there is no through, because the scans are S21 between the antennas' own ports."""


@dataclass(frozen=True)
class Sweep:
    """One complex value at each of several ascending frequencies, as read from a file."""

    source: str
    frequency_hz: Floats
    values: Complexes

    def at(self, frequency_hz: Floats) -> Complexes:
        """Raises if one of these frequencies is missing. Nothing is interpolated."""
        if (places := find_frequencies(self.frequency_hz, frequency_hz)).min() < 0:
            raise PolrangeError(
                f"The frequencies of {self.source} do not match the scans: it lacks "
                f"{describe_frequencies(frequency_hz[places < 0])}, and has "
                f"{describe_frequencies(self.frequency_hz)}. Measure it with the sweep of the scans."
            )
        return self.values[places]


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

    A plain ratio table gives the one source "stated". The errors that follow from `site` and `stray` are not
    among them, because they depend on the other pairs.
    """
    dofs: dict[str, float] = field(default_factory=dict)
    """By source, where they are not infinite."""
    site: Site = field(default_factory=Site)
    stray: StrayEvidence | None = None
    coupling: Callable[[], Coupling] | None = None
    """Worked out only if gain or a port ratio needs it. None for a ratio table."""
    through: Through | None = None
    few_rows: bool = False
    """True if one axis has too few stops to show its own roll errors."""

    @property
    def from_scan(self) -> bool:
        """False if it has only the uncertainty that a table states."""
        return "noise" in self.variances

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
    realized_gain_dbi: Floats | None = None
    u_realized_gain_db: Floats | None = None
