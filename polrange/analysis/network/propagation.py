"""Each unknown's uncertainty from the rows' errors, by the GUM's law of propagation (JCGM 100, 5.2 and G.4).

The estimate is linear in the rows: x = S·value, with S = (AᵀWA)⁻¹AᵀW. Each source of error goes through S by
itself. The interval is made from those results and from nothing else, so the budget always explains it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from polrange.analysis.arrays import Floats, frequency_bands
from polrange.analysis.network.closure import Closure
from polrange.analysis.network.errors import weighted_sum
from polrange.analysis.network.least_squares import LinearFit
from polrange.analysis.network.observations import Observations
from polrange.analysis.units import NORMAL_COVERAGE


@dataclass(frozen=True)
class Propagated:
    """Each array has shape (parts, frequencies, unknowns), with NaN where nothing is known."""

    variances: dict[str, Floats]
    """By source. An error that is not symmetric counts with its larger side."""
    dof: Floats
    below: Floats
    above: Floats
    """How far the 95 % interval reaches each way."""


def propagate(observations: Observations, fit: LinearFit, closure: Closure) -> Propagated:
    shape, design = fit.estimate.shape, observations.design
    sources = [errors.source for errors in observations.errors] + ["closure"] * bool(closure.dof.any())
    variances = {source: np.zeros(shape) for source in sources or ["stated"]}
    below, above, doubt, scatter, unstated = np.zeros((5, *shape))
    all_rows = np.arange(design.shape[0])
    # S is large, so it is formed for a few frequencies at a time.
    for band in frequency_bands(shape[1], design.size):
        at, frequencies = np.s_[:, band], np.arange(band.start, band.stop)
        sensitivity = fit.inverse[at] @ design.T * fit.weight[at][..., np.newaxis, :]
        for errors in observations.subset(frequencies, all_rows).errors:
            down, up, doubt_term = errors.propagate(sensitivity)
            variances[errors.source][at] += np.maximum(down, up)
            below[at] += down
            above[at] += up
            doubt[at] += doubt_term
        if closure.variance.any():
            variances["closure"][at] += (extra := weighted_sum(sensitivity**2, closure.variance[at]))
            below[at] += extra
            above[at] += extra
            scatter[at] = weighted_sum(sensitivity**2, closure.variance[at] * ~closure.blamed[band])
        if observations.unstated.any():
            unstated[at] = weighted_sum(sensitivity**2, observations.unstated[at].astype(float))

    # Welch–Satterthwaite. Once the closure sets the scale, the whole variance rests on its few residuals.
    total, spare = np.minimum(below, above), closure.dof.min(axis=-1, keepdims=True)
    dof = np.divide(total**2, doubt, out=np.full(shape, np.inf), where=doubt > 1e-9 * total**2)
    dof = np.where(scatter > 0, np.minimum(dof, spare), dof)
    known = np.where((unstated > 1e-12) & (spare == 0), np.nan, 1.0)
    factor = coverage_factor(dof) * known
    return Propagated(
        {source: variance * known for source, variance in variances.items()},
        dof * known,
        factor * np.sqrt(below),
        factor * np.sqrt(above),
    )


def coverage_factor(dof: Floats) -> Floats:
    """Student's t for 95 %. Degrees of freedom are rounded down, as the GUM advises."""
    whole, places = np.unique(np.floor(np.clip(dof, 1, 1e4) + 1e-6), return_inverse=True)
    return np.where(whole >= 1e4, NORMAL_COVERAGE, special.stdtrit(whole, 0.975))[places].reshape(dof.shape)
