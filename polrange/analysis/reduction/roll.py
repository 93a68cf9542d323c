"""Roll errors that the read-back does not see: an eccentric encoder, stop errors, creep, backlash.

The mean roll of a scan turns arg M by −2δ, and the scan cannot show it directly. But the roll error was zero
where the antenna was levelled, and the scan shows how it changes from there.

For each axis:
1. Average the roll error at each of its angles. That is the axis's profile.
2. Find the simplest shape that explains the profile. Twice a turn is ignored: stray signal looks the same.
3. Once a turn is eccentricity, and is corrected. Any other shape has several possible causes, so it is
   allowed for and not removed. What remains is one error for each angle, however many readings were there.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice

import numpy as np

from polrange.analysis.arrays import Floats, Indices
from polrange.analysis.inputs import Samples
from polrange.analysis.reduction.harmonics import AXES, SPEED
from polrange.analysis.reduction.profile import HIGHEST_ORDER, Profile, free_of

ECCENTRIC = "eccentric"
# How far −2 ln(likelihood) must fall for a shape to count. Chance does that less than once in 300 profiles.
_COST, _ECCENTRIC_COST, _SCATTER_COST = 24.0, 12.0, 6.0
# Where leakage looks alike, a false eccentricity widens the interval a great deal.
_DOUBTFUL_COST = 18.0
_USELESS_RAD = np.radians(3)
_SLIP_MOMENTS = 23


@dataclass(frozen=True)
class AxisRoll:
    """Angles are in radians. All are 0 where nothing stands out of the noise."""

    correction_rad: float = 0.0
    """The mean roll error that eccentricity explains."""
    shape: str = ""
    """One of "ramp", "slip", "alternating" and "periodic", if the profile has such a shape."""
    shape_rad: float = 0.0
    """The mean roll error, if that shape was zero where the antenna was levelled."""
    variance: float = 0.0
    """Of the mean roll error after the correction."""
    dof: float = np.inf
    examined: bool = False
    """False if the samples are too few, or too uneven, to show the errors of this axis's stops."""
    eccentricity_rad: float = 0.0
    """The peak of the error that comes once a turn."""
    uneven_variance: float = 0.0
    """The part of `variance` from errors that may also come twice a turn."""


def find_roll_errors(profiles: Mapping[str, Profile | None], wander_variance: Floats) -> dict[str, AxisRoll]:
    """By axis. `wander_variance` is that of ln|M| and arg M, from a gain that wanders."""
    found = {
        axis: _explain(one, wander_variance, False) if one else AxisRoll() for axis, one in profiles.items()
    }
    # A few rows cannot tell eccentricity from stop errors. Then the other axis says which is more likely.
    for axis, other in (AXES, AXES[::-1]):
        if (profile := profiles[axis]) and found[other].correction_rad and not found[axis].correction_rad:
            found[axis] = _explain(profile, wander_variance, True)
    if found["phi"].shape == found["chi"].shape == "alternating":
        # Backlash shows along both axes, and is one error.
        axis = min(found, key=lambda name: abs(found[name].shape_rad))
        found[axis] = AxisRoll(found[axis].correction_rad, examined=True)
    return found


def assumed_roll(stops: int, by_hand_deg: float | None, stop_variance: float, other: AxisRoll) -> AxisRoll:
    """For an axis that cannot be examined. Unless its error is stated, it is as good as the other."""
    if by_hand_deg:
        # The first stop is where the antenna was levelled. Each of the others has an error of its own.
        variance = float(np.radians(by_hand_deg)) ** 2 * (stops - 1) / stops**2
    else:
        variance = stop_variance / stops + other.eccentricity_rad**2 / 2
    return AxisRoll(variance=variance, examined=bool(by_hand_deg), uneven_variance=variance)


