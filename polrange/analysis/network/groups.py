"""Solve all that the rows can solve: each connected group of antennas, at each frequency."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from polrange.analysis.arrays import Floats, Indices, Mask, cross_section
from polrange.analysis.network.closure import Closure, Misfit, find_closure
from polrange.analysis.network.graph import Tree, spanning_trees
from polrange.analysis.network.least_squares import fit_linear, unwrap
from polrange.analysis.network.observations import Observations
from polrange.analysis.network.propagation import propagate


@dataclass
class Network:
    """Arrays have shape (parts, frequencies, unknowns) unless noted, with NaN where unsolved.

    With no standard, the angles of one group are known only up to half a turn, the same for all of them.
    """

    columns: dict[str, int]
    """The unknown of each antenna."""
    frequency_hz: Floats
    estimate: Floats
    dof: Floats
    below: Floats
    above: Floats
    """How far the 95 % interval reaches each way."""
    residual: Floats
    """Shape (parts, frequencies, rows)."""
    closure: Closure
    correlation: Floats
    """Between the errors of the unknowns' first parts, shape (frequencies, unknowns, unknowns)."""
    variances: dict[str, Floats] = field(default_factory=dict)
    """The budget, by source. Its sum is the square of the standard uncertainty."""
    unsolved: list[tuple[Tree, Indices]] = field(default_factory=list)
    """Groups with no loop of odd length and no standard, and the frequencies at which they are so."""
    misfits: list[Misfit] = field(default_factory=list)

    @property
    def solved(self) -> Mask:
        """Shape (frequencies, unknowns)."""
        return np.asarray(np.isfinite(self.estimate[0]))

    @cached_property
    def patterns(self) -> Floats:
        """A square root of `correlation`. Each column says how one independent error moves the unknowns."""
        sizes, directions = np.linalg.eigh(self.correlation)
        return np.asarray(directions * np.sqrt(np.maximum(sizes, 0))[:, np.newaxis])

    def closure_for(self, frequencies: Indices, rows: Indices) -> Closure:
        """What this network's spare rows say of some of its rows, for solving those alone."""
        where, own = cross_section(frequencies, rows), self.closure
        return Closure(own.variance[where], own.dof[where[1:]], own.blamed[where[1:]])


def solve_network(observations: Observations, closure: Closure | None = None) -> Network:
    """`closure` comes from a wider network's `closure_for`, and is used in place of these rows' own."""
    by_row = observations.value.shape
    estimate, dof, below, above = np.full((4, *by_row[:2], observations.unknown_count), np.nan)
    network = Network(
        observations.columns,
        observations.frequency_hz,
        estimate,
        dof,
        below,
        above,
        np.full(by_row, np.nan),
        closure or Closure(np.zeros(by_row), np.zeros(by_row[1:]), np.zeros(by_row[1:], bool)),
        np.zeros((by_row[1], observations.unknown_count, observations.unknown_count)),
    )
    for frequencies, rows in _alike(observations):
        for tree in spanning_trees(observations.edges, list(rows)):
            if tree.closing is None:
                network.unsolved.append((tree, frequencies))
            else:
                inside = rows[np.isin(observations.ends[0, rows], list(tree.side))]
                _solve_group(network, observations, frequencies, inside, judge=closure is None)
    return network


def _alike(observations: Observations) -> Iterator[tuple[Indices, Indices]]:
    """Frequencies at which the same rows were measured, and those rows."""
    present = observations.present
    if present.all():
        yield np.arange(present.shape[0]), np.arange(present.shape[1])
        return
    by_pattern: dict[bytes, list[int]] = {}
    for frequency, pattern in enumerate(present):
        by_pattern.setdefault(pattern.tobytes(), []).append(frequency)
    for frequencies in by_pattern.values():
        yield np.array(frequencies), np.flatnonzero(present[frequencies[0]])


def _solve_group(
    network: Network, observations: Observations, frequencies: Indices, rows: Indices, judge: bool
) -> None:
    group = observations.subset(frequencies, rows)
    value, these_rows = unwrap(group), cross_section(frequencies, rows)
    if judge:
        closure, misfits = find_closure(group, value)
        network.misfits += misfits
        network.closure.variance[these_rows] = closure.variance
        network.closure.dof[these_rows[1:]] = closure.dof
        network.closure.blamed[these_rows[1:]] = closure.blamed
    else:
        closure = network.closure_for(frequencies, rows)
    fit = fit_linear(group.design, value, group.variance + closure.variance)
    propagated = propagate(group, fit, closure)

    unknowns = np.unique(observations.ends[:, rows])
    spread = np.sqrt(np.diagonal(fit.inverse[0], axis1=1, axis2=2))
    correlation = fit.inverse[0] / spread[:, np.newaxis] / spread[..., np.newaxis]
    network.correlation[np.ix_(frequencies, unknowns, unknowns)] = correlation
    where = cross_section(frequencies, unknowns)
    network.estimate[where], network.dof[where] = fit.estimate, propagated.dof
    network.below[where], network.above[where] = propagated.below, propagated.above
    network.residual[these_rows] = fit.residual
    for source, variance in propagated.variances.items():
        network.variances.setdefault(source, np.zeros(network.estimate.shape))[where] = variance
