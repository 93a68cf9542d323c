"""Gain and the port ratio as rows of text. The terminal, the report and the certificate share them."""

from collections.abc import Iterator, Sequence

import numpy as np

from polrange.analysis.frequencies import describe_hz
from polrange.analysis.network.propagation import coverage_factor
from polrange.analysis.solution.results import Result
from polrange.analysis.units import NORMAL_COVERAGE
from polrange.presentation.numbers import fixed, rounded_up, shown_frequencies, source_name
from polrange.presentation.text import printable, text_table

GAIN_HEADER = [
    "Realized gain\n(dBi)",
    "+/- 95 %\n(dB)",
    "Gain\n(dBi)",
    "+/- 95 %\n(dB)",
    "Right\n(dBic)",
    "Left\n(dBic)",
    "Antenna factor\n(dB/m)",
]
PORT_HEADER = ["Port ratio\n(dB)", "+/- 95 %\n(dB)", "Phase\n(deg)", "+/- 95 %\n(deg)"]


def gain_rows(result: Result, indices: Sequence[int]) -> list[list[str]]:
    half_width_db = coverage_factor(np.nan_to_num(result.gain.dof, nan=1.0, posinf=1e6)) * result.u_gain_db
    columns = [
        (result.realized_gain_dbi, fixed, 3),
        (result.gain.half_width_db, rounded_up, 3),
        (result.gain_dbi, fixed, 3),
        (half_width_db, rounded_up, 3),
        (result.right_gain_dbic, fixed, 2),
        (result.left_gain_dbic, fixed, 2),
        (result.antenna_factor_db_per_m, fixed, 2),
    ]
    return [[show(values[index], digits) for values, show, digits in columns] for index in indices]


def port_rows(result: Result, indices: Sequence[int]) -> list[list[str]]:
    parts = (result.port_ratio_db, result.u_port_ratio_db), (result.port_ratio_deg, result.u_port_ratio_deg)
    return [
        [
            cell
            for value, u in parts
            for cell in (fixed(value[index], 3), rounded_up(NORMAL_COVERAGE * u[index], 3))
        ]
        for index in indices
    ]


def budget_rows(results: Sequence[Result], indices: Sequence[int]) -> list[list[str]]:
    """A row for each source, and a column for each result at its index."""
    pairs = list(zip(results, indices, strict=True))
    rows = [
        [source_name(source), *(fixed(one.gain.budget_db[source][index], 4) for one, index in pairs)]
        for source in results[0].gain.budget_db
    ]
    return [*rows, ["Combined", *(fixed(one.u_realized_gain_db[index], 4) for one, index in pairs)]]


def as_text(results: Sequence[Result], title: str, with_budget: bool) -> Iterator[str]:
    """`results` are those of one set."""
    with_gain = [one for one in results if one.gain.is_known]
    if with_gain:
        rows = [row for one in with_gain for row in _listed(one, gain_rows(one, _shown(one)))]
        yield f"Gain: {title}\n" + text_table(["Antenna", "Frequency", *GAIN_HEADER], rows)
    if with_gain and with_budget:
        middles = [one.frequency_hz.size // 2 for one in with_gain]
        header = [
            f"{printable(one.antenna)}\n{describe_hz(one.frequency_hz[index])}"
            for one, index in zip(with_gain, middles, strict=True)
        ]
        yield "Standard uncertainty of realized gain by source (dB)\n" + text_table(
            ["Source", *header], budget_rows(with_gain, middles)
        )
    for one in results:
        if one.port_ratio.meaning:
            table = text_table(["Port", "Frequency", *PORT_HEADER], _listed(one, port_rows(one, _shown(one))))
            yield f"Port ratio: {printable(one.port_ratio.meaning)}\n{table}"


def _shown(result: Result) -> list[int]:
    return [int(index) for index in shown_frequencies(result.frequency_hz)]


def _listed(result: Result, rows: list[list[str]]) -> list[list[str]]:
    return [
        [result.antenna * (number == 0), describe_hz(result.frequency_hz[index]), *row]
        for number, (index, row) in enumerate(zip(_shown(result), rows, strict=True))
    ]