def _shapes(profile: Profile) -> Iterator[tuple[str, Floats]]:
    """Eccentricity comes first. Each is zero where the antenna was levelled, with shape (stops, 1 or 2)."""
    model, order = profile.fit.model, profile.fit.time_order
    yield ECCENTRIC, profile.waves(1)
    yield "ramp", profile.by_stop(np.radians(profile.angle_deg))
    if order is not None and (time_s := model.samples.time_s) is not None:
        yield "ramp", profile.by_stop((time_s - time_s.min()) / (np.ptp(time_s) or 1))
        for moment_s in np.quantile(time_s, np.linspace(0, 1, _SLIP_MOMENTS + 2)[1:-1]):
            yield "slip", profile.by_stop(1.0 * (time_s > moment_s))
        if SPEED not in model.envelopes:
            yield "alternating", profile.by_stop(_approach(model.samples, order) - 1)
    for cycles in range(3, min(profile.counts.size // 2, HIGHEST_ORDER) + 1):
        yield "periodic", profile.waves(cycles)


def _explain(profile: Profile, wander_variance: Floats, eccentric_is_likely: bool) -> AxisRoll:
    """Least squares for each choice of shapes, in units of the noise. The one of least cost is taken."""
    share = profile.counts / profile.counts.sum()
    imbalance_noise, noise_rad = np.sqrt(profile.noise**2 + wander_variance / 4 * share.size).T
    visible = free_of(profile.ignored, noise_rad)
    if not len(visible) or np.median(noise_rad) > _USELESS_RAD:
        return AxisRoll()
    # Leakage that the fit could not remove counts as noise of its own shape.
    roll_rad, leakage = profile.roll_without_leakage(imbalance_noise)
    leakage = visible @ leakage
    free = np.linalg.solve(np.linalg.cholesky(np.eye(len(visible)) + leakage @ leakage.T), visible)
    values, count = free @ roll_rad, len(free)
    eccentric_cost = _DOUBTFUL_COST if profile.leakage_looks_alike else _ECCENTRIC_COST
    # Nothing else can pay its cost if the profile is mere noise, which is the usual case.
    candidates = list(islice(_shapes(profile), None if values @ values > _COST else 1))
    choices = [[], [0], *([*first, other] for other in range(1, len(candidates)) for first in ([], [0]))]

    best, least_cost = AxisRoll(), np.inf
    for choice in choices:
        names = [candidates[index][0] for index in choice]
        shapes = np.hstack([np.zeros((share.size, 0)), *(candidates[index][1] for index in choice)])
        _, sizes, directions = np.linalg.svd(visible @ shapes, full_matrices=False)
        seen = directions[sizes > 0.1 * np.sqrt(np.sum(noise_rad**-2.0))].T
        estimator = seen @ np.linalg.pinv(free @ shapes @ seen)
        fitted, dof = estimator @ values, count - seen.shape[1]
        if choice and dof < (0 if choice == [0] and eccentric_is_likely else 3):
            continue
        squares = float(np.sum((values - free @ shapes @ fitted) ** 2))
        scattered = count * np.log(max(squares / count, 1)) + min(squares, count) + _SCATTER_COST
        cost = min(squares, scattered) + sum(eccentric_cost if one == ECCENTRIC else _COST for one in names)
        if cost >= least_cost:
            continue
        scale = squares / dof if scattered < squares else 1.0
        means_rad = share @ shapes
        corrected = np.arange(means_rad.size) < 2 * (ECCENTRIC in names)
        # Strong leakage could pass for eccentricity, which is then only allowed for.
        corrected &= not profile.leakage_looks_alike
        shape_rad = float(means_rad * ~corrected @ fitted)
        variance = scale * np.sum((means_rad @ estimator) ** 2) + shape_rad**2
        variance += (scatter := (scale - 1) * np.sum((share * noise_rad) ** 2))
        least_cost, best = (
            cost,
            AxisRoll(
                float(means_rad * corrected @ fitted),
                "".join(name for name in names if name != ECCENTRIC),
                shape_rad,
                float(variance),
                dof * (variance / (variance - shape_rad**2)) ** 2 if scale > 1 else np.inf,
                examined=True,
                eccentricity_rad=float(np.linalg.norm(fitted[:2])) * (ECCENTRIC in names),
                uneven_variance=float(scatter if names == [ECCENTRIC] else variance),
            ),
        )
    return best


def _approach(samples: Samples, order: Indices) -> Floats:
    """+1 where the scan axis last moved toward rising angles, and −1 where it fell."""
    steps_deg = np.diff(np.stack([samples.phi_deg, samples.chi_deg])[:, order], prepend=0)
    usual_deg = np.median(abs(steps_deg), axis=1)
    steps_deg = steps_deg[usual_deg.argmax()]
    last_move = np.maximum.accumulate(np.arange(order.size) * (abs(steps_deg) > usual_deg.max() / 2))
    approach = np.empty(order.size)
    approach[order] = np.where(steps_deg[last_move] < 0, -1, 1)
    return approach
