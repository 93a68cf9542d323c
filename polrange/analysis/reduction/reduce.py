"""From one pair's voltages to its ratio M, with uncertainty and a diagnosis of the range.

V(φ, χ) = c₊ exp(+j(φ+χ)) + c₋ exp(−j(φ+χ)),  M = c₋ / c₊ = ρ_transmit · ρ_receive

φ and χ are each positive clockwise as seen from the other antenna, and time goes as exp(+jωt).
Jones and Hess, equations 5 to 10.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from polrange.analysis.arrays import Complexes, Floats
from polrange.analysis.inputs import Samples
from polrange.analysis.reduction.diagnosis import Diagnosis, diagnose
from polrange.analysis.reduction.fit import HarmonicFit, fit_harmonics
from polrange.analysis.reduction.gate import Gated, apply_gate
from polrange.analysis.reduction.harmonics import CROSS
from polrange.analysis.reduction.opposite_hand import cross_bins
from polrange.analysis.reduction.periodic import ASSUMED_STRAY_DB, periodic_variance
from polrange.analysis.reduction.scan_checks import check_pattern
from polrange.analysis.stray_evidence import StrayEvidence


@dataclass(frozen=True)
class Reduction:
    """Arrays run along ascending frequency."""

    frequency_hz: Floats
    signal: Complexes
    """(c₊, c₋), shape (2, frequencies), after any gate."""
    variances: dict[str, Floats]
    """By source, shape (2, frequencies): of ln|M|, and of arg M in radians."""
    dofs: dict[str, float]
    """Degrees of freedom of the sources that were estimated from few values. The others' are infinite."""
    magnitude_variances: dict[str, Floats]
    """By source, shape (2, frequencies): of ln|c₊| and of ln|c₋|."""
    stray: StrayEvidence | None
    """After any gate. None if the samples cannot show it."""
    fit: HarmonicFit
    diagnosis: Diagnosis
    gated: Gated | None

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


def reduce_samples(
    samples: Samples,
    blocks: Callable[[], Iterable[Complexes]] | Iterable[Complexes],
    frequency_hz: Floats,
    *,
    gate_ns: float | None = None,
    stray_signal_db: float | None = None,
    quarter_turn_uncertainty_deg: float | None = None,
) -> Reduction:
    """`blocks` holds the voltages in the order of `samples`, as arrays of shape (points, frequencies).

    `stray_signal_db` is the level to allow for where the samples cannot measure it.
    """
    ascending = np.argsort(frequency_hz)
    fit = fit_harmonics(samples, blocks() if callable(blocks) else blocks, frequency_hz.size).at(ascending)
    frequency_hz = frequency_hz[ascending]
    check_pattern(fit)
    diagnosis = diagnose(fit)

    signal, noise_power, gated = fit.coefficients[:2], fit.noise_power, None
    cross = cross_bins(fit)
    if gate_ns is not None:
        bins = signal if cross is None else np.vstack([signal, cross.values])
        gated = apply_gate(frequency_hz, bins, noise_power, gate_ns)
        cross = cross and replace(cross, values=gated.others)
        signal, noise_power = gated.signal, gated.noise_power
    # An exactly circular antenna makes one harmonic vanish; keep its logarithm finite.
    least = np.maximum(1e-12 * abs(signal).max(axis=0), 1e-60)
    signal = np.where(abs(signal) < least, least, signal)

    slope = np.stack([-1 / signal[0], 1 / signal[1]])
    spread = np.einsum("af,ab,bf->f", slope, fit.unit_covariance[:2, :2], slope.conj()).real
    stray_db = ASSUMED_STRAY_DB if stray_signal_db is None else stray_signal_db
    variances = {
        "noise": fit.noise_excess * spread * noise_power / 2,
        "periodic": periodic_variance(fit, signal, stray_db, diagnosis.compression_share),
    }
    if diagnosis.roll.phase_variance:
        variances["roll"] = np.outer([0, diagnosis.roll.phase_variance], np.ones(frequency_hz.size))
    if gated is not None:
        variances["gate"] = np.tile(gated.error_variance / 2, (2, 1))
    magnitude_variances = {name: np.tile(one[0] / 2, (2, 1)) for name, one in variances.items()}
    unit_variance = fit.unit_covariance.diagonal()[:2, np.newaxis].real
    magnitude_variances["noise"] = unit_variance * noise_power / 2 / abs(signal) ** 2
    return Reduction(
        frequency_hz,
        signal,
        variances,
        {"noise": fit.noise_dof},
        magnitude_variances,
        cross and cross.evidence(signal, noise_power),
        fit,
        diagnosis,
        gated,
    )
