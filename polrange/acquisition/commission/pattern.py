"""The signal as a protractor. Against the angle θ of either axis, two antennas give

    V(θ) = a cos θ + b sin θ

with complex a and b at each frequency. So a small change of voltage, divided by the slope dV/dθ, is a
change of the antenna's true angle, which no encoder has to see. That works best at the null. There the
slope is steepest, and a change of gain has almost no effect.

Angles have shape (places,), in degrees. Voltages have shape (places, frequencies).
"""

from dataclasses import dataclass

import numpy as np

from polrange.analysis.arrays import Complexes, Floats

_SCALES = np.geomspace(0.05, 30, 1600)
# Wow and stray signal bend the pattern of a usable range by up to this share of its rms.
_ORDINARY_MISFIT = 0.03


@dataclass(frozen=True)
class Pattern:
    coefficients: Complexes
    """(a, b), shape (2, frequencies)."""

    @staticmethod
    def fit(angles_deg: Floats, voltages: Complexes) -> "Pattern":
        return Pattern(np.linalg.lstsq(_basis(angles_deg).astype(complex), voltages)[0])

    def voltages(self, angles_deg: Floats | float) -> Complexes:
        return np.asarray(_basis(angles_deg) @ self.coefficients)

    def steepness(self, angles_deg: Floats | float) -> Floats:
        """Σ|dV/dθ|² over the frequencies, with θ in degrees."""
        return np.asarray((abs(self._slopes(angles_deg)) ** 2).sum(axis=-1))

    def turn_deg(self, angles_deg: Floats | float, changes: Complexes) -> Floats:
        """The turn δ that best explains each change of voltage: δ = Σ Re(conj(dV/dθ) δV) / Σ|dV/dθ|²."""
        along = (self._slopes(angles_deg).conj() * changes).real.sum(axis=-1)
        return np.asarray(along / self.steepness(angles_deg))

    def noise_deg(self, angle_deg: float, noise_power: float) -> float:
        """The standard uncertainty of one such turn. Half of the noise's power lies along the slope."""
        return float(np.sqrt(noise_power / 2 / self.steepness(angle_deg)))

    def _slopes(self, angles_deg: Floats | float) -> Complexes:
        return self.voltages(angles_deg + 90) * (np.pi / 180)


def misfit(angles_deg: Floats, voltages: Complexes) -> float:
    """The share of the power that does not follow these angles."""
    return power(voltages - Pattern.fit(angles_deg, voltages).voltages(angles_deg)) / power(voltages)


def possible_scales(angles_deg: Floats, voltages: Complexes, noise_power: float) -> tuple[float, ...]:
    """(least, best, greatest) of the scales k for which V follows cos kθ and sin kθ.

    k is the true turn for each degree that the controller reports. A short arc allows a wide span of k.
    """
    bases = np.linalg.qr(_basis(np.outer(_SCALES, angles_deg - angles_deg[0])))[0]
    # The product V Vᴴ keeps the work the same for a sweep of any length.
    products = (voltages @ voltages.conj().T).real / voltages.size
    misfits = np.trace(products) - (bases * (products @ bases)).sum(axis=(1, 2))
    allowed = 2 * misfits.min() + 4 * noise_power + _ORDINARY_MISFIT**2 * power(voltages)
    possible = _SCALES[misfits <= allowed]
    return float(possible[0]), float(_SCALES[misfits.argmin()]), float(possible[-1])


def power(voltages: Complexes) -> float:
    return max(float(np.mean(abs(voltages) ** 2)), 1e-300)


def median(voltages: Complexes) -> Complexes:
    """Over the first axis. Unlike the mean, it ignores a bad reading."""
    return np.asarray(np.median(voltages.real, axis=0) + 1j * np.median(voltages.imag, axis=0))


def _basis(angles_deg: Floats | float) -> Floats:
    return np.stack([np.cos(np.radians(angles_deg)), np.sin(np.radians(angles_deg))], axis=-1)
