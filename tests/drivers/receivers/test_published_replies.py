"""Replies as manuals, firmware and logs give them, since an emulator can share a driver's mistake."""

import numpy as np
import pytest

from polrange_drivers.protocols import LinkError
from polrange_drivers.receivers.commands import Commands
from tests.drivers.receivers.scripted import scripted


@pytest.mark.parametrize(
    ("driver", "identity"),
    [
        ("pna", "Agilent Technologies,N5245A,MY52451750,A.10.49.08"),
        ("znb", "Rohde-Schwarz,ZNB8-4Port,1311601044103158,2.86"),
        ("znb", "Rohde&Schwarz,ZVA50-4Port,0,3.0"),
        ("ena", "CMT, M5065, 23047001, 25.3.1/2"),
        ("ena", "Agilent Technologies,E5071C,0,B.13.30"),
        ("hp8510", "HP8510C.07.14: Aug 26  1998 "),
        ("hp8753", "HEWLETT PACKARD,8753E,0,7.10"),
    ],
)
def test_identities(make_rig, driver, identity):
    rig = make_rig(driver, emulator=scripted(dict.fromkeys(["*IDN?", "OUTPIDEN;"], identity + "\n")))
    assert rig.open().identity == identity.strip()


@pytest.mark.parametrize(
    ("error", "none"),
    [
        ('-113,"Undefined header"', '+0,"No error"'),
        ('-222, "Data out of range"', "0, No error"),
        ('33,"SYNTAX ERROR"', '0,"NO ERRORS"'),
        ("3.300000000000000E+01", "0.000000000000000E+00"),
    ],
)
def test_error_queues(make_rig, error, none):
    rig = make_rig("pna", emulator=scripted({"ERR": [f"{error}\n", f"   {none}\n", "HP8510C\n"]}))
    commands = Commands(rig.link(), "ERR")
    assert commands.errors() == [error]
    with pytest.raises(LinkError, match="not an error code"):
        commands.errors()


def test_blocks_in_each_makers_byte_order(make_rig):
    # IEEE 754: 1, -2 and 0.5 are 3F800000, C0000000 and 3F000000, or 3FF0..., C000... and 3FE0... in 64 bits.
    replies = {
        "zva": b"#224" + bytes.fromhex("0000803f 000000c0 0000003f 0000803f 000000c0 0000003f") + b"\n",
        "ena": b"#6000016" + bytes.fromhex("000000000000f03f 00000000000000c0") + b"\n",
        "hp": b"#A\x00\x08" + bytes.fromhex("3f800000 c0000000"),
        "text": b"+1.00000000000E+000,-2.00000000000E+000\n",
    }
    commands = Commands(make_rig("pna", emulator=scripted(replies)).link(), "")
    assert commands.trace("zva", "<f4").tolist() == [1 - 2j, 0.5 + 1j, -2 + 0.5j]
    for query, binary_type in [("ena", "<f8"), ("hp", ">f4"), ("text", None)]:
        assert commands.trace(query, binary_type).tolist() == [1 - 2j]


@pytest.mark.parametrize(
    "data",
    [
        # 1,300,000,000 Hz is 4D7C6D00.
        bytes.fromhex("bd00 0200" + "006d7c4d 0000003f 000000c0" * 2),
        b"1300000000 0.500000000 -2.000000000 \r\n" * 2,
    ],
)
def test_a_nanovna_session(make_rig, data):
    outputs = {
        "": b"",
        "info": b"Board: NanoVNA-H 4\r\nVersion: 1.2.52 [p:401, IF:12k, ADC:192k, Lcd:480x320]\r\n",
        "version": b"1.2.52\r\n",
        "bandwidth 0": b"bandwidth 0 (4000Hz)\r\n",
        "bandwidth 3": b"bandwidth 3 (1000Hz)\r\n",
        "bandwidth": b"bandwidth 3 (1000Hz)\r\n",
        "sweep": b"50000 900000000 101\r\n",
        "power 255": b"",
        "power": b"usage: power {0-3}|{255 - auto}\r\npower: 255\r\n",
        "scan 1300000000 1300000000 2 189": data,
    }
    shell = scripted({line: line.encode() + b"\r\n" + output + b"ch> " for line, output in outputs.items()})
    shell.terminator = b"\r"
    receiver = make_rig("nanovna", "socket", shell).open()
    assert receiver.identity == "NanoVNA-H 4, 1.2.52"
    assert receiver.configure(np.array([1.3e9])).settings["if_bandwidth_hz"] == 1000
    assert receiver.read().voltage.tolist() == [0.5 - 2j]
