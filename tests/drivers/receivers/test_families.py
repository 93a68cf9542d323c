"""What differs between families and models."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from polrange_drivers import registry
from polrange_drivers.protocols import InstrumentError, LinkError
from polrange_drivers.receivers.scpi import VnaSettings
from polrange_drivers.simulator.wire.receivers.ena import CopperMountainEmulator
from tests.drivers.receivers.rig import LIST_HZ, SINGLE_HZ, assert_reads
from tests.drivers.receivers.scripted import scripted


@pytest.mark.parametrize(
    ("driver", "asked", "got"),
    [
        ("pna", {"if_bandwidth_hz": 1234, "power_dbm": -7.5}, {"if_bandwidth_hz": 1500, "power_dbm": -7.5}),
        ("znb", {"if_bandwidth_hz": 4000}, {"if_bandwidth_hz": 5000, "power_dbm": -5, "parameter": "S21"}),
        ("ena", {"if_bandwidth_hz": 8000, "parameter": "s12"}, {"if_bandwidth_hz": 1e4, "parameter": "S12"}),
        ("hp8753", {"if_bandwidth_hz": 2000, "power_dbm": 20}, {"if_bandwidth_hz": 3000, "power_dbm": 10}),
        ("hp8510", {"averages": 5, "power_dbm": 3}, {"averages": 8, "power_dbm": 3}),
        ("nanovna", {"if_bandwidth_hz": 1500, "power_level": 2}, {"if_bandwidth_hz": 1333, "power_level": 2}),
    ],
)
def test_what_the_instrument_took_is_what_is_stored(make_rig, driver, asked, got):
    settings = make_rig(driver, **asked).open().configure(SINGLE_HZ).settings
    assert {key: settings[key] for key in got} == got


@pytest.mark.parametrize(
    ("driver", "parameter"), [("pna", "B/R1,1"), ("znb", "B2/A1"), ("hp8753", "B/R"), ("hp8510", "b2/a1")]
)
def test_a_ratio_is_measured_the_right_way_up(make_rig, driver, parameter):
    rig = make_rig(driver, parameter=parameter)
    rig.emulator.inverted = True
    receiver = rig.open()
    receiver.configure(SINGLE_HZ)
    assert_reads(rig, receiver, 20, SINGLE_HZ)


@pytest.mark.parametrize(
    ("driver", "lacks"),
    [
        ("pna", ["SYST:CHAN:HOLD", "SENS1:AVER:MODE", "SENS1:SWE:TRIG", "SENS1:SWE:GEN"]),
        ("znb", ["SENS1:AVER:MODE", "INIT:CONT:ALL", "FORM:BORD", "DISP"]),
        ("ena", ["TRIG:AVER", "CALC1:PAR1:SEL", "SENS1:SWE:GEN"]),
        ("hp8753", ["AVERO1", "AVERO0", "SOUP", "STEPSWP", "EXTTOFF"]),
        ("hp8510", ["POWE", "CORROFF"]),
    ],
)
def test_a_model_without_the_optional_commands_still_averages(make_rig, driver, lacks):
    bandwidth = {} if driver == "hp8510" else {"if_bandwidth_hz": 6000}
    rig = make_rig(driver, averages=16, simulator={"noise_db": -20, "reading_s": 0}, **bandwidth)
    rig.emulator.lacks = lacks
    receiver = rig.open()
    assert receiver.set_rf(True) == (not driver.startswith("hp"))
    frequencies_hz = np.linspace(1e9, 2e9, 11)
    assert receiver.configure(frequencies_hz).settings["averages"] == 16
    # Two readings differ by 0.14 rms with no averaging, and by a quarter of that with it.
    difference = receiver.read().voltage - receiver.read().voltage
    assert 0.01 < np.sqrt(np.mean(abs(difference) ** 2)) < 0.06


@pytest.mark.parametrize(("wire", "binary"), [("socket", False), ("hislip", True)])
def test_copper_mountain_sends_binary_only_over_hislip(make_rig, wire, binary):
    rig = make_rig("ena", wire, None if binary else CopperMountainEmulator)
    rig.emulator.identity = "CMT, M5065, 23047001, 25.3.1/2"
    receiver = rig.open()
    for frequencies_hz in (SINGLE_HZ, LIST_HZ):
        receiver.configure(frequencies_hz)
        assert_reads(rig, receiver, 20, frequencies_hz)
    assert bool(rig.emulator.value_bytes) == binary


def test_the_antenna_receiver_is_asked_nothing_about_a_source(make_rig):
    rig = make_rig("pna", parameter="B/R")
    rig.emulator.identity, rig.emulator.lacks = "Keysight Technologies,N5264B,1,A.13", ["SOUR", "OUTP"]
    receiver = rig.open()
    assert not receiver.set_rf(False)
    assert "power_dbm" not in receiver.configure(SINGLE_HZ).settings
    assert "polrange" in rig.emulator.displayed.values()


def test_other_traces_go_whatever_their_names(make_rig):
    rig = make_rig("pna")
    rig.emulator.traces["Bob's"] = "S22"
    rig.open().configure(SINGLE_HZ)
    assert rig.emulator.traces == {"polrange": "S21"}


def test_a_rejected_setting_names_its_command(make_rig):
    with pytest.raises(
        InstrumentError, match=r"refused 'SOUR1:POW1 25': '-222,\"Data out of range\"'\. Check"
    ):
        make_rig("pna", power_dbm=25).open().configure(SINGLE_HZ)


@pytest.mark.parametrize("driver", ["znb", "hp8753", "template"])
def test_an_error_during_a_sweep_voids_the_reading(make_rig, driver):
    rig = make_rig(driver)
    receiver = rig.open()
    receiver.configure(SINGLE_HZ)
    rig.emulator.errors.append('7,"PHASE LOCK LOST"')
    with pytest.raises(LinkError, match="PHASE LOCK LOST"):
        receiver.read()


def test_a_power_level_lost_in_a_power_cycle_stops_the_run(make_rig):
    rig = make_rig("pna")
    rig.emulator.power_dbm = 3.0
    receiver = rig.open()
    receiver.configure(SINGLE_HZ)
    with rig.server.lock:
        rig.emulator.preset()
    receiver.recover()
    for _ in range(2):
        with pytest.raises(InstrumentError, match=r"Put `power_dbm = 3\.0`") as caught:
            receiver.read()
        assert not isinstance(caught.value, LinkError)


def test_rf_that_was_off_stays_off_after_a_power_cycle(make_rig):
    rig = make_rig("znb")
    receiver = rig.open()
    receiver.configure(SINGLE_HZ)
    receiver.set_rf(False)
    with rig.server.lock:
        rig.emulator.preset()
    receiver.recover()
    assert abs(receiver.read().voltage[0]) < 1e-9


@pytest.mark.parametrize(("driver", "gain"), [("nanovna", 2147483647), ("pna", 9.91e37), ("ena", np.nan)])
def test_an_absurd_value_is_refused(make_rig, driver, gain):
    rig = make_rig(driver)
    receiver = rig.open()
    receiver.configure(SINGLE_HZ)
    rig.range.gain = gain
    with pytest.raises(LinkError, match="impossible value"):
        receiver.read()


def test_the_time_out_grows_with_the_sweep(make_rig):
    rig = make_rig("znb", averages=2, simulator={"reading_s": 0.26})
    receiver = rig.open()
    receiver.configure(SINGLE_HZ)
    assert receiver._timeout_s - rig.settings.timeout_s > 3 * 0.52


@pytest.mark.parametrize(
    ("driver", "frequencies_hz", "advice"),
    [
        ("hp8753", np.geomspace(1e9, 2e9, 31), "at most 30 uneven"),
        ("hp8753", np.linspace(1e9, 2e9, 2001), "1601 evenly"),
        ("hp8510", np.geomspace(1e9, 2e9, 31), "at most 30 uneven"),
        ("hp8510", np.linspace(1e9, 2e9, 800), "801 or at most 792"),
        ("ena", np.linspace(1e9, 2e9, 20_002), "it set 20001 point"),
        ("pna", np.array([1e9, 1e9 + 0.4]), "resolution"),
    ],
)
def test_a_sweep_that_it_cannot_make_is_refused(make_rig, driver, frequencies_hz, advice):
    with pytest.raises(InstrumentError, match=advice):
        make_rig(driver).open().configure(frequencies_hz)


def test_a_long_pna_trace_is_not_trusted_to_hislip(make_rig):
    with pytest.raises(InstrumentError, match="5025::SOCKET"):
        make_rig("pna", "hislip").open().configure(np.linspace(1e9, 2e9, 12_501))


def test_an_8720b_is_never_given_a_list(make_rig):
    rig = make_rig("hp8753", if_bandwidth_hz=6000)
    rig.emulator.identity, rig.emulator.lacks = "HEWLETT PACKARD,8720B,0,1.0", ["LISFREQ"]
    receiver, frequencies_hz = rig.open(), np.linspace(1e9, 2e9, 5)
    np.testing.assert_array_equal(receiver.configure(frequencies_hz).frequencies_hz, frequencies_hz)
    assert_reads(rig, receiver, 20, frequencies_hz)
    with pytest.raises(InstrumentError, match=r"evenly spaced points\.$"):
        receiver.configure(LIST_HZ)


@pytest.mark.parametrize("has_binary", [True, False])
def test_a_long_nanovna_sweep_is_joined_from_several_scans(make_rig, has_binary):
    rig = make_rig("nanovna", if_bandwidth_hz=4000)
    rig.emulator.has_binary = has_binary
    receiver, frequencies_hz = rig.open(), np.linspace(1e9, 1.1e9, 102)
    np.testing.assert_allclose(
        receiver.configure(frequencies_hz).frequencies_hz, frequencies_hz, atol=1, rtol=0
    )
    assert_reads(rig, receiver, 20, frequencies_hz)
    receiver.close()
    assert (rig.emulator.paused, rig.emulator.points, rig.emulator.divider) == (False, 51, 1)


def test_a_nanovna_v2_is_told_apart_without_sending_it_a_command(make_rig):
    v2 = scripted({"": b"2"})
    v2.terminator = b"\r"
    rig = make_rig("nanovna", emulator=v2)
    with pytest.raises(InstrumentError, match="NanoVNA V2"):
        rig.open()
    assert rig.port.received == b"\r"


words = st.text("ABS12/,*:", max_size=4)


@given(words, st.sampled_from(["'", ";", "\n", '"', " ", "\r", "?"]), words)
def test_a_parameter_cannot_carry_another_command(before, separator, after):
    for parameter in (f"S21{before}{separator}{after}", f"B{before}{separator}{after}/R1"):
        with pytest.raises(ValidationError, match="transmission parameter"):
            VnaSettings(driver="pna", resource="COM1", parameter=parameter)


@pytest.mark.parametrize(
    ("driver", "parameter"), [("pna", "S11"), ("pna", "B,1"), ("ena", "B/R1"), ("hp8753", "S21;PRES")]
)
def test_a_parameter_without_the_ranges_phase_is_refused(driver, parameter):
    with pytest.raises(ValidationError, match="parameter"):
        registry.driver_class("receivers", driver).Settings(
            driver=driver, resource="COM1", parameter=parameter
        )
