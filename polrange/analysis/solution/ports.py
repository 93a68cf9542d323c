"""The complex ratio of two ports of one body, measured against one partner with nothing moved.

Apart from a factor that both scans share, a port's field has the circular parts E_L = c₊ and
E_R = c₋ / ρ_partner. Its parts along x and y are (E_L + E_R)/√2 and j(E_L − E_R)/√2. The port ratio is each
port's field along its own nominal polarization (x, y, left or right), second over first.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from polrange.analysis.arrays import Complexes, Floats
from polrange.analysis.frequencies import find_frequencies, same_frequencies
from polrange.analysis.inputs import Antenna, PairRatio
from polrange.analysis.names import natural_order
from polrange.analysis.network.groups import Network
from polrange.analysis.solution.options import Uncertainties
from polrange.analysis.solution.stray import StrayLevel
from polrange.analysis.spelling import plain_spelling
from polrange.analysis.units import DB_PER_NEPER
from polrange.errors import PolrangeError

# How much of E_L and of E_R each nominal polarization takes.
_NOMINAL = {"x": (0.5**0.5, 0.5**0.5), "y": (1j * 0.5**0.5, -1j * 0.5**0.5), "left": (1, 0), "right": (0, 1)}
# |ln ρ| at an axial ratio of 6 dB.
_CIRCULAR = 1.1


@dataclass(frozen=True)
class PortRatio:
    """Arrays run along `frequency_hz`, with NaN for what is unknown."""

    meaning: str
    """Such as "y of V over x of H". Empty if there is no ratio."""
    frequency_hz: Floats
    ratio: Complexes
    u_db: Floats
    u_deg: Floats

    def at(self, frequency_hz: Floats) -> "PortRatio":
        places = find_frequencies(self.frequency_hz, frequency_hz)
        ratio, u_db, u_deg = (
            np.where(places >= 0, one[places], np.nan) for one in (self.ratio, self.u_db, self.u_deg)
        )
        return PortRatio(self.meaning, frequency_hz, ratio, u_db, u_deg)

    @staticmethod
    def unknown(frequency_hz: Floats) -> "PortRatio":
        nothing = np.full(frequency_hz.size, np.nan)
        return PortRatio("", frequency_hz, nothing + 1j * nothing, nothing, nothing)


def port_ratios(
    pairs: Sequence[PairRatio],
    levels: Sequence[StrayLevel | None],
    asked: Sequence[Sequence[str]],
    polarization: Network,
    rooted: Floats,
    stated: Uncertainties,
) -> dict[str, PortRatio]:
    """By the second port. `rooted` is nonzero where an antenna's tilt is settled: (frequencies, unknowns)."""
    ratios = {}
    for first, second in [*asked, *_ports_of_bodies(pairs, asked)]:
        is_asked = [first, second] in [list(names) for names in asked]
        found = [
            _ratio([(pairs[row], levels[row]) for row in rows], side, polarization, rooted, stated)
            for rows, side in _unmoved_scans(pairs, first, second, is_asked)
        ]
        if found:
            ratios[second] = min(found, key=lambda one: np.median(np.nan_to_num(one.u_db, nan=np.inf)))
        elif is_asked:
            raise PolrangeError(
                f"--ports {first},{second} needs a scan of each port against one partner, on the same side, "
                "with the same sweep and separation, and with nothing remounted between them. These files "
                "have no such scans; a ratio table cannot serve."
            )
    return ratios


def _ports_of_bodies(pairs: Sequence[PairRatio], asked: Sequence[Sequence[str]]) -> Iterator[tuple[str, str]]:
    bodies: dict[str, set[str]] = {}
    for antenna in (one for pair in pairs for one in (pair.transmit, pair.receive) if one.body):
        bodies.setdefault(plain_spelling(str(antenna.body)), set()).add(antenna.name)
    for names in bodies.values():
        if not names & {name for ports in asked for name in ports}:
            yield from pairwise(natural_order(names))


