"""Pairs and standards as rows for the network solver, with every error of polarization.

A pair gives ln M = ln ρ_i + ln ρ_j, and a standard gives ln ρ_k. Arrays with a leading axis of 2 hold ln of
the magnitude, then the phase in radians.
"""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from polrange.analysis.arrays import Floats
from polrange.analysis.inputs import PairRatio, Standard
from polrange.analysis.network.measurement import Error, Measurement
from polrange.analysis.solution.stray import StrayLevel, stray_levels
from polrange.analysis.units import DB_PER_NEPER, NORMAL_COVERAGE

# Keeps the logarithm of an exactly circular antenna's ratio finite.
_LEAST_RATIO = 1e-12
# A row whose 95 % interval is this share of its weaker harmonic is no longer linear in ln M.
_NONLINEAR = 0.2
_UNBOUNDED = 1e3
# These multiply the signal, so they never bring a harmonic near zero.
_MULTIPLYING = ("stray", "level", "roll")


def labels(groups: Sequence[Sequence[PairRatio]]) -> list[str]:
    """For each group of scans that becomes one row. The file is named only where a pair is repeated."""
    repeats = Counter(frozenset(group[0].names) for group in groups)
    return [
        f"pair {','.join(pair.names)}" + f" ({pair.source})" * (repeats[frozenset(pair.names)] > 1)
        for pair, *_ in groups
    ]


def common_stray_share(pairs: Sequence[PairRatio]) -> float:
    """The share of σ² to count once more, as an error that all pairs share.

    Stray signal that differs from pair to pair averages out over many pairs. That from a mast does not, and
    leaves σ²/4 in each antenna. The scans do not say which kind it is, so this keeps the sum at σ²/4 or more.
    """
    edges = {frozenset(pair.names) for pair in pairs}
    names = list({name for edge in edges for name in edge})
    design = np.array([[name in edge for name in names] for edge in edges], dtype=float)
    if np.linalg.matrix_rank(design) < len(names):
        return 0.0
    return float(max(1 - 4 * np.linalg.inv(design.T @ design).diagonal().min(), 0))


def stray_errors(
    pair: PairRatio, level: StrayLevel | None, common_share: float, gain: Floats | float = 1
) -> list[Error]:
    """`gain` is the variance that a σ² of 1 gives. A repeat of a pair sees the same room again."""
    if level is None or not level.power.any():
        return []
    shares: dict[Hashable, float] = {frozenset(pair.names): 1.0, "all pairs": common_share}
    return [
        Error("stray", np.sqrt(share * gain * level.power), level.dof, shared=key, allowance=True)
        for key, share in shares.items()
        if share
    ]


def mounting_key(pair: PairRatio, side: int, unrecorded: Hashable) -> Hashable:
    """Equal for scans between which this side's antenna stayed mounted. Ports of one body move together."""
    antenna = (pair.transmit, pair.receive)[side]
    return side, antenna.mounting or (antenna.name, unrecorded)


def pair_measurement(pair: PairRatio, label: str, stray: list[Error], row: int) -> Measurement:
    magnitude = np.clip(abs(pair.ratio), _LEAST_RATIO, 1 / _LEAST_RATIO)
    errors = [
        Error(source, np.sqrt(variance), pair.dofs.get(source) or np.inf)
        for source, variance in pair.variances.items()
    ] or [Error("stated", np.nan)]
    errors += stray
    if pair.site.iq_image_db is not None:
        # V + ε·V* adds ε·c∓* to c±, with a phase that nobody knows.
        size = 10 ** (pair.site.iq_image_db / 20) * abs(1 / magnitude - magnitude) / np.sqrt(2)
        errors.append(Error("image", size))
    if level_deg := pair.site.level_uncertainty_deg:
        # A level error ε at either end turns arg M by 2ε.
        turn = np.array([[0], [2 * np.radians(level_deg)]])
        errors += [Error("level", turn, shared=mounting_key(pair, side, row)) for side in (0, 1)]
    value = np.stack([np.log(magnitude), np.angle(pair.ratio)])
    return Measurement(label, pair.names, pair.frequency_hz, value, errors)


