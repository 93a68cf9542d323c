"""A solution as rows for JSON and CSV, and as tables for people."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from polrange.analysis.frequencies import describe_hz
from polrange.analysis.names import natural_order
from polrange.analysis.solution.results import Comparison, Polarization, Solution, compare_sets
from polrange.presentation import gain_tables
from polrange.presentation import polarization_text as words
from polrange.presentation.numbers import fixed, shown_frequencies, source_name
from polrange.presentation.output import Columns
from polrange.presentation.text import paragraph, printable, text_table

_KEYS = (
    "frequency_hz",
    "axial_ratio_db",
    "tilt_deg",
    "sense",
    "polar_angle_deg",
    "longitude_deg",
    "u_polar_angle_deg",
    "u_tilt_deg",
    "axial_ratio_min_db",
    "axial_ratio_max_db",
    "sense_certain",
    "dof_polar_angle",
    "dof_tilt",
)
_LATER_KEYS = (
    "repeatability_polar_angle_deg",
    "repeatability_tilt_deg",
    "realized_gain_dbi",
    "gain_dbi",
    "u_realized_gain_db",
    "u_gain_db",
    "right_gain_dbic",
    "left_gain_dbic",
    "antenna_factor_db_per_m",
    "port_ratio_db",
    "port_ratio_deg",
    "u_port_ratio_db",
    "u_port_ratio_deg",
    "port_ratio_of",
)
_QUANTITIES = {
    "axial_ratio_db": "Axial ratio (dB)",
    "tilt_deg": "Tilt (deg)",
    "polar_angle_deg": "Polar angle (deg)",
    "longitude_deg": "Longitude (deg)",
}
_SETS_ACROSS = 8


def solve_columns(solution: Solution) -> Columns:
    results = solution.results
    columns: dict[str, Any] = {
        "set": [one.set for one in results for _ in range(one.frequency_hz.size)],
        "antenna": [one.antenna for one in results for _ in range(one.frequency_hz.size)],
    }
    columns |= {key: np.concatenate([getattr(one, key) for one in results]).tolist() for key in _KEYS}
    for basis in ("circular", "linear", "diagonal"):
        ratio = np.concatenate([getattr(one, f"{basis}_ratio") for one in results])
        columns |= {f"{basis}_ratio_real": ratio.real.tolist(), f"{basis}_ratio_imag": ratio.imag.tolist()}
    return columns | {
        key: np.concatenate([getattr(one, key) for one in results]).tolist() for key in _LATER_KEYS
    }


def solve_table(solution: Solution, compare: bool) -> str:
    """With `compare`, the sets side by side; otherwise a listing for each antenna of each set."""
    parts = list(_comparisons(solution.results)) if compare else []
    for members in dict.fromkeys(one.set for one in solution.results if not compare):
        results = [one for one in solution.results if one.set == members]
        parts += [f"== {_title(members)} ==", *map(_listing, results), _budget(results)]
    for members in dict.fromkeys(one.set for one in solution.results):
        results = [one for one in solution.results if one.set == members]
        parts += gain_tables.as_text(results, _title(members), with_budget=not compare)
    if solution.closure_dof:
        parts.append(_residuals(solution))
    parts.append(paragraph(f"The uncertainties leave out: {'; '.join(solution.left_out)}."))
    return "\n\n".join(parts)


def comparison_rows(comparison: Comparison, sets: Sequence[tuple[str, ...]]) -> list[list[str]]:
    """One antenna's rows of the paper's table: quantity, a cell for each set, nominal value, variation."""
    rows = [
        [
            label,
            *(fixed(comparison.values[key].get(members, np.nan), 2) for members in sets),
            fixed(comparison.nominal[key], 2),
            fixed(comparison.variation[key], 2),
        ]
        for key, label in _QUANTITIES.items()
    ]
    senses = (comparison.senses.get(members, "-") for members in sets)
    rows.insert(2, ["Sense", *senses, comparison.nominal_sense, "-"])
    return rows


def _title(members: tuple[str, ...] | None) -> str:
    return printable(f"Set {','.join(members)}") if members else "All pairs together"


def _middle(result: Polarization) -> int:
    return result.frequency_hz.size // 2


def _listing(result: Polarization) -> str:
    shown = shown_frequencies(result.frequency_hz)
    header = [
        "Frequency",
        "Axial ratio\n(dB)",
        "95 % interval\n(dB)",
        "Sense",
        "Tilt\n(deg)",
        "+/- 95 %\n(deg)",
    ]
    rows = [
        [
            describe_hz(result.frequency_hz[index]),
            fixed(result.axial_ratio_db[index], 2),
            words.axial_ratio_interval(result, index),
            words.sense(result, index),
            words.tilt(result, index),
            fixed(result.tilt_half_width_deg[index], 3),
        ]
        for index in shown
    ]
    title = f"Antenna {printable(result.antenna)}"
    if shown.size < result.frequency_hz.size:
        title += f" ({shown.size} of {result.frequency_hz.size} frequencies; --format csv gives all)"
    parts = [f"{title}\n{text_table(header, rows)}"]
    for index in shown if shown.size <= 3 else [_middle(result)]:
        basis = f"Basis\nat {describe_hz(result.frequency_hz[index])}"
        header = [basis, "Ratio\namplitude", "Phase\n(deg)", "Polar angle\n(deg)", "Longitude\n(deg)"]
        parts.append(text_table(header, words.representations(result, index)))
    return "\n\n".join(parts)


def _budget(results: Sequence[Polarization]) -> str:
    sources = list(results[0].budget)
    rows = []
    for one in results:
        index = _middle(one)
        for part, (_, repeat, total, dof) in enumerate(words.totals(one)):
            start = (
                ["", "", "tilt"]
                if part
                else [one.antenna, describe_hz(one.frequency_hz[index]), "polar angle"]
            )
            shares = (fixed(one.budget[source][part][index], 4) for source in sources)
            rows.append(
                [*start, *shares, fixed(repeat[index], 4), fixed(total[index], 4), fixed(dof[index], 0)]
            )
    header = [
        "Antenna",
        "Frequency",
        "Quantity",
        *(source_name(source).replace(" ", "\n") for source in sources),
        "Repeat-\nability",
        "Combined",
        "Degrees of\nfreedom",
    ]
    return "Standard uncertainty by source (deg)\n" + text_table(header, rows, left=3)


def _residuals(solution: Solution) -> str:
    rows = [
        [
            one.label,
            *(fixed(values[abs(values).argmax()], 4) for values in (one.residual_db, one.residual_deg)),
        ]
        for one in solution.residuals
    ]
    sweep = ", each the largest over frequency" * any(one.frequency_hz.size > 1 for one in solution.residuals)
    plural = "s" * (solution.closure_dof != 1)
    title = f"Residuals of all pairs together ({solution.closure_dof} degree{plural} of freedom){sweep}"
    return f"{title}\n" + text_table(["Measurement", "Amplitude\n(dB)", "Phase\n(deg)"], rows)


def _comparisons(results: Sequence[Polarization]) -> Iterator[str]:
    frequency_hz = np.unique(np.concatenate([one.frequency_hz for one in results]))
    shown = shown_frequencies(frequency_hz, 3)
    for one_hz in frequency_hz[shown]:
        comparisons = [
            compare_sets(results, name, one_hz) for name in natural_order(one.antenna for one in results)
        ]
        sets = list(dict.fromkeys(one.set for one in results if one.set and one_hz in one.frequency_hz))
        for start in range(0, len(sets), _SETS_ACROSS):
            across = sets[start : start + _SETS_ACROSS]
            rows = [
                [one.antenna * (number == 0), *row]
                for one in comparisons
                if one.senses.keys() & set(across)
                for number, row in enumerate(comparison_rows(one, across))
            ]
            names = (f"Set\n{printable(','.join(members))}" for members in across)
            header = ["Antenna", "Quantity", *names, "Nominal\nvalue", "Total\nvariation"]
            yield f"Sets compared at {describe_hz(one_hz)}\n" + text_table(header, rows, left=2)
    yield "A question mark means that the sense is undetermined at 95 %."
    if shown.size < frequency_hz.size:
        yield f"{shown.size} of {frequency_hz.size} frequencies are shown; --format csv gives all."
