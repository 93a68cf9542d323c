"""Weighted least squares over one solvable group of antennas, at every frequency at once."""

from dataclasses import dataclass

import numpy as np

from polrange.analysis.arrays import Floats
from polrange.analysis.network.errors import weighted_sum
from polrange.analysis.network.graph import Tree, spanning_trees
from polrange.analysis.network.observations import Observations
from polrange.analysis.units import wrapped

# A wider spread of weights would gain nothing, and the normal equations would lose their precision.
_LEAST_WEIGHT = 1e-8
_WELL_UNWRAPPED_RAD = 0.5


@dataclass(frozen=True)
class LinearFit:
    estimate: Floats
    """Shape (parts, frequencies, unknowns)."""
    residual: Floats
    """Shape (parts, frequencies, rows)."""
    weight: Floats
    """Shape (parts, frequencies, rows). The largest is 1."""
    inverse: Floats
    """(AᵀWA)⁻¹, shape (parts, frequencies, unknowns, unknowns)."""


def fit_linear(design: Floats, value: Floats, variance: Floats) -> LinearFit:
    """Minimise Σ (value − A·x)² / variance, by x = (AᵀWA)⁻¹AᵀW·value. Angles must be unwrapped."""
    rows, unknowns = design.shape
    if rows == unknowns:
        # With no row to spare the weights change nothing, and one inverse serves all frequencies.
        weight = np.ones(value.shape)
        inverse = np.broadcast_to(np.linalg.inv(design.T @ design), (*value.shape[:2], rows, rows))
    else:
        variance = np.maximum(variance, 1e-30)
        weight = np.maximum(variance.min(axis=-1, keepdims=True) / variance, _LEAST_WEIGHT)
        inverse = np.linalg.inv((weight @ row_products(design)).reshape(*value.shape[:2], unknowns, unknowns))
    estimate = weighted_sum(inverse, (weight * value) @ design)
    return LinearFit(estimate, value - estimate @ design.T, weight, inverse)


def row_products(design: Floats) -> Floats:
    """aᵀa for each row a of A, flattened to shape (rows, unknowns²)."""
    return (design[:, :, np.newaxis] * design[:, np.newaxis, :]).reshape(len(design), -1)


def unwrap(observations: Observations) -> Floats:
    """The values, with each angle moved by whole turns to lie near one consistent first solution.

    For three antennas that solution is x_A = (m_AB + m_AC − m_BC)/2, x_B = m_AB − x_A, x_C = m_AC − x_A.
    It halves an angle only once. Three separate halves could disagree by half a turn.
    """
    if not observations.last_is_angle:
        return observations.value
    phase, variance, design = observations.value[-1], observations.variance[-1], observations.design
    spread = variance.max(axis=0)
    # A standard goes first, so that it also decides that half turn.
    preferred = list(
        np.argsort(np.where(observations.is_standard & (spread < 0.1), -1, spread), kind="stable")
    )
    tree = spanning_trees(observations.edges, preferred)[0]
    first = _walk(observations, tree, phase) @ design.T
    misfit = abs(wrapped(phase - first))

    # A wild pair inside the tree would make good pairs look wild. So try the tree without each of its pairs.
    doubtful = np.flatnonzero(misfit.max(axis=1) > _WELL_UNWRAPPED_RAD)
    trust = 1 / (1 + variance[doubtful] / _WELL_UNWRAPPED_RAD**2) ** 2
    least = (misfit[doubtful] * trust).sum(axis=1)
    for left_out in [tree.closing, *(branch[0] for branch in tree.branches)] if doubtful.size else []:
        others = spanning_trees(observations.edges, [row for row in preferred if row != left_out])
        if len(others) == 1 and len(others[0].side) == len(tree.side) and others[0].closing is not None:
            other = _walk(observations, others[0], phase[doubtful]) @ design.T
            cost = (abs(wrapped(phase[doubtful] - other)) * trust).sum(axis=1)
            first[doubtful[cost < least]] = other[cost < least]
            least = np.minimum(cost, least)
    return np.stack([*observations.value[:-1], first + wrapped(phase - first)])


def _walk(observations: Observations, tree: Tree, phase: Floats) -> Floats:
    """Each unknown angle, shape (frequencies, unknowns), from the tree's rows alone."""
    assert tree.closing is not None
    from_root = np.zeros((phase.shape[0], observations.unknown_count))
    for row, reached, new in tree.branches:
        from_root[:, new] = phase[:, row] - from_root[:, reached]
    side = np.array([tree.side[unknown] for unknown in range(observations.unknown_count)])
    closing = observations.design[tree.closing]
    root_phase = (phase[:, tree.closing] - from_root @ closing) / (side @ closing)
    return np.asarray(from_root + np.outer(root_phase, side))
