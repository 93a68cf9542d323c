"""When one scan cannot be trusted: errors that stop its reduction, and warnings."""

from collections.abc import Iterator, Mapping

import numpy as np

from polrange.analysis.arrays import Complexes, Floats
from polrange.analysis.frequencies import describe_frequencies, describe_hz
from polrange.analysis.reduction.diagnosis import Diagnosis
from polrange.analysis.reduction.fit import HarmonicFit
from polrange.analysis.reduction.gate import Gated
from polrange.analysis.reduction.harmonics import CROSS, SIGNAL, Term
from polrange.analysis.reduction.ripple import find_ripple
from polrange.analysis.units import LIGHT_M_S
from polrange.errors import PolrangeError

LEAST_SNR_DB = 35.0
# Each limit lies well above what a sound range shows.
FAULT_LIMITS = {
    "phi_wow": (-26.0, "wow of the phi joint", "Inspect that rotary joint or cable."),
    "chi_wow": (-26.0, "wow of the chi joint", "Inspect that rotary joint or cable."),
    "stray_signal": (
        -35.0,
        "stray signal",
        "Its same-handed part stays in the result and is not in the uncertainty; add absorber, or sweep "
        "and use --gate.",
    ),
    "leakage": (-40.0, "leakage", "The fit removes it while it is steady; check connectors and shielding."),
    "compression": (0.05, "receiver compression", "Lower the source power."),
}
_WEAK_HAND = 10 ** (-35 / 10)
_STUCK_AXIS = {"chi": (Term(1, 0), Term(-1, 0)), "phi": (Term(0, 1), Term(0, -1))}


class ReversedAxis(PolrangeError):
    """The signal follows φ − χ in both hands, which only a wrong direction of one axis explains."""


class UncoupledPair(PolrangeError):
    """No usable signal follows φ + χ. Two circular antennas of opposite sense would explain that."""


def check_pattern(fit: HarmonicFit) -> None:
    """Refuse a scan whose strongest part, at most frequencies, is not where two rolled antennas put it."""

    def power(terms: tuple[Term, ...]) -> Floats:
        return np.asarray(sum(abs(fit.coefficient(term)) ** 2 for term in terms))

    def stands_out(terms: tuple[Term, ...], above: Floats | float) -> bool:
        noise = np.nan_to_num(sum(fit.coefficient_noise(term) for term in terms))
        return bool(np.mean(power(terms) > np.maximum(above, 8 * noise)) > 0.5)

    if fit.resolves(*CROSS) and stands_out(CROSS, power(SIGNAL)):
        # A reversed axis moves both harmonics here. An echo between opposite hands fills one bin only.
        if all(stands_out((term,), _WEAK_HAND * power(CROSS)) for term in CROSS):
            raise ReversedAxis(
                "one axis turns the wrong way: the signal follows phi - chi, not phi + chi. Check "
                "`direction` under [phi] and [chi]."
            )
        raise UncoupledPair(
            "the signal follows phi - chi, in one hand only. Either the two antennas are circular and of "
            "opposite sense, so that only an echo couples them, or one axis turns the wrong way. A scan of "
            "two linear antennas tells which."
        )
    for axis, terms in _STUCK_AXIS.items():
        if fit.resolves(*CROSS, *terms) and stands_out(terms, power(SIGNAL)):
            raise PolrangeError(
                f"the signal does not follow {axis}. Check that this antenna really turns with its axis."
            )
    noise = np.nan_to_num(sum(fit.coefficient_noise(term) for term in SIGNAL))
    if np.mean(power(SIGNAL) > 8 * noise) < 0.01:
        raise UncoupledPair(
            "no signal follows phi + chi above the noise. Two circular antennas of opposite sense do not "
            "couple. For any other pair, check the source, the cables, that both antennas turn, and that "
            "the angles are in degrees."
        )


