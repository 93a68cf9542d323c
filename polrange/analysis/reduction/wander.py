"""A gain that wanders during the scan, as when a cable warms up. Neighbouring residuals then count as one.

The gain is taken as a random walk. A step s of it, just before reading i, changes ln M by s·(P_i/M − M·P_i*),
where P_i is the sum of exp(2j(φ+χ)) from that reading on, over the number of readings. The steps' variance
comes from how much less alike two residuals are a quarter turn apart than side by side.
"""

from dataclasses import dataclass

import numpy as np

from polrange.analysis.arrays import Complexes, Floats, power_of
from polrange.analysis.reduction.harmonics import CROSS, SIGNAL
from polrange.analysis.reduction.sketch import SketchFit
from polrange.analysis.units import wrapped

# A walk that is missed makes the interval far too narrow. A false one only widens it a little.
_SIGMAS = 2.5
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


def find_wander(fit: SketchFit) -> Wander | None:
    """None if the residuals do not follow one another in time."""
    order = fit.time_order
    if order is None or not all(term in fit.coefficients for term in CROSS):
        return None
    turn = fit.turn[order]
    step_rad = float(np.median(abs(wrapped(np.diff(np.angle(turn))))))
    lag = max(2, round(np.pi / 2 / max(step_rad, 1e-9)))
    if 4 * lag > order.size:
        return None
    pattern = np.outer(turn, fit.coefficients[SIGNAL[0]]) + np.outer(turn.conj(), fit.coefficients[SIGNAL[1]])
    # The gain's error at each reading, times `weight`. Near a null it says nothing.
    gain, weight = (fit.residual[order] * pattern.conj()).sum(axis=1), power_of(pattern).sum(axis=1)
    reach = np.sum(abs(np.cumsum(turn[::-1] ** 2) / order.size) ** 2)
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
    rows = min(fit.model.stop_counts.values())
    left = max(1 - 2 / rows, 0.3)
    variances = (significant * 2 * np.array(falls) / ((lag - 1) * block) * reach / left).tolist()
    return Wander(*variances) if any(variances) else None
