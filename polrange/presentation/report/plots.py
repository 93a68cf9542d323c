"""Every plot of a report, in the page's order, each with a file name of its own."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from polrange.analysis.solution.separations import group_by_separations
from polrange.desk.reduced import ReducedScan
from polrange.presentation.report.content import Report, holds
from polrange.presentation.report.drawing import short
from polrange.presentation.report.ellipse import ellipse_figure
from polrange.presentation.report.gain import extrapolation_figure, gain_figure
from polrange.presentation.report.pair import pair_figure
from polrange.presentation.report.scan_cut import cut_scan
from polrange.presentation.report.sphere import place, scatter_figure, sphere_figure
from polrange.presentation.report.sweep import sweep_figure
from polrange.presentation.text import printable
from polrange.storage.names import scan_file_name


@dataclass(frozen=True)
class Plot:
    kind: str
    stem: str
    description: str
    draw: Callable[[], Figure]
    antennas: tuple[str, ...] = ()

    @property
    def caption(self) -> str:
        """The names in full, where the plot's title has to shorten one."""
        cut = any(short(name) != printable(name) for name in self.antennas)
        return " → ".join(self.antennas) if cut else ""


def list_plots(report: Report) -> list[Plot]:
    """Nothing is drawn yet. An antenna in two sets, or a pair measured twice, gets a numbered name."""
    plots: dict[str, Plot] = {}
    for plot in _plots(report):
        stem, number = plot.stem, 1
        while stem in plots:
            number += 1
            stem = f"{plot.stem}.{number}"
        plots[stem] = replace(plot, stem=stem)
    return list(plots.values())


def _plots(report: Report) -> Iterator[Plot]:
    for one in report.results:
        draw = partial(ellipse_figure, one, report.index(one))
        yield _of_antenna("ellipse", one.antenna, "Polarization ellipse", draw)
    for one in report.results:
        if one.frequency_hz.size > 1:
            draw = partial(sweep_figure, one, report.band_edge(one.frequency_hz))
            yield _of_antenna("sweep", one.antenna, "Axial ratio and tilt against frequency", draw)
    for one in report.with_gain:
        if one.frequency_hz.size > 1:
            yield _of_antenna("gain", one.antenna, "Gain against frequency", partial(gain_figure, one))
    gains = {one.label: one for one in report.solution.gain_extrapolations}
    for number, fit in enumerate(report.solution.extrapolations, start=1):
        draw = partial(extrapolation_figure, fit, gains.get(fit.label), report.frequency_hz)
        yield Plot("extrapolation", f"extrapolation-{number}", f"Extrapolation of {fit.label}", draw)
    yield from _sphere_plots(report)
    for scan in _farthest(report):
        description = f"Amplitude, phase, pattern and spectrum of pair {scan.transmit}, {scan.receive}"
        stem = f"pair-{_stem(scan.transmit, scan.receive)}"
        yield Plot("pair", stem, description, partial(_pair, report, scan), (scan.transmit, scan.receive))


def _farthest(report: Report) -> list[ReducedScan]:
    """One plot for each of ten separations would only repeat itself."""
    reduced = report.inputs.reduced
    groups = group_by_separations([one.pair_ratio for one in reduced])
    return [
        max((reduced[row] for row in rows), key=lambda one: one.scan.header.site.distance_m or 0)
        for rows in groups
    ]


def _sphere_plots(report: Report) -> Iterator[Plot]:
    frequency_hz, sets = report.frequency_hz, report.sets
    placed = {}
    for name, results in sets.by_antenna.items():
        points = {sets.labels[one.set]: place(one, frequency_hz) for one in results if one.set}
        if points := {label: point for label, point in points.items() if np.isfinite(point).all()}:
            placed[name] = points
    if placed:
        arrays = {name: np.array(list(points.values())) for name, points in placed.items()}
        draw = partial(sphere_figure, arrays, frequency_hz)
        yield Plot("sphere", "sphere", "The antennas on the Poincaré sphere", draw)
    for name, points in placed.items():
        if len(points) > 1:
            reported = [
                one for one in report.results if one.antenna == name and holds(one.frequency_hz, frequency_hz)
            ]
            draw = partial(scatter_figure, points, reported, name, frequency_hz)
            yield _of_antenna("scatter", name, "The sets' scatter on the Poincaré sphere", draw)


def _of_antenna(kind: str, antenna: str, subject: str, draw: Callable[[], Figure]) -> Plot:
    return Plot(kind, _stem(kind, antenna), f"{subject} for antenna {antenna}", draw, (antenna,))


def _stem(first: str, second: str) -> str:
    return Path(scan_file_name(first, second)).stem


def _pair(report: Report, reduced: ReducedScan) -> Figure:
    return pair_figure(reduced, cut_scan(reduced, report.frequency_hz), report.file_label(reduced.scan.path))
