"""Coupling between two rolled antennas, from Cartesian field vectors and rotation matrices.

Nothing here uses a circular basis or a polarization ratio, so it shares no formula with the analysis.
The range frame is the transmit antenna's at zero roll; the receive antenna faces it, turned about x.
"""

import zlib

import numpy as np
from numpy.typing import ArrayLike, NDArray

from polrange_drivers.protocols import InstrumentError
from polrange_drivers.simulator.settings import SimulatorSettings

_FACING = np.diag([1.0, -1.0])
_QUARTER_TURN = np.array([[0.0, -1.0], [1.0, 0.0]])
_WOW_ORDERS = np.array([-3, -2, -1, 1, 2, 3])


def _turned(field: NDArray[np.complex128], angle_rad: NDArray[np.float64]) -> NDArray[np.complex128]:
    """The field (x, y) turned from x toward y; shape angle_rad.shape + (2,)."""
    angle_rad = angle_rad[..., np.newaxis]
    return np.asarray(np.cos(angle_rad) * field + np.sin(angle_rad) * (_QUARTER_TURN @ field))


def _gaussian(random: np.random.Generator, shape: tuple[int, ...]) -> NDArray[np.complex128]:
    """Complex, of unit rms."""
    return np.asarray((random.standard_normal(shape) + 1j * random.standard_normal(shape)) / np.sqrt(2))


def _amplitude(level_db: float) -> float:
    return float(10 ** (level_db / 20))


class MountedPair:
    """Two antennas on the range, with the faults that the settings ask for.

    `mountings` names each antenna's mounting: equal names share one level error. Another mounting
    or another `run_name` draws other noise.
    """

    def __init__(
        self,
        settings: SimulatorSettings,
        transmit: str,
        receive: str,
        mountings: tuple[str, str] | None = None,
        run_name: str = "",
    ) -> None:
        self._settings = settings
        self._fields = [self._field(transmit), self._field(receive)]
        self.level_errors_deg = [
            settings.level_error_deg * self._random("level", side, mounting).standard_normal()
            for side, mounting in zip(("phi", "chi"), mountings or (transmit, receive), strict=True)
        ]
        joints = self._random("joints")
        self.wow = settings.wow / abs(_WOW_ORDERS) * _gaussian(joints, (2, _WOW_ORDERS.size))
        self._leakage = _amplitude(settings.leakage_db) * np.exp(2j * np.pi * joints.random())
        self._random_noise = self._random("noise", transmit, receive, *(mountings or ()), *run_name.split())

        # One reflection is a mirror, which reverses the hand; two are a rotation, which keeps it.
        walls = self._random("walls", transmit, receive)
        along, across = _amplitude(settings.bounce_db) / np.sqrt(2) * _gaussian(walls, (2,))
        self.bounce = np.array([[along, across], [across, -along]])
        first, second = _amplitude(settings.echo_db) * np.exp(2j * np.pi * walls.random(2))
        self._late = self.bounce + (first + second) / 2 * np.eye(2) + (first - second) / 2j * _QUARTER_TURN

    def voltage(
        self, phi_deg: ArrayLike, chi_deg: ArrayLike, frequency_hz: ArrayLike, time_s: ArrayLike = 0.0
    ) -> NDArray[np.complex128]:
        """What the receiver shows at these roll angles; the arguments broadcast. Matched coupling is 1."""
        settings = self._settings
        fields, wow = [], []
        for side, roll_deg in enumerate((phi_deg, chi_deg)):
            sign = -1 if settings.reversed_axis in (("phi", "chi")[side], "both") else 1
            roll_rad = np.radians(sign * np.asarray(roll_deg, dtype=float) + self.level_errors_deg[side])
            # Clockwise as seen from ahead is from y toward x.
            fields.append(_turned(self._fields[side], -roll_rad))
            wow.append(1 + np.exp(1j * roll_rad[..., np.newaxis] * _WOW_ORDERS) @ self.wow[side])
        sent, received = fields[0], fields[1] @ _FACING
        cycles_per_ns = np.asarray(frequency_hz, dtype=float) * 1e-9
        late = np.exp(-2j * np.pi * cycles_per_ns * settings.echo_delay_ns)
        coupling = (received * sent).sum(-1) + late * (received * (sent @ self._late.T)).sum(-1)
        drift_cycles = settings.drift_deg_per_hour / 360 * np.asarray(time_s, dtype=float) / 3600
        path = np.exp(2j * np.pi * (drift_cycles - cycles_per_ns * settings.path_delay_ns))
        voltage = coupling * wow[0] * wow[1] * path + self._leakage
        voltage = voltage * (1 - (1 - _amplitude(-settings.compression_db)) * abs(voltage) ** 2)
        voltage = voltage + self.noise(voltage.shape)
        return np.asarray(voltage.conj() if settings.conjugate_phase else voltage)

    def noise(self, shape: tuple[int, ...]) -> NDArray[np.complex128]:
        return _amplitude(self._settings.noise_db) * _gaussian(self._random_noise, shape)

    def _field(self, name: str) -> NDArray[np.complex128]:
        antennas = self._settings.all_antennas
        if name not in antennas:
            raise InstrumentError(
                f"The simulated range has no antenna '{name}', only {', '.join(antennas)}. "
                "Give it polar_angle_deg and longitude_deg under [simulator.antennas.NAME]."
            )
        ellipticity_rad = np.radians(90 - antennas[name].polar_angle_deg) / 2
        level_ellipse = np.array([np.cos(ellipticity_rad), 1j * np.sin(ellipticity_rad)])
        return _turned(level_ellipse, np.radians(np.asarray(antennas[name].longitude_deg / 2)))

    def _random(self, *purpose: str) -> np.random.Generator:
        return np.random.default_rng([self._settings.seed, *(zlib.crc32(word.encode()) for word in purpose)])
