"""A planned grid for angles that may be jittered, uneven, scattered or a part of a turn.

The grid is only a frame. Each point keeps the angles that were read, and the reduction uses those.
"""

from dataclasses import dataclass

import numpy as np

from polrange.analysis.arrays import Floats, Indices

SAME_DEG = 1e-4
_GAPS_DEG = (3, 1.5, 0.7, 0.35, 0.17, 0.08, 0.04, 0.02, 0.008, 0.003, 0.001)
_WIDEST_STOP_DEG = 5


@dataclass(frozen=True)
class Stops:
    """The angles at which one axis stopped."""

    angle_deg: Floats
    """Ascending, within one turn."""
    index: Indices
    """The stop of each reading."""


@dataclass(frozen=True)
class Grid:
    phi_deg: Floats
    chi_deg: Floats
    phi_index: Indices
    chi_index: Indices


def wrapped_deg(angle_deg: Floats) -> Floats:
    return (angle_deg + 180) % 360 - 180


def find_stops(read_deg: Floats, exact: bool = False) -> Stops:
    """Group readings that differ only by whole turns and, unless `exact`, by jitter."""
    angles_deg, inverse = np.unique(read_deg % 360, return_inverse=True)
    # Open the circle at its widest gap, so that no stop is cut in two.
    first = int(np.diff(angles_deg, prepend=angles_deg[-1] - 360).argmax())
    angles_deg = np.r_[angles_deg[first:], angles_deg[:first] + 360]
    gaps_deg = np.diff(angles_deg, prepend=-np.inf)
    for gap_deg in (*(() if exact else _GAPS_DEG), SAME_DEG):
        starts = np.flatnonzero(gaps_deg > gap_deg)
        ends = np.r_[starts[1:], angles_deg.size] - 1
        centres_deg = (angles_deg[starts] + angles_deg[ends]) / 2
        width_deg = (angles_deg[ends] - angles_deg[starts]).max()
        if width_deg <= min(_WIDEST_STOP_DEG, 0.8 * np.diff(centres_deg).min(initial=360)):
            break
    index = (np.cumsum(gaps_deg > gap_deg) - 1)[(inverse - first) % angles_deg.size]

    steps_deg = np.sort(np.diff(centres_deg, append=centres_deg[0] + 360))
    both_signs = read_deg.min() < -_WIDEST_STOP_DEG and read_deg.max() > _WIDEST_STOP_DEG
    origin_deg = (-180 if both_signs or centres_deg.size == 1 else 0) - min(steps_deg[0] / 2, 2)
    if steps_deg.size > 1 and steps_deg[-1] > max(90, 1.5 * steps_deg[-2]):
        # Part of a turn stays in one piece.
        origin_deg = wrapped_deg(centres_deg[:1])[0] - steps_deg[0] / 2
    centres_deg = (centres_deg - origin_deg) % 360 + origin_deg
    return Stops(np.sort(centres_deg), (index - centres_deg.argmin()) % centres_deg.size)


def plan_grid(phi: Stops, chi: Stops) -> Grid:
    """A cell of its own for each position, with few cells to spare. The stops have one index a position."""
    positions = phi.index.size
    if phi.angle_deg.size * chi.angle_deg.size < 2 * positions:
        phi, chi = _evened(phi), _evened(chi)
    elif phi.angle_deg.size >= chi.angle_deg.size:
        phi, chi = _in_rows(phi, chi)
    else:
        chi, phi = _in_rows(chi, phi)
    return Grid(phi.angle_deg.round(9) + 0.0, chi.angle_deg.round(9) + 0.0, phi.index, chi.index)


def _evened(stops: Stops) -> Stops:
    """The even steps that the stops were meant to lie on, if there are any."""
    angles_deg = stops.angle_deg
    if angles_deg.size == 1:
        return stops
    gaps_deg = np.diff(angles_deg)
    steps = np.r_[0, np.cumsum(np.rint(gaps_deg / np.quantile(gaps_deg, 0.5, method="lower")))].astype(int)
    if np.diff(steps).min() < 1 or steps[-1] >= 1.5 * steps.size:
        return stops
    step_deg, start_deg = np.polyfit(steps, angles_deg, 1)
    scatter_deg = np.abs(start_deg + steps * step_deg - angles_deg).max()
    if scatter_deg > 0.3 * step_deg:
        return stops
    # Round figures are kept if they fit nearly as well.
    for round_step_deg in (360 / round(360 / step_deg), round(step_deg, 1)):
        mean_start_deg = np.mean(angles_deg - steps * round_step_deg)
        for round_start_deg in (round(mean_start_deg), round(mean_start_deg, 1), mean_start_deg):
            if np.abs(round_start_deg + steps * round_step_deg - angles_deg).max() <= 3 * scatter_deg + 1e-9:
                return Stops(round_start_deg + np.arange(steps[-1] + 1) * round_step_deg, steps[stops.index])
    return Stops(start_deg + np.arange(steps[-1] + 1) * step_deg, steps[stops.index])


def _in_rows(along: Stops, across: Stops) -> tuple[Stops, Stops]:
    """For an axis that was read on the move: each row of the grid takes its positions in order."""
    positions = along.index.size
    if across.angle_deg.size * max(int(np.bincount(across.index).max()), 8) > 2 * positions:
        # The other axis has no steps either, so rows are cut at equal counts.
        rank = np.argsort(np.argsort(across.index, kind="stable"))
        row = rank // int(np.ceil(np.sqrt(positions)))
        across = Stops(np.linspace(across.angle_deg[0], across.angle_deg[-1], row.max() + 1), row)
    else:
        across = _evened(across)
    counts = np.bincount(across.index)
    planned_deg = np.linspace(along.angle_deg[0], along.angle_deg[-1], counts.max())
    nearest = np.interp(along.angle_deg, planned_deg, np.arange(planned_deg.size)).round().astype(int)
    index = np.empty(positions, int)
    for members in np.split(np.lexsort((along.index, across.index)), np.cumsum(counts)[:-1]):
        rank = np.arange(members.size)
        skipped = np.maximum.accumulate(nearest[along.index[members]] - rank)
        index[members] = rank + np.minimum(skipped, planned_deg.size - members.size)
    return Stops(planned_deg, index), across
