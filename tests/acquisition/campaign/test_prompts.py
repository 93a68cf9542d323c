"""The operator's dialogue, through a pseudo-terminal."""

import json
import shutil
import sys
from contextlib import contextmanager
from pathlib import Path

import h5py
import pexpect
import pytest

from polrange.acquisition.hardware.equipment import Equipment
from polrange.session.emulation import Rehearsal
from polrange_drivers.simulator.wire.server import Server
from tests.acquisition.helpers import COARSE, configure, error_deg, faultless, stored

needs_terminal = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")
pytestmark = pytest.mark.usefixtures("polrange")


@contextmanager
def terminal(*arguments, status=0):
    run = pexpect.spawn(sys.executable, ["-m", "polrange", *arguments], encoding="utf-8", timeout=60)
    run.delaybeforesend = None
    try:
        yield run
        run.expect(pexpect.EOF)
        assert run.wait() == status, run.before
    finally:
        run.close(force=True)


def dialogue(run, *steps):
    for prompt, answer in steps:
        run.expect_exact(prompt)
        if answer is not None:
            run.sendline(answer)


@needs_terminal
def test_a_campaign_says_what_to_mount_and_takes_a_jog_as_the_zero(polrange):
    configure(scan=COARSE, simulator=faultless())
    mounted = ("clear of the axes: ", "")
    with terminal("acquire", "--set", "1,2,5") as run:
        dialogue(
            run,
            ("The axes are at zero, and RF is off.", None),
            ("Mount '1' on the transmit axis (phi). Mount '2' on the receive axis (chi).", None),
            mounted,
            ("Level '1'", "up a bit"),
            ("Type a number", None),
            ("Level '1'", "2"),
            ("Level '1'", "-0,5"),
            ("Level '1'", ""),
            ("Level '2'", ""),
            ("left", None),
            ("Leave '1' on the transmit axis (phi). Mount '5' on the receive axis (chi).", None),
            mounted,
            ("Level '1'", ""),
            ("Level '5'", ""),
            ("Mount '2' on the transmit axis (phi). Leave '5' on the receive axis (chi).", None),
            mounted,
            ("Level '2'", ""),
            ("Level '5'", ""),
        )
    offsets_deg = [
        json.loads(stored("zero_offsets", f"{pair}.h5"))["phi"]["offset_deg"]
        for pair in ("1-2", "1-5", "2-5")
    ]
    assert offsets_deg == [1.5, 1.5, 0]
    assert stored("transmit_mounting") == stored("transmit_mounting", "1-5.h5")
    # The simulated antenna was level already, so the jog turns it from y toward x.
    tilts_deg = [row["tilt_deg"] for row in polrange.json("solve")["results"]]
    assert tilts_deg == pytest.approx([89 - 1.5, 90.485, 91.395], abs=1e-4)


@needs_terminal
def test_ctrl_c_at_a_prompt_ends_at_once_and_leaves_no_file():
    configure(scan=COARSE)
    with terminal("acquire", "--pair", "1,2", status=130) as run:
        run.expect_exact("clear of the axes: ")
        run.sendintr()
    assert not list(Path().glob("*.h5*"))


@needs_terminal
def test_an_early_enter_does_not_answer_for_a_remount():
    configure(scan=COARSE)
    with terminal("acquire", "--set", "1,2,5", status=130) as run:
        dialogue(run, ("clear of the axes: ", ""), ("Level '1'", ""), ("Level '2'", "\n" * 9))
        run.expect_exact("clear of the axes: ")
        run.sendeof()
    assert [path.name for path in Path().glob("*.h5")] == ["1-2.h5"]


@needs_terminal
def test_a_stage_is_turned_by_hand():
    by_hand = {"driver": "manual", "direction": "ccw", "limits_deg": [-180, 180]}
    configure(scan=COARSE | {"chi_step_deg": 90}, chi=by_hand, simulator=faultless())
    asked_deg = []
    with terminal("acquire", "--pair", "1,2", "--yes") as run:
        while run.expect([r"Turn chi to (\S+) deg.*Enter\. ", "Range time"]) == 0:
            asked_deg.append(float(run.match[1]))
            run.sendline()
    assert {-90, 0, 90, 180} <= set(asked_deg)
    assert asked_deg[-1] == 0
    assert error_deg() < 1e-4


