"""Step scans on the simulated range, through the command line."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.acquisition.helpers import COARSE, PAIR, configure, error_deg, faultless, stored


def test_a_point_is_stored_with_its_angles_and_time(polrange):
    configure()
    (row,) = polrange.json(*PAIR)["results"]
    assert (row["transmit"], row["receive"], row["file"], row["points"]) == ("1", "2", "1-2.h5", 288)
    # 287 stops of 0.3 s and readings of 0.02 s, and 12 x 345 + 330 degrees at 10 a second.
    assert row["range_time_s"] == pytest.approx(287 * 0.32 + 447, rel=0.01)
    assert stored("voltage").shape == (24, 12, 1)
    assert stored("done").all()
    assert stored("phi_read_deg") == pytest.approx(np.tile(np.arange(0, 360, 15), (12, 1)).T)
    assert stored("chi_read_deg") == pytest.approx(np.tile(np.arange(0, 360, 30), (24, 1)))
    assert np.unique(stored("time_s")).size == 288
    assert (stored("outcome"), stored("transmit_approximate_tilt_deg")) == (1, 90)
    assert json.loads(stored("instruments"))["receiver"]["identity"] == "polrange simulated receiver"


@pytest.mark.parametrize(
    ("tables", "options"),
    [
        ({"scan": {"scan_axis": "chi"}}, []),
        ({"scan": {"scan_axis": "chi"}}, ["--single-scan"]),
        ({}, ["--single-scan"]),
        ({}, ["--phi-step", 72, "--chi-step", 180]),
        ({"phi": {"direction": "ccw", "zero_deg": 41.5, "limits_deg": [-180, 180]}}, []),
        ({"chi": {"direction": "ccw", "zero_deg": -170, "limits_deg": [-180, 180]}}, []),
        ({"sweep": {"start_hz": 8e9, "stop_hz": 12e9, "points": 11}}, []),
    ],
)
def test_every_set_up_gives_the_true_ratio(polrange, tables, options):
    configure(**tables | {"scan": COARSE | tables.get("scan", {})}, simulator=faultless())
    polrange(*PAIR, *options)
    assert error_deg() < 1e-4


@pytest.mark.parametrize("options", [[], ["--continuous", "--phi-step", 10]])
def test_backlash_is_taken_up_from_one_side(polrange, options):
    errors_deg = []
    for backlash_deg in (0, 1):
        axis = {"backlash_deg": backlash_deg}
        configure(scan=COARSE, phi=axis, chi=axis, simulator=faultless(backlash_deg=0.4))
        errors_deg.append(error_deg(polrange.json(*PAIR, "--repeat", *options)["results"][0]["file"]))
    assert errors_deg[0] > 0.2
    assert errors_deg[1] < 1e-3


@pytest.mark.parametrize("scan_axis", ["phi", "chi"])
def test_backlash_that_was_not_configured_shows_in_the_scan(polrange, scan_axis):
    step_axis = {"chi" if scan_axis == "phi" else "phi": {"backlash_deg": 1}}
    configure(
        scan={"scan_axis": scan_axis}, simulator={"backlash_deg": 0.4, "bounce_db": -np.inf}, **step_axis
    )
    found = re.search(r"by (\S+) deg on average.*backlash of the scan axis", polrange(*PAIR).stderr)
    assert float(found[1]) == pytest.approx(0.2, rel=0.1)
    assert polrange.json("reduce")["results"][0]["u_ratio_deg"] == pytest.approx(error_deg(), rel=0.15)


def test_each_reading_waits_for_the_axis_to_settle(polrange):
    times_s = []
    for settle_s in (0, 2):
        configure(scan=COARSE, phi={"settle_s": settle_s})
        times_s.append(polrange.json(*PAIR, "--single-scan", "--repeat")["results"][0]["range_time_s"])
    assert times_s[1] - times_s[0] == pytest.approx(11 * 2, abs=0.1)


_AXES = st.builds(
    lambda direction, low_deg, span_deg, place, backlash_deg: {
        "direction": direction,
        "limits_deg": [low_deg, low_deg + span_deg],
        "zero_deg": low_deg + place * span_deg,
        "backlash_deg": backlash_deg,
        "speed_deg_s": 30,
    },
    st.sampled_from(["cw", "ccw"]),
    st.sampled_from([-360, -180, -5, 0, 17.3]),
    st.sampled_from([200, 350, 360, 360, 370, 720]),
    st.sampled_from([0, 0.01, 0.37, 0.5, 1]),
    st.sampled_from([0, 0, 2]),
)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=60)
@given(phi=_AXES, chi=_AXES, continuous=st.booleans())
def test_a_scan_keeps_to_the_limits_or_is_refused_before_it_moves(polrange, bench, phi, chi, continuous):
    Path("1-2.h5").unlink(missing_ok=True)
    configure(phi=phi, chi=chi, simulator=faultless(speed_deg_s=30))
    bench.range = None
    result = polrange(
        *PAIR, "--phi-step", 45, "--chi-step", 90, *["--continuous"] * continuous, status=(0, 2)
    )
    if result.exit_code:
        assert "limits_deg" in result.stderr
        assert bench.never_moved
        assert not list(Path().glob("*.h5*"))
        assert any(np.ptp(axis["limits_deg"]) < 360 + axis["backlash_deg"] for axis in (phi, chi))
        return
    for name, axis in (("phi", phi), ("chi", chi)):
        stage = bench.range.stages[name]
        assert axis["limits_deg"][0] <= stage.lowest_target_deg
        assert stage.highest_target_deg <= axis["limits_deg"][1]
        assert (stage.position_deg - axis["zero_deg"] + 1) % 360 == pytest.approx(1)
    assert error_deg() < 1e-3


def test_a_measured_pair_is_kept_and_a_repeat_gets_its_own_file(polrange):
    configure(scan=COARSE)
    polrange(*PAIR)
    first = Path("1-2.h5").read_bytes()
    assert "Already measured" in polrange(*PAIR).stderr
    assert [row["file"] for row in polrange.json(*PAIR, "--repeat")["results"]] == ["1-2.2.h5"]
    assert Path("1-2.h5").read_bytes() == first
    assert not np.array_equal(stored("voltage"), stored("voltage", "1-2.2.h5"))


def test_another_file_under_the_scans_name_is_kept(polrange):
    configure()
    Path("1-2.h5").write_text("notes", encoding="utf-8")
    assert "It is kept" in polrange(*PAIR, status=1).stderr
    assert Path("1-2.h5").read_text(encoding="utf-8") == "notes"


def test_any_name_makes_a_file_in_the_campaigns_folder(polrange):
    names = ["../up", "C:=1", "Ünï"]
    Path("campaign").mkdir()
    models = {name: {"polar_angle_deg": 80, "longitude_deg": 10} for name in names}
    configure(
        antennas={name: {"approximate_tilt_deg": 5} for name in names},
        scan=COARSE,
        simulator={"antennas": models},
    )
    config = Path("polrange.toml").rename("campaign/polrange.toml")
    rows = polrange.json("acquire", "--set", ",".join(names), "--yes", "--config", config)["results"]
    assert {Path(row["file"]).resolve().parent for row in rows} == {config.parent.resolve()}
    assert {row["antenna"] for row in polrange.json("solve", "campaign")["results"]} == set(names)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--phi-step", 7], "does not divide"),
        (["--phi-step", 180], "at most 120"),
        (["--phi-step", "nan"], "not a number"),
        (["--phi-step", 1e-9], "limit"),
        (["--phi-step", 0.01, "--chi-step", 0.01], "limit"),
        (["--single-scan", "--chi-step", 30], "leave out --chi-step"),
        (["--set", "1,2,5"], "not both"),
    ],
)
def test_a_grid_that_cannot_be_is_refused_at_once(polrange, bench, options, cause):
    configure()
    assert cause in polrange(*PAIR, *options, status=2).stderr
    assert bench.range is None


@pytest.mark.parametrize(
    ("simulator", "cause"),
    [
        ({"reversed_axis": "phi"}, "`direction`"),
        ({"reversed_axis": "chi"}, "`direction`"),
        ({"noise_db": 10}, "no signal"),
    ],
)
def test_a_scan_that_would_be_wasted_is_not_begun(polrange, simulator, cause):
    configure(simulator=simulator)
    assert cause in polrange(*PAIR, status=1).stderr
    assert not list(Path().glob("*.h5*"))


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.tuples(*[st.floats(10, 170), st.floats(-180, 180)] * 2), st.integers(0, 1000))
def test_sound_antennas_pass_the_check_before_the_scan(polrange, angles_deg, seed):
    Path("1-2.h5").unlink(missing_ok=True)
    keys = ("polar_angle_deg", "longitude_deg")
    antennas = {
        "1": dict(zip(keys, angles_deg[:2], strict=True)),
        "2": dict(zip(keys, angles_deg[2:], strict=True)),
    }
    configure(simulator={"antennas": antennas, "seed": seed})
    assert polrange.json(*PAIR, "--phi-step", 120, "--single-scan")["results"][0]["points"] == 3


def test_check_moves_nothing_and_move_keeps_to_the_limits(polrange, bench):
    configure(phi={"limits_deg": [-100, 100], "direction": "ccw", "zero_deg": 10})
    assert "signal level" in polrange("check").stdout
    assert bench.never_moved
    assert "roll 300.00" not in (said := polrange("move", "--phi", 300).stdout)
    assert "reading 70.00" in said
    assert bench.range.stages["phi"].position_deg == 70
    bench.range = None
    assert "limits_deg" in polrange("move", "--chi", 30, "--phi", 180, status=2).stderr
    assert bench.range is None
