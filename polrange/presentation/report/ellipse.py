"""The polarization ellipse, seen from in front of the antenna: x right, y up, and z toward the viewer.

The curve is Re(E exp(jωt)) with E = e_L + ρ e_R, and the arrows follow it as t grows. A right-handed wave
therefore turns counter-clockwise here, and clockwise for one who looks along z, as IEEE 145 has it.
"""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Polygon

from polrange.analysis.arrays import Floats
from polrange.analysis.frequencies import describe_hz
from polrange.analysis.solution.results import Polarization
from polrange.presentation import polarization_text as words
from polrange.presentation.numbers import fixed
from polrange.presentation.report import drawing
from polrange.presentation.report.drawing import FAINT, GREY, INK, SENSE_COLOURS

_STEPS = 120
# A minor axis below this share of the major leaves no room for an arrow.
_THIN = 0.12
_MAGNIFICATIONS = [step * 10**power for power in range(7) for step in (1, 2, 5)]


def field_path(polar_angle_deg: float, longitude_deg: float) -> Floats:
    """The field's tip over one period, from an end of the major axis, whose length is 1. Shape (steps, 2)."""
    gamma, half = np.radians(polar_angle_deg) / 2, np.radians(longitude_deg) / 2
    left, right = np.cos(gamma) * np.exp(-1j * half), np.sin(gamma) * np.exp(1j * half)
    field = (left * np.array([1, 1j]) + right * np.array([1, -1j])) / (abs(left) + abs(right))
    return np.asarray(np.outer(np.exp(2j * np.pi * np.arange(_STEPS + 1) / _STEPS), field).real)


def ellipse_figure(result: Polarization, index: int) -> Figure:
    figure = Figure((drawing.PAGE_WIDTH_IN / 3, 2.6))
    drawing.add_title(
        figure,
        f"Antenna {drawing.short(result.antenna)}",
        f"{describe_hz(result.frequency_hz[index])}, {drawing.basis(result, 24)}",
    )
    axes = drawing.axes_at(figure, 0.3, 0.52, 1.74, 1.74)
    _draw_frame(axes)

    polar_deg, tilt_deg = result.polar_angle_deg[index], result.tilt_deg[index]
    sense = words.sense(result, index)
    colour = SENSE_COLOURS.get(sense, INK)
    if np.isnan(tilt_deg):
        for longitude_deg in range(30, 360, 60):
            axes.plot(*field_path(polar_deg, longitude_deg).T, color=colour, lw=0.6, alpha=0.45)
        note = "any\ntilt"
    else:
        _draw_tilt(axes, tilt_deg)
        axes.plot(*field_path(polar_deg, 2 * tilt_deg).T, color=colour, lw=1.3, gid="ellipse")
        note = ""
    if sense.rstrip("?") in SENSE_COLOURS:
        note = _draw_sense(axes, polar_deg, tilt_deg, SENSE_COLOURS.get(sense)) or note
    axes.text(0.8, -1.2, note, size=6, color=GREY, va="bottom")

    ratio = _axial_ratio_in_words(result, index)
    tilt = words.tilt(result, index) + "°" * bool(np.isfinite(tilt_deg))
    figure.text(0.5, 0.15, f"Axial ratio {ratio}, tilt {tilt}", ha="center", size=6.8)
    figure.text(0.5, 0.097, _sense_in_words(sense), ha="center", size=6.8, color=colour, weight="bold")
    figure.text(0.5, 0.044, "Seen from in front: z points at you", ha="center", size=6, color=GREY)
    return figure


def _axial_ratio_in_words(result: Polarization, index: int) -> str:
    # With no upper bound, the estimate alone would promise too much.
    if np.isinf(result.axial_ratio_max_db[index]):
        return f"{words.axial_ratio_interval(result, index)} dB"
    ratio_db = result.axial_ratio_db[index]
    return "∞" if np.isinf(ratio_db) else f"{fixed(ratio_db, 2)} dB"


def _sense_in_words(sense: str) -> str:
    if sense.endswith("?"):
        return f"{sense[:-1].capitalize()}-handed? Uncertainty unknown"
    return {"linear": "Linear", words.UNDETERMINED: "Sense undetermined"}.get(
        sense, f"{sense.title()}-handed"
    )


def _draw_frame(axes: Axes) -> None:
    axes.set(xlim=(-1.25, 1.25), ylim=(-1.25, 1.25))
    axes.set_axis_off()
    axes.plot(*field_path(0, 0).T, color=FAINT, lw=0.6)
    axes.plot([-1.1, 1.18, np.nan, 0, 0], [0, 0, np.nan, -1.1, 1.18], color=GREY, lw=0.5)
    axes.plot(1.18, 0, ">", 0, 1.18, "^", color=GREY, ms=2.5)
    axes.text(1.18, -0.08, "x", style="italic", ha="center", va="top")
    axes.text(0.09, 1.17, "y", style="italic", va="center")
    axes.text(-1.15, -1.17, "⊙ z", color=GREY)


def _draw_tilt(axes: Axes, tilt_deg: float) -> None:
    arc = np.exp(1j * np.radians(np.linspace(0, tilt_deg, 40)))
    axes.plot(1.07 * arc.real, 1.07 * arc.imag, color=GREY, lw=0.5)
    major = 1.12 * np.array([-arc[-1], arc[-1]])
    axes.plot(major.real, major.imag, color=GREY, lw=0.5, ls="-.", gid="major-axis")
    label = 1.19 * np.exp(1j * np.radians(np.clip(tilt_deg / 2, 10, 60)))
    axes.text(label.real, label.imag, "τ", color=GREY, ha="center", va="center")


def _draw_sense(axes: Axes, polar_deg: float, tilt_deg: float, colour: str | None) -> str:
    """The arrows, hollow with no colour. Returns a note on the curve that carries them, if it needs one."""
    path = field_path(polar_deg, 2 * np.nan_to_num(tilt_deg))
    minor = float(np.hypot(*path[_STEPS // 4]))
    factor, note = 1.0, ""
    if np.isnan(tilt_deg):
        # On the circle that every tilt touches, the arrows point out no axis.
        factor = 1 / minor
    elif minor < _THIN:
        factor = max(one for one in _MAGNIFICATIONS if one * minor < 4 * _THIN)
        note = f"dashed:\nwidth ×{factor}"
    if factor != 1:
        along = np.outer(path @ path[0], path[0])
        path = along + factor * (path - along)
        axes.plot(*path.T, color=colour or GREY, lw=0.6, ls=(0, (4, 2)))
    # A little past the minor axis, clear of the x and y axes for the usual tilts.
    for step in (_STEPS // 3, 5 * _STEPS // 6):
        ahead = path[step + 1] - path[step - 1]
        ahead *= 0.1 / np.hypot(*ahead)
        aside = 0.65 * np.array([-ahead[1], ahead[0]])
        corners = path[step] + np.array([ahead, aside - ahead, -aside - ahead])
        axes.add_patch(Polygon(corners, fc=colour or "white", ec=colour or GREY, lw=0.6, zorder=3))
    return note
