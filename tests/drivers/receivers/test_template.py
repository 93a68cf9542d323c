"""A receiver that the configuration describes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from polrange_drivers.protocols import InstrumentError, LinkError
from polrange_drivers.receivers.template_settings import TemplateSettings, filled, pattern
from tests.drivers.receivers.rig import LIST_HZ, SINGLE_HZ, TEMPLATE, assert_reads, impatient
from tests.drivers.receivers.scripted import scripted

BARE = dict.fromkeys(TEMPLATE) | {"read_query": "READ", "settle_s": 0}


@pytest.mark.parametrize(
    ("keys", "reply", "voltage"),
    [
        ({"read_reply": "{amplitude_db},{phase_deg}"}, "-20.00, +090.0", 0.1j),
        ({"read_reply": "{amplitude_db},{phase_deg}", "conjugate_phase": True}, "-20,90", -0.1j),
        ({"read_reply": "* P{phase_rad} A{amplitude}*"}, "CH2 P-3.14159265 A2.5E3 OK", -2500),
        ({"read_reply": "{imag} {real}"}, "12-34", -34 + 12j),
        ({"read_reply": "*{real};{imag}"}, "RE=-12;5", -12 + 5j),
    ],
)
def test_replies_become_voltages(make_rig, keys, reply, voltage):
    receiver = make_rig("template", "socket", scripted({"READ": reply + "\r\n"}), **BARE | keys).open()
    receiver.configure(SINGLE_HZ)
    assert receiver.read().voltage[0] == pytest.approx(voltage)


@given(st.integers(-(10**6), 10**6), st.integers(-(10**6), 10**6), st.sampled_from([" ", "   ", "\t"]))
def test_a_number_is_never_split(first, second, blank):
    assert not pattern("{real} {imag}").fullmatch(str(first))
    assert not pattern("*{real} {imag}").fullmatch(str(first))
    match = pattern("{real} {imag}").fullmatch(f"{first}{blank}{second}")
    assert (int(match["real"]), int(match["imag"])) == (first, second)


def test_frequencies_are_written_plainly_or_as_asked():
    assert filled("F {frequency_hz}", 13e9) == "F 13000000000"
    assert filled("F {frequency_ghz} GZ", 1.013e9) == "F 1.013 GZ"
    assert filled("F{frequency_mhz:08.1f}", 1.013e9) == "F001013.0"


def test_acknowledgements_and_other_line_ends(make_rig):
    rig = make_rig("template", acknowledgement="OK", write_end="\r", read_end="\r\n", done_query=None)
    receiver = rig.open()
    receiver.configure(LIST_HZ)
    assert_reads(rig, receiver, 20, LIST_HZ)


def test_a_format_that_rounds_the_frequency_away_is_refused(make_rig):
    rig = make_rig("template", set_frequency="FREQ {frequency_ghz:.1f}", frequency_query=None)
    with pytest.raises(InstrumentError, match=r"cannot measure at 1\.013e\+09 Hz"):
        rig.open().configure(LIST_HZ)


def test_a_source_set_by_hand_allows_one_frequency(make_rig):
    receiver = make_rig("template", set_frequency=None).open()
    with pytest.raises(InstrumentError, match="no `set_frequency`"):
        receiver.configure(LIST_HZ)
    with pytest.raises(InstrumentError, match=r"cannot measure at 1\.3e\+09 Hz"):
        receiver.configure(SINGLE_HZ)
    assert receiver.configure(np.array([1e9])).frequencies_hz.tolist() == [1e9]


def test_a_late_reply_is_passed_over_with_no_identity_query(make_rig):
    rig = make_rig("template", identity_query=None, frequency_query=None, error_query=None, done_query=None)
    receiver = rig.open()
    receiver.configure(SINGLE_HZ)
    release = rig.withhold_replies(b"DATA?")
    with pytest.raises(LinkError), impatient(receiver):
        receiver.read()
    receiver.link.settings = receiver.link.settings.model_copy(update={"timeout_s": 1})
    release(0.25)
    receiver.recover()
    assert_reads(rig, receiver, 95, SINGLE_HZ)


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        ({"read_reply": "{amplitude_db}"}, "read_reply needs"),
        ({"read_reply": "{real},{real}"}, "read_reply needs"),
        ({"set_frequency": "FREQ {frequency}"}, "set_frequency needs one of"),
        ({"set_frequency": "FREQ {frequency_hz.real}"}, "set_frequency needs one of"),
        ({"setup": "AVG {averages}"}, "may hold a field"),
        ({"trigger": None}, "or settle_s"),
        ({"trigger": "TRIG\nRST"}, "trigger"),
        ({"rf_off": None}, "go together"),
    ],
)
def test_a_description_that_cannot_work_is_refused(keys, advice):
    with pytest.raises(ValidationError, match=advice):
        TemplateSettings(driver="template", resource="COM1", **TEMPLATE | keys)
