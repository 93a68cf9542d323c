"""Answers that polrange did not produce: Jones and Hess's tables, and the NEC-2 field solver."""

import cmath
import math

import numpy as np
import pytest

from polrange.analysis.solution import polarization
from polrange.analysis.solution.results import compare_sets
from polrange.analysis.units import wrapped
from scripts.synthetic import every_pair, solve
from tests.analysis.helpers import codes, exact_pairs, read_rows
from tests.paths import DATA

MULTIPLE, SINGLE = (DATA / f"paper/{kind}-scan-ratios.csv" for kind in ("multiple", "single"))


def polar_deg(row):
    ellipticity_deg = math.degrees(math.atan(10 ** (-float(row["axial_ratio_db"]) / 20)))
    return 90 + (2 if row["sense"] == "right" else -2) * ellipticity_deg


@pytest.mark.parametrize("kind", ["single", "multiple"])
def test_every_row_of_the_tables(polrange, kind):
    found = polrange.json("solve", DATA / f"paper/{kind}-scan-ratios.csv", "--all-sets", "--tilt", "1=90")
    rows = {(" ".join(row["set"]), row["antenna"]): row for row in found["results"]}
    published = read_rows(f"paper/{kind}-scan-results.csv")
    assert len(rows) == len(published) == 21
    for expected in published:
        row = rows[expected["set"], expected["antenna"]]
        assert row["sense"] == expected["sense"]
        for key, period in [("polar_angle_deg", 360), ("longitude_deg", 360), ("tilt_deg", 180)]:
            assert abs(wrapped(row[key] - float(expected[key]), period)) < 0.06


def test_figure_3():
    circular = np.array(cmath.rect(1.0044, math.radians(177.9580)))
    linear, diagonal = polarization.linear_ratio(circular), polarization.diagonal_ratio(circular)
    # The figure's 1.0044 has five digits, which fixes the linear ratio's phase to 0.08 degrees.
    assert abs(linear) == pytest.approx(55.6969, abs=0.02)
    assert np.degrees(np.angle(linear)) == pytest.approx(-6.9888, abs=0.08)
    assert abs(diagonal) == pytest.approx(0.9650, abs=1e-4)
    assert np.degrees(np.angle(diagonal)) == pytest.approx(-0.2504, abs=0.003)
    assert polarization.axial_ratio_db(np.log(abs(circular))) == pytest.approx(53.22, abs=0.1)
    assert polarization.tilt_deg(np.degrees(np.angle(circular))) == pytest.approx(88.98, abs=0.005)


def test_the_listing_shows_figure_3(polrange):
    lines = polrange("solve", MULTIPLE, "--set", "1,2,4", "--tilt", "1=90").stdout.splitlines()
    for basis, expected_deg, longitude_deg, within_deg in [
        ("circular", 90.25, 177.96, 0.06),
        ("linear", 177.94, -6.99, 0.6),
        ("diagonal", 87.96, -0.25, 0.06),
    ]:
        cells = next(line.split() for line in lines if line.startswith(basis))
        assert float(cells[3]) == pytest.approx(expected_deg, abs=0.06)
        assert float(cells[4]) == pytest.approx(longitude_deg, abs=within_deg)


