"""Faults in mid-scan and what `--resume` makes of them, on the simulated range's clock."""

import errno
import shutil
import signal
from pathlib import Path

import h5py
import numpy as np
import pytest

from polrange.session.connection import campaign_lock
from polrange.storage import scan_writer
from polrange_drivers.protocols import InstrumentError, LinkError
from polrange_drivers.simulator.instruments import SimulatedPositioner, SimulatedReceiver
from tests.acquisition.helpers import COARSE, PAIR, configure, error_deg, faultless, stored

RESUME = ("acquire", "--resume", "--yes")
MODES = {"stepped": [], "continuous": ["--continuous", "--phi-step", 10]}
either_mode = pytest.mark.parametrize("mode", MODES.values(), ids=MODES)


def interrupted(polrange, bench, *options, reading=100, **tables):
    configure(**{"scan": COARSE} | tables)
    bench.interrupt_at(reading)
    return polrange(*PAIR, *options, status=130)


def raising(error):
    def fail(*_):
        raise error

    return fail


@either_mode
@pytest.mark.parametrize("reading", [61, 63, 100, 155])
def test_a_resumed_scan_keeps_its_points_and_follows_a_changed_gain(polrange, bench, mode, reading):
    sweep = {"frequencies_hz": [8e9, 12e9]}
    said = interrupted(polrange, bench, *mode, reading=reading, simulator=faultless(), sweep=sweep).stderr
    done, voltage = stored("done").astype(bool), stored("voltage")
    assert "polrange acquire --resume" in said
    assert stored("outcome") == 2
    assert not any(stage.moving for stage in bench.range.stages.values())
    assert not bench.range.rf_on

    bench.before_run = lambda simulated_range: setattr(simulated_range, "gain", 0.8j)
    polrange(*RESUME)
    assert stored("done").all()
    assert np.array_equal(stored("voltage")[done], voltage[done])
    assert error_deg() < 1e-3
    assert stored("resume_gain")[0] == pytest.approx(1 / 0.8j, abs=1e-5)


def test_resume_goes_on_to_the_rest_of_the_campaign_with_its_options(polrange, bench):
    configure()
    bench.interrupt_at(60 + 48 + 60 + 20)
    polrange("acquire", "--set", "1,2,5", "--yes", "--phi-step", 30, "--chi-step", 90, status=130)
    assert [row["state"] for row in polrange.json("plan")["results"]] == ["done", "unfinished", "new"]
    assert [row["points"] for row in polrange.json(*RESUME)["results"]] == [48, 48, 48]
    assert polrange.json("solve")["results"][1]["polar_angle_deg"] == pytest.approx(94.18, abs=0.1)


@either_mode
def test_a_resumed_target_still_ends_on_an_even_grid(polrange, bench, mode):
    interrupted(polrange, bench, *mode, "--target", 0.02, reading=110, scan={"chi_step_deg": 22.5})
    polrange(*RESUME)
    done = stored("done").astype(bool)
    assert np.array_equal(done, np.outer(done.any(axis=1), done.any(axis=0)))
    assert (done.all(), stored("outcome")) == (False, 1)


def test_an_unfinished_file_is_pointed_out_and_can_be_reduced(polrange, bench):
    interrupted(polrange, bench)
    before = Path("1-2.h5").read_bytes()
    assert "is unfinished, with 40 of 96 points" in polrange(*PAIR, status=2).stderr
    assert "40 of 96 points" in polrange.json("reduce")["warnings"][0]
    assert Path("1-2.h5").read_bytes() == before


def test_a_file_that_is_being_written_can_be_read(polrange, bench):
    configure(scan=COARSE, simulator=faultless())
    seen = []
    bench.at_reading(101, lambda: seen.extend([stored("done").sum(), error_deg()]))
    polrange(*PAIR)
    assert seen == [40, pytest.approx(0, abs=1e-3)]


@pytest.mark.parametrize(
    ("tables", "options", "difference"),
    [
        ({"scan": COARSE | {"phi_step_deg": 15}}, [], "the grid"),
        ({}, ["--chi-step", 90], "the grid"),
        ({"scan": COARSE | {"scan_axis": "chi"}}, [], "the scan axis"),
        ({}, ["--continuous"], "the scan was stepped"),
        ({"sweep": {"frequencies_hz": [12e9]}}, [], "the sweep"),
        ({"receiver": {"averages": 4}}, [], "averages"),
        ({"chi": {"direction": "ccw"}}, [], "direction"),
    ],
)
def test_resume_refuses_another_set_up(polrange, bench, tables, options, difference):
    interrupted(polrange, bench)
    before = Path("1-2.h5").read_bytes()
    configure(**{"scan": COARSE} | tables)
    assert difference in polrange(*RESUME, *options, status=2).stderr
    assert bench.never_moved
    assert Path("1-2.h5").read_bytes() == before


