"""The level of same-hand stray signal in each scan, from what all scans of a campaign show.

No scan can show that part of the stray signal. But a room reflects both hands, so it is taken to be as
strong as the opposite-hand part. `StrayEvidence` gives up to four looks at that strength σ² for each scan.
They are pooled over the scans at one separation, by maximum likelihood.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from polrange.analysis.arrays import Floats, Indices
from polrange.analysis.frequencies import merge
from polrange.analysis.inputs import PairRatio
from polrange.analysis.reduction.harmonics import ASSUMED_STRAY_DB

# Twice the rise of ln(likelihood) that chance gives about once in 200 times, and once in 3,000.
_SIGNIFICANT, _STANDS_OUT = 6.5, 12.0
# Pairs may all see one reflector, such as a mast. Then their looks are not independent.
_MOST_DOF = 12.0
_SAME_SEPARATION = 0.03
# Over the variance of the other errors. Even a scan with noise alone cannot show a third of this.
_HARMLESS = 10.0
# The guess for an antenna about which the pairs say little: ln|ρ| is 0, give or take this.
_USUAL_LOG_RATIO = 3.0


@dataclass(frozen=True)
class StrayLevel:
    power: Floats
    """σ², shape (frequencies,). It is the variance of ln|M| and of arg M."""
    dof: Floats | float = np.inf
    origin: str = "estimated"
    """Or "stated"; "assumed" if no scan shows anything; "hidden" if other errors share its bins."""


def stray_levels(pairs: Sequence[PairRatio]) -> list[StrayLevel | None]:
    """One for each pair. None for a pair from a plain ratio table, unless a level is stated."""
    frequency_hz, places = merge([pair.frequency_hz for pair in pairs])
    ratios = _rough_ratios(pairs, frequency_hz.size, places)
    # A look that a scan cannot give has an infinite noise.
    power, noise = (
        np.zeros((len(pairs), 4, frequency_hz.size)),
        np.full((len(pairs), 4, frequency_hz.size), 1e6),
    )
    for row, (pair, place) in enumerate(zip(pairs, places, strict=True)):
        if pair.stray:
            looks = pair.stray.looks(*(ratios[name][place] for name in pair.names))
            power[row][:, place], noise[row][:, place] = looks

    levels: list[StrayLevel | None] = [None] * len(pairs)
    for rows in _by_separation(pairs):
        repeats = len(rows) / len({frozenset(pairs[row].names) for row in rows})
        pool = np.concatenate(power[rows]), np.concatenate(noise[rows])
        pooled, dof = _estimate(*pool, 0.0)
        (held, unnoticed), held_dof = _hidden(*pool)
        seen = noise[rows].min(axis=(0, 1)) < 1e6
        for row in rows:
            pair, place = pairs[row], places[row]
            ones = np.ones(place.size)
            if (stated_db := pair.site.same_hand_stray_db) is not None:
                levels[row] = StrayLevel(10 ** (stated_db / 10) * ones, origin="stated")
            elif pair.from_scan and not seen[place].all():
                assumed_db = (
                    ASSUMED_STRAY_DB if pair.site.stray_signal_db is None else pair.site.stray_signal_db
                )
                levels[row] = StrayLevel(10 ** (assumed_db / 10) * ones, origin="assumed")
            elif pair.from_scan:
                # A pair of wide beams may see much more of the room than the others do.
                own, own_dof = _estimate(power[row], noise[row], pooled)
                level = (pooled + own)[place]
                level_dof = np.where(own > 0, own_dof, np.minimum(dof / repeats, _MOST_DOF))[place]
                # Where other errors blind the looks, stray signal that matters may lie under them.
                harmless = _HARMLESS * np.nan_to_num(sum(one[0] for one in pair.variances.values()))
                unseen = np.minimum(held[place], unnoticed[place] - harmless)
                level_dof = np.where(unseen > level, held_dof[place], level_dof)
                origin = "hidden" if np.mean(unseen > level) > 0.5 else "estimated"
                level = np.maximum(level, unseen)
                ripple = pair.stray.ripple if pair.stray else 0.0
                levels[row] = StrayLevel(
                    np.maximum(level, ripple), np.where(ripple > level, _MOST_DOF, level_dof), origin
                )
    return levels


def _estimate(power: Floats, noise: Floats, known: Floats | float) -> tuple[Floats, Floats]:
    """σ² beyond `known`, or 0 where chance explains the looks; and the degrees of freedom of the sum.

    The arrays have shape (looks, frequencies). The likelihood is largest where Σ w·(power − noise − σ²) = 0,
    with w = 1/(noise + σ²)².
    """
    noise = np.maximum(noise + known, 1e-30)
    level = np.zeros(power.shape[1])
    for _ in range(6):
        weight = (noise + level) ** -2
        level = np.maximum((weight * (power - noise)).sum(axis=0) / weight.sum(axis=0), 0)
    gain = (power / noise - power / (noise + level) - np.log1p(level / noise)).sum(axis=0)
    is_pool = np.ndim(known) == 0
    significant = gain > (_SIGNIFICANT if is_pool else _STANDS_OUT)
    if is_pool and np.count_nonzero(significant) > max(0.1 * level.size, 1):
        # The room does not go away between the frequencies at which it shows.
        significant[:] = True
    dof = (((level + known) / (noise + level)) ** 2).sum(axis=0)
    # Near the noise that formula falls below 1, which would make the interval absurdly wide.
    return level * significant, np.maximum(dof, 3 if len(power) >= 12 else 1)


def _hidden(power: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """Two bounds on a σ² that `_estimate` misses, shape (2, frequencies), and their degrees of freedom.

    The first is all that the best looks hold. The second is the least σ² that would stand out.
    """
    weight = np.maximum(noise, 1e-30) ** -2
    total = weight.sum(axis=0)
    bounds = np.stack([(weight * power).sum(axis=0) / total, np.sqrt(2 * _SIGNIFICANT / total)])
    return bounds, np.clip(1 / ((weight / total) ** 2).sum(axis=0), 3, _MOST_DOF)


def _rough_ratios(pairs: Sequence[PairRatio], count: int, places: Sequence[Indices]) -> dict[str, Floats]:
    """Each antenna's |ρ| along all frequencies, by least squares. It need only be roughly right."""
    names = list(dict.fromkeys(name for pair in pairs for name in pair.names))
    normal = np.tile(np.eye(len(names)) / _USUAL_LOG_RATIO**2, (count, 1, 1))
    right = np.zeros((count, len(names)))
    for pair, place in zip(pairs, places, strict=True):
        ends = np.array([names.index(name) for name in pair.names])
        weight = 1 / (
            0.01 + np.nan_to_num(sum(one[0] for one in pair.variances.values())) + np.zeros(place.size)
        )
        normal[np.ix_(place, ends, ends)] += weight[:, np.newaxis, np.newaxis]
        right[np.ix_(place, ends)] += (weight * np.log(np.clip(abs(pair.ratio), 1e-12, 1e12)))[:, np.newaxis]
    return dict(zip(names, np.exp(np.linalg.solve(normal, right[..., np.newaxis])[..., 0].T), strict=True))


def _by_separation(pairs: Sequence[PairRatio]) -> list[list[int]]:
    distance_m = np.array([pair.site.distance_m or 0.0 for pair in pairs])
    order = np.argsort(distance_m, kind="stable")
    steps = np.flatnonzero(np.diff(distance_m[order]) > _SAME_SEPARATION * distance_m[order][1:])
    return [rows.tolist() for rows in np.split(order, steps + 1)]
