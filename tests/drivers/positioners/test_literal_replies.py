"""Replies as manuals and logs give them, since an emulator can share a driver's mistake."""

import pytest

from polrange_drivers.protocols import AxisStatus, InstrumentError, LinkError, MotionFault

ETS = {
    b"*IDN?\n": "EMCO,2090-TT,0,REV 3.12\n",
    b"TYP?\n": "TT NRM NONCONT\n",
    b"*ESR?\n": "0\n",
    b"ERR?\n": "0\n",
    b"*OPC?\n": "0\n",
    b"CP?\n": "-012.5\n",
}
ESP = {
    b"VE?\r": "ESP300 Version 3.08 09/09/02\r\n",
    b"TB?\r": "0, 451322, NO ERROR DETECTED\r\n",
    b"1ID?\r": "TS50DC.5, SN1263\r\n",
    b"1SN?\r": "7\r\n",
    b"1SU?\r": "0.00009765625\r\n",
    b"1ZB?\r": "123H\r\n",
    b"1ZS?\r": "07H\r\n",
    b"1SL?\r": "-1000\r\n",
    b"1SR?\r": "1000\r\n",
    b"1VU?\r": "20\r\n",
    b"1MO?\r": "0\r\n",
    b"1MD?\r": "1\r\n",
    b"1TP\r": "0.00000\r\n",
}
GALIL = {
    b"\x12\x16\r": "DMC4040 Rev 1.2b\r\n:",
    b"EO0\r": ":",
    b"CW1\r": ":",
    b"MG polrA\r": " 1.0000\r\n:",
    b"_BN\r": " 4521.0000\r\n:",
    b"_MOA\r": " 1.0000 -2147483648.0000 2147483647.0000 0.0000\r\n:",
    b",polrA\r": " 1.0000-1500.0000 0.0000 0.0000 1.0000 1.0000 1.0000\r\n:",
}
VXM = {
    b"V": "R",
    b"getD0\r": "1.34",
    b"getD1\r": "10-02-09",
    b"getD2\r": "2",
    b"X": "-0001200\r",
    b"Y": "+0009201\r",
}
GRBL = {
    b"?": "<Idle|MPos:10.000,0.000,0.000|FS:0,0|Pn:PXYZRHS>\r\n",
    b"$I\n": "[VER:1.1h.20190830:]\r\n[OPT:V,15,128]\r\nok\r\n",
    b"$$\n": "$1=255\r\n$13=0\r\n$100=250.000\r\n$110=5000.000\r\nok\r\n",
    b"$G\n": "[GC:G0 G54 G17 G21 G90 G94 M5 M9 T0 F0 S0]\r\nok\r\n",
    b"F33274\n": "ok\r\n",
}
HAMLIB = {
    b"+_\n": "get_info:\nInfo: Dummy rotator\nRPRT 0\n",
    b"dump_state\n": "dump_state:\n1\n1\nmin_az=-180.000000\nmax_az=450.000000\nmin_el=0.000000\n"
    "max_el=90.000000\nsouth_zero=0\nrot_type=AzEl\ndone\nRPRT 0\n",
    b"+p\n": "get_pos:\nAzimuth: 1.45\nElevation: 0.00\nRPRT 0\n",
}


def test_ets2090(parroted):
    table, port = parroted("ets2090", replies := dict(ETS))
    assert table.status() == AxisStatus(-12.5, moving=True)
    table.start_move(123.44, 10)
    assert b"N2\n" in port.received
    assert b"SKP 123.4\n" in port.received
    replies[b"*ESR?\n"] = "16\n"
    with pytest.raises(InstrumentError, match=r"refused 'SK 5\.0': out of range"):
        table.start_move(5, 10)
    replies[b"ERR?\n"] = "36\n"
    with pytest.raises(MotionFault, match="does not move and a limit switch"):
        table.status()


def test_an_ets2090_tower_is_not_a_turntable(parroted):
    with pytest.raises(InstrumentError, match="another instrument"):
        parroted("ets2090", ETS | {b"*IDN?\n": "EMCO,2090-TWR,0,REV 3.12\n"})


def test_esp(parroted):
    stage, port = parroted("esp", replies := dict(ESP))
    assert stage.identity == "ESP300 Version 3.08 09/09/02, axis 1: TS50DC.5, SN1263"
    replies[b"1TP\r"] = "E37\r\n-12.34500\r\n"
    assert stage.status() == AxisStatus(-12.345, moving=False)
    stage.start_move(12.5, 5)
    assert port.received.endswith(b"1MO\rTB?\r1VA5.000000\rTB?\r1PA12.500000\rTB?\r")
    replies[b"TB?\r"] = "104, 451339, POSITIVE HARDWARE LIMIT DETECTED\r\n"
    with pytest.raises(MotionFault, match="positive limit switch"):
        stage.status()


