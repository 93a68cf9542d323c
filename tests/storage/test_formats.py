"""Files of each released format version stay usable, and other programs can read ours."""

import shutil

import numpy as np
import pytest
import xarray

from polrange import load_scan
from polrange.storage.scan_layout import FORMAT_VERSION
from tests.acquisition.helpers import COARSE, PAIR, configure, stored
from tests.paths import DATA

# Jones and Hess, Table II.
TRUTH_DEG = {"1": (90.25, 178.00), "2": (94.18, -179.03), "5": (91.28, -177.21)}


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_frozen_campaign_opens_whole_and_can_be_finished(polrange, version):
    shutil.copytree(DATA / f"format-{version}", ".", dirs_exist_ok=True)
    scans = [load_scan(f"{pair}.h5") for pair in ("1-2", "1-5", "2-5")]
    assert [(scan.done.sum(), scan.finished) for scan in scans] == [(96, True), (144, True), (80, False)]
    assert scans[0].header.transmit.notes == "Probe, s/n 7"
    assert scans[0].header.site.level_uncertainty_deg == 0.01
    assert np.array_equal(scans[0].voltage, stored("voltage"))
    assert scans[1].samples.phi_travel_deg is not None

    polrange("acquire", "--resume", "--yes")
    assert load_scan("2-5.h5").finished
    rows = polrange.json("solve")["results"]
    assert len(rows) == 6
    for row in rows:
        assert (row["polar_angle_deg"], row["longitude_deg"]) == pytest.approx(
            TRUTH_DEG[row["antenna"]], abs=0.04
        )


@pytest.mark.parametrize("options", [[], ["--continuous", "--phi-step", 30]])
def test_xarray_finds_labelled_axes(polrange, options):
    configure(scan=COARSE, sweep={"frequencies_hz": [8e9, 9e9, 12e9]})
    polrange(*PAIR, *options)
    with xarray.open_dataset("1-2.h5", engine="h5netcdf") as scan:
        assert scan.voltage.dims == ("phi_deg", "chi_deg", "frequency_hz")
        assert scan.phi_read_deg.dims == ("phi_deg", "chi_deg")
        assert (scan.phi_deg.units, scan.frequency_hz.units, scan.transmit) == ("degree", "Hz", "1")
        assert scan.voltage.sel(phi_deg=60, chi_deg=45, frequency_hz=9e9) == stored("voltage")[2, 1, 1]
        scan.load()
