"""Pair ratios and the range's diagnosis, as rows for JSON and CSV and as tables for people."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from polrange.analysis.frequencies import describe_hz
from polrange.analysis.reduction.diagnosis import Finding
from polrange.analysis.reduction.harmonics import ASSUMED_STRAY_DB
from polrange.analysis.reduction.notices import FAULTS, LEAST_SNR_DB
from polrange.desk.reduced import ReducedScan
from polrange.presentation.numbers import fixed, shown_frequencies
from polrange.presentation.output import Columns
from polrange.presentation.text import paragraph, printable, text_table
from polrange.storage.budget_cell import budget_cells

FINDINGS = {
    "signal_to_noise": "Signal to noise",
    "phi_wow": "Wow of phi",
    "chi_wow": "Wow of chi",
    "stray_signal": "Stray signal",
    "leakage": "Leakage",
    "compression": "Compression",
}


def reduce_columns(reduced: Sequence[ReducedScan]) -> Columns:
    parts = [_columns(one) | _columns_for_solve(one) for one in reduced]
    return {key: [value for part in parts for value in part[key]] for key in parts[0]}


def reduce_table(reduced: Sequence[ReducedScan]) -> str:
    rows = []
    for one in reduced:
        columns = _columns(one)
        for number, index in enumerate(shown_frequencies(one.frequency_hz)):
            start = [str(one.scan.path), one.transmit, one.receive] if number == 0 else [""] * 3
            numbers = (
                fixed(columns[key][index], 4)
                for key in ("ratio_db", "u_ratio_db", "ratio_deg", "u_ratio_deg")
            )
            rows.append([*start, describe_hz(one.frequency_hz[index]), *numbers])
    header = [
        "File",
        "Transmit",
        "Receive",
        "Frequency",
        "Ratio\n(dB)",
        "u\n(dB)",
        "Ratio\n(deg)",
        "u\n(deg)",
    ]
    parts = [text_table(header, rows, left=3)]
    if len(rows) < (total := sum(one.frequency_hz.size for one in reduced)):
        parts.append(f"{len(rows)} of {total} rows are shown; --format csv gives all.")

    rows = [[str(one.scan.path), str(one.reduction.fit.points), *diagnosis_cells(one)] for one in reduced]
    sweep = ", at its worst frequency" * any(one.frequency_hz.size > 1 for one in reduced)
    header = ["File", "Points", *("\n".join(label.rsplit(" ", 1)) for label in FINDINGS.values()), "Verdict"]
    parts.append(f"The range, each figure in dB{sweep}\n{text_table(header, rows)}")
    parts += map(paragraph, scan_notes(reduced))
    return "\n\n".join(parts)


def diagnosis_cells(reduced: ReducedScan) -> list[str]:
    """The worst of each finding, then a verdict in words. "<" marks one lost in the noise."""
    diagnosis, codes = reduced.reduction.diagnosis, {notice.code for notice in reduced.notices}
    snr_db = float(diagnosis.signal_to_noise.level_db.min())
    cells, faults = [fixed(snr_db, 1)], ["noisy"] if snr_db < LEAST_SNR_DB else []
    for name, (_, limit_db, words, _) in FAULTS.items():
        finding: Finding = getattr(diagnosis, name)
        seen = finding.significant.any()
        worst_db = np.fmax.reduce(finding.level_db[finding.significant] if seen else finding.level_db)
        bound = "" if seen or np.isnan(worst_db) else "< "
        cells.append(bound + fixed(worst_db, 3 if name == "compression" else 1))
        faults += [words] if seen and worst_db > limit_db else []
    faults += [code.replace("-", " ") for code in ("roll-error", "bad-readings") if code in codes]
    return [*cells, ", ".join(faults) or "no fault seen"]


def scan_notes(reduced: Sequence[ReducedScan]) -> list[str]:
    """What a reader should know of how these scans were reduced; none of it is a fault."""
    notes: dict[str, list[str]] = {}
    for one in reduced:
        if not one.reduction.rejects_stray_signal:
            stray_db = one.scan.header.site.stray_signal_db
            note = (
                "these samples, like any single scan, cannot show stray signal or a reversed axis. The "
                "uncertainty allows for stray signal at "
                f"{ASSUMED_STRAY_DB if stray_db is None else stray_db:g} dB."
            )
            notes.setdefault(note, []).append(str(one.scan.path))
        elif not all(roll.examined for roll in one.reduction.roll.values()):
            note = (
                "these samples, like two cuts, cannot show an error in the angles at which an axis stands. "
                "If you know its size, give it to `solve` with --quarter-turn-uncertainty."
            )
            notes.setdefault(note, []).append(str(one.scan.path))
        if correction_rad := sum(roll.correction_rad for roll in one.reduction.roll.values()):
            note = f"corrected for an eccentric encoder, by {np.degrees(correction_rad):.1g} deg of roll."
            notes.setdefault(note, []).append(str(one.scan.path))
        if (gated := one.reduction.gated) is not None:
            note = f"gated about the direct path, found at {gated.delay_ns:.1f} ns."
            notes.setdefault(note, []).append(str(one.scan.path))
    return [printable(f"{', '.join(files)}: {note}") for note, files in notes.items()]


def _columns(one: ReducedScan) -> dict[str, list[Any]]:
    count, diagnosis = one.frequency_hz.size, one.reduction.diagnosis
    numbers = {
        "frequency_hz": one.frequency_hz,
        "ratio_db": 20 * np.log10(abs(one.ratio)),
        "ratio_deg": np.degrees(np.angle(one.ratio)),
        "u_ratio_db": one.u_ratio_db,
        "u_ratio_deg": one.u_ratio_deg,
        **{f"{name}_db": getattr(diagnosis, name).level_db for name in FINDINGS},
    }
    return {
        "transmit": [one.transmit] * count,
        "receive": [one.receive] * count,
        **{key: values.tolist() for key, values in numbers.items()},
        "file": [str(one.scan.path)] * count,
    }


def _columns_for_solve(one: ReducedScan) -> dict[str, list[Any]]:
    """With these, `solve` gives the same from the table as from the scans."""
    pair, count = one.pair_ratio, one.frequency_hz.size
    return {
        "bad_readings": [one.reduction.bad.size] * count,
        "distance_m": [pair.site.distance_m] * count,
        "level_uncertainty_deg": [pair.site.level_uncertainty_deg] * count,
        "transmit_mounting": [pair.transmit.mounting] * count,
        "receive_mounting": [pair.receive.mounting] * count,
        "budget": budget_cells(pair, one.uncertainty),
    }
