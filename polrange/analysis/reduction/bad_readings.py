"""Readings that do not belong to the scan: glitches, zeros, stale sweeps, somebody walking through.

Step 1 fits the plain pattern so that wild readings cannot pull it, and sets aside those far from it.
Step 2 fits all of the range's periodic errors to the rest, and judges every reading by what the others
predict for it. Step 2 is repeated until no verdict changes.

The limit is in volts and not in decibels, so a deep null is no outlier. It follows the largest tenth of the
residuals, so neither is angle jitter, which is large only where the pattern is steep.
"""

from dataclasses import replace

import numpy as np

from polrange.analysis.arrays import Complexes, Mask, batches, power_of
from polrange.analysis.reduction.harmonics import CROSS, LEAKAGE, SIGNAL, assumed_power
from polrange.analysis.reduction.model import Model

_FEWEST_POINTS, _PATTERN_POINTS = 16, 1000
# Against the pattern's peak. A smaller error does little harm, and counts as noise.
_LEAST_ERROR = 0.01
# Limits of |residual|². The second is 6σ of receiver noise, and 4.8σ of angle jitter at its worst.
_TIMES_MEDIAN, _TIMES_LARGEST_TENTH = 25.0, 16.0
_USUAL_NOISE = 1e-6
# If more than this share seems bad, the scan as a whole is at fault. Its uncertainty then shows that.
_MOST_BAD = 1 / 3


def find_bad_readings(model: Model, values: Complexes) -> Mask:
    """`values` are a Sketcher's, shape (points, columns). Returns shape (points,)."""
    zero = np.asarray(~values.any(axis=1))
    if np.count_nonzero(~zero) < _FEWEST_POINTS:
        return np.zeros(len(values), bool)
    bad = zero | _far_from_the_pattern(model, values, zero)
    for _ in range(8):
        before, bad = bad, _far_from_the_others(model, values, bad | zero)
        if np.array_equal(before, bad):
            break
    # Where one zero is false, those beside a null are false too.
    bad |= zero & (bad & zero).any()
    return bad if np.mean(bad & ~zero) <= _MOST_BAD else bad & zero


def _far_from_the_pattern(model: Model, values: Complexes, zero: Mask) -> Mask:
    """Reweighting by 1/|residual| minimises Σ|residual|, which wild readings hardly move."""
    design = replace(model, terms=(*SIGNAL, *CROSS, LEAKAGE)).design(slice(None))
    # A part of a long scan fixes five terms well enough. A fixed stride could fall in step with the rows.
    chosen = np.random.default_rng(0).permutation(np.flatnonzero(~zero))[:_PATTERN_POINTS]
    some_design, some_values, weight = design[chosen], values[chosen], np.ones(chosen.size)
    for _ in range(5):
        weighted = some_design.conj().T * weight
        gram = weighted @ some_design + 1e-9 * weight.sum() * np.eye(design.shape[1])
        coefficients = np.linalg.solve(gram, weighted @ some_values)
        power = power_of(some_values - some_design @ coefficients)
        limit = np.maximum(_TIMES_MEDIAN * np.median(power, axis=0), _LEAST_ERROR**2)
        weight = 1 / np.sqrt(np.maximum((power / limit).max(axis=1), 1 / _TIMES_MEDIAN))
    return np.asarray((power_of(values - design @ coefficients) > limit).any(axis=1))


def _far_from_the_others(model: Model, values: Complexes, bad: Mask) -> Mask:
    """A reading of leverage h has a residual of variance 1 − h inside the fit, and 1 + h outside it."""
    if np.count_nonzero(~bad) < _FEWEST_POINTS // 2:
        return np.zeros(len(values), bool)
    gram = model.gram - model.gram_over(np.flatnonzero(bad))
    penalty = [_USUAL_NOISE / (1 if term.envelope else min(assumed_power(term), 1)) for term in model.terms]
    inverse = np.linalg.inv(gram + np.diag(penalty))
    power = power_of(values - model.evaluate(inverse @ model.project(values * ~bad[:, np.newaxis])))
    free_share = max(1 - np.sum(inverse * gram.T).real / np.count_nonzero(~bad), 0.01)
    usual = np.quantile(power[~bad], 0.9, axis=0) / free_share
    excess = (power / np.maximum(_TIMES_LARGEST_TENTH * usual, _LEAST_ERROR**2)).max(axis=1)

    verdict, suspects = np.zeros(len(values), bool), np.flatnonzero(excess > free_share / 4)
    for part in batches(suspects.size, 4096):
        points = suspects[part]
        design = model.design(points)
        leverage = ((design @ inverse) * design.conj()).sum(axis=1).real
        # Far from the other points the prediction is poor. A miss of a tenth of the peak is still too much.
        allowed = np.where(bad[points], np.minimum(1 + leverage, 100), np.maximum(1 - leverage, 0.05))
        verdict[points] = excess[points] > allowed
    return verdict
