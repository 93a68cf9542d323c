"""The emulators have the real controllers' traps: the obvious way to drive each one goes wrong."""

import pytest

from polrange_drivers.bench import VirtualClock
from polrange_drivers.simulator.range import SimulatedRange
from polrange_drivers.simulator.settings import SimulatorSettings
from polrange_drivers.simulator.wire.positioners import POSITIONER_EMULATORS
from tests.drivers.positioners.rig import FAMILIES, settings_of


class Wire:
    def __init__(self, family, **keys):
        axes = {"phi": settings_of(family, **FAMILIES[family][0] | keys)}
        self.clock = VirtualClock()
        simulated_range = SimulatedRange(SimulatorSettings(), axes, self.clock)
        self.stage = simulated_range.stages["phi"]
        self.emulator = POSITIONER_EMULATORS[family](simulated_range, axes)

    def __call__(self, data, then_wait_s=0):
        reply = self.emulator.exchange(data)
        for _ in range(round(then_wait_s * 10)):
            self.clock.sleep(0.1)
            reply += self.emulator.exchange()
        return reply


@pytest.mark.parametrize(
    ("family", "move", "idle"),
    [
        ("ets2090", b"SK 90\n*OPC?\n", b"1\n"),
        ("esp", b"1MO\r1PA90\r1MD?\r", b"1\r\n"),
        ("grbl", b"$J=G53X32F600\n?", b"<Idle|MPos:0.000"),
        ("hamlib", b"P 90 0\np\np\n", b"RPRT 0\n0.00\n0.00\n0.00\n0.00\n"),
        ("template", b"AXIS 1\rRATE 100\rGOTO 900\rAXIS 1\rBUSY?\r", b"OK\r\n0\r\n"),
    ],
)
def test_idle_before_the_move_begins(family, move, idle):
    wire = Wire(family)
    assert idle in wire(move)
    wire(b"", then_wait_s=1)
    assert 0 < wire.stage.position_deg < 11
    assert wire.stage.target_deg == pytest.approx(90, abs=0.01)


@pytest.mark.parametrize(
    ("family", "command", "reply"),
    [
        ("ets2090", b"*ESR?\nGOTO 5\n*ESR?\n", b"128\n32\n"),
        ("esp", b"1XX\rTB?\r", b"6, 0, COMMAND DOES NOT EXIST\r\n"),
        ("galil", b"EO0\rbgA\rTC1\r", b"EO0\r\n:?1 Unrecognized command\r\n:"),
        ("vxm", b"FsetM1M4\r", b""),
        ("grbl", b"G0 A5\n", b"error:20\r\n"),
        ("hamlib", b"Z\n", b""),
        ("template", b"SPIN\r", b"REFUSED\r\n"),
    ],
)
def test_an_unknown_command_is_rejected(family, command, reply):
    wire = Wire(family)
    assert wire(command) == reply
    assert len(wire.emulator.rejected) == 1


def test_ets2090_drops_tenths_and_takes_the_short_way():
    wire = Wire("ets2090", wraps=True, limits_deg=(-5, 350))
    wire(b"SK 345.6\n", then_wait_s=5)
    assert wire.stage.position_deg == -15


def test_esp_says_done_with_the_motor_off():
    wire = Wire("esp")
    wire(b"1PA90\r", then_wait_s=20)
    assert wire(b"1MD?\r1TP\r") == b"1\r\n0.00000\r\n"


def test_galil_stepper_has_no_encoder_and_pulses_after_done():
    wire = Wire("galil")
    wire(b"EO0\rSHA;SPA=10000;PAA=10100;BGA\r", then_wait_s=0.5)
    assert wire(b"PAA=0\r") == b"?"
    wire(b"", then_wait_s=0.5)
    assert wire(b"MG _BGA,_TPA,_TDA\r") == b" 0.0000 0.0000 10000.0000\r\n:"


def test_vxm_replays_its_program_cuts_at_a_point_and_relabels_at_minus_zero():
    wire = Wire("vxm")
    assert wire(b"IA1M800,RV", then_wait_s=2) == b"J"
    assert wire(b"FIA1M800,R", then_wait_s=2) == b"^"
    wire(b"IA1M80,R", then_wait_s=2)
    wire(b"IA1M160,R", then_wait_s=0.5)
    assert wire.stage.target_deg == 10
    wire(b"", then_wait_s=5)
    assert wire(b"CIA1M-0,RX") == b"^+0000000\r"
    assert wire.stage.position_deg == 2
    wire(b"CIA1M12.5,")
    assert wire.emulator.rejected == [b"5,"]


def test_grbl_has_its_own_scale_a_work_offset_and_two_oks():
    wire = Wire("grbl")
    assert wire(b"$J=X10F600\r\n", then_wait_s=9) == b"ok\r\nok\r\n"
    assert wire.stage.position_deg == pytest.approx(17.5 * 250 / 88.889)
    wire(b"$J=X0F600\n", then_wait_s=1)
    assert wire(b"\x18").startswith(b"ALARM:3")
