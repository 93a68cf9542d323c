"""One pair's evidence: amplitude and phase over φ × χ, the pattern and its fit, and the spectrum."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, MultipleLocator

from polrange.analysis.arrays import Complexes, Floats, Indices, Mask
from polrange.analysis.frequencies import describe_hz
from polrange.analysis.reduction.harmonics import COMPRESSION, CROSS, LEAKAGE, SIGNAL, WOW_ORDERS, wow_terms
from polrange.desk.reduced import ReducedScan
from polrange.presentation.report import drawing
from polrange.presentation.report.drawing import BLUE, GREY, INK, ORANGE
from polrange.presentation.report.scan_cut import HIGHEST_ORDER, ORDERS, ScanCut
from polrange.storage.scan_file import Scan

_BIN_NAMES = {
    (term.m, term.n): name
    for name, terms in [
        ("φ", [term for order in WOW_ORDERS for term in wow_terms("phi", order)]),
        ("χ", [term for order in WOW_ORDERS for term in wow_terms("chi", order)]),
        ("comp.", COMPRESSION),
        ("leak", [LEAKAGE]),
        ("stray", CROSS),
        ("c₊", SIGNAL[:1]),
        ("c₋", SIGNAL[1:]),
    ]
    for term in terms
}
_ANGLE_LABELS = "Transmit roll φ (°)", "Receive roll χ (°)"
_PIXELS = 720
_MOST_VECTOR_POINTS = 400
_DEEPEST_DB = -70
_SPECTRUM_FLOOR_DB = -100


def pair_figure(reduced: ReducedScan, cut: ScanCut, file_label: str) -> Figure:
    scan = reduced.scan
    figure = Figure((drawing.PAGE_WIDTH_IN, 4.3))
    points = f"{cut.voltage.size:,}" + ("" if scan.finished else f" of {scan.done.size:,}")
    drawing.add_title(
        figure,
        f"Pair {drawing.short(scan.transmit)} → {drawing.short(scan.receive)}",
        f"{drawing.short(file_label, 28)}, {describe_hz(cut.frequency_hz)}, {points} points",
    )
    level_db = _db(cut.voltage / cut.peak)
    floor_db = float(np.clip(np.floor(level_db.min() / 5) * 5, _DEEPEST_DB, -1))
    if level_db.min() > -4:
        floor_db = float(np.floor(level_db.min() - 0.1))
    turning = [axis for axis in (0, 1) if np.count_nonzero(scan.used.any(axis=1 - axis)) > 1]
    single = len(turning) == 1
    amplitude, phase, pattern, spectrum = (
        drawing.axes_at(figure, left_in, bottom_in, 2.9 if single else 2.5, height_in)
        for bottom_in, height_in in ((2.52, 1.38), (0.42, 1.52))
        for left_in in (0.46, 4.0)
    )
    amplitude.set_title("Amplitude (dB from the fitted peak)")
    phase.set_title("Phase (°)")
    phase_deg = np.degrees(np.angle(cut.voltage))
    if single:
        angle_deg = (cut.phi_deg, cut.chi_deg)[turning[0]]
        for axes, values in ((amplitude, np.maximum(level_db, floor_db)), (phase, phase_deg)):
            _draw_points(axes, angle_deg, values)
            axes.set_xlabel(_ANGLE_LABELS[turning[0]])
            axes.xaxis.set_major_locator(_angle_ticks(float(np.ptp(angle_deg))))
            axes.grid()
        phase.set(ylim=(-190, 190), yticks=range(-180, 181, 90))
        _draw_line_spectrum(spectrum, cut, turning[0])
    else:
        limits_db = floor_db, max(float(level_db.max()), 0)
        _draw_map(amplitude, scan, level_db, "viridis", limits_db, MaxNLocator(5, steps=[1, 2, 5, 10]))
        _draw_map(phase, scan, phase_deg, "twilight_shifted", (-180, 180), MultipleLocator(90))
        _draw_spectrum(spectrum, cut)
    _draw_pattern(pattern, cut, level_db, floor_db)
    return figure


def _db(values: Complexes) -> Floats:
    return np.asarray(20 * np.log10(np.maximum(abs(values), 1e-15)))


def _angle_ticks(span_deg: float) -> MultipleLocator | MaxNLocator:
    step_deg = next((step for step in (15, 30, 45, 90) if span_deg <= 4.6 * step), None)
    return MultipleLocator(step_deg) if step_deg and span_deg > 30 else MaxNLocator(4)


def _draw_points(axes: Axes, angle_deg: Floats, values: Floats) -> None:
    many = values.size > _MOST_VECTOR_POINTS
    size = 2 if many else 2.6
    axes.plot(angle_deg, values, "o", color=BLUE, ms=size, mew=0, label="measured", rasterized=many, zorder=3)


def _draw_image(
    axes: Axes,
    values: Floats,
    extent: tuple[float, ...],
    colours: str,
    limits: tuple[float, float],
    ticks: Any,
) -> None:
    """`values` has shape (x, y)."""
    image = axes.imshow(
        values.T,
        colours,
        vmin=limits[0],
        vmax=limits[1],
        extent=(extent[0], extent[1], extent[2], extent[3]),
        origin="lower",
        aspect="auto",
        interpolation="none",
    )
    if np.isnan(values).any():
        axes.patch.set(hatch="////", edgecolor="#aab2bb")
    axes.figure.colorbar(image, cax=axes.inset_axes((1.025, 0, 0.035, 1)), ticks=ticks)


def _draw_map(
    axes: Axes, scan: Scan, values: Floats, colours: str, limits: tuple[float, float], ticks: Any
) -> None:
    grid = np.full(scan.used.shape, np.nan)
    grid[scan.used] = values
    # A scan that stopped at its target owes nothing at the angles that it skipped.
    (phi_cells, phi_gap, phi_ends), (chi_cells, chi_gap, chi_ends) = (
        _pixels(angles_deg, np.logical_or(scan.used.any(axis=other), not scan.finished))
        for angles_deg, other in ((scan.phi_deg, 1), (scan.chi_deg, 0))
    )
    picture = np.where(phi_gap[:, np.newaxis] | chi_gap, np.nan, grid[np.ix_(phi_cells, chi_cells)])
    _draw_image(axes, picture, (*phi_ends, *chi_ends), colours, limits, ticks)
    axes.set(xlabel=_ANGLE_LABELS[0], ylabel=_ANGLE_LABELS[1])
    axes.xaxis.set_major_locator(_angle_ticks(phi_ends[1] - phi_ends[0]))
    axes.yaxis.set_major_locator(_angle_ticks(chi_ends[1] - chi_ends[0]))


def _pixels(angles_deg: Floats, used: Mask) -> tuple[Indices, Mask, tuple[float, float]]:
    """For each pixel along an axis, its nearest angle and whether it lies in a gap; and the axis's ends."""
    sorted_deg, first = np.unique(angles_deg[used], return_index=True)
    step_deg = float(np.median(np.diff(sorted_deg))) if sorted_deg.size > 1 else 1.0
    ends = float(sorted_deg[0]) - step_deg / 2, float(sorted_deg[-1]) + step_deg / 2
    # A whole number of pixels to a step keeps the cells of an even grid equal.
    steps = round((ends[1] - ends[0]) / step_deg)
    count = min(steps * max(1, _PIXELS // 2 // steps), _PIXELS)
    pixel_deg = ends[0] + (np.arange(count) + 0.5) * (ends[1] - ends[0]) / count
    closest = np.searchsorted((sorted_deg[1:] + sorted_deg[:-1]) / 2, pixel_deg)
    return np.flatnonzero(used)[first][closest], abs(pixel_deg - sorted_deg[closest]) > 0.8 * step_deg, ends


def _draw_pattern(axes: Axes, cut: ScanCut, level_db: Floats, floor_db: float) -> None:
    null_deg = np.degrees(np.angle(-cut.harmonics[-1, -1] * np.conj(cut.harmonics[1, 1]))) / 2 % 180
    roll_deg = np.sort(np.append(np.linspace(0, 360, 721), [null_deg, null_deg + 180]))
    fitted_db = _db(cut.pattern(roll_deg) / cut.peak)
    floor_db = max(min(floor_db, float(fitted_db.min())), _DEEPEST_DB)
    dense = level_db.size > _MOST_VECTOR_POINTS
    _draw_points(axes, (cut.phi_deg + cut.chi_deg) % 360, np.maximum(level_db, floor_db))
    axes.plot(roll_deg, fitted_db, color=ORANGE, lw=0.7, label="fitted", zorder=4 if dense else 2)
    axes.set(
        title="Pattern (dB)",
        xlabel="φ + χ (°)",
        xlim=(-5, 365),
        ylim=(1.05 * floor_db, max(float(level_db.max()), 0) - 0.05 * floor_db),
        xticks=range(0, 361, 90),
    )
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.grid()
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0.2)


def _spectrum_db(cut: ScanCut) -> Floats:
    return _db(cut.spectrum() / max(abs(cut.harmonics[1, 1]), abs(cut.harmonics[-1, -1])))


def _draw_spectrum(axes: Axes, cut: ScanCut) -> None:
    level_db = _spectrum_db(cut)
    reach = HIGHEST_ORDER + 0.5
    _draw_image(axes, level_db, (-reach, reach) * 2, "magma", (_SPECTRUM_FLOOR_DB, 0), MultipleLocator(20))
    for (m, n), name in _BIN_NAMES.items():
        if (m, n) in cut.harmonics:
            bright = level_db[m + HIGHEST_ORDER, n + HIGHEST_ORDER] > 0.32 * _SPECTRUM_FLOOR_DB
            size = 7 if name[0] == "c" and len(name) == 2 else 5.5
            axes.text(m, n, name, ha="center", va="center", size=size, color=INK if bright else "white")
    axes.set(title="2-D spectrum (dB); φ and χ mark wow", xlabel="Harmonic of φ", ylabel="Harmonic of χ")
    axes.set(xticks=ORDERS, yticks=ORDERS)


def _draw_line_spectrum(axes: Axes, cut: ScanCut, axis: int) -> None:
    """With one axis still, the 2-D spectrum folds onto the other's harmonics."""
    level_db = np.fmax.reduce(_spectrum_db(cut), axis=1 - axis)
    names = {0: "leak,\nwow", 1: "c₊, stray", -1: "c₋, stray", 3: "wow,\ncomp.", -3: "wow,\ncomp."}
    for order, one_db in zip(ORDERS.tolist(), np.maximum(level_db, _SPECTRUM_FLOOR_DB), strict=True):
        if np.isfinite(one_db):
            colour = BLUE if abs(order) == 1 else GREY
            axes.bar(order, one_db - _SPECTRUM_FLOOR_DB, 0.4, _SPECTRUM_FLOOR_DB, color=colour)
            axes.text(order, one_db + 2, names.get(order, "wow"), ha="center", va="bottom", size=5.8)
    axes.set(title="Spectrum of a single scan (dB)", xlabel=f"Harmonic of {'φχ'[axis]}", xticks=ORDERS)
    axes.set(xlim=(ORDERS[0] - 0.6, ORDERS[-1] + 0.6), ylim=(_SPECTRUM_FLOOR_DB, 14))
    axes.grid(axis="y")
