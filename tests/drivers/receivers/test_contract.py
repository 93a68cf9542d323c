"""What every receiver driver must do, over the real pyvisa-py or pyserial stack."""

import re
from math import inf

import numpy as np
import pytest

from polrange_drivers import registry
from polrange_drivers.protocols import InstrumentError, LinkError
from polrange_drivers.simulator.wire.receivers import RECEIVER_EMULATORS
from tests.drivers.receivers.rig import LINEAR_HZ, LIST_HZ, SINGLE_HZ, USUAL_WIRE, assert_reads, impatient

every_driver = pytest.mark.parametrize("driver", USUAL_WIRE)
DATA_QUERY = {
    "pna": b"DATA? SDATA",
    "znb": b"DATA? SDAT",
    "ena": b"DATA:SDAT?",
    "hp8510": b"OUTPDATA",
    "hp8753": b"OUTPDATA",
    "nanovna": b"scan",
    "nanovna2": b"\x18\x30",
    "anritsu": b"DATA:SDAT?",
    "template": b"DATA?",
}


def test_every_built_in_driver_is_covered():
    assert (
        {*USUAL_WIRE, "simulator"} == {*RECEIVER_EMULATORS, "simulator"} == {*registry._BUILT_IN["receivers"]}
    )


@every_driver
@pytest.mark.parametrize("averages", [1, 4])
def test_each_reading_is_fresh_for_every_kind_of_sweep(make_rig, driver, averages):
    rig = make_rig(driver, averages=averages)
    receiver = rig.open()
    assert "EMULATED" in receiver.identity
    for frequencies_hz in (LIST_HZ, SINGLE_HZ, LINEAR_HZ):
        sweep = receiver.configure(frequencies_hz)
        np.testing.assert_allclose(sweep.frequencies_hz, frequencies_hz, rtol=0, atol=1)
        assert sweep.settings["averages"] == averages
        for phi_deg in (20, 95):
            assert_reads(rig, receiver, phi_deg, frequencies_hz)
    receiver.close()
    assert rig.emulator.rejected == []


@pytest.mark.parametrize(
    ("driver", "wire"),
    [
        ("pna", "vxi11"),
        ("pna", "hislip"),
        ("znb", "prologix"),
        ("hp8510", "vxi11"),
        ("hp8753", "vxi11"),
        ("hp8753", "serial prologix"),
        ("hp8753", "socket"),
    ],
)
def test_other_transports_carry_blocks_and_recover(make_rig, driver, wire, capsys):
    rig = make_rig(driver, wire)
    receiver = rig.open()
    receiver.configure(LIST_HZ)
    assert_reads(rig, receiver, 20, LIST_HZ)
    receiver.link.write(DATA_QUERY[driver].decode().replace("DATA? ", "CALC1:DATA? "))
    receiver.recover()
    assert_reads(rig, receiver, 95, LIST_HZ)
    assert rig.emulator.rejected == []
    assert capsys.readouterr().out == ""


@every_driver
def test_rf_is_switched_where_it_can_be_and_configuring_leaves_it(make_rig, driver):
    rig = make_rig(driver)
    receiver = rig.open()
    can_switch = driver not in ("hp8510", "nanovna", "nanovna2", "anritsu")
    assert receiver.set_rf(False) == can_switch
    receiver.configure(SINGLE_HZ)
    assert rig.range.rf_on != can_switch
    assert receiver.set_rf(True) == can_switch
    assert_reads(rig, receiver, 20, SINGLE_HZ)


@pytest.mark.parametrize("driver", [name for name in USUAL_WIRE if name != "template"])
def test_a_frequency_out_of_range_is_refused(make_rig, driver):
    with pytest.raises(InstrumentError, match=r"\[sweep\]") as caught:
        make_rig(driver).open().configure(np.array([1e9, 1.5e9, 90e9]))
    assert not isinstance(caught.value, LinkError)


