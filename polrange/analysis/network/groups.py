"""Solve whatever a collection of rows can solve, group by group and frequency by frequency."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from polrange.analysis.arrays import Floats, Indices, Mask, cross_section
from polrange.analysis.network.closure import find_closure, first_variance
from polrange.analysis.network.graph import Tree, spanning_trees
from polrange.analysis.network.least_squares import fit_linear, unwrap
from polrange.analysis.network.observations import Observations
from polrange.analysis.network.propagation import propagate


@dataclass
class Network:
    """Shape (2, frequencies, antennas) unless noted: ln|ρ|, then arg ρ up to its root. NaN where unsolved."""

    names: list[str]
    frequency_hz: Floats
    estimate: Floats
    dof: Floats
    below: Floats
    above: Floats
    excess: Floats
    """The closure's τ² in each antenna's group."""
    closure_dof: Floats
    """Shape (frequencies, antennas)."""
    residual: Floats
    """Shape (2, frequencies, rows)."""
    variances: dict[str, Floats] = field(default_factory=dict)
    unsolved: list[tuple[Tree, Indices]] = field(default_factory=list)
    """Groups with no odd cycle and no standard, and the frequencies at which they are so."""
    warnings: list[str] = field(default_factory=list)

    @property
    def solved(self) -> Mask:
        return np.asarray(np.isfinite(self.estimate[0]))


def solve_network(observations: Observations, closure: tuple[Floats, Floats] | None = None) -> Network:
    """`closure` is a wider network's τ² and degrees of freedom, to use in place of these rows' own."""
    shape = (2, observations.frequency_hz.size, len(observations.names))
    estimate, dof, below, above, excess = np.full((5, *shape), np.nan)
    network = Network(
        observations.names,
        observations.frequency_hz,
        estimate,
        dof,
        below,
        above,
        excess,
        np.zeros(shape[1:]),
        np.full(observations.value.shape, np.nan),
    )
    for frequencies, rows in _alike(observations):
        for tree in spanning_trees(observations.edges, list(rows)):
            if tree.closing is None:
                network.unsolved.append((tree, frequencies))
                continue
            inside = rows[np.isin(observations.ends[0, rows], list(tree.side))]
            given = closure and (closure[0][:, frequencies], closure[1][frequencies])
            _solve_group(network, observations, frequencies, inside, given)
    return network


def _alike(observations: Observations) -> Iterator[tuple[Indices, Indices]]:
    """Frequencies at which the same rows were measured, and those rows."""
    present = np.isfinite(observations.value[0])
    by_pattern: dict[bytes, list[int]] = {}
    for frequency, pattern in enumerate(present):
        by_pattern.setdefault(pattern.tobytes(), []).append(frequency)
    for frequencies in by_pattern.values():
        yield np.array(frequencies), np.flatnonzero(present[frequencies[0]])


def _solve_group(
    network: Network,
    observations: Observations,
    frequencies: Indices,
    rows: Indices,
    closure: tuple[Floats, Floats] | None,
) -> None:
    group = observations.subset(frequencies, rows)
    value = unwrap(group)
    fit = fit_linear(group, value, first_variance(group))
    if closure is None:
        own = find_closure(group, fit)
        network.warnings += own.warnings
        closure = own.variance, np.full(frequencies.size, float(own.dof))
    excess, closure_dof = closure
    if excess.any() and group.variance.any():
        fit = fit_linear(group, value, group.variance + excess[..., np.newaxis])
    propagated = propagate(group, fit, excess, closure_dof)

    antennas = np.unique(observations.ends[:, rows])
    where = cross_section(frequencies, antennas)
    network.estimate[where], network.dof[where] = fit.estimate, propagated.dof
    network.below[where], network.above[where] = propagated.below, propagated.above
    network.excess[where] = excess[..., np.newaxis]
    network.closure_dof[np.ix_(frequencies, antennas)] = closure_dof[:, np.newaxis]
    network.residual[cross_section(frequencies, rows)] = fit.residual
    for source, variance in propagated.variances.items():
        network.variances.setdefault(source, np.zeros(network.estimate.shape))[where] = variance
