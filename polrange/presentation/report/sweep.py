"""Axial ratio and tilt against frequency, with their 95 % intervals."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from polrange.analysis.arrays import Floats, Mask
from polrange.analysis.frequencies import unit_for
from polrange.analysis.solution.results import Polarization
from polrange.presentation.report import drawing
from polrange.presentation.report.drawing import GREY, INK, SENSE_COLOURS

# Up to this many frequencies, each gets a marker and an error bar.
_FEW = 31
_MOST_VECTOR_POINTS = 500
_EDGE_LOOK: dict[str, Any] = {"facecolor": "#fbf0cf", "linewidth": 0}
_NO_TILT_LOOK: dict[str, Any] = {"facecolor": "none", "edgecolor": GREY, "hatch": "////", "linewidth": 0}


class _TiltFormatter(ScalarFormatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        return super().__call__(round(x, 6) % 180, pos)


def sweep_figure(result: Polarization, band_edge: Mask) -> Figure:
    figure = Figure((drawing.PAGE_WIDTH_IN, 2.15))
    drawing.add_title(
        figure,
        f"Antenna {drawing.short(result.antenna)}",
        f"{result.frequency_hz.size:,} frequencies, {drawing.basis(result, 40)}",
    )
    size_hz, unit = unit_for(result.frequency_hz[-1])
    frequency = result.frequency_hz / size_hz
    ratio_axes, tilt_axes = (drawing.axes_at(figure, left_in, 0.57, 2.8, 1.32) for left_in in (0.55, 4.05))
    margin = (0.05 if frequency.size <= _FEW else 0) * np.ptp(frequency)
    for axes in (ratio_axes, tilt_axes):
        axes.set(xlabel=f"Frequency ({unit})", xlim=(frequency[0] - margin, frequency[-1] + margin))
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.grid()
        _shade(axes, frequency, band_edge, _EDGE_LOOK)
    keys = _draw_axial_ratio(ratio_axes, frequency, result) + _draw_tilt(tilt_axes, frequency, result)
    if band_edge.any():
        keys.append(Patch(label="band edge of the gate", **_EDGE_LOOK))
    if keys:
        figure.legend(handles=keys, loc="lower left", bbox_to_anchor=(0.07, 0.035), ncols=len(keys))
    return figure


def _draw_axial_ratio(axes: Axes, frequency: Floats, result: Polarization) -> list[Patch]:
    ratio_db, low_db, high_db = result.axial_ratio_db, result.axial_ratio_min_db, result.axial_ratio_max_db
    axes.set_ylabel("Axial ratio (dB)")
    # Near linear, the estimate and the upper bound run away, and must not flatten the rest.
    shown_db = np.concatenate([low_db, np.fmin(ratio_db, low_db + 25), np.fmin(high_db, low_db + 25)])
    shown_db = shown_db[np.isfinite(shown_db)]
    if not shown_db.size:
        _say(axes, "Linear at every frequency")
        return []
    bottom_db, top_db = _limits(shown_db, 0.01)
    axes.set_ylim(max(bottom_db, 0), top_db)
    ratio_db, low_db, high_db = (np.minimum(one, top_db) for one in (ratio_db, low_db, high_db))

    unknown = np.isnan(low_db)
    kinds = [
        (f"{sense}-handed", colour, result.sense_certain & (result.sense == sense))
        for sense, colour in SENSE_COLOURS.items()
    ]
    kinds.append(("sense undetermined, no upper bound", GREY, ~result.sense_certain & ~unknown))
    kinds.append(("uncertainty unknown", INK, unknown))
    draw_line(axes, frequency, ratio_db)
    for _, colour, where in kinds:
        draw_intervals(axes, frequency, ratio_db, low_db, high_db, where, colour)
    if frequency.size <= _FEW:
        beyond = np.fmax(high_db, ratio_db) >= top_db
        axes.plot(frequency[beyond], np.full(beyond.sum(), top_db), "^", ms=4, color=GREY, clip_on=False)
    return [
        Patch(label=label, color=colour, alpha=0.6, lw=0) for label, colour, where in kinds if where.any()
    ]


def _draw_tilt(axes: Axes, frequency: Floats, result: Polarization) -> list[Patch]:
    tilt_deg, half_deg = result.tilt_deg.copy(), result.tilt_half_width_deg
    known = np.isfinite(tilt_deg)
    axes.set_ylabel("Tilt (°)")
    if not known.any():
        _say(axes, "Undetermined at every frequency")
        return []
    # A tilt that passes 180° goes on from 0°: the curve stays whole, and the axis wraps.
    tilt_deg[known] = np.unwrap(tilt_deg[known], period=180)
    low_deg, high_deg = tilt_deg - half_deg, tilt_deg + half_deg
    shown_deg = np.concatenate([tilt_deg, low_deg, high_deg])
    axes.set_ylim(_limits(shown_deg[np.isfinite(shown_deg)], 0.01))
    axes.yaxis.set_major_formatter(_TiltFormatter())
    draw_line(axes, frequency, tilt_deg)
    draw_intervals(axes, frequency, tilt_deg, low_deg, high_deg, known, "#00795a")
    _shade(axes, frequency, ~known, _NO_TILT_LOOK)
    return [] if known.all() else [Patch(label="tilt undetermined", **_NO_TILT_LOOK)]


def _limits(values: Floats, least_span: float) -> tuple[float, float]:
    margin = max(0.12 * float(np.ptp(values)), least_span / 2)
    return float(values.min()) - margin, float(values.max()) + margin


def _say(axes: Axes, text: str) -> None:
    axes.set_yticks([])
    axes.text(
        0.5,
        0.5,
        text,
        transform=axes.transAxes,
        ha="center",
        va="center",
        color=GREY,
        backgroundcolor="white",
    )


def draw_line(axes: Axes, frequency: Floats, values: Floats) -> None:
    colour = "#aab2bb" if frequency.size <= _FEW else INK
    axes.plot(frequency, values, color=colour, lw=0.7 if frequency.size < 300 else 0.35, gid="estimate")


def draw_intervals(
    axes: Axes, frequency: Floats, values: Floats, low: Floats, high: Floats, where: Mask, colour: str
) -> None:
    if not where.any():
        return
    if frequency.size <= _FEW:
        axes.vlines(frequency[where], low[where], high[where], color=colour, lw=1)
        axes.plot(frequency[where], values[where], "o", color=colour, ms=2.8)
    else:
        axes.fill_between(
            _cells(frequency),
            low.repeat(2),
            high.repeat(2),
            where=where.repeat(2).tolist(),
            color=colour,
            alpha=0.35,
            lw=0,
            rasterized=frequency.size > _MOST_VECTOR_POINTS,
        )


def _shade(axes: Axes, frequency: Floats, where: Mask, look: dict[str, Any]) -> None:
    if where.any():
        starts = _cells(frequency)[::2][where & ~np.append(False, where[:-1])]
        ends = _cells(frequency)[1::2][where & ~np.append(where[1:], False)]
        bars = list(zip(starts, ends - starts, strict=True))
        axes.broken_barh(bars, (0, 1), transform=axes.get_xaxis_transform(), zorder=0, **look)


def _cells(frequency: Floats) -> Floats:
    """Both edges of each frequency's share of the axis, so that a lone frequency still has a width."""
    middles = (frequency[1:] + frequency[:-1]) / 2
    return np.hstack([2 * frequency[0] - middles[0], middles.repeat(2), 2 * frequency[-1] - middles[-1]])
