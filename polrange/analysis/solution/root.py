"""Choosing the root. The pairs fix every ρ only up to one common sign, which turns every tilt by 90°.

A hint or a standard settles the sign for one antenna. From there it passes to other antennas through the
pairs, and to other frequencies where the tilts change slowly enough to be followed.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from polrange.analysis.arrays import Floats, Indices, Mask
from polrange.analysis.frequencies import describe_frequencies, describe_hz
from polrange.analysis.network.groups import Network
from polrange.analysis.network.observations import Observations
from polrange.analysis.solution.options import Tilt
from polrange.analysis.solution.polarization import NEAR_CIRCULAR_DB, axial_ratio_db, tilt_deg
from polrange.analysis.units import NORMAL_COVERAGE, wrapped
from polrange.errors import PolrangeError, UsageError
from polrange.notices import Notice

# A pair with a less certain phase than this cannot carry the sign from one antenna to the other.
_USABLE_PHASE_RAD = np.radians(20)
_MARGINAL_DEG = 35.0
_MIRROR_DEG = 10.0
# The sign is followed over a step in which no tilt turns further than this, and the frequency rises little.
_FOLLOWED_DEG, _FOLLOWED_RATIO = 22.5, 1.3
# The tilt of a rounder ellipse can swing quickly, so it is not followed.
_FOLLOWED_DB = 3.0
# How far a tilt may range over the sweep and count as steady, and how far before a plain hint is in doubt.
_STEADY_DEG, _TURNING_DEG = 10.0, 30.0


@dataclass(frozen=True)
class Root:
    sign: Floats
    """Shape (frequencies, unknowns): the factor ±1 for the network's ρ, or 0 where no hint settles it."""
    takes_hint: Mask
    """Shape (frequencies, unknowns): where a hint on that antenna would be of use."""
    notices: list[Notice]
    turning: list[str]
    """Antennas whose hint was set aside, because their tilt turns along the sweep."""


def choose_root(network: Network, observations: Observations, hints: Mapping[str, Sequence[Tilt]]) -> Root:
    """`hints` holds each antenna's approximate tilts. A standard counts as a hint."""
    usable = observations.present & (observations.variance[1] < _USABLE_PHASE_RAD**2)
    own = sum(
        (one[1] for name, one in network.variances.items() if name != "closure"),
        np.zeros(network.solved.shape),
    )
    doubt_deg = np.degrees(NORMAL_COVERAGE * np.sqrt(np.nan_to_num(own))) / 2
    ratio_db = axial_ratio_db(network.estimate[0])
    takes_hint = (ratio_db >= NEAR_CIRCULAR_DB) & (doubt_deg < 20)
    measured_deg = np.nan_to_num(np.degrees(network.estimate[1]) / 2)
    group = _joined_groups(observations, usable)

    votes: list[tuple[str, int, Floats]] = []
    for row in np.flatnonzero(observations.is_standard):
        antenna = observations.edges[row][0]
        agrees = np.cos(network.estimate[1, :, antenna] - observations.value[1, :, row])
        votes.append((observations.labels[row], antenna, np.where(usable[:, row], np.sign(agrees), 0)))
    notices: list[Notice] = []
    turning = []
    for name, antenna in network.columns.items():
        if not hints.get(name):
            continue
        joined = group == group[:, [antenna]]
        followed = joined & (ratio_db >= _FOLLOWED_DB) & (doubt_deg < _FOLLOWED_DEG / 2)
        stretch, relative = _follow(network.frequency_hz, measured_deg, followed)
        for label, hint_deg, given, whole_sweep in _spread_out(name, hints[name], network.frequency_hz):
            off_deg = abs(wrapped(measured_deg[:, antenna] - hint_deg, 180))
            decides = given & takes_hint[:, antenna] & (abs(off_deg - 45) > doubt_deg[:, antenna] + 1e-6)
            vote = np.sign(45 - off_deg) * decides
            rising, falling = (np.bincount(stretch, vote * relative == way)[stretch] > 0 for way in (1, -1))
            turns = _range_deg(measured_deg[decides, antenna]) > _TURNING_DEG
            if whole_sweep and ((rising & falling).any() or (turns and np.ptp(stretch[decides]) > 0)):
                turning.append(name)
                continue
            votes.append((label, antenna, relative * (1.0 * rising - falling)))
            notices += _hint_notices(
                name, hint_deg, measured_deg[decides, antenna], network.frequency_hz[decides]
            )

    sign = np.zeros(network.solved.shape)
    voter = np.zeros(sign.shape, int)
    for number, (label, antenna, vote) in enumerate(votes):
        reached = (group == group[:, [antenna]]) * np.nan_to_num(vote)[:, np.newaxis]
        if (clashes := np.argwhere(reached * sign < 0)).size:
            frequency, other = clashes[0]
            raise PolrangeError(
                f"The tilt hints disagree: {votes[voter[frequency, other]][0]} and {label} call for answers "
                f"90 deg apart at {describe_hz(network.frequency_hz[frequency])}. Correct the wrong one with "
                "--tilt NAME=DEG; if both are right, check each pair's mounting and the axes' `direction`."
            )
        voter[(sign == 0) & (reached != 0)] = number
        sign = np.where(sign == 0, reached, sign)
    return Root(sign, takes_hint, notices, turning)


