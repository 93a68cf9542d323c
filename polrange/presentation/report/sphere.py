"""The Poincaré sphere: where the antennas lie on it, and a close view of how each one's sets scatter."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from polrange.analysis.arrays import Floats
from polrange.analysis.frequencies import describe_hz
from polrange.analysis.network.propagation import coverage_factor
from polrange.analysis.solution.polarization import sphere_distance_deg, sphere_point
from polrange.analysis.solution.results import Polarization
from polrange.presentation.numbers import fixed
from polrange.presentation.report import drawing
from polrange.presentation.report.content import is_placed, nearest
from polrange.presentation.report.drawing import BLUE, FAINT, GREY, INK, PALETTE

_ELEVATION_DEG = 18
_MARKERS = "osD^vPX"
_LANDMARKS = {
    "Left circular": (0, 0),
    "Right circular": (180, 0),
    "0°": (90, 0),
    "45°": (90, 90),
    "90°": (90, 180),
    "135°": (90, 270),
}


def place(result: Polarization, frequency_hz: float) -> Floats:
    """The result's unit vector; NaN where an undetermined tilt leaves it anywhere on a parallel."""
    index = nearest(result.frequency_hz, frequency_hz)
    if not is_placed(result, index):
        return np.full(3, np.nan)
    return sphere_point(result.polar_angle_deg[index], np.degrees(np.angle(result.circular_ratio[index])))


def centre_of(points: Floats) -> Floats:
    total = points.sum(axis=0)
    return np.asarray(total / np.linalg.norm(total))


def offsets_deg(points: Floats, centre: Floats) -> Floats:
    """Arcs from the centre toward rising longitude and toward left circular, shape (..., 2)."""
    flat = points @ _frame(centre)[:2].T
    length = np.maximum(np.linalg.norm(flat, axis=-1, keepdims=True), 1e-300)
    return np.asarray(flat / length * sphere_distance_deg(points, centre)[..., np.newaxis])


def sphere_figure(points: Mapping[str, Floats], frequency_hz: float) -> Figure:
    """`points` holds each antenna's unit vectors, shape (results, 3)."""
    figure = Figure((drawing.PAGE_WIDTH_IN, 3.0))
    drawing.add_title(figure, "Poincaré sphere", describe_hz(frequency_hz))
    axes = drawing.axes_at(figure, 0, 0.15, drawing.PAGE_WIDTH_IN, 2.8)
    axes.set(xlim=(-3, 3), ylim=(-1.2, 1.2))
    axes.set_axis_off()
    centres = np.array([centre_of(one) for one in points.values()])
    view = _frame(sphere_point(np.array(90 - _ELEVATION_DEG), np.array(_best_longitude_deg(centres))))
    _draw_globe(axes, view)

    x, y, depth = (np.concatenate(list(points.values())) @ view.T).T
    for side, face in ((depth >= 0, BLUE), (depth < 0, "white")):
        axes.plot(x[side], y[side], "o", ms=3.5, mfc=face, mec=BLUE, mew=0.7, rasterized=x.size > 500)
    # Names stand in two columns beside the sphere, since nearly linear antennas crowd one spot.
    names, seen = list(points), centres @ view.T
    on_right = seen[:, 0] > (0 if len(names) <= 10 else np.median(seen[:, 0]))
    for side, members in ((-1, np.flatnonzero(~on_right)), (1, np.flatnonzero(on_right))):
        pitch = min(0.17, 1.9 / max(members.size, 1))
        half = pitch * (members.size - 1) / 2
        top = half + np.clip(seen[members, 1].sum() / max(members.size, 1), half - 0.95, 0.95 - half)
        for row, one in enumerate(members[np.argsort(-seen[members, 1], kind="stable")]):
            height = top - pitch * row
            axes.plot([seen[one, 0], 1.3 * side, 1.38 * side], [seen[one, 1], height, height], c=BLUE, lw=0.3)
            label = f"Antenna {drawing.short(names[one])}"
            axes.text(1.42 * side, height, label, ha="left" if side > 0 else "right", va="center")
    note = "The equator is linear polarization, marked with its tilt. Hollow points lie on the far side."
    figure.text(0.5, 0.02, note, ha="center", size=6.5, color=GREY)
    return figure


