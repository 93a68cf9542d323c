"""Coupling between two rolled antennas, from Cartesian field vectors and rotation matrices.

Nothing here uses a circular basis or a polarization ratio, so it shares no formula with the analysis.
The range frame is the transmit antenna's at zero roll; the receive antenna faces it, turned about x.
"""

from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from polrange_drivers.protocols import InstrumentError
from polrange_drivers.simulator.antenna import (
    QUARTER_TURN,
    realized_amplitude,
    reflection_at,
    sources,
    turned,
)
from polrange_drivers.simulator.draws import Complexes, Floats, amplitude, gaussian, stream
from polrange_drivers.simulator.electronics import Electronics
from polrange_drivers.simulator.mechanics import AXES, RollAxis
from polrange_drivers.simulator.room import Room
from polrange_drivers.simulator.settings import LIGHT_M_S, SimulatedAntenna, SimulatorSettings

# Each antenna's own (x, y) in the range frame.
_FRAMES = (np.array([1.0, 1.0]), np.array([1.0, -1.0]))


class MountedPair:
    """Two antennas on the range, with the faults that the settings ask for.

    `mountings` names each antenna's mounting: equal names share one level error. Another mounting
    or another `run_name` draws other noise. Timed mishaps count from the first reading.

    Without a separation, here or in the settings, matched coupling is 1. With one, readings are S21.
    """

    def __init__(
        self,
        settings: SimulatorSettings,
        transmit: str,
        receive: str,
        mountings: tuple[str, str] | None = None,
        run_name: str = "",
    ) -> None:
        self.settings = settings
        self._antennas = (_antenna(settings, transmit), _antenna(settings, receive))
        self.mountings = mountings or (transmit, receive)
        self._first_s: float | None = None
        run = (transmit, receive, *(mountings or ()), *run_name.split())
        joints = stream(settings.seed, "joints")
        self.axes = {
            name: RollAxis(settings, name, mounting, wow, run)
            for name, mounting, wow in zip(AXES, self.mountings, gaussian(joints, (2, 6)), strict=True)
        }
        self.level_errors_deg = [axis.level_error_deg for axis in self.axes.values()]
        self.wow = np.array([axis.wow for axis in self.axes.values()])
        self.electronics = Electronics(settings, joints.random(), run)

        bodies = (self._antennas[0].body or transmit, self._antennas[1].body or receive)
        self.room = Room(settings, bodies)
        # One reflection is a mirror, which reverses the hand; two are a rotation, which keeps it.
        walls = stream(settings.seed, "walls", *bodies)
        along, across = amplitude(settings.bounce_db) / np.sqrt(2) * gaussian(walls, (2,))
        self.bounce = np.array([[along, across], [across, -along]])
        first, second = amplitude(settings.echo_db) * np.exp(2j * np.pi * walls.random(2))
        self._late = self.bounce + (first + second) / 2 * np.eye(2) + (first - second) / 2j * QUARTER_TURN

    @property
    def spoiled(self) -> dict[int, str]:
        """The kind of each bad reading so far, by its number from 0."""
        return self.electronics.spoiled

    def voltage(
        self,
        phi_deg: ArrayLike,
        chi_deg: ArrayLike,
        frequency_hz: ArrayLike,
        time_s: ArrayLike = 0.0,
        separation_m: float | None = None,
    ) -> Complexes:
        """The readings of a step scan at these roll angles, with every fault but backlash and timing.

        The arguments broadcast. The last axis is the sweep if the frequencies lie along it. The other
        axes list the readings in the order in which they are taken; a later call carries on from there.
        """
        frequency_hz, time_s = np.asarray(frequency_hz, dtype=float), np.asarray(time_s, dtype=float)
        rolls_deg = [np.asarray(roll_deg, dtype=float) for roll_deg in (phi_deg, chi_deg)]
        shape = np.broadcast_shapes(*(one.shape for one in (*rolls_deg, frequency_hz, time_s)))
        width = shape[-1] if shape and frequency_hz.shape[-1:] == shape[-1:] else 1
        if self.settings.stop_error_deg or self.settings.encoder_step_deg:
            for side, axis in enumerate(self.axes.values()):
                stops_deg = np.broadcast_to(rolls_deg[side], shape or (1,))[..., ::width]
                errors_deg = axis.errors_along_deg(stops_deg.ravel()).reshape(stops_deg.shape)
                rolls_deg[side] = rolls_deg[side] + errors_deg
        set_m = (
            None if separation_m is None else np.asarray(separation_m + self.setting_error_m(separation_m))
        )
        sweeps = self.detected(rolls_deg[0], rolls_deg[1], frequency_hz, time_s, set_m).reshape(-1, width)
        if sweeps.size:
            self.electronics.spoil(sweeps, self.matched(frequency_hz.ravel()[:width], set_m))
        return sweeps.reshape(shape)

    def detected(
        self,
        phi_deg: Floats,
        chi_deg: Floats,
        frequency_hz: Floats,
        time_s: Floats,
        separation_m: Floats | None,
    ) -> Complexes:
        """As `voltage`, without the stop errors and bad readings, which depend on what came before."""
        settings = self.settings
        elapsed_s = self._elapsed_s(time_s)
        distance_m = np.asarray(settings.nominal_separation_m) if separation_m is None else separation_m
        phi, chi = self.axes.values()
        rolls_rad = (phi.true_rad(phi_deg), chi.true_rad(chi_deg))
        has_loss = separation_m is not None or settings.distance_m is not None
        signal = self._coupling(rolls_rad, frequency_hz, distance_m, elapsed_s, has_loss)
        delay_ns = distance_m / LIGHT_M_S * 1e9 if has_loss else np.asarray(settings.path_delay_ns)
        path = self.electronics.path(frequency_hz, delay_ns, time_s, elapsed_s)
        if has_loss:
            path = path * (settings.nominal_separation_m / distance_m / self._mismatch(frequency_hz))
        signal = signal * phi.joint_gain(rolls_rad[0]) * chi.joint_gain(rolls_rad[1]) * path
        return self.electronics.detect(signal) * self.matched(frequency_hz, separation_m)

    def through(self, frequency_hz: ArrayLike, time_s: ArrayLike = 0.0, loss_db: float = 0.0) -> Complexes:
        """The reading with the cables joined by a matched attenuator, in place of the antennas.

        The rotary joints stay in the path, at zero roll.
        """
        settings = self.settings
        frequency_hz, time_s = np.asarray(frequency_hz, dtype=float), np.asarray(time_s, dtype=float)
        passed = amplitude(-loss_db)
        source, load = (
            reflection_at(end, frequency_hz) for end in (settings.source_reflection, settings.load_reflection)
        )
        signal = passed / (1 - passed**2 * source * load) * self.electronics.cable_loss(frequency_hz)
        signal = signal * self.electronics.path(frequency_hz, np.zeros(()), time_s, np.zeros(()))
        for axis in self.axes.values():
            signal = signal * axis.joint_gain(np.zeros(()))
        matched = self.matched(frequency_hz, None)
        return self.electronics.detect(signal / matched) * matched

    def matched(self, frequency_hz: Floats, separation_m: Floats | None) -> Floats:
        """The size of a reading at the nominal separation if the polarizations match, by Friis's formula."""
        cables = self.electronics.cable_loss(frequency_hz)
        if separation_m is None and self.settings.distance_m is None:
            return cables
        gains = realized_amplitude(self._antennas[0]) * realized_amplitude(self._antennas[1])
        return cables * gains * LIGHT_M_S / (4 * np.pi * frequency_hz * self.settings.nominal_separation_m)

    def setting_error_m(self, separation_m: float) -> float:
        """How far off a separation is when it is set by hand."""
        if not self.settings.separation_error_m:
            return 0.0
        random = stream(self.settings.seed, "separation", *self.mountings, f"{separation_m:.6f}")
        return self.settings.separation_error_m * random.standard_normal()

    def _elapsed_s(self, time_s: Floats) -> Floats:
        if self._first_s is None and time_s.size:
            self._first_s = float(time_s.min())
        return time_s - (self._first_s or 0.0)

    def _coupling(
        self,
        rolls_rad: tuple[Floats, Floats],
        frequency_hz: Floats,
        distance_m: Floats,
        elapsed_s: Floats,
        has_loss: bool,
    ) -> Complexes:
        """Against matched antennas that are points, at this separation in free space."""
        settings, wavenumber = self.settings, 2 * np.pi * frequency_hz / LIGHT_M_S
        # A positive roll is clockwise as seen from ahead, which is from y toward x.
        parts = [
            [(turned(field, -roll_rad) * frame, depth_m) for field, depth_m in sources(antenna, frequency_hz)]
            for antenna, roll_rad, frame in zip(self._antennas, rolls_rad, _FRAMES, strict=True)
        ]
        # A beam of gain G spreads as if from a point at the imaginary depth G/4k (a Gaussian beam).
        beams_m = (
            sum(10 ** (one.gain_dbi / 10) for one in self._antennas) / (4 * wavenumber) if has_loss else 0
        )
        coupling = sum(
            _dot(sent, received)
            * (distance_m / (distance_m + sent_depth_m + received_depth_m - 1j * beams_m))
            for (sent, sent_depth_m), (received, received_depth_m) in product(*parts)
        )
        if any(any(one.off_axis_m) for one in self._antennas):
            start_m, end_m = (
                turned(antenna.off_axis_m, -roll_rad) * frame
                for antenna, roll_rad, frame in zip(self._antennas, rolls_rad, _FRAMES, strict=True)
            )
            slant_m = np.hypot(distance_m, np.linalg.norm(end_m + settings.axes_offset_m - start_m, axis=-1))
            coupling = coupling * distance_m / slant_m * np.exp(-1j * wavenumber * (slant_m - distance_m))

        sent, received = (np.asarray(sum(field for field, _ in side)) for side in parts)
        late = np.exp(-2j * np.pi * (frequency_hz * 1e-9) * settings.echo_delay_ns)
        coupling = coupling + late * _dot(received, sent @ self._late.T)
        if (scatter := self.room.matrix(frequency_hz, distance_m, elapsed_s)) is not None:
            for row, column in product(range(2), repeat=2):
                coupling = coupling + received[..., row] * sent[..., column] * scatter[..., row, column]
        if settings.round_trip_db > -np.inf:
            # Each antenna sends back half as a flat plate would, and half in its own polarization.
            back = (sent + received * _dot(received, sent)[..., np.newaxis]) / 2
            again = (back + sent * _dot(sent, back)[..., np.newaxis]) / 2
            strength = amplitude(settings.round_trip_db) * (settings.nominal_separation_m / distance_m) ** 2
            coupling = coupling + _dot(received, again) * (strength * np.exp(-2j * wavenumber * distance_m))
        return np.asarray(coupling)

    def _mismatch(self, frequency_hz: Floats) -> Complexes:
        """The waves that go to and fro between each antenna and its cable divide the signal by this."""
        ends = (self.settings.source_reflection, self.settings.load_reflection)
        at_source, at_load = (
            1 - reflection_at(end, frequency_hz) * reflection_at(antenna.reflection, frequency_hz)
            for end, antenna in zip(ends, self._antennas, strict=True)
        )
        return at_source * at_load


def _dot(one: Complexes, other: Complexes) -> Complexes:
    return one[..., 0] * other[..., 0] + one[..., 1] * other[..., 1]


def _antenna(settings: SimulatorSettings, name: str) -> SimulatedAntenna:
    antennas = settings.all_antennas
    if name not in antennas:
        raise InstrumentError(
            f"The simulated range has no antenna '{name}', only {', '.join(antennas)}. "
            "Give it polar_angle_deg and longitude_deg under [simulator.antennas.NAME]."
        )
    return antennas[name]
