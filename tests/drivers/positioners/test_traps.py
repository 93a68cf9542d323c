"""Each family's own traps."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from polrange_drivers.positioners.controller import target_counts
from polrange_drivers.protocols import InstrumentError, LinkError, MotionFault
from tests.drivers.positioners.rig import settings_of, template_keys

STALL, LIMIT, RESET = ("obstruct", "phi", "stall"), ("obstruct", "phi", "limit"), ("reset",)


@pytest.mark.parametrize(
    ("family", "mishap", "message"),
    [
        ("ets2090", STALL, "does not move"),
        ("ets2090", LIMIT, "limit switch"),
        ("ets2090", RESET, "was reset"),
        ("emcenter", STALL, "does not move"),
        ("emcenter", LIMIT, "limit switch"),
        ("esp", STALL, "following error"),
        ("esp", LIMIT, "positive limit switch"),
        ("esp", RESET, "motor 1 off"),
        ("galil", STALL, "position error"),
        ("galil", LIMIT, "forward limit"),
        ("galil", RESET, "was reset"),
        ("vxm", LIMIT, "limit switch"),
        ("vxm", RESET, "lost its zero"),
        ("grbl", LIMIT, "ALARM:1"),
        ("grbl", RESET, "lost its zero"),
        ("template", STALL, "'FAULT\\?' with 'FAULT'"),
    ],
)
def test_a_fault_is_named(make_rig, family, mishap, message):
    rig = make_rig(family)
    rig.emulator.silent_after_limit_s = 0.05
    phi = rig.open()
    rig.set_off(phi)
    rig.mishap(*mishap)
    rig.clock.sleep(1)
    with pytest.raises(MotionFault, match=message):
        phi.status()


@pytest.mark.parametrize("family", ["ets2090", "esp", "galil", "vxm", "grbl"])
def test_a_reset_while_the_link_was_down_is_found(make_rig, family):
    rig = make_rig(family)
    phi = rig.open()
    rig.set_off(phi)
    rig.port.inject("drop")
    with pytest.raises(LinkError):
        phi.status()
    with rig.server.lock:
        rig.emulator.reset()
        rig.emulator.clear()
    with pytest.raises(MotionFault, match="reset"):
        phi.recover()


@pytest.mark.parametrize("family", ["ets2090", "emcenter", "esp", "galil"])
def test_a_fault_that_came_after_the_host_was_killed_stops_the_next_run(make_rig, family):
    rig = make_rig(family)
    rig.set_off(rig.open())
    rig.new_run()
    rig.mishap(*STALL)
    with pytest.raises(MotionFault):
        rig.open().status()


@pytest.mark.parametrize("family", ["ets2090", "emcenter", "template"])
def test_a_continuous_table_is_never_taken_the_short_way(make_rig, family):
    rig = make_rig(family, wraps=True, limits_deg=(-5, 350))
    phi = rig.open()
    for target_deg in (345, -3, 181, 0):
        rig.move(phi, target_deg)
        assert rig.stages["phi"].position_deg == pytest.approx(target_deg)
        rig.new_run()
        phi = rig.open()
    assert (rig.stages["phi"].lowest_target_deg, rig.stages["phi"].highest_target_deg) == pytest.approx(
        (-3, 345)
    )
    with pytest.raises(ValidationError, match="less than 360"):
        make_rig(family, wraps=True, limits_deg=(-5, 365))


def test_galil_waits_for_the_last_pulse_and_ignores_a_stored_programs_messages(make_rig):
    rig = make_rig("galil", tolerance_deg=1)
    phi = rig.open()
    phi.start_move(10, 10)
    rig.mishap("print_message", "Ready: 12?")
    rig.clock.sleep(0.975)
    status = phi.status()
    assert status.moving or status.position_deg == 10


def test_galil_reads_a_servos_encoder(make_rig):
    rig = make_rig("galil")
    rig.emulator.steppers = False
    assert rig.move(rig.open(), 33)[-1].position_deg == 33


def test_vxm_motors_of_a_second_unit_are_read_only_at_rest(make_rig):
    rig = make_rig("vxm", chi={"channel": 3})
    chi = rig.open("chi")
    assert not chi.can_scan
    assert {status.position_deg for status in rig.move(chi, 30)} == {0, 30}
    assert rig.emulator.rejected == []
    with pytest.raises(InstrumentError, match="no motor 4"):
        make_rig("vxm").open(channel=4)


@pytest.mark.parametrize("settings", [{10: 0}, {13: 1}, {10: 0, 13: 1}, {100: 88.889}])
def test_grbl_position_is_the_same_however_it_is_reported(make_rig, settings):
    rig = make_rig("grbl")
    rig.emulator.settings |= settings
    assert rig.move(rig.open(), 100)[-1].position_deg == pytest.approx(100, abs=0.02)
    assert rig.stages["phi"].position_deg == pytest.approx(100, abs=0.006)


def test_grbl_is_polled_five_times_a_second_at_most(make_rig):
    rig = make_rig("grbl")
    phi, chi = rig.open("phi"), rig.open("chi")
    phi.start_move(300, 10)
    rig.emulator.polled_s, started_s = [], rig.clock.now_s()
    for _ in range(20):
        assert phi.status().moving
        assert not chi.status().moving
    assert 20 <= len(rig.emulator.polled_s) <= 1 + 5 * (rig.clock.now_s() - started_s)


def test_grbl_set_up_is_checked(make_rig, caplog):
    rig = make_rig("grbl")
    rig.emulator.settings |= {1: 25, 110: 100}
    with pytest.raises(InstrumentError, match=r"4\.687 deg/s at most"):
        rig.open()
    assert "Set $1=255" in caplog.text


def test_hamlib_follows_a_reading_that_wraps_and_holds_that_axis_unwrapped(make_rig):
    rig = make_rig("hamlib")
    rig.emulator.wraps_reading = True
    phi, chi = rig.open("phi"), rig.open("chi")
    assert rig.move(phi, 183.35)[-1].position_deg == pytest.approx(183.35)
    rig.new_run()
    phi, chi = rig.open("phi"), rig.open("chi")
    assert phi.status().position_deg == pytest.approx(183.35)
    # That turn is only a guess until phi has been sent somewhere, and a wrong one would wind its cable.
    with pytest.raises(InstrumentError, match="Move that axis first"):
        chi.start_move(10, 10)
    rig.move(phi, 190)
    rig.move(chi, 10)
    assert phi.status().position_deg == rig.stages["phi"].target_deg == pytest.approx(190)


@pytest.mark.parametrize(("limits_deg", "standing_deg"), [((10, 380), 0), ((40, 400), 0), ((-5, 365), -20)])
def test_hamlib_takes_an_axis_outside_its_limits_for_what_it_reads(make_rig, limits_deg, standing_deg):
    rig = make_rig("hamlib", chi={"limits_deg": limits_deg})
    rig.mishap("jump", "chi", standing_deg)
    phi, chi = rig.open("phi"), rig.open("chi")
    assert chi.status().position_deg == standing_deg
    with pytest.raises(InstrumentError, match="cannot be told to hold its elevation"):
        phi.start_move(10, 10)
    assert b"P " not in rig.port.received


def test_hamlib_leaves_an_axis_that_is_not_ours_where_it_is(make_rig):
    rig = make_rig("hamlib")
    rig.move(rig.open("chi"), 45)
    rig.new_run()
    rig.move(rig.open("phi"), 20)
    assert rig.stages["chi"].target_deg == 45


def test_hamlib_does_not_follow_a_noisy_reading_past_the_other_axiss_limit(make_rig):
    rig = make_rig("hamlib", chi={"limits_deg": (0, 350)})
    phi, _ = rig.open("phi"), rig.open("chi")
    rig.mishap("jump", "chi", -0.08)
    rig.move(phi, 20)
    assert b"P 20.00 0.00\n" in rig.port.received


def test_a_template_with_no_busy_flag_waits_for_steady_readings(make_rig):
    rig = make_rig("template", done_query=[], busy_reply=None, done_reply=None)
    *on_the_way, last = rig.move(rig.open(), 22.5)
    assert all(status.moving for status in on_the_way)
    assert [status.position_deg for status in on_the_way[-2:]] == [last.position_deg] * 2


def test_a_template_names_a_command_that_was_not_acknowledged(make_rig):
    with pytest.raises(InstrumentError, match=r"refused 'LOCAL'.*'REFUSED'"):
        make_rig("template").open(setup=["LOCAL"])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"move": "GO"}, "each hold"),
        ({"move": "GO {angle}"}, "the fields are"),
        ({"move": "GO {position.real}"}, "the fields are"),
        ({"stop": "GO {position}"}, "only move"),
        ({"stop": []}, "at least 1"),
        ({"done_reply": None}, "go together"),
        ({"done_reply": "1"}, "must differ"),
        ({"no_fault_reply": None}, "go together"),
        ({"setup": "10°"}, "ASCII"),
    ],
)
def test_a_bad_template_is_refused(keys, message):
    with pytest.raises(ValidationError, match=message):
        settings_of("template", **template_keys(1) | keys)


@given(st.floats(-720, 720), st.floats(1, 720), st.floats(0, 1), st.floats(1, 1e5))
def test_a_target_rounds_to_a_near_count_inside_the_limits(low_deg, span_deg, fraction, counts_per_deg):
    settings = settings_of("hamlib", limits_deg=(low_deg, low_deg + span_deg))
    target_deg = np.clip(low_deg + fraction * span_deg, *settings.limits_deg)
    sent_deg = target_counts(settings, target_deg, counts_per_deg) / counts_per_deg
    assert low_deg - 1e-6 <= sent_deg <= low_deg + span_deg + 1e-6
    assert abs(sent_deg - target_deg) <= 1 / counts_per_deg