@either_mode
@pytest.mark.parametrize("slip_deg", [0.3, -2, 45, 90])
def test_resume_stops_if_an_antenna_has_moved(polrange, bench, mode, slip_deg):
    interrupted(polrange, bench, *mode)
    done = stored("done")
    bench.before_run = lambda simulated_range: simulated_range.slip_deg.update(chi=slip_deg)
    assert "has moved" in polrange(*RESUME, status=1).stderr
    assert np.array_equal(stored("done"), done)


def test_resume_warns_of_a_slip_within_the_tolerance(polrange, bench):
    interrupted(polrange, bench, phi={"tolerance_deg": 1})
    bench.before_run = lambda simulated_range: simulated_range.slip_deg.update(chi=0.5)
    assert "off by about +0.5" in polrange.json(*RESUME)["warnings"][0]
    assert "tolerance_deg" in stored("log")


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"polar_angle_deg": 91.28, "longitude_deg": -179.03}, "no longer match"), (None, "signal has changed")],
)
def test_resume_stops_at_another_antenna_or_a_lost_signal(polrange, bench, change, cause):
    interrupted(polrange, bench)
    if change:
        configure(scan=COARSE, simulator={"antennas": {"2": change}})
    else:
        bench.before_run = lambda simulated_range: setattr(simulated_range, "gain", 0.01)
    assert cause in polrange(*RESUME, status=1).stderr


@either_mode
@pytest.mark.parametrize("noise_db", [-60, -30])
@pytest.mark.parametrize("seed", range(3))
def test_an_undisturbed_range_resumes_without_a_word(polrange, bench, mode, noise_db, seed):
    interrupted(
        polrange, bench, *mode, reading=70 + 25 * seed, simulator={"seed": seed, "noise_db": noise_db}
    )
    assert [one for one in polrange.json(*RESUME)["warnings"] if "signal-to-noise" not in one] == []


def test_a_mark_that_outran_its_data_in_a_power_cut_counts_for_nothing(polrange, bench):
    interrupted(polrange, bench, simulator=faultless())
    with h5py.File("1-2.h5", "r+") as file:
        file["done"][5, 5] = file["done"][6, 5] = 1
        file["outcome"][()] = 0
        for name in ("phi_read_deg", "chi_read_deg", "time_s"):
            file[name][6, 5] = 150
    assert error_deg() < 1e-3
    polrange(*RESUME)
    assert stored("voltage").all()
    assert error_deg() < 1e-3


@either_mode
@pytest.mark.parametrize("stop", [signal.SIGTERM, InstrumentError("It is on fire.")])
def test_the_second_axis_is_stopped_even_if_the_first_cannot_be(polrange, bench, monkeypatch, mode, stop):
    configure(scan=COARSE)
    told = []

    def failing_stop(positioner):
        told.append("phi" if positioner._stage is bench.range.stages["phi"] else "chi")
        if told[-1] == "phi":
            raise LinkError("No answer.")

    def fault():
        monkeypatch.setattr(SimulatedPositioner, "stop", failing_stop)
        if isinstance(stop, Exception):
            raise stop
        signal.raise_signal(stop)

    bench.at_reading(80, fault)
    said = polrange(*PAIR, *mode, status=1 if isinstance(stop, Exception) else 130).stderr
    assert told[:2] == ["phi", "chi"]
    assert "phi could not be told to stop" in said
    assert "--resume" in said


@either_mode
def test_a_hitch_in_the_link_is_retried_and_logged(polrange, bench, mode):
    configure(scan=COARSE, simulator=faultless())
    for reading in (30, 80, 81):
        bench.at_reading(reading, raising(LinkError("The analyzer was silent.")))
    polrange(*PAIR, *mode)
    assert stored("log").count("retry: The analyzer was silent.") == 3
    assert error_deg() < 1e-3


def restart(bench, gain=1, slip_deg=0):
    def drop_the_link():
        bench.range.gain, bench.range.slip_deg["phi"] = gain, slip_deg
        raise LinkError("The link was lost.")

    return drop_the_link


@either_mode
@pytest.mark.parametrize("reading", [61, 100])
def test_an_analyzer_that_restarts_with_another_gain_is_followed(polrange, bench, mode, reading):
    configure(scan=COARSE, simulator=faultless())
    bench.at_reading(reading, restart(bench, gain=1.1j))
    assert polrange.json(*PAIR, *mode)["warnings"] == []
    assert stored("resume_gain")[0] == pytest.approx(1 / 1.1j, abs=1e-5)
    assert error_deg() < 1e-3


