"""Where the results come from: the files, their checksums, and all that the scans say of themselves."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from polrange.analysis.arrays import Floats
from polrange.analysis.frequencies import describe_frequencies
from polrange.analysis.names import natural_order
from polrange.presentation.report.content import Report
from polrange.storage.scan_file import Scan

_SHOWN_ELSEWHERE = {"format", "transmit", "receive", "transmit_notes", "receive_notes", "simulated"}
_BY_PART = {"instruments": "instrument, {}", "configuration": "configuration, [{}]"}
_MOST_ITEMS = 8


@dataclass(frozen=True)
class Source:
    path: str
    kind: str
    size_bytes: int
    sha256: str
    facts: dict[str, str]
    """Those that not every scan shares."""


@dataclass(frozen=True)
class Provenance:
    sources: list[Source]
    shared_facts: dict[str, str]
    notes: dict[str, list[str]]
    """By antenna."""
    measured: str
    """The day or days, where the scans were acquired by polrange."""


def provenance(report: Report) -> Provenance:
    scans = {one.scan.path: one.scan for one in report.inputs.reduced}
    facts = {path: {key: text for key, text in _facts(scan) if text} for path, scan in scans.items()}
    first = next(iter(facts.values()), {})
    shared = {
        key: value for key, value in first.items() if all(one.get(key) == value for one in facts.values())
    }

    def source(path: Path, kind: str) -> Source:
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
            own = {key: value for key, value in facts.get(path, {}).items() if key not in shared}
            return Source(str(path), kind, file.tell(), digest, own)

    sources = [source(path, kind) for path, kind in report.inputs.files.items()]
    return Provenance(sources, shared, _notes(report), days_measured(list(scans.values())))


def _notes(report: Report) -> dict[str, list[str]]:
    found = dict.fromkeys(
        (one.name, one.notes) for pair in report.inputs.pairs for one in (pair.transmit, pair.receive)
    )
    names = natural_order(name for name, text in found if text)
    return {name: [text for other, text in found if other == name and text] for name in names}


def days_measured(scans: Sequence[Scan]) -> str:
    """Empty if a scan was imported, since its date is then that of the import."""
    acquired = [scan.header.run for scan in scans if scan.header.run.configuration is not None]
    days = sorted({f"{run.created:%Y-%m-%d}" for run in acquired if run.created})
    return " to ".join(dict.fromkeys(days[:1] + days[-1:])) if len(acquired) == len(scans) else ""


def _facts(scan: Scan) -> Iterator[tuple[str, str]]:
    attributes = scan.header.provenance
    yield from _attribute_facts("instruments", attributes.get("instruments", ""))
    yield "φ", _describe_axis(scan.phi_deg)
    yield "χ", _describe_axis(scan.chi_deg)
    yield "sweep", describe_frequencies(np.sort(scan.frequency_hz))
    yield "points done", f"{np.count_nonzero(scan.done):,} of {scan.done.size:,}"
    yield "state", "complete" if scan.finished else "unfinished"
    for key in sorted(attributes.keys() - {*_SHOWN_ELSEWHERE, *_BY_PART}):
        yield from _attribute_facts(key, attributes[key])
    yield from _attribute_facts("configuration", attributes.get("configuration", ""))


def _describe_axis(angles_deg: Floats) -> str:
    if angles_deg.size == 1:
        return f"{angles_deg[0]:g}°"
    return f"{angles_deg.size} angles from {angles_deg.min():g}° to {angles_deg.max():g}°"


def _attribute_facts(key: str, text: str) -> Iterator[tuple[str, str]]:
    """An attribute is plain text or JSON. The instruments and the configuration get a line for each part."""
    try:
        value = json.loads(text) if text.startswith(("{", "[")) else text
    except ValueError:
        value = text
    if key in _BY_PART and isinstance(value, dict):
        yield from ((_BY_PART[key].format(part), _flat(one)) for part, one in value.items())
    else:
        yield key, _flat(value)


def _flat(value: object, nested: bool = False) -> str:
    """Whatever is unset is left out."""
    if isinstance(value, dict):
        items = ((key, _flat(one, nested=True)) for key, one in value.items())
        text = ", ".join(f"{key}\xa0=\xa0{one}" for key, one in items if one)
        return f"({text})" if nested and text else text
    if isinstance(value, list):
        beyond = len(value) - _MOST_ITEMS
        more = [f"and {beyond:,} more, listed in the scan file"] if beyond > 0 else []
        return "; ".join([*(_flat(one, nested) for one in value[:_MOST_ITEMS]), *more])
    if isinstance(value, bool | float):
        return str(value).lower().removesuffix(".0")
    return "" if value is None else str(value)
