"""The range's faults, measured from where they lie in the 2-D spectrum."""

from dataclasses import dataclass, replace

import numpy as np

from polrange.analysis.arrays import Complexes, Floats, Mask
from polrange.analysis.reduction.fit import HarmonicFit
from polrange.analysis.reduction.harmonics import (
    COMPRESSION,
    CROSS,
    LEAKAGE,
    SIGNAL,
    WOW_ORDERS,
    Term,
    wow_terms,
)
from polrange.analysis.reduction.periodic import holds_wow, unresolved_wow_power
from polrange.analysis.units import DB_PER_NEPER

# Power over its own noise, beyond which a finding is not chance even in a long sweep.
_SIGNIFICANT = 12.0


@dataclass(frozen=True)
class Finding:
    """One fault at each frequency. NaN where the samples cannot show it."""

    level_db: Floats
    significant: Mask
    """False where the fault is lost in the noise, and the level only bounds it."""
    may_be_wow: Mask | bool = False
    """True where wow shares the fault's bins, and could not be taken out."""


@dataclass(frozen=True)
class Diagnosis:
    signal_to_noise: Finding
    """The pattern's peak, |c₊| + |c₋|, over the rms residual of one reading."""
    phi_wow: Finding
    chi_wow: Finding
    """Rms change of a joint's gain over a turn, harmonics 1 to 3."""
    stray_signal: Finding
    """Power of opposite hand, over the signal's."""
    leakage: Finding
    """The part that turns with neither axis, over the pattern's peak."""
    compression: Finding
    """Gain lost at the pattern's peak. An echo between the antennas changes the pattern in the same way."""

    @property
    def compression_share(self) -> Floats:
        """The share of its amplitude that the peak loses; 0 where none was seen."""
        return np.where(self.compression.significant, 1 - 10 ** (-self.compression.level_db / 20), 0.0)


def diagnose(fit: HarmonicFit) -> Diagnosis:
    signal = fit.coefficients[:2]
    peak_power = np.maximum(abs(signal).sum(axis=0) ** 2, 1e-300)
    snr_db = 10 * np.log10(peak_power / fit.noise_power)
    leakage = _unknown(fit)
    # In a single scan, once-a-turn wow lies in the same bin.
    if fit.resolves(LEAKAGE, *CROSS):
        leakage = _finding(abs(fit.coefficient(LEAKAGE)) ** 2, _doubt(fit, LEAKAGE), peak_power)
        leakage = replace(leakage, may_be_wow=holds_wow(fit, LEAKAGE))
    return Diagnosis(
        Finding(snr_db, np.isfinite(snr_db)),
        _wow(fit, "phi"),
        _wow(fit, "chi"),
        _stray_signal(fit),
        leakage,
        _compression(fit, peak_power),
    )


def _wow(fit: HarmonicFit, axis: str) -> Finding:
    """Σ|a_k|², each a_k from those of its two bins that hold nothing else."""
    carriers = np.maximum(abs(fit.coefficients[:2]) ** 2, 1e-300)
    power, noise = np.zeros((2, carriers.shape[1]))
    for order in WOW_ORDERS:
        terms = wow_terms(axis, order)
        usable = [side for side in (0, 1) if fit.resolves(terms[side]) and terms[side] not in CROSS]
        if usable:
            # A weak carrier, as a circular antenna gives, would only magnify the other errors.
            carrier = np.maximum(carriers[usable].sum(axis=0), carriers.sum(axis=0) / 4)
            power += sum(abs(fit.coefficient(terms[side])) ** 2 for side in usable) / carrier
            noise += sum(_doubt(fit, terms[side]) for side in usable) / carrier
    return _finding(power, noise, 1.0) if noise.any() else _unknown(fit)


def _stray_signal(fit: HarmonicFit) -> Finding:
    """The (−1,+1) and (+1,−1) bins, less the twice-a-turn wow that shares them."""
    if not fit.resolves(*CROSS):
        return _unknown(fit)
    plus, minus = fit.coefficients[:2]
    balanced = np.minimum(abs(plus), abs(minus)) > 0.1 * np.maximum(abs(plus), abs(minus))
    ratio = np.divide(minus, plus, out=np.ones_like(plus), where=balanced)
    twins: dict[Term, list[tuple[Term, Complexes]]] = {
        CROSS[0]: [(Term(-3, -1), 1 / ratio), (Term(1, 3), ratio)],
        CROSS[1]: [(Term(-1, -3), 1 / ratio), (Term(3, 1), ratio)],
    }
    power, noise = np.zeros((2, plus.size))
    for term in CROSS:
        stray = fit.coefficient(term)
        noise += _doubt(fit, term)
        for twin, scale in twins[term]:
            if fit.resolves(twin):
                stray = stray - balanced * scale * fit.coefficient(twin)
                noise += balanced * abs(scale) ** 2 * _doubt(fit, twin)
        power += abs(stray) ** 2
    found = _finding(power, noise, np.maximum(abs(plus) ** 2 + abs(minus) ** 2, 1e-300))
    freed = balanced & all(fit.resolves(twin) for term in CROSS for twin, _ in twins[term])
    return replace(found, may_be_wow=~freed | holds_wow(fit, CROSS[0]))


def _compression(fit: HarmonicFit, peak_power: Floats) -> Finding:
    """V(1 − κ|V|²/peak²) puts −κ c₊² c₋* / peak² at (3,3), and the like at (−3,−3)."""
    if not fit.resolves(*COMPRESSION):
        return _unknown(fit)
    signal = np.stack([fit.coefficient(term) for term in SIGNAL])
    pattern = -(signal**2) * signal[::-1].conj() / peak_power
    pattern_power = np.maximum((abs(pattern) ** 2).sum(axis=0), 1e-300)
    seen = np.stack([fit.coefficient(term) for term in COMPRESSION])
    # An echo has any phase, where compression has the phase 0.
    share = abs((pattern.conj() * seen).sum(axis=0)) / pattern_power
    noise = np.sqrt(_doubt(fit, COMPRESSION[0]) / 2 / pattern_power)
    # Wow in both joints reaches these bins too, and a nearly circular pair has no pattern to compress.
    noise = np.hypot(noise, 1e-4 * np.sqrt(peak_power / pattern_power) / 2)
    significant = share > 5 * noise
    share = np.clip(np.where(significant, share, np.maximum(share, noise)), 0, 1)
    # The fitted c± are themselves compressed, by 3κ/4.
    level_db = -DB_PER_NEPER * np.log(1 - share / (1 + 0.75 * share))
    return Finding(
        np.where(noise < 0.1, level_db, np.nan), significant & (noise < 0.1), holds_wow(fit, COMPRESSION[0])
    )


def _doubt(fit: HarmonicFit, term: Term) -> Floats:
    """What a coefficient's power would be with no fault: a few uneven points magnify ordinary wow."""
    return fit.coefficient_noise(term) + unresolved_wow_power(fit, term)


def _finding(power: Floats, noise: Floats, reference: Floats | float) -> Finding:
    level = np.maximum(np.maximum(power - noise, noise) / reference, 1e-30)
    return Finding(10 * np.log10(level), power > _SIGNIFICANT * noise)


def _unknown(fit: HarmonicFit) -> Finding:
    return Finding(np.full(fit.noise_power.shape, np.nan), np.zeros(fit.noise_power.shape, bool))
