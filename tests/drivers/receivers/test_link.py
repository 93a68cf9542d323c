"""Framing, sharing, recovery and the wording of errors, on each transport."""

import socket
import subprocess
import sys
from importlib.util import find_spec

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from polrange_drivers.bench import Workbench
from polrange_drivers.link import LinkSettings, open_link
from polrange_drivers.link_settings import canonical, serial_port
from polrange_drivers.protocols import InstrumentError, LinkError
from polrange_drivers.simulator.wire.prologix import PrologixEmulator
from tests.drivers.receivers.rig import Rig
from tests.drivers.receivers.scripted import scripted

MESSAGE_WIRES = ["vxi11", "hislip", "prologix"]
WIRES = ["socket", "serial", *MESSAGE_WIRES]


@pytest.fixture
def connect(make_rig):
    def connect(replies, wire="socket", **keys):
        rig = make_rig("pna", wire, scripted(replies), **keys)
        return rig, rig.link()

    return connect


@pytest.fixture
def unused_port():
    """Ours, and not listening."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield reserved.getsockname()[1]


@pytest.mark.parametrize("wire", WIRES)
def test_blocks_are_read_by_count_and_leave_nothing_behind(connect, wire):
    # 161 points of FORM3 are 0x0A10 bytes: a line feed in the count itself.
    content = (b"\n\r\x1b+\x04#" * 430)[:0x0A10]
    # A reply that is a whole number of VXI-11 chunks.
    filling = bytes(2048 - 7)
    replies = {"hp": b"#A\x0a\x10" + content, "ieee": b"#42576" + content + b"\n", "next": b"+1.5E+00\r\n"}
    _, link = connect(replies | {"full": b"#42041" + filling + b"\n"}, wire)
    for query, expected in [("hp", content), ("ieee", content), ("full", filling)]:
        link.write(query)
        assert link.read_block() == expected
        assert link.query_number("next") == 1.5


@pytest.mark.parametrize("wire", MESSAGE_WIRES)
def test_a_message_may_end_with_or_without_a_line_feed(connect, wire):
    _, link = connect({"hp": b"#A\x00\x02ab\n", "ieee": b"#12ab", "text": b"HP8510C"}, wire)
    for query in ("hp", "ieee"):
        link.write(query)
        assert link.read_block() == b"ab"
        assert link.query("text") == "HP8510C"


@pytest.mark.parametrize("reply", [b"1,2,3\n", b"#0abc\n", b"#2x1a\n", b"#9999999999\n", b"#11ab\n"])
def test_a_bad_block_is_garbled(connect, reply):
    _, link = connect({"data": reply})
    link.write("data")
    with pytest.raises(LinkError, match=r"answered 'data' with .*block"):
        link.read_block()


@pytest.mark.parametrize("wire", ["socket", "serial"])
def test_prompts_and_bare_bytes_frame_replies(connect, wire):
    _, link = connect({"TP": b" 12\r\n:?^B"}, wire)
    link.write("TP")
    assert [link.read_until([b":", b"?"]) for _ in range(2)] == [b" 12\r\n:", b"?"]
    assert link.read_exactly(1) + link.read_waiting() + link.read_waiting() == b"^B"


@pytest.fixture(scope="module")
def idle_link():
    rig = Rig("pna")
    yield rig.link()
    rig.close()


@given(st.floats(allow_nan=False, allow_infinity=False, min_value=-1e300, max_value=1e300))
def test_numbers_round_trip_in_every_usual_layout(idle_link, value):
    for layout in ("{!r}", "{:+.17E}", " {:=+30.17E}\r"):
        assert idle_link.number(layout.format(value)) == value


@pytest.mark.parametrize(
    "reply", ["", "nan", "inf", "1e999", "1_0", "1,5", "1 2", "0x10", "12\xa7", "\u0663"]
)
def test_what_is_not_one_number_is_garbled(idle_link, reply):
    with pytest.raises(LinkError, match="not a number") as caught:
        idle_link.number(reply)
    assert str(caught.value).isascii()


@pytest.mark.parametrize("wire", ["socket", "prologix"])
def test_a_late_reply_never_answers_the_next_query(connect, wire):
    rig, link = connect({"first": b"1\n", "second": b"2\n"}, wire)
    release = rig.withhold_replies(b"first")
    with pytest.raises(LinkError):
        link.query("first", timeout_s=0.05)
    release(0.1)
    link.recover()
    assert link.query("second") == "2"


@pytest.mark.parametrize("wire", ["vxi11", "hislip"])
def test_a_silent_lan_instrument_times_out_and_is_cleared(connect, wire):
    _, link = connect({"second": b"2\n"}, wire)
    with pytest.raises(LinkError, match="did not answer 'first'"):
        link.query("first", timeout_s=0.05)
    link.recover()
    assert link.query("second") == "2"


def test_a_serial_port_is_never_reopened_and_a_sentinel_passes_over_late_replies(connect):
    rig, link = connect({"first": b"1\n", "id": b"MODEL\n", "second": b"2\n"}, "serial")
    release = rig.withhold_replies(b"first")
    with pytest.raises(LinkError):
        link.query("first", timeout_s=0.05)
    release(0.25)
    link.recover()
    link.synchronize("id", "MODEL")
    assert link.query("second") == "2"
    assert rig.port.connections == 1


def test_an_unplugged_serial_port_is_not_retried(connect):
    rig, link = connect({"first": b"1\n"}, "serial")
    rig.port.inject("drop")
    with pytest.raises(InstrumentError, match="the port is gone") as caught:
        link.query("first")
    assert not isinstance(caught.value, LinkError)


def test_a_hang_up_shows_at_once(connect):
    rig, link = connect({"first": b"1\n"}, timeout_s=100)
    rig.port.inject("drop")
    with pytest.raises(LinkError, match="lost during 'first'"):
        link.query("first")


@pytest.mark.parametrize("wire", ["socket", "vxi11", "prologix"])
def test_a_stop_gets_out_over_a_dropped_link(connect, wire):
    rig, link = connect({"first": b"1\n", "STOP": b"stopped\n"}, wire, timeout_s=3)
    with rig.server.lock:
        rig.port._drop()
    link.write_urgently("STOP")
    assert link.read_line(timeout_s=10) == "stopped"
    assert link.query("first", timeout_s=10) == "1"


def test_a_stop_leaves_one_reply_after_an_interrupted_exchange(connect):
    _, link = connect({"first": b"1\n", "STOP": b"stopped\n"})
    link.write("first")
    link.write_urgently("STOP")
    assert [link.read_line(), link.query("first")] == ["stopped", "1"]


def test_prologix_waits_out_a_sweep_longer_than_its_own_time_out(make_rig):
    rig = make_rig("hp8753", simulator={"reading_s": 3.1})
    assert rig.link().query("POIN 3;OPC?;SING;") == "1"
    assert rig.port.received.count(b"++read eoi") >= 2


def test_two_gpib_addresses_share_one_prologix_adapter(make_rig):
    rig = make_rig("pna")
    instruments = {address: scripted({"SK +5": b"%d\n" % address})(rig.range, None) for address in (8, 9)}
    port = rig.server.on_loopback(PrologixEmulator(rig.range, instruments))
    links = [
        open_link(
            LinkSettings(resource=f"GPIB0::{address}::INSTR", prologix=port.resource), rig.bench, "2090"
        )
        for address in (8, 9, 10)
    ]
    assert [links[index].query("SK +5") for index in (0, 1, 0)] == ["8", "9", "8"]
    assert port.connections == 1
    assert port.emulator.options["savecfg"] == 0
    with pytest.raises(LinkError, match=r"GPIB0::10::INSTR through TCPIP.* did not answer .*GPIB address"):
        links[2].query("SK +5", timeout_s=0.05)


def test_something_else_at_the_adapters_address_is_named(make_rig):
    rig = make_rig("pna")
    settings = LinkSettings(resource="GPIB0::16::INSTR", prologix=rig.port.resource, timeout_s=0.01)
    with pytest.raises(LinkError, match="no Prologix adapter answered"):
        open_link(settings, rig.bench, "HP 8510")


def test_two_spellings_share_a_link_and_two_instruments_cannot(make_rig):
    rig = make_rig("pna")
    spelt_otherwise = LinkSettings(resource=rig.port.resource.lower().replace("tcpip", "tcpip0"))
    assert open_link(spelt_otherwise, rig.bench, "naive") is rig.link()
    with pytest.raises(InstrumentError, match="given for both naive and Galil"):
        open_link(spelt_otherwise, rig.bench, "Galil")
    with pytest.raises(InstrumentError, match="two values of `baud_rate`"):
        open_link(spelt_otherwise.model_copy(update={"baud_rate": 300}), rig.bench, "naive")


def test_the_wire_log_has_both_directions(connect):
    rig, link = connect({"first": b"1\n"})
    link.query("first")
    assert [line.split(maxsplit=1)[1] for line in rig.log.getvalue().splitlines()] == [
        r"naive > b'first\n'",
        r"naive < b'1\n'",
    ]


@pytest.mark.parametrize(
    "form", ["127.0.0.1::{}::SOCKET", "127.0.0.1,{}::INSTR", "127.0.0.1::hislip0,{}::INSTR"]
)
def test_a_wrong_address_is_named_on_opening(unused_port, form, capsys):
    resource = "TCPIP::" + form.format(unused_port)
    with pytest.raises(LinkError, match=f"PNA at {resource} could not be opened.*`resource`"):
        open_link(LinkSettings(resource=resource), Workbench(), "PNA")
    assert capsys.readouterr() == ("", "")


def test_a_missing_serial_port_is_named(tmp_path):
    with pytest.raises(InstrumentError, match="list_ports"):
        open_link(LinkSettings(resource=f"ASRL{tmp_path}/none::INSTR"), Workbench(), "NanoVNA")


@pytest.mark.parametrize(("module", "wire"), [("pyvisa", "vxi11"), ("serial", "serial")])
def test_a_missing_package_says_what_to_install(make_rig, monkeypatch, module, wire):
    rig = make_rig("pna", wire)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InstrumentError, match="pip install py"):
        rig.open()


def test_a_missing_vendor_visa_says_what_to_install(make_rig, tmp_path):
    with pytest.raises(InstrumentError, match="Install NI-VISA"):
        make_rig("pna", "vxi11", visa_library=str(tmp_path / "visa64.dll")).open()


@pytest.mark.parametrize(
    ("resource", "modules", "advice"),
    [
        ("GPIB0::16::INSTR", ["gpib", "gpib_ctypes"], "gpib-ctypes"),
        ("USB0::1::2::3::INSTR", ["usb"], "pyusb"),
    ],
)
def test_a_missing_bus_driver_says_what_to_install(resource, modules, advice):
    if any(find_spec(module) for module in modules):
        pytest.skip("this machine may have such a bus, and tests must not touch it")
    with pytest.raises(InstrumentError, match=f"pip install {advice}"):
        open_link(LinkSettings(resource=resource), Workbench(), "HP 8510")


@pytest.mark.parametrize(
    ("resource", "port"),
    [
        ("COM3", "COM3"),
        ("ASRL3::INSTR", "COM3"),
        ("ASRLCOM12::INSTR", "COM12"),
        ("ASRL/dev/ttyUSB0::INSTR", "/dev/ttyUSB0"),
        (" /dev/serial/by-id/usb-FTDI_A1:0 ", "/dev/serial/by-id/usb-FTDI_A1:0"),
        ("GPIB0::16::INSTR", None),
    ],
)
def test_serial_ports_go_by_any_of_their_names(resource, port):
    assert serial_port(LinkSettings(resource=resource).resource) == port
    assert port is None or canonical(resource.strip()) == canonical(port)


@pytest.mark.parametrize(
    "keys",
    [
        {"resource": "127.0.0.1"},
        {"resource": ""},
        {"resource": "TCPIP::127.0.0.1::SOCKET"},
        {"resource": "TCPIP::127.0.0.1::70000::SOCKET"},
        {"resource": "COM3", "prologix": "COM4"},
        {"resource": "GPIB0::31::INSTR", "prologix": "COM4"},
        {"resource": "GPIB0::16::INSTR", "prologix": "GPIB0::1::INSTR"},
    ],
)
def test_what_is_no_address_is_refused_with_an_example(keys):
    with pytest.raises(ValidationError, match="such as"):
        LinkSettings(**keys)


def test_loading_a_driver_imports_no_back_end():
    code = (
        "import sys; from polrange_drivers import registry as r;"
        "[r.driver_class('receivers', name) for name in r.driver_names('receivers')];"
        "sys.exit('pyvisa' in sys.modules or 'serial' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
