"""Two cuts, axes with little travel, bad readings at the range, and a file that another program locks."""

import numpy as np
import pytest

from polrange import load_scan
from polrange.storage.scan_writer import ScanWriter
from tests.acquisition.campaign.test_prompts import needs_terminal, terminal
from tests.acquisition.helpers import COARSE, PAIR, configure, error_deg, faultless, stored
from tests.analysis.helpers import codes


@pytest.mark.parametrize("continuous", [[], ["--continuous"]])
@pytest.mark.parametrize(("scan_axis", "still"), [("phi", "chi"), ("chi", "phi")])
@pytest.mark.parametrize("limits_deg", [[0, 90], [-90, 0]])
def test_a_quarter_turn_of_travel_is_enough(polrange, continuous, scan_axis, still, limits_deg):
    scan = {"scan_axis": scan_axis, f"{scan_axis}_step_deg": 10}
    configure(
        scan=scan,
        simulator={"noise_db": -np.inf, "reading_delay_s": 0.02},
        **{still: {"limits_deg": limits_deg}},
    )
    assert polrange.json(*PAIR, "--two-cuts", *continuous)["warnings"] == []
    assert stored(f"{still}_deg").tolist() == limits_deg
    assert error_deg() < 0.01


def test_a_pair_takes_90_s_and_125_s_in_all(polrange, bench):
    configure()
    (planned,) = polrange.json("plan", "--pair", "1,2", "--two-cuts", "--continuous")["results"]
    (taken,) = polrange.json(*PAIR, "--two-cuts", "--continuous")["results"]
    assert taken["range_time_s"] <= 90
    assert bench.range.clock.now_s() <= 125
    assert planned["range_time_s"] + planned["setup_time_s"] == pytest.approx(
        bench.range.clock.now_s(), rel=0.1
    )


@needs_terminal
def test_one_motor_needs_one_quarter_turn_by_hand(polrange):
    by_hand = {"driver": "manual", "direction": "cw", "limits_deg": [0, 90]}
    configure(scan={"scan_axis": "chi", "chi_step_deg": 15}, phi=by_hand, simulator=faultless())
    asked_deg = []
    with terminal("acquire", "--set", "1,2,5", "--two-cuts", "--yes", status=2) as run:
        while run.expect([r"Turn phi to (\S+) deg.*Enter\. ", "Range time"]) == 0:
            asked_deg.append(float(run.match[1]))
            run.sendline()
    assert asked_deg[-2:] == [90, 0]
    assert stored("quarter_turn_uncertainty_deg") == 0.5


def test_the_still_axis_stays_while_its_antenna_does(polrange):
    configure(scan={"scan_axis": "chi", "two_cuts": True}, simulator=faultless())
    polrange("acquire", "--yes")
    assert [stored("check_phi_deg", f"{pair}.h5")[0] for pair in ("1-2", "1-5", "2-5")] == [0, 90, 0]
    assert [row["tilt_deg"] for row in polrange.json("solve")["results"]] == pytest.approx(
        [89, 90.485, 91.395], abs=1e-4
    )


@pytest.mark.parametrize("reading", [70, 100, 170, 200])
def test_two_cuts_resume(polrange, bench, reading):
    configure(scan={"scan_axis": "chi", "chi_step_deg": 15}, simulator=faultless())
    bench.interrupt_at(reading)
    polrange("acquire", "--yes", "--two-cuts", status=130)
    polrange("acquire", "--yes", "--resume")
    assert [row["tilt_deg"] for row in polrange.json("solve")["results"]] == pytest.approx(
        [89, 90.485, 91.395], abs=1e-3
    )


def test_a_reversed_axis_ends_the_run(polrange):
    configure(simulator={"reversed_axis": "chi"})
    assert "one axis turns the wrong way" in polrange("acquire", "--yes", "--two-cuts", status=1).stderr


@pytest.mark.parametrize(("target_deg", "rows"), [(0.01, 2), (0.0045, 4)])
def test_a_target_may_stop_after_two_cuts(polrange, target_deg, rows):
    configure()
    assert polrange.json(*PAIR, "--continuous", "--target", target_deg)["results"][0]["points"] == 360 * rows


@pytest.mark.parametrize(
    "limits", [{"phi": [-90, 90]}, {"chi": [0, 200]}, {"phi": [0, 270], "chi": [-60, 60]}]
)
def test_less_than_a_turn_is_planned_within_the_limits(polrange, bench, limits):
    configure(**{axis: {"limits_deg": one} for axis, one in limits.items()})
    assert codes(polrange.json("plan", "--pair", "1,2")) == ["short-travel"]
    polrange(*PAIR)
    for axis, (low_deg, high_deg) in limits.items():
        assert (
            low_deg
            <= bench.range.stages[axis].lowest_target_deg
            < bench.range.stages[axis].highest_target_deg
            <= high_deg
        )
    (row,) = polrange.json("reduce")["results"]
    assert error_deg() < min(3 * row["u_ratio_deg"], 0.6)


@pytest.mark.parametrize("options", [[], ["--two-cuts", "--continuous"]])
def test_bad_readings_are_read_again_and_the_file_says_so(polrange, options):
    configure(
        simulator={
            "bad_readings": [{"kind": "glitch", "first": 100}, {"kind": "stale", "first": 200, "count": 3}]
        }
    )
    assert polrange.json(*PAIR, *options)["warnings"] == []
    assert 2 <= stored("rereads").sum() <= 4
    assert "reread:" in stored("log")
    assert polrange.json("reduce")["results"][0]["bad_readings"] == 0


def test_a_locked_file_makes_the_scan_wait_and_loses_no_point(polrange, bench, monkeypatch):
    class Locked:
        refusals = 0

        def __init__(self, raw):
            self._raw = raw

        def __getattr__(self, name):
            return getattr(self._raw, name)

        def write(self, data):
            Locked.refusals -= 1
            if Locked.refusals >= 0:
                raise PermissionError(13, "Permission denied")
            return self._raw.write(data)

    def opened(self, path, original=ScanWriter.__init__):
        original(self, path)
        self._raw = Locked(self._raw)

    monkeypatch.setattr(ScanWriter, "__init__", opened)
    bench.at_reading(80, lambda: setattr(Locked, "refusals", 2))
    configure(scan=COARSE, simulator=faultless())
    assert codes(polrange.json(*PAIR)) == ["file-locked"]
    assert load_scan("1-2.h5").done.all()
    assert error_deg() < 1e-4
