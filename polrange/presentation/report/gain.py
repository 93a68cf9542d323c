"""Gain against frequency, and a pair's extrapolation over distance."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from polrange.analysis.frequencies import describe_hz, unit_for
from polrange.analysis.solution.results import Result
from polrange.analysis.solution.separations import Extrapolation
from polrange.analysis.units import DB_PER_LOG_POWER, DB_PER_NEPER
from polrange.presentation.report import drawing
from polrange.presentation.report.content import nearest
from polrange.presentation.report.drawing import BLUE, GREY, INK, ORANGE
from polrange.presentation.report.sweep import draw_intervals, draw_line


def gain_figure(result: Result) -> Figure:
    figure = Figure((drawing.PAGE_WIDTH_IN, 1.9))
    drawing.add_title(figure, f"Antenna {drawing.short(result.antenna)}", drawing.basis(result, 40))
    size_hz, unit = unit_for(result.frequency_hz[-1])
    frequency, gain_dbi, half_db = (
        result.frequency_hz / size_hz,
        result.realized_gain_dbi,
        result.gain.half_width_db,
    )
    axes = drawing.axes_at(figure, 0.55, 0.35, 6.3, 1.3)
    axes.set(xlabel=f"Frequency ({unit})", ylabel="Realized gain (dBi)")
    axes.grid()
    draw_line(axes, frequency, gain_dbi)
    draw_intervals(
        axes, frequency, gain_dbi, gain_dbi - half_db, gain_dbi + half_db, np.isfinite(gain_dbi), BLUE
    )
    if np.isfinite(result.gain_dbi).any():
        axes.plot(
            frequency, result.gain_dbi, "--", color=ORANGE, lw=0.8, label="gain, without the mismatch loss"
        )
        axes.legend()
    return figure


def extrapolation_figure(ratio: Extrapolation, coupling: Extrapolation | None, frequency_hz: float) -> Figure:
    panels = [(ratio, 0, DB_PER_NEPER, "Ratio M (dB)"), (ratio, 1, np.degrees(1), "Phase of M (°)")]
    panels = [(coupling, 0, DB_PER_LOG_POWER, "Coupling × distance² (dB)"), *panels] if coupling else panels
    figure = Figure((drawing.PAGE_WIDTH_IN, 2.5))
    shown_hz = ratio.frequency_hz[nearest(ratio.frequency_hz, frequency_hz)]
    detail = (
        f"{ratio.distance_m.size} separations from {ratio.distance_m.min():g} to "
        f"{ratio.distance_m.max():g} m, {describe_hz(shown_hz)}"
    )
    drawing.add_title(figure, drawing.short(ratio.label[0].upper() + ratio.label[1:], 40), detail)
    width_in = (drawing.PAGE_WIDTH_IN - 0.05) / len(panels)
    for number, (fit, part, scale, title) in enumerate(panels):
        index, inverse_m = nearest(fit.frequency_hz, frequency_hz), 1 / fit.distance_m
        far, line = fit.coefficients[part, index, 0], np.linspace(1e-9, inverse_m.max(), 60)
        upper, lower = (
            drawing.axes_at(figure, number * width_in + 0.55, bottom_in, width_in - 0.6, height_in)
            for bottom_in, height_in in ((1.0, 1.05), (0.35, 0.55))
        )
        upper.set_title(f"{title}: {fit.powers} terms" + " and echo" * bool(fit.echoes))
        upper.plot(line, scale * (fit.curve(index, 1 / line)[part] - far), color=INK, lw=0.7)
        upper.plot(inverse_m, scale * (fit.values[part, index] - far), "o", color=BLUE, ms=2.8)
        upper.tick_params(labelbottom=False)
        lower.axhline(0, color=GREY, lw=0.5)
        lower.plot(inverse_m, scale * fit.residual[part, index], "o", color=ORANGE, ms=2.8)
        lower.set(xlabel="1 / distance (1/m)", ylabel="Residual" * (number == 0))
        for axes in (upper, lower):
            axes.set_xlim(0, 1.05 * inverse_m.max())
            axes.yaxis.set_major_locator(MaxNLocator(3))
            axes.grid()
    return figure
