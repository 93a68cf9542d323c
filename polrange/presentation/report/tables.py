"""The report's tables of numbers, as plain text for the template to escape."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from polrange.analysis.frequencies import describe_hz
from polrange.analysis.solution.measurements import ratio_uncertainty
from polrange.analysis.solution.results import Comparison, Polarization, Result
from polrange.analysis.units import DB_PER_NEPER
from polrange.presentation import gain_tables
from polrange.presentation import polarization_text as words
from polrange.presentation.numbers import fixed, shown_frequencies, source_name
from polrange.presentation.reduce_tables import FINDINGS, diagnosis_cells
from polrange.presentation.report.content import Report, holds, is_placed, nearest
from polrange.presentation.solve_tables import comparison_rows

MOST_LISTED_SETS = 21
_SETS_ACROSS = 7
BAND_EDGE_MARK = " †"
POLARIZATION_HEADER = ["Axial ratio\n(dB)", "95 % interval\n(dB)", "Sense", "Tilt\n(°)", "95 % interval\n(°)"]


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    """What follows a line break in a heading is set small."""
    groups: Sequence[Sequence[Sequence[str]]]
    """Rows, in groups that a page break should not part."""
    left: int = 1
    """This many columns hold text, and the rest numbers."""
    names: int = 1
    """This many columns name a group, and only its first row has them."""


def results_table(report: Report) -> Table:
    groups = [
        _named(one, [_result_row(report, one, index) for index in _few_frequencies(report, one)])
        for one in report.results
    ]
    return _result_table(report, groups)


def sweep_table(report: Report) -> Table:
    groups = [
        _named(one, [_result_row(report, one, index) for index in shown_frequencies(one.frequency_hz)])
        for one in report.results
        if one.frequency_hz.size > 3
    ]
    return _result_table(report, groups)


def ratios_table(report: Report) -> Table:
    """Jones and Hess's Figure 3, a row for each antenna."""
    groups = []
    for one in report.results:
        index = report.index(one)
        circular, linear, diagonal = (
            [amplitude if len(amplitude) < 10 else f"{float(amplitude):.3g}", phase]
            for _, amplitude, phase, *_ in words.representations(one, index)
        )
        if np.isnan(one.tilt_deg[index]):
            circular[1] = "-"
        if not is_placed(one, index):
            linear = diagonal = ["-", "-"]
        row = [_frequency(report, one), fixed(one.polar_angle_deg[index], 3), *circular, *linear, *diagonal]
        groups.append(_named(one, [row]))
    ratios = [
        f"{basis}\n{part}"
        for basis in ("Circular", "Linear", "Diagonal")
        for part in ("amplitude", "phase (°)")
    ]
    return _by_antenna(report, ["Frequency", "Polar angle\n2γ (°)", *ratios], groups)


def set_tables(report: Report) -> Iterator[Table]:
    """Jones and Hess's Tables I and II. Too many sets leave only the nominal value and the variation."""
    comparisons, labels = report.sets.comparisons(report.frequency_hz), report.sets.labels
    sets = list(labels)
    chunks = [sets[start : start + _SETS_ACROSS] for start in range(0, len(sets), _SETS_ACROSS)]
    for across in chunks if report.list_every_set or len(sets) <= MOST_LISTED_SETS else [[]]:
        groups = [
            _compared(one, across) for one in comparisons if not across or one.senses.keys() & set(across)
        ]
        names = (f"{labels[members]}\n{_if_short(', '.join(members))}" for members in across)
        yield Table(["Antenna", "Quantity", *names, "Nominal\nvalue", "Total\nvariation"], groups, left=2)


def pairs_table(report: Report) -> Table:
    rows, pairs = [], report.inputs.pairs
    has_distances = len({pair.site.distance_m for pair in pairs}) > 1
    for pair in pairs:
        index = nearest(pair.frequency_hz, report.frequency_hz)
        u_db, u_deg = ratio_uncertainty(pair)[:, index]
        ratio = pair.ratio[index]
        row = [
            *pair.names,
            describe_hz(pair.frequency_hz[index]),
            *[fixed(pair.site.distance_m or np.nan, 3)] * has_distances,
        ]
        for value, u in (
            (DB_PER_NEPER * np.log(abs(ratio) or 1e-300), u_db),
            (np.degrees(np.angle(ratio)), u_deg),
        ):
            row += [fixed(value, 4), "> 100" if u > 100 else fixed(u, 4)]
        rows.append([row])
    header = [
        "Transmit",
        "Receive",
        "Frequency",
        *["Separation\n(m)"] * has_distances,
        "Ratio M\n(dB)",
        "u\n(dB)",
        "Phase of M\n(°)",
        "u\n(°)",
    ]
    return Table(header, rows, left=2, names=2)


def diagnosis_table(report: Report) -> Table:
    groups = [[[report.file_label(one.scan.path), *diagnosis_cells(one)]] for one in report.inputs.reduced]
    labels = (f"{label.replace('phi', 'φ').replace('chi', 'χ')}\n(dB)" for label in FINDINGS.values())
    return Table(["File", *labels, "Verdict"], groups)


def budget_sources(report: Report) -> list[str]:
    return list(dict.fromkeys(source for one in report.results for source in one.budget))


