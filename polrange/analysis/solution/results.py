"""What a solve returns."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from polrange.analysis.arrays import Complexes, Floats, Mask
from polrange.analysis.network.propagation import coverage_factor
from polrange.analysis.solution import polarization
from polrange.analysis.solution.gain import Gain
from polrange.analysis.solution.polarization import LINEAR_NEPERS
from polrange.analysis.solution.ports import PortRatio
from polrange.analysis.solution.separations import Extrapolation
from polrange.analysis.units import DB_PER_LOG_POWER, DB_PER_NEPER, wrapped
from polrange.notices import Notice

# A 95 % interval of tilt wider than ±30° says nothing of use.
_WIDEST_LONGITUDE_RAD = np.radians(60)
# These stay the same when the whole measurement is repeated.
_NOT_REPEATABILITY = ("stray", "image", "standard", "extrapolation", "weak_signal")
# At 50 Ω, the antenna factor is 20·log10(f/MHz) − realized gain − this.
_ANTENNA_FACTOR_DB = 29.77


@dataclass(frozen=True)
class Polarization:
    """One antenna's result. Each array runs along `frequency_hz`, with NaN for what is unknown.

    `u_` is a standard uncertainty; bounds and `sense_certain` are at 95 %.
    """

    set: tuple[str, ...] | None
    antenna: str
    frequency_hz: Floats
    # The rest have shape (2, frequencies): for ln|ρ|, then for arg ρ.
    _estimate: Floats
    _variances: dict[str, Floats]
    _dof: Floats
    _below: Floats
    _above: Floats
    _rooted: Mask

    @property
    def axial_ratio_db(self) -> Floats:
        return polarization.axial_ratio_db(self._estimate[0])

    @property
    def axial_ratio_min_db(self) -> Floats:
        return polarization.axial_ratio_db(abs(self._bounds).max(axis=0))

    @property
    def axial_ratio_max_db(self) -> Floats:
        """Infinite where the interval reaches linear."""
        low, high = self._bounds
        return polarization.axial_ratio_db(np.maximum(np.maximum(low, -high), 0))

    @property
    def sense(self) -> NDArray[np.str_]:
        """The best estimate: "right", "left" or "linear". See `sense_certain`."""
        log_magnitude = self._estimate[0]
        return np.where(
            abs(log_magnitude) < LINEAR_NEPERS, "linear", np.where(log_magnitude > 0, "right", "left")
        )

    @property
    def sense_certain(self) -> Mask:
        return np.isfinite(self.axial_ratio_max_db)

    @property
    def polar_angle_deg(self) -> Floats:
        return polarization.polar_angle_deg(self._estimate[0])

    @cached_property
    def longitude_deg(self) -> Floats:
        return np.where(self._rooted & self._has_tilt, np.degrees(wrapped(self._estimate[1])), np.nan)

    @property
    def tilt_deg(self) -> Floats:
        """NaN where undetermined."""
        with np.errstate(invalid="ignore"):
            return polarization.tilt_deg(self.longitude_deg)

    @property
    def u_polar_angle_deg(self) -> Floats:
        return self._combined(self.budget)[0]

    @property
    def u_tilt_deg(self) -> Floats:
        return self._combined(self.budget)[1]

    @property
    def repeatability_polar_angle_deg(self) -> Floats:
        """The standard uncertainty without the errors that a repeat would have again, such as the room's."""
        return self._combined([source for source in self.budget if source not in _NOT_REPEATABILITY])[0]

    @property
    def repeatability_tilt_deg(self) -> Floats:
        return self._combined([source for source in self.budget if source not in _NOT_REPEATABILITY])[1]

    @property
    def dof_polar_angle(self) -> Floats:
        return np.asarray(self._dof[0])

    @property
    def dof_tilt(self) -> Floats:
        return np.asarray(self._dof[1])

    @property
    def tilt_half_width_deg(self) -> Floats:
        """The 95 % interval is the tilt plus or minus this."""
        return np.where(np.isnan(self.longitude_deg), np.nan, np.degrees(self._above[1]) / 2)

    @cached_property
    def budget(self) -> dict[str, tuple[Floats, Floats]]:
        """By source: the standard uncertainties of polar angle and of tilt, in degrees."""
        budget = {source: self._in_degrees(variance) for source, variance in self._variances.items()}
        if "weak_signal" in budget:
            # Where a harmonic is near the noise, the slope at the estimate says little. Go by the interval.
            _, tilt_deg = budget.pop("weak_signal")
            reach_deg = abs(polarization.polar_angle_deg(self._bounds) - self.polar_angle_deg).max(axis=0)
            beyond = (reach_deg / coverage_factor(self._dof[0])) ** 2 - sum(
                one[0] ** 2 for one in budget.values()
            )
            budget["weak_signal"] = (
                np.sqrt(np.maximum(beyond, 0) * (self._variances["weak_signal"][0] > 0)),
                tilt_deg,
            )
        return budget

    @cached_property
    def circular_ratio(self) -> Complexes:
        """E_R / E_L. NaN where the root is not settled, unless the tilt is lost in the noise anyway."""
        ratio = np.exp(self._estimate[0] + 1j * self._estimate[1])
        return np.where(self._rooted | ~self._has_tilt, ratio, complex(np.nan, np.nan))

    @property
    def linear_ratio(self) -> Complexes:
        """Ey / Ex."""
        return polarization.linear_ratio(self.circular_ratio)

    @property
    def diagonal_ratio(self) -> Complexes:
        """(Ey − Ex)/(Ex + Ey)."""
        return polarization.diagonal_ratio(self.circular_ratio)

    def _combined(self, sources: Iterable[str]) -> list[Floats]:
        return list(np.sqrt(sum((np.square(self.budget[one]) for one in sources), 0 * self._below)))

    @cached_property
    def _bounds(self) -> Floats:
        return np.stack([self._estimate[0] - self._below[0], self._estimate[0] + self._above[0]])

    @cached_property
    def _has_tilt(self) -> Mask:
        circular = abs(self._estimate[0]) > -np.log(LINEAR_NEPERS)
        return np.asarray(~(circular | (self._above[1] > _WIDEST_LONGITUDE_RAD)))

    def _in_degrees(self, variance: Floats) -> tuple[Floats, Floats]:
        """d(2γ) = sin 2γ · d ln|ρ| = d ln|ρ| / cosh ln|ρ|, and the tilt is half of arg ρ."""
        magnitude_deg, phase_deg = np.degrees(np.sqrt(variance))
        return magnitude_deg / np.cosh(self._estimate[0]), np.where(
            np.isnan(self.longitude_deg), np.nan, phase_deg / 2
        )


