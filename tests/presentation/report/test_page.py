"""The page's words and numbers."""

import hashlib
import json
from pathlib import Path

import h5py
import numpy as np
import pytest

from polrange.analysis.inputs import Antenna, Site
from polrange_drivers.simulator.wire.emulator import SERIAL_NUMBER
from scripts.synthetic import every_pair, reference_range, write_scan
from tests.presentation.report.page import PAPER_RATIOS, Page

pytestmark = pytest.mark.usefixtures("blank_plots")
HINT = "--tilt", "1=90"


def write_set(settings=None, **options):
    return [
        write_scan(Path(f"{one}-{other}.h5"), settings or reference_range(), one, other, **options)
        for one, other in every_pair("125")
    ]


def assert_rounds_to(cell, value):
    digits = len(cell.partition(".")[2])
    assert float(cell) == pytest.approx(value, abs=0.5001 * 10**-digits)


@pytest.mark.parametrize("options", [(), ("--set", "1,2,5"), ("--gate", "8")], ids=["all", "set", "gate"])
def test_the_numbers_are_those_of_solve(polrange, options):
    write_set(reference_range(echo_db=-55), grid=(12, 6), frequency_hz=np.linspace(8e9, 12e9, 101))
    polrange("report", *HINT, *options, "--frequency", "9.01GHz")
    page, named = Page(), 2 if "--set" in options else 1
    solved = {
        (row["antenna"], f"{row['frequency_hz'] / 1e9:g} GHz"): row
        for row in polrange.json("solve", *HINT, *options)["results"]
    }
    printed = " ".join(polrange("solve", *HINT, *options).stdout.split())

    def rows(section):
        for row in page.rows(section):
            yield solved[row[0], row[named].removesuffix(" †")], row[named + 1 :]

    edge = " †" if "--gate" in options else ""
    assert [row[named] for row in page.rows("results")] == [f"8 GHz{edge}", "9 GHz", f"12 GHz{edge}"] * 3
    for row, (ratio, interval, sense, tilt, _) in [*rows("results"), *rows("sweep")]:
        assert_rounds_to(ratio, row["axial_ratio_db"])
        assert_rounds_to(tilt, row["tilt_deg"])
        assert sense == (row["sense"] if row["sense_certain"] else "undetermined")
        assert 0 <= row["axial_ratio_min_db"] - float(interval.removeprefix("above ").split()[0]) < 0.01
    for _, (_, interval, sense, tilt, half_width) in rows("sweep"):
        assert f"{interval} {sense} {tilt} {half_width.removeprefix('± ')}" in printed
    for row, (polar_angle, *ratios) in rows("ellipses"):
        assert_rounds_to(polar_angle, row["polar_angle_deg"])
        for basis, amplitude, phase in zip(
            ("circular", "linear", "diagonal"), ratios[::2], ratios[1::2], strict=True
        ):
            ratio = complex(row[f"{basis}_ratio_real"], row[f"{basis}_ratio_imag"])
            assert_rounds_to(amplitude, abs(ratio))
            assert_rounds_to(phase, np.angle(ratio, deg=True))
    for antenna, *_, combined, _ in (budget := page.rows("budget"))[::2]:
        assert_rounds_to(combined, solved[antenna, "9 GHz"]["u_polar_angle_deg"])
    for antenna, *_, combined, _ in budget[1::2]:
        assert_rounds_to(combined, solved[antenna, "9 GHz"]["u_tilt_deg"])


def test_the_pair_ratios_are_those_of_reduce(polrange):
    write_set(site=Site(level_uncertainty_deg=0.05))
    polrange("report", *HINT)
    for cells, row in zip(Page().rows("pairs"), polrange.json("reduce")["results"], strict=True):
        assert cells[:2] == [row["transmit"], row["receive"]]
        for cell, key in zip(cells[3:], ("ratio_db", "u_ratio_db", "ratio_deg", "u_ratio_deg"), strict=True):
            assert_rounds_to(cell, row[key])


