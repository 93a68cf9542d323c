"""The `hamlib` driver against Hamlib's own program, whose dummy rotator turns at 6 deg/s."""

import shutil
import socket
import subprocess
import time

import pytest

from polrange_drivers.bench import Workbench
from polrange_drivers.positioners.hamlib import Hamlib
from polrange_drivers.protocols import InstrumentError
from tests.drivers.positioners.rig import settings_of

pytestmark = pytest.mark.skipif(not shutil.which("rotctld"), reason="needs rotctld, from libhamlib-utils")


@pytest.fixture
def open_axis():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    bench = Workbench()
    with subprocess.Popen(["rotctld", "-m", "1", "-T", "127.0.0.1", "-t", str(port)]) as rotctld:
        try:
            for _ in range(1000):
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.02)
            resource = f"TCPIP::127.0.0.1::{port}::SOCKET"
            yield lambda **keys: Hamlib(
                settings_of("hamlib", resource=resource, speed_deg_s=6, **keys), bench
            )
        finally:
            bench.close()
            rotctld.kill()


def at_rest(axis):
    while (status := axis.status()).moving:
        time.sleep(0.02)
    return status.position_deg


def test_two_axes_move_stop_and_keep_to_rotctlds_limits(open_axis):
    azimuth = open_axis()
    elevation = open_axis(channel="elevation", limits_deg=(0, 90))
    assert azimuth.identity == "Hamlib Dummy rotator, azimuth"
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
