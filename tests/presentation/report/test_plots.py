"""What the plots draw, against the physics."""

import csv
import io
from dataclasses import replace

import h5py
import numpy as np
import pytest
from matplotlib.image import imread

import polrange as api
from polrange.analysis.inputs import Antenna
from polrange.analysis.solution.polarization import sphere_point
from polrange.presentation.report import drawing
from polrange.presentation.report.ellipse import ellipse_figure
from polrange.presentation.report.pair import pair_figure
from polrange.presentation.report.scan_cut import HIGHEST_ORDER, ORDERS, cut_scan
from polrange.presentation.report.sphere import offsets_deg
from polrange.presentation.report.sweep import sweep_figure
from scripts.synthetic import every_pair, faultless_range, reference_range, write_scan
from tests.paths import DATA


def solve_fields(folder, field):
    """The result for an antenna that transmits this (Ex, Ey), from METHOD's ρ = E_R / E_L alone."""
    left, right = np.array([1, 1j]), np.array([1, -1j])
    ratios = {"X": np.vdot(right, field) / np.vdot(left, field), "P": 1.1, "Q": -0.8}
    lines = ["transmit,receive,frequency_hz,ratio_db,ratio_deg,u_ratio_db,u_ratio_deg"]
    for one, other in every_pair(ratios):
        product = ratios[one] * ratios[other]
        lines.append(f"{one},{other},1e9,{20 * np.log10(abs(product))},{np.angle(product, True)},1e-3,1e-2")
    (folder / "ratios.csv").write_text("\n".join(lines), encoding="utf-8")
    return api.solve(folder / "ratios.csv", tilts_deg={"P": 0}).results[-1]


def curve(axes, name):
    return next(line for line in axes.lines if line.get_gid() == name).get_xydata()


def turning(points, velocities):
    """Positive where the motion is from x toward y."""
    return points[..., 0] * velocities[..., 1] - points[..., 1] * velocities[..., 0]


def arrow_turns(figure):
    """For each arrow, +1 if it points counter-clockwise on the paper."""
    (axes,) = figure.axes
    corners = np.array([axes.transData.transform(arrow.get_xy()[:3]) for arrow in axes.patches])
    tips, tails = corners[:, 0], corners[:, 1:].mean(axis=1)
    return np.sign(turning(tails - axes.transData.transform((0, 0)), tips - tails)).tolist()


def words(figure):
    return [text.get_text() for text in figure.texts]


@pytest.mark.parametrize(
    ("field", "sense"),
    [
        ((1, -0.5j), "Right"),
        ((1, 0.5j), "Left"),
        ((1, 0.6 - 0.3j), "Right"),
        ((0.4, -1 + 0.5j), "Left"),
        ((1, -0.9 - 0.01j), "Right"),
    ],
)
def test_the_ellipse_is_the_tip_of_the_field_vector(tmp_path, field, sense):
    figure = ellipse_figure(solve_fields(tmp_path, np.array(field)), 0)
    (axes,) = figure.axes
    phasors = np.outer(np.exp(2j * np.pi * np.arange(20_000) / 20_000), field)
    tip, velocity = phasors.real, (1j * phasors).real
    lengths = np.hypot(*tip.T)
    tip /= lengths.max()

    drawn = curve(axes, "ellipse")
    assert np.linalg.norm(drawn[:, None] - tip, axis=-1).min(axis=1).max() < 1e-3
    assert np.hypot(*drawn.T).max() == pytest.approx(1)
    assert abs(turning(curve(axes, "major-axis")[1], tip[lengths.argmax()])) < 1e-3

    # With x to the right and y up at one scale, z = x × y points at the reader, as the caption says.
    origin, *ends = axes.transData.transform([(0, 0), (1, 0), (0, 1)])
    across, up = np.array(ends) - origin
    assert across[0] > 0
    assert [*across, *up] == pytest.approx([across[0], 0, 0, across[0]])
    assert "Seen from in front: z points at you" in words(figure)

    # IEEE 145: with the right thumb along the wave's travel, z, the fingers curl from x toward y.
    about_z = np.sign(turning(tip[0], velocity[0]))
    assert about_z == {"Right": 1, "Left": -1}[sense]
    assert arrow_turns(figure) == [about_z, about_z]
    assert f"{sense}-handed" in words(figure)


def test_ellipses_agree_with_the_field_solver(polrange):
    for pair in ("A-B", "A-C", "B-C", "A-D"):
        polrange("import", DATA / "nec" / f"{pair}.csv", "--pair", pair.replace("-", ","))
    results = {one.antenna: one for one in api.solve(tilts_deg={"A": 90}).results}
    with (DATA / "nec" / "truth.csv").open(encoding="utf-8") as file:
        truths = [row for row in csv.DictReader(file) if row["frequency_hz"] == "310000000"]
    assert len(truths) == 4
    for truth in truths:
        figure = ellipse_figure(results[truth["antenna"]], 2)
        tip = curve(figure.axes[0], "ellipse") @ [1, 1j]
        tilt_deg = np.angle(tip[abs(tip).argmax()], deg=True) % 180
        assert tilt_deg == pytest.approx(float(truth["tilt_deg"]), abs=0.06)
        assert abs(tip).min() == pytest.approx(10 ** (-float(truth["axial_ratio_db"]) / 20), abs=5e-4)
        assert arrow_turns(figure) == [1 if truth["sense"] == "right" else -1] * 2


