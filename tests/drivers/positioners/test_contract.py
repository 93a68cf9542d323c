"""What every positioner must do, with no case for any one family."""

import socket
import sys
import time
from math import inf

import pytest

from polrange_drivers import registry
from polrange_drivers.protocols import InstrumentError, LinkError, MotionFault
from tests.drivers.positioners.rig import FAMILIES

pytestmark = pytest.mark.parametrize("family", FAMILIES)


@pytest.fixture
def rig(family, make_rig):
    rig = make_rig(family)
    yield rig
    assert [command for port in rig.ports.values() for command in port.emulator.rejected] == []


def test_is_listed_and_opening_moves_nothing(family, rig):
    assert set(FAMILIES) == set(registry.driver_names("positioners")) - {"simulator", "manual"}
    phi = rig.open()
    assert "EMULATED" in phi.identity
    status = phi.status()
    assert (status.position_deg, status.moving) == (0, False)
    assert (rig.stages["phi"].lowest_target_deg, rig.stages["phi"].highest_target_deg) == (0, 0)


def test_moves_absolutely_and_never_by_way_of_a_wrap(rig):
    phi = rig.open()
    for target_deg in (12.3, 350, -20.7, 0):
        start_deg = rig.stages["phi"].position_deg
        seen = rig.move(phi, target_deg)
        assert rig.stages["phi"].position_deg == pytest.approx(target_deg, abs=0.01)
        low_deg, high_deg = sorted((start_deg, target_deg))
        assert all(low_deg - 0.06 <= status.position_deg <= high_deg + 0.06 for status in seen)
    assert rig.stages["chi"].highest_target_deg == 0


def test_reports_its_position_on_the_way_at_the_speed_it_claims(rig):
    phi = rig.open()
    assert phi.can_scan
    phi.start_move(380, 4)
    phi.status()
    rig.clock.sleep(3)
    before_deg, status = rig.stages["phi"].position_deg, phi.status()
    assert status.moving
    assert 10 < before_deg - 0.06 <= status.position_deg <= rig.stages["phi"].position_deg + 0.06
    assert rig.emulator.motors["phi"].speed_deg_s == pytest.approx(4 if phi.can_set_speed else 10, rel=0.001)


def test_both_axes_may_be_asked_to_move_at_once(rig):
    phi, chi = rig.open("phi"), rig.open("chi")
    phi.start_move(30, 10)
    chi.start_move(-15, 10)
    rig.finish(chi, -15)
    rig.finish(phi, 30)
    assert [rig.stages[name].position_deg for name in ("phi", "chi")] == pytest.approx([30, -15], abs=0.02)


def test_one_channel_cannot_be_both_axes(rig):
    rig.open("phi")
    with pytest.raises(InstrumentError, match="name the same axis"):
        rig.open("phi")


def test_never_passes_a_limit_even_by_rounding(family, make_rig):
    limits_deg = (-10.0699, 20.0699)
    rig = make_rig(family, limits_deg=limits_deg, tolerance_deg=0.2)
    phi = rig.open()
    for limit_deg in limits_deg:
        phi.start_move(limit_deg, 10)
        rig.finish(phi, limit_deg, tolerance_deg=0.1)
        with pytest.raises(InstrumentError, match="limits_deg"):
            phi.start_move(limit_deg * 1.0001, 10)
    stage = rig.stages["phi"]
    assert limits_deg[0] <= stage.lowest_target_deg < stage.highest_target_deg <= limits_deg[1]


def test_stop_keeps_the_count_and_a_move_of_the_other_axis_does_not_undo_it(rig):
    phi, chi = rig.open("phi"), rig.open("chi")
    rig.set_off(phi)
    phi.stop()
    phi.status()
    stopped_deg = rig.stages["phi"].target_deg
    assert 15 < stopped_deg < 200
    rig.finish(phi, stopped_deg)
    rig.move(chi, 5)
    assert rig.stages["phi"].target_deg == pytest.approx(stopped_deg, abs=0.01)
    rig.move(phi, 10)
    assert rig.stages["phi"].position_deg == pytest.approx(10, abs=0.01)


