"""What is mounted and what is measured come from the records, never from file times."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from polrange.acquisition.campaign.folder import NOTE_NAME
from scripts.synthetic import every_pair, reference_range, write_scan
from tests.acquisition.helpers import COARSE, PAIR, configure
from tests.analysis.helpers import codes
from tests.paths import DATA

FIVE = {"3": {"body": "horn"}, "4": {"body": "horn"}}


def to_mount(polrange, pair):
    return polrange.json("plan", "--pair", pair)["results"][0]["mount"]


@pytest.mark.parametrize("keeps_note", [True, False])
def test_file_times_do_not_say_what_is_mounted(polrange, keeps_note):
    configure(antennas=FIVE, scan=COARSE)
    polrange("acquire", "--set", "1,2,5", "--yes")
    os.utime("1-2.h5", (4e9, 4e9))
    if not keeps_note:
        Path(NOTE_NAME).unlink()
    assert (to_mount(polrange, "1,3"), to_mount(polrange, "2,3")) == (["1", "3"], ["3"])


def test_where_it_is_in_doubt_both_antennas_are_asked_for(polrange, bench):
    configure(antennas=FIVE, scan=COARSE)
    polrange(*PAIR)
    assert to_mount(polrange, "1,3") == ["3"]
    bench.interrupt_at(5)
    polrange("acquire", "--pair", "2,5", "--yes", status=130)
    assert to_mount(polrange, "1,3") == ["1", "3"]
    polrange("acquire", "--pair", "2,5", "--yes")
    Path("2-5.h5").unlink()
    assert to_mount(polrange, "1,3") == ["1", "3"]


def test_a_changed_sweep_is_no_success(polrange):
    configure(scan=COARSE)
    polrange(*PAIR)
    configure(scan=COARSE, sweep={"frequencies_hz": [14e9]})
    assert "the sweep was 13 GHz and is now 14 GHz" in polrange(*PAIR, status=2).stderr
    assert codes(polrange.json("plan", "--pair", "1,2")) == ["outdated-scan"]
    polrange(*PAIR, "--repeat")
    assert polrange.json(*PAIR)["results"][0]["file"] == "1-2.2.h5"


def test_a_scan_may_end_in_hdf5(polrange):
    configure(scan=COARSE)
    shutil.copy(DATA / "format-1/1-2.h5", "old.hdf5")
    assert polrange.json("reduce")["results"][0]["file"] == "old.hdf5"


@pytest.mark.parametrize("output_format", ["csv", "json"])
@pytest.mark.parametrize("options", [[], ["--all-sets"], ["--level-uncertainty", 0.2]])
def test_a_ratio_table_solves_as_its_scans_do(polrange, output_format, options):
    configure(
        antennas=FIVE,
        scan=COARSE,
        range={"level_uncertainty_deg": 0.05, "iq_image_db": -50},
        simulator={"level_error_deg": 0.05, "bounce_db": -65},
    )
    polrange("acquire", "--yes")
    Path("ratios").write_bytes(polrange("reduce", "--format", output_format).stdout_bytes)
    scans, table = (
        polrange.json("solve", path, "--tilt", "1=90", *options)["results"] for path in (".", "ratios")
    )
    for key in ("tilt_deg", "polar_angle_deg", "u_tilt_deg", "u_polar_angle_deg", "dof_tilt"):
        assert [row[key] for row in table] == pytest.approx([row[key] for row in scans], rel=1e-4)


def test_an_edited_uncertainty_in_a_ratio_table_counts(polrange):
    configure(scan=COARSE)
    polrange("acquire", "--yes")
    header, *rows = (line.split(",") for line in polrange("reduce", "--format", "csv").stdout.splitlines())
    for row in rows:
        row[header.index("u_ratio_deg")] = "4"
    Path("ratios.csv").write_text("\n".join(map(",".join, [header, *rows])) + "\n", encoding="utf-8")
    assert polrange.json("solve", "ratios.csv", "--tilt", "1=90")["results"][0][
        "u_tilt_deg"
    ] == pytest.approx(np.sqrt(3))


def test_an_uncoupled_pair_stops_only_the_sets_that_use_it(polrange, tmp_path):
    settings = reference_range({"L": (0, 0), "R": (180, 0)})
    for pair in [*every_pair("125"), "LR", "1L", "1R"]:
        write_scan(tmp_path / f"{'-'.join(pair)}.h5", settings, *pair)
    assert "scan-left-out" in codes(polrange.json("solve", "--set", "1,2,5", "--tilt", "1=90"))
    assert "opposite sense" in polrange("solve", "--set", "1,L,R", "--tilt", "1=90", status=1).stderr
