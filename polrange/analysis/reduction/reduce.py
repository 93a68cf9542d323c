"""From one pair's voltages to its ratio M, with uncertainty and a diagnosis of the range.

V(φ, χ) = c₊ exp(+j(φ+χ)) + c₋ exp(−j(φ+χ)),  M = c₋ / c₊ = ρ_transmit · ρ_receive

φ and χ are each positive clockwise as seen from the other antenna, and time goes as exp(+jωt).
Jones and Hess, equations 5 to 10.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from polrange.analysis.arrays import Complexes, Floats, Indices, Mask
from polrange.analysis.inputs import Antenna, Coupling, PairRatio, Samples, Site
from polrange.analysis.reduction.bad_readings import find_bad_readings
from polrange.analysis.reduction.diagnosis import Diagnosis, diagnose
from polrange.analysis.reduction.fit import HarmonicFit, fit_harmonics
from polrange.analysis.reduction.gate import Gated, apply_gate
from polrange.analysis.reduction.harmonics import (
    ASSUMED_STRAY_DB,
    AXES,
    CROSS,
    SPEED,
    envelope_terms,
    other_axis,
)
from polrange.analysis.reduction.joints import joint_gain
from polrange.analysis.reduction.model import model_of
from polrange.analysis.reduction.opposite_hand import cross_bins
from polrange.analysis.reduction.periodic import other_errors_power, periodic_variance
from polrange.analysis.reduction.profile import profile_of
from polrange.analysis.reduction.ripple import Ripple, find_ripple
from polrange.analysis.reduction.roll import AxisRoll, assumed_roll, find_roll_errors
from polrange.analysis.reduction.scan_checks import check_pattern
from polrange.analysis.reduction.sketch import Sketcher, SketchFit, fit_sketch
from polrange.analysis.reduction.wander import WANDER_DOF, find_wander, steady_drift_power
from polrange.analysis.stray_evidence import StrayEvidence

Blocks = Callable[[], Iterable[Complexes]]
"""Gives the voltages in the order of the samples, as arrays of shape (points, frequencies)."""

# Fewer points could not show that a joint is worn, so they are always fitted as if it were.
_FEW_POINTS = 250
# With no more stops than this, an axis cannot show its own roll errors.
_FEW_ROWS = 3
# A roll error that is estimated from few values may be this many times larger, in variance.
_ROLL_MARGIN = 25.0
_LATE_READING_RAD = np.radians(2)


@dataclass(frozen=True)
class Reduction:
    """Arrays run along ascending frequency."""

    frequency_hz: Floats
    signal: Complexes
    """(c₊, c₋), shape (2, frequencies), after any gate and the correction for eccentricity."""
    noise_power: Floats
    """Of one reading, after any gate."""
    variances: dict[str, Floats]
    """By source, shape (2, frequencies): of ln|M|, and of arg M in radians."""
    dofs: dict[str, float]
    """Degrees of freedom of the sources that were estimated from few values. The others' are infinite."""
    stray: StrayEvidence | None
    """After any gate. None if the samples cannot show it."""
    fit: HarmonicFit
    diagnosis: Diagnosis
    roll: dict[str, AxisRoll]
    ripple: Ripple | None
    gated: Gated | None
    bad: Indices
    """The readings that were left out, by their places in the samples."""
    few_rows: bool

    @property
    def ratio(self) -> Complexes:
        return np.asarray(self.signal[1] / self.signal[0])

    @property
    def rejects_stray_signal(self) -> bool:
        """False for a single scan, which also cannot show a reversed axis."""
        return self.fit.resolves(*CROSS)

    @property
    def random_uncertainty_deg(self) -> Floats:
        """The rms error on the Poincaré sphere that noise in three such pairs gives a linear antenna.

        ln ρ is half a sum of three ln M, and on the equator the sphere's arc equals |δ ln ρ|.
        """
        return np.asarray(np.degrees(np.sqrt(0.75 * self.variances["noise"].sum(axis=0))))

    def pair_ratio(self, transmit: Antenna, receive: Antenna, source: str, site: Site) -> PairRatio:
        """What a solve needs of it."""
        known = self.frequency_hz, self.ratio, self.variances, self.dofs
        return PairRatio(
            transmit, receive, source, *known, site, self.stray, lambda: self.coupling, few_rows=self.few_rows
        )

    @cached_property
    def coupling(self) -> Coupling:
        """An error δc moves ln(|c₊|² + |c₋|²) by Re(slope · δc), with slope = 2c*/(|c₊|² + |c₋|²)."""
        slope = 2 * self.signal.conj() / (abs(self.signal) ** 2).sum(axis=0)
        joints = joint_gain(self.fit)
        variances = {
            "noise": _noise_gain(self.fit, slope) * self.noise_power / 2,
            "periodic": other_errors_power(self.fit, self.signal, slope) / 2,
            # Compression κ lowers c₊ and c₋ by 3κ/4, and an echo between the antennas does much the same.
            "echo": (1.5 * self.diagnosis.compression_share) ** 2,
        }
        if self.gated:
            variances["gate"] = self.gated.power_variance
        return Coupling(self.signal, variances, joints.at_zero, joints.variance, joints.spread)


