"""Roll errors that the read-back does not see: an eccentric encoder, stop errors, creep, backlash.

A change of gain multiplies c₊ and c₋ alike, but a roll δ turns them by +δ and −δ. So if some factor puts b₊
beside c₊ and b₋ beside c₋, its roll is Im(b₊/c₊ − b₋/c₋)/2. The mean roll of a scan turns arg M by −2δ, and
the scan cannot show it directly. But the roll error was zero where the antenna was levelled, and the scan
shows how it changes from there.

For each axis:
1. Average the roll error at each of its angles. That is the axis's profile.
2. Find the simplest shape that explains the profile. Twice a turn is ignored: stray signal looks the same.
3. Once a turn is eccentricity, and is corrected. Any other shape has several possible causes, so it is
   allowed for and not removed. What remains is one error for each angle, however many readings were there.
"""

from dataclasses import dataclass

import numpy as np

from polrange.analysis.arrays import Complexes, Floats, Indices, power_of
from polrange.analysis.inputs import Samples
from polrange.analysis.reduction.harmonics import (
    AXES,
    CROSS,
    LEAKAGE,
    SIGNAL,
    SPEED,
    TIME,
    WORN_ORDERS,
    WOW_ORDERS,
    Term,
    envelope_terms,
    wow_terms,
)
from polrange.analysis.reduction.model import stops_of, turns
from polrange.analysis.reduction.sketch import SketchFit

ECCENTRIC = "eccentric"
# How far −2 ln(likelihood) must fall for a shape to count. Chance does that less than once in 300 profiles.
_COST, _ECCENTRIC_COST, _SCATTER_COST = 24.0, 12.0, 6.0
# Wow times stray signal looks like a roll error. So do the small errors of a coarse profile.
_LARGE_WOW, _LEAST_ROLL_RAD = 0.02, np.radians(0.003)
_USELESS_RAD = np.radians(3)
_SLIP_MOMENTS = 23
_HIGHEST_PERIODIC = 12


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


@dataclass(frozen=True)
class _Profile:
    roll_rad: Floats
    noise_rad: Floats
    ignored: Floats
    """Shapes that are no roll error, as columns."""
    shapes: list[tuple[str, Floats]]
    """Each is zero where the antenna was levelled. Shape (angles, 1 or 2)."""
    share: Floats
    """Of the scan's readings, at each angle."""
    least_rad: float
    """A smaller eccentricity may be something else, and is allowed for in place of a correction."""


def find_roll_errors(fit: SketchFit, wander_variance: float) -> dict[str, AxisRoll]:
    """By axis. `wander_variance` is that of arg M, from a gain that wanders. It looks like a roll error."""
    profiles = {axis: _profile(fit, axis, wander_variance) for axis in AXES}
    found = {axis: _explain(one, False) if one else AxisRoll() for axis, one in profiles.items()}
    # A few rows cannot tell eccentricity from stop errors. Then the other axis says which is more likely.
    for axis, other in (AXES, AXES[::-1]):
        if (profile := profiles[axis]) and found[other].correction_rad and not found[axis].correction_rad:
            found[axis] = _explain(profile, True)
    if found["phi"].shape == found["chi"].shape == "alternating":
        # Backlash shows along both axes, and is one error.
        axis = min(found, key=lambda name: abs(found[name].shape_rad))
        found[axis] = AxisRoll(found[axis].correction_rad, examined=True)
    return found