def _unmoved_scans(
    pairs: Sequence[PairRatio], first: str, second: str, is_asked: bool
) -> Iterator[tuple[tuple[int, int], int]]:
    """The two scans' places, and the ports' side, at the farthest separation of each partner.

    Imported scans record no mounting. For them, only the user can say that nothing moved.
    """

    def unmoved(one: Antenna, other: Antenna) -> bool:
        return one.mounting == other.mounting and (is_asked or one.mounting is not None)

    farthest: dict[tuple[str, int], tuple[float, tuple[int, int]]] = {}
    for side in (0, 1):
        scans = (
            [row for row, pair in enumerate(pairs) if pair.names[side] == name and pair.coupling]
            for name in (first, second)
        )
        for rows in product(*scans):
            one, other = (pairs[row] for row in rows)
            if (
                one.names[1 - side] == other.names[1 - side]
                and one.site.distance_m == other.site.distance_m
                and unmoved(one.transmit, other.transmit)
                and unmoved(one.receive, other.receive)
                and same_frequencies(one.frequency_hz, other.frequency_hz)
            ):
                key, candidate = (one.names[1 - side], side), (one.site.distance_m or 0.0, (rows[0], rows[1]))
                farthest[key] = max(farthest.get(key, candidate), candidate)
    return ((rows, side) for (_, side), (_, rows) in farthest.items())


def _ratio(
    scans: Sequence[tuple[PairRatio, StrayLevel | None]],
    side: int,
    polarization: Network,
    rooted: Floats,
    stated: Uncertainties,
) -> PortRatio:
    pair = scans[0][0]
    at = (
        find_frequencies(polarization.frequency_hz, pair.frequency_hz),
        polarization.columns[pair.names[1 - side]],
    )
    known = (rooted[at] != 0) & polarization.solved[at]
    if not known.any():
        return PortRatio.unknown(pair.frequency_hz)
    log_magnitude, phase = np.nan_to_num(polarization.estimate[:, *at])
    partner = np.exp(log_magnitude + 1j * phase)
    fields, right_shares, words = [], [], []
    variance = (
        np.array([[stated.get("drift_db") / DB_PER_NEPER], [np.radians(stated.get("port_drift_deg"))]]) ** 2
    )
    for scan, level in scans:
        assert scan.coupling
        coupling, nominal = scan.coupling(), _nominal((scan.ratio / partner)[known])
        takes = np.stack([_NOMINAL[nominal][0] + 0 * partner, _NOMINAL[nominal][1] / partner])
        field = (takes * coupling.signal).sum(axis=0)
        right_share = takes[1] * coupling.signal[1] / field
        # The variances of ln(total power), scaled to the part that this field takes.
        scale = (abs(coupling.signal) ** 2).sum(axis=0) * (abs(takes) ** 2).sum(axis=0) / abs(2 * field) ** 2
        variance = variance + scale * sum(
            one for source, one in coupling.variances.items() if source != "echo"
        )
        if level:
            variance += level.power / 2 * (abs(right_share) ** 2 + abs(1 - right_share) ** 2)
        fields.append(field)
        right_shares.append(right_share)
        words.append(f"{nominal} of {scan.names[side]}")
    # For x and y the partner's error and the level cancel. For left and right they do not.
    lever = abs(right_shares[1] - right_shares[0]) ** 2
    variance += lever * sum(one[:, *at] for one in polarization.variances.values())
    variance[1] += lever * 2 * (2 * np.radians(pair.site.level_uncertainty_deg or 0)) ** 2
    u_nepers, u_rad = np.where(known, np.sqrt(variance), np.nan)
    ratio = np.where(known, fields[1] / fields[0], complex(np.nan, np.nan))
    return PortRatio(
        " over ".join(words[::-1]), pair.frequency_hz, ratio, DB_PER_NEPER * u_nepers, np.degrees(u_rad)
    )


def _nominal(circular_ratio: Complexes) -> str:
    log_magnitude = np.median(np.log(abs(circular_ratio)))
    if abs(log_magnitude) > _CIRCULAR:
        return "right" if log_magnitude > 0 else "left"
    return "x" if np.median(np.cos(np.angle(circular_ratio))) > 0 else "y"
