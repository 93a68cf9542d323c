"""The warnings about one reduced scan."""

from polrange.analysis.reduction import scan_checks
from polrange.analysis.reduction.reduce import Reduction
from polrange.notices import Notice


def scan_notices(
    reduction: Reduction, subject: str, *, distance_m: float | None = None, aperture_m: float = 0.0
) -> list[Notice]:
    """`subject` names the scan, and begins each text. `aperture_m` is that of the larger antenna."""
    frequency_hz = reduction.frequency_hz
    found = {
        "range-fault": scan_checks.fault_warnings(reduction.diagnosis, frequency_hz),
        "conjugate-phase": scan_checks.conjugate_phase_warning(frequency_hz, reduction.signal, distance_m),
        "near-field": scan_checks.far_field_warning(frequency_hz, distance_m, aperture_m),
    }
    if reduction.gated:
        found["gate-smoothing"] = scan_checks.smoothing_warning(frequency_hz, reduction.gated, reduction.fit)
    return [Notice(code, subject, f"{subject}: {text}") for code, texts in found.items() for text in texts]