@dataclass(frozen=True)
class Result(Polarization):
    """All that is known of one antenna. Gain and the port ratio are NaN where they were not measured."""

    gain: Gain
    port_ratio: PortRatio

    @property
    def realized_gain_dbi(self) -> Floats:
        return self.gain.realized_dbi

    @property
    def u_realized_gain_db(self) -> Floats:
        return self.gain.u_realized_db

    @property
    def gain_dbi(self) -> Floats:
        """Realized gain / (1 − |Γ|²)."""
        return self.realized_gain_dbi + self.gain.mismatch_loss_db

    @property
    def u_gain_db(self) -> Floats:
        return np.hypot(self.u_realized_gain_db, self.gain.u_mismatch_loss_db)

    @property
    def right_gain_dbic(self) -> Floats:
        """Realized gain · |ρ|² / (1 + |ρ|²)."""
        return np.asarray(self.realized_gain_dbi - DB_PER_LOG_POWER * np.logaddexp(0, -2 * self._estimate[0]))

    @property
    def left_gain_dbic(self) -> Floats:
        return np.asarray(self.realized_gain_dbi - DB_PER_LOG_POWER * np.logaddexp(0, 2 * self._estimate[0]))

    @property
    def antenna_factor_db_per_m(self) -> Floats:
        return np.asarray(
            20 * np.log10(self.frequency_hz / 1e6) - self.realized_gain_dbi - _ANTENNA_FACTOR_DB
        )

    @property
    def port_ratio_db(self) -> Floats:
        return np.asarray(DB_PER_NEPER * np.log(abs(self.port_ratio.ratio)))

    @property
    def port_ratio_deg(self) -> Floats:
        return np.degrees(np.angle(self.port_ratio.ratio))

    @property
    def u_port_ratio_db(self) -> Floats:
        return self.port_ratio.u_db

    @property
    def u_port_ratio_deg(self) -> Floats:
        return self.port_ratio.u_deg

    @property
    def port_ratio_of(self) -> NDArray[np.object_]:
        """Which fields were divided, such as "y of V over x of H"."""
        return np.full(self.frequency_hz.size, self.port_ratio.meaning or None, dtype=object)