@pytest.mark.parametrize(
    ("query", "reply", "message"),
    [(b"1SN?\r", "2", "not count in degrees"), (b"1SR?\r", "170", "to 170 deg"), (b"1VU?\r", "8", "8 deg/s")],
)
def test_an_esp_that_is_set_up_otherwise_is_refused_before_anything_moves(parroted, query, reply, message):
    with pytest.raises(InstrumentError, match=message):
        parroted("esp", ESP | {query: f"{reply}\r\n"})


def test_galil(parroted):
    stage, _ = parroted("galil", replies := dict(GALIL), counts_per_deg=100)
    assert stage.identity == "Galil DMC4040 Rev 1.2b, serial 4521.0000, axis A"
    assert stage.status() == AxisStatus(-15, moving=True)
    replies |= {b"STA\r": "?", b"TC1\r": "1 Unrecognized command\r\n:"}
    with pytest.raises(InstrumentError, match="refused 'STA': 1 Unrecognized command"):
        stage.start_move(0, 10)


def test_vxm(parroted):
    stage, port = parroted("vxm", replies := dict(VXM), counts_per_deg=80)
    assert stage.identity == "Velmex VXM 1.34 (10-02-09), motor 1"
    assert stage.status() == AxisStatus(-15, moving=False)
    stage.start_move(-0.001, 10)
    replies |= {b"V": "^B", b"X": "^-0001200\r"}
    assert stage.status() == AxisStatus(-15, moving=True)
    assert b"CS1M800,IA1M0,R" in port.received
    replies[b"V"] = "O^R"
    with pytest.raises(MotionFault, match="limit switch"):
        stage.status()
    assert parroted("vxm", VXM, counts_per_deg=100, channel=2)[0].status().position_deg == 92.01


def test_grbl(parroted):
    stage, _ = parroted("grbl", replies := dict(GRBL), counts_per_deg=250)
    assert stage.identity == "GRBL 1.1h.20190830, axis X"
    assert stage.status() == AxisStatus(10, moving=False)
    stage._board.clock.sleep(1)
    replies[b"?"] = "<Idle|MPos:0.000,0.000,0.000|Bf:100,1023|FS:0,0|Ov:100,100,100|A:|TLR:0>\r\n"
    assert stage.status() == AxisStatus(0, moving=False)
    replies[b"$J=G21G90G53X50.00000F600.000\n"] = "error:15\r\n"
    with pytest.raises(InstrumentError, match=r"error:15.*soft limits"):
        stage.start_move(50, 10)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("\r\nGrbl 1.1h ['$' for help]\r\n", "was reset"),
        ("GrblHAL 1.1f ['$' or '$HELP' for help]\r\n", "was reset"),
        ("ALARM:2\r\n[MSG:Reset to continue]\r\n", "soft limit"),
        ("<Alarm|MPos:0.000,0.000,0.000|FS:0,0>\r\n", "locked"),
        ("<Hold:0|MPos:0.000,0.000,0.000|FS:0,0>\r\n", "state Hold"),
    ],
)
def test_grbl_may_speak_of_a_fault_at_any_time(parroted, line, message):
    stage, port = parroted("grbl", replies := dict(GRBL), counts_per_deg=250)
    replies[b"?"] = line
    stage._board.clock.sleep(1)
    with pytest.raises(MotionFault, match=message):
        stage.status()
    assert b"$X" not in port.received


def test_hamlib(parroted):
    rotator, _ = parroted("hamlib", replies := dict(HAMLIB))
    assert rotator.identity == "Hamlib Dummy rotator, azimuth, model 1"
    assert rotator.status() == AxisStatus(1.45, moving=False)
    replies[b"+P 12.00 0.00\n"] = "set_pos: 12.00 0.00\nRPRT -1\n"
    with pytest.raises(InstrumentError, match="RPRT -1, invalid argument"):
        rotator.start_move(12, 10)
    replies[b"+p\n"] = "get_pos:\nRPRT -5\n"
    with pytest.raises(LinkError, match="time-out between rotctld and the rotator"):
        rotator.status()
    with pytest.raises(InstrumentError, match=r"only 0 to 90 deg.*-C min_el=-30,max_el=390"):
        parroted("hamlib", HAMLIB, channel="elevation")