def _spread_out(
    name: str, hints: Sequence[Tilt], frequency_hz: Floats
) -> Iterator[tuple[str, float, Mask, bool]]:
    """Each hint's label, its tilt, the frequencies that it is given for, and whether that is all of them."""
    for hint in hints:
        if not isinstance(hint, Mapping):
            yield f"tilt {name}={hint:g}", hint, np.ones(frequency_hz.size, bool), True
            continue
        for at_hz, hint_deg in hint.items():
            nearest = abs(frequency_hz - at_hz).argmin()
            # Between two frequencies that lie far apart, the tilt may be anything.
            if not abs(frequency_hz[nearest] / at_hz - 1) <= 0.02:
                raise UsageError(
                    f"The tilt of antenna {name} is given at {describe_hz(at_hz)}, and the scans are at "
                    f"{describe_frequencies(frequency_hz)}. Give it at one of theirs, such as "
                    f"{describe_hz(frequency_hz[nearest])}."
                )
            yield (
                f"tilt {name}={hint_deg:g}@{describe_hz(at_hz)}",
                hint_deg,
                np.arange(frequency_hz.size) == nearest,
                False,
            )


def _follow(frequency_hz: Floats, measured_deg: Floats, followed: Mask) -> tuple[Indices, Floats]:
    """Split the sweep into stretches along which the sign can be followed.

    Returns each frequency's stretch, and its sign against the start of that stretch. `measured_deg` and
    `followed` have shape (frequencies, unknowns). A step is followed if all tilts turn little in it. It is
    also followed if some tilts are steady over the whole sweep, since those cannot jump by just 90°.
    """
    stretch, relative = np.arange(frequency_hz.size), np.ones(frequency_hz.size)
    places = np.flatnonzero(followed.any(axis=1))
    if places.size < 2:
        return stretch, relative
    steady = [
        _range_deg(one[where]) < _STEADY_DEG and where.sum() > 1
        for one, where in zip(measured_deg.T, followed.T, strict=True)
    ]
    turn_deg = abs(wrapped(np.diff(measured_deg[places], axis=0), 180))
    both = followed[places[1:]] & followed[places[:-1]]
    is_fine = frequency_hz[places[1:]] <= _FOLLOWED_RATIO * frequency_hz[places[:-1]]

    def agreed(voters: Mask) -> Floats:
        same, flipped = (
            (near | ~voters).all(axis=1) for near in (turn_deg < _FOLLOWED_DEG, turn_deg > 90 - _FOLLOWED_DEG)
        )
        return np.asarray(1.0 * same - flipped)

    step = agreed(both) * is_fine
    step = np.where(step != 0, step, agreed(both & steady))
    stretch[places] = places[np.maximum.accumulate(np.arange(places.size) * np.append(True, step == 0))]
    relative[places] = np.cumprod(np.append(1, np.where(step == 0, 1, step)))
    return stretch, relative


def _range_deg(measured_deg: Floats) -> float:
    """The smallest arc that holds these tilts, when tilts 90° apart count as equal."""
    around_deg = np.sort(measured_deg % 90)
    return float(90 - np.diff(around_deg, append=around_deg[0] + 90).max()) if around_deg.size else 0.0


def _joined_groups(observations: Observations, usable: Mask) -> Floats:
    """Shape (frequencies, unknowns): equal for antennas that a chain of usable pairs joins."""
    group = np.tile(np.arange(observations.unknown_count, dtype=float), (usable.shape[0], 1))
    for row, (one, other) in enumerate(observations.edges):
        joins = np.flatnonzero(usable[:, row] & (group[:, one] != group[:, other]))
        part = group[joins]
        group[joins] = np.where(part == part[:, [other]], part[:, [one]], part)
    return group


def _hint_notices(name: str, hint_deg: float, measured_deg: Floats, frequency_hz: Floats) -> Iterator[Notice]:
    off_deg, mirrored_deg = (abs(wrapped(way * measured_deg - hint_deg, 90)) for way in (1, -1))
    if off_deg.size and np.mean((mirrored_deg < _MIRROR_DEG) & (off_deg > mirrored_deg + _MIRROR_DEG)) > 0.5:
        found_deg = tilt_deg(2 * (hint_deg + wrapped(measured_deg - hint_deg, 90)))[0]
        yield Notice(
            "mirrored-tilt",
            name,
            f"Antenna {name} comes out at a tilt of {found_deg:.1f} deg, but would fit its hint of "
            f"{hint_deg:g} deg if both axes turned the other way, which also flips every sense. Check "
            "`direction` under [phi] and [chi], and that tilt runs from x toward y.",
        )
    elif (marginal := off_deg > _MARGINAL_DEG).any():
        yield Notice(
            "marginal-hint",
            name,
            f"Antenna {name} lies up to {off_deg.max():.0f} deg from its tilt hint of {hint_deg:g} deg at "
            f"{describe_frequencies(frequency_hz[marginal])}. If the hint is off by more than 45 deg, every "
            "tilt is wrong by 90 deg; check it.",
        )
