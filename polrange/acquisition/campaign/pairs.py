"""Which pairs to measure, which way round, and in what order."""

import heapq
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations

from polrange.analysis.spelling import plain_spelling
from polrange.config import AntennaConfig
from polrange.errors import UsageError, suggestion

Pair = tuple[str, str]
"""(transmit, receive)"""
Antennas = Mapping[str, AntennaConfig]

_MOST_ANTENNAS = 40
# Moving a cable to another port of the same body is far less work than a remount.
_REMOUNT, _OTHER_PORT = 100, 1
_SEARCH_STEPS = 400_000


def wanted_pairs(antennas: Antennas, pair: Pair | None, names: Sequence[str] | None) -> list[list[Pair]]:
    """For each pair that is needed, the ways round in which it can be measured."""
    if len(antennas) < 2:
        raise UsageError("The configuration needs at least two antennas, each a table such as [antennas.1].")
    for name in pair or names or ():
        if name not in antennas:
            raise UsageError(f"The configuration has no antenna '{name}'. {suggestion(name, antennas)}")
    if pair:
        if reason := _obstacle(antennas, pair):
            raise UsageError(f"Antenna '{pair[0]}' cannot transmit to '{pair[1]}': {reason}.")
        return [[pair]]
    if not names and len(antennas) > _MOST_ANTENNAS:
        raise UsageError(f"Every pair of over {_MOST_ANTENNAS} antennas is too many. Use --set or --pair.")

    wanted = []
    for one, other in combinations([name for name in antennas if not names or name in names], 2):
        if ways := [way for way in ((one, other), (other, one)) if not _obstacle(antennas, way)]:
            wanted.append(ways)
        elif names:
            reason = (
                _obstacle(antennas, (one, other))
                if same_body(antennas, one, other)
                else f"both have the role '{antennas[one].role}', and a set needs one antenna that does both"
            )
            raise UsageError(
                f"The set {','.join(names)} cannot be measured, since '{one}' and '{other}' cannot face each "
                f"other: {reason}. Choose another set."
            )
    if not wanted:
        raise UsageError("No two antennas can face each other. Check each one's role and body.")
    return wanted


def _obstacle(antennas: Antennas, pair: Pair) -> str | None:
    transmit, receive = pair
    if same_body(antennas, transmit, receive):
        return f"they are ports of one body, '{antennas[transmit].body}'"
    for name, barred in ((transmit, "receive"), (receive, "transmit")):
        if antennas[name].role == barred:
            return f"'{name}' has the role '{barred}'"
    if antennas[transmit].parameter and antennas[receive].parameter:
        return "each has a `parameter` of its own, and the receiver measures one"
    for name, axis in zip(pair, ("phi", "chi"), strict=True):
        if antennas[name].parameter_axis not in (None, axis):
            return (
                f"'{name}' has its own cable on the other axis. A port with a `parameter` receives, unless "
                "its role is 'transmit'"
            )
    return None


def same_body(antennas: Antennas, one: str, other: str) -> bool:
    # Two ports must never be sent against each other because of a slip in spelling.
    bodies = [plain_spelling(antennas[name].body or "") if name in antennas else "" for name in (one, other)]
    return one == other or (bool(bodies[0]) and bodies[0] == bodies[1])


def order_pairs(antennas: Antennas, wanted: Sequence[Sequence[Pair]], mounted: Pair | None) -> list[Pair]:
    """One way round for each pair, in the order with the fewest remounts; ties keep the listed order.

    A beam search, wide enough to be exact up to about five antennas.
    """
    choices = [
        (way, number) for turn in (0, 1) for number, ways in enumerate(wanted) for way in ways[turn:][:1]
    ]
    names = {name for way, _ in choices for name in way} | set(mounted or ())
    work = {
        (one, other): 0 if one == other else _OTHER_PORT if same_body(antennas, one, other) else _REMOUNT
        for one in names
        for other in names
    }
    width = max(1, _SEARCH_STEPS // max(1, len(wanted) * len(choices)))
    beam: list[tuple[int, int, list[Pair]]] = [(0, 0, [])]
    for _ in wanted:
        best: dict[tuple[int, int], tuple[int, int, int]] = {}
        for rank, (cost, taken, order) in enumerate(beam):
            last = order[-1] if order else mounted
            for index, (way, number) in enumerate(choices):
                if not taken >> number & 1:
                    total = cost + (work[last[0], way[0]] + work[last[1], way[1]] if last else 0)
                    state = taken | 1 << number, index
                    if state not in best or total < best[state][0]:
                        best[state] = total, rank, index
        kept = sorted(heapq.nsmallest(width, best.values()), key=lambda step: step[1:])
        beam = [
            (total, beam[rank][1] | 1 << choices[index][1], [*beam[rank][2], choices[index][0]])
            for total, rank, index in kept
        ]
    return min(beam, key=lambda state: state[0])[2]


def changes(antennas: Antennas, mounted: Pair | None, pair: Pair) -> Iterable[tuple[str, str, str]]:
    """(axis, antenna, what to do: "mount", "connect" or "keep") for each end.

    Ports that each have their own cable and `parameter` need nothing done.
    """
    for axis, before, name in zip(("phi", "chi"), mounted or (None, None), pair, strict=True):
        stays = before is not None and same_body(antennas, before, name)
        switched = stays and all(one in antennas and antennas[one].parameter for one in (str(before), name))
        yield axis, name, "keep" if before == name or switched else "connect" if stays else "mount"


def parameter_of(antennas: Antennas, pair: Pair) -> str | None:
    """What the receiver must measure for this pair, if not the configured `parameter`."""
    return antennas[pair[0]].parameter or antennas[pair[1]].parameter
