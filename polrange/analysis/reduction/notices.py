"""The warnings about one reduced scan. Each names every cause that would look the same in the data."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from polrange.analysis.frequencies import describe_frequencies, describe_hz
from polrange.analysis.inputs import Samples
from polrange.analysis.reduction.harmonics import SIGNAL
from polrange.analysis.reduction.reduce import Reduction
from polrange.analysis.units import LIGHT_M_S
from polrange.notices import Notice

_Found = Iterator[tuple[str, str]]
"""Codes with their texts."""


class Fault(NamedTuple):
    code: str
    limit_db: float
    """Well above what a good range shows."""
    words: str
    advice: str


LEAST_SNR_DB = 35.0
_WOW_ADVICE = (
    "The cause is that axis's rotary joint or cable, or an antenna whose phase centre lies off the "
    "roll axis. The fit removes it."
)
FAULTS = {
    "phi_wow": Fault("wow", -26.0, "wow of phi", _WOW_ADVICE),
    "chi_wow": Fault("wow", -26.0, "wow of chi", _WOW_ADVICE),
    "stray_signal": Fault(
        "stray-signal",
        -35.0,
        "stray signal",
        "Something in the room reflects, such as the floor, a wall or a mast. Add absorber, or sweep and "
        "use --gate.",
    ),
    "leakage": Fault(
        "leakage",
        -40.0,
        "leakage",
        "Either signal leaks past the antennas (check connectors and shielding), or both phase centres lie "
        "off the roll axes. The fit removes it while it is steady.",
    ),
    "compression": Fault(
        "compression",
        0.05,
        "compression or echo",
        "Either the receiver is compressed, or an echo goes back and forth between the antennas. Lower the "
        "source power. If the figure stays, move the antennas apart.",
    ),
}
_OR_WOW = " In this scan, the wow of a rotary joint would look the same."
_OR_DRIFT = " The gain or phase also wanders during this scan, which may be the real cause."
_OR_FEW_ROWS = " With so few rows, a phase that wanders or an eccentric encoder can look the same."
_HARMLESS_ROLL_DEG = 0.02
_PERIODIC_CAUSES = "a worm gear's periodic error, or coarse steps of the motor or encoder"
_ROLL_CAUSES = {
    "ramp": "grows during the scan. An antenna may slip in its clamp, or an axis's scale may be wrong",
    "slip": "came at one moment. An antenna may have slipped in its clamp, or a motor lost steps",
    "alternating": "changes from row to row. That is backlash of the scan axis (set backlash_deg), "
    + _PERIODIC_CAUSES,
    "periodic": f"repeats along the turn. That is {_PERIODIC_CAUSES}; on the stepped axis, backlash of the "
    "scan axis can look the same",
}
_LISTED_READINGS = 4


def scan_notices(
    reduction: Reduction,
    samples: Samples,
    subject: str,
    *,
    distance_m: float | None = None,
    aperture_m: float = 0.0,
) -> list[Notice]:
    """`subject` names the scan, and begins each text. `aperture_m` is that of the larger antenna."""
    found = [
        *_bad_readings(reduction, samples),
        *_faults(reduction),
        *_conjugate_phase(reduction, distance_m),
        *_ripple(reduction),
        *_smoothing(reduction),
        *_near_field(reduction, distance_m, aperture_m),
    ]
    return [Notice(code, subject, f"{subject}: {text}") for code, text in found]


def _bad_readings(reduction: Reduction, samples: Samples) -> _Found:
    if bad := reduction.bad.tolist():
        places = [
            f"({samples.phi_deg[one]:.4g}, {samples.chi_deg[one]:.4g})" for one in bad[:_LISTED_READINGS]
        ]
        more = f" and {len(bad) - len(places)} more places" if len(bad) > len(places) else ""
        yield (
            "bad-readings",
            f"{len(bad)} of {samples.phi_deg.size} readings do not fit the others and are left out, at "
            f"(phi, chi) = {', '.join(places)} deg{more}. The cause may be a glitch, a jump in gain, a stale "
            "or late sweep, a wrong angle, or somebody who walked through the range.",
        )


def _faults(reduction: Reduction) -> _Found:
    diagnosis, frequency_hz = reduction.diagnosis, reduction.frequency_hz
    snr_db = diagnosis.signal_to_noise.level_db
    if (poor := snr_db < LEAST_SNR_DB).any():
        yield (
            "noisy",
            f"signal-to-noise is only {snr_db[poor].min():.0f} dB at "
            f"{describe_frequencies(frequency_hz[poor])}. If that is receiver noise, raise the power or "
            "narrow the bandwidth. These look the same: a loose cable, a gain or phase that wanders, errors "
            "in the angles or their timing, phase centres off the roll axes, antennas that hardly couple.",
        )
    or_drift = _OR_DRIFT * ("drift" in reduction.variances)
    for name, fault in FAULTS.items():
        finding = getattr(diagnosis, name)
        if (bad := finding.significant & (finding.level_db > fault.limit_db)).any():
            worst = np.where(bad, finding.level_db, -np.inf).argmax()
            level = f"{finding.level_db[worst]:.{2 if name == 'compression' else 1}f} dB"
            text = f"{fault.words} reaches {level} at {describe_hz(frequency_hz[worst])}. {fault.advice}"
            yield fault.code, text + _OR_WOW * bool((bad & finding.may_be_wow)[worst]) + or_drift
    for axis, roll in reduction.roll.items():
        if roll.shape and (size_deg := abs(np.degrees(roll.shape_rad))) > _HARMLESS_ROLL_DEG:
            yield (
                "roll-error",
                f"the roll differs from its read-back by {size_deg:.2g} deg on average. Along {axis}, the "
                f"error {_ROLL_CAUSES[roll.shape]}. The tilt's uncertainty allows for "
                f"it.{or_drift or _OR_FEW_ROWS * reduction.few_rows}",
            )


def _conjugate_phase(reduction: Reduction, distance_m: float | None) -> _Found:
    """Phase falls as frequency rises, unless it is conjugated or the steps are too coarse to follow it."""
    frequency_hz, signal = reduction.frequency_hz, reduction.signal
    if frequency_hz.size < 8:
        return
    longest_s = 1 / np.diff(frequency_hz).max()
    steps = (signal[:, 1:] * signal[:, :-1].conj()).sum(axis=0)
    rise_rad = np.angle(steps.sum())
    steady = abs(steps.sum()) > 0.9 * abs(steps).sum()
    fine = longest_s >= max(40e-9, 2 * (distance_m or 0) / LIGHT_M_S)
    if steady and fine and 0 < rise_rad < np.pi * 0.6 and rise_rad * steps.size > np.pi:
        yield (
            "conjugate-phase",
            "phase rises with frequency, so the receiver may report conjugate phase, which flips every "
            f"sense. A path of {longest_s * (1 - rise_rad / (2 * np.pi)) * 1e9:.3g} ns, cables included, "
            "would look the same. A finer sweep or an `expected_sense` tells them apart.",
        )


def _ripple(reduction: Reduction) -> _Found:
    if ripple := reduction.ripple:
        yield (
            "ripple",
            f"the ratio ripples along the sweep by {ripple.size_deg:.2g} deg rms. Unless the antennas "
            f"themselves do that, it is an echo {ripple.delay_ns:.3g} ns late; remove it with --gate "
            f"{np.ceil(10 * ripple.delay_ns) / 10:g}.",
        )


def _smoothing(reduction: Reduction) -> _Found:
    """An echo is spread over the band. What the gate took from one place is likely the antennas' own."""
    if (gated := reduction.gated) is None:
        return
    weaker, stronger = np.sort(abs(reduction.signal), axis=0)
    noise = np.sqrt(np.nan_to_num(reduction.fit.coefficient_noise(SIGNAL[0])) * (weaker**-2 + stronger**-2))
    # On the sphere, where a weak harmonic does not magnify an even echo.
    arc_deg = np.degrees(gated.change * 2 * weaker * stronger / (weaker**2 + stronger**2))
    marked = ~gated.band_edge & (gated.change > 5 * noise) & (arc_deg > max(5 * np.median(arc_deg), 0.05))
    if marked.any():
        worst = np.where(marked, arc_deg, 0).argmax()
        yield (
            "gate-smoothing",
            f"the gate changed the ratio by {arc_deg[worst]:.2g} deg at "
            f"{describe_hz(reduction.frequency_hz[worst])}, far more than elsewhere. If an antenna has a "
            "resonance there, the gate has smoothed it away: use the result without --gate near that "
            "frequency.",
        )


def _near_field(reduction: Reduction, distance_m: float | None, aperture_m: float) -> _Found:
    highest_hz = reduction.frequency_hz[-1]
    usual_m = 2 * aperture_m**2 * highest_hz / LIGHT_M_S
    if distance_m is not None and distance_m < usual_m:
        yield (
            "near-field",
            f"the antennas are {distance_m:g} m apart, which is less than 2 D^2 / wavelength = "
            f"{usual_m:.3g} m "
            f"at {describe_hz(highest_hz)}. The near field can cost degrees, and that distance is no bound: "
            "the error falls only as 1/distance. Measure at several separations (`distances_m`).",
        )