def test_the_table_of_sets_is_that_of_solve(polrange):
    polrange("report", PAPER_RATIOS, *HINT)
    printed = " ".join(polrange("solve", PAPER_RATIOS, *HINT, "--all-sets").stdout.split())
    rows = Page().rows("sets")
    assert np.shape(rows) == (25, 11)
    assert " ".join(rows[0][:2]) == "1 Axial ratio (dB)"
    for row in rows:
        assert " ".join(row[1:]).replace("–", "-").replace("°", "deg") in printed


def test_many_sets_are_summed_up_unless_all_are_asked_for(polrange):
    lines = [f"{one},{other},1e9,{0.5 + one / 1000},0" for one, other in every_pair(range(1, 8))]
    header = "transmit,receive,frequency_hz,ratio_db,ratio_deg"
    Path("ratios.csv").write_text("\n".join([header, *lines]), encoding="utf-8")
    for options, columns in ((), 0), (("--all-sets",), 35):
        polrange("report", "ratios.csv", *HINT, *options)
        assert sum(len(table[0]) - 4 for table in Page().tables["sets"]) == columns


def test_with_no_uncertainty_nothing_is_certain(polrange):
    lines = PAPER_RATIOS.read_text(encoding="utf-8").splitlines()
    kept = [line for line in lines if line.startswith(("transmit", "1,2,", "1,3,", "2,3,"))]
    Path("three.csv").write_text("\n".join(kept), encoding="utf-8")
    polrange("report", "three.csv", *HINT)
    assert [row[3:5] + row[6:] for row in Page().rows("results")] == [
        ["unknown", sense, "unknown"] for sense in ("right?", "right?", "left?")
    ]


def test_antennas_that_could_be_anything_get_no_linear_ratio(polrange):
    write_set(reference_range({"1": (179, 0), "2": (178, 180), "5": (179.9, 0)}))
    polrange("report")
    page = Page()
    assert page.rows("results")[0][3:5] == ["above 0.00", "undetermined"]
    assert page.rows("ellipses")[0][-5:] == ["–"] * 5


def test_warnings_and_limits_lead(polrange):
    first, *_ = write_set(grid=(24, 1))
    with h5py.File(first, "r+") as file:
        file["done"][20:] = 0
    assert "unfinished" in polrange("report", *HINT).stderr
    page = Page()
    assert list(page.texts)[1] == "results"
    for warning in polrange.json("solve", *HINT)["warnings"]:
        assert warning.replace("`", "") in page.texts["results"]
    assert "No check raised a warning" not in page.texts["results"]
    assert "same-hand stray signal" in page.texts["results"]
    assert "one axis turning the wrong way" in page.texts["results"]


def test_every_input_is_listed_with_its_checksum(polrange):
    write_set()
    Path("known.json").write_text(polrange("solve", *HINT, "--format", "json").stdout, encoding="utf-8")
    scan = write_scan(Path("1-3.h5"), reference_range(), Antenna("1"), Antenna("3", notes="serial 0042"))
    polrange("report", scan, "--known", "known.json")
    page = Page()
    assert "1 (known.json)" in page.texts[""]
    assert "serial 0042" in page.texts["results"]
    for path in (scan, Path("known.json")):
        assert hashlib.sha256(path.read_bytes()).hexdigest() in page.texts["provenance"]
    assert "1-2.h5" not in page.html


@pytest.mark.parametrize(
    "attributes",
    [
        {"simulated": "true"},
        {"instruments": json.dumps({"receiver": {"identity": f"N5245A,{SERIAL_NUMBER}"}})},
    ],
    ids=["simulator", "emulator"],
)
def test_one_simulated_scan_marks_the_report(polrange, attributes):
    first, *_ = write_set()
    polrange("report", *HINT)
    assert "simulated" not in Page().html.lower()
    with h5py.File(first, "r+") as file:
        file.attrs.update(attributes)
    polrange("report", *HINT)
    page = Page()
    assert "Simulated data. They are in 1-2.h5." in " ".join(page.texts["results"].split())
    assert 'content: "SIMULATED DATA.' in page.html
