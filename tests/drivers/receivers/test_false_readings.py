"""States of an analyzer that would give wrong data or harm equipment."""

import numpy as np
import pytest

from polrange_drivers.protocols import (
    InstrumentError,
    LinkError,
    LowersPower,
    ProtectiveTrip,
    SwitchesParameter,
)
from polrange_drivers.simulator.wire.receivers.ena import CopperMountainEmulator
from tests.drivers.receivers.rig import LINEAR_HZ, SINGLE_HZ, assert_reads

WITH_SWITCH = ["pna", "znb", "ena", "hp8753"]
VNAS = [*WITH_SWITCH, "hp8510", "anritsu"]
WIDE_HZ = np.linspace(2e9, 3e9, 51)


def running(rig, frequencies_hz=SINGLE_HZ):
    receiver = rig.open()
    receiver.configure(frequencies_hz)
    receiver.set_rf(True)
    return receiver


@pytest.mark.parametrize("driver", WITH_SWITCH)
@pytest.mark.parametrize("message", [' 57,"OVERLOAD ON INPUT R, POWER REDUCED"', None])
@pytest.mark.parametrize("link_was_lost", [False, True])
def test_nothing_undoes_a_trip(make_rig, driver, message, link_was_lost):
    receiver = running(rig := make_rig(driver))
    rig.emulator.overload(message)
    if link_was_lost:
        receiver.recover()
    for attempt in (receiver.read, receiver.read, lambda: receiver.set_rf(True)):
        with pytest.raises(ProtectiveTrip):
            attempt()
        receiver.recover()
        assert not rig.range.rf_on
    assert receiver.set_rf(False)


@pytest.mark.parametrize("driver", WITH_SWITCH)
def test_a_trip_from_before_we_connected_is_shown(make_rig, driver):
    rig = make_rig(driver)
    rig.emulator.overload()
    with pytest.raises(ProtectiveTrip, match="Overload"):
        running(rig)
    assert not rig.range.rf_on


@pytest.mark.parametrize(
    ("driver", "bit", "error"),
    [
        ("pna", 1, LinkError),
        ("pna", 2, LinkError),
        ("znb", 1, LinkError),
        ("znb", 3, ProtectiveTrip),
        ("znb", 5, LinkError),
    ],
)
def test_a_hardware_fault_with_no_message_voids_the_reading(make_rig, driver, bit, error):
    receiver = running(rig := make_rig(driver))
    rig.emulator.hardware_events = 1 << bit
    with pytest.raises(error, match="reported a"):
        receiver.read()


@pytest.mark.parametrize("driver", ["hp8753", "hp8510"])
def test_a_power_level_that_was_raised_is_refused_before_any_sweep(make_rig, driver):
    rig = make_rig(driver, power_dbm=-100)
    with pytest.raises(InstrumentError, match="set -85 dBm"):
        rig.open().configure(LINEAR_HZ)
    assert rig.emulator.averaged == 0


@pytest.mark.parametrize("driver", VNAS)
@pytest.mark.parametrize("change", [{"start_hz": 5e9, "stop_hz": 6e9}, {"power_dbm": 0.0}])
def test_a_change_in_mid_scan_voids_the_reading_and_is_put_right(make_rig, driver, change):
    receiver = running(rig := make_rig(driver, power_dbm=-10), WIDE_HZ)
    vars(rig.emulator).update(change)
    with pytest.raises(LinkError, match="changed during a sweep"):
        receiver.read()
    receiver.recover()
    assert_reads(rig, receiver, 20, WIDE_HZ)
    assert (rig.emulator.start_hz, rig.emulator.power_dbm) == (2e9, -10)


@pytest.mark.parametrize(
    ("driver", "emulator"),
    [("ena", CopperMountainEmulator), ("hp8510", None), ("hp8753", None), ("anritsu", None)],
)
def test_processing_that_was_left_on_does_not_reach_the_data(make_rig, driver, emulator):
    rig = make_rig(driver, emulator=emulator)
    rig.emulator.processed = True
    assert_reads(rig, running(rig), 20, SINGLE_HZ)


@pytest.mark.parametrize("driver", ["ena", "hp8753", "znb", "anritsu"])
def test_other_channels_are_held(make_rig, driver):
    rig = make_rig(driver)
    rig.emulator.other_channel = True
    running(rig)
    assert not rig.emulator.other_channel


