import csv
import io
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from polrange.analysis.inputs import Antenna, Site
from scripts.synthetic import every_pair, reference_range, write_scan
from tests.analysis.helpers import codes
from tests.paths import ROOT

SOLVE_KEYS = (
    "set antenna frequency_hz axial_ratio_db tilt_deg sense polar_angle_deg longitude_deg u_polar_angle_deg "
    "u_tilt_deg axial_ratio_min_db axial_ratio_max_db sense_certain dof_polar_angle dof_tilt "
    "circular_ratio_real circular_ratio_imag linear_ratio_real linear_ratio_imag diagonal_ratio_real "
    "diagonal_ratio_imag"
)
REDUCE_KEYS = (
    "transmit receive frequency_hz ratio_db ratio_deg u_ratio_db u_ratio_deg signal_to_noise_db phi_wow_db "
    "chi_wow_db stray_signal_db leakage_db compression_db file"
)


def write_set(names=("1", "2", "5"), **options):
    settings = reference_range(
        dict(zip(names, [(90.25, 178), (94.18, -179.03), (91.28, -177.21)], strict=True))
    )
    antennas = [Antenna(names[0], 90), *map(Antenna, names[1:])]
    for number, pair in enumerate(every_pair(antennas)):
        write_scan(f"{number}.h5", settings, *pair, **options)


def test_the_main_job_in_a_new_folder(polrange):
    polrange("init")
    polrange("acquire", "--set", "1,2,5", "--yes")
    assert polrange("reduce").stderr == ""
    assert "Antenna 5" in polrange("solve", "--set", "1,2,5").stdout
    found = polrange.json("solve", "--set", "5,1,2")
    assert codes(found) == ["stray-dominates"]
    assert [row["set"] for row in found["results"]] == [["1", "2", "5"]] * 3
    for row, truth in zip(found["results"], [(90.25, 178), (94.18, -179.03), (91.28, -177.21)], strict=True):
        assert np.hypot(row["polar_angle_deg"] - truth[0], row["longitude_deg"] - truth[1]) < 0.04
        assert row["sense"] == "right"


@pytest.mark.parametrize(("command", "keys"), [("reduce", REDUCE_KEYS), ("solve", SOLVE_KEYS)])
def test_json_and_csv_have_the_same_released_rows(polrange, command, keys):
    write_set(grid=(24, 1))
    found = polrange.json(command)
    table = list(csv.DictReader(io.StringIO(polrange(command, "--format", "csv").stdout)))
    assert list(found) == ["results", "warnings", "notices"]
    for row, cells in zip(found["results"], table, strict=True):
        assert list(row) == list(cells)
        assert list(row)[: len(keys.split())] == keys.split()
        for key, value in row.items():
            if isinstance(value, float):
                assert float(cells[key]) == value
            else:
                assert cells[key] == {"None": "", "True": "true", "False": "false"}.get(
                    str(value), str(value)
                )


@pytest.mark.parametrize("output_format", ["csv", "json"])
def test_awkward_names_come_back_from_a_ratio_table(polrange, output_format):
    names = ("=1+1", 'hörn; "β"', "'-01")
    write_set(names, site=Site(level_uncertainty_deg=0.05))
    text = polrange("reduce", "--format", output_format).stdout
    assert output_format == "json" or not re.search(r'(^|,)"?=', text, re.MULTILINE)
    Path(f"ratios.{output_format}").write_text(text, encoding="utf-8")
    direct = polrange.json("solve")["results"]
    by_table = polrange.json("solve", f"ratios.{output_format}", "--tilt", "=1+1=90")["results"]
    assert {row["antenna"] for row in by_table} == set(names)
    for key in ("tilt_deg", "polar_angle_deg", "u_tilt_deg", "u_polar_angle_deg"):
        assert [row[key] for row in by_table] == pytest.approx([row[key] for row in direct])
    assert direct[0]["repeatability_tilt_deg"] == pytest.approx(0.05 * np.sqrt(1.5), rel=0.01)


