"""States of a controller in which an ordinary move would be unsafe, or end at a wrong angle."""

import pytest

from polrange_drivers import registry
from polrange_drivers.protocols import InstrumentError, MotionFault
from tests.drivers.positioners.rig import FAMILIES


@pytest.mark.parametrize(("family", "inches"), [("grbl", 0), ("grbl", 1), ("galil", 0)])
def test_a_restart_between_runs_leaves_each_zero_in_doubt_until_it_is_confirmed(make_rig, family, inches):
    rig = make_rig(family)
    if inches:
        rig.emulator.settings[13] = 1
    rig.move(phi := rig.open(), 90)
    assert not phi.zero_doubt
    rig.new_run()
    rig.mishap("reset")
    # Nobody saw its banner, and only looking at it settles nothing.
    rig.mishap("clear")
    for _ in range(2):
        rig.new_run()
        phi = rig.open()
        assert "restarted" in phi.zero_doubt
    phi.accept_zero()
    rig.new_run()
    assert not rig.open("phi").zero_doubt
    assert rig.open("chi").zero_doubt


def test_a_grbl_board_that_restarts_when_opened_is_in_doubt(make_rig):
    rig = make_rig("grbl")
    rig.emulator.boot_s = 0.05
    assert rig.open().zero_doubt


@pytest.mark.parametrize(
    ("settings", "message"),
    [({100: 32000}, r"more than a step\. Set \$100=88"), ({20: 1}, r"allows only .* to 0 deg.*\$20=0")],
)
def test_a_grbl_set_up_that_cannot_work_is_refused_on_opening(make_rig, settings, message):
    rig = make_rig("grbl")
    rig.emulator.settings |= settings
    with pytest.raises(InstrumentError, match=message):
        rig.open()


def test_grbl_readings_are_whole_steps(make_rig):
    rig = make_rig("grbl", counts_per_deg=8.889)
    rig.emulator.settings[100] = 900
    assert rig.move(rig.open(), 14.96)[-1].position_deg == pytest.approx(133 / 8.889, abs=1e-9)


def test_a_locked_grbl_board_is_told_how_to_get_free(make_rig):
    rig = make_rig("grbl")
    rig.emulator.settings[22], rig.emulator.boot_s = 1, 0.05
    with pytest.raises(MotionFault, match=r"auto-reset.*\$22=0"):
        rig.open()


@pytest.mark.parametrize("family", ["galil", "vxm", "grbl"])
def test_a_step_that_would_look_like_a_stall_is_refused(make_rig, family):
    with pytest.raises(InstrumentError, match=r"steps of 0\.5 deg.*Set tolerance_deg to 0\.3"):
        make_rig(family, counts_per_deg=2).open()


@pytest.mark.parametrize("family", ["ets2090", "emcenter"])
@pytest.mark.parametrize(("wraps", "device_type"), [(False, "TT NRM CONT"), (True, "TT AIR NONCONT")])
def test_a_turntable_must_be_of_the_configured_type(make_rig, family, wraps, device_type):
    rig = make_rig(family, wraps=wraps, limits_deg=(-5, 350))
    rig.emulator.device_type = device_type
    with pytest.raises(InstrumentError, match="wraps = true"):
        rig.open()


@pytest.mark.parametrize("device_type", ["", "TT"])
def test_a_2090_that_does_not_tell_its_type_is_accepted(make_rig, device_type):
    rig = make_rig("ets2090", timeout_s=0.5)
    rig.emulator.device_type = device_type
    assert rig.move(rig.open(), 20)[-1].position_deg == 20


@pytest.mark.parametrize("habits", [{"after_device": ""}, {"acknowledges": False}, {"line_end": "\n"}])
def test_an_emcenter_works_as_either_source_describes_it(make_rig, habits):
    rig = make_rig("emcenter")
    vars(rig.emulator).update(habits)
    rig.set_off(phi := rig.open())
    phi.stop()
    assert rig.move(phi, 20)[-1].position_deg == 20
    rig.emulator.travel_deg = (0, 100)
    with pytest.raises(InstrumentError, match="ERROR 2, target too high"):
        phi.start_move(200, 10)
    assert rig.emulator.motors["phi"].offset_deg == 0


def test_an_esp_fault_waits_for_the_axis_that_it_belongs_to(make_rig):
    rig = make_rig("esp")
    rig.set_off(rig.open("chi"))
    rig.new_run()
    rig.mishap("obstruct", "chi", "stall")
    rig.open("phi")
    with pytest.raises(MotionFault, match="error 203"):
        rig.open("chi")


def test_an_esp_fault_of_an_axis_that_is_never_opened_is_shown(make_rig, caplog):
    rig = make_rig("esp")
    rig.set_off(rig.open("chi"))
    rig.new_run()
    rig.mishap("obstruct", "chi", "stall")
    rig.open("phi")
    rig.new_run()
    assert "error 203" in caplog.text


def test_an_esp_emergency_stop_from_before_we_connected_is_a_fault(make_rig):
    rig = make_rig("esp")
    rig.mishap("emergency_stop")
    with pytest.raises(MotionFault, match="emergency stop"):
        rig.open()


def test_an_esp_stepper_without_an_encoder_or_soft_limits(make_rig):
    rig = make_rig("esp")
    vars(rig.emulator).update(has_encoder=False, checks_travel=False, travel_deg=10)
    assert rig.move(rig.open(), 22.3)[-1].position_deg == pytest.approx(22.3)


@pytest.mark.parametrize(
    ("model", "limits_deg"),
    [(603, (-5, 365)), (801, (-180, 180)), (401, (0, 360)), (501, (0, 350)), (2401, (0, 200))],
)
def test_limits_within_which_a_hamlib_back_end_changes_targets_are_refused(make_rig, model, limits_deg):
    rig = make_rig("hamlib", limits_deg=limits_deg)
    rig.emulator.model = model
    with pytest.raises(InstrumentError, match=f"model {model}.*limits_deg"):
        rig.open()


def test_an_unknown_hamlib_model_is_warned_of(make_rig, caplog):
    rig = make_rig("hamlib")
    rig.emulator.model = 9901
    assert "model 9901" in rig.open().identity
    assert "does not know whether it changes targets" in caplog.text


@pytest.mark.parametrize("family", ["esp", "galil", "grbl", "template", "vxm"])
def test_a_slide_moves_in_millimetres_and_says_so(make_rig, family):
    rig = make_rig(family)
    driver = registry.driver_class("positioners", family)
    keys = {key.replace("_deg", "_mm"): value for key, value in FAMILIES[family][0].items()}
    keys |= {"direction": "apart", "limits_mm": (0, 300), "zero_distance_m": 1, "least_distance_m": 0.5}
    settings = driver.SettingsForSlide(driver=family, resource=rig.port.resource, speed_mm_s=10, **keys)
    rig.emulator.motors["phi"].settings = settings
    slide = driver(settings, rig.bench)
    assert rig.move(slide, 120)[-1].position_deg == pytest.approx(120, abs=0.01)
    with pytest.raises(InstrumentError, match=r"301 mm was refused: limits_mm"):
        slide.start_move(301, 10)
