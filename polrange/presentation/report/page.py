"""The page's HTML. It has no script, and refers to nothing outside itself."""

import base64
import re
from collections.abc import Sequence
from datetime import UTC, datetime

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from polrange.analysis.frequencies import describe_frequencies, describe_hz
from polrange.analysis.names import natural_order
from polrange.presentation.reduce_tables import scan_notes
from polrange.presentation.report import tables
from polrange.presentation.report.content import Report
from polrange.presentation.report.plots import Plot
from polrange.presentation.report.provenance import provenance
from polrange.presentation.text import printable
from polrange.storage.standards import read_standards
from polrange.version import VERSION

# Control characters, those that reorder the text after them, and what UTF-8 cannot hold.
_UNSEEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def render_page(report: Report, drawn: Sequence[tuple[Plot, bytes]]) -> str:
    """`drawn` holds each plot with its SVG."""
    environment = Environment(
        loader=PackageLoader("polrange.presentation.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["with_code"] = _with_code
    images: dict[str, list[tuple[Plot, str]]] = {}
    for plot, svg in drawn:
        images.setdefault(plot.kind, []).append((plot, base64.b64encode(svg).decode()))
    html = environment.get_template("page.html").render(
        report=report,
        tables=tables,
        images=images,
        antennas=natural_order(one.antenna for one in report.results),
        standards=_standards(report),
        frequency=describe_hz(report.frequency_hz),
        sweep=describe_frequencies(report.sweep_hz),
        warnings=_merged_warnings(report),
        left_out=_left_out(report),
        scan_notes=scan_notes(report.inputs.reduced),
        gated=any(one.reduction.gated for one in report.inputs.reduced),
        provenance=provenance(report),
        version=VERSION,
        written=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
    )
    return _UNSEEN.sub(lambda match: printable(match[0]), html)


def _standards(report: Report) -> list[str]:
    measured = {name for pair in report.inputs.pairs for name in pair.names}
    standards = (one for path in dict.fromkeys(report.known) for one in read_standards(path))
    return [f"{one.name} ({one.source})" for one in standards if one.name in measured]


def _left_out(report: Report) -> list[str]:
    """For the first page, so without the advice in brackets that is meant for the operator."""
    left_out = [re.sub(r" \([^()]*\)$", "", text) for text in report.solution.left_out]
    if not all(one.reduction.rejects_stray_signal for one in report.inputs.reduced):
        left_out.append("one axis turning the wrong way, which a single scan cannot show")
    return left_out


def _with_code(text: str) -> Markup:
    """Messages put commands and keys between backticks."""
    return Markup(re.sub(r"`([a-z_ -]+)`", r"<code>\1</code>", str(escape(text))))


def _merged_warnings(report: Report) -> list[str]:
    """The same words about several files are said once."""
    prefixes = tuple(f"{path}: " for path in report.inputs.files)
    files: dict[str, list[str]] = {}
    for warning in report.solution.warnings:
        prefix = next((one for one in prefixes if warning.startswith(one)), "")
        files.setdefault(warning.removeprefix(prefix), []).extend([prefix[:-2]] if prefix else [])
    return [f"{', '.join(names)}: {text}" if names else text for text, names in files.items()]
