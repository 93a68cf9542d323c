"""What redundant pairs show: scatter beyond their stated uncertainty, and which pair is to blame.

The excess variance τ² is DerSimonian and Kacker's moment estimate, from E[Σ w r²] = Σ w (1 − h)(v + τ²),
with w the weight, r the residual, h the leverage and v the stated variance of each row.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from polrange.analysis.arrays import Floats
from polrange.analysis.frequencies import describe_hz
from polrange.analysis.network.least_squares import LinearFit
from polrange.analysis.network.observations import Observations
from polrange.analysis.units import DB_PER_NEPER

_WIDEN_BELOW = 0.05
_WARN_BELOW = 5e-4
_BLAME_BELOW = 0.02
# A residual worth 0.01° of tilt is finer than anyone levels: it widens the intervals, with no warning.
_NEGLIGIBLE_RAD = np.radians(0.02)
# Leaving out either of two pairs explains the misfit about as well, if χ² differs by less than this.
_SAME_BLAME = 6.0


@dataclass(frozen=True)
class Closure:
    dof: int
    variance: Floats
    """τ², shape (2, frequencies): 0 where the stated uncertainties explain the residuals."""
    warnings: list[str]


def first_variance(observations: Observations) -> Floats:
    """The variances to weight with before τ² is known: all alike, where any is unstated."""
    return np.where(observations.unstated.any(axis=-1, keepdims=True), 1.0, observations.variance)


def find_closure(observations: Observations, fit: LinearFit) -> Closure:
    """`fit` is weighted by `first_variance`."""
    dof = len(observations.edges) - len(observations.names)
    frequencies = observations.frequency_hz.size
    if dof == 0:
        return Closure(0, np.zeros((2, frequencies)), [])
    one, other = observations.ends
    explained = fit.inverse[..., one, one] + fit.inverse[..., other, other] + 2 * fit.inverse[..., one, other]
    free = np.maximum(1 - fit.weight * explained / np.where(observations.is_standard, 4, 1), 0)
    squares = (fit.weight * fit.residual**2).sum(axis=-1)
    expected = (fit.weight * free * observations.variance).sum(axis=-1)
    excess = np.maximum(squares - expected, 0) / (fit.weight * free).sum(axis=-1)

    unstated = observations.unstated.any(axis=-1)
    scale = np.maximum(expected / dof, 1e-24)
    chance = np.where(unstated, 1.0, special.chdtrc(dof, squares / scale))
    # Chance alone fails one frequency in twenty, which is no reason to widen those intervals.
    failures = np.count_nonzero(chance < _WIDEN_BELOW, axis=1, keepdims=True)
    whole_band = special.bdtrc(failures - 1, frequencies, _WIDEN_BELOW) <= _WIDEN_BELOW * 1.001
    widened = unstated | whole_band | (chance < _WIDEN_BELOW / frequencies)

    # How far χ² falls if one row is left out.
    blame = np.where(free > 1e-6, fit.weight * fit.residual**2 / np.maximum(free, 1e-6), 0)
    rest = np.maximum(squares - blame.max(axis=-1), 0) / max(dof - 1, 1)
    rest = np.maximum(rest, np.where(unstated, 1e-10, scale))
    outlier_chance = special.fdtrc(1, max(dof - 1, 1), blame.max(axis=-1) / rest) * len(observations.edges)
    outlier = (outlier_chance < _BLAME_BELOW / frequencies) & (dof > 1)
    misfit = np.where(unstated, outlier, chance < _WARN_BELOW / frequencies)
    misfit &= abs(fit.residual).max(axis=-1) > _NEGLIGIBLE_RAD

    warnings = []
    for part in np.flatnonzero(misfit.any(axis=1)):
        worst = part, np.where(misfit[part], squares[part] / scale[part], -1).argmax()
        rest_is_sound = dof == 1 or special.chdtrc(dof - 1, rest[worst] * (dof - 1) / scale[worst]) > 0.001
        suspects = np.flatnonzero(blame[worst] > max(blame[worst].max() - _SAME_BLAME * rest[worst], 0))
        offsets = abs(fit.residual[worst][suspects] / free[worst][suspects])
        named = [observations.labels[row] for row in suspects] if rest_is_sound or outlier[worst] else []
        size = offsets.max() if named else np.sqrt(excess[worst])
        warnings.append(_misfit_warning(named, int(part), size, observations.frequency_hz[worst[1]]))
    return Closure(dof, np.where(widened, excess, 0), warnings)


def _misfit_warning(suspects: list[str], part: int, size: float, frequency_hz: float) -> str:
    amount = f"{np.degrees(size):.3g} deg in phase" if part else f"{size * DB_PER_NEPER:.3g} dB in amplitude"
    amount += f" at {describe_hz(frequency_hz)}"
    cause = "levelling" if part else "stray signal and the cables"
    if len(suspects) == 1:
        finding = (
            f"{suspects[0]} does not fit the others, by {amount}. Check {cause}, and measure it again or "
            "leave it out."
        )
    elif suspects:
        finding = (
            f"one of these does not fit, by {amount}, and the network cannot tell which: "
            f"{'; '.join(suspects)}. Check {cause}, and repeat one of them."
        )
    else:
        remedy = "Check `level_uncertainty_deg` under [range]." if part else f"Check {cause}."
        finding = (
            f"the pairs scatter by {amount} beyond their uncertainties, and no one pair is to blame. {remedy}"
        )
    return f"{finding[0].upper()}{finding[1:]} All intervals are widened to allow for it."