def reduce_samples(
    samples: Samples,
    blocks: Blocks,
    frequency_hz: Floats,
    site: Site | None = None,
    gate_ns: float | None = None,
) -> Reduction:
    """Fit the harmonics, leave out bad readings, gate the sweep if asked, and work out the budget."""
    site, ascending = site or Site(), np.argsort(frequency_hz)
    stray_db = ASSUMED_STRAY_DB if site.stray_signal_db is None else site.stray_signal_db
    fit, sketch, bad = _fit_good_readings(samples, blocks, frequency_hz.size, stray_db)
    fit, frequency_hz = fit.at(ascending), frequency_hz[ascending]
    check_pattern(fit)
    still_axis, stops = sketch.model.still_axis, sketch.model.row_count
    scan_axis, profiles = other_axis(still_axis), {axis: profile_of(sketch, axis) for axis in AXES}
    diagnosis, wander, cross = diagnose(fit), find_wander(sketch, profiles[scan_axis]), cross_bins(fit)
    if profile := profiles[scan_axis]:
        fit = fit.with_drift(steady_drift_power(profile))
    signal, noise_power, gated = fit.coefficients[:2], fit.noise_power, None
    roll = find_roll_errors(profiles, np.median(wander.variance(signal), axis=1) if wander else np.zeros(2))
    if cross and stops == 2:
        signal = cross.with_equal_cuts(fit, still_axis)
    if gate_ns is not None:
        bins = signal if cross is None else np.vstack([signal, cross.values])
        gated = apply_gate(frequency_hz, bins, noise_power, gate_ns)
        signal, noise_power = gated.signal, gated.noise_power
    # An exactly circular antenna makes one harmonic vanish; keep its logarithm finite.
    least = np.maximum(1e-12 * abs(signal).max(axis=0), 1e-60)
    signal = np.where(abs(signal) < least, least, signal)

    # Angle jitter is the same at every frequency, so a gate lowers only the noise that is even.
    even = fit.noise_excess.min(axis=0)
    noise_gain = _noise_gain(fit, np.stack([-1 / signal[0], 1 / signal[1]])) / 2
    jitter = noise_gain * (fit.noise_excess - even) * fit.noise_power
    variances = {
        "noise": noise_gain * even * noise_power + jitter,
        "periodic": periodic_variance(fit, signal, diagnosis.compression_share, cross, stops == 2),
    }
    dofs = {"noise": float(fit.noise_dof)}
    # The stops of the scan axis show as jitter.
    stop_variance = (not samples.is_continuous) * float(np.median(np.nan_to_num(jitter[1]))) * fit.points / 4
    if stops > 1 and not roll[still_axis].examined:
        roll[still_axis] = assumed_roll(
            stops, site.quarter_turn_uncertainty_deg, stop_variance, roll[scan_axis]
        )
    if roll_variance := sum(one.variance for one in roll.values()):
        variances["roll"] = np.outer([0, 4 * roll_variance], np.ones(frequency_hz.size))
        doubt = sum(one.variance**2 / one.dof for one in roll.values())
        dofs["roll"] = roll_variance**2 / doubt if doubt else np.inf
    if wander:
        variances["drift"], dofs["drift"] = wander.variance(signal), WANDER_DOF
    if gated is not None:
        variances["gate"] = np.tile(gated.error_variance / 2, (2, 1))

    # Periodic errors ripple too, and their variance is only an average over ranges.
    rippling = variances["noise"] - jitter + 6 * variances["periodic"]
    ripple = find_ripple(frequency_hz, signal, rippling.sum(axis=0))
    stray = None
    if cross:
        # Roll errors land in the bins of stray signal too, and must not pass for it.
        rolls = {
            axis: _ROLL_MARGIN * one.uneven_variance + np.median(jitter[1]) for axis, one in roll.items()
        }
        rolls[still_axis] += stop_variance
        if profile := profiles[still_axis]:
            rolls[still_axis] += profile.hidden_roll_variance
        if SPEED in sketch.model.envelopes and not fit.resolves(*envelope_terms(SPEED)):
            rolls[still_axis] += _LATE_READING_RAD**2
        # Residuals that lie mostly along the signal come from its gain, which may be wandering.
        uneven = np.where(fit.noise_excess[0] > 1, 8 * fit.noise_excess[0], even)
        cross_noise = uneven * noise_power + 4 * variances.get("drift", 0 * jitter).max(axis=0) / noise_gain
        ripple_power = np.full(frequency_hz.size, ripple.stray_power if ripple else 0.0)
        if gated is not None:
            cross = replace(cross, values=gated.others)
        stray = cross.evidence(signal, cross_noise, rolls, ripple_power)

    signal = signal * np.exp(np.array([[-1j], [1j]]) * sum(one.correction_rad for one in roll.values()))
    return Reduction(
        frequency_hz,
        signal,
        noise_power,
        variances,
        dofs,
        stray,
        fit,
        diagnosis,
        roll,
        ripple,
        gated,
        bad,
        stops <= _FEW_ROWS,
    )


