"""`polrange simulate` as a user runs it, on a real clock."""

import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from polrange.session.emulation import Rehearsal
from polrange_drivers.bench import VirtualClock
from polrange_drivers.simulator.range import SimulatedRange
from polrange_drivers.simulator.settings import SimulatorSettings
from polrange_drivers.simulator.wire.positioners import POSITIONER_EMULATORS
from polrange_drivers.simulator.wire.server import Server
from tests.drivers.positioners.rig import FAMILIES, settings_of

CONFIG = """
[antennas.1]
approximate_tilt_deg = 90
[antennas.2]
[antennas.5]
[scan]
phi_step_deg = 60
chi_step_deg = 90
[sweep]
frequencies_hz = [13e9]
[phi]
{phi}
direction = "ccw"
zero_deg = 12.5
limits_deg = [-180, 180]
speed_deg_s = 3600
settle_s = 0
[chi]
{chi}
direction = "cw"
limits_deg = [-5, 365]
speed_deg_s = 3600
settle_s = 0
[receiver]
{receiver}
[simulator]
stop_s = 0
reading_s = 0
noise_db = -80
"""


def write_config(phi, chi, receiver):
    Path("polrange.toml").write_text(CONFIG.format(phi=phi, chi=chi, receiver=receiver), encoding="utf-8")


@contextmanager
def simulating(*options, stdin):
    command = [sys.executable, "-m", "polrange", "simulate", *options]
    with subprocess.Popen(
        command, stdin=stdin, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as run:
        try:
            run.said = ""
            while "Mounted" not in run.said:
                run.said += (line := run.stderr.readline())
                assert line, run.said
            yield run
        finally:
            run.terminate()


def test_three_antennas_are_measured_over_the_wire_and_the_truth_recovered(polrange, tmp_path):
    write_config(
        phi="driver = 'galil'\ncounts_per_deg = 400\nresource = 'COM250'",
        chi="driver = 'ets2090'\nresource = 'GPIB0::8::INSTR'",
        receiver="driver = 'pna'\nresource = 'GPIB0::16::INSTR'\nvisa_library = '@ivi'",
    )
    original = Path("polrange.toml").read_bytes()
    with simulating(stdin=subprocess.PIPE) as run:
        assert str(tmp_path.resolve() / "rehearsal") in run.said
        for typed, answer in [
            ("1,9", "no antenna '9'"),
            ("1", "2 different"),
            *((pair, "Mounted") for pair in ["1,2", "1,5", "2,5"]),
        ]:
            print(typed, file=run.stdin, flush=True)
            assert answer in run.stderr.readline()
            if answer == "Mounted":
                polrange("acquire", "--pair", typed, "--yes", "--config", "rehearsal/polrange.toml")
    assert Path("polrange.toml").read_bytes() == original
    assert not list(tmp_path.glob("*.h5"))
    assert all(b"EMULATED" in path.read_bytes() for path in tmp_path.glob("rehearsal/*.h5"))

    found = {row["antenna"]: row for row in polrange.json("solve", "rehearsal", "--set", "1,2,5")["results"]}
    # Jones and Hess, Table II.
    for name, truth in {"1": (90.25, 178.00), "2": (94.18, -179.03), "5": (91.28, -177.21)}.items():
        assert (found[name]["polar_angle_deg"], found[name]["longitude_deg"]) == pytest.approx(
            truth, abs=0.04
        )


def test_loopback_resources_are_served_where_they_are_with_no_standard_input(polrange):
    with socket.create_server(("127.0.0.1", 0)) as one, socket.create_server(("127.0.0.1", 0)) as other:
        rotator, analyzer = (f"TCPIP::127.0.0.1::{probe.getsockname()[1]}::SOCKET" for probe in (one, other))
        write_config(
            phi=f"driver = 'hamlib'\nresource = '{rotator}'",
            chi=f"driver = 'hamlib'\nresource = '{rotator}'\nchannel = 'elevation'",
            receiver=f"driver = 'ena'\nresource = '{analyzer}'",
        )
        assert "Stop what uses it" in polrange("simulate", status=1).stderr
    with simulating("--pair", "5,1", stdin=subprocess.DEVNULL) as run:
        assert "'5' transmits to '1'" in run.said
        assert polrange("check").stdout.count("EMULATED") == 3
    assert not Path("rehearsal").exists()


def test_instruments_behind_an_adapter_and_stand_ins(polrange):
    adapter = "prologix = 'COM250'"
    write_config(
        phi=f"driver = 'ets2090'\nresource = 'GPIB0::8::INSTR'\n{adapter}",
        chi="driver = 'manual'",
        receiver=f"driver = 'hp8753'\nresource = 'GPIB0::16::INSTR'\n{adapter}",
    )
    with Path("polrange.toml").open("a", encoding="utf-8") as file:
        file.write("[antennas.'horn \"A\"']\napproximate_tilt_deg = 20\nexpected_sense = 'left'\n")
    with Server() as server:
        rehearsal = Rehearsal(Path("polrange.toml"), server)
        assert rehearsal.stand_ins == {"chi": "manual"}
        horn = rehearsal.range.settings.all_antennas['horn "A"']
        assert (horn.longitude_deg, horn.polar_angle_deg < 90) == (40, True)
        assert polrange("check", "--config", rehearsal.write_config()).stdout.count("EMULATED") == 3


def test_a_rehearsal_configuration_of_the_users_own_is_kept(polrange):
    polrange("init")
    polrange("init", "rehearsal")
    own = Path("rehearsal/polrange.toml").read_bytes()
    assert "is kept" in polrange("simulate", status=2).stderr
    assert Path("rehearsal/polrange.toml").read_bytes() == own


_COMMANDS = "SK SKP 1PA 1VA 1MO PAA= SPA= BGA SHA MG _TPA F C R IA1M S1M $J= G53 X P + AXIS GOTO"
_WORDS = [*_COMMANDS.split(), "0", "1", "-5", ".5", "1e999", "nan"]


@given(st.lists(st.sampled_from([*_WORDS, " ", "\r", "\n", ",", "\r\n"]) | st.text(max_size=2), max_size=40))
def test_no_input_ends_an_emulator(pieces):
    for family, (keys, _) in FAMILIES.items():
        axes = {"phi": settings_of(family, **keys)}
        simulated_range = SimulatedRange(SimulatorSettings(), axes, VirtualClock())
        POSITIONER_EMULATORS[family](simulated_range, axes).exchange("".join(pieces).encode(errors="replace"))
        assert abs(simulated_range.stages["phi"].position_deg) < float("inf")
