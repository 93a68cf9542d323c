"""Weighted least squares for ln ρ over one solvable group of antennas, at every frequency at once."""

from dataclasses import dataclass

import numpy as np

from polrange.analysis.arrays import Floats
from polrange.analysis.network.graph import Tree, spanning_trees
from polrange.analysis.network.observations import Observations
from polrange.analysis.units import wrapped

# A wider spread of weights would gain nothing, and cost the normal equations their precision.
_LEAST_WEIGHT = 1e-8
_WELL_UNWRAPPED_RAD = 0.5


@dataclass(frozen=True)
class LinearFit:
    """Arrays have a leading axis of 2 (ln of the magnitude, phase), then frequency."""

    estimate: Floats
    """Shape (2, frequencies, antennas)."""
    residual: Floats
    """Shape (2, frequencies, rows)."""
    weight: Floats
    """Shape (2, frequencies, rows); the largest is 1."""
    inverse: Floats
    """(AᵀWA)⁻¹, shape (2, frequencies, antennas, antennas)."""


def fit_linear(observations: Observations, value: Floats, variance: Floats) -> LinearFit:
    """Minimise Σ (value − A·estimate)² / variance. The phases in `value` are unwrapped."""
    design = observations.design
    rows, antennas = design.shape
    weight = np.ones(value.shape)
    if rows > antennas:
        variance = np.maximum(variance, 1e-30)
        weight = np.maximum(variance.min(axis=-1, keepdims=True) / variance, _LEAST_WEIGHT)
    outer = (design[:, :, np.newaxis] * design[:, np.newaxis, :]).reshape(rows, -1)
    inverse = np.linalg.inv((weight @ outer).reshape(*value.shape[:2], antennas, antennas))
    estimate = (inverse @ ((weight * value) @ design)[..., np.newaxis])[..., 0]
    return LinearFit(estimate, value - estimate @ design.T, weight, inverse)


def unwrap(observations: Observations) -> Floats:
    """The values, with each phase moved by whole turns to lie about one consistent first solution.

    For three antennas that solution is ρ_A = √(M_AB·M_AC / M_BC), ρ_B = M_AB / ρ_A, ρ_C = M_AC / ρ_A:
    one square root, where three separate ones would disagree in sign.
    """
    phase, design = observations.value[1], observations.design
    spread = observations.variance[1].max(axis=0)
    # A standard goes first, so that it also chooses the root.
    preferred = list(
        np.argsort(np.where(observations.is_standard & (spread < 0.1), -1, spread), kind="stable")
    )
    tree = spanning_trees(observations.edges, preferred)[0]
    first = _walk(observations, tree, phase) @ design.T
    misfit = abs(wrapped(phase - first))

    # A wild pair inside the tree would make sound pairs look wild; try the tree without each of its pairs.
    doubtful = np.flatnonzero(misfit.max(axis=1) > _WELL_UNWRAPPED_RAD)
    trust = 1 / (1 + observations.variance[1, doubtful] / _WELL_UNWRAPPED_RAD**2) ** 2
    least = (misfit[doubtful] * trust).sum(axis=1)
    for left_out in [tree.closing, *(branch[0] for branch in tree.branches)] if doubtful.size else []:
        others = spanning_trees(observations.edges, [row for row in preferred if row != left_out])
        if len(others) == 1 and len(others[0].side) == len(tree.side) and others[0].closing is not None:
            other = _walk(observations, others[0], phase[doubtful]) @ design.T
            cost = (abs(wrapped(phase[doubtful] - other)) * trust).sum(axis=1)
            first[doubtful[cost < least]] = other[cost < least]
            least = np.minimum(cost, least)
    return np.stack([observations.value[0], first + wrapped(phase - first)])


def _walk(observations: Observations, tree: Tree, phase: Floats) -> Floats:
    """Each antenna's phase, shape (frequencies, antennas), from the tree's rows alone."""
    assert tree.closing is not None
    from_root = np.zeros((phase.shape[0], len(observations.names)))
    for row, reached, new in tree.branches:
        from_root[:, new] = phase[:, row] - from_root[:, reached]
    side = np.array([tree.side[antenna] for antenna in range(len(observations.names))])
    closing = observations.design[tree.closing]
    root_phase = (phase[:, tree.closing] - from_root @ closing) / (side @ closing)
    return np.asarray(from_root + np.outer(root_phase, side))
