"""What a solution rests on, and what its uncertainties do not cover."""

from collections.abc import Iterator, Sequence

import numpy as np

from polrange.analysis.solution.options import SolveOptions, Uncertainties
from polrange.analysis.solution.results import Result
from polrange.analysis.solution.rows import Rows
from polrange.notices import Notice

# Below this, in degrees of polar angle, stray signal is no reason to do anything.
_NEGLIGIBLE_DEG = 0.02
# With fewer degrees of freedom, the residuals of a scan can miss a wandering phase.
_COARSE_DOF = 150
_OR_WANDER = " With so few points, a phase that wanders during the scan can look the same."
_OR_HIDING = (
    " These scans also have roll errors, timing errors or a phase that wanders. Those look the same, "
    "and may be the real cause: cure them first."
)
_OR_STILL_AXIS = (
    " With so few rows, these look the same: an error in the angles of the stepped axis, as from an "
    "eccentric encoder, and a phase that wanders. The default grid tells them apart."
)


def assumption_notices(
    results: Sequence[Result], rows: Rows, options: SolveOptions, stated: Uncertainties
) -> Iterator[Notice]:
    yield from _stray_notices(results, rows)
    for names in options.identical:
        yield Notice(
            "identical-assumed",
            ",".join(names),
            f"Antennas {' and '.join(names)} are taken as identical, with the same tilt when levelled. The "
            "result is their mean. If they differ, each is wrong by half the difference, and the uncertainty "
            "does not cover that.",
        )
    has_gain = any(one.gain.is_known for one in results)
    if any(pair.through for pair in rows.pairs):
        if lacking := [pair.source for pair in rows.pairs if pair.through and not pair.site.distance_m]:
            yield Notice(
                "no-gain",
                lacking[0],
                f"Gain needs the separation, and {', '.join(lacking[:6])} record(s) none. Give it with "
                "--distance M.",
            )
        elif names := list(dict.fromkeys(one.antenna for one in results if not one.gain.is_known)):
            yield Notice(
                "no-gain",
                ",".join(names),
                f"There is no gain for {', '.join(names)}. It needs a triangle of scans that have a through, "
                "or a --known antenna with realized_gain_dbi.",
            )
    if stated.defaults_used and (has_gain or any(one.port_ratio.meaning for one in results)):
        terms = ", ".join(f"{term}={value:g}" for term, value in stated.defaults_used.items())
        yield Notice(
            "default-uncertainties",
            "",
            f"These terms were not stated, and have cautious defaults: {terms}. State your own with "
            "--uncertainty TERM=VALUE, or give the reflections as files.",
        )


def _stray_notices(results: Sequence[Result], rows: Rows) -> Iterator[Notice]:
    levels = [level for level in rows.stray_levels if level and level.origin in ("estimated", "hidden")]
    shares = [
        (one.budget["stray"][0] > np.fmax(0.5**0.5 * one.u_polar_angle_deg, _NEGLIGIBLE_DEG)).mean()
        for one in results
        if "stray" in one.budget
    ]
    if levels and max(shares, default=0) > 0.5:
        level_db = 10 * np.log10(np.mean(np.concatenate([level.power for level in levels])))
        gated = any("gate" in pair.variances for pair in rows.pairs)
        coarse = any(pair.dofs.get("noise", np.inf) < _COARSE_DOF for pair in rows.pairs)
        alike = _OR_STILL_AXIS if any(pair.few_rows for pair in rows.pairs) else _OR_WANDER * coarse
        if any(level.origin == "hidden" for level in levels):
            alike = _OR_HIDING
        yield Notice(
            "stray-dominates",
            "",
            f"Stray signal is the largest part of the uncertainty. The scans show it at {level_db:.0f} "
            "dB, and "
            "the part that keeps its hand, which no scan can show, is taken to be as strong. More points do "
            f"not help. Use {'a narrower' if gated else 'a frequency sweep and'} --gate, or add absorber. If "
            "you know its level, state it with --same-hand-stray DB." + alike,
        )


def left_out(
    results: Sequence[Result], rows: Rows, options: SolveOptions, sense_checked: bool
) -> Iterator[str]:
    """Advice for the operator stands in brackets at the end."""
    scans = [pair for pair in rows.pairs if pair.from_scan]
    if any(np.isnan(one.u_polar_angle_deg).any() for one in results):
        yield "everything, where an input states no uncertainty and no redundant pair shows one"
    if len(scans) < len(rows.pairs):
        yield "whatever the ratio table's own uncertainties leave out"
    if any(pair.site.level_uncertainty_deg is None for pair in scans):
        yield "levelling error, beyond what redundant pairs show (state it with --level-uncertainty)"
    if any(level and level.origin != "stated" for level in rows.stray_levels):
        yield (
            "same-hand stray signal that is stronger than the scans suggest (state it with --same-hand-stray)"
        )
    if any(pair.few_rows for pair in scans):
        yield "roll errors that a scan of fewer than four rows cannot show (scan more rows)"
    if any("gate" in pair.variances for pair in scans):
        yield "the antennas' own response later than a quarter of the gate's width, which it smooths"
    if any(pair.site.iq_image_db is None for pair in scans):
        yield "the I/Q image of an analogue receiver (state it with --iq-image)"
    if sum(one.distance_m.size for one in rows.extrapolations) < len(rows.pairs):
        yield (
            "the near field, which falls only as 1/distance and can be degrees (measure at several "
            "separations)"
        )
    if options.identical:
        yield "any difference between the antennas that were taken as identical"
    if any(one.port_ratio.meaning for one in results):
        yield "the cables or switch between each port and the receiver, which are part of the port ratio"
    yield "errors common to every pair: an offset level, roll axes off the line of sight"
    if not sense_checked:
        yield "a flip of every sense by conjugate phase or two reversed axes (state one sense with --sense)"