def test_an_ignored_trigger_does_not_shorten_the_time_of_a_reading(make_rig):
    rig = make_rig("pna", simulator={"reading_s": 0.05})
    ignored, start_sweeps = [True], rig.emulator.start_sweeps
    rig.emulator.start_sweeps = lambda count: ignored.pop() if ignored else start_sweeps(count)
    assert rig.open().configure(SINGLE_HZ).duration_s >= 0.05


def test_an_8753_that_cannot_sweep_with_rf_off_is_still_set_up(make_rig):
    rig = make_rig("hp8753", "socket", timeout_s=0.5)
    rig.emulator.sweeps_without_rf = rig.range.rf_on = False
    receiver = rig.open()
    receiver.configure(SINGLE_HZ)
    assert not rig.range.rf_on
    receiver.set_rf(True)
    assert_reads(rig, receiver, 20, SINGLE_HZ)


def test_an_analyzer_that_waits_for_a_trigger_is_cleared_and_asked_again(make_rig):
    rig = make_rig("hp8753", timeout_s=0.5)
    rig.emulator.hold(1e9)
    assert "8722" in rig.open().identity


def test_an_adapter_that_restarts_when_opened_is_set_up_again(make_rig):
    rig = make_rig("hp8753")
    rig.port.emulator.boot_s = 0.7
    assert_reads(rig, running(rig), 20, SINGLE_HZ)
    assert rig.port.emulator.options["read_tmo_ms"] == 3000


@pytest.mark.parametrize("lacks", [[], ["SENS1:X?"], ["CALC1:PAR:CAT:EXT? DEF"], ["STAT:QUES"]])
def test_a_pna_works_whichever_queries_it_has(make_rig, lacks):
    rig = make_rig("pna", timeout_s=0.5)
    rig.emulator.lacks, rig.emulator.title = lacks, "" if "DEF" in str(lacks) else "My title"
    assert_reads(rig, running(rig, LINEAR_HZ), 20, LINEAR_HZ)


def test_a_ratio_with_an_external_source_sets_no_power(make_rig):
    rig = make_rig("pna", parameter="A/R1,0")
    assert_reads(rig, running(rig), 20, SINGLE_HZ)
    assert b"POW" not in rig.port.received


@pytest.mark.parametrize("driver", VNAS)
def test_lowered_power_outlasts_a_retry_and_comes_back(make_rig, driver):
    receiver = running(rig := make_rig(driver, power_dbm=-10))
    assert isinstance(receiver, LowersPower)
    assert receiver.lower_power(30) == 30
    receiver.recover()
    receiver.read()
    assert rig.emulator.power_dbm == -40
    assert 50 < receiver.lower_power(100) <= 80
    assert (receiver.lower_power(0), rig.emulator.power_dbm) == (0, -10)
    receiver.read()


@pytest.mark.parametrize("driver", VNAS)
def test_another_parameter_can_be_measured_for_a_while(make_rig, driver):
    receiver = running(rig := make_rig(driver))
    assert isinstance(receiver, SwitchesParameter)
    assert receiver.set_parameter("S12").settings["parameter"] == rig.emulator.parameter == "S12"
    with pytest.raises(InstrumentError, match="cannot measure"):
        receiver.set_parameter("S21;PRES")
    assert receiver.set_parameter(None).settings["parameter"] == rig.emulator.parameter == "S21"
    assert_reads(rig, receiver, 20, SINGLE_HZ)


@pytest.mark.parametrize(("version", "works"), [([2, 1, 2, 1, 3], False), ([2, 1, 2, 2, 2], True)])
def test_only_a_litevna_measures_above_3_ghz(make_rig, version, works):
    rig = make_rig("nanovna2")
    rig.emulator.version, rig.emulator.fills_checksum = bytes(version), False
    frequencies_hz = np.linspace(4e9, 5e9, 251)
    if works:
        assert_reads(rig, running(rig, frequencies_hz), 20, frequencies_hz)
    else:
        with pytest.raises(InstrumentError, match="to 3 GHz"):
            running(rig, frequencies_hz)


def test_a_nanovna_v2_in_its_bootloader_is_sent_no_setting(make_rig):
    rig = make_rig("nanovna2")
    rig.emulator.version = bytes([2, 1, 2, 255, 0])
    with pytest.raises(InstrumentError, match="firmware update"):
        rig.open()
    assert rig.emulator.rejected == []
