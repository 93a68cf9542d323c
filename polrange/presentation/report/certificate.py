"""A short certificate for one antenna, with the items of ISO/IEC 17025, clause 7.8. It names no other."""

from datetime import date
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field

from polrange.analysis.arrays import Floats
from polrange.analysis.frequencies import describe_frequencies, describe_hz
from polrange.analysis.network.propagation import coverage_factor
from polrange.analysis.solution.results import Result
from polrange.errors import UsageError
from polrange.notices import Notice
from polrange.presentation import gain_tables
from polrange.presentation.numbers import shown_frequencies
from polrange.presentation.report import tables
from polrange.presentation.report.content import Report
from polrange.presentation.report.page import left_out, render
from polrange.presentation.report.provenance import days_measured
from polrange_drivers.settings import Section

_MOST_FREQUENCIES = 41
# A date or a serial number may be written without quotes.
Text = Annotated[str, BeforeValidator(lambda value: str(value) if isinstance(value, int | date) else value)]


class Item(Section):
    """[certificate.antennas.NAME]"""

    number: Text = ""
    customer: Text = ""
    """In place of the one under [certificate]."""
    description: Text = ""
    serial_number: Text = ""
    received: Text = ""
    condition: Text = ""
    calibrated: Text = ""
    """In place of the dates that the scans record."""


class CertificateConfig(Section):
    """[certificate]"""

    laboratory: Text = ""
    location: Text = ""
    customer: Text = ""
    conditions: Text = ""
    traceability: Text = ""
    authorized_by: Text = ""
    issued: Text = ""
    remarks: Text = ""
    antennas: dict[str, Item] = Field(default_factory=dict)


def render_certificate(report: Report, antenna: str, config: CertificateConfig) -> tuple[str, list[Notice]]:
    """The page, and a notice if fields are missing."""
    results = [one for one in report.results if one.antenna == antenna]
    if len(results) != 1:
        cause = "is in several sets. Give one --set, or none" if results else "is not among the results"
        raise UsageError(f"--certificate needs one result, and antenna '{antenna}' {cause}.")
    result, item = results[0], config.antennas.get(antenna, Item())
    scans = [one.scan for one in report.inputs.reduced if antenna in (one.transmit, one.receive)]
    fields = {
        "number": item.number,
        "laboratory": config.laboratory,
        "location": config.location,
        "customer": item.customer or config.customer,
        "description": item.description,
        "serial_number": item.serial_number,
        "received": item.received,
        "condition": item.condition,
        "calibrated": item.calibrated or days_measured(scans),
        "conditions": config.conditions,
        "traceability": config.traceability,
        "authorized_by": config.authorized_by,
        "issued": config.issued,
    }
    indices = [int(index) for index in shown_frequencies(result.frequency_hz, _MOST_FREQUENCIES)]
    distances_m = sorted({one for scan in scans if (one := scan.header.site.distance_m)})
    page = render(
        "certificate.html",
        report=report,
        result=result,
        fields={key: text.strip() or "not stated" for key, text in fields.items()},
        remarks=config.remarks,
        sweep=describe_frequencies(result.frequency_hz),
        is_selection=len(indices) < result.frequency_hz.size,
        distances_m=distances_m,
        # The first port may be another customer's name, so only the two polarizations are given.
        port_parts=[part.split(" of ")[0] for part in result.port_ratio.meaning.split(" over ")],
        left_out=left_out(report),
        **_tables(result, indices),
    )
    notices = []
    if missing := [key for key, text in fields.items() if not text.strip()]:
        text = (
            f"The certificate says 'not stated' for {', '.join(missing)}. Give them under [certificate] and "
            f"[certificate.antennas.{antenna}] in the configuration."
        )
        notices.append(Notice("certificate-incomplete", antenna, text))
    return page, notices


def _tables(result: Result, indices: list[int]) -> dict[str, tables.Table | None]:
    def table(header: list[str], rows: list[list[str]]) -> tables.Table:
        groups = [
            [[describe_hz(result.frequency_hz[index]), *row]]
            for index, row in zip(indices, rows, strict=True)
        ]
        return tables.Table(["Frequency", *tables.typeset(header)], groups)

    def factors(dof: Floats) -> list[str]:
        values = coverage_factor(np.nan_to_num(dof, nan=1.0, posinf=1e6))
        return ["-" if np.isnan(dof[index]) else f"{values[index]:.2f}" for index in indices]

    rows = [
        [*tables.polarization_cells(result, index), f"{polar} / {tilt}"]
        for index, polar, tilt in zip(
            indices, factors(result.dof_polar_angle), factors(result.dof_tilt), strict=True
        )
    ]
    gain_rows = [
        [*row, k]
        for row, k in zip(gain_tables.gain_rows(result, indices), factors(result.gain.dof), strict=True)
    ]
    return {
        "polarization": table([*tables.POLARIZATION_HEADER, "k\nratio / tilt"], rows),
        "gain": table([*gain_tables.GAIN_HEADER, "k"], gain_rows) if result.gain.is_known else None,
        "ports": table(gain_tables.PORT_HEADER, gain_tables.port_rows(result, indices))
        if result.port_ratio.meaning
        else None,
    }
