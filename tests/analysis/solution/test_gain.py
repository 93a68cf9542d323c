"""Gain, separations and ports against the NEC-2 field solver, which uses no three-antenna equation."""

import json
from pathlib import Path

import numpy as np
import pytest

from polrange.analysis.network.propagation import coverage_factor
from polrange.analysis.solution.polarization import sphere_distance_deg, sphere_point
from polrange.analysis.units import wrapped
from tests.analysis.helpers import codes, read_rows
from tests.analysis.solution.test_published import polar_deg
from tests.paths import DATA

NEC = DATA / "nec-gain"
THROUGH = ("--through", NEC / "through.csv")
TRUTH = {(row["antenna"], float(row["frequency_hz"])): row for row in read_rows("nec-gain/truth.csv")}


def import_all(polrange, folder, pattern="?-?.csv"):
    for path in sorted((NEC / folder).glob(pattern)):
        polrange("import", path, "--pair", path.stem.replace("-", ","))


def errors_db(rows, key="realized_gain_dbi"):
    return np.array([row[key] - float(TRUTH[row["antenna"], row["frequency_hz"]][key]) for row in rows])


@pytest.mark.parametrize("sets", [[], ["--set", "A,B,C"]])
def test_far_antennas_with_no_tilt_hint(polrange, sets):
    import_all(polrange, "far")
    reflections = [word for name in "ABCD" for word in ("--reflection", f"{name}={NEC / f'{name}.s1p'}")]
    found = polrange.json("solve", *THROUGH, *reflections, *sets)
    rows = found["results"]
    assert len(rows) == (9 if sets else 12)
    assert abs(errors_db(rows)).max() < 0.015
    assert abs(errors_db(rows, "gain_dbi")).max() < 0.015
    assert {"no-tilt", "default-uncertainties"} <= set(codes(found))
    for row in rows:
        assert 10 ** (row["right_gain_dbic"] / 10) + 10 ** (row["left_gain_dbic"] / 10) == pytest.approx(
            10 ** (row["realized_gain_dbi"] / 10)
        )
        assert (row["right_gain_dbic"] > row["left_gain_dbic"]) == (
            TRUTH[row["antenna"], row["frequency_hz"]]["sense"] == "right"
        )
        # From E/V for a 50 ohm load: sqrt(4 pi * 376.73 / 50 / G) / wavelength.
        factor = (
            np.sqrt(4 * np.pi * 376.73 / 50 / 10 ** (row["realized_gain_dbi"] / 10))
            * row["frequency_hz"]
            / 299792458
        )
        assert row["antenna_factor_db_per_m"] == pytest.approx(20 * np.log10(factor), abs=0.01)


def test_near_antennas_are_extrapolated(polrange):
    import_all(polrange, "near")
    rows = polrange.json("solve", *THROUGH, "--tilt", "A=90")["results"]
    assert abs(errors_db(rows)).max() < 0.03
    assert (abs(errors_db(rows)) < [2 * row["u_realized_gain_db"] for row in rows]).all()
    for row in rows:
        truth = TRUTH[row["antenna"], row["frequency_hz"]]
        true_point = sphere_point(polar_deg(truth), 2 * float(truth["tilt_deg"]))
        assert (
            sphere_distance_deg(sphere_point(row["polar_angle_deg"], row["longitude_deg"]), true_point) < 0.2
        )
        assert (
            row["axial_ratio_min_db"]
            <= float(truth["axial_ratio_db"])
            <= (row["axial_ratio_max_db"] or np.inf)
        )
        reach_deg = coverage_factor(np.array(row["dof_tilt"] or np.inf)) * row["u_tilt_deg"]
        assert abs(wrapped(row["tilt_deg"] - float(truth["tilt_deg"]), 180)) < reach_deg