def scatter_figure(
    by_set: Mapping[str, Floats], reported: Sequence[Polarization], antenna: str, frequency_hz: float
) -> Figure:
    """One antenna's sets, by their labels, about their mean; and the reported result with its intervals."""
    figure = Figure((drawing.PAGE_WIDTH_IN / 3, 2.75))
    points = np.array(list(by_set.values()))
    centre = centre_of(points)
    polar_deg, longitude_deg = np.degrees([np.arccos(np.clip(centre[2], -1, 1)), np.arctan2(*centre[1::-1])])
    drawing.add_title(
        figure,
        f"Antenna {drawing.short(antenna)}",
        f"2γ = {polar_deg:.2f}°, δc = {fixed(longitude_deg, 2)}°".replace("-", "−"),
    )
    axes = drawing.axes_at(figure, 0.62, 0.72, 1.6, 1.64)
    offsets = offsets_deg(points, centre)
    if len(by_set) <= len(PALETTE):
        for label, offset in zip(by_set, offsets, strict=True):
            # A set looks the same in every antenna's plot.
            number = int(label[1:]) - 1
            colour, marker = PALETTE[number % len(PALETTE)], _MARKERS[number % len(_MARKERS)]
            axes.plot(*offset, marker, color=colour, ms=4, label=label, zorder=3)
    else:
        axes.plot(*offsets.T, "o", color=BLUE, ms=2.5, mew=0, alpha=0.6, label=f"{len(by_set)} sets")

    reach_deg = np.maximum(abs(offsets).max(axis=0), 0.001)
    for number, result in enumerate(one for one in reported if np.isfinite(place(one, frequency_hz)).all()):
        offset = offsets_deg(place(result, frequency_hz), centre)
        half_deg = _half_widths_deg(result, nearest(result.frequency_hz, frequency_hz))
        label = "" if number else "result, 95 %" if half_deg.any() else "result"
        axes.errorbar(
            offset[0], offset[1], half_deg[1], half_deg[0], fmt="+", color=INK, lw=0.7, ms=5, label=label
        )
        reach_deg = np.maximum(reach_deg, abs(offset) + half_deg)
    across_deg, up_deg = 1.25 * reach_deg
    if abs(polar_deg - 90) < 0.85 * up_deg < 20:
        axes.axhline(polar_deg - 90, color=GREY, lw=0.6, ls="--")
        axes.text(-0.96 * across_deg, polar_deg - 90, "linear", size=6, color=GREY, va="bottom")
    axes.set(xlim=(-across_deg, across_deg), ylim=(-up_deg, up_deg))
    axes.set(xlabel="Toward rising δc (°)", ylabel="Toward left circular (°)")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], symmetric=True))
        axis.set_major_formatter(lambda value, _: f"{value:.3g}".replace("-", "−"))
    axes.grid()
    figure.legend(loc="upper center", bbox_to_anchor=(0.55, 0.14), ncols=4, columnspacing=0.6, handlelength=1)
    return figure


def _half_widths_deg(result: Polarization, index: int) -> Floats:
    """The 95 % intervals as arcs, in the order of `offsets_deg`; zero where unknown."""
    along_deg = 2 * result.tilt_half_width_deg[index] * np.sin(np.radians(result.polar_angle_deg[index]))
    factor = coverage_factor(result.dof_polar_angle)[index]
    return np.asarray(np.nan_to_num([along_deg, factor * result.u_polar_angle_deg[index]]))


def _frame(toward: Floats) -> Floats:
    """Rows: east, north and outward at this point of the sphere."""
    longitude_rad = np.arctan2(toward[1], toward[0])
    east = np.array([-np.sin(longitude_rad), np.cos(longitude_rad), 0])
    return np.stack([east, np.cross(toward, east), toward])


def _best_longitude_deg(centres: Floats) -> float:
    """Of the views that keep the equator's landmarks apart, the one that faces most antennas."""
    choices_deg = np.arange(30.0, 360, 90)
    facing = sphere_point(np.full(4, 90.0), choices_deg) @ centres.T
    return float(choices_deg[(np.sign(facing) + 0.1 * facing).sum(axis=1).argmax()])


def _draw_globe(axes: Axes, view: Floats) -> None:
    turn_deg = np.linspace(0, 360, 121)
    axes.fill(np.cos(np.radians(turn_deg)), np.sin(np.radians(turn_deg)), fc="#f6f8fa", ec=GREY, lw=0.7)
    circles = [(np.full(121, polar_deg), turn_deg) for polar_deg in (90, 30, 60, 120, 150)]
    circles += [(turn_deg, np.full(121, longitude_deg)) for longitude_deg in (0, 90)]
    for number, circle in enumerate(circles):
        x, y, depth = (sphere_point(*circle) @ view.T).T
        axes.plot(np.where(depth >= 0, x, np.nan), y, color="#c3cad2" if number else GREY, lw=0.6)
        if number == 0:
            axes.plot(np.where(depth < 0.05, x, np.nan), y, color="#aab2bb", lw=0.6, ls=(0, (3, 2)))
        elif number > 4:
            axes.plot(np.where(depth < 0.05, x, np.nan), y, color=FAINT, lw=0.6, ls=(0, (3, 2)))
    for label, angles_deg in _LANDMARKS.items():
        x, y, depth = view @ sphere_point(*np.array(angles_deg))
        axes.plot(x, y, "+", color=GREY, ms=3, mew=0.6)
        pole = abs(y) > 0.9
        height = 1.08 * np.sign(y) if pole else y + (0.13 if depth < 0 else -0.18)
        axes.text(x, height, label, ha="center", va="center", size=6.5, color=GREY)
