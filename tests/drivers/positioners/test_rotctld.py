"""The `hamlib` driver against Hamlib's own program, whose dummy rotator turns at 6 deg/s."""

import re
import shutil
import socket
import subprocess
import time
from contextlib import contextmanager

import pytest

from polrange_drivers.bench import RealClock, Workbench
from polrange_drivers.positioners.hamlib import Hamlib
from polrange_drivers.protocols import InstrumentError
from polrange_drivers.simulator.range import SimulatedRange
from polrange_drivers.simulator.settings import SimulatorSettings
from polrange_drivers.simulator.wire.emulator import Emulator
from polrange_drivers.simulator.wire.server import Server
from tests.drivers.positioners.rig import settings_of

pytestmark = pytest.mark.skipif(not shutil.which("rotctld"), reason="needs rotctld, from libhamlib-utils")


@contextmanager
def rotctld(*options):
    """Yields a function that opens an axis on it."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    bench = Workbench()
    with subprocess.Popen(["rotctld", *options, "-T", "127.0.0.1", "-t", str(port)]) as program:
        try:
            for _ in range(1000):
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.02)
            usual = {"resource": f"TCPIP::127.0.0.1::{port}::SOCKET", "speed_deg_s": 6, "tolerance_deg": 0.1}
            yield lambda **keys: Hamlib(settings_of("hamlib", **usual | keys), bench)
        finally:
            bench.close()
            program.kill()


@pytest.fixture
def open_axis():
    with rotctld("-m", "1") as opener:
        yield opener


class Gs232b(Emulator):
    """A Yaesu controller that counts in whole degrees, and turns 60 deg between two readings."""

    terminator = b"\r"
    azimuth_deg = target_deg = 5

    def handle(self, command):
        if order := re.match(rb"\s*W(\d{3}) \d{3}", command):
            self.target_deg = int(order[1])
        elif b"C2" in command:
            self.azimuth_deg += min(max(self.target_deg - self.azimuth_deg, -60), 60)
            self.send(f"AZ={self.azimuth_deg:03d}  EL=000\r\n")


@pytest.fixture
def gs232b():
    with Server() as server:
        rotator = Gs232b(SimulatedRange(SimulatorSettings(), {}, RealClock()))
        with rotctld("-m", "603", "-r", str(server.on_terminal(rotator).device)) as opener:
            yield rotator, opener


def test_the_gs232b_back_end_is_used_only_where_it_leaves_targets_alone(gs232b):
    rotator, open_axis = gs232b
    axis = open_axis(limits_deg=(0, 365), tolerance_deg=1, speed_deg_s=60)
    assert axis.identity.endswith("model 603")
    axis.start_move(363, 60)
    assert at_rest(axis) == rotator.azimuth_deg == 363
    # The trap itself, in Hamlib's own code.
    axis._rotator.ask("P -10 0")
    axis.status()
    assert rotator.azimuth_deg == 350


def test_negative_limits_are_refused_on_the_gs232b_back_end(gs232b):
    rotator, open_axis = gs232b
    with pytest.raises(InstrumentError, match="model 603, which changes a target"):
        open_axis(limits_deg=(-180, 180))
    assert rotator.azimuth_deg == 5


def test_south_zero_is_refused_where_the_axis_would_cross_it():
    with (
        rotctld("-m", "1", "-C", "south_zero=1") as open_axis,
        pytest.raises(InstrumentError, match="south_zero"),
    ):
        open_axis(limits_deg=(0, 360))


def at_rest(axis):
    while (status := axis.status()).moving:
        time.sleep(0.02)
    return status.position_deg


def test_two_axes_move_stop_and_keep_to_rotctlds_limits(open_axis):
    azimuth = open_axis()
    elevation = open_axis(channel="elevation", limits_deg=(0, 90))
    assert azimuth.identity == "Hamlib Dummy rotator, azimuth, model 1"
    azimuth.start_move(-1.25, 6)
    elevation.start_move(2, 6)
    assert (at_rest(azimuth), at_rest(elevation)) == (-1.25, 2)

    azimuth.start_move(390, 6)
    time.sleep(0.2)
    assert azimuth.status().moving
    azimuth.stop()
    stopped_deg = at_rest(azimuth)
    assert -1 < stopped_deg < 300
    elevation.recover()
    elevation.start_move(1.5, 6)
    assert (at_rest(elevation), at_rest(azimuth)) == (1.5, stopped_deg)


def test_limits_that_rotctld_would_refuse_are_refused_at_once(open_axis):
    with pytest.raises(InstrumentError, match="allows only 0 to 90 deg"):
        open_axis(channel="elevation")