@either_mode
@pytest.mark.parametrize("reading", [61, 100])
def test_a_controller_that_restarts_with_another_zero_stops_the_run(polrange, bench, mode, reading):
    configure(scan=COARSE, simulator=faultless())
    bench.at_reading(reading, restart(bench, slip_deg=8.6))
    assert "lost its zero" in polrange(*PAIR, *mode, status=1).stderr
    polrange(*RESUME)
    assert error_deg() < 1e-3


@either_mode
def test_a_link_that_fails_at_every_point_ends_the_run(polrange, bench, mode):
    configure(scan=COARSE)
    for reading in range(61, 3000, 2):
        bench.at_reading(reading, restart(bench))
    assert "fails too often" in polrange(*PAIR, *mode, status=1).stderr


@pytest.mark.parametrize(
    ("mishap", "finding"),
    [
        (lambda one: setattr(one, "gain", 0), "[bad-readings]"),
        (lambda one: one.slip_deg.update(phi=3), "[roll-error]"),
    ],
)
def test_a_spoilt_scan_is_pointed_out_while_the_antennas_are_up(polrange, bench, mishap, finding):
    configure()
    bench.at_reading(60 + 144, lambda: mishap(bench.range))
    assert finding in polrange(*PAIR).stderr


def test_plan_knows_what_is_left_of_a_scan_with_other_options(polrange, bench):
    interrupted(polrange, bench, *MODES["continuous"], "--chi-step", 90)
    planned, done = polrange.json("plan")["results"][0], stored("done").sum()
    (taken,) = polrange.json(*RESUME)["results"]
    assert planned["points"] == taken["points"] - done
    assert planned["range_time_s"] == pytest.approx(taken["range_time_s"] * planned["points"] / 144, rel=0.15)


def test_a_move_is_not_sent_again_to_a_controller_that_has_lost_its_zero(polrange, bench, monkeypatch):
    configure(scan=COARSE)
    sent_deg = []

    def restart_at_the_next_move(positioner, target_deg, speed_deg_s):
        sent_deg.append(target_deg)
        bench.range.stages["phi"].follow(0, 0, 1)
        raise LinkError("The controller was silent.")

    bench.at_reading(
        69, lambda: monkeypatch.setattr(SimulatedPositioner, "start_move", restart_at_the_next_move)
    )
    assert "jumped from 240.00 to 0.00" in polrange(*PAIR, status=1).stderr
    assert sent_deg == [270]


def test_retries_are_bounded(polrange, bench, monkeypatch):
    configure(scan=COARSE)
    bench.at_reading(
        80, lambda: monkeypatch.setattr(SimulatedReceiver, "read", raising(LinkError("Silent.")))
    )
    assert "4 times in a row" in polrange(*PAIR, status=1).stderr
    assert (stored("outcome"), stored("done").sum()) == (3, 20)


def stall(stage):
    stage.stop()
    stage.start_move = lambda *_: None


def slip(stage):
    stage.follow(stage.position_deg - 40, stage.target_deg, 10)


@either_mode
@pytest.mark.parametrize(
    ("axis", "mishap", "cause"),
    [("phi", stall, "stalled"), ("phi", slip, "jumped"), ("chi", stall, "stalled")],
)
def test_a_motion_fault_ends_the_run_with_only_good_points(polrange, bench, mode, axis, mishap, cause):
    configure(scan=COARSE, simulator=faultless())
    bench.at_reading(113, lambda: mishap(bench.range.stages[axis]))
    assert f"{axis} {cause}" in polrange(*PAIR, *mode, status=1).stderr
    assert "retry" not in stored("log")
    assert error_deg() < 1e-3
    polrange(*RESUME)
    assert error_deg() < 1e-3


@pytest.mark.parametrize("shown_by", ["free space", "writing"])
def test_a_full_disk_shows_before_the_first_move(polrange, bench, monkeypatch, shown_by):
    configure(phi={"zero_deg": 20})
    if shown_by == "writing":
        monkeypatch.setattr(
            scan_writer, "allocate", raising(OSError(errno.ENOSPC, "No space left on device"))
        )
    else:
        monkeypatch.setattr(
            shutil, "disk_usage", lambda path, usage=shutil.disk_usage: usage(path)._replace(free=1000)
        )
    assert "Free some" in polrange(*PAIR, status=1).stderr
    assert bench.never_moved
    assert not list(Path().glob("*.h5*"))


@pytest.mark.parametrize("command", [PAIR, ("move", "--phi", 10), ("check",)])
def test_two_runs_cannot_drive_one_campaign(polrange, bench, command):
    configure(scan=COARSE)
    with campaign_lock(Path()):
        assert "already driving" in polrange(*command, status=1).stderr
    assert bench.range is None
    polrange(*command)
