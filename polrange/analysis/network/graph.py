"""The network of antennas (nodes) and measured pairs (edges).

A group of antennas can be solved if it has a cycle of odd length, or one known antenna.
"""

from collections.abc import Sequence
from dataclasses import dataclass

Edge = tuple[int, int]
"""Two antennas' indices. They are equal for a standard, and for a pair of identical antennas."""


@dataclass(frozen=True)
class Tree:
    """A spanning tree of one connected group."""

    root: int
    branches: list[tuple[int, int, int]]
    """(edge, antenna already reached, antenna that it reaches), from the root outward."""
    side: dict[int, int]
    """+1 or −1 for each antenna; a branch always joins opposite sides."""
    closing: int | None
    """The first edge that makes the group solvable: a standard, or a pair within one side."""


def spanning_trees(edges: Sequence[Edge], preferred: Sequence[int]) -> list[Tree]:
    """One tree for each connected group, built from the edges in `preferred`, the earliest first."""
    group = {antenna: {antenna} for index in preferred for antenna in edges[index]}
    neighbours: dict[int, list[tuple[int, int]]] = {antenna: [] for antenna in group}
    for index in preferred:
        one, other = edges[index]
        if group[one] is not group[other]:
            joined = group[one] | group[other]
            group.update(dict.fromkeys(joined, joined))
            neighbours[one].append((index, other))
            neighbours[other].append((index, one))

    trees = []
    for root in sorted({min(members) for members in group.values()}):
        side, branches, reached = {root: 1}, [], [root]
        for antenna in reached:
            for index, other in neighbours[antenna]:
                if other not in side:
                    side[other] = -side[antenna]
                    branches.append((index, antenna, other))
                    reached.append(other)
        within_a_side = (i for i in preferred if side.get(edges[i][0], 0) == side.get(edges[i][1]))
        trees.append(Tree(root, branches, side, next(within_a_side, None)))
    return trees