def test_an_undetermined_sense_gets_no_arrow_and_only_a_lower_bound(tmp_path):
    figure = ellipse_figure(solve_fields(tmp_path, np.array([1, 0.5 + 1e-5j])), 0)
    assert not figure.axes[0].patches
    assert "Sense undetermined" in words(figure)
    assert any(text.startswith("Axial ratio above") for text in words(figure))


def test_a_circular_antenna_gets_a_sense_but_no_axis(tmp_path):
    figure = ellipse_figure(solve_fields(tmp_path, np.array([1, -1j * (1 + 1e-9)])), 0)
    assert arrow_turns(figure) == [1, 1]
    assert "major-axis" not in [line.get_gid() for line in figure.axes[0].lines]
    assert "Axial ratio 0.00 dB, tilt undetermined" in words(figure)


def test_a_title_of_missing_glyphs_fits_its_png(tmp_path):
    result = replace(solve_fields(tmp_path, np.array([1, 0.5j])), antenna="\U00030000" * 6)
    with drawing.report_style():
        figure = ellipse_figure(result, 0)
        drawing.as_svg(figure)
        pixels = imread(io.BytesIO(drawing.as_png(figure)))
    assert pixels[:40].min() < 0.5
    assert pixels[:40, [0, 1, 2, -3, -2, -1]].min() == 1


def test_a_tilt_about_zero_stays_one_curve_inside_its_band(tmp_path):
    settings = reference_range({"1": (92, 0)})
    for pair in every_pair([Antenna("1", 0), Antenna("2"), Antenna("5")]):
        path = tmp_path / f"{pair[0].name}-{pair[1].name}.h5"
        write_scan(path, settings, *pair, frequency_hz=np.linspace(8e9, 12e9, 41))
    result = api.solve(tmp_path, same_hand_stray_db=-np.inf).results[0]
    assert np.ptp(result.tilt_deg) > 179
    ratio_axes, tilt_axes = sweep_figure(result, np.zeros(41, bool)).axes

    assert curve(ratio_axes, "estimate")[:, 1] == pytest.approx(result.axial_ratio_db)
    band_db = ratio_axes.collections[0].get_paths()[0].vertices[:, 1]
    assert set(band_db) == {*result.axial_ratio_min_db, *result.axial_ratio_max_db}
    frequency_ghz, tilt_deg = curve(tilt_axes, "estimate").T
    assert frequency_ghz == pytest.approx(result.frequency_hz / 1e9)
    assert tilt_deg % 180 == pytest.approx(result.tilt_deg)
    assert np.ptp(tilt_axes.get_ylim()) < 0.1


def test_the_close_view_measures_arcs_across_the_date_line():
    centre = sphere_point(np.array(60.0), np.array(180.0))
    points = sphere_point(np.array([59.9, 60]), np.array([180, -179.9]))
    expected_deg = np.array([[0, 0.1], [0.1 * np.sin(np.radians(60)), 0]])
    assert offsets_deg(points, centre) == pytest.approx(expected_deg, abs=1e-4)


def test_the_spectrum_of_an_even_grid_is_its_dft(tmp_path):
    # Descending, so that the file's columns are not in the reduction's order.
    path = write_scan(tmp_path / "a.h5", reference_range(), "1", "2", frequency_hz=(13.03e9, 13e9))
    reduced = api.reduce(path)
    voltage = reduced.scan.voltage[..., 1]
    dft = np.fft.fft2(voltage)[np.ix_(ORDERS, ORDERS)] / voltage.size
    spectrum = cut_scan(reduced, 13e9).spectrum()
    # The fit also takes out a drift, which moves bins by less than the noise of one reading.
    assert abs(spectrum - dft).max() < 1e-3
    assert spectrum[HIGHEST_ORDER - 1, HIGHEST_ORDER - 1] / spectrum[
        HIGHEST_ORDER + 1, HIGHEST_ORDER + 1
    ] == (pytest.approx(reduced.ratio[0]))


def test_the_fitted_pattern_passes_through_faultless_readings(tmp_path):
    settings = faultless_range({"A": (110, 40), "B": (80, -100)})
    cut = cut_scan(api.reduce(write_scan(tmp_path / "a.h5", settings, "A", "B", jitter_deg=1)), 13e9)
    assert cut.pattern(cut.phi_deg + cut.chi_deg) == pytest.approx(cut.voltage, abs=1e-5)


def test_the_map_shows_each_reading_at_its_angles_and_leaves_gaps_empty(tmp_path):
    path = write_scan(tmp_path / "a.h5", reference_range(), "1", "2", grid=(13, 8))
    with h5py.File(path, "r+") as file:
        # The last angle closes the turn, so it is done but not used.
        file["phi_deg"][...] = np.linspace(0, 360, 13)
        file["done"][5:, 7] = 0
    reduced = api.reduce(path)
    scan = reduced.scan
    (image,) = pair_figure(reduced, cut_scan(reduced, 13e9), "a.h5").axes[1].images
    pixels = image.get_array().filled(np.nan).T
    ends_deg = np.reshape(image.get_extent(), (2, 2))
    cells = [
        ((angles_deg - low) / (high - low) * count).astype(int)
        for angles_deg, (low, high), count in zip(
            (scan.phi_deg[:12], scan.chi_deg), ends_deg, pixels.shape, strict=True
        )
    ]
    expected_deg = np.angle(scan.voltage[:12, :, 0], deg=True)
    assert np.isnan(expected_deg).sum() == 7
    assert pixels[np.ix_(*cells)] == pytest.approx(expected_deg, abs=1e-4, nan_ok=True)