@every_driver
def test_time_stamps_place_each_frequency_on_a_turning_axis(make_rig, driver):
    frequencies_hz = np.linspace(1e9, 1.2e9, 3)
    reading_s = {"template": 0.015, "nanovna2": 0.16}.get(driver, 0.04)
    rig = make_rig(driver, averages=2, simulator={"reading_s": reading_s})
    receiver = rig.open()
    sampled_s = []
    sample = rig.range.sample
    rig.range.sample = lambda hz, times_s: sampled_s.extend(times_s) or sample(hz, times_s)
    errors = []
    # The best of a few, since a busy machine delays a time stamp now and then.
    while len(errors) < 12 and min(errors, default=inf) > 0.06:
        sweep = receiver.configure(frequencies_hz)
        sampled_s.clear()
        reading = receiver.read()
        span_s = reading.finished_s - reading.started_s
        # A NanoVNA V2 takes one more point first, which is thrown away.
        true_s = np.reshape(sampled_s, (2, -1))[:, -3:].mean(axis=0)
        late = (reading.started_s + sweep.sample_fraction * span_s - true_s) / span_s
        errors.append(max(abs(late).max(), abs(sweep.duration_s / span_s - 1) / 3))
    assert min(errors) <= 0.06


@every_driver
@pytest.mark.parametrize("fault", ["silence", "late", "garble"])
def test_a_spoilt_reply_is_named_and_recovery_leaves_nothing_of_it(make_rig, driver, fault):
    rig = make_rig(driver)
    receiver = rig.open()
    receiver.configure(SINGLE_HZ)
    rig.turn(20)
    if fault == "late":
        release = rig.withhold_replies(DATA_QUERY[driver])
    else:
        rig.port.inject(fault, after=DATA_QUERY[driver])
    with pytest.raises(LinkError, match=re.escape(rig.settings.resource) + ".*Check"), impatient(receiver):
        receiver.read()
    rig.port.heal()
    if fault == "late":
        # On a serial line, that is after the line has been drained.
        release(0.25)
    receiver.recover()
    for phi_deg in (95, 140):
        assert_reads(rig, receiver, phi_deg, SINGLE_HZ)


@pytest.mark.parametrize("driver", [name for name, wire in USUAL_WIRE.items() if wire != "serial"])
def test_a_power_cycle_is_recovered_from(make_rig, driver):
    rig = make_rig(driver, averages=2, power_dbm=-10)
    receiver = rig.open()
    receiver.configure(LIST_HZ)
    rig.port.inject("drop")
    with pytest.raises(LinkError):
        receiver.read()
    with rig.server.lock:
        rig.emulator.preset()
    receiver.recover()
    assert_reads(rig, receiver, 95, LIST_HZ)
    assert rig.emulator.power_dbm == -10


# A NanoVNA V2 is set up anew for each sweep.
@pytest.mark.parametrize("driver", [name for name in USUAL_WIRE if name != "nanovna2"])
def test_a_preset_is_noticed_though_the_link_stays_up(make_rig, driver):
    # As many points as after a preset, so that the length of the trace gives nothing away.
    frequencies_hz = SINGLE_HZ if USUAL_WIRE[driver] == "serial" else np.linspace(1e9, 2e9, 201)
    fast = {} if driver in ("hp8510", "nanovna", "template") else {"if_bandwidth_hz": 6000}
    rig = make_rig(driver, **fast)
    receiver = rig.open()
    receiver.configure(frequencies_hz)
    with rig.server.lock:
        rig.emulator.preset()
    with pytest.raises(LinkError), impatient(receiver):
        receiver.read()
    receiver.recover()
    assert_reads(rig, receiver, 95, frequencies_hz)


@every_driver
def test_rf_can_be_switched_off_after_an_interrupted_reading(make_rig, driver, monkeypatch):
    rig = make_rig(driver)
    receiver = rig.open()
    receiver.configure(SINGLE_HZ)

    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(receiver.link, "_receive", interrupt)
        receiver.read()
    assert receiver.set_rf(False) != rig.range.rf_on


@every_driver
def test_a_different_instrument_is_refused(make_rig, driver):
    other = {"pna": "znb", "znb": "ena", "ena": "pna", "hp8510": "hp8753", "hp8753": "hp8510"}
    other |= {"anritsu": "pna", "nanovna2": "nanovna"}
    keys = {"identity_query": "*IDN?"} if driver == "template" else {}
    rig = make_rig(driver, emulator=RECEIVER_EMULATORS[other.get(driver, "pna" if keys else driver)], **keys)
    rig.emulator.board = "tinySA"
    with pytest.raises(InstrumentError, match=r"another instrument\. Check `resource`") as caught:
        rig.open()
    assert not isinstance(caught.value, LinkError)


@every_driver
def test_silence_at_the_start_names_the_command(make_rig, driver):
    rig = make_rig(driver, "socket", timeout_s=0.05)
    rig.port.inject("silence", replies=inf)
    with pytest.raises(LinkError, match=r"did not answer '.*' within 0\.05 s\. Check"):
        rig.open()