@dataclass(frozen=True)
class Residual:
    """One measurement less what the fit of all pairs gives for it."""

    label: str
    frequency_hz: Floats
    residual_db: Floats
    residual_deg: Floats


@dataclass(frozen=True)
class Solution:
    results: list[Result]
    notices: list[Notice]
    residuals: list[Residual]
    closure_dof: int
    """The most pairs to spare in any group, at any frequency."""
    left_out: list[str]
    """What the uncertainties do not cover."""
    extrapolations: list[Extrapolation]
    """Of ln|M| and arg M."""
    gain_extrapolations: list[Extrapolation]
    """Of ln(G_transmit · G_receive · p)."""
    sets_at: Callable[[float], tuple[list[Result], list[Notice]]]
    """Every complete set of three at one of the frequencies, as `all_sets` would give it."""

    @property
    def warnings(self) -> list[str]:
        return [notice.text for notice in self.notices]


@dataclass(frozen=True)
class Comparison:
    """One antenna across the sets that hold it, at one frequency, as in Jones and Hess's tables.

    The nominal value is the mean over the sets, and the total variation the largest less the smallest.
    """

    antenna: str
    values: dict[str, dict[tuple[str, ...], float]]
    """By quantity (axial_ratio_db, tilt_deg, polar_angle_deg, longitude_deg), then by set."""
    nominal: dict[str, float]
    variation: dict[str, float]
    senses: dict[tuple[str, ...], str]
    """With a question mark where undetermined."""
    nominal_sense: str


def compare_sets(results: Sequence[Polarization], antenna: str, frequency_hz: float) -> Comparison:
    found = [
        (one.set, one, int(index))
        for one in results
        if one.antenna == antenna and one.set is not None
        for index in np.flatnonzero(one.frequency_hz == frequency_hz)
    ]
    values = {
        name: {names: float(getattr(one, name)[index]) for names, one, index in found}
        for name in ("axial_ratio_db", "tilt_deg", "polar_angle_deg", "longitude_deg")
    }
    nominal, variation = {}, {}
    for name, by_set in values.items():
        numbers = np.array([value for value in by_set.values() if not np.isnan(value)] or [np.nan])
        if period := {"tilt_deg": 180, "longitude_deg": 360}.get(name):
            numbers = numbers[0] + wrapped(numbers - numbers[0], period)
        nominal[name] = float(numbers.mean())
        variation[name] = float(numbers.max()) - float(numbers.min())
        if name == "axial_ratio_db":
            # The paper averages the axial ratio as a plain ratio.
            nominal[name] = float(DB_PER_NEPER * np.log(np.exp(numbers / DB_PER_NEPER).mean()))
    nominal["tilt_deg"] %= 180
    nominal["longitude_deg"] = float(wrapped(np.array(nominal["longitude_deg"]), 360))

    senses = {
        names: str(one.sense[index]) + "?" * (not one.sense_certain[index]) for names, one, index in found
    }
    above_linear_deg = nominal["polar_angle_deg"] - 90
    sense = "linear" if abs(above_linear_deg) < 1e-4 else "right" if above_linear_deg > 0 else "left"
    agreed = sense in senses.values() and all(one.startswith(sense) for one in senses.values())
    return Comparison(antenna, values, nominal, variation, senses, sense + "?" * (not agreed))
