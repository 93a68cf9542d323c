"""`commission` through real drivers and emulators, and its file replayed under those drivers."""

import json
from pathlib import Path

import pytest
import tomli_w

from polrange.session import connection, emulation
from polrange_drivers.bench import VirtualClock
from polrange_drivers.simulator.wire.server import Server
from tests.drivers.positioners.rig import COMMON, FAMILIES
from tests.drivers.replay import replay
from tests.paths import ROOT

RECORDS = sorted((ROOT / "tests" / "data" / "commission").glob("*.json"))


@pytest.fixture
def commission(polrange, monkeypatch):
    """Returns the failed checks and the saved file. `trap` gets the emulators by section."""
    clock = VirtualClock()
    for module in (emulation, connection):
        monkeypatch.setattr(module, "RealClock", lambda: clock)

    def run(family, receiver, trap=lambda emulators: None):
        axes = {
            name: {"driver": family, "resource": "GPIB0::8::INSTR"} | COMMON | {"speed_deg_s": 30} | keys
            for name, keys in zip(("phi", "chi"), FAMILIES[family], strict=True)
        }
        tables = axes | {
            "sweep": {"frequencies_hz": [2e9]},
            "receiver": {"driver": receiver, "resource": "GPIB0::16::INSTR"},
            "simulator": {"reading_s": 0.11},
        }
        Path("polrange.toml").write_text(tomli_w.dumps(tables), encoding="utf-8")
        with Server() as server:
            rehearsal = emulation.Rehearsal(Path("polrange.toml"), server)
            emulators = {section: served.emulator for section, served in rehearsal.served.items()}
            hold = emulators["receiver"].hold
            # The host is waiting for the sweep, so nobody else would move the clock on.
            emulators["receiver"].hold = lambda duration_s, *then: (clock.sleep(duration_s), hold(0, *then))
            trap(emulators)
            options = ["--pair", "1,2", "--yes", "--format", "json", "--config", rehearsal.write_config()]
            result = json.loads(polrange("commission", *options, status=(0, 1)).stdout)
        failed = {
            f"{row['check']} {row['axis']}".strip() for row in result["results"] if row["verdict"] == "fail"
        }
        return failed, json.loads(Path(result["file"]).read_bytes())

    return run


@pytest.mark.parametrize(
    ("family", "receiver"), [("esp", "pna"), ("emcenter", "anritsu"), ("galil", "nanovna2")]
)
def test_a_sound_range_passes_and_its_traffic_replays(commission, family, receiver):
    failed, saved = commission(family, receiver)
    assert failed == set()
    assert replay(saved["wire"]) > 1000

    # A driver that sends anything else is found out.
    last = next(event for event in reversed(saved["wire"]["events"][:200]) if event["kind"] == "sent")
    last.pop("base64", None)
    last["text"] = "other"
    with pytest.raises(AssertionError):
        replay(saved["wire"])


def never_restart_the_average(emulators):
    analyzer = emulators["receiver"]
    take_sweep = analyzer.take_sweep

    def averaged(*times_s):
        analyzer.averaging, analyzer.average_count = True, 2
        take_sweep(*times_s)
        analyzer.averaging = False

    analyzer.take_sweep = averaged


@pytest.mark.parametrize(
    ("trap", "check"),
    [
        (lambda emulators: emulators["phi"].obstruct("chi", "stall"), "arrival chi"),
        (lambda emulators: setattr(emulators["phi"].motors["phi"], "counts_per_deg", 500), "scale phi"),
        (lambda emulators: emulators["receiver"].overload(), "connection"),
        (never_restart_the_average, "fresh_readings"),
    ],
)
def test_a_trap_fails_its_own_check_and_replays(commission, trap, check):
    failed, saved = commission("galil", "pna", trap)
    assert failed == {check}
    assert replay(saved["wire"]) > 2


@pytest.mark.parametrize("path", RECORDS, ids=lambda path: path.stem)
def test_kept_traffic_replays(path):
    assert replay(json.loads(path.read_bytes())["wire"]) > 2
