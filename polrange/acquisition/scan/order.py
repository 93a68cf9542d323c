"""The order in which the points of a grid are visited."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from polrange.acquisition.hardware.angles import AxisAngles
from polrange.acquisition.scan.grid import Grid
from polrange.analysis.arrays import Floats, Indices


@dataclass(frozen=True)
class Pass:
    """Points of one row, in the order in which the scan axis reaches them."""

    row: int
    row_position_deg: float
    columns: Indices
    positions_deg: Floats
    direction: int
    """+1 toward rising positions, else -1."""

    def part(self, keep: np.ndarray | slice) -> "Pass":
        return Pass(
            self.row, self.row_position_deg, self.columns[keep], self.positions_deg[keep], self.direction
        )


def order_passes(
    grid: Grid, angles_by_axis: Mapping[str, AxisAngles], margin_deg: float = 0.0, first_roll_deg: float = 0.0
) -> list[list[Pass]]:
    """The passes of each stage. Raises UsageError if the limits leave no room for the grid.

    The rows are taken from the end that is nearer to `first_roll_deg`, where the stepped axis stands.
    """
    scan, step = angles_by_axis[grid.scan_axis], angles_by_axis[grid.step_axis]
    positions_deg, columns = grid.columns.positions(scan, margin_deg)
    row_positions_deg, rows = grid.rows.positions(step)
    one_way = _is_one_way(grid, scan)
    direction = 1 if one_way else _away_from(scan.home_deg, positions_deg)
    row_deg = step.position_deg(first_roll_deg)

    passes: list[list[Pass]] = []
    taken = np.zeros((rows.size, columns.size), bool)
    for stage in grid.stages:
        places = np.flatnonzero(np.isin(rows, stage.rows))
        # Against backlash, rising rows save an overshoot at each. Two cuts have only one move.
        rising = step.settings.backlash_deg and places.size > 2
        wanted = []
        for at in places[:: 1 if rising else _away_from(row_deg, row_positions_deg[places])]:
            if (keep := np.isin(columns, stage.columns) & ~taken[at]).any():
                wanted.append((at, np.flatnonzero(keep)))
                taken[at] |= keep
        if grid.continuous and len(wanted) % 2 and not one_way:
            # A reading delay cancels only between equal numbers of readings in each direction.
            at, last = wanted.pop()
            wanted += [(at, last[0::2]), (at, last[1::2])]
        passes.append([])
        for at, some in wanted:
            order, row_deg = some[::direction], float(row_positions_deg[at])
            passes[-1].append(Pass(int(rows[at]), row_deg, columns[order], positions_deg[order], direction))
            direction = direction if one_way else -direction
    return passes


def _is_one_way(grid: Grid, scan: AxisAngles) -> bool:
    """Against backlash, a pass on the move must rise. A stepped one may overshoot each point instead."""
    settings = scan.settings
    overshoot_deg = 2 * settings.backlash_deg + settings.speed_deg_s * (0.3 + settings.settle_s)
    return settings.backlash_deg > 0 and (grid.continuous or grid.columns.per_turn * overshoot_deg > 720)


def _away_from(here_deg: float, positions_deg: Floats) -> int:
    return 1 if abs(positions_deg[0] - here_deg) <= abs(positions_deg[-1] - here_deg) else -1
