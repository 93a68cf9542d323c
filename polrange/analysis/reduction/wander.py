"""A gain that wanders during the scan, as when a cable warms up. Neighbouring residuals then count as one.

The gain is taken as a random walk. A step s of it, just before reading i, changes ln M by s·(P_i/M − M·P_i*),
where P_i is the sum of exp(2j(φ+χ)) from that reading on, over the number of readings. The steps' variance
comes from how much less alike two residuals are a quarter turn apart than side by side.

With up to four rows the fit takes up most of the walk. Then the variance also comes from the profile of the
scan axis, in which a walk of phase unbalances the two harmonics.
"""

from dataclasses import dataclass

import numpy as np

from polrange.analysis.arrays import Complexes, Floats, Indices, power_of
from polrange.analysis.reduction.harmonics import CROSS, TIME
from polrange.analysis.reduction.profile import Profile, free_of
from polrange.analysis.reduction.sketch import SketchFit
from polrange.analysis.units import wrapped

# A walk that is missed makes the interval far too narrow. A false one only widens it a little.
_SIGMAS, _DRIFT_SIGMAS = 2.5, 2.0
_USELESS_DRIFT = 0.01
# By the number of rows. In the simulator, this much more of a known walk reaches M than a profile shows.
_BEYOND_PROFILE = {2: 2.5, 3: 2.5, 4: 1.0}
WANDER_DOF = 4.0
"""One scan shows the size of a walk only roughly."""


@dataclass(frozen=True)
class Wander:
    amplitude: float
    phase: float
    """Each is the variance of one step of the walk, times Σ|P_i|²."""

    def variance(self, signal: Complexes) -> Floats:
        """Of ln|M| and of arg M, shape (2, frequencies). `signal` is (c₊, c₋)."""
        ratio = abs(signal[1] / signal[0])
        along, across = (1 / ratio - ratio) ** 2 / 2, (1 / ratio + ratio) ** 2 / 2
        return np.stack(
            [self.amplitude * along + self.phase * across, self.amplitude * across + self.phase * along]
        )


def find_wander(fit: SketchFit, scan_profile: Profile | None) -> Wander | None:
    """None if the readings show no walk."""
    order, rows = fit.time_order, fit.model.row_count
    if order is None or not all(term in fit.coefficients for term in CROSS):
        return None
    amplitude, phase = _steps_from_residuals(fit, order, rows)
    if scan_profile and rows in _BEYOND_PROFILE:
        phase = max(phase, _steps_from_imbalance(scan_profile, order) * _BEYOND_PROFILE[rows])
    reach = float(np.sum(abs(np.cumsum(fit.turn[order[::-1]] ** 2) / order.size) ** 2))
    return Wander(amplitude * reach, phase * reach) if amplitude or phase else None


def _steps_from_residuals(fit: SketchFit, order: Indices, rows: int) -> list[float]:
    """The variance of one step, of amplitude and of phase."""
    turn = fit.turn[order]
    step_rad = float(np.median(abs(wrapped(np.diff(np.angle(turn))))))
    lag = max(2, round(np.pi / 2 / max(step_rad, 1e-9)))
    if 4 * lag > order.size:
        return [0.0, 0.0]
    # The gain's error at each reading, times `weight`. Near a null it says nothing.
    gain = (fit.residual * fit.pattern.conj()).sum(axis=1)[order]
    weight = power_of(fit.pattern).sum(axis=1)[order]
    # Sums over a few neighbours hold less noise.
    block = max(1, lag // 4)
    starts = np.arange(0, order.size, block)
    gain, weight, lag = np.add.reduceat(gain, starts), np.add.reduceat(weight, starts), lag // block
    falls, chances = [], []
    for part in (gain.real, gain.imag):
        near, far = (part[gap:] * part[:-gap] / (weight[gap:] @ weight[:-gap] + 1e-300) for gap in (1, lag))
        falls.append(near.sum() - far.sum())
        chances.append(np.sqrt(near @ near + far @ far))
    # Noise is the same in both parts, and a walk raises its own part's estimate of chance. Use the lower.
    significant = np.array(falls) > np.maximum(_SIGMAS * min(chances), 0.4 * np.array(chances))
    # The fit has taken up a part of the walk: about as much as two rows of the scan hold.
    left = max(1 - 2 / rows, 0.3)
    return list(map(float, significant * 2 * np.array(falls) / ((lag - 1) * block) / left))


def _steps_from_imbalance(profile: Profile, order: Indices) -> float:
    """The variance of one step of phase, by maximum likelihood. It is 0 if noise explains the profile."""
    free = _free_of_imbalance(profile, profile.ignored)
    moved = (profile.response(1j * profile.fit.pattern).real / profile.counts[profile.stop])[order[::-1]]
    # A step moves every later reading.
    steps = np.cumsum(free[:, profile.stop[order[::-1]]] * moved, axis=1)
    gains, directions = np.linalg.eigh(steps @ steps.T)
    if not gains.size or gains[-1] <= 0:
        return 0.0
    powers = (directions.T @ free @ profile.values[:, 0]) ** 2
    tried = np.geomspace(1, 1e9, 200) / gains[-1]
    variances = 1 + np.outer(tried, np.maximum(gains, 0))
    rise = (powers - powers / variances - np.log(variances)).sum(axis=1)
    return float(tried[rise.argmax()]) if rise.max() > _SIGMAS**2 else 0.0


def steady_drift_power(profile: Profile) -> float:
    """The mean |change of gain|² of a drift that stands out. With few rows the fit can miss it."""
    time = profile.fit.model.envelopes.get(TIME)
    # With more rows a drift hardly shows in the profile, and the estimate would be mere noise.
    if time is None or profile.fit.model.row_count not in _BEYOND_PROFILE:
        return 0.0
    moved = profile.response(profile.fit.pattern) * time
    # Phase shows in the imbalance, and amplitude in the roll.
    shapes = profile.by_stop((1j * moved).real, moved.imag)
    frees = [
        _free_of_imbalance(profile, profile.steady),
        free_of(np.hstack([profile.steady, profile.waves(1), profile.waves(4)]), profile.noise[:, 1]),
    ]
    power = 0.0
    for free, shape, values in zip(frees, shapes.T, profile.values_with_drift.T, strict=True):
        seen = free @ shape
        match, size = seen @ free @ values, seen @ seen
        if match**2 > _DRIFT_SIGMAS**2 * size > _USELESS_DRIFT**-2:
            power += float(match / size) ** 2
    return power


def _free_of_imbalance(profile: Profile, ignored: Floats) -> Floats:
    # An echo between the antennas comes four times a turn.
    leakage = profile.leakage.real / np.maximum(abs(profile.leakage).max(), 1e-300)
    return free_of(np.hstack([ignored, profile.waves(4), leakage]), profile.noise[:, 0])