def _fit_good_readings(
    samples: Samples, blocks: Blocks, frequencies: int, stray_db: float
) -> tuple[HarmonicFit, SketchFit, Indices]:
    """The voltages are read a second time only if the first pass finds a bad reading or a worn joint."""
    points = samples.phi_deg.size
    worn, sketcher = model_of(samples, worn=True), Sketcher(points, frequencies)
    first = worn if points < _FEW_POINTS else model_of(samples, worn=False)
    fit = fit_harmonics(first, sketcher.watching(blocks()), frequencies, stray_db)
    values = sketcher.values
    good = ~find_bad_readings(worn, values)
    if not good.all():
        worn = model_of(samples.only(good), worn=True)
    sketch = fit_sketch(worn, values[good])
    if not good.all() or (sketch.shows_wear and first is not worn):
        fit = fit_harmonics(worn, _only(good, blocks()), frequencies, stray_db)
    return fit, sketch, np.flatnonzero(~good)


def _only(good: Mask, blocks: Iterable[Complexes]) -> Iterator[Complexes]:
    start = 0
    for block in blocks:
        kept, start = good[start : start + len(block)], start + len(block)
        yield block if kept.all() else block[kept]


def _noise_gain(fit: HarmonicFit, slope: Complexes) -> Floats:
    """The mean |slope · δc|² for noise of unit power. `slope` has shape (2, frequencies)."""
    return np.asarray(np.einsum("af,ab,bf->f", slope, fit.unit_covariance[:2, :2], slope.conj()).real)