def fault_warnings(diagnosis: Diagnosis, frequency_hz: Floats) -> Iterator[str]:
    snr_db = diagnosis.signal_to_noise.level_db
    if (poor := snr_db < LEAST_SNR_DB).any():
        yield (
            f"signal-to-noise is only {snr_db[poor].min():.0f} dB at "
            f"{describe_frequencies(frequency_hz[poor])}. Raise the power or narrow the bandwidth; a loose "
            "cable, a jump in gain or wrong angles look the same."
        )
    for name, (limit_db, words, remedy) in FAULT_LIMITS.items():
        finding = getattr(diagnosis, name)
        if (bad := finding.significant & (finding.level_db > limit_db)).any():
            worst = np.where(bad, finding.level_db, -np.inf).argmax()
            level = f"{finding.level_db[worst]:.{2 if name == 'compression' else 1}f} dB"
            yield f"{words} reaches {level} at {describe_hz(frequency_hz[worst])}. {remedy}"
    if creep_deg := diagnosis.roll.creep_deg:
        yield (
            f"the roll crept from its read-back during the scan, by {creep_deg:.2g} deg on average. Check "
            "the clamps and each axis's degrees per count, and measure again; the tilt's uncertainty "
            "allows for it."
        )
    if backlash_deg := diagnosis.roll.backlash_deg:
        yield (
            f"the roll depends on the direction of the scan, by {2 * backlash_deg:.2g} deg. Set "
            "backlash_deg for the scan axis above that, and measure again; the tilt's uncertainty allows "
            "for it."
        )


def conjugate_phase_warning(
    frequency_hz: Floats, signal: Complexes, distance_m: float | None
) -> Iterator[str]:
    """Phase falls as frequency rises, unless it is conjugated or the steps are too coarse to follow it."""
    if frequency_hz.size < 8:
        return
    step_hz = np.diff(frequency_hz).max()
    longest_s = 1 / step_hz
    steps = (signal[:, 1:] * signal[:, :-1].conj()).sum(axis=0)
    rise_rad = np.angle(steps.sum())
    steady = abs(steps.sum()) > 0.9 * abs(steps).sum()
    fine = longest_s >= max(40e-9, 2 * (distance_m or 0) / LIGHT_M_S)
    if steady and fine and 0 < rise_rad < np.pi * 0.6 and rise_rad * steps.size > np.pi:
        yield (
            "phase rises with frequency, so the receiver may report conjugate phase, which flips every "
            f"sense. A path of {longest_s * (1 - rise_rad / (2 * np.pi)) * 1e9:.3g} ns, cables included, "
            "would look the same; a finer sweep or an `expected_sense` tells them apart."
        )


def ripple_warning(frequency_hz: Floats, signal: Complexes, variances: Mapping[str, Floats]) -> Iterator[str]:
    # Periodic errors ripple too, and their variance is only an average over ranges.
    allowed = sum((1 if source == "noise" else 6) * one for source, one in variances.items())
    if ripple := find_ripple(frequency_hz, signal, np.sum(allowed, axis=0)):
        yield (
            f"the ratio ripples along the sweep by {ripple.size_deg:.2g} deg rms, which is not in its "
            f"uncertainty. Unless the antennas themselves do that, it is an echo {ripple.delay_ns:.3g} ns "
            f"late; remove it with --gate {np.ceil(10 * ripple.delay_ns) / 10:g}."
        )


def smoothing_warning(frequency_hz: Floats, gated: Gated, fit: HarmonicFit) -> Iterator[str]:
    """An echo is spread over the band. What the gate took from one place is likely the antennas' own."""
    weaker, stronger = np.sort(abs(gated.signal), axis=0)
    noise = np.sqrt(np.nan_to_num(fit.coefficient_noise(SIGNAL[0])) * (weaker**-2 + stronger**-2))
    # On the sphere, where a weak harmonic does not magnify an even echo.
    arc_deg = np.degrees(gated.change * 2 * weaker * stronger / (weaker**2 + stronger**2))
    marked = ~gated.band_edge & (gated.change > 5 * noise) & (arc_deg > max(5 * np.median(arc_deg), 0.05))
    if marked.any():
        worst = np.where(marked, arc_deg, 0).argmax()
        yield (
            f"the gate changed the ratio by {arc_deg[worst]:.2g} deg at {describe_hz(frequency_hz[worst])}, "
            "far more than elsewhere. If an antenna has a resonance there, the gate has smoothed it away: "
            "use the result without --gate near that frequency."
        )


def far_field_warning(frequency_hz: Floats, distance_m: float | None, aperture_m: float) -> Iterator[str]:
    needed_m = 2 * aperture_m**2 * frequency_hz[-1] / LIGHT_M_S
    if distance_m is not None and distance_m < needed_m:
        yield (
            f"the antennas are {distance_m:g} m apart, but the far field (2 D^2 / wavelength) begins at "
            f"{needed_m:.3g} m at {describe_hz(frequency_hz[-1])}. The method holds only there; move them "
            "apart."
        )