def test_too_few_separations_say_how_many_more_are_needed(polrange):
    import_all(polrange, "near")
    found = polrange.json(
        "solve",
        *(path for mm in (2000, 3250, 5500) for path in Path().glob(f"*at{mm}mm.h5")),
        *THROUGH,
        "--tilt",
        "A=90",
    )
    assert codes(found).count("few-separations") == 3
    assert any("at least 3 more" in text for text in found["warnings"])
    assert (
        abs(errors_db(found["results"])) < [2 * row["u_realized_gain_db"] for row in found["results"]]
    ).all()


def test_the_port_ratio(polrange):
    import_all(polrange, "far")
    import_all(polrange, "ports")
    found = polrange.json("solve", "--tilt", "A=90", "--ports", "H,V")["results"]
    assert {row["antenna"] for row in found if row["port_ratio_db"] is not None} == {"V"}
    for row, truth in zip(
        [row for row in found if row["antenna"] == "V"], read_rows("nec-gain/ports/truth.csv"), strict=True
    ):
        assert row["port_ratio_db"] == pytest.approx(float(truth["port_ratio_db"]), abs=0.01)
        assert row["port_ratio_deg"] == pytest.approx(float(truth["port_ratio_deg"]), abs=0.05)
        assert row["port_ratio_of"] == "y of V over x of H"
    assert (
        "needs a scan of each port" in polrange("solve", "--tilt", "A=90", "--ports", "H,A", status=1).stderr
    )


def test_a_known_antenna_gives_its_partner_gain(polrange):
    import_all(polrange, "far")
    rows = polrange.json("solve", *THROUGH, "--tilt", "A=90")["results"]
    Path("known.json").write_text(
        json.dumps([row for row in rows if row["antenna"] == "A"]), encoding="utf-8"
    )
    found = polrange.json("solve", "A-C.h5", *THROUGH, "--known", "known.json")["results"]
    assert len(found) == 6
    assert abs(errors_db(found)).max() < 0.015


def test_an_error_of_the_through_is_shared_by_all_pairs(polrange):
    import_all(polrange, "far")
    u_db = [
        np.array(
            [
                row["u_realized_gain_db"]
                for row in polrange.json("solve", *THROUGH, "--uncertainty", f"through_db={db}")["results"]
            ]
        )
        for db in (0, 0.4)
    ]
    assert np.sqrt(u_db[1] ** 2 - u_db[0] ** 2) == pytest.approx(0.2, rel=1e-3)


def test_without_a_through_there_is_no_gain(polrange):
    import_all(polrange, "far")
    assert {row["realized_gain_dbi"] for row in polrange.json("solve", "--tilt", "A=90")["results"]} == {None}


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (None, ["--through", "bad.s1p"], "does not exist"),
        (None, ["--calibrated", "--reflection", "A=bad.s1p"], "There is no file"),
        (
            "# MHz S MA R 50\n290 0.1 0\n300 1.2 0\n310 0.1 0\n",
            ["--calibrated", "--reflection", "A=bad.s1p"],
            "reflection of 1.2",
        ),
        (
            "# MHz S MA R 50\n290 0.1 0\n310 0.1 0\n",
            ["--calibrated", "--reflection", "A=bad.s1p"],
            "lacks 300 MHz",
        ),
        ("# MHz S MA R 50\n290 0.1 0\n", ["--through", "bad.s1p"], "no S21"),
    ],
)
def test_a_bad_file_is_named_with_the_cause(polrange, text, options, cause):
    import_all(polrange, "far", "[AB]-[BC].csv")
    if text:
        Path("bad.s1p").write_text(text, encoding="utf-8")
    said = polrange("solve", *options, status=(1, 2)).stderr
    assert "bad.s1p" in said
    assert cause in said


def test_a_distance_of_zero_is_refused(polrange):
    Path("zero.csv").write_text(
        (NEC / "far/A-B.csv").read_text(encoding="utf-8").replace("400.0,", "0,"), encoding="utf-8"
    )
    assert (
        "zero.csv, line 2: the distance must be above zero"
        in polrange("import", "zero.csv", "--pair", "A,B", status=1).stderr
    )
