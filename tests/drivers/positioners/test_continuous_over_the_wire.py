"""`acquire --continuous` with every driver that can scan, on a clock that emulators and host share."""

import cmath
import math
from pathlib import Path

import pytest
import tomli_w

from polrange.session import connection, emulation
from polrange_drivers.bench import VirtualClock
from polrange_drivers.simulator.wire.server import Server
from tests.drivers.positioners.rig import COMMON, FAMILIES


@pytest.mark.parametrize("family", FAMILIES)
def test_a_continuous_scan_gives_the_true_ratio(polrange, monkeypatch, family):
    clock = VirtualClock()
    for module in (emulation, connection):
        monkeypatch.setattr(module, "RealClock", lambda: clock)
    axes = {
        name: {"driver": family, "resource": f"GPIB0::{8 + number * (family == 'ets2090')}::INSTR"}
        | COMMON
        | {"limits_deg": [-60, 420], "speed_deg_s": 60}
        | keys
        for number, (name, keys) in enumerate(zip(("phi", "chi"), FAMILIES[family], strict=True))
    }
    tables = axes | {
        "antennas": {"1": {"approximate_tilt_deg": 90}, "2": {}},
        "scan": {"chi_step_deg": 90},
        "sweep": {"frequencies_hz": [13e9]},
        "receiver": {"driver": "pna", "resource": "GPIB0::16::INSTR"},
        "simulator": {"noise_db": -80},
    }
    Path("polrange.toml").write_text(tomli_w.dumps(tables), encoding="utf-8")
    with Server() as server:
        served = emulation.Rehearsal(Path("polrange.toml"), server)
        analyzer = served.served["receiver"].emulator
        hold = analyzer.hold
        # The host is waiting for the sweep, so nobody else would move the clock on.
        analyzer.hold = lambda duration_s, *then: (clock.sleep(duration_s), hold(0, *then))
        polrange("acquire", "--continuous", "--phi-step", 30, "--yes", "--config", served.write_config())
        for name, stage in served.range.stages.items():
            assert -60 <= stage.lowest_target_deg <= stage.highest_target_deg <= 420
            assert served.served[name].emulator.rejected == []

    (row,) = polrange.json("reduce", "rehearsal")["results"]
    # The product of the circular ratios of antennas 1 and 2 in Jones and Hess's Table II.
    truth = math.prod(
        cmath.rect(math.tan(math.radians(polar_deg / 2)), math.radians(longitude_deg))
        for polar_deg, longitude_deg in [(90.25, 178.00), (94.18, -179.03)]
    )
    assert row["ratio_db"] == pytest.approx(20 * math.log10(abs(truth)), abs=0.005)
    assert row["ratio_deg"] == pytest.approx(math.degrees(cmath.phase(truth)), abs=0.04)