def _profile(fit: SketchFit, axis: str, wander_variance: float) -> _Profile | None:
    samples, known = fit.model.samples, fit.coefficients
    if not all(term in known for term in CROSS):
        return None
    angle_deg = getattr(samples, f"{axis}_deg")
    angle_rad = np.radians(angle_deg)
    # With two cuts, leakage looks like an error that comes once a turn.
    sees_once = all(term in known for term in (LEAKAGE, *wow_terms(axis, 1), *wow_terms(axis, -1)))
    turn = turns(angle_deg, (*WOW_ORDERS, *WORN_ORDERS, _HIGHEST_PERIODIC))
    factors: dict[tuple[Term, ...], Complexes | Floats] = {
        wow_terms(axis, order): turn[order]
        for order in WOW_ORDERS + WORN_ORDERS
        if abs(order) > 2 or (abs(order) == 1 and sees_once)
    }
    factors = {terms: one for terms, one in factors.items() if all(term in known for term in terms)}
    if not _are_apart(fit, [term for terms in factors for term in terms]):
        return None
    if all(term in known for term in envelope_terms(TIME)):
        factors[envelope_terms(TIME)] = fit.model.envelopes[TIME]

    plus, minus = (np.where(known[term] == 0, 1e-30, known[term]) for term in SIGNAL)
    weakness = abs(plus) ** -2 + abs(minus) ** -2
    weight = 1 / (weakness * (np.mean(power_of(fit.residual), axis=0) + 1e-14))
    weight /= weight.sum()

    def roll(beside_plus: Complexes, beside_minus: Complexes) -> Complexes:
        return np.asarray((beside_plus / plus - beside_minus / minus) @ weight / 2)

    scatter_rad = (
        fit.residual @ (weight / plus) / fit.turn - fit.residual @ (weight / minus) * fit.turn
    ).imag / 2
    smooth_rad = sum(
        (roll(known[one], known[other]) * factor).imag for (one, other), factor in factors.items()
    )
    stop = stops_of(angle_deg)
    counts = np.bincount(stop)

    def by_stop(*columns: Floats) -> Floats:
        return np.stack([np.bincount(stop, one) / counts for one in columns], axis=1)

    def waves(order: int) -> Floats:
        return by_stop(turn[order].real - 1, turn[order].imag)

    cross_power = sum(abs(known[term]) ** 2 for term in CROSS)
    floor = _LEAST_ROLL_RAD**2 + _LARGE_WOW**2 * (cross_power * weakness) @ weight / 8
    floor += wander_variance / 4 * counts.size
    noise_rad = np.sqrt(np.mean(scatter_rad**2) / fit.free_share / counts + floor)
    if np.median(noise_rad) > _USELESS_RAD:
        return None
    ignored = [np.ones((counts.size, 1)), waves(2), *([] if sees_once else [waves(1)])]
    if TIME in fit.model.envelopes:
        # With few rows, a drift of one harmonic is hard to tell from wow of the other. This is their trade.
        traded = fit.model.envelopes[TIME] * fit.turn**2
        ignored.append(by_stop(traded.real, traded.imag))
    shapes = [(ECCENTRIC, waves(1)), ("ramp", by_stop(angle_rad))]
    if SPEED in fit.model.envelopes:
        ignored.append(by_stop(fit.model.envelopes[SPEED]))
    if (order := fit.time_order) is not None and samples.time_s is not None:
        shapes.append(
            ("ramp", by_stop((samples.time_s - samples.time_s.min()) / (np.ptp(samples.time_s) or 1)))
        )
        moments_s = np.quantile(samples.time_s, np.linspace(0, 1, _SLIP_MOMENTS + 2)[1:-1])
        shapes += [("slip", by_stop(1.0 * (samples.time_s > moment_s))) for moment_s in moments_s]
        if SPEED not in fit.model.envelopes:
            shapes.append(("alternating", by_stop(_approach(samples, order) - 1)))
    shapes += [("periodic", waves(order)) for order in range(3, min(counts.size // 2, _HIGHEST_PERIODIC) + 1)]
    roll_rad = by_stop(scatter_rad + smooth_rad)[:, 0]
    return _Profile(
        roll_rad, noise_rad, np.hstack(ignored), shapes, counts / counts.sum(), _wow_product(fit, axis)
    )


def _wow_product(fit: SketchFit, axis: str) -> float:
    """If the other axis has few stops, its wow times this axis's wow looks like a roll error."""
    other, known = AXES[axis == AXES[0]], fit.coefficients
    if fit.model.stop_counts[other] > 4:
        return 0.0
    errors = sum(
        np.sum(abs(one) ** 2) for term, one in known.items() if term not in SIGNAL and not term.envelope
    )
    return float(1.5 * errors / sum(np.sum(abs(known[term]) ** 2) for term in SIGNAL))


def _are_apart(fit: SketchFit, terms: list[Term]) -> bool:
    """True if each of these is nearly independent of every other harmonic, or the very same on this grid."""
    model = fit.model
    harmonics = [index for index, term in enumerate(model.terms) if not term.envelope]
    overlap = abs(model.gram[np.ix_([model.terms.index(term) for term in terms], harmonics)])
    overlap /= len(fit.residual)
    return bool(terms) and not ((overlap > 0.2) & (overlap < 0.95)).any()


def _explain(profile: _Profile, eccentric_is_likely: bool) -> AxisRoll:
    """Least squares for each choice of shapes, in units of the noise. The one of least cost is taken."""
    noise_rad = profile.noise_rad[:, np.newaxis]
    directions, sizes, _ = np.linalg.svd(profile.ignored / noise_rad)
    free = directions[:, np.count_nonzero(sizes > 0.03 * sizes[0]) :].T / noise_rad.T
    values, count = free @ profile.roll_rad, len(free)
    if not count:
        return AxisRoll()
    choices: list[list[int]] = [[], [0]]
    # Nothing else can pay its cost if the profile is mere noise, which is the usual case.
    if values @ values > _COST:
        choices += [[*first, other] for other in range(1, len(profile.shapes)) for first in ([], [0])]

    best, least_cost = AxisRoll(), np.inf
    for choice in choices:
        names = [profile.shapes[index][0] for index in choice]
        shapes = np.hstack([np.zeros((noise_rad.size, 0)), *(profile.shapes[index][1] for index in choice)])
        left, sizes, right = np.linalg.svd(free @ shapes, full_matrices=False)
        seen = sizes > 0.1 * np.sqrt(np.sum(noise_rad**-2.0))
        estimator = right[seen].T / sizes[seen] @ left[:, seen].T
        fitted, dof = estimator @ values, count - np.count_nonzero(seen)
        if choice and dof < (0 if choice == [0] and eccentric_is_likely else 3):
            continue
        squares = float(np.sum((values - free @ shapes @ fitted) ** 2))
        scattered = count * np.log(max(squares / count, 1)) + min(squares, count) + _SCATTER_COST
        cost = min(squares, scattered) + sum(_ECCENTRIC_COST if one == ECCENTRIC else _COST for one in names)
        if cost >= least_cost:
            continue
        scale = squares / dof if scattered < squares else 1.0
        means_rad = profile.share @ shapes
        corrected = np.arange(means_rad.size) < 2 * (ECCENTRIC in names)
        corrected &= np.linalg.norm(fitted[:2]) > profile.least_rad
        shape_rad = float(means_rad * ~corrected @ fitted)
        variance = scale * np.sum((means_rad @ estimator) ** 2) + shape_rad**2
        variance += (scale - 1) * np.sum((profile.share * profile.noise_rad) ** 2)
        least_cost, best = (
            cost,
            AxisRoll(
                float(means_rad * corrected @ fitted),
                "".join(name for name in names if name != ECCENTRIC),
                shape_rad,
                float(variance),
                dof * (variance / (variance - shape_rad**2)) ** 2 if scale > 1 else np.inf,
                examined=True,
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