def ratio_uncertainty(pair: PairRatio) -> Floats:
    """Standard uncertainties of M in dB and in degrees, shape (2, frequencies), from this pair alone."""
    errors = pair_measurement(pair, "", stray_errors(pair, stray_levels([pair])[0], 0.0), 0).errors
    variance = sum((np.square(error.size) for error in errors), np.zeros((2, pair.frequency_hz.size)))
    return np.asarray(np.sqrt(variance) * [[DB_PER_NEPER], [np.degrees(1)]])


def standard_measurement(standard: Standard) -> Measurement:
    """ln|ρ| = ln tan γ, so u(ln|ρ|) = u(2γ) / sin 2γ; and arg ρ is twice the tilt."""
    polar_rad = np.clip(np.radians(standard.polar_angle_deg), _LEAST_RATIO, np.pi - _LEAST_RATIO)
    no_tilt = np.isnan(standard.longitude_deg)
    value = np.stack([np.log(np.tan(polar_rad / 2)), np.radians(np.nan_to_num(standard.longitude_deg))])
    size = np.stack(
        [
            np.radians(standard.u_polar_angle_deg) / np.sin(polar_rad),
            np.where(no_tilt, _UNBOUNDED, 2 * np.radians(standard.u_tilt_deg)),
        ]
    )
    dof = np.stack([standard.dof_polar_angle, standard.dof_tilt])
    return Measurement(
        standard_label(standard), (standard.name,), standard.frequency_hz, value, [standard_error(size, dof)]
    )


def standard_label(standard: Standard) -> str:
    return f"standard {standard.name} ({standard.source})"


def standard_error(size: Floats, dof: Floats | float = np.inf) -> Error:
    """Standards that were calibrated together share errors of unknown sign, so they add in the worst way."""
    return Error("standard", size, np.where(np.asarray(dof) > 0, dof, np.inf), shared="all", worst_case=True)


def with_weak_signal(measurement: Measurement) -> Measurement:
    """Add what the linear law misses where a harmonic sinks toward the noise.

    Such a harmonic c lies within |c|(1 ± x). So ln|c| reaches ln(1 + x) up but −ln(1 − x) down, without end
    once x reaches 1, and arg c reaches asin x. The linear law takes all three to be x.
    """
    shape = measurement.value.shape
    adding = [one for one in measurement.errors if one.source not in _MULTIPLYING]
    variance = sum(
        (np.nan_to_num(np.broadcast_to(one.size, shape)[0]) ** 2 for one in adding), np.zeros(shape[1])
    )
    reach = NORMAL_COVERAGE * np.sqrt(variance)
    if not (applies := reach > _NONLINEAR).any():
        return measurement
    bounded = np.minimum(reach, 0.999)
    # c₋ is the weak one where |M| is small, c₊ where it is large, and near 1 both are.
    weak_below, weak_above = measurement.value[0] < 1.5, measurement.value[0] > -1.5
    # The other errors shrink to the shorter side, and this one makes up the longer.
    shorter = np.where(applies & (weak_below != weak_above), np.log1p(reach), reach)

    def added(true_reach: Floats, counted: Floats) -> Floats:
        true_reach = np.where(reach < 0.999, true_reach, _UNBOUNDED)
        return np.asarray(np.sqrt(applies * np.maximum(true_reach**2 - counted**2, 0)) / NORMAL_COVERAGE)

    shrunk, turned = added(-np.log1p(-bounded), shorter), added(np.arcsin(bounded), reach)
    scale = np.stack([np.divide(shorter, reach, out=np.ones(shape[1]), where=applies), np.ones(shape[1])])
    errors = [
        one if one.source in _MULTIPLYING else replace(one, size=one.size * scale)
        for one in measurement.errors
    ]
    errors.append(
        Error(
            "weak_signal",
            np.stack([shrunk * weak_below, turned]),
            size_above=np.stack([shrunk * weak_above, turned]),
        )
    )
    return replace(measurement, errors=errors)
