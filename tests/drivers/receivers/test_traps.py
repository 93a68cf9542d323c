"""The emulators punish the obvious way to drive each analyzer. The contract suite shows that ours passes."""

from types import SimpleNamespace

import numpy as np
import pytest
import pyvisa

from polrange_drivers.protocols import LinkError
from tests.drivers.receivers.rig import SINGLE_HZ, assert_reads

DATA = {
    "pna": ("CALC1:DATA? SDATA", "<f8"),
    "znb": ("CALC1:DATA? SDAT", "<f8"),
    "ena": ("CALC1:SEL:DATA:SDAT?", "<f8"),
    "hp8753": ("FORM2;OUTPDATA;", ">f4"),
    "hp8510": ("FORM2;OUTPDATA;", ">f4"),
}


@pytest.mark.parametrize(
    ("driver", "averages", "trigger"),
    [
        # No sweep at all, or none that is waited for.
        ("pna", 1, "*OPC?"),
        ("znb", 1, "INIT1:IMM;*IDN?"),
        ("ena", 1, "TRIG;*OPC?"),
        ("hp8510", 1, "OUTPIDEN;"),
        # An average that is not restarted.
        ("pna", 2, "SENS1:SWE:MODE GRO;*OPC?"),
        ("znb", 2, "INIT1:IMM;*OPC?"),
        ("ena", 2, "TRIG:SING;*OPC?"),
        ("hp8753", 2, "OPC?;NUMG 2;"),
        ("hp8510", 2, "RAMP;SING;OUTPIDEN;"),
    ],
)
def test_a_naive_trigger_reads_the_last_angle(make_rig, driver, averages, trigger):
    bandwidth = {} if driver == "hp8510" else {"if_bandwidth_hz": 6000}
    rig = make_rig(driver, "socket", averages=averages, **bandwidth)
    receiver, frequencies_hz = rig.open(), np.linspace(1e9, 2e9, 51)
    receiver.configure(frequencies_hz)
    receiver.read()
    rig.turn(90)
    query, binary_type = DATA[driver]
    # In one message, so that no delay of this test gives the sweep time to end.
    receiver.link.query(f"{trigger};:{query}")
    trace = np.frombuffer(receiver.link.read_block(), binary_type).astype(float).view(complex)
    assert abs(trace - rig.truth(90, frequencies_hz)).min() > 0.1


@pytest.mark.parametrize(
    ("driver", "command"),
    [
        ("pna", "CALC1:DATA? SDATA"),
        ("pna", "INIT:CONT OFF;:SENS1:SWE:MODE SING;*OPC?"),
        ("znb", "SENS1:SWE:TYPE POIN;:SENS1:FREQ:STAR?"),
        ("hp8753", "POIN 3;SING;OPC?;"),
        ("hp8510", "*IDN?"),
    ],
)
def test_a_naive_query_gets_no_reply(make_rig, driver, command):
    with pytest.raises(LinkError, match="did not answer"):
        make_rig(driver, "socket").link().query(command, timeout_s=0.05)


def test_reading_to_the_terminator_cuts_a_block_short(make_rig):
    rig = make_rig("znb")
    with pyvisa.ResourceManager("@py").open_resource(rig.port.resource, read_termination="\n") as naive:
        naive.write("FORM REAL,64;:CALC1:DATA? SDAT")
        assert naive.read_raw() == b"#43216\n"


def test_new_pna_segments_are_off_and_have_21_points(make_rig):
    link = make_rig("pna").link()
    add = "SENS1:SEGM1:ADD;:SENS1:SWE:TYPE SEGM;:SENS1:X?"
    assert len(link.query(add).split(",")) == 201
    assert len(link.query("SENS1:SEGM1 ON;:SENS1:SWE:TYPE SEGM;:SENS1:X?").split(",")) == 21


def test_averaging_magnitudes_fills_in_a_null(make_rig):
    rig = make_rig("znb", averages=16, if_bandwidth_hz=1e6, simulator={"noise_db": -20, "reading_s": 0})
    receiver = rig.open()
    receiver.set_rf(False)
    receiver.configure(np.linspace(1e9, 2e9, 101))
    ours = abs(receiver.read().voltage).mean()
    receiver.link.write("SENS1:AVER:MODE AUTO")
    assert ours < 0.03 < 0.08 < abs(receiver.read().voltage).mean()


def test_the_nanovna_prints_its_old_buffer_and_takes_a_divider(make_rig):
    rig = make_rig("nanovna")
    receiver = rig.open()
    receiver.configure(SINGLE_HZ)
    rig.turn(90)
    old = complex(*map(float, receiver._run("data 1").split()[:2]))
    assert old == pytest.approx(rig.truth(0, SINGLE_HZ)[0], abs=1e-4)
    assert receiver._run("bandwidth 1000") == "bandwidth 488 (8Hz)"


def test_a_busy_host_does_not_make_the_emulator_answer_before_its_sweep_ends(make_rig):
    rig = make_rig("pna")
    receiver = rig.open()
    receiver.configure(SINGLE_HZ)
    clock, start_sweeps = rig.emulator.clock, rig.emulator.start_sweeps

    def held_up(count):
        rig.emulator.clock = SimpleNamespace(now_s=lambda: (clock.sleep(0.02), clock.now_s())[1])
        start_sweeps(count)
        rig.emulator.clock = clock

    rig.emulator.start_sweeps = held_up
    for phi_deg in (20, 95):
        assert_reads(rig, receiver, phi_deg, SINGLE_HZ)
