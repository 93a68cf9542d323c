"""Choosing the root. The pairs fix every ρ only up to one common sign, which turns every tilt by 90°."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from polrange.analysis.arrays import Floats, Mask
from polrange.analysis.frequencies import describe_frequencies, describe_hz
from polrange.analysis.network.groups import Network
from polrange.analysis.network.observations import Observations
from polrange.analysis.network.propagation import NORMAL_COVERAGE
from polrange.analysis.solution.polarization import NEAR_CIRCULAR_DB, axial_ratio_db, tilt_deg
from polrange.analysis.units import wrapped
from polrange.errors import PolrangeError

# A pair with a less certain phase than this cannot carry the sign from one antenna to the other.
_SOUND_PHASE_RAD = np.radians(20)
_MARGINAL_DEG = 35.0
_MIRROR_DEG = 10.0


@dataclass(frozen=True)
class Root:
    sign: Floats
    """Shape (frequencies, antennas): the factor ±1 for the network's ρ, or 0 where no hint settles it."""
    takes_hint: Mask
    """Shape (frequencies, antennas): where a hint on that antenna would be of use."""
    warnings: list[str]


def choose_root(network: Network, observations: Observations, hints: Mapping[str, Sequence[float]]) -> Root:
    """`hints` holds each antenna's approximate tilts in degrees. A standard counts as a hint."""
    sound = np.isfinite(observations.value[1]) & (observations.variance[1] < _SOUND_PHASE_RAD**2)
    own = sum(
        (one[1] for name, one in network.variances.items() if name != "closure"),
        np.zeros(network.solved.shape),
    )
    doubt_deg = np.degrees(NORMAL_COVERAGE * np.sqrt(np.nan_to_num(own))) / 2
    takes_hint = (axial_ratio_db(network.estimate[0]) >= NEAR_CIRCULAR_DB) & (doubt_deg < 20)
    measured_deg = np.degrees(network.estimate[1]) / 2

    votes: list[tuple[str, int, Floats]] = []
    for row in np.flatnonzero(observations.is_standard):
        antenna = observations.edges[row][0]
        agrees = np.cos(network.estimate[1, :, antenna] - observations.value[1, :, row])
        votes.append((observations.labels[row], antenna, np.where(sound[:, row], np.sign(agrees), 0)))
    warnings = []
    for antenna, name in enumerate(network.names):
        for hint_deg in hints.get(name, ()):
            off_deg = abs(wrapped(measured_deg[:, antenna] - hint_deg, 180))
            usable = takes_hint[:, antenna] & (abs(off_deg - 45) > doubt_deg[:, antenna] + 1e-6)
            votes.append((f"tilt {name}={hint_deg:g}", antenna, np.where(usable, np.sign(45 - off_deg), 0)))
            warnings += _hint_warnings(
                name, hint_deg, measured_deg[usable, antenna], network.frequency_hz[usable]
            )

    sign = np.zeros(network.solved.shape)
    voter = np.zeros(sign.shape, int)
    group = _sound_groups(observations, sound)
    for number, (label, antenna, vote) in enumerate(votes):
        reached = (group == group[:, [antenna]]) * np.nan_to_num(vote)[:, np.newaxis]
        if (clashes := np.argwhere(reached * sign < 0)).size:
            frequency, other = clashes[0]
            raise PolrangeError(
                f"The tilt hints disagree: {votes[voter[frequency, other]][0]} and {label} call for answers "
                f"90 deg apart at {describe_hz(network.frequency_hz[frequency])}. Correct the wrong one with "
                "--tilt NAME=DEG; if both are right, check each pair's mounting and the axes' `direction`."
                + "".join(f" {warning}" for warning in network.warnings)
            )
        voter[(sign == 0) & (reached != 0)] = number
        sign = np.where(sign == 0, reached, sign)
    return Root(sign, takes_hint, warnings + _jump_warning(network, sign))


def _sound_groups(observations: Observations, sound: Mask) -> Floats:
    """Shape (frequencies, antennas): equal for antennas that a chain of sound pairs joins."""
    group = np.tile(np.arange(len(observations.names), dtype=float), (sound.shape[0], 1))
    for row, (one, other) in enumerate(observations.edges):
        joins = np.flatnonzero(sound[:, row] & (group[:, one] != group[:, other]))
        part = group[joins]
        group[joins] = np.where(part == part[:, [other]], part[:, [one]], part)
    return group


def _hint_warnings(name: str, hint_deg: float, measured_deg: Floats, frequency_hz: Floats) -> list[str]:
    off_deg, mirrored_deg = (abs(wrapped(way * measured_deg - hint_deg, 90)) for way in (1, -1))
    if off_deg.size and np.mean((mirrored_deg < _MIRROR_DEG) & (off_deg > mirrored_deg + _MIRROR_DEG)) > 0.5:
        found_deg = tilt_deg(2 * (hint_deg + wrapped(measured_deg - hint_deg, 90)))[0]
        return [
            f"Antenna {name} comes out at a tilt of {found_deg:.1f} deg, but would fit its hint of "
            f"{hint_deg:g} deg if both axes turned the other way, which also flips every sense. Check "
            "`direction` under [phi] and [chi], and that tilt runs from x toward y."
        ]
    if (marginal := off_deg > _MARGINAL_DEG).any():
        return [
            f"Antenna {name} lies up to {off_deg.max():.0f} deg from its tilt hint of {hint_deg:g} deg at "
            f"{describe_frequencies(frequency_hz[marginal])}. If the hint is off by more than 45 deg, every "
            "tilt is wrong by 90 deg; check it."
        ]
    return []


def _jump_warning(network: Network, sign: Floats) -> list[str]:
    """A hinted antenna whose tilt wanders more than 45° across the band takes all the others with it."""
    settled = np.flatnonzero(sign.any(axis=1))
    log_magnitude, phase = np.nan_to_num(network.estimate)
    on_equator = sign * np.exp(1j * phase) / np.cosh(log_magnitude)
    steps = on_equator[settled[1:]] * on_equator[settled[:-1]].conj()
    jumps = np.flatnonzero(steps.real.sum(axis=1) < -0.5 * abs(steps).sum(axis=1))
    if not jumps.size:
        return []
    low, high = (describe_hz(network.frequency_hz[settled[jumps[0] + step]]) for step in (0, 1))
    return [
        f"All tilts jump by about 90 deg between {low} and {high}, so the tilt hint may not hold on one "
        "side. Give the hint on an antenna whose tilt is steady across the band."
    ]