def test_without_a_terminal_it_does_not_wait(polrange, bench):
    configure()
    assert "--yes" in polrange("acquire", "--set", "1,2,5", status=2).stderr
    configure(chi={"driver": "manual", "direction": "cw", "limits_deg": [0, 360]})
    assert "needs an operator" in polrange("acquire", "--pair", "1,2", "--yes", status=2).stderr
    assert bench.range is None


@pytest.mark.parametrize("receiver", [{}, {"driver": "pna", "resource": "GPIB0::16::INSTR"}])
def test_with_real_instruments_yes_never_runs_on_into_a_remount(polrange, receiver):
    axis = {"driver": "esp", "resource": "GPIB0::1::INSTR", "direction": "cw", "limits_deg": [-5, 365]}
    axis |= {"speed_deg_s": 3600, "settle_s": 0}
    quick = {"stop_s": 0, "reading_s": 0.001}
    configure(
        antennas={"3": {}, "4": {}}, phi=axis, chi=axis | {"channel": 2}, receiver=receiver, simulator=quick
    )
    with Server() as server:
        config = Rehearsal(Path("polrange.toml"), server).write_config()
        if not receiver:
            text = config.read_text(encoding="utf-8")
            text = (
                text[: text.index("[receiver]")]
                + '[receiver]\ndriver = "simulator"\n'
                + text[text.index("[simulator]") :]
            )
            config.write_text(text, encoding="utf-8")
        options = ["--yes", "--config", config, "--single-scan", "--phi-step", 90]
        for again in ([], [], ["--resume"]):
            said = polrange("acquire", "--set", "1,2,5", *options, *again, status=2).stderr
            assert "Mount '5' on the receive axis" in said
            assert [path.name for path in config.parent.glob("*.h5")] == ["1-2.h5"]
        assert "Mount '3'" in polrange("acquire", "--set", "1,3,4", *options, status=2).stderr
        # The way on that it offers keeps the run's options and its set.
        assert "`polrange acquire --resume --pair 1,5 --yes`" in said
        step = ["acquire", "--resume", "--yes", "--config", config]
        assert polrange.json(*step, "--pair", "1,5")["results"][0]["points"] == 4
        assert "--pair 2,5" in polrange(*step, status=2).stderr


def test_a_step_of_a_repeated_set_goes_to_a_new_file(polrange, bench):
    configure(scan=COARSE)
    polrange("acquire", "--set", "1,2,5", "--yes")
    bench.interrupt_at(60 + 96 + 10)
    polrange("acquire", "--set", "1,2,5", "--yes", "--repeat", status=130)
    assert polrange.json("acquire", "--resume", "--pair", "1,5", "--yes")["results"][0]["file"] == "1-5.2.h5"


def test_a_rehearsal_is_never_mixed_with_real_scans(polrange, monkeypatch):
    axis = {"driver": "esp", "resource": "GPIB0::1::INSTR", "direction": "cw", "limits_deg": [-5, 365]}
    axis |= {"speed_deg_s": 3600, "settle_s": 0}
    receiver = {"driver": "pna", "resource": "GPIB0::16::INSTR"}
    configure(phi=axis, chi=axis | {"channel": 2}, receiver=receiver, simulator={"stop_s": 0, "reading_s": 0})
    with Server() as server:
        config = Rehearsal(Path("polrange.toml"), server).write_config()
        options = ["--yes", "--config", config, "--single-scan", "--phi-step", 90]
        polrange("acquire", "--pair", "1,2", *options)
        monkeypatch.setattr(Equipment, "is_emulated", False)
        assert "Use a new folder" in polrange("acquire", "--pair", "1,5", *options, status=2).stderr
    assert "Simulated, and counted" in polrange("plan", "--config", config).stderr
    with h5py.File(shutil.copy(config.parent / "1-2.h5", "real.h5"), "r+") as file:
        file.attrs["instruments"] = "{}"
    assert "mixed with real ones" in polrange("reduce", "real.h5", config.parent).stderr


def test_an_axis_that_stands_outside_its_limits_is_pointed_out(polrange, bench):
    configure()
    bench.before_run = lambda simulated_range: simulated_range.stages["phi"].follow(700, 700, 1)
    assert "phi reads 700.00, outside limits_deg" in polrange("move", "--phi", 0).stderr
