"""Continuous scans, --target, and the time that `plan` predicts."""

import numpy as np
import pytest

from polrange import reduce
from polrange_drivers.simulator.instruments import SimulatedPositioner
from scripts.range_time_study import SCANS, trial
from tests.acquisition.helpers import PAIR, TRUE_RATIO, configure, error_deg, faultless, stored

CONTINUOUS = ("--continuous", "--phi-step", 5, "--chi-step", 90)


@pytest.mark.parametrize(
    ("scan", "longest_s", "error_deg"),
    [("--continuous --target 0.01", 182, 0.01), ("--two-cuts --continuous", 90, 0.008)],
)
def test_the_goal_is_met_on_the_reference_range(scan, longest_s, error_deg):
    trials = [trial(SCANS[scan][0], seed, "reading_delay_s = 0.02") for seed in (1, 2)]
    assert max(max(one.times_s) for one in trials) <= longest_s
    assert np.sqrt(np.mean(np.square([one.errors_deg for one in trials]))) <= error_deg
    assert abs(np.mean([one.tilt_errors_deg for one in trials])) < 0.01


@pytest.mark.parametrize("scan_axis", ["phi", "chi"])
@pytest.mark.parametrize("direction", ["cw", "ccw"])
def test_each_frequency_of_a_sweep_has_its_own_angle(polrange, scan_axis, direction):
    configure(
        scan={"scan_axis": scan_axis, "phi_step_deg": 90, "chi_step_deg": 90},
        sweep={"start_hz": 8e9, "stop_hz": 12e9, "points": 5},
        simulator=faultless(reading_s=0.5),
        # One way only, so that nothing cancels between passes.
        **{scan_axis: {"direction": direction, "backlash_deg": 1}},
    )
    polrange(*PAIR, "--continuous")
    assert abs(stored(f"{scan_axis}_travel_deg")) == pytest.approx(5)
    assert error_deg() < 1e-3


@pytest.mark.parametrize("rows", [["--single-scan"], ["--chi-step", 120], ["--chi-step", 90]])
def test_a_reading_delay_cancels_with_any_number_of_rows(polrange, rows):
    configure(simulator=faultless(reading_delay_s=0.02))
    polrange(*PAIR, "--continuous", "--phi-step", 5, *rows)
    # One way, the phase of M would be off by 0.4 degrees.
    assert error_deg() < 0.01


def test_a_speed_too_high_for_the_sweep_is_lowered(polrange):
    configure(simulator=faultless(reading_s=1))
    assert "slowed to" in polrange(*PAIR, *CONTINUOUS).stderr
    assert abs(stored("phi_travel_deg")).max() < 5
    assert error_deg() < 1e-3


@pytest.mark.parametrize(
    ("ability", "cause"), [("can_scan", "while it moves"), ("can_set_speed", "cannot slow")]
)
def test_an_axis_that_cannot_do_it_is_refused_before_it_moves(polrange, bench, monkeypatch, ability, cause):
    configure(simulator={"reading_s": 1})
    monkeypatch.setattr(SimulatedPositioner, ability, False)
    assert cause in polrange(*PAIR, *CONTINUOUS, status=2).stderr
    assert bench.never_moved


def test_a_slow_reading_costs_no_point_and_no_accuracy(polrange, bench):
    configure(simulator=faultless())
    bench.at_reading(100, lambda: bench.range.clock.sleep(2.5))
    polrange(*PAIR, *CONTINUOUS)
    assert stored("done").all()
    assert error_deg() < 1e-3


@pytest.mark.parametrize(("target_deg", "points"), [(0.5, 64), (0.016, 128), (0.011, 256)])
def test_a_target_ends_on_the_first_even_grid_that_meets_it(polrange, target_deg, points):
    configure(scan={"phi_step_deg": 11.25, "chi_step_deg": 22.5})
    found = polrange.json(*PAIR, "--target", target_deg)
    done = stored("done").astype(bool)
    assert (found["results"][0]["points"], found["warnings"]) == (points, [])
    assert np.array_equal(done, np.outer(done.any(axis=1), done.any(axis=0)))
    for axis in (0, 1):
        used = np.flatnonzero(done.any(axis=axis))
        assert np.array_equal(used, np.arange(used.size) * done.shape[1 - axis] // used.size)
    assert polrange.json("reduce")["warnings"] == []
    assert "Already measured" in polrange(*PAIR).stderr
    reduced = reduce("1-2.h5")
    assert abs(np.degrees(np.angle(reduced.ratio / TRUE_RATIO))) < 4 * reduced.u_ratio_deg


def test_a_target_out_of_reach_says_what_was_reached(polrange):
    configure()
    (warning,) = polrange.json(*PAIR, "--target", 0.001)["warnings"]
    assert "falls short" in warning
    # Noise of -60 dB on two harmonics of 1/2, shared among three pairs: 0.001 sqrt(6 / 288) rad.
    assert "288 points give a random uncertainty of 0.008" in warning
    assert stored("outcome") == 1


@pytest.mark.parametrize(
    ("tables", "options"),
    [
        ({}, []),
        ({}, ["--single-scan", "--phi-step", 1]),
        ({}, ["--target", 0.03]),
        ({}, ["--continuous", "--target", 0.01]),
        ({"phi": {"backlash_deg": 1, "settle_s": 0.5}, "chi": {"backlash_deg": 1}}, []),
        ({"phi": {"limits_deg": [-180, 180]}}, CONTINUOUS),
        ({"simulator": {"reading_s": 1}}, CONTINUOUS),
    ],
)
def test_plan_predicts_the_time(polrange, tables, options):
    configure(**tables)
    (planned,) = polrange.json("plan", "--pair", "1,2", *options)["results"]
    (taken,) = polrange.json(*PAIR, *options)["results"]
    assert planned["points"] == taken["points"]
    assert planned["range_time_s"] == pytest.approx(taken["range_time_s"], rel=0.1)


@pytest.mark.parametrize(("options", "time_s"), [([], 3630), (["--continuous"], 905)])
def test_the_papers_grid_takes_the_reference_ranges_time(polrange, options, time_s):
    configure()
    (planned,) = polrange.json("plan", "--pair", "1,2", "--phi-step", 1, "--chi-step", 15, *options)[
        "results"
    ]
    assert planned["range_time_s"] == pytest.approx(time_s, rel=0.1)