def budget_table(report: Report) -> Table:
    sources, groups = budget_sources(report), []
    for one in report.results:
        index, budget = report.index(one), one.budget
        rows = [
            [
                quantity,
                *(fixed(budget[name][part][index], 4) if name in budget else "-" for name in sources),
                fixed(repeat[index], 4),
                fixed(total[index], 4),
                "> 999" if 999 < dof[index] < np.inf else fixed(dof[index], 0),
            ]
            for part, (quantity, repeat, total, dof) in enumerate(words.totals(one))
        ]
        groups.append(_named(one, rows))
    shares = (f"{source_name(source)}\n(°)" for source in [*sources, "repeatability", "combined"])
    return _by_antenna(report, ["Quantity", *shares, "Degrees\nof freedom"], groups)


def gain_table(report: Report) -> Table:
    return _along_sweep(report, report.with_gain, gain_tables.GAIN_HEADER, gain_tables.gain_rows)


def port_table(report: Report) -> Table:
    return _along_sweep(report, report.with_port_ratio, gain_tables.PORT_HEADER, gain_tables.port_rows)


def gain_budget_table(report: Report) -> Table:
    results = report.with_gain
    rows = gain_tables.budget_rows(results, [report.index(one) for one in results])
    names = (f"{one.antenna}\n{_if_short(', '.join(one.set or ())) or '(dB)'}" for one in results)
    return Table(["Source", *names], [[row] for row in rows])


def typeset(header: Sequence[str]) -> list[str]:
    return [heading.replace("+/-", "±").replace("(deg)", "(°)") for heading in header]


def _along_sweep(
    report: Report,
    results: Sequence[Result],
    header: Sequence[str],
    rows: Callable[[Result, Sequence[int]], list[list[str]]],
) -> Table:
    groups = []
    for one in results:
        indices = _few_frequencies(report, one)
        listed = [
            [_frequency(report, one, index), *row]
            for index, row in zip(indices, rows(one, indices), strict=True)
        ]
        groups.append(_named(one, listed))
    return _by_antenna(report, ["Frequency", *typeset(header)], groups)


def _few_frequencies(report: Report, result: Polarization) -> list[int]:
    """Of a sweep, both ends and the report's frequency."""
    size = result.frequency_hz.size
    return list(range(size)) if size <= 3 else sorted({0, report.index(result), size - 1})


def residuals_table(report: Report) -> Table:
    sweep, groups = report.sweep_hz.size > 1, []
    for one in report.solution.residuals:
        index, here = (
            nearest(one.frequency_hz, report.frequency_hz),
            holds(one.frequency_hz, report.frequency_hz),
        )
        parts = one.residual_db, one.residual_deg
        row = [one.label, *(fixed(values[index] if here else np.nan, 4) for values in parts)]
        groups.append([row + [fixed(values[abs(values).argmax()], 4) for values in parts if sweep]])
    places = [describe_hz(report.frequency_hz), "largest of the sweep"][: 1 + sweep]
    header = [f"{part}\n{place}" for place in places for part in ("Amplitude (dB)", "Phase (°)")]
    return Table(["Measurement", *header], groups)


def _compared(comparison: Comparison, sets: Sequence[tuple[str, ...]]) -> list[list[str]]:
    # One set cannot vary, which is no sign of agreement.
    rows = [
        [quantity.replace("(deg)", "(°)"), *cells, variation if len(comparison.senses) > 1 else "-"]
        for quantity, *cells, variation in comparison_rows(comparison, sets)
    ]
    return [[comparison.antenna, *rows[0]], *rows[1:]]


def _frequency(report: Report, result: Polarization, index: int | None = None) -> str:
    one_hz = result.frequency_hz[[report.index(result) if index is None else index]]
    return describe_hz(one_hz[0]) + BAND_EDGE_MARK * bool(report.band_edge(one_hz)[0])


def _result_row(report: Report, result: Polarization, index: int) -> list[str]:
    return [_frequency(report, result, index), *polarization_cells(result, index)]


def polarization_cells(result: Polarization, index: int) -> list[str]:
    half_deg = result.tilt_half_width_deg[index]
    no_width = "-" if np.isnan(result.tilt_deg[index]) else "unknown"
    narrow = result.axial_ratio_min_db[index] + 0.05 > result.axial_ratio_max_db[index]
    return [
        # With as many digits as its interval, so that it never seems to lie outside.
        fixed(result.axial_ratio_db[index], 3 if narrow else 2),
        words.axial_ratio_interval(result, index),
        words.sense(result, index),
        words.tilt(result, index),
        # No interval may read as zero.
        no_width if np.isnan(half_deg) else f"± {fixed(max(half_deg, 0.001), 3)}",
    ]


def _result_table(report: Report, groups: list[list[list[str]]]) -> Table:
    return _by_antenna(report, ["Frequency", *POLARIZATION_HEADER], groups)


def _by_antenna(report: Report, header: list[str], groups: list[list[list[str]]], texts: int = 1) -> Table:
    names = ["Antenna", "Set"] if report.results[0].set else ["Antenna"]
    return Table([*names, *header], groups, left=len(names) + texts, names=len(names))


def _named(result: Polarization, rows: list[list[str]]) -> list[list[str]]:
    names = [result.antenna, ", ".join(result.set)] if result.set else [result.antenna]
    return [[*names, *rows[0]], *rows[1:]]


def _if_short(text: str) -> str:
    return text if len(text) <= 12 else ""
