"""The [simulator] table. The defaults are the reference range. docs/simulator.md explains every key."""

from collections.abc import Mapping
from itertools import cycle
from math import inf
from typing import Annotated, Literal, Self

from pydantic import Field

from polrange_drivers.settings import Section

LIGHT_M_S = 299_792_458.0

# Relative to matched coupling. TOML has no null, so -inf turns a term off.
StrengthDb = Annotated[float, Field(le=20, allow_inf_nan=True)]
Chance = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0)]
ScaleError = Annotated[float, Field(gt=-1)]
Axes = Literal["none", "phi", "chi", "both"]
Matrix = tuple[tuple[float, float], tuple[float, float]]


class Reflection(Section):
    magnitude: float = Field(default=0, ge=0, lt=1)
    phase_deg: float = 0
    delay_ns: float = Field(default=0, ge=0)


class SimulatedAntenna(Section):
    """One port of an antenna. Its polarization and gain are those of the far field."""

    polar_angle_deg: float = Field(ge=0, le=180)
    longitude_deg: float
    tilt_deg_per_ghz: float = 0
    tilt_from_hz: float = Field(default=0, ge=0)
    """Where a tilt that turns along the sweep is half of `longitude_deg`."""
    gain_dbi: float = Field(default=15, ge=-60, le=70)
    reflection: Reflection = Reflection()
    phase_deg: float = 0
    depths_m: tuple[float, float] = (0, 0)
    """How far the phase centres of the x and the y component lie behind the point that is measured from."""
    off_axis_m: tuple[float, float] = (0, 0)
    """The phase centre's place beside the roll axis, along the antenna's own x and y."""
    body: str | None = None
    """Ports of one body see the same room."""


class Scatterer(Section):
    """A point that sends part of the transmitted wave on to the receive antenna."""

    place_m: tuple[float, float, float]
    """From the antenna in `beside`, in the range frame: z points from transmit to receive."""
    beside: Literal["transmit", "receive"] = "transmit"
    """The receive antenna is the one that slides, and its mast goes with it."""
    strength_db: StrengthDb
    matrix: Matrix = ((0, 0), (0, 1))
    """Takes the incident (Ex, Ey) to the scattered. The default is a rod along y."""
    matrix_imag: Matrix = ((0, 0), (0, 0))


class BadReadings(Section):
    kind: Literal["glitch", "zero", "stale"]
    first: int = Field(ge=0)
    """Readings are counted from 0 each time a pair is mounted."""
    count: int = Field(default=1, ge=1)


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

    # The path and the cables.
    distance_m: Positive | None = None
    """With it, readings are S21 with its path loss. Every strength in dB holds at this separation."""
    separation_error_m: float = Field(default=0, ge=0)
    axes_offset_m: tuple[float, float] = (0, 0)
    path_delay_ns: float = Field(default=10, ge=0)
    cable_loss_db: float = Field(default=0, ge=0, le=100)
    """At 1 GHz. It grows with the square root of the frequency."""
    cable_delay_ns: float = Field(default=0, ge=0)
    source_reflection: Reflection = Reflection()
    load_reflection: Reflection = Reflection()

    # The room.
    bounce_db: StrengthDb = -45
    echo_db: StrengthDb = -inf
    """A same-handed stray signal."""
    echo_delay_ns: float = Field(default=7, ge=0)
    """How much later than the direct signal the echo and the bounce arrive."""
    round_trip_db: StrengthDb = -inf
    scatter_db: StrengthDb = -inf
    common_scatter_db: StrengthDb = -inf
    scatter_count: int = Field(default=8, ge=1, le=1000)
    scatter_delays_ns: tuple[Positive, Positive] = (5, 20)
    scatterers: tuple[Scatterer, ...] = ()
    walker_db: StrengthDb = -inf
    walker_start_s: float = 60
    walker_duration_s: Positive = 10

    # The stages.
    speed_deg_s: Positive = 10
    """The stages' top speed."""
    slide_speed_mm_s: Positive = 100
    stop_s: float = Field(default=0.3, ge=0)
    wow: float = Field(default=0.01, ge=0, le=0.5)
    wow_orders: int = Field(default=3, ge=3, le=64)
    level_error_deg: float = Field(default=0, ge=0)
    backlash_deg: float = Field(default=0, ge=0)
    encoder_error_deg: float = Field(default=0, ge=0)
    """Peak of a once-per-turn error between position and true angle."""
    encoder_phase_deg: tuple[float, float] | Literal["random"] = (0, 0)
    worm_error_deg: float = Field(default=0, ge=0)
    worm_teeth: int = Field(default=90, ge=2)
    stop_error_deg: float = Field(default=0, ge=0)
    encoder_step_deg: float = Field(default=0, ge=0)
    scale_errors: tuple[ScaleError, ScaleError] = (0, 0)
    """Of φ and of χ. At 0.01, the antenna turns 1 % further than the encoder says."""
    ringing_deg: float = Field(default=0, ge=0)
    ringing_hz: Positive = 3
    ringing_decay_s: Positive = 0.5
    reversed_axis: Axes = "none"
    ignores_stop: Axes | Literal["slide"] = "none"

    # The receiver.
    reading_s: float = Field(default=0.02, ge=0)
    reading_delay_s: float = Field(default=0, ge=0)
    """How long before its time stamp a reading was really taken."""
    reading_memory: Chance = 0
    """The share of each reading that is the sweep before. At 1, every reading is one sweep late."""
    rf_off_db: StrengthDb = -inf
    """What is left of the signal when RF is off. At 0, the source does not turn off."""
    timing_jitter_s: float = Field(default=0, ge=0)
    noise_db: StrengthDb = -60
    leakage_db: StrengthDb = -60
    drift_deg_per_hour: float = 2
    drift_db_per_hour: float = 0
    phase_walk_deg: float = Field(default=0, ge=0)
    """The rms change in one minute."""
    thermal_step_deg: float = 0
    thermal_step_at_s: float = 60
    compression_db: float = Field(default=0, ge=0, le=3)
    iq_image_db: StrengthDb = -inf
    conjugate_phase: bool = False
    glitch_chance: Chance = 0
    zero_chance: Chance = 0
    stale_chance: Chance = 0
    bad_readings: tuple[BadReadings, ...] = ()
    glitch_db: StrengthDb = -6
    glitch_share: float = Field(default=1, gt=0, le=1)
    """How much of a sweep a glitch spoils."""

    @property
    def all_antennas(self) -> dict[str, SimulatedAntenna]:
        return REFERENCE_ANTENNAS | self.antennas

    @property
    def nominal_separation_m(self) -> float:
        """Where the antennas stand unless they are moved."""
        return self.distance_m or max(LIGHT_M_S * self.path_delay_ns * 1e-9, 0.1)

    def with_stand_ins(self, expected: Mapping[str, tuple[float | None, str | None]]) -> Self:
        """With an antenna for each unknown name. `expected` gives a name's rough tilt and its sense."""
        antennas = dict(self.antennas)
        unknown = [name for name in expected if name not in self.all_antennas]
        for name, model in zip(unknown, cycle(REFERENCE_ANTENNAS.values())):
            tilt_deg, sense = expected[name]
            right = model.polar_angle_deg > 90 if sense is None else sense == "right"
            antennas[name] = SimulatedAntenna(
                polar_angle_deg=90 + abs(model.polar_angle_deg - 90) * (1 if right else -1),
                longitude_deg=model.longitude_deg if tilt_deg is None else 2 * tilt_deg,
            )
        return self.model_copy(update={"antennas": antennas})