@pytest.mark.parametrize(
    ("antenna", "axial_ratio_db", "tilt_deg", "longitude_deg", "variations"),
    [
        ("1", 53.38, 89.00, 178.00, (2.10, 0.14)),
        ("2", 28.76, 90.48, -179.03, (0.25, 0.18)),
        ("3", 51.21, 179.55, -0.91, (3.21, 0.14)),
        ("4", 54.57, 89.59, 179.18, (3.01, 0.12)),
    ],
)
def test_nominal_values_from_the_rows_of_table_2(
    antenna, axial_ratio_db, tilt_deg, longitude_deg, variations
):
    rows, results = read_rows("paper/multiple-scan-results.csv"), []
    for members in dict.fromkeys(row["set"] for row in rows):
        antennas = {
            row["antenna"]: (polar_deg(row), float(row["longitude_deg"]))
            for row in rows
            if row["set"] == members
        }
        hint = {name: longitude / 2 for name, (_, longitude) in antennas.items()}
        results += solve(exact_pairs(antennas, every_pair(antennas)), all_sets=True, tilts_deg=hint).results
    found = compare_sets(results, antenna, 1e9)
    assert found.nominal["axial_ratio_db"] == pytest.approx(axial_ratio_db, abs=0.01)
    assert found.nominal["tilt_deg"] == pytest.approx(tilt_deg, abs=0.01)
    assert found.nominal["longitude_deg"] == pytest.approx(longitude_deg, abs=0.01)
    assert (found.variation["axial_ratio_db"], found.variation["longitude_deg"]) == pytest.approx(variations)


def test_all_nine_pairs_together(polrange):
    found = polrange.json("solve", MULTIPLE, "--tilt", "1=90")
    column = {key: [row[key] for row in found["results"]] for key in found["results"][0]}
    assert found["warnings"] == []
    assert column["set"] == [None] * 5
    assert column["polar_angle_deg"] == pytest.approx([90.241, 94.174, 89.685, 90.226, 91.279], abs=0.001)
    assert column["longitude_deg"] == pytest.approx([178.012, -179.033, -0.913, 179.178, -177.213], abs=0.001)
    assert column["u_polar_angle_deg"] == pytest.approx([0.032, 0.032, 0.038, 0.038, 0.032], abs=0.0005)
    assert column["u_tilt_deg"] == pytest.approx([0.024, 0.024, 0.028, 0.028, 0.024], abs=0.0005)
    assert column["dof_polar_angle"] == column["dof_tilt"] == [4] * 5
    assert all(column["sense_certain"])


@pytest.mark.parametrize("options", [[], ["--all-sets"]])
def test_single_scans_leave_the_sense_of_antenna_4_undetermined(polrange, options):
    rows = polrange.json("solve", SINGLE, "--tilt", "1=90", *options)["results"]
    assert {(row["sense_certain"], row["axial_ratio_max_db"]) for row in rows if row["antenna"] == "4"} == {
        (False, None)
    }
    assert all(row["sense_certain"] for row in rows if row["antenna"] == "2")


@pytest.fixture
def nec_scans(polrange):
    for path in sorted((DATA / "nec").glob("?-?.csv")):
        polrange("import", path, "--pair", path.stem.replace("-", ","))


@pytest.mark.usefixtures("nec_scans")
@pytest.mark.parametrize(("options", "count"), [(["--all-sets"], 36), ([], 12)])
def test_nec_antennas(polrange, options, count):
    truth = {(row["antenna"], float(row["frequency_hz"])): row for row in read_rows("nec/truth.csv")}
    found = polrange.json("solve", "--tilt", "A=90", *options)
    assert len(found["results"]) == count
    assert set(codes(found)) <= {"nearly-circular"}
    for row in found["results"]:
        expected = truth[row["antenna"], row["frequency_hz"]]
        one = polarization.sphere_point(polar_deg(expected), 2 * float(expected["tilt_deg"]))
        other = polarization.sphere_point(row["polar_angle_deg"], row["longitude_deg"])
        assert polarization.sphere_distance_deg(one, other) < 0.06
        assert row["sense"] == expected["sense"]


@pytest.mark.usefixtures("nec_scans")
def test_a_hint_that_holds_over_only_part_of_the_band(polrange):
    found = polrange.json("solve", "--tilt", "D=40")
    assert {row["tilt_deg"] for row in found["results"]} == {None}
    assert "no-tilt" in codes(found)
    followed, plain = (polrange.json("solve", "--tilt", hint)["results"] for hint in ("D=40@290MHz", "A=90"))
    assert [row["tilt_deg"] for row in followed] == pytest.approx([row["tilt_deg"] for row in plain])