def test_a_move_can_be_repeated_or_replaced(rig):
    phi = rig.open()
    rig.set_off(phi)
    phi.recover()
    phi.start_move(380, 10)
    seen = rig.move(phi, 5)
    assert max(status.position_deg for status in seen) < 300


def test_the_next_run_copes_with_a_move_left_running(rig):
    rig.set_off(rig.open())
    rig.new_run()
    phi = rig.open()
    assert phi.status().moving == rig.stages["phi"].moving
    seen = rig.move(phi, 0)
    assert max(status.position_deg for status in seen) < 300


@pytest.mark.parametrize("kind", ["silence", "late", "garble", "drop"])
def test_a_spoilt_reply_is_a_link_error_and_recovery_puts_replies_in_step(rig, kind):
    phi = rig.open()
    rig.move(phi, 25)
    link = next(one for one in rig.bench._shared.values() if hasattr(one, "query"))
    patient = link.settings
    link.settings = patient.model_copy(update={"timeout_s": 0.05})
    rig.clock.sleep(1)
    rig.port.inject(kind, delay_s=60)
    with pytest.raises(LinkError, match=r"at TCPIP::127.0.0.1.*'.+'.*Check"):
        phi.status()
    link.settings = patient
    rig.port.heal()
    phi.recover()
    rig.clock.sleep(60)
    assert phi.status().position_deg == pytest.approx(25, abs=0.01)
    rig.move(phi, 3)


@pytest.mark.parametrize("kind", ["garble", "drop"])
def test_stop_gets_through_after_a_link_error(rig, kind):
    phi = rig.open()
    rig.set_off(phi)
    rig.port.inject(kind)
    with pytest.raises(LinkError):
        phi.status()
    phi.stop()
    phi.status()
    assert rig.stages["phi"].target_deg < 200


@pytest.mark.parametrize("mishap", [("obstruct", "phi", "stall"), ("obstruct", "phi", "limit"), ("reset",)])
def test_a_move_cut_short_is_never_reported_as_arrived(rig, mishap):
    rig.emulator.silent_after_limit_s = 0.02
    phi = rig.open()
    rig.set_off(phi)
    rig.mishap(*mishap)
    stopped_deg = rig.stages["phi"].position_deg
    try:
        for _ in range(5):
            rig.clock.sleep(20)
            status = phi.status()
    except MotionFault:
        # A fault that the controller tells of once must outlast that telling.
        for again in (phi.status, lambda: phi.start_move(0, 10)):
            with pytest.raises(MotionFault):
                again()
    else:
        assert not status.moving
        assert status.position_deg < 200
    phi.stop()
    assert rig.stages["phi"].target_deg == pytest.approx(stopped_deg)


def test_a_wrong_address_is_named(rig):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        resource = f"TCPIP::127.0.0.1::{unused.getsockname()[1]}::SOCKET"
        with pytest.raises(InstrumentError, match=f"{resource}.*`resource`"):
            rig.open(resource=resource, timeout_s=0.5)


def test_silence_at_the_start_is_named_in_bounded_time(rig):
    rig.port.inject("silence", replies=inf)
    started_s = time.monotonic()
    with pytest.raises(InstrumentError, match=r"did not answer '.+'.*Check"):
        rig.open(timeout_s=0.05)
    assert time.monotonic() - started_s < 10


def test_another_instrument_is_named(family, parroted):
    reply = b"Keysight Technologies,N5222B,MY1234,A.13.95\r\n"
    replies = dict.fromkeys([b"?", b"V", b"_", b"\x16"], reply)
    with pytest.raises(InstrumentError, match=r"answered '.+' with 'K.*`driver`"):
        parroted(family, replies, **FAMILIES[family][0])


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")
def test_over_a_serial_port(family, make_rig):
    rig = make_rig(family, terminal=True)
    phi = rig.open()
    rig.set_off(phi)
    rig.port.inject("garble")
    with pytest.raises(LinkError):
        phi.status()
    phi.recover()
    rig.move(phi, 12.3)
    assert rig.stages["phi"].position_deg == pytest.approx(12.3, abs=0.01)
    assert rig.port.connections == 1
