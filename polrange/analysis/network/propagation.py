"""Each antenna's uncertainty from its pairs', by the GUM's law of propagation (JCGM 100, 5.2 and G.4).

The estimate is linear in the rows: ln ρ = S·value, with S = (AᵀWA)⁻¹AᵀW.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from polrange.analysis.arrays import Floats, batches
from polrange.analysis.network.least_squares import LinearFit
from polrange.analysis.network.observations import Observations

SOURCES = ("noise", "periodic", "roll", "gate", "stated", "level", "closure", "standard")
NORMAL_COVERAGE = 1.959964
# A row whose 95 % interval is this share of its weaker harmonic is no longer linear in ln M.
_NONLINEAR = 0.2
_UNBOUNDED = 1e3
_BAND_VALUES = 250_000


@dataclass(frozen=True)
class Propagated:
    """Shape (2, frequencies, antennas): for ln|ρ|, then for arg ρ. NaN where unknown."""

    variances: dict[str, Floats]
    dof: Floats
    below: Floats
    above: Floats
    """How far the 95 % interval reaches each way."""


def propagate(observations: Observations, fit: LinearFit, excess: Floats, closure_dof: Floats) -> Propagated:
    """`excess` is the closure's τ², shape (2, frequencies), and `closure_dof` has shape (frequencies,)."""
    # S is large, so it is formed for a few frequencies at a time.
    rows = np.arange(len(observations.edges))
    parts = [
        _propagate_band(
            observations.subset(np.arange(band.start, band.stop), rows),
            fit.inverse[:, band],
            fit.weight[:, band],
            excess[:, band],
            closure_dof[band],
        )
        for band in batches(closure_dof.size, max(1, _BAND_VALUES // observations.design.size))
    ]
    variances = {
        name: np.concatenate([part.variances.get(name, 0 * part.below) for part in parts], axis=1)
        for name in SOURCES
        if any(name in part.variances for part in parts)
    }
    others = ([getattr(part, name) for part in parts] for name in ("dof", "below", "above"))
    return Propagated(variances, *(np.concatenate(pieces, axis=1) for pieces in others))


def _propagate_band(
    observations: Observations, inverse: Floats, weight: Floats, excess: Floats, closure_dof: Floats
) -> Propagated:
    sensitivity = inverse @ observations.design.T
    sensitivity *= weight[..., np.newaxis, :]
    squared = sensitivity**2

    def through(variance: Floats) -> Floats:
        return np.asarray((squared @ variance[..., np.newaxis])[..., 0])

    variances = {name: through(one) for name, one in observations.variances.items() if name != "standard"}
    if observations.own_level_variance.any() or observations.level_rad.size:
        level = squared[1] @ observations.own_level_variance
        level += ((sensitivity[1] @ observations.level_rad) ** 2).sum(axis=-1)
        variances["level"] = np.stack([np.zeros(level.shape), level])
    if closure_dof.any():
        variances["closure"] = squared.sum(axis=-1) * excess[..., np.newaxis]
    if "standard" in observations.variances:
        # Standards calibrated together share errors of unknown sign, so they add in the worst way.
        known = np.sqrt(observations.variances["standard"])
        variances["standard"] = (abs(sensitivity) @ known[..., np.newaxis])[..., 0] ** 2
    total = sum(variances.values(), np.zeros(sensitivity.shape[:3]))

    # Welch–Satterthwaite. Once the closure sets the scale, the whole variance rests on its few residuals.
    estimated = observations.variances.get("noise", 0) + observations.variances.get("standard", 0)
    spread = np.zeros(total.shape)
    if np.isfinite(observations.dof).any():
        spread = (squared**2 @ (estimated**2 / observations.dof)[..., np.newaxis])[..., 0]
    dof = np.divide(total**2, spread, out=np.full(total.shape, np.inf), where=spread > 1e-9 * total**2)
    dof = np.where(excess[..., np.newaxis] > 0, np.minimum(dof, closure_dof[:, np.newaxis]), dof)

    if observations.unstated.any() and not closure_dof.all():
        unknown = (through(observations.unstated.astype(float)) > 1e-12) & (closure_dof == 0)[:, np.newaxis]
        total, dof = np.where(unknown, np.nan, total), np.where(unknown, np.nan, dof)
        variances = {name: np.where(unknown, np.nan, one) for name, one in variances.items()} or {
            "stated": total
        }
    below, above = coverage_factor(dof) * np.sqrt(total + _stretch(observations, sensitivity))
    return Propagated(variances, dof, below, above)


def coverage_factor(dof: Floats) -> Floats:
    """Student's t for 95 %. Degrees of freedom are rounded down, as the GUM advises."""
    whole, places = np.unique(np.floor(np.clip(dof, 1, 1e4) + 1e-6), return_inverse=True)
    return np.where(whole >= 1e4, NORMAL_COVERAGE, special.stdtrit(whole, 0.975))[places].reshape(dof.shape)


def _stretch(observations: Observations, sensitivity: Floats) -> Floats:
    """What to add to the variance below and above, where a harmonic sinks toward the noise.

    Such a harmonic c lies within |c|(1 ± x). So ln|c| reaches ln(1 + x) up but −ln(1 − x) down, without
    end once x reaches 1, and arg c reaches asin x. The linear law takes all three to be x.
    """
    variance = observations.variance[0]
    reach = NORMAL_COVERAGE * np.sqrt(variance)
    rows = np.flatnonzero((reach > _NONLINEAR).any(axis=0))
    if not rows.size:
        return np.zeros((2, 1, 1, 1))
    variance, log_magnitude = variance[:, rows], observations.value[0][:, rows]
    applies, reach = reach[:, rows] > _NONLINEAR, np.maximum(reach[:, rows], _NONLINEAR)
    bounded = np.minimum(reach, 0.999)

    def added(true_reach: Floats) -> Floats:
        return np.where(applies, (true_reach / NORMAL_COVERAGE) ** 2 - variance, 0)[..., np.newaxis]

    grown = added(np.log1p(reach))
    shrunk = added(np.where(reach < 0.999, -np.log1p(-bounded), _UNBOUNDED + reach))
    turned = added(np.where(reach < 0.999, np.arcsin(bounded), _UNBOUNDED + reach))
    # c₋ is the weak one where |M| is small, c₊ where it is large, and near 1 both are.
    down = np.where(log_magnitude[..., np.newaxis] < 1.5, shrunk, grown)
    up = np.where(log_magnitude[..., np.newaxis] > -1.5, shrunk, grown)
    rising, falling = (
        np.maximum(sensitivity[0][..., rows], 0) ** 2,
        np.minimum(sensitivity[0][..., rows], 0) ** 2,
    )
    phase = sensitivity[1][..., rows] ** 2 @ turned
    return np.array([[rising @ down + falling @ up, phase], [rising @ up + falling @ down, phase]])[..., 0]
