"""The page's HTML. It has no script, and refers to nothing outside itself."""

import base64
import re
from collections.abc import Sequence
from datetime import UTC, datetime

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from polrange.analysis.frequencies import describe_frequencies, describe_hz
from polrange.analysis.names import natural_order
from polrange.presentation.numbers import source_name
from polrange.presentation.reduce_tables import scan_notes
from polrange.presentation.report import tables
from polrange.presentation.report.content import Report
from polrange.presentation.report.plots import Plot
from polrange.presentation.report.provenance import provenance
from polrange.presentation.text import printable
from polrange.version import VERSION

# Control characters, those that reorder the text after them, and what UTF-8 cannot hold.
_UNSEEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")

SOURCE_MEANINGS = {
    "noise": "What the fit of each scan leaves unexplained.",
    "periodic": "Wow, opposite-hand stray signal and compression, as far as the samples cannot remove them.",
    "stray": "Stray signal that keeps its hand, which no scan can remove. A time gate can.",
    "roll": "Errors in the angles: stops, creep, backlash, or a quarter turn set by hand.",
    "drift": "A gain or phase that changes with time.",
    "gate": "Echo that the time gate lets through, and signal that it bends.",
    "image": "The stated I/Q image of the receiver.",
    "stated": "The uncertainty that a ratio table states.",
    "level": "The levelling of each antenna when it was mounted.",
    "closure": "Disagreement among redundant pairs, beyond what the other sources explain.",
    "standard": "The known standard's own uncertainty.",
    "weak_signal": "One hand of a pair's signal sinks toward the noise, beside a nearly circular antenna.",
    "extrapolation": "The near field: scatter about the fitted curve, and the terms left out of it.",
    "echo": "Compression, or an echo between the antennas, as the scans show it.",
    "through": "The through, its connectors and its attenuator.",
    "joints": "The rotary joints' loss in the through, against their mean loss in a scan.",
    "linearity": "The receiver's linearity between the through and the scans.",
    "distance": "The measured separation.",
    "phase_centres": "Where each antenna's phase centre lies.",
    "mismatch": "Reflections between the cables and the antennas.",
    "polarization": "The share of the power that the two polarizations let through.",
}


def render_page(report: Report, drawn: Sequence[tuple[Plot, bytes]]) -> str:
    """`drawn` holds each plot with its SVG."""
    images: dict[str, list[tuple[Plot, str]]] = {}
    for plot, svg in drawn:
        images.setdefault(plot.kind, []).append((plot, base64.b64encode(svg).decode()))
    return render(
        "page.html",
        report=report,
        tables=tables,
        images=images,
        antennas=natural_order(one.antenna for one in report.results),
        standards=_standards(report),
        frequency=describe_hz(report.frequency_hz),
        sweep=describe_frequencies(report.sweep_hz),
        warnings=_merged_warnings(report),
        left_out=left_out(report),
        scan_notes=scan_notes(report.inputs.reduced),
        gated=any(one.reduction.gated for one in report.inputs.reduced),
        provenance=provenance(report),
        meanings=SOURCE_MEANINGS,
    )


def render(template: str, **values: object) -> str:
    environment = Environment(
        loader=PackageLoader("polrange.presentation.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"with_code": _with_code, "source_name": source_name, "ordinal": ord}
    written = f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC"
    html = environment.get_template(template).render(version=VERSION, written=written, **values)
    return _UNSEEN.sub(lambda match: printable(match[0]), html)


def _standards(report: Report) -> list[str]:
    measured = {name for pair in report.inputs.pairs for name in pair.names}
    return [
        f"{one.name} ({one.source})" for one in report.inputs.references.standards if one.name in measured
    ]


def left_out(report: Report) -> list[str]:
    """For the first page, so without the advice in brackets that is meant for the operator."""
    texts = [re.sub(r" \([^()]*\)$", "", text) for text in report.solution.left_out]
    if not all(one.reduction.rejects_stray_signal for one in report.inputs.reduced):
        texts.append("one axis turning the wrong way, which a single scan cannot show")
    return texts


def _with_code(text: str) -> Markup:
    """Messages put commands and keys between backticks."""
    return Markup(re.sub(r"`([a-z_ -]+)`", r"<code>\1</code>", str(escape(text))))


def _merged_warnings(report: Report) -> list[str]:
    """The same words about several files are said once."""
    files: dict[str, list[str]] = {}
    for notice in report.solution.notices:
        text = notice.text.removeprefix(f"{notice.subject}: ")
        files.setdefault(text, []).extend([notice.subject] * (text != notice.text))
    return [f"{', '.join(names)}: {text}" if names else text for text, names in files.items()]