@pytest.mark.parametrize("output_format", ["csv", "json"])
def test_an_earlier_result_serves_as_a_standard(polrange, output_format):
    write_set()
    known = Path(f"known.{output_format}")
    known.write_text(polrange("solve", "--set", "1,2,5", "--format", output_format).stdout, encoding="utf-8")
    write_scan("new.h5", reference_range({"new": (60, 100)}), "2", "new")
    standard, new = polrange.json("solve", "new.h5", "--known", known)["results"]
    assert (new["polar_angle_deg"], new["tilt_deg"]) == pytest.approx((60, 50), abs=0.04)
    assert new["u_tilt_deg"] > standard["u_tilt_deg"] > 0


def test_a_copy_of_a_measurement_counts_once(polrange):
    write_set()
    before = polrange.json("solve")["results"]
    shutil.copy("0.h5", "0 - Copy.h5")
    Path("ratios.csv").write_text(polrange("reduce", "1.h5", "--format", "csv").stdout, encoding="utf-8")
    found = polrange.json("solve", ".", "2.h5", "ratios.csv")
    assert found["results"] == before
    assert codes(found).count("copy") == 2


def test_a_long_sweep_prints_a_short_table(polrange):
    write_set(grid=(8, 6), frequency_hz=np.linspace(8e9, 12e9, 401))
    for arguments in (["reduce"], ["solve"], ["solve", "--all-sets"], ["solve", "--gate", "6"]):
        lines = polrange(*arguments).stdout.splitlines()
        assert len(lines) < 100
        assert max(map(len, lines)) <= 110
    found = polrange.json("reduce", "--gate", "6")
    assert len(found["results"]) == 3 * 401
    (warning,) = found["warnings"]
    assert "band edges, below 8.4 GHz and above 11.6 GHz" in warning


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["solve", "--set", "1,2"], "3 different antenna names"),
        (["solve", "--tilt", "90"], "like 1=90"),
        (["solve", "--tilt", "1=nan"], "number of degrees"),
        (["solve", "--tilt", "1=0", "--tilt", "1=90"], "disagree"),
        (["solve", "--sense", "1=up"], "right, left or any"),
        (["solve", "absent.h5"], "no file or folder absent.h5"),
        (["reduce", "--gate", "5"], "0.h5: its sweep is too narrow"),
        (["init", "--template", "simulate"], "Did you mean 'simulated'?"),
    ],
)
def test_wrong_usage(polrange, arguments, cause):
    write_set(grid=(8, 6))
    assert cause in polrange(*arguments, status=2).stderr


def test_an_empty_folder_says_what_to_do(polrange):
    assert "polrange acquire" in polrange("reduce", status=2).stderr


def test_init_keeps_an_existing_configuration(polrange):
    Path("polrange.toml").write_text("mine", encoding="utf-8")
    assert "exists already" in polrange("init", status=2).stderr
    assert Path("polrange.toml").read_text(encoding="utf-8") == "mine"


@pytest.mark.usefixtures("polrange")
def test_output_survives_a_cp1252_pipe():
    write_set(("探針", "2", "5"), grid=(8, 6))
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run(
        [sys.executable, "-m", "polrange", "solve"], env=environment, capture_output=True, check=True
    )
    assert "Antenna 探針".encode() in done.stdout


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "polrange", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "Reduce scans" in done.stdout
    assert not re.search(r"\| +(numpy|h5py|pydantic|rich|matplotlib|pyvisa)$", done.stderr, re.MULTILINE)


def test_the_wheel_runs_the_main_job_outside_the_checkout(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True
    )
    shutil.unpack_archive(next(tmp_path.glob("*.whl")), tmp_path / "site", "zip")
    assert {path.name for path in (tmp_path / "site").iterdir() if "-" not in path.name} == {
        "polrange",
        "polrange_drivers",
    }
    script = """
import pathlib, polrange, polrange_drivers
from polrange.cli.main import cli
for package in (polrange, polrange_drivers):
    assert pathlib.Path(package.__file__).parents[1].name == "site"
for line in ["init", "acquire --set 1,2,5 --yes", "solve --set 1,2,5", "report -o report.html"]:
    assert not cli(line.split(), standalone_mode=False)
"""
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, check=True)
    assert (tmp_path / "report.html").stat().st_size > 10_000
