"""The [simulator] table. The defaults are the reference range."""

from math import inf
from typing import Annotated, Literal

from pydantic import Field

from polrange_drivers.settings import Section

# Relative to matched coupling. TOML has no null, so -inf turns a term off.
LevelDb = Annotated[float, Field(le=20, allow_inf_nan=True)]


class SimulatedAntenna(Section):
    """A point on the Poincaré sphere."""

    polar_angle_deg: float = Field(ge=0, le=180)
    longitude_deg: float


# Antennas 1 to 5 of Jones and Hess, Table II.
REFERENCE_ANTENNAS = {
    name: SimulatedAntenna(polar_angle_deg=polar_angle_deg, longitude_deg=longitude_deg)
    for name, polar_angle_deg, longitude_deg in [
        ("1", 90.25, 178.00),
        ("2", 94.18, -179.03),
        ("3", 89.68, -0.91),
        ("4", 90.22, 179.18),
        ("5", 91.28, -177.21),
    ]
}


class SimulatorSettings(Section):
    seed: int = Field(default=1, ge=0)
    antennas: dict[str, SimulatedAntenna] = Field(default_factory=dict)
    """Added to the five reference antennas, or in their place."""
    noise_db: LevelDb = -60
    wow: float = Field(default=0.01, ge=0, le=0.5)
    bounce_db: LevelDb = -45
    leakage_db: LevelDb = -60
    drift_deg_per_hour: float = 2
    speed_deg_s: float = Field(default=10, gt=0)
    """The stages' top speed."""
    stop_s: float = Field(default=0.3, ge=0)
    reading_s: float = Field(default=0.02, ge=0)
    path_delay_ns: float = Field(default=10, ge=0)
    echo_db: LevelDb = -inf
    """A same-handed stray signal."""
    echo_delay_ns: float = Field(default=7, ge=0)
    """How much later than the direct signal the echo and the bounce arrive."""
    level_error_deg: float = Field(default=0, ge=0)
    backlash_deg: float = Field(default=0, ge=0)
    encoder_error_deg: float = Field(default=0, ge=0)
    """Peak of a once-per-turn error between reading and true angle."""
    reading_delay_s: float = Field(default=0, ge=0)
    """How long before its time stamp a reading was really taken."""
    compression_db: float = Field(default=0, ge=0, le=3)
    reversed_axis: Literal["none", "phi", "chi", "both"] = "none"
    conjugate_phase: bool = False

    @property
    def all_antennas(self) -> dict[str, SimulatedAntenna]:
        return REFERENCE_ANTENNAS | self.antennas
